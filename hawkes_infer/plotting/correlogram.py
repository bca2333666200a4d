"""A fitted autocorrelation over the counts' own."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hawkes_infer.plotting.style import BAND, DATA, MODEL, legend_below, one_panel
from hawkes_infer.support.arrays import Array


def correlogram_figure(
    observed: Array, fitted: Array, stderr: Array, title: str, ax: Axes | None
) -> Figure:
    axes = one_panel(ax, title)
    lags = np.arange(1, observed.size + 1)
    axes.fill_between(
        lags, fitted - 1.96 * stderr, fitted + 1.96 * stderr, color=BAND, label="95% for each lag"
    )
    axes.vlines(lags, 0, observed, color=DATA, label="data")
    axes.plot(lags, fitted, color=MODEL, label="model")
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set(xlabel="lag, in bins", ylabel="autocorrelation")
    legend_below(axes, *axes.get_legend_handles_labels())
    return axes.figure
