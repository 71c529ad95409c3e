"""A model fitted to a log: its values, how sure they are, and whether it explains the motion."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ebac_ros.arrays import Array, Value, jacobian
from ebac_ros.learning.unknowns import Unknowns
from ebac_ros.learning.windows import Windows
from ebac_ros.systems.system import System

DETERMINED = 0.25  # a standard deviation, as a share of the value
DRAWN_LENGTHS = 200  # of a window
NO_DELAY = 2e-3  # of the delay's scale
MOST_UNEXPLAINED = 0.2


class Estimate(NamedTuple):
    value: float
    deviation: float  # one standard deviation
    unit: str
    determined: bool


class Trace(NamedTuple):
    """A fit's windows, for drawing. Readings are the first axis, and windows the second."""

    times: Array  # s, without the log's breaks
    measured: Array  # the positions, as a last axis
    predicted: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """What identification returns."""

    unknowns: Unknowns
    vector: Array
    covariance: Array
    windows: Windows
    predicted: Array  # (readings, windows, n)
    noise: Array  # the usual size of each measured channel's error
    reversed_: bool = False  # the log fits far better with the sign of its efforts changed

    @cached_property
    def system(self) -> System:
        return self.unknowns.model(self.vector)[0]

    @property
    def delay(self) -> float:
        """In s. The solver only nears its bound, so what is next to nothing is zero."""
        delay = float(self.unknowns.values(self.vector)[-1])
        return delay if delay > NO_DELAY * self.unknowns.scale[-1] else 0.0

    def sample(self, normal: Array, least_spread: float) -> tuple[System, Value]:
        """A batch of models and delays as spread as the fit is unsure, and a little more.

        `normal` is standard normal, (..., unknowns).
        """
        unknowns = self.unknowns
        floor = np.diag(unknowns.logarithmic * least_spread**2 + 1e-18)
        variances, axes = np.linalg.eigh(self.covariance + floor)
        vectors = self.vector + normal @ (axes * np.sqrt(np.maximum(variances, 0))).T
        return unknowns.model(np.clip(vectors, unknowns.lower, unknowns.upper))

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """Each parameter, the delay, and the combinations that the system derives from them."""
        unknowns = self.unknowns
        derived = self.system.derived_quantities()

        def quantities(vector: Array) -> Array:
            combinations = unknowns.model(vector)[0].derived_quantities().values()
            return np.append(unknowns.values(vector), [value for value, _ in combinations])

        slopes = jacobian(quantities, self.vector, np.full(len(self.vector), 1e-6))
        values = quantities(self.vector)
        values[len(self.vector) - 1] = self.delay
        deviations = np.sqrt(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes))
        sizes = np.abs(values)
        linear = np.flatnonzero(~unknowns.logarithmic)  # these may well be zero
        sizes[linear] = np.maximum(sizes[linear], unknowns.scale[linear])
        names = [*unknowns.names, *derived]
        units = [
            *(p.unit for p in unknowns.declared.values()),
            "s",
            *(u for _, u in derived.values()),
        ]
        rows = zip(names, values.tolist(), deviations.tolist(), units, sizes.tolist(), strict=True)
        return {
            name: Estimate(value, deviation, unit, deviation < DETERMINED * size)
            for name, value, deviation, unit, size in rows
        }

    def trace(self) -> Trace:
        """The windows within the first stretch of the log that a picture can show."""
        windows, count = self.windows, self.system.positions
        times = windows.unbroken_times
        shown = times[0] < times.min() + DRAWN_LENGTHS * windows.duration
        parts = times, windows.states[..., :count], self.predicted[..., :count]
        return Trace(*(part[:, shown] for part in parts))

    @cached_property
    def position_errors(self) -> Array:
        """Predicted minus measured, (readings, windows, positions)."""
        return (self.predicted - self.windows.states)[..., : self.system.positions]

    @property
    def position_error(self) -> float:
        """The root mean square within a window; the median of that over the windows."""
        return float(np.median(np.sqrt(np.mean(self.position_errors**2, axis=(0, 2)))))

    @cached_property
    def unexplained(self) -> float:
        """The error as a share of what remains once each window has a straight line taken off.

        A window's first state is free, so any model gets that line for nothing. This is the
        median over the windows, each weighted by how far it is from straight.
        """
        count, span = self.system.positions, self.system.span
        times = self.windows.times - self.windows.times.mean(axis=0)
        centred = self.windows.states[..., :count] - self.windows.states[..., :count].mean(axis=0)
        times = times[..., None]
        bend = centred - times * (times * centred).sum(axis=0) / (times**2).sum(axis=0)
        sizes, errors = (
            np.linalg.norm(part / span[:count], axis=(0, 2))
            for part in (bend, self.position_errors)
        )
        if not sizes.any():
            return 1.0
        shares = np.minimum(errors / np.maximum(sizes, 1e-300), 1.0)
        order = np.argsort(shares)
        return float(shares[order][np.searchsorted(sizes[order].cumsum(), sizes.sum() / 2)])

    @property
    def explains(self) -> bool:
        return self.unexplained < MOST_UNEXPLAINED and not self.reversed_

    def complaint(self) -> str:
        """Why this fit is not to be trusted, if it is not."""
        if not np.ptp(self.windows.states[..., : self.system.positions], axis=0).any():
            return "Nothing moved: the motor is off or too weak, or the encoder is stuck."
        if self.explains:
            return ""
        if self.reversed_:
            return (
                "The model cannot explain the data: a positive effort moves the joint in the "
                "negative direction. Reverse the motor or the encoder."
            )
        return (
            f"The model cannot explain the data: {self.unexplained:.0%} of the motion is left "
            "over. Check the units and the signs of angle and effort, and that this is the right "
            "system; or the motion is too small for its noise."
        )

    def to_data(self) -> dict[str, Any]:
        return {
            "parameters": {name: estimate._asdict() for name, estimate in self.estimates.items()},
            "position_error": self.position_error,
            "unexplained": self.unexplained,
            "explains": self.explains,
        }
