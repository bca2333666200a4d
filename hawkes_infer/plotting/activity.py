"""The data over time: their rate with a model's, their marks, and a raster of spikes."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events, mark_column
from hawkes_infer.data.gaps import without_gaps
from hawkes_infer.data.sequences import Record, bins_of
from hawkes_infer.data.units import dates_after
from hawkes_infer.plotting.style import (
    DATA,
    MODEL,
    SERIES,
    in_units,
    legend_below,
    one_panel,
    panels,
)
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.text.plain import counted, printable

_MOST_BINS, _MOST_MARKS, _MOST_TYPES = 400, 4000, 6
_SIZE = 8.0, 3.6


class Rates(NamedTuple):
    """Means between `edges`, in the data's unit. A rate is NaN where nothing was recorded."""

    edges: Array
    seen: Mapping[str, Array]
    expected: Array | None


def plot_events(events: Events, kind: str | None, ax: Axes | None) -> Figure:
    one_of(kind, "kind", (None, "rate", "marks"))
    rates, title = event_rates(events), counted(len(events), "event")
    if kind is None:
        return activity_figure(events, rates, title + _in_all(events), ax)
    if kind == "rate":
        return _draw_rates(one_panel(ax, title + _in_all(events), _SIZE), events, rates)
    if events.marks is None:
        raise ValueError("these events have no marks; read them with mark=")
    return _draw_marks(one_panel(ax, title, _SIZE), events, rates.edges)


def plot_counts(counts: Counts, ax: Axes | None) -> Figure:
    title = counted(int(np.nansum(counts.values)), "event") + _in_all(counts)
    return activity_figure(counts, count_rates(counts), f"{title} in {len(counts):,} bins", ax)


def activity_figure(
    data: Record, rates: Rates, title: str, ax: Axes | None, mark_name: str | None = None
) -> Figure:
    """Any marks get a panel above the rates, unless there is only the user's `ax`."""
    if ax is not None or isinstance(data, Counts) or data.marks is None:
        return _draw_rates(one_panel(ax, title, _SIZE), data, rates)
    figure, (upper, lower) = panels(2, 1, "")
    figure.set_size_inches(8, 5.2)
    _draw_marks(one_panel(upper, title), data, rates.edges, mark_name)
    upper.set_xlabel("")
    return _draw_rates(lower, data, rates)


def event_rates(events: Events, compensator: Callable[[Array], Array] | None = None) -> Rates:
    """Means over bins, as the intensity at a few points would miss the spikes between them."""
    bins, tick = int(np.clip(len(events) // 2, 40, _MOST_BINS)), events.resolution
    edges = np.linspace(events.start, events.end, bins + 1)
    if tick:  # each bin holds whole ticks
        ticks = bins_of(events)
        firsts = np.arange(0, ticks.count, math.ceil(ticks.count / bins))
        edges = ticks.starts(np.append(firsts, ticks.count))
    widths = np.diff(without_gaps(edges, events.gaps))
    widths = np.where(widths > 1e-9 * np.diff(edges), widths, np.nan)
    groups = {"observed": events.times}
    if _is_by_type(events, compensator is not None):
        groups = {printable(n): events.times[events.types == n] for n in events.labels or ()}
    seen = {
        name: np.histogram(np.minimum(times + tick / 2, edges[-1]), edges)[0] / widths
        for name, times in groups.items()
    }
    expected = None if compensator is None else np.diff(compensator(edges)) / widths
    return Rates(edges, seen, expected)


def count_rates(counts: Counts, expected: Array | None = None) -> Rates:
    """`expected` has a count for each bin. Many bins are joined."""
    table = counts.values.reshape(len(counts), -1)
    starts = np.arange(0, len(counts), math.ceil(len(counts) / _MOST_BINS))
    is_seen = ~np.isnan(table.sum(axis=1))
    durations = counts.width * np.add.reduceat(is_seen.astype(int), starts)

    def rate(by_bin: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.where(is_seen, by_bin, 0), starts) / durations

    seen = {"observed": rate(table.sum(axis=1))}
    if _is_by_type(counts, expected is not None):
        seen = dict(zip(map(printable, counts.labels or ()), map(rate, table.T), strict=True))
    edges = counts.start + counts.width * np.append(starts, len(counts))
    return Rates(edges, seen, None if expected is None else rate(expected))


def _is_by_type(data: Record, has_model: bool) -> bool:
    return not has_model and 1 < len(data.labels or ()) <= _MOST_TYPES


def _in_all(data: Record) -> str:
    count = len(data.labels or ())
    return f" of all {count:,} types together" if count > _MOST_TYPES else ""


def _draw_rates(ax: Any, data: Record, rates: Rates) -> Figure:
    edges, seen, expected = _on_axis(data, rates.edges), rates.seen, rates.expected
    handles, labels = [], list(seen)
    for values, colour in zip(seen.values(), (DATA, MODEL, *SERIES[2:]), strict=False):
        steps = np.append(values, values[-1])
        if len(seen) > 1:
            handles += ax.step(edges, steps, where="post", color=colour, linewidth=0.8)
        else:
            style = {"step": "post", "color": colour, "alpha": 0.5, "linewidth": 0}
            handles.append(ax.fill_between(edges, steps, **style))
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
    ax.set_ylabel(f"events per {data.unit or 'unit of time'}")
    _time_axis(ax, data, rates.edges)
    return ax.figure


def _draw_marks(ax: Any, events: Events, edges: Array, name: str | None = None) -> Figure:
    """By default the axis is named after the file's column."""
    assert events.marks is not None
    shown = np.argsort(-events.marks, kind="stable")[:_MOST_MARKS]
    times, marks = _on_axis(events, events.times[shown]), events.marks[shown]
    ax.plot(times, marks, ".", color=DATA, markersize=3, alpha=0.6)
    if marks.size and marks.max() > 50 * marks.min() > 0:
        ax.set_yscale("log")
    name = name or printable(mark_column(events) or "mark")
    name = "magnitude" if re.fullmatch("mag.*|m[lwbsd]?", name.lower()) else name
    label = name if shown.size == len(events) else f"{name},\nthe largest {_MOST_MARKS:,}"
    ax.set_ylabel(label, parse_math=False)
    _time_axis(ax, events, edges)
    return ax.figure


def _on_axis(data: Record, times: Array) -> Array:
    """As dates, if the data have them."""
    if data.origin is None:
        return times
    return dates_after(data.origin, times, data.unit).tz_localize(None).to_numpy()


def _time_axis(ax: Axes, data: Record, edges: Array) -> None:
    ax.set_xlim(*_on_axis(data, edges)[[0, -1]])
    ax.set_xlabel(in_units("time", data.unit) if data.origin is None else "date, UTC")
    if data.origin is not None:
        calendar: Any = dates  # which has no annotations
        ax.xaxis.set_major_locator(locator := calendar.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator))


def raster_figure(
    times: Array, rows: Array, labels: Sequence[str], end: float, ax: Axes | None
) -> Figure:
    axes = one_panel(ax, f"{times.size:,} spikes", (8, min(1.5 + 0.25 * len(labels), 6)))
    size = float(np.clip(280 / len(labels), 1, 12))
    axes.plot(times, rows, "|", color=DATA, markersize=size, rasterized=times.size > 5000)
    shown = np.arange(0, len(labels), -(-len(labels) // 20))
    axes.set_yticks(shown, [labels[int(row)] for row in shown], parse_math=False)
    axes.set(xlabel="time", ylabel="node", xlim=(0, end), ylim=(-0.6, len(labels) - 0.4))
    return axes.figure
