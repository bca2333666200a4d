"""Observed statistics over the bands of their replicates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hawkes_infer.plotting.forecasts import count_histogram
from hawkes_infer.plotting.style import BAND, DATA, MODEL, panels
from hawkes_infer.support.arrays import Array

# Each panel's title, the labels of its x and y axes, and which of those are logarithmic.
_PANELS = {
    "dispersion": ("Dispersion", "bin width", "variance / mean", "xy"),
    "acf": ("Autocorrelation of the counts", "lag", "correlation", ""),
    "gaps": ("Gaps", "share of gaps that are shorter", "gap", "y"),
    "burst": ("Largest burst", "bin width", "most events in a bin", "xy"),
}


def predictive_figure(
    count: float,
    counts: Array,
    curves: Mapping[str, tuple[Array, Array, Array]],
    p_values: pd.Series,
    title: str,
) -> Figure:
    """`curves` holds, for each panel, its x, the observed values and the replicates' rows."""
    figure, axes = panels(2, 3, title)
    count_histogram(axes[0], counts, count)
    axes[0].set(title="Total count", xlabel="events")
    for panel, name in zip(axes[1:], _PANELS, strict=False):
        x, observed, replicates = curves[name]
        if np.isnan(observed).all():  # counts have no waiting times
            panel.set_axis_off()
            continue
        _draw_bands(panel, x, observed, replicates)
        heading, xlabel, ylabel, logarithmic = _PANELS[name]
        panel.set(title=heading, xlabel=xlabel, ylabel=ylabel)
        panel.set(**{f"{axis}scale": "log" for axis in logarithmic})
        if "x" in logarithmic and x[-1] < 10 * x[0]:  # minor labels would collide
            panel.set_xticks(x, [f"{width:.3g}" for width in x])
            panel.tick_params(axis="x", which="minor", labelbottom=False)
    axes[1].legend(frameon=False)
    last, rows = axes[-1], np.arange(len(p_values))
    last.axvspan(0.05, 1, color=BAND)
    last.plot(p_values, rows, "o", color=DATA, clip_on=False)
    last.set_yticks(rows, p_values.index, fontsize="small", parse_math=False)
    last.set(title="Tail probabilities", xlabel="p-value", xscale="log", xlim=(1e-3, 1))
    last.invert_yaxis()
    return figure


def _draw_bands(axes: Axes, x: Array, observed: Array, replicates: Array) -> None:
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    bands = pd.DataFrame(replicates).replace(np.inf, np.nan).quantile(levels).to_numpy()
    shade: dict[str, Any] = {"color": MODEL, "linewidth": 0}
    axes.fill_between(x, bands[0], bands[4], alpha=0.2, label="95% of replicates", **shade)
    axes.fill_between(x, bands[1], bands[3], alpha=0.35, label="50%", **shade)
    axes.plot(x, bands[2], color=MODEL, linewidth=1)
    axes.plot(x, observed, "o-", color=DATA, markersize=3, label="data")
