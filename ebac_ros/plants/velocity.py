"""Estimates velocity from positions, for a device that reports none."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ebac_ros.arrays import Array


class VelocityEstimator:
    """The slope, at the newest sample, of a parabola through those of the last `window` seconds.

    Unlike a difference or a low-pass filter, it does not lag under constant acceleration.
    """

    def __init__(self, periodic: Array, window: float = 0.025) -> None:
        self._period = np.where(periodic, 2 * np.pi, 0.0)
        self._wraps = bool(np.any(periodic))
        self._window = window
        self._samples: deque[tuple[float, Array]] = deque(maxlen=64)

    def clear(self) -> None:
        self._samples.clear()

    def add(self, time: float, position: Array) -> None:
        """Take a position, wrapped or not. A gap or a step back in time starts afresh."""
        if self._samples and not 0 < time - self._samples[-1][0] < max(0.25, 2 * self._window):
            self.clear()
        if self._samples and self._wraps:
            turns = np.rint((position - self._samples[-1][1]) / (2 * np.pi))
            position = position - self._period * turns
        self._samples.append((time, position))
        while len(self._samples) > 3 and time - self._samples[0][0] > self._window:
            self._samples.popleft()

    @property
    def ready(self) -> bool:
        return len(self._samples) >= 2

    def velocity(self) -> Array:
        """Zero until it is `ready`."""
        if not self.ready:
            return np.zeros(len(self._period))
        times, positions = zip(*self._samples, strict=True)
        return np.dot(_slope_weights(times), np.subtract(positions, positions[-1]))


def _slope_weights(times: Sequence[float]) -> list[float]:
    """Least squares by orthogonal polynomials, in floats: `lstsq` takes several times as long."""
    count = len(times)
    offsets = [time - times[-1] for time in times]
    mean = sum(offsets) / count
    line = [offset - mean for offset in offsets]
    squares = sum(x * x for x in line)
    if count < 3:
        return [x / squares for x in line]
    skew = sum(x * x * x for x in line) / squares
    bend = [x * (x - skew) - squares / count for x in line]
    bend_slope = (2 * line[-1] - skew) / (sum(y * y for y in bend) or math.inf)
    return [x / squares + y * bend_slope for x, y in zip(line, bend, strict=True)]
