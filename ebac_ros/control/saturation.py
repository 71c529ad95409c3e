"""The saturation ς of the inputs, and its gradient."""

import numpy as np

from ebac_ros.arrays import Array


class Saturation:
    """Clips each input to its own limits, (m,), in the inputs' units."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper

    def __call__(self, command: Array) -> Array:
        return np.minimum(np.maximum(command, self.lower), self.upper)

    def slope(self, command: Array) -> Array:
        """The diagonal of ∇ς: zero for an input that is past its limit."""
        return (command >= self.lower) & (command <= self.upper)

    def at_limit(self, command: Array) -> bool:
        """Whether any input of one saturated command is at a limit."""
        return bool(((command <= self.lower) | (command >= self.upper)).any())
