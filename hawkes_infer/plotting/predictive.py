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

_PANELS: dict[str, dict[str, Any]] = {
    "dispersion": {
        "title": "Dispersion",
        "xlabel": "bin width",
        "ylabel": "variance / mean",
        "xscale": "log",
        "yscale": "log",
    },
    "acf": {"title": "Autocorrelation of the counts", "xlabel": "lag", "ylabel": "correlation"},
    "gaps": {
        "title": "Gaps",
        "xlabel": "share of gaps that are shorter",
        "ylabel": "gap",
        "yscale": "log",
    },
    "burst": {
        "title": "Largest burst",
        "xlabel": "bin width",
        "ylabel": "most events in a bin",
        "xscale": "log",
        "yscale": "log",
    },
}


def predictive_figure(
    count: float,
    counts: Array,
    curves: Mapping[str, tuple[Array, Array, Array]],
    p_values: Any,
    title: str,
) -> Figure:
    """`curves` holds, for each panel, its x, the observed values and the replicates' rows."""
    figure, axes = panels(2, 3, title)
    count_histogram(axes[0], counts, count)
    axes[0].set(title="Total count", xlabel="events")
    for panel, (name, labels) in zip(axes[1:], _PANELS.items(), strict=False):
        if np.isnan(curves[name][1]).all():  # counts have no gaps
            panel.set_axis_off()
            continue
        banded(panel, *curves[name])
        panel.set(**labels)
        if (x := curves[name][0])[-1] < 10 * x[
            0
        ] and "xscale" in labels:  # minor labels would collide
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


def banded(axes: Axes, x: Array, observed: Array, replicates: Array) -> None:
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    bands = pd.DataFrame(replicates).replace(np.inf, np.nan).quantile(levels).to_numpy()
    shade: dict[str, Any] = {"color": MODEL, "linewidth": 0}
    axes.fill_between(x, bands[0], bands[4], alpha=0.2, label="95% of replicates", **shade)
    axes.fill_between(x, bands[1], bands[3], alpha=0.35, label="50%", **shade)
    axes.plot(x, bands[2], color=MODEL, linewidth=1)
    axes.plot(x, observed, "o-", color=DATA, markersize=3, label="data")
