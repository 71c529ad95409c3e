"""The simulator and the learner. The launch ends when learning does, or when either node dies."""

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from ebac_ros.nodes import launching

SETTINGS = launching.SETTINGS | {"lock_step": "true to run at full speed instead of in real time"}


def nodes(context: LaunchContext) -> list:
    values = launching.given(context, SETTINGS)
    return [launching.node(context, name, values) for name in ("sim_plant", "learner")]


def generate_launch_description() -> LaunchDescription:
    arguments = launching.declare("ebac_sim", SETTINGS)
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
