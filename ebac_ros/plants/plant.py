"""What the learner needs of the thing that it controls."""

from typing import Protocol

import numpy as np

from ebac_ros.arrays import Array
from ebac_ros.errors import EbacError
from ebac_ros.systems.system import System

Reading = tuple[Array, Array]


class Plant(Protocol):
    """Readings are (q, q̇), one entry per joint, with angles wrapped or not.

    A plant that is not mechanical returns its whole state as q, and an empty q̇.
    """

    def reset(self) -> Reading:
        """Go to the start of a trial."""

    def step(self, effort: Array) -> Reading:
        """Hold the effort, one entry per input, for one sample."""


class CheckedPlant:
    """A user's plant, with each reading copied into arrays and refused unless it fits `system`."""

    def __init__(self, plant: Plant, system: System) -> None:
        self._plant = plant
        self._widths = (system.positions, system.size - system.positions)
        self._inputs = len(system.inputs)
        self._driven = False

    def reset(self) -> Reading:
        self._driven = False
        return self._check("reset", self._plant.reset())

    def step(self, effort: Array) -> Reading:
        self._driven = bool(effort.any())
        return self._check("step", self._plant.step(effort.copy()))

    def release(self) -> None:
        """After a fault, replace the last effort with zero."""
        if self._driven:
            self._driven = False
            self._plant.step(np.zeros(self._inputs))

    def _check(self, method: str, reading: Reading) -> Reading:
        try:
            q, qdot = (np.array(part, dtype=float).ravel() for part in reading)
            usable = (q.size, qdot.size) == self._widths and np.isfinite([*q, *qdot]).all()
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise EbacError(
                f"the plant's {method}() returned {reading!r:.100}; it must return (q, qdot) with "
                f"{self._widths[0]} and {self._widths[1]} finite numbers"
            )
        return q, qdot
