"""Events and queries of any number of sequences, merged into one line of points.

A query time is one at which the compensator or the intensity is wanted. It comes before any event
at the same time, so it sees left limits. Only one that opens a gap, or a window after its first
event, comes after them. Ties, history and the breaks between sequences are all
settled here, which leaves the recursion without branches.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.events import Events, codes_under, columns, marks_of, with_outside
from hawkes_infer.data.gaps import merged
from hawkes_infer.likelihood.timeline.sites import Sites
from hawkes_infer.model.exponential_sum import Lags
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

FOREVER = 1e200  # the wait before each sequence, across which every term has decayed to 0


class Ragged(NamedTuple):
    """Sorted times of several sequences; sequence s is values[offsets[s]:offsets[s + 1]]."""

    values: Array
    offsets: Array

    @classmethod
    def of(cls, parts: Sequence[Array]) -> Ragged:
        return cls(np.concatenate(parts), np.cumsum([0, *map(len, parts)]))


class Blocks(NamedTuple):
    """For each query: the block of the interval that it ends, or −1; and its role.

    The role is 0 if it was asked for, 1 where a gap starts and −1 where one ends.
    """

    of_queries: Array
    roles: Array
    count: int  # type: ignore[assignment]


def around_gaps(queries: Sequence[Array], gaps: Sequence[Array]) -> tuple[Ragged, Blocks | None]:
    """Add queries at the ends of each sequence's gaps, which are sorted rows of (start, end)."""
    if not any(ends.size for ends in gaps):
        return Ragged.of(queries), None
    all_times, blocks, all_roles, count = [], [], [], 0
    for asked, ends in zip(queries, gaps, strict=True):
        ends = merged(np.clip(ends, asked[0], asked[-1]))
        times = np.append(asked, ends)
        roles = np.append(np.zeros(asked.size, int), np.tile([1, -1], len(ends)))
        order = np.lexsort((roles, times))
        times, roles = times[order], roles[order]
        is_scored = roles.cumsum()[:-1] == 0
        numbers = count + np.cumsum(roles == 0)[:-1] - 1
        blocks.append(np.append(-1, np.where(is_scored, numbers, -1)))
        all_times.append(times)
        all_roles.append(roles)
        count += asked.size - 1
    return Ragged.of(all_times), Blocks(np.concatenate(blocks), np.concatenate(all_roles), count)


BATCH = 512  # points that the recursion takes at once


class Chunk(NamedTuple):
    """A range of points small enough for the cache. Indices inside count from its start."""

    points: slice
    sources: slice  # the points whose excitation arrives within it
    query_range: slice
    queries: Array
    runs: Array  # rows of (first, last, interval): the scored events
    leads: Array  # for each batch that is all history, how long before its window it ends; else 0
    # Once its features are made: the rows that may not be 0, and those of them that make up λ.
    filled: Array = np.empty(0, int)
    active: Array = np.empty(0, int)

    def copy_rows(self, rows: Array, points: Array, out: Array) -> None:
        """Fill `out` (points, rows), zeros at first, for the sorted `points` that lie here."""
        here = slice(*points.searchsorted((self.points.start, self.points.stop)))
        _copy_columns(rows, self.filled, points[here] - self.points.start, out[here])


@compiled
def _copy_columns(rows: Array, filled: Array, places: Array, out: Array) -> None:
    for r in filled:
        for k in range(places.size):
            out[k, r] = rows[r, places[k]]


class Timeline:
    """The events and evaluation times (queries) of all sequences, merged in time order.

    The log-likelihood is found for each block, which is the time between two queries that were
    asked for. A block is one scored interval, unless gaps in the record cut it into several.

    Attributes
    ----------
    times, waits, codes, marks
        For each point. Its wait is the time since the point before. A query has the code −1.
    releases
        For each point, the first later point that it excites.
    queries
        The queries' positions among the points.
    closing, blocks
        For each interval, the number of the query that ends it, and its block.
    offsets
        For each sequence, what turns its times into the baseline's; or None if all are 0.
    asked
        The numbers of the queries that were asked for.
    sizes
        For each point, how many events it stands for; or None if all stand for one.
    kept
        Chunks, and what baselines have worked out, for every model on this timeline to use.
    sites
        For a model with space: where the events are. Those outside the region are not scored.
    """

    offsets: Array | None = None
    sites: Sites | None = None

    def __init__(
        self,
        events: Ragged,
        queries: Ragged,
        ordered: Array,
        codes: Array | None = None,
        marks: Array | None = None,
        sizes: Array | None = None,
        blocks: Blocks | None = None,
        is_late: Array | None = None,
    ) -> None:
        size = events.values.size + queries.values.size
        self.kept: dict[Any, Any] = {}
        self.times, self.waits = np.empty(size), np.empty(size)
        self.releases = np.empty(size, np.int32)
        self.queries = np.empty(queries.values.size, np.int64)
        is_late = np.zeros(self.queries.size, dtype=bool) if is_late is None else is_late
        filled = self.times, self.waits, self.releases, self.queries
        self.lags = Lags(*_merge(*events, *queries, is_late, ordered, *filled))
        self.codes = np.zeros(size, np.int32)
        self.codes[self.queries] = -1
        if codes is not None:
            self.codes[self.codes == 0] = codes
        self.marks = None
        if marks is not None:
            # A query time excites nothing, but its mark must still be one that a part can take.
            self.marks = np.full(size, marks[0] if marks.size else 1.0)
            self.marks[self.codes >= 0] = marks
        self.sizes = None
        if sizes is not None:
            self.sizes = np.zeros(size)
            self.sizes[self.codes >= 0] = sizes

        self.breaks = events.offsets + queries.offsets
        is_closing = np.ones(self.queries.size, dtype=bool)
        is_closing[queries.offsets[:-1]] = False
        self.closing = np.flatnonzero(is_closing if blocks is None else blocks.of_queries >= 0)
        self.blocks, self.block_count = np.arange(self.closing.size), self.closing.size
        self.asked, self._has_gaps = np.arange(self.queries.size), blocks is not None
        if blocks is not None:
            self.blocks, self.block_count = blocks.of_queries[self.closing], blocks.count
            self.asked = np.flatnonzero(blocks.roles == 0)
        self.starts, self.ends = queries.values[self.closing - 1], queries.values[self.closing]
        self._last_queries = queries.offsets[1:] - 1

    @classmethod
    def of(
        cls,
        sequences: Sequence[Events],
        labels: tuple[Any, ...] | None,
        with_marks: bool,
        queries: Sequence[Array] | None = None,
        sites: Sites | None = None,
    ) -> Timeline:
        """By default the queries are the ends of each window."""
        if sites is not None:
            sequences = [with_outside(events) for events in sequences]
        if queries is None:
            queries = [np.array([events.start, events.end]) for events in sequences]
        codes = marks = None
        if labels is not None and len(labels) > 1:
            codes = np.concatenate([codes_under(labels, events) for events in sequences])
        if with_marks:
            marks = np.concatenate([marks_of(events) for events in sequences])
        times = Ragged.of([columns(events).times for events in sequences])
        ordered = np.array([events.ties == "ordered" for events in sequences])
        # A simulated window opens one rounding step after its past, and that step is no lag.
        queries = [
            np.append(past[-1], asked[1:])
            if (past := events.history).size and asked[0] == np.nextafter(past[-1], np.inf)
            else asked
            for asked, events in zip(queries, sequences, strict=True)
        ]
        with_gaps, blocks = around_gaps(queries, [events.gaps for events in sequences])
        is_late = np.zeros(with_gaps.values.size, bool) if blocks is None else blocks.roles == 1
        is_late[with_gaps.offsets[:-1]] = [
            asked[0] in events.history[-1:]
            for asked, events in zip(queries, sequences, strict=True)
        ]
        line = cls(times, with_gaps, ordered, codes, marks, None, blocks, is_late)
        line.sites = sites
        return line

    @cached_property
    def events(self) -> Array:
        """The points that are events, and not queries or nodes."""
        return np.flatnonzero(self.codes >= 0 if self.sizes is None else self.sizes > 0)

    @cached_property
    def calendar(self) -> Array:
        """Each point's time on the baseline's clock."""
        if self.offsets is None:
            return self.times
        return self.times + np.repeat(self.offsets, np.diff(self.breaks))

    @cached_property
    def intervals(self) -> tuple[Array, Array]:
        """Their starts and ends, on the baseline's clock."""
        starts, ends = self.queries[self.closing - 1], self.queries[self.closing]
        return self.calendar[starts], self.calendar[ends]

    def by_block(self, values: Array) -> Array:
        """Add up an array whose first axis runs over the intervals."""
        if not self._has_gaps:
            return values
        totals = np.zeros((self.block_count, *values.shape[1:]))
        firsts = np.flatnonzero(np.diff(self.blocks, prepend=-1))
        totals[self.blocks[firsts]] = np.add.reduceat(values, firsts)
        return totals

    @cached_property
    def runs(self) -> Array:
        """Rows of (first, last, interval). Events at a window's very end follow its last query."""
        blocks = np.arange(self.closing.size)
        inner = [self.queries[self.closing - 1] + 1, self.queries[self.closing], blocks]
        last_blocks = self.closing.searchsorted(self._last_queries)
        at_end = [self.queries[self._last_queries] + 1, self.breaks[1:], last_blocks]
        runs: Array = np.concatenate([inner, at_end], axis=1).T
        runs = runs[runs[:, 1] > runs[:, 0]]
        runs = runs[np.argsort(runs[:, 0])]
        return runs if self.sites is None else _cut_at(runs, self.events[~self.sites.inside])

    @cached_property
    def scored(self) -> Array:
        """Which points are events within a window."""
        edges = np.zeros(self.times.size + 1, np.int8)
        edges[self.runs[:, 0]] += 1
        edges[self.runs[:, 1]] -= 1
        return np.cumsum(edges[:-1], dtype=np.int8).astype(bool)

    @cached_property
    def event_blocks(self) -> Array:
        """Each scored event's block."""
        return np.repeat(self.blocks[self.runs[:, 2]], self.runs[:, 1] - self.runs[:, 0])

    @cached_property
    def next_queries(self) -> Array:
        """For each point, the number of the first query that it excites."""
        excited = self.releases.searchsorted(self.queries.astype(np.int32), side="right")
        counts = np.diff(excited, prepend=0, append=self.times.size)
        return np.repeat(np.arange(counts.size, dtype=np.int32), counts)

    def chunks(self, width: int) -> list[Chunk]:
        if width in self.kept:
            return self.kept[width]
        chunks, last = [], 0
        while last < self.times.size:
            first, last = last, self._chunk_end(last, min(last + width, self.times.size))
            bounds = np.array([first, last], np.int32)
            query_range = slice(*self.queries.searchsorted(bounds))
            opening = self.runs[:, 1].searchsorted(first, "right")
            runs = self.runs[opening : self.runs[:, 0].searchsorted(last)].copy()
            runs[:, :2] = np.clip(runs[:, :2], first, last) - first
            sources = slice(*self.releases.searchsorted(bounds))
            queries = self.queries[query_range] - first
            leads = self._leads(first, last)
            chunks.append(Chunk(slice(first, last), sources, query_range, queries, runs, leads))
        self.kept[width] = chunks
        return chunks

    def _leads(self, first: int, last: int) -> Array:
        firsts = np.arange(first, last, BATCH)
        ends = np.minimum(firsts + BATCH, last) - 1
        sequences = self.breaks.searchsorted(firsts, "right") - 1
        openings = self.queries[self.queries.searchsorted(self.breaks[sequences])]
        return np.where(ends < openings, self.times[openings] - self.times[ends], 0.0)

    def _chunk_end(self, first: int, last: int) -> int:
        return last


def _cut_at(runs: Array, points: Array) -> Array:
    """The runs without these sorted points."""
    points = points[runs[:, :2].ravel().searchsorted(points, "right") % 2 == 1]
    firsts = np.sort(np.append(runs[:, 0], points + 1))
    lasts = np.sort(np.append(runs[:, 1], points))
    firsts, lasts = firsts[lasts > firsts], lasts[lasts > firsts]
    return np.column_stack([firsts, lasts, runs[runs[:, 0].searchsorted(firsts, "right") - 1, 2]])


@compiled
def _merge(
    events: Array,
    event_offsets: Array,
    queries: Array,
    query_offsets: Array,
    is_late: Array,
    ordered: Array,
    times: Array,
    waits: Array,
    releases: Array,
    positions: Array,
) -> tuple[float, float, bool]:
    """Fill the last four arrays. Returns the range of lags from an event to a later point."""
    shortest, longest, zero = np.inf, 0.0, False
    point = waiting = 0
    for s in range(ordered.size):
        event, query = event_offsets[s], query_offsets[s]
        last_event, last_query = event_offsets[s + 1], query_offsets[s + 1]
        opening, latest = point, -np.inf
        while event < last_event or query < last_query:
            is_query = event == last_event or (
                query < last_query
                and queries[query] <= events[event]
                and not (is_late[query] and queries[query] == events[event])
            )
            t = queries[query] if is_query else events[event]
            wait = t - times[point - 1] if point > opening else FOREVER
            times[point], waits[point] = t, wait
            if wait > 0 or ordered[s]:
                while waiting < point:
                    releases[waiting] = point
                    waiting += 1
            if t > latest:
                shortest = min(shortest, t - latest)
            elif ordered[s]:
                zero = True
            if is_query:
                positions[query] = point
                query += 1
            else:
                latest = t
                event += 1
            point += 1
        longest = max(longest, times[point - 1] - times[opening])
    while waiting < point:
        releases[waiting] = point
        waiting += 1
    longest = longest if longest > 0 else 1.0
    return min(shortest, longest), longest, zero
