"""A fitted model's predictions, drawn over the log that it was fitted to."""

import numpy as np
from matplotlib.figure import Figure

from ebac_ros.analysis import style
from ebac_ros.arrays import Array
from ebac_ros.learning.fit import Fit
from ebac_ros.learning.log import Log

MOST_ROWS = 20_000  # beyond this a log's windows are too far apart to see, so its start is drawn


def _broken(values: Array) -> Array:
    """(readings, windows) as one line that lifts the pen between windows."""
    return np.pad(values.astype(float), [(0, 1), (0, 0)], constant_values=np.nan).T.ravel()


def draw_fit(fit: Fit, log: Log) -> Figure:
    """Each measured position with the prediction in each window, then the errors and efforts."""
    system, windows = fit.system, fit.windows
    count = system.positions
    clock = np.concatenate([[0.0], (np.diff(log.times) * log.continues[:-1]).cumsum()])
    first = windows.rows.min() if len(clock) > MOST_ROWS else 0
    shown = slice(first, first + MOST_ROWS)
    inside = windows.rows[-1] < shown.stop
    times = _broken(clock[windows.rows[:, inside]])
    measured = np.where(system.periodic[:count], np.unwrap(log.positions, axis=0), log.positions)

    figure, grid = style.panels(count + 2, size=(8.0, 1.6), share_x=True)
    *position_axes, error_axes, effort_axes = grid[:, 0]
    for index, axes in enumerate(position_axes):
        coordinate = system.coordinates[index]
        errors = fit.position_errors[:, inside, index]
        predicted = measured[windows.rows[:, inside], index] + errors
        line = np.where(log.continues, measured[:, index], np.nan)
        axes.plot(
            clock[shown], line[shown], color=style.GREY, linewidth=3, alpha=0.5, label="measured"
        )
        axes.plot(times, _broken(predicted), color=style.BLUE, linewidth=1.2, label="model")
        style.label(axes, y=style.with_unit(coordinate.name, coordinate.unit))
        error_axes.plot(times, _broken(errors), linewidth=1, label=coordinate.name)
    title = f"Predictions over {windows.duration:.2g} s leave {fit.unexplained:.1%} unexplained"
    position_axes[0].set_title(title, loc="left", fontsize=11, color=style.INK)
    style.legend(position_axes[0], where="best")
    units = ", ".join(dict.fromkeys(coordinate.unit for coordinate in system.coordinates[:count]))
    style.label(error_axes, y=style.with_unit("error", units))
    if count > 1:
        style.legend(error_axes)
    effort_axes.step(clock[shown], log.efforts[shown], where="post", linewidth=0.8)
    style.label(
        effort_axes, "time in the log (s)", style.with_unit("effort", system.inputs[0].effort_unit)
    )
    return figure
