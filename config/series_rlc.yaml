# A series circuit whose capacitor must go from 0 to 5 V.
# Any other settings file for this system needs to hold only what differs from this one.
/**:
  ros__parameters:
    system: series_rlc
    trial_duration: 0.2          # s
    sample_time: 0.002           # s

    basis:
      energy_order: 3
      damping_order: 1
      critic_order: 3
      signed: true
