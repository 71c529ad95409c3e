# Two links of 1 kg and 0.5 m, swung up with 5 and 2 N·m.
# Any other settings file for this system needs to hold only what differs from this one.
/**:
  ros__parameters:
    system: two_link_arm
    trial_duration: 5.0          # s
    sample_time: 0.02            # s

    basis:
      energy_order: 2
      damping_order: 1
      critic_order: 2
      signed: true               # gravity depends on q1 + q2
      coupling: 2
