"""Estimates velocity from positions, for a device that reports none."""

from collections import deque

import numpy as np

from ebac_ros.arrays import Array


class VelocityEstimator:
    """The slope, at the newest sample, of a parabola through those of the last `window` seconds.

    Unlike a difference or a low-pass filter, it does not lag under constant acceleration.
    """

    def __init__(self, periodic: Array, window: float = 0.025) -> None:
        self._period = np.where(periodic, 2 * np.pi, 0.0)
        self._window = window
        self._samples: deque[tuple[float, Array]] = deque(maxlen=64)

    def clear(self) -> None:
        self._samples.clear()

    def add(self, time: float, position: Array) -> None:
        """Take a position, wrapped or not. A gap or a step back in time starts afresh."""
        if self._samples and not 0 < time - self._samples[-1][0] < max(0.25, 2 * self._window):
            self.clear()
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
        times, positions = (np.array(part) for part in zip(*self._samples, strict=True))
        moves = np.diff(positions, axis=0, prepend=positions[:1])
        moves -= self._period * np.rint(moves / (2 * np.pi))
        length = times[-1] - times[0]
        powers = np.vander((times - times[-1]) / length, min(3, len(times)), increasing=True)
        return np.linalg.lstsq(powers, moves.cumsum(axis=0), rcond=None)[0][1] / length
