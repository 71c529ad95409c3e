# For ros2_control's controller manager, not for ebac_ros: the other end of ros2_control.yaml.
controller_manager:
  ros__parameters:
    update_rate: 250  # Hz; the learner needs fresh states

    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster

    effort_controller:
      type: forward_command_controller/ForwardCommandController

# It has no timeout: if the hardware node is killed, the last effort stays. See docs/safety.md.
effort_controller:
  ros__parameters:
    interface_name: effort
    joints: [pendulum_joint]  # the driven ones, in the order of the system's inputs
