"""Event times on a window, with their history, marks and types."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer import plotting
from hawkes_infer.data.columns import Columns, Rows, encoded_types, stacked_by_type, take
from hawkes_infer.data.counts import Counts, binned
from hawkes_infer.data.gaps import NO_GAPS, Hours, as_gaps, gaps_within, in_gaps, without_gaps
from hawkes_infer.data.region import Region, coordinate_names, placed
from hawkes_infer.data.resolution import as_resolution, common_tick, on_ticks, slack
from hawkes_infer.data.units import (
    Span,
    When,
    as_duration,
    as_origin,
    as_time,
    as_times,
    dates_after,
    tick_in_words,
)
from hawkes_infer.support.arrays import (
    Array,
    Seed,
    distinct_floats,
    finite_vector,
    one_of,
    read_only,
)
from hawkes_infer.support.immutable import Immutable, replaced
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import counted, for_console, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

# The attributes that say how events were recorded, and that `==` can compare.
_SETTINGS = ("start", "end", "ties", "labels", "origin", "unit", "resolution", "region")
MERGED = "Merging ties left out"  # how the note on merged events begins
ADD_SIZES = "If the marks are sizes, merge_ties(marks='sum') (--merge-marks sum) adds them up."


class Events(Immutable):
    """Events seen on the window [start, end].

    Parameters
    ----------
    times
        In any order. Times before `start` are history: they excite but are not scored.
    end, start
        The window in which events would have been recorded.
    marks
        A number for each event, such as its magnitude.
    types
        A label for each event. A pandas `Categorical` sets the order of the labels and may
        include some that never occur; otherwise they are sorted.
    ties
        Events at the same time do not excite each other if "simultaneous". If "ordered", each
        excites those given after it.
    origin, unit
        The date of time 0 and the name of the time unit, for summaries and plots. With them,
        every time may be given as a date, and every width as a duration such as "2h".
    resolution
        The clock's tick h, if the times are not exact. Each time then stands for [t, t + h), and
        the events of one tick may have triggered each other in any order. A time between two ticks
        is moved back to the first.
    gaps
        Pairs (start, end) between which nothing was recorded. They are not scored, and earlier
        events excite across them. Simulations and forecasts put no events there.
    locations, region
        An (n, 2) array of longitudes and latitudes, or of x and y; and the `Region` in which events
        were recorded. Events outside it are not scored, and not among the `times`. They excite in a
        model with space, and any other model ignores them.

    Attributes
    ----------
    reading
        From `read_events`, a dictionary of what was read; otherwise None.
    notes
        Sentences on what reading guessed or left out. A fit repeats them.

    Examples
    --------
    >>> events = Events([4, 1, 2], start=1.5, end=5)
    >>> events.times, events.history
    (array([2., 4.]), array([1.]))
    """

    start: float
    end: float
    ties: str
    resolution: float = 0.0
    labels: tuple[Any, ...] | None
    origin: pd.Timestamp | None
    unit: str | None
    reading: dict[str, Any] | None = None
    notes: tuple[str, ...]
    gaps: Array = NO_GAPS
    region: Region | None = None
    _hours: Hours | None = None  # they give the gaps after the window
    _opens_after = False  # whether the events at `start` itself are history
    # The arrays below include the history; the window's events begin at `_first`.
    _times: Array
    _marks: Array | None
    _codes: Array | None
    _first: int
    _locations: Array | None = None
    _located: Rows | None = None  # with locations: every event, inside the region or not

    def __init__(
        self,
        times: ArrayLike,
        *,
        end: When,
        start: When = 0.0,
        marks: ArrayLike | None = None,
        types: Any = None,
        ties: str = "simultaneous",
        origin: When | None = None,
        unit: str | None = None,
        resolution: Span = 0.0,
        gaps: Any = None,
        locations: ArrayLike | None = None,
        region: Region | None = None,
    ) -> None:
        self._set(origin=as_origin(origin, unit), unit=unit)
        start, end = as_time(start, "start", self), as_time(end, "end", self)
        if end <= start:
            raise ValueError(f"the window [{start:g}, {end:g}] is empty: end must exceed start")
        one_of(ties, "ties", ("simultaneous", "ordered"))
        times = distinct_floats(times, as_times(times, "times", self))
        if times.size and times.max() > end:
            position = int(np.argmax(times > end))
            raise ValueError(
                f"times[{position}] = {times[position]} is after end = {end}; "
                "move the end or leave out the later events"
            )
        marks = None if marks is None else finite_vector(marks, "marks")
        codes, labels = (None, None) if types is None else encoded_types(types)
        places, inside = placed(locations, region, times.size)
        for name, column in (("marks", marks), ("types", codes), ("locations", places)):
            if column is not None and len(column) != times.size:
                raise ValueError(f"there are {times.size} times but {len(column)} {name}")
        self._set(gaps=as_gaps(gaps, self))
        if self.gaps.size and (unrecorded := in_gaps(times, self.gaps)).any():
            position = int(unrecorded.argmax())
            raise ValueError(
                f"times[{position}] = {times[position]} lies in a gap, where nothing was recorded; "
                "shorten the gap, or leave out such events"
            )
        if not np.ptp(without_gaps([start, end], self.gaps)) > 1e-12 * (end - start):
            raise ValueError("the gaps cover the whole window, so nothing was observed")
        tick = as_resolution(resolution, unit)
        if tick and ties == "ordered":
            raise ValueError(
                "ties='ordered' takes the times as exact, so it does not go with a resolution; "
                "give one of them"
            )
        if tick:
            times, start, end = on_ticks(times, tick, start, end)
        self._set(start=start, end=end, ties=ties, labels=labels, notes=(), resolution=tick)
        self._set(region=region)
        self._set(**_stored(self, Rows(times, marks, codes, places, inside)))

    @classmethod
    def from_arrays(cls, arrays: Any, *, end: When, start: When = 0.0, **options: Any) -> Events:
        """From a list or a dictionary with an array of times for each type, as tick has them.

        >>> Events.from_arrays({"buy": [1, 4], "sell": [2]}, end=5).types
        array(['buy', 'sell', 'buy'], dtype=object)
        """
        times, types = stacked_by_type(arrays)
        return Events(times, end=end, start=start, types=types, **options)

    def _columns(self) -> Columns:
        return Columns(self._times, self._marks, self._codes, self._first)

    def _rows(self) -> Rows:
        return self._located or Rows(self._times, self._marks, self._codes)

    @property
    def times(self) -> Array:
        """The sorted times within the window."""
        return self._times[self._first :]

    @property
    def history(self) -> Array:
        """The sorted times before the window."""
        return self._times[: self._first]

    @property
    def marks(self) -> Array | None:
        return take(self._marks, slice(self._first, None))

    @property
    def locations(self) -> Array | None:
        return take(self._locations, slice(self._first, None))

    @property
    def types(self) -> Array | None:
        if self._codes is None:
            return None
        return read_only(pd.Index(self.labels).to_numpy()[self._codes[self._first :]])

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def tie_count(self) -> int:
        """How many events in the window have the same time as the one before."""
        return int(np.count_nonzero(self.times[1:] == self.times[:-1]))

    def __len__(self) -> int:
        return self._times.size - self._first

    def between(self, start: When, end: When) -> Events:
        """The events on a part of the window; all earlier ones become history.

        Both ends are included, so an event exactly on a split belongs to both parts. With a
        resolution, a tick belongs only to the part in which it begins.
        """
        start, end = as_time(start, "start", self), as_time(end, "end", self)
        if not self.start <= start < end <= self.end:
            raise ValueError(
                f"[{start:g}, {end:g}] must be a non-empty part of the window "
                f"[{self.start:g}, {self.end:g}]"
            )
        last = end - _rounding(self) if end < self.end else end
        rows = self._rows()
        rows = rows.take(slice(int(rows.times.searchsorted(last, "right"))))
        opens_after = self._opens_after and start == self.start
        return derived(self, rows, start=start, end=end, notes=(), _opens_after=opens_after)

    def given_first(self) -> Events:
        """The same, with the first event as history and the window opening there.

        That suits a sequence which was recorded because it began, such as a cascade. Events that
        tie with the first become history too.

        >>> Events([1, 2, 4], end=5).given_first()
        <Events: 2 events on [1, 5], after 1 as history>
        """
        if not len(self):
            raise ValueError("there is no first event to take as given; leave out this sequence")
        start = float(self.times[0]) + self.resolution
        window = {"start": start, "end": max(self.end, start), "_opens_after": not self.resolution}
        return replaced(derived(self, self._rows(), **window), reading=self.reading)

    def bin(self, width: Span, *, by_type: bool = False) -> Counts:
        """Counts in bins from the start, of all types together unless `by_type`.

        A last partial bin is left out, and one that overlaps a gap is NaN.
        """
        width = as_duration(width, "width", self.unit)
        if by_type and self._codes is None:
            raise ValueError("by_type needs events with types")
        # An event at the very end of a coarse clock's window belongs to the tick that begins there.
        is_at_end = bool((self.times[-1:] > self.end - _rounding(self)).any())
        codes = take(self._codes, slice(self._first, None)) if by_type else None
        return binned(self, width, self.end + self.resolution * is_at_end, codes, self._hours)

    def jitter(self, *, seed: Seed = None, width: Span | None = None) -> Events:
        """Move each time uniformly within `width`, by default the tick that most times lie on.

        No event crosses an edge of the window or a gap, and the result's times count as exact. For
        a kernel that is sharp beside the tick this is biased, and `resolution` is not.
        """
        if width is None:
            waits = np.diff(self._times)
            if not (self.resolution or waits.any()):
                raise ValueError("the clock's resolution is unknown: pass jitter(width=...)")
            width = self.resolution or common_tick(self._times, self.unit) or waits[waits > 0].min()
        width = as_duration(width, "width", self.unit)
        rows = self._rows()
        first = rows.times.searchsorted(self.history[-1], "right") if self._first else 0
        first = max(first, rows.times.searchsorted(self.start - _rounding(self)))
        times = _jittered(rows.times, int(first), self.start, self.end, self.gaps, width, seed)
        return _with_exact_times(self, rows._replace(times=times))

    def merge_ties(self, *, marks: str = "largest") -> Events:
        """Keep one event for each time and type: the one with the largest mark.

        With `marks="sum"` it gets the sum of their marks, which suits sizes such as the volumes of
        one order's trades. The result's times count as exact, and a note says what was left out.

        >>> Events([1, 1, 2], end=3, marks=[100, 300, 50]).merge_ties(marks="sum").marks
        array([400.,  50.])
        """
        one_of(marks, "marks", ("largest", "sum"))
        if marks == "sum" and self._marks is None:
            raise ValueError(
                "these events have no marks to add up; read their sizes with mark= (--mark)"
            )
        merged = _with_exact_times(self, _merged_ties(self._rows(), marks == "sum"))
        note = f"{MERGED} {len(self) - len(merged):,} of the events."
        if marks == "sum":
            note += " Their marks were added to those that stay."
        elif self.marks is not None and len(merged) < len(self):
            note += f" Each that stays has the largest of the tied marks. {ADD_SIZES}"
        return replaced(merged, notes=(*merged.notes, note))

    def to_frame(self) -> pd.DataFrame:
        """The window's events: time, date, mark, type and the coordinates, where they exist."""
        return pd.DataFrame(_table_columns(self))

    def plot(self, kind: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the events' `"rate"` over time or their `"marks"`, and by default both.

        It returns the Matplotlib figure. Given axes `ax` get the rate, unless `kind` says
        otherwise.
        """
        return plotting.plot_events(self, kind, ax)

    def _repr_html_(self) -> str:
        rows = pd.DataFrame({name: column[:5] for name, column in _table_columns(self).items()})
        return markup.card("Events", [describe_events(self)], markup.table(rows), notes=self.notes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Events):
            return NotImplemented
        if any(getattr(self, name) != getattr(other, name) for name in _SETTINGS):
            return False
        arrays: Any = zip((self.gaps, *rows_of(self)), (other.gaps, *rows_of(other)), strict=True)
        return len(self) == len(other) and all(np.array_equal(*pair) for pair in arrays)

    def __hash__(self) -> int:
        return hash((self.start, self.end, self._times.size))

    def __repr__(self) -> str:
        return for_console(f"<Events: {describe_events(self)}>")


def _jittered(
    times: Array, first: int, start: float, end: float, gaps: Array, width: float, seed: Seed
) -> Array:
    """Each moves within `width`, but not across `start`, `end` or the edge of a gap.

    The times are sorted, and those before position `first` are history.
    """
    recorded = np.r_[-np.inf, gaps.ravel(), np.inf].reshape(-1, 2)
    opens, closes = recorded[gaps[:, 0].searchsorted(times)].T
    low = np.maximum(times - width / 2, opens)
    high = np.minimum(times + width / 2, np.minimum(closes, end))
    low[first:] = np.maximum(low[first:], start)
    high[:first] = np.minimum(high[:first], np.nextafter(start, -np.inf))
    return np.minimum(np.random.default_rng(seed).uniform(low, high), high)


def _merged_ties(rows: Rows, adds_marks: bool) -> Rows:
    """For each time, type and side of the region's edge, the row with the largest mark stays."""
    times, marks, codes, _, inside = rows
    kinds = np.zeros(times.size) if codes is None else 2.0 * codes
    kinds = kinds if inside is None else kinds + inside
    order = np.lexsort((kinds if marks is None else -marks, kinds, times))
    stays = np.ones(order.size, dtype=bool)
    stays[1:] = (np.diff(times[order]) != 0) | (np.diff(kinds[order]) != 0)
    if adds_marks and marks is not None:
        totals = marks.copy()
        totals[order[stays]] = np.bincount(stays.cumsum() - 1, marks[order])
        rows = rows._replace(marks=totals)
    return rows.take(np.sort(order[stays]))


def _with_exact_times(events: Events, rows: Rows) -> Events:
    notes = tuple(note for note in events.notes if "stands for its whole tick" not in note)
    return derived(events, rows, resolution=0.0, notes=notes)


def _rounding(events: Events) -> float:
    """How far a time may lie from its tick's start."""
    tick = events.resolution
    return tick and tick * slack(tick, events.start, events.end)


def columns(events: Events) -> Columns:
    return events._columns()


def _table_columns(events: Events) -> dict[str, Any]:
    times, origin = events.times, events.origin
    dates = None if origin is None else dates_after(origin, times, events.unit)
    table = {"time": times, "date": dates, "mark": events.marks, "type": events.types}
    if events.locations is not None:
        table.update(zip(coordinate_names(events.region), events.locations.T, strict=True))
    return {name: column for name, column in table.items() if column is not None}


def joint_frame(sequences: Sequence[Events]) -> pd.DataFrame:
    """Each one's `to_frame` in turn. pandas takes long over many short tables."""
    tables = list(map(_table_columns, sequences))
    first = tables[0]
    are_arrays = all(isinstance(column, np.ndarray) for column in first.values())
    if are_arrays and all(table.keys() == first.keys() for table in tables):
        return pd.DataFrame({name: np.concatenate([t[name] for t in tables]) for name in first})
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def rows_of(events: Events) -> Rows:
    return events._rows()


def outside_count(events: Events) -> int:
    """How many events lie outside the region, history included."""
    return rows_of(events).times.size - columns(events).times.size


def with_outside(events: Events) -> Events:
    """With no region, so that the events outside it are like any other."""
    if not outside_count(events):
        return events
    return derived(events, rows_of(events)._replace(inside=None), region=None)


def codes_under(labels: tuple[Any, ...] | None, events: Events, history: bool = True) -> Array:
    """Each event's position among `labels`."""
    times, _, codes, first = columns(events)
    if codes is None or events.labels is None:
        return np.zeros(times.size if history else len(events), np.int32)
    position = {label: i for i, label in enumerate(labels or ())}
    recoded = np.array([position[label] for label in events.labels], np.int32)
    return recoded[codes if history else codes[first:]]


def marks_of(events: Events | Counts, history: bool = True) -> Array:
    if isinstance(events, Counts):
        raise ValueError(
            "counts have no marks, so a model with marks cannot take them; for marks on a coarse "
            "clock, use Events(..., resolution=)"
        )
    times, marks, _, first = columns(events)
    if marks is None and times.size:
        raise ValueError(
            "the model has marks, but the events have no marks; "
            "pass Events(..., marks=...) or read_events(..., mark=...)"
        )
    return np.empty(0) if marks is None else marks[0 if history else first :]


def derived(events: Events, rows: Rows, **changes: Any) -> Events:
    """Plain `Events` of other rows, unchecked. `changes` replace the window or other settings."""
    names = (*_SETTINGS, "gaps", "notes", "_hours", "_opens_after")
    settings = {name: getattr(events, name) for name in names} | changes
    empty = replaced(object.__new__(Events), **settings)
    return replaced(empty, **_stored(empty, rows), _mark_column=mark_column(events))


def mark_column(events: Events) -> str | None:
    """Its name in the file that the events, or those they were taken from, were read from."""
    return (events.reading or {}).get("columns", {}).get("mark") or vars(events).get("_mark_column")


def describe_events(events: Events) -> str:
    words = f"{counted(len(events), 'event')} on [{events.start:.10g}, {events.end:.10g}]"
    if events.origin is not None:
        words += f" {events.unit}s from {events.origin.isoformat(sep=' ')}"
    if events.resolution:
        words += f", on a clock of {tick_in_words(events.resolution, events.unit)}"
    if gaps := len(gaps_within(events, events.start, events.end)):
        words += f", with {counted(gaps, 'gap')}"
    if events.history.size:
        words += f", after {events.history.size:,} as history"
    if outside := outside_count(events):
        words += f", beside {outside:,} outside the region"
    return words if events.labels is None else f"{words}, of the types {listing(events.labels)}"


def _stored(events: Events, rows: Rows) -> dict[str, Any]:
    """The attributes that hold these rows, for events whose window is already set."""
    if np.any(rows.times[1:] < rows.times[:-1]):
        rows = rows.take(np.argsort(rows.times, kind="stable"))
    times, marks, codes, locations, _ = rows.in_region()
    start = events.start - _rounding(events)
    first = int(times.searchsorted(start, "right" if events._opens_after else "left"))
    stored = {"_times": times, "_marks": marks, "_codes": codes, "_first": first}
    if locations is None:
        return stored | {"region": None}
    located = Rows._make(None if column is None else read_only(column) for column in rows)
    return stored | {"_locations": locations, "_located": located}
