"""Four views of the residuals of events or counts, and the correlogram of a fit by moments."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from hawkes_infer.plotting.style import BAND, DATA, MODEL, legend_below, one_panel, panels, thinned
from hawkes_infer.support.arrays import Array


def residual_figure(
    gaps: Array,
    total: float,
    correlations: Array,
    bands: Array | None,
    title: str,
    outcomes: list[str],
    level: float,
) -> Figure:
    """`gaps` are the rescaled waiting times.

    `outcomes` are those of each panel's test, and `level` is the size of those tests.
    """
    figure, axes = panels(2, 2, title)
    _draw_quantiles(axes[0], gaps, bands, level)
    _draw_count(axes[1], gaps.cumsum(), total, level)
    _draw_autocorrelation(axes[2], correlations, gaps.size, level)
    _draw_pairs(axes[3], gaps)
    _add_outcomes(axes, outcomes)
    return figure


def quantile_figure(
    gaps: Array,
    correlations: Array,
    bands: Array | None,
    title: str,
    outcomes: list[str],
    level: float,
) -> Figure:
    """The same four tests for counts, whose `gaps` are −log(1 − u) for a bin's quantile u."""
    figure, axes = panels(2, 2, title)
    _draw_quantiles(axes[0], gaps, bands, level, lambda waits: stats.norm.isf(np.exp(-waits)))
    axes[0].set(xlabel="normal quantile", ylabel="quantile residual")
    _draw_count(axes[1], gaps.cumsum(), gaps.sum(), level, by_bin=True)
    axes[1].set(title="Drift", xlabel="bin", ylabel="running excess of high counts")
    _draw_autocorrelation(axes[2], correlations, gaps.size, level)
    axes[2].set(title="Autocorrelation of the residuals", xlabel="lag, in bins")
    _draw_pairs(axes[3], gaps)
    axes[3].set(
        title="Successive bins: should fill the square", xlabel="quantile", ylabel="next quantile"
    )
    _add_outcomes(axes, outcomes)
    return figure


def _add_outcomes(axes: Array, outcomes: list[str]) -> None:
    for panel, outcome in zip(axes, outcomes, strict=True):
        colour = MODEL if "fails" in outcome else "black"
        panel.set_title(f"{panel.get_title()}\n{outcome}", color=colour)


def _percent(level: float) -> str:
    return f"{100 * (1 - level):.4g}%"


def _draw_quantiles(
    axes: Axes,
    waits: Array,
    bands: Array | None,
    level: float,
    scale: Callable[[Array], Array] = np.asarray,
) -> None:
    n, shown = waits.size, thinned(waits.size)
    # The k-th of n uniform values has a beta law.
    levels = [[level / 2], [0.5], [1 - level / 2]]
    low, middle, high = scale(-np.log1p(-stats.beta.ppf(levels, shown + 1, n - shown)))
    axes.fill_between(middle, low, high, color=BAND, label=f"{_percent(level)} for each point")
    axes.plot(middle, middle, color=MODEL, linewidth=1, label="model")
    axes.plot(middle, scale(np.sort(waits)[shown]), ".", color=DATA, markersize=4, label="data")
    if bands is not None:
        ends, label = scale(bands[:, shown]), "95% of the posterior"
        axes.fill_between(middle, *ends, linewidth=0, color=DATA, alpha=0.3, label=label)
    axes.set(title="Q–Q plot", xlabel="unit exponential quantile", ylabel="rescaled gap")
    axes.legend(frameon=False, loc="upper left")


def _draw_count(axes: Axes, times: Array, total: float, level: float, by_bin: bool = False) -> None:
    n, shown = times.size, thinned(times.size)
    # Given their number, the rescaled times are uniform: the band is Kolmogorov's.
    half_width = n * stats.kstwo.isf(level, n)
    label = f"{_percent(level)} for the whole curve"
    axes.axhspan(-half_width, half_width, color=BAND, label=label)
    axes.axhline(0, color=MODEL, linewidth=1)
    ahead = shown + 1 - times[shown] * n / total
    axes.plot(*((shown, -ahead) if by_bin else (times[shown], ahead)), color=DATA, linewidth=1)
    axes.set(
        title=f"Cumulative count: {n:,} seen, {total:,.0f} expected",
        xlabel="rescaled time",
        ylabel="events ahead of an even pace",
        xlim=(0, n if by_bin else total),
    )
    axes.margins(y=0.2)
    axes.legend(frameon=False, loc="upper left")


def _draw_autocorrelation(axes: Axes, correlations: Array, size: int, level: float) -> None:
    half_width = stats.norm.isf(level / 2) / np.sqrt(size)
    axes.axhspan(-half_width, half_width, color=BAND, label=f"{_percent(level)} for each lag")
    axes.legend(frameon=False, loc="upper right")
    axes.margins(y=0.2)
    axes.axhline(0, color=MODEL, linewidth=1)
    axes.bar(np.arange(1, correlations.size + 1), correlations, width=0.4, color=DATA, zorder=2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="Autocorrelation of the gaps", xlabel="lag, in events", ylabel="correlation")


def _draw_pairs(axes: Axes, waits: Array) -> None:
    uniform, shown = -np.expm1(-waits), thinned(waits.size - 1)
    axes.plot(uniform[shown], uniform[shown + 1], ".", color=DATA, markersize=3, alpha=0.5)
    axes.set(
        title="Successive gaps: should fill the square",
        xlabel="1 − exp(−gap)",
        ylabel="1 − exp(−next gap)",
        xlim=(0, 1),
        ylim=(0, 1),
    )


def correlogram_figure(
    observed: Array, fitted: Array, stderr: Array, title: str, ax: Axes | None
) -> Figure:
    axes = one_panel(ax, title)
    lags = np.arange(1, observed.size + 1)
    margin = 1.96 * stderr
    axes.fill_between(lags, fitted - margin, fitted + margin, color=BAND, label="95% for each lag")
    axes.vlines(lags, 0, observed, color=DATA, label="data")
    axes.plot(lags, fitted, color=MODEL, label="model")
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set(xlabel="lag, in bins", ylabel="autocorrelation")
    legend_below(axes, *axes.get_legend_handles_labels())
    return axes.figure
