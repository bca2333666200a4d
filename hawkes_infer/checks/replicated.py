"""The statistics of the data, and of replicates as they are simulated."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hawkes_infer.checks.summaries import Curves, Summariser
from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.events import Events, codes_under
from hawkes_infer.data.sequences import event_count
from hawkes_infer.simulation.replicates import Replicator
from hawkes_infer.support.arrays import Array

_EVENTS_AT_ONCE = 1_000_000


class ReplicatedCounts:
    """`records` are those for which `replicates` needs a simulator."""

    def __init__(self, summarise: Summariser, sequences: Sequence[Counts]) -> None:
        self.summarise, self.records = summarise, sequences
        tables = [table_of(counts, summarise.labels or None) for counts in sequences]
        self.observed = summarise.of_tables(tables)

    def replicates(
        self, simulators: list[Replicator], count: int, rng: np.random.Generator
    ) -> Iterator[Curves]:
        for _ in range(count):
            drawn = [simulator.table(rng) for simulator in simulators]
            tables = [table for table in drawn if table is not None]
            is_whole = len(tables) == len(simulators)
            yield self.summarise.of_tables(tables) if is_whole else self.summarise.exploded()


class ReplicatedEvents:
    """The same for events. Those `kept` are added to every replicate.

    Sequences with one window and no past share a simulator, and short ones are drawn many at once.
    """

    def __init__(
        self, summarise: Summariser, sequences: Sequence[Events], kept: list[Array] | None
    ) -> None:
        self.summarise, self.sequences = summarise, sequences
        codes = np.concatenate([codes_under(summarise.labels, s, history=False) for s in sequences])
        self._given = kept and [s.times[rows] for s, rows in zip(sequences, kept, strict=True)]
        self._given_by_type = self._by_type(codes[np.concatenate(kept) if kept else slice(0)])
        groups: dict[Any, list[int]] = {}
        for k, events in enumerate(sequences):
            groups.setdefault(k if kept else _window(events) or k, []).append(k)
        self._groups = list(groups.values())
        self.records = [sequences[group[0]] for group in self._groups]
        times = [summarise.on_its_clock(k, events.times) for k, events in enumerate(sequences)]
        ends = np.cumsum([0, *map(len, times)])
        spans = np.column_stack([ends[:-1], ends[1:]])
        self.observed = summarise.of_times(np.concatenate(times), spans, self._by_type(codes))

    def _by_type(self, codes: Array) -> Array:
        """The count of each type; empty if there are no types."""
        types = len(self.summarise.labels)
        return np.bincount(codes if types else codes[:0], minlength=types)

    def replicates(
        self, simulators: list[Replicator], count: int, rng: np.random.Generator
    ) -> Iterator[Curves]:
        step = 1
        if len(self.sequences) > 1 and not self._given:
            step = max(_EVENTS_AT_ONCE // event_count(self.sequences), 1)
        for first in range(0, count, step):
            yield from self._together(simulators, min(step, count - first), rng)

    def _together(
        self, simulators: list[Replicator], count: int, rng: np.random.Generator
    ) -> Iterator[Curves]:
        spans = np.empty((count, len(self.sequences), 2), np.int64)
        exploded, by_type = np.zeros(count, dtype=bool), np.tile(self._given_by_type, (count, 1))
        pieces, filled = [], 0
        for group, simulator in zip(self._groups, simulators, strict=True):
            times, codes, ends, failed = simulator.recorded(rng, count * len(group))
            exploded |= failed.reshape(count, -1).any(axis=1)
            if by_type.size:
                by_type += list(map(self._by_type, np.split(codes, ends[:: len(group)][1:-1])))
            if self._given:  # there is one path
                given = self._given[group[0]]
                times = np.insert(times, times.searchsorted(given), given)
                ends = np.array([0, times.size])
            spans[:, group, 0] = filled + ends[:-1].reshape(count, -1)
            spans[:, group, 1] = filled + ends[1:].reshape(count, -1)
            pieces.append(self.summarise.on_its_clock(group[0], times))
            filled += times.size
        times, summarise = np.concatenate(pieces), self.summarise
        for span, counts, has_exploded in zip(spans, by_type, exploded, strict=True):
            yield summarise.exploded() if has_exploded else summarise.of_times(times, span, counts)


def _window(events: Events) -> tuple[Any, ...] | None:
    """All that a replicate takes from these events, if that is only their window and clock."""
    if len(events.history) or len(events.gaps) or events.region is not None:
        return None
    return events.start, events.end, events.resolution, events.origin, events.unit, events.ties
