"""The statistics of the data, and of replicates as they are simulated."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hawkes_infer.checks.summaries import Curves, Summariser
from hawkes_infer.data.counts import table_of
from hawkes_infer.data.events import Events, codes_under
from hawkes_infer.data.sequences import event_count
from hawkes_infer.simulation.replicates import Replicator
from hawkes_infer.support.arrays import Array

_EVENTS_AT_ONCE = 1_000_000


class ReplicatedCounts:
    """`records` are those for which `replicates` needs a simulator."""

    def __init__(self, summarise: Summariser, sequences: Sequence[Any]) -> None:
        self.summarise, self.records, labels = summarise, sequences, summarise.labels or None
        self.observed = summarise.of_tables([table_of(own, labels) for own in sequences])

    def replicates(
        self, simulators: list[Replicator], count: int, rng: np.random.Generator
    ) -> Iterator[Curves]:
        for _ in range(count):
            tables = [table for own in simulators if (table := own.table(rng)) is not None]
            is_whole = len(tables) == len(simulators)
            yield self.summarise.of_tables(tables) if is_whole else self.summarise.exploded()


class ReplicatedEvents:
    """The same for events. Those `kept` are added to every replicate.

    Sequences with one window and no past share a simulator, and short ones are drawn many at once.
    """

    def __init__(
        self, summarise: Summariser, sequences: Sequence[Events], kept: list[Array] | None
    ) -> None:
        self.summarise, self.sequences, labels = summarise, sequences, summarise.labels
        codes = np.concatenate([codes_under(labels, own, history=False) for own in sequences])
        self._by_type: Callable[[Array], Array] = lambda own: np.bincount(
            own if labels else own[:0], minlength=len(labels)
        )
        self._given = kept and [own.times[rows] for own, rows in zip(sequences, kept, strict=True)]
        self._given_by_type = self._by_type(codes[np.concatenate(kept) if kept else slice(0)])
        groups: dict[Any, list[int]] = {}
        for k, own in enumerate(sequences):
            groups.setdefault(k if kept else _window(own) or k, []).append(k)
        self._groups = list(groups.values())
        self.records = [sequences[group[0]] for group in self._groups]
        times = [summarise.on_its_clock(k, own.times) for k, own in enumerate(sequences)]
        ends = np.cumsum([0, *map(len, times)])
        self.observed = summarise.of_times(
            np.concatenate(times), np.column_stack([ends[:-1], ends[1:]]), self._by_type(codes)
        )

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
        times, summarise = np.concatenate(pieces) if pieces[1:] else pieces[0], self.summarise
        for own, counts, has_exploded in zip(spans, by_type, exploded, strict=True):
            yield summarise.exploded() if has_exploded else summarise.of_times(times, own, counts)


def _window(events: Events) -> tuple[Any, ...] | None:
    """All that a replicate takes from these events, if that is only their window and clock."""
    if len(events.history) or len(events.gaps) or events.region is not None:
        return None
    return events.start, events.end, events.resolution, events.origin, events.unit, events.ties
