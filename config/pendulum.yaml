# The pendulum of Sprangers, Lopes and Babuška: Tables I and II of the paper.
# Any other settings file for this system needs to hold only what differs from this one.
/**:
  ros__parameters:
    system: pendulum

    # Table I: the controller's model. The simulator follows it, except where sim.model differs.
    model:
      inertia: 1.90e-4           # kg·m²
      mass: 5.2e-2               # kg
      gravity: 9.81              # m/s²
      length: 4.20e-2            # m
      viscous_friction: 2.48e-6  # N·m·s
      coulomb_friction: 1.0e-3   # N·m
      torque_constant: 5.60e-2   # N·m/A
      resistance: 9.92           # Ω

    # Table II. The input is in volts, and so the rates are for a law in volts.
    trials: 200
    trial_duration: 3.0          # s
    sample_time: 0.03            # s
    gamma: 0.97                  # discount
    trace_decay: 0.65            # λ
    exploration: 1.0             # V, standard deviation
    input_limit: 3.0             # V
    critic_rate: 0.05
    energy_rate: 1.0e-10
    damping_rate: 0.2

    basis:
      energy_order: 3            # 4 features
      damping_order: 3           # 16 features
      critic_order: 3            # 16 features
