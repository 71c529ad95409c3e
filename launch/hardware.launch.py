"""The hardware node and the learner. Nothing moves until the `arm` service is called."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import SetParameter

from ebac_ros.nodes.launching import describe

SETTINGS = {
    "driver": "serial, odrive or ros2_control",
    "port": "The serial port of the board or the drive",
    "baud": "The port's speed",
    "ros2_control.state_topic": "Where the joint state broadcaster publishes",
    "ros2_control.command_topic": "Where the effort controller takes its commands",
}


def generate_launch_description() -> LaunchDescription:
    about = "true to follow /clock, as Gazebo publishes it"
    return LaunchDescription(
        [
            DeclareLaunchArgument("use_sim_time", default_value="false", description=about),
            SetParameter("use_sim_time", LaunchConfiguration("use_sim_time")),
            *describe("hardware", "ebac", SETTINGS).entities,
        ]
    )
