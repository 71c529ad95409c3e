"""A system's fitted parameters and the delay, as one vector on a scale that suits a solver."""

import numpy as np

from ebac_ros.arrays import Array, Value
from ebac_ros.systems.system import System

ZERO_SCALE = 0.1  # in its own unit, for a parameter whose configured value gives no scale
WIDEST = 20.0  # no parameter moves further, which keeps exp() finite


class Unknowns:
    """Zero is the configured system, and one is a change that would surprise its user.

    A positive parameter is the logarithm of its ratio to the configured value, and any other
    changes in proportion. The last entry is the delay, in units of `delay_scale` seconds.
    """

    def __init__(self, system: System, delay: float, delay_scale: float) -> None:
        self.system = system
        self.declared = system.fitted_parameters()
        self.names = [*self.declared, "delay"]
        lows = np.array([*(-np.inf if p.low is None else p.low for p in self.declared.values()), 0])
        self.configured = np.array([*(p.value for p in self.declared.values()), delay], dtype=float)
        self.logarithmic = (lows >= 0) & (self.configured > 0)
        self.logarithmic[-1] = False
        self.scale = np.where(self.configured == 0, ZERO_SCALE, np.abs(self.configured))
        self.scale[-1] = delay_scale
        linear_floor = np.maximum((lows - self.configured) / self.scale, -WIDEST)
        self.lower = np.where(self.logarithmic, -WIDEST, linear_floor)
        self.upper = np.append(np.full(len(self.declared), WIDEST), 5.0)

    def values(self, vector: Array) -> Array:
        """(..., unknowns), in their own units."""
        linear = self.configured + self.scale * vector
        return np.where(self.logarithmic, self.configured * np.exp(vector), linear)

    def model(self, vector: Array) -> tuple[System, Value]:
        """The system and the delay, for one vector or a batch."""
        *parameters, delay = np.moveaxis(self.values(vector), -1, 0)
        return self.system.with_fitted(dict(zip(self.declared, parameters, strict=True))), delay

    @property
    def size_direction(self) -> Array:
        """Along this, masses and frictions grow together: the same rig, only heavier."""
        kinds = [parameter.kind for parameter in self.declared.values()]
        return np.array([kind in ("mass", "friction") for kind in (*kinds, "")]) & self.logarithmic
