"""A forecast's fan, and the distribution of a simulated count."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hawkes_infer.plotting.style import DATA, MODEL, panels, thinned
from hawkes_infer.support.arrays import Array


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
    count_histogram(right, counts, total)
    right.set(xlabel="events within the horizon")
    return figure


def count_histogram(axes: Axes, counts: Array, observed: float | None = None) -> None:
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
