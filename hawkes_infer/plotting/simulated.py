"""The data beside simulated paths: a forecast's fan, and the bands of a predictive check."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hawkes_infer.plotting.style import BAND, DATA, MODEL, panels, thinned
from hawkes_infer.support.arrays import Array

# Each panel's title, the labels of its x and y axes, and which of those are logarithmic.
_PANELS = {
    "dispersion": ("Dispersion", "bin width", "variance / mean", "xy"),
    "acf": ("Autocorrelation of the counts", "lag", "correlation", ""),
    "gaps": ("Gaps", "share of gaps that are shorter", "gap", "y"),
    "burst": ("Largest burst", "bin width", "most events in a bin", "xy"),
}


def forecast_figure(
    recent: Array,
    sizes: Array,
    since: float,
    horizon: float,
    fan: Array,
    counts: Array,
    unit: str,
    title: str,
    later: tuple[Array, Array] | None = None,
) -> Figure:
    """`recent` are times before 0, with `sizes` events each.

    `fan` has the 5, 25, 50, 75 and 95% points of the count. `later` are the lags and the sizes of
    what then happened.
    """
    figure, (left, right) = panels(1, 2, title)
    shown = thinned(recent.size)
    running = np.r_[0, sizes.cumsum()[shown], sizes.sum()] - sizes.sum()
    left.step([since, *recent[shown], 0], running, where="post", color=DATA, label="observed")
    lags = np.linspace(0, horizon, fan.shape[1])
    total = None if later is None else float(later[1].sum())
    top = 1.1 * max(fan[np.isfinite(fan)].max(), total or 1)
    if later is not None and np.isfinite(later[0]).all():
        shown = thinned(later[0].size)
        running = np.r_[0, later[1].cumsum()[shown], total]
        left.step([0, *later[0][shown], horizon], running, where="post", color=DATA, zorder=3)
    fan = np.minimum(fan, 2 * top)  # an infinite quantile runs off the top
    left.fill_between(lags, fan[0], fan[4], color=MODEL, alpha=0.2, linewidth=0, label="90%")
    left.fill_between(lags, fan[1], fan[3], color=MODEL, alpha=0.35, linewidth=0, label="50%")
    left.plot(lags, fan[2], color=MODEL, label="median")
    left.set(xlabel=f"{unit} from the end of the data", ylabel="events since then")
    left.set_ylim(top=top)
    left.legend(frameon=False, loc="upper left" if -since > horizon / 2 else "best")
    _count_histogram(right, counts, total)
    right.set(xlabel="events within the horizon")
    return figure


def _count_histogram(axes: Axes, counts: Array, observed: float | None) -> None:
    """Bins of whole numbers. The far tail is named rather than drawn."""
    low, middle, high = np.quantile(counts, [0, 0.75, 0.98], method="inverted_cdf")
    finite = counts[np.isfinite(counts)]
    ends = np.array([low, min(high, 6 * middle + 10, finite.max(initial=0)), observed or low])
    first, last = ends.min(), ends[np.isfinite(ends)].max()
    width = np.ceil((last - first + 1) / 40)
    edges = np.arange(first, last + width + 1, width) - 0.5
    shares = np.full(finite.size, 1 / counts.size)
    axes.hist(finite, edges.tolist(), weights=shares, color=MODEL, alpha=0.5)
    if observed is not None:
        axes.axvline(observed, color=DATA, linewidth=2)
    if beyond := np.mean(counts > edges[-1]):
        axes.set_ylim(top=1.12 * axes.get_ylim()[1])
        axes.text(1, 0.95, f"{beyond:.1%} are off the chart", ha="right", transform=axes.transAxes)
    axes.set(ylabel="share of the paths")


def predictive_figure(
    count: float,
    counts: Array,
    curves: Mapping[str, tuple[Array, Array, Array]],
    p_values: pd.Series,
    title: str,
) -> Figure:
    """`curves` holds, for each panel, its x, the observed values and the replicates' rows."""
    figure, axes = panels(2, 3, title)
    _count_histogram(axes[0], counts, count)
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
