"""The data's rate over time, with a model's, and the events' marks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.plotting.style import (
    DATA,
    MODEL,
    SERIES,
    legend_below,
    one_panel,
    panels,
    time_axis,
)
from hawkes_infer.support.arrays import Array


class Rates(NamedTuple):
    """Between `edges`, which may be dates. A rate is NaN where nothing was recorded."""

    edges: Array
    seen: Mapping[str, Array]
    expected: Array | None
    unit: str | None


class Marks(NamedTuple):
    times: Array
    values: Array
    label: str


def draw_rates(ax: Any, rates: Rates) -> None:
    edges, seen, expected, unit = rates
    handles, labels = [], list(seen)
    for values, colour in zip(seen.values(), (DATA, MODEL, *SERIES[2:]), strict=False):
        heights = np.append(values, values[-1])
        if len(seen) > 1:
            handles += ax.step(edges, heights, where="post", color=colour, linewidth=0.8)
        else:
            style = {"step": "post", "color": colour, "alpha": 0.5, "linewidth": 0}
            handles.append(ax.fill_between(edges, heights, **style))
    if expected is not None:
        line = np.append(expected, expected[-1])
        handles += ax.step(edges, line, where="post", color=MODEL, linewidth=1)
        labels.append("fitted intensity, bin mean")
    shown = np.concatenate(list(seen.values()) if expected is None else [expected])
    if (shown := shown[shown > 0]).size and shown.max() > 30 * np.median(shown):
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    if len(handles) > 1:
        legend_below(ax, handles, labels)
    ax.set(ylabel=f"events per {unit or 'unit of time'}", xlim=(edges[0], edges[-1]))
    time_axis(ax, edges, unit)


def draw_marks(ax: Any, marks: Marks, rates: Rates) -> None:
    ax.plot(marks.times, marks.values, ".", color=DATA, markersize=3, alpha=0.6)
    if marks.values.size and marks.values.max() > 50 * marks.values.min() > 0:
        ax.set_yscale("log")
    ax.set_ylabel(marks.label, parse_math=False)
    ax.set_xlim(rates.edges[0], rates.edges[-1])
    time_axis(ax, rates.edges, rates.unit)


def activity_figure(rates: Rates, marks: Marks | None, title: str, ax: Any) -> Any:
    """The marks get a panel above the rates, unless there is only the user's `ax`."""
    if ax is not None or marks is None:
        draw_rates(ax := one_panel(ax, title, (8.0, 3.6)), rates)
        return ax.figure
    figure, (upper, lower) = panels(2, 1, "")
    figure.set_size_inches(8, 5.2)
    draw_marks(one_panel(upper, title), marks, rates)
    draw_rates(lower, rates)
    upper.set_xlabel("")
    return figure
