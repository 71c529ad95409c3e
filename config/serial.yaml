# A DC motor on an H-bridge, through the board in firmware/. Copy this file and edit the copy.
# The model and the learning are the paper's; pendulum.yaml shows how to change them.
/**:
  ros__parameters:
    driver: serial
    port: /dev/ttyACM0         # a name under /dev/serial/by-id/ survives replugging
    baud: 115200

    serial:
      counts_per_turn: 4096    # four for each line of the encoder
      supply_voltage: 12.0     # V, at the H-bridge

    hardware:                  # ebac check says what to put here
      encoder_direction: 1
      motor_direction: 1
      gear_ratio: 1.0          # turns of the encoder for one of the pendulum
