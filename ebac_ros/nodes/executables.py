"""What `ros2 run` starts. Each takes over the signals first, because the imports take a while."""

import sys
from importlib import import_module

from ebac_ros.errors import EbacError
from ebac_ros.stopping import StopRequest


def _run(module: str, name: str) -> int:
    stopped = StopRequest()
    try:
        from ebac_ros.nodes.runtime import ros_context, spin

        node_class = getattr(import_module(f"ebac_ros.nodes.{module}"), name)
        with ros_context(sys.argv):
            spin([node_class()], stopped)
    except EbacError as error:
        print(f"{module}: {error}", file=sys.stderr)
        return error.exit_status
    return 0


def learner() -> int:
    return _run("learner", "Learner")


def sim_plant() -> int:
    return _run("sim_plant", "SimPlant")


def hardware() -> int:
    return _run("hardware", "Hardware")
