# Any effort controller of ros2_control, on a rig or in Gazebo. Copy this file and edit the copy.
# ros2_control_controllers.yml sets up the other end.
/**:
  ros__parameters:
    driver: ros2_control
    joints: [pendulum_joint]   # their names in the robot's description

    ros2_control:
      state_topic: /joint_states
      command_topic: /effort_controller/commands

    hardware:                  # ebac check says what to put here
      encoder_direction: 1
      motor_direction: 1
      rest_position: auto      # or, with an absolute encoder, what the joint reads when it hangs
