"""A trial as stick figures, which the report's page plays."""

from typing import Any

import numpy as np

from ebac_ros.analysis import style
from ebac_ros.arrays import Array, column
from ebac_ros.learning.record import Run
from ebac_ros.systems.system import System

MOST_FRAMES = 1500
MOST_PANES = 6


def _link(angle: Array) -> Array:
    """A unit vector, (..., 2), that points up at zero."""
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1)


def _chains(system: System, states: Array) -> dict[str, Array]:
    """By caption, the points of a chain, (frames, points, 2), within the unit square.

    Each angle is a rod on a pivot, and any other coordinate a bead on a rail.
    """
    chains = {}
    for index, axis in enumerate(system.coordinates[: min(system.positions, MOST_PANES)]):
        value = states[:, index]
        if axis.periodic:
            points = [np.zeros(2), _link(value)]
        else:
            reach = max(axis.span, np.abs(value - axis.goal).max())
            points = [column((value - axis.goal) / reach) * [1, 0]]
        chains[style.with_unit(axis.name, axis.unit)] = np.stack(np.broadcast_arrays(*points), 1)
    return chains


def scene(run: Run) -> dict[str, Any]:
    """What the page needs, as plain data. y points down, as in SVG."""
    response, saturation = run.verdict.trajectory, run.policy.law.saturation
    system, every = response.system, 1 + len(response.states) // MOST_FRAMES
    states = np.nan_to_num(np.vstack([response.states[::every], system.goal]), posinf=0, neginf=0)
    panes = [
        {
            "caption": caption,
            "frames": points[:-1].tolist(),
            "goal": points[-1].tolist(),
            "rail": float(points[0, 0, 1])
            if points[:, 0, 0].any() or points.shape[1] == 1
            else None,
        }
        for caption, chain in _chains(system, states).items()
        for points in [np.round(chain * [1, -1], 3)]
    ]
    commands = np.pad(response.efforts / system.effort_scale, [(0, 1), (0, 0)], mode="edge")
    limits = np.maximum(saturation.upper, -saturation.lower)
    inputs = [
        {"name": entry.name, "unit": entry.unit, "limit": float(limit), "values": values}
        for entry, limit, command in zip(system.inputs, limits, commands[::every].T, strict=True)
        for values in [[float(f"{value:.3g}") for value in np.nan_to_num(command)]]
    ]
    return {"step": response.sample_time * every, "panes": panes, "inputs": inputs[:MOST_PANES]}
