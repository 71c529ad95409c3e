"""The simulator and the learner. The launch ends when learning does, or when either node dies."""

from launch import LaunchDescription

from ebac_ros.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    settings = {"lock_step": "true to run at full speed instead of in real time"}
    return describe("sim_plant", "ebac_sim", settings)
