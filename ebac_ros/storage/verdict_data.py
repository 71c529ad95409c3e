"""A verdict as plain data, for run folders, bags and `--json`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ebac_ros.control.policy import Policy
from ebac_ros.learning.record import Verdict
from ebac_ros.learning.trajectory import Trajectory


def verdict_figures(verdict: Verdict) -> dict[str, Any]:
    """All but the trajectory."""
    return {
        "held": verdict.held,
        "frozen_return": verdict.total_reward,
        "swing_up_time": verdict.swing_up_time,
        "measured": verdict.measured,
        "warnings": list(verdict.warnings),
    }


def verdict_to_data(verdict: Verdict) -> dict[str, Any]:
    trajectory = verdict.trajectory
    return verdict_figures(verdict) | {"states": trajectory.states, "efforts": trajectory.efforts}


def verdict_from_data(data: Mapping[str, Any], policy: Policy) -> Verdict:
    states, efforts = (np.array(data[name], dtype=float) for name in ("states", "efforts"))
    trajectory = Trajectory(policy.system, policy.sample_time, states, efforts)
    return Verdict(trajectory, bool(data["measured"]), tuple(data["warnings"]))
