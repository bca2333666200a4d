"""A fitted autocorrelation over the counts' own."""

import numpy as np
from matplotlib.figure import Figure

from hawkes_infer.plotting.style import BAND, DATA, MODEL, panels
from hawkes_infer.support.arrays import Array


def correlogram_figure(observed: Array, fitted: Array, stderr: Array, title: str) -> Figure:
    figure, (axes,) = panels(1, 1, title)
    figure.set_size_inches(7, 4)
    lags = np.arange(1, observed.size + 1)
    axes.fill_between(
        lags, fitted - 1.96 * stderr, fitted + 1.96 * stderr, color=BAND, label="95% for each lag"
    )
    axes.vlines(lags, 0, observed, color=DATA, label="data")
    axes.plot(lags, fitted, color=MODEL, label="model")
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set(xlabel="lag, in bins", ylabel="autocorrelation")
    axes.legend(frameon=False)
    return figure
