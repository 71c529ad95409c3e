"""What the launch files share: their arguments, and nodes that take the launch down with them."""

from collections.abc import Mapping, Sequence
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ebac_ros.declaration import Declaration
from ebac_ros.errors import EbacError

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
TOOLS = {
    "record": "true to record all topics with ros2 bag, into the run folder",
    "plot": "true to plot angle, effort, TD error and return in rqt_plot",
    "rviz": "true to show the pendulum in RViz",
}
SWITCH = Declaration(False, "", kind=bool)
SECONDS_TO_SAVE = "30"


def describe(plant: str, namespace: str, own_settings: Mapping[str, str]) -> LaunchDescription:
    """A plant node and the learner, with an argument for each setting, by its description."""
    settings = SETTINGS | dict(own_settings)

    def nodes(context: LaunchContext) -> list[Action]:
        values, arguments = given(context, settings), context.launch_configurations
        wanted = [tool for tool in TOOLS if SWITCH.read(tool, arguments[tool])]
        first, last = _tools(wanted, arguments["namespace"], values) if wanted else ([], [])
        ours = [node(context, name, values) for name in (plant, "learner")]
        return [*first, *_once_all_spoke(ours, last), *ours]

    arguments = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in settings.items()
    ]
    arguments += [
        DeclareLaunchArgument(name, default_value="false", description=description)
        for name, description in TOOLS.items()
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


def _tools(
    wanted: list[str], namespace: str, values: dict[str, str]
) -> tuple[list[Action], list[Action]]:
    """Those to start before the nodes, and those after. A recording sets `out` in `values`."""
    from ebac_ros.nodes import companions  # a plain launch does not wait for NumPy
    from ebac_ros.storage.bag_writing import place_bag
    from ebac_ros.storage.settings import RunSettings, load_settings

    overrides = {name: value for name, value in values.items() if name != "config"}
    try:
        settings = load_settings(values.get("config"), overrides)
    except EbacError:
        return [], []  # the nodes meet the same fault, and report it
    first: list[Action] = []
    last: list[Action] = []
    for tool in wanted:
        try:
            companions.require(tool, settings)
            if tool == "record":
                bag = place_bag(settings[RunSettings])
                values["out"] = str(bag.parent)
                first.append(companions.recorder(namespace, bag, SECONDS_TO_SAVE))
            elif tool == "plot":
                last.append(companions.plots(namespace))
            else:
                first += companions.viewer(namespace, settings)
        except EbacError as error:
            companions.warn(tool, str(error))
    return first, last


def _once_all_spoke(nodes: Sequence[Node], actions: list[Action]) -> list[Action]:
    """rqt_plot drops a topic that is not there yet, and a node first logs once it is running."""
    silent = set(nodes)

    def on_output(event: Any) -> list[Action]:
        was_last = silent == {event.action}
        silent.discard(event.action)
        return actions if was_last else []

    handlers = (
        OnProcessIO(target_action=entry, on_stdout=on_output, on_stderr=on_output)
        for entry in nodes
    )
    return [RegisterEventHandler(handler) for handler in handlers] if actions else []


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
