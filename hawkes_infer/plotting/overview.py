"""The data with the fitted rate, and the fitted kernels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from hawkes_infer.plotting.style import BAND, DATA, MODEL, SERIES, panels
from hawkes_infer.support.arrays import Array

_DASHES = ("-", "--", "-.", ":")


def activity_figure(
    edges: Array, seen: Array, expected: Array | None, unit: str, marks: tuple[Any, Any, str] | None
) -> Figure:
    """`edges` may be dates. `marks` holds times, values and a label."""
    figure, axes = panels(1 if marks is None else 2, 1, "")
    figure.set_size_inches(9.2, 3.2 if marks is None else 5)
    rates = axes[0]
    rates.fill_between(
        edges, np.append(seen, 0), step="post", color=DATA, alpha=0.45, linewidth=0, label="seen"
    )
    if expected is not None:
        line = np.append(expected, expected[-1])
        rates.step(edges, line, where="post", color=MODEL, linewidth=1, label="intensity, bin mean")
        rates.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
        if np.isfinite(expected).any() and np.nanmax(expected) > 30 * np.nanmedian(expected) > 0:
            rates.set_yscale("log")
    rates.set_ylabel(unit)
    if marks is not None:
        axes[1].plot(marks[0], marks[1], ".", color=DATA, markersize=3, alpha=0.6)
        axes[1].set_ylabel(marks[2])
    is_dated = edges.dtype.kind == "M"
    for panel in axes:
        panel.set_xlim(edges[0], edges[-1])
        if is_dated:
            locator = panel.xaxis.get_major_locator()
            formatter: Any = dates.ConciseDateFormatter
            panel.xaxis.set_major_formatter(formatter(locator))
    axes[-1].set_xlabel("date, UTC" if is_dated else "time")
    return figure


def kernel_figure(lags: Array, curves: Mapping[str, Array], x_label: str, y_label: str) -> Figure:
    figure, (axes,) = panels(1, 1, "")
    figure.set_size_inches(9.2, 3.8)
    lines = [
        axes.plot(lags, np.where(values > 0, values, np.nan), _DASHES[n % 4], color=SERIES[n])[0]
        for n, values in enumerate(curves.values())
    ]
    axes.set(xscale="log", xlabel=x_label, ylabel=y_label)
    if (top := max(np.max(values) for values in curves.values())) > 0:
        axes.set(yscale="log", ylim=(top * 1e-8, top * 2))
    # Labels may be the user's: passed this way a leading _ is kept, and $ is no mathematics.
    legend = axes.legend(lines, list(curves), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def ratio_figure(names: list[str], ratios: Array, lowers: Array, uppers: Array) -> Figure:
    """A row for each model. What runs off the chart, as an open interval does, gets an arrow."""
    figure, (axes,) = panels(1, 1, "")
    figure.set_size_inches(9.2, 1.1 + 0.35 * len(names))
    finite = np.r_[ratios, lowers, uppers[uppers < 3 * ratios]]
    top, rows = 1.1 * max(finite[np.isfinite(finite)].max(initial=0), 1.0), np.arange(len(names))
    axes.axvline(1, color=BAND)
    axes.hlines(rows, np.minimum(lowers, top), np.minimum(uppers, top), color=MODEL, linewidth=2)
    axes.plot(ratios[ratios <= top], rows[ratios <= top], "o", color=MODEL, clip_on=False)
    beyond = rows[(uppers > top) | (ratios > top)]
    axes.plot(np.full(beyond.size, top), beyond, ">", color=MODEL, clip_on=False)
    axes.set_yticks(rows, names, parse_math=False)
    axes.set(xlabel="branching ratio", xlim=(0, top), ylim=(len(names) - 0.4, -0.6))
    return figure
