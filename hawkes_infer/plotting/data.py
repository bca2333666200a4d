"""What `Events` and `Counts` draw."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_infer.data.events import mark_column
from hawkes_infer.data.gaps import without_gaps
from hawkes_infer.data.sequences import bins_of
from hawkes_infer.data.units import dates_after
from hawkes_infer.plotting.activity import Marks, Rates, activity_figure, draw_marks
from hawkes_infer.plotting.style import one_panel
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.text.plain import counted, printable

_BINS, _MOST_MARKS, _MOST_TYPES = 400, 4000, 6


def _axis(data: Any, times: Array) -> Any:
    if data.origin is None:
        return times
    return dates_after(data.origin, times, data.unit).tz_localize(None).to_numpy()


def _is_by_type(data: Any, has_model: bool) -> bool:
    return not has_model and 1 < len(data.labels or ()) <= _MOST_TYPES


def event_rates(events: Any, compensator: Callable[[Array], Array] | None = None) -> Rates:
    """Means over bins, as the intensity at a few points would miss the spikes between them."""
    bins, tick = int(np.clip(len(events) // 2, 40, _BINS)), events.resolution
    edges = np.linspace(events.start, events.end, bins + 1)
    if tick:  # each bin holds whole ticks
        ticks = bins_of(events)
        firsts = np.arange(0, ticks.count, -(-ticks.count // bins))
        edges = ticks.starts(np.append(firsts, ticks.count))
    widths = np.diff(without_gaps(edges, events.gaps))
    widths = np.where(widths > 1e-9 * np.diff(edges), widths, np.nan)
    groups = {"observed": events.times}
    if _is_by_type(events, compensator is not None):
        groups = {printable(own): events.times[events.types == own] for own in events.labels}
    seen = {
        name: np.histogram(np.minimum(times + tick / 2, edges[-1]), edges)[0] / widths
        for name, times in groups.items()
    }
    expected = None if compensator is None else np.diff(compensator(edges)) / widths
    return Rates(_axis(events, edges), seen, expected, events.unit)


def count_rates(counts: Any, expected: Array | None = None) -> Rates:
    """`expected` has a count for each bin. Many bins are joined."""
    table, starts = counts.values.reshape(len(counts), -1), np.arange(len(counts))
    starts, is_seen = starts[:: -(-len(counts) // _BINS)], ~np.isnan(table.sum(axis=1))
    durations = counts.width * np.add.reduceat(is_seen.astype(int), starts)

    def rate(own: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.where(is_seen, own, 0), starts) / durations

    seen = {"observed": rate(table.sum(axis=1))}
    if _is_by_type(counts, expected is not None):
        seen = dict(zip(map(printable, counts.labels), map(rate, table.T), strict=True))
    edges = _axis(counts, counts.start + counts.width * np.append(starts, len(counts)))
    return Rates(edges, seen, None if expected is None else rate(expected), counts.unit)


def marks_shown(events: Any, name: str | None = None) -> Marks | None:
    """By default the axis is named after the file's column."""
    if events.marks is None:
        return None
    name = name or printable(mark_column(events) or "mark")
    name = "magnitude" if re.fullmatch("mag.*|m[lwbsd]?", name.lower()) else name
    shown = np.argsort(-events.marks, kind="stable")[:_MOST_MARKS]
    label = name if shown.size == len(events) else f"{name},\nthe largest {_MOST_MARKS:,}"
    return Marks(_axis(events, events.times[shown]), events.marks[shown], label)


def plot_events(events: Any, kind: str | None, ax: Any) -> Any:
    rates, marks, title = event_rates(events), marks_shown(events), counted(len(events), "event")
    one_of(kind, "kind", (None, "rate", "marks"))
    if kind != "marks":
        return activity_figure(rates, None if kind else marks, title + _in_all(events), ax)
    if marks is None:
        raise ValueError("these events have no marks; read them with mark=")
    draw_marks(ax := one_panel(ax, title, (8.0, 3.6)), marks, rates)
    return ax.figure


def plot_counts(counts: Any, ax: Any) -> Any:
    title = counted(int(np.nansum(counts.values)), "event") + _in_all(counts)
    return activity_figure(count_rates(counts), None, f"{title} in {len(counts):,} bins", ax)


def _in_all(data: Any) -> str:
    count = len(data.labels or ())
    return f" of all {count:,} types together" if count > _MOST_TYPES else ""
