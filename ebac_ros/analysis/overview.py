"""The one picture of a run: its learning curve beside the frozen policy's response."""

import numpy as np
from matplotlib.figure import Figure

from ebac_ros.learning.record import Run


def draw_overview(run: Run) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    axes = figure.subplot_mosaic([["curve", "position"], ["curve", "effort"]])
    axes["curve"].plot(np.arange(1, len(run.trials) + 1), run.returns, ".-")
    axes["curve"].set(xlabel="trial", ylabel="return", title="Learning curve")
    response = run.verdict.trajectory
    positions = response.states[:, : response.system.positions]
    axes["position"].plot(response.times, np.unwrap(positions, axis=0))
    axes["position"].set(ylabel="q (rad)", title="Frozen policy")
    axes["effort"].step(response.times[:-1], response.efforts, where="post")
    axes["effort"].set(xlabel="time (s)", ylabel="effort (N·m)")
    return figure
