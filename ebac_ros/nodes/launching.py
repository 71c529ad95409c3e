"""What the launch files share: their arguments, and nodes that take the launch down with them."""

from collections.abc import Mapping
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

# An argument that is left empty keeps the value from the settings file.
SETTINGS = {
    "config": "A settings file, or the name of a shipped one",
    "seed": "Seed of the random numbers",
    "trials": "Number of trials",
    "out": "The run folder; by default runs/<time>",
    "policy": "A policy file to run frozen, until stopped or for `trials`",
    "resume": "A run folder to continue learning in",
    "rehearse": "true to fit a model to a few trials and search in it",
}
SECONDS_TO_SAVE = "30"


def describe(plant: str, namespace: str, own_settings: Mapping[str, str]) -> LaunchDescription:
    """A plant node and the learner, with an argument for each setting, by its description."""
    settings = SETTINGS | dict(own_settings)

    def nodes(context: LaunchContext) -> list[Node]:
        values = given(context, settings)
        return [node(context, name, values) for name in (plant, "learner")]

    arguments = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in settings.items()
    ]
    about = "The nodes' namespace; each rig needs its own"
    arguments.append(DeclareLaunchArgument("namespace", default_value=namespace, description=about))
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def given(context: LaunchContext, settings: Mapping[str, str]) -> dict[str, str]:
    """The settings that were given as arguments."""
    values = {name: value for name in settings if (value := context.launch_configurations[name])}
    if "policy" in values and "trials" in values:
        values["policy_trials"] = values.pop("trials")
    return values


def _on_exit(event: Any, context: LaunchContext) -> Shutdown | None:
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} ended")


def node(context: LaunchContext, executable: str, values: Mapping[str, str]) -> Node:
    """One of our nodes. Values go as text, so that a folder named 010 or a seed of 1e3 survives."""
    return Node(
        package="ebac_ros",
        executable=executable,
        namespace=context.launch_configurations["namespace"],
        parameters=[
            {name: ParameterValue(value, value_type=str) for name, value in values.items()}
        ],
        output="screen",
        sigterm_timeout=SECONDS_TO_SAVE,
        on_exit=_on_exit,
    )
