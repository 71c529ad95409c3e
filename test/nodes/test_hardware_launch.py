"""hardware.launch.py under the real `ros2 launch`, against the emulator."""

import pytest

pytest.importorskip("launch_ros", reason="launch_ros comes with a system ROS, and is not on PyPI")

from pathlib import Path

from rigs import LENIENT, Wired

from ebac_ros.storage.parameter_file import format_parameters, shipped_folder
from ebac_ros.storage.run_folder import load_run

pytestmark = pytest.mark.xdist_group("real_time")
FILE = shipped_folder().parent / "launch/hardware.launch.py"


def launch(lab, **arguments):
    words = (f"{name}:={value}" for name, value in arguments.items())
    return lab.run(["ros2", "launch", str(FILE), f"namespace:={lab.namespace}", *words])


def test_it_waits_to_be_armed_learns_and_ends_with_the_motor_off(lab):
    Path("rig.yaml").write_text(
        format_parameters(LENIENT | {"trial_duration": 0.6, "report": "no"})
    )
    with Wired("odrive") as emulator:
        process = launch(
            lab, config="rig.yaml", driver="odrive", port=emulator.port, trials=2, out="run"
        )
        lab.says("learner", "disarmed")
        assert not any(effort for _, effort in emulator.efforts)
        assert lab.call("arm").success
        assert lab.ended(process) == 0
    assert process.output.count("finished cleanly") == 2
    assert (emulator.effort, len(load_run(Path("run")).trials)) == (0, 2)


def test_a_missing_port_ends_the_launch_with_the_reason(lab):
    process = launch(lab, port="nowhere")
    lab.ended(process)
    assert "the port nowhere does not exist" in process.output
