# Two links of 1 kg and 0.5 m, swung up with 5 and 2 N·m.
# Any other settings file for this system needs to hold only what differs from this one.
/**:
  ros__parameters:
    system: two_link_arm
    trial_duration: 5.0          # s
    sample_time: 0.02            # s

    # For Algorithm 1. The derived values (auto) learn too, but far more slowly.
    exploration: [3.0, 1.2]      # N·m
    energy_rate: 3.7e-4
    damping_rate: 3.9e-6

    basis:
      energy_order: 1
      damping_order: 2
      critic_order: 2
      signed: true               # gravity depends on q1 + q2
      coupling: 2
