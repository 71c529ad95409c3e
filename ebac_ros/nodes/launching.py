"""What the launch files share: their arguments, and nodes that take the launch down with them."""

from collections.abc import Mapping
from typing import Any

from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, Shutdown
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
}
SECONDS_TO_SAVE = "30"


def declare(namespace: str, settings: Mapping[str, str]) -> list[DeclareLaunchArgument]:
    """`namespace`, and an argument for each of these settings."""
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in settings.items()
    ]
    about = "The nodes' namespace; each rig needs its own"
    return [
        *arguments,
        DeclareLaunchArgument("namespace", default_value=namespace, description=about),
    ]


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
