/**:
  ros__parameters:
    format_version: 1
    system: pendulum
    model_delay: 0.0
    trials: 2
    trial_duration: 1.8
    sample_time: 0.03
    seed: 0
    gamma: 0.97
    trace_decay: 0.65
    exploration:
    - 1.0
    critic_rate: 0.05
    energy_rate: 1.0e-10
    damping_rate: 0.2
    input_limit:
    - 3.0
    input_lower_limit: auto
    saturation: ''
    fixed_energy: ''
    passive_damping: false
    nudge_strength: 1.0
    nudge_radius: 0.3
    nudge_speed: 0.5
    basis.energy_order: 3
    basis.damping_order: 3
    basis.critic_order: 3
    basis.signed: false
    basis.coupling: 0
    basis.sines: false
    rehearse: true
    rehearsal.score: return
    rehearsal.exploring_trials: 1
    rehearsal.tolerance: 0.04
    rehearsal.patience: 5
    rehearsal.least_spread: 0.01
    rehearsal.population: 384
    rehearsal.generations: 32
    rehearsal.models: 8
    rehearsal.spread: 1.5
    max_state_age: auto
    sim.delay: 0.0
    sim.encoder_counts: 0
    sim.velocity_noise: 0.0
    sim.motor_gain: 1.0
    sim.friction_asymmetry: 0.0
    sim.rate: 250.0
    sim.command_timeout: 0.1
    sim.push: 8.0
    driver: serial
    port: /dev/ttyACM0
    baud: 115200
    hardware.encoder_direction:
    - 1
    hardware.motor_direction:
    - 1
    hardware.gear_ratio:
    - 1.0
    hardware.rest_position: auto
    hardware.damping:
    - 0.0
    hardware.max_effort: auto
    hardware.max_speed: auto
    hardware.command_timeout: auto
    hardware.state_timeout: 0.5
    hardware.stall_time: auto
    hardware.reset_timeout: 30.0
    odrive.axis: 0
    odrive.watchdog: 0.2
    serial.counts_per_turn: 4096.0
    serial.supply_voltage: 12.0
    ros2_control.state_topic: /joint_states
    ros2_control.command_topic: /effort_controller/commands
    model.inertia: 0.00019
    model.mass: 0.052
    model.gravity: 9.81
    model.length: 0.042
    model.viscous_friction: 2.48e-06
    model.coulomb_friction: 0.001
    model.torque_constant: 0.056
    model.resistance: 9.92
