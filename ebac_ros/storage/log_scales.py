"""Catches a column whose numbers cannot be in the unit that it would be taken for."""

import numpy as np

from ebac_ros.arrays import Array
from ebac_ros.errors import InputError
from ebac_ros.learning.log import Log
from ebac_ros.storage.log_layout import Column, Layout
from ebac_ros.storage.log_rows import usual_period
from ebac_ros.systems.system import System

UNIX_TIME = (1e9, 4e9)  # s: from 2001 to 2096
SLOWEST_SAMPLING = 3  # of the system's time scale
FASTEST_MOTION = 3  # of the velocity's span
MOST_MISMATCH = 1.5  # between a velocity and the change of its position


def time_size(column: Column, times: Array, system: System) -> float:
    """Seconds in one unit. Without a stated unit only seconds and Unix time are certain."""
    if column.size:
        return column.size
    period, longest = usual_period(times), SLOWEST_SAMPLING * system.time_scale()
    longest = longest if longest < 1e6 else 1.0  # a free mass has no time scale of its own
    for size in (1e-3, 1e-6, 1e-9):
        if UNIX_TIME[0] < times[0] * size < UNIX_TIME[1] and period * size < longest:
            return size
    if period > longest:
        raise InputError(
            f"'{column.heading.text}' has no unit, and steps of {period:g} are too long to be "
            f"seconds for {system.name}; give --time-unit s, ms, us or ns"
        )
    return 1.0


def check_positions(log: Log, layout: Layout, system: System) -> None:
    """Degrees or counts that are taken for radians show as impossible speeds."""
    follows = log.continues[:-1]
    for index, fastest in enumerate(FASTEST_MOTION * system.span[system.positions :]):
        column, values = layout.positions[index], log.positions[:, index]
        one_turn = system.periodic[index] and np.ptp(values) < 2 * np.pi + 0.1
        moves = np.abs(np.diff(values))[follows] / np.diff(log.times)[follows]
        if column.size or one_turn or not moves.any():
            continue
        speed, unit = np.quantile(moves[moves > 0], 0.95), system.coordinates[index].unit
        if speed > fastest:
            raise InputError(
                f"'{column.heading.text}' has no unit, and as {unit} it would move at {speed:.3g} "
                f"{unit}/s; give --position-unit, such as {'deg' if unit == 'rad' else 'mm'}, "
                f"{unit}, or the number of {unit} in one count"
            )


def velocity_sizes(log: Log, layout: Layout, system: System) -> Array:
    """What the log's velocities are still to be multiplied by, to agree with its positions.

    One without a unit may be in SI units or in those of its position; the motion says which.
    """
    assert log.velocities is not None
    count, periods = system.positions, np.diff(log.times)[:, None]
    moves = np.diff(log.positions, axis=0)
    moves -= 2 * np.pi * system.periodic[:count] * np.rint(moves / (2 * np.pi))
    travel = (log.velocities[1:] + log.velocities[:-1]) / 2 * periods
    # Summed over a few rows, so that an encoder's steps do not drown the comparison.
    length = int(np.clip(system.time_scale() / 2 / usual_period(log.times), 1, len(moves) // 8 + 1))
    starts = np.arange(0, len(moves), length)
    moves, travel = (np.add.reduceat(a * log.continues[:-1, None], starts) for a in (moves, travel))
    sizes = np.ones(count)
    for index, column in enumerate(layout.velocities):
        moved, expected = moves[:, index], travel[:, index]
        options = [1.0] if column.size else [layout.positions[index].size or 1.0, 1.0]
        sizes[index], agreement = options[0], moved @ expected
        if agreement**2 <= 0.8 * (moved @ moved) * (expected @ expected):
            continue  # too little motion to tell
        ratio = np.sign(agreement) * np.linalg.norm(moved) / np.linalg.norm(expected)
        fitting = [size for size in options if 1 / MOST_MISMATCH < ratio / size < MOST_MISMATCH]
        if not fitting:
            raise InputError(
                f"'{column.heading.text}' is {options[0] / ratio:.3g} times the rate at which "
                f"'{layout.positions[index].heading.text}' changes; give --velocity-unit, "
                "--position-unit or --time-unit, or leave it out with --velocity none"
            )
        sizes[index] = fitting[0]
    return sizes
