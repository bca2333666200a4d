"""Four views of time-change residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from hawkes_infer.plotting.style import BAND, DATA, MODEL, panels, thinned
from hawkes_infer.support.arrays import Array


def residual_figure(
    gaps: Array, times: Array, total: float, correlations: Array, bands: Array | None, title: str
) -> Figure:
    figure, axes = panels(2, 2, title)
    quantiles(axes[0], gaps, bands)
    cumulative_count(axes[1], times, total)
    autocorrelation(axes[2], correlations, gaps.size)
    successive_gaps(axes[3], gaps)
    return figure


def quantiles(axes: Axes, gaps: Array, bands: Array | None) -> None:
    n, shown = gaps.size, thinned(gaps.size)
    # The k-th of n uniform values has a beta law.
    low, middle, high = -np.log1p(-stats.beta.ppf([[0.025], [0.5], [0.975]], shown + 1, n - shown))
    axes.fill_between(middle, low, high, color=BAND, label="95% for each point")
    axes.plot(middle, middle, color=MODEL, linewidth=1, label="model")
    axes.plot(middle, np.sort(gaps)[shown], ".", color=DATA, markersize=4, label="data")
    if bands is not None:
        axes.fill_between(
            middle,
            bands[0, shown],
            bands[1, shown],
            linewidth=0,
            color=DATA,
            alpha=0.3,
            label="95% of the posterior",
        )
    axes.set(title="Q–Q plot", xlabel="unit exponential quantile", ylabel="rescaled gap")
    axes.legend(frameon=False, loc="upper left")


def cumulative_count(axes: Axes, times: Array, total: float) -> None:
    n, shown = times.size, thinned(times.size)
    # Given their number, the rescaled times are uniform: the band is Kolmogorov's.
    half_width = n * stats.kstwo.ppf(0.95, n)
    axes.axhspan(-half_width, half_width, color=BAND, label="95% for the whole curve")
    axes.axhline(0, color=MODEL, linewidth=1)
    axes.plot(times[shown], shown + 1 - times[shown] * n / total, color=DATA, linewidth=1)
    axes.set(
        title=f"Cumulative count: {n:,} seen, {total:,.0f} expected",
        xlabel="rescaled time",
        ylabel="events ahead of an even pace",
        xlim=(0, total),
    )
    axes.margins(y=0.2)
    axes.legend(frameon=False, loc="upper left")


def autocorrelation(axes: Axes, correlations: Array, size: int) -> None:
    half_width = 1.96 / np.sqrt(size)
    axes.axhspan(-half_width, half_width, color=BAND)
    axes.axhline(0, color=MODEL, linewidth=1)
    axes.bar(np.arange(1, correlations.size + 1), correlations, width=0.4, color=DATA, zorder=2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="Autocorrelation of the gaps", xlabel="lag, in events", ylabel="correlation")


def successive_gaps(axes: Axes, gaps: Array) -> None:
    uniform, shown = -np.expm1(-gaps), thinned(gaps.size - 1)
    axes.plot(uniform[shown], uniform[shown + 1], ".", color=DATA, markersize=3, alpha=0.5)
    axes.set(
        title="Successive gaps: should fill the square",
        xlabel="1 − exp(−gap)",
        ylabel="1 − exp(−next gap)",
        xlim=(0, 1),
        ylim=(0, 1),
    )
