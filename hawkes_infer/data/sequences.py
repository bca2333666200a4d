"""What events and counts have in common: independent sequences, perhaps known only by the bin."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hawkes_infer.data.counts import Counts, describe_counts, table_of, unobserved_bins
from hawkes_infer.data.events import Events, codes_under, columns, derived, describe_events, rows_of
from hawkes_infer.data.gaps import closed_bins, gaps_within, merged
from hawkes_infer.data.region import Region
from hawkes_infer.data.resolution import on_ticks, slack
from hawkes_infer.data.units import require_one_unit
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted, listing

Record: TypeAlias = Events | Counts
EventData: TypeAlias = Events | Sequence[Events] | Mapping[Any, Events]
Data: TypeAlias = Record | Sequence[Events] | Sequence[Counts] | Mapping[Any, Record]


class Bins(NamedTuple):
    """Bin i begins at origin + i × width. Those from 0 to count − 1 make up the window."""

    origin: float
    width: float
    count: int  # type: ignore[assignment]

    @property
    def end(self) -> float:
        return self.origin + self.width * self.count

    def starting_at(self, times: Array | float) -> Array:
        """The bins that begin at these times, or nearest to them."""
        return np.rint((times - self.origin) / self.width).astype(np.int64)

    def holding(self, times: Array) -> Array:
        """The bins of times within the window."""
        positions = (times - self.origin) / self.width + slack(self.width, self.origin, self.end)
        return np.clip(positions, 0, self.count - 1).astype(np.int64)

    def starts(self, bins: Any) -> Array:
        return self.origin + self.width * np.asarray(bins)


class Cells(NamedTuple):
    """Each bin and type that holds events, history included, in that order.

    A count of NaN was not observed. For `Events`, `order` lists them cell by cell.
    """

    bins: Array
    codes: Array
    counts: Array
    order: Array


def as_sequences(data: object) -> tuple[Events, ...]:
    """One `Events`, or a list or dictionary of them, as a tuple of independent sequences.

    If their resolutions differ, all are put on the coarsest clock.
    """
    if isinstance(data, Events):
        return (data,)
    sequences = listed(data)
    if any(isinstance(given, Counts) for given in (data, *sequences[:1])):
        raise ValueError("this needs event times, and there are only counts; pass Events as well")
    if not sequences or not all(isinstance(sequence, Events) for sequence in sequences):
        raise TypeError(
            f"expected Events or a list of them, got {type(data).__name__}; "
            "wrap times as Events(times, end=...) or use read_events"
        )
    require_one_unit(events.unit for events in sequences)
    tick = max(sequence.resolution for sequence in sequences)
    return tuple(_on_clock(events, tick) for events in sequences)


def listed(data: object) -> tuple[Any, ...]:
    """The members of a list or a dictionary, unchecked."""
    if isinstance(data, Mapping):
        return tuple(data.values())
    return tuple(data) if isinstance(data, Iterable) else ()


def _on_clock(events: Events, tick: float) -> Events:
    if events.resolution >= tick * (1 - 1e-9):
        return events
    times, start, end = on_ticks(rows_of(events).times, tick, events.start, events.end)
    note = f"The sequences' clocks differ, so all take the coarsest resolution, {tick:g}."
    window = {"start": start, "end": end, "notes": (*events.notes, note)}
    rows = rows_of(events)._replace(times=times)
    return derived(events, rows, resolution=tick, ties="simultaneous", **window)


def are_counts(data: object) -> bool:
    sequences = listed(data) if isinstance(data, list | tuple | Mapping) else [data]
    return any(isinstance(record, Counts) for record in sequences)


def sequences_of(data: object) -> tuple[Any, ...]:
    """`Events`, `Counts`, or a list or dictionary of either, as a tuple of sequences."""
    if not are_counts(data):
        return as_sequences(data)
    sequences = (data,) if isinstance(data, Counts) else listed(data)
    if not all(isinstance(record, Counts) for record in sequences):
        raise TypeError("the list mixes Counts with other data; bin the events to the same width")
    require_one_unit(counts.unit for counts in sequences)
    if not np.allclose([counts.width for counts in sequences], sequences[0].width, 1e-9, 0):
        widths = listing(f"{width:g}" for width in sorted({counts.width for counts in sequences}))
        raise ValueError(
            f"bins of different widths ({widths}) are not supported together; add up the narrower "
            "ones, or fit each sequence on its own with fit_many"
        )
    return sequences


def like(data: object, sequences: Sequence[Any]) -> Any:
    """The sequences in the form that the data have: alone, by name, or as a tuple."""
    if isinstance(data, Events | Counts):
        return sequences[0]
    if isinstance(data, Mapping):
        return dict(zip(data, sequences, strict=True))
    return tuple(sequences)


def bin_width(record: Record) -> float:
    """That of the bins or of the clock's ticks, and 0 for exact times."""
    return record.width if isinstance(record, Counts) else record.resolution


def shared_region(sequences: Sequence[Any]) -> Region:
    if bin_width(sequences[0]):
        raise ValueError(
            "space does not support counts or a coarse clock; spread the times over their ticks "
            "with events.jitter() (--jitter), or read them with resolution=0 (--resolution 0)"
        )
    regions = {events.region for events in sequences}
    if None in regions:
        raise ValueError(
            "a model with space needs the events' locations and their region; pass locations= and "
            "region= to Events, or region= to read_events"
        )
    if len(regions) > 1:
        raise ValueError(
            "space does not support sequences with different regions; fit each with fit_many"
        )
    return regions.pop()


def bins_of(record: Record) -> Bins:
    """For events on a clock: the ticks that begin within the window, or hold one of its events."""
    if isinstance(record, Counts):
        return Bins(record.start, record.width, len(record))
    times, tick, origin = columns(record).times, record.resolution, record.start
    tolerance = slack(tick, record.start, record.end, *times[:1])
    if times.size and tolerance < (phase := (times[0] - origin) / tick % 1) < 1 - tolerance:
        origin += phase * tick
    count = max(int(np.ceil((record.end - origin) / tick - tolerance)), 1)
    bins = Bins(origin, tick, count)
    return bins._replace(count=max([count, *(bins.starting_at(record.times[-1:]) + 1).tolist()]))


def window_of(record: Record) -> tuple[float, float]:
    """The interval that is scored, which for a coarse clock is a whole number of ticks."""
    if not bin_width(record):
        return record.start, record.end
    bins = bins_of(record)
    return bins.origin, bins.end


def cells_of(record: Record, labels: tuple[Any, ...] | None) -> Cells:
    if isinstance(record, Counts):
        table = table_of(record, labels, history=True)
        if record.gaps.size:
            first = record.start - record.width * len(record.history)
            is_closed = closed_bins(record.gaps, first, record.width, len(table))
            table = np.where(is_closed[:, None], 0, table)
        bins, codes = np.nonzero(table)
        counts = table[bins, codes].astype(float)
        return Cells(bins - len(record.history), codes.astype(np.int32), counts, np.empty(0, int))
    dimension = len(labels) if labels else 1
    bins = bins_of(record).starting_at(columns(record).times)
    keys = bins * dimension + codes_under(labels, record)
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    counts = np.diff(firsts, append=keys.size).astype(float)
    bins, codes = np.divmod(keys[firsts], dimension)
    return Cells(bins, codes.astype(np.int32), counts, order)


def unscored_bins(record: Record) -> Array:
    """Rows of (first, last + 1): the bins with a NaN, or the ticks that begin in a gap."""
    if isinstance(record, Counts):
        changes = np.diff(unobserved_bins(record), prepend=False, append=False)
        return np.flatnonzero(changes).reshape(-1, 2)
    bins, gaps = bins_of(record), gaps_within(record, *window_of(record))
    ranges = np.ceil((gaps - bins.origin) / bins.width - slack(bins.width, bins.origin, bins.end))
    # A gap's first or last tick is scored after all if it holds an event.
    if ranges.size:
        ticks = bins.starting_at(record.times)  # which are sorted
        ends = ranges - [0, 1]
        ranges += (ticks.searchsorted(ends, "right") > ticks.searchsorted(ends)) * [1, -1]
    return merged(ranges)


def most_harmonics(period: float, width: float) -> int:
    """How many harmonics of a cycle the bins of one period can show."""
    return int((period / width - 1) / 2 + 1e-6)


def event_count(sequences: Sequence[Record]) -> int:
    return sum(int(np.nansum(s.values)) if isinstance(s, Counts) else len(s) for s in sequences)


def observation_count(sequences: Sequence[Record]) -> int:
    """The number of events, or of bins that were observed."""
    sizes = (np.sum(~unobserved_bins(s)) if isinstance(s, Counts) else len(s) for s in sequences)
    return int(sum(sizes))


def describe(data: Data) -> str:
    first, *others = sequences = sequences_of(data)
    if not others:
        return describe_counts(first) if isinstance(first, Counts) else describe_events(first)
    words = f"{counted(event_count(sequences), 'event')} in {len(sequences):,} sequences"
    if isinstance(first, Counts):
        words += f" with {counted(sum(map(len, sequences)), 'bin')} of {first.width:g}"
    return words
