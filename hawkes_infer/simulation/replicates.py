"""Simulate the data's own window again, and record it as the data were recorded."""

from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.events import derived, rows_of
from hawkes_infer.data.sequences import Record, bin_width, bins_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.counts import binned
from hawkes_infer.simulation.events import as_events
from hawkes_infer.simulation.exact.samplers import Sampler
from hawkes_infer.simulation.grid.generalised_poisson import METHOD, Window
from hawkes_infer.simulation.grid.schemes import Scheme
from hawkes_infer.simulation.paths import Paths
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced


def default_method(record: Record) -> str:
    """The one whose data follow the likelihood's own law, or for a coarse clock the exact one."""
    return METHOD if isinstance(record, Counts) else "auto"


class Replicator:
    """For one sequence and one model. A scheme needs its `steps`; "perfect" drops the history."""

    def __init__(
        self,
        model: Hawkes,
        record: Any,
        method: str,
        cap: int,
        steps: int | None = None,
        given_above: float | None = None,
    ) -> None:
        self.record, self.method, self.cap = record, method, cap
        self._bins: Any = bins_of(record) if bin_width(record) else None
        if method == METHOD:
            if not isinstance(record, Counts):
                raise ValueError(f"method={METHOD!r} draws counts; for events, choose another")
            window = Window(model, record)
            self.labels, self.law = window.intensity.index.labels, window.sampler(model)
            return
        self.setup = Setup.replicating(model, record, history=method != "perfect")
        if given_above is not None:
            self.setup = self.setup.given_above(record, given_above)
        self.labels = self.setup.labels
        self.simulator = (
            Sampler(self.setup, method, cap) if steps is None else Scheme(self.setup, method, steps)
        )

    def path(self, rng: np.random.Generator) -> Paths:
        """Its times are those that the data's clock would show."""
        if isinstance(self.simulator, Scheme):
            return self._on_the_clock(self.simulator.path(rng, self.cap))
        return self._on_the_clock(self.simulator.paths(rng, 1))

    def _on_the_clock(self, path: Paths) -> Paths:
        if isinstance(self.record, Counts) or not self.record.resolution:
            return path
        return path._replace(times=self._bins.starts(self._bins.holding(path.times)))

    def recorded(self, rng: np.random.Generator, count: int) -> tuple[Array, Array, Array, Array]:
        """The times, codes, offsets and `exploded` of so many paths, as in `Paths`."""
        if isinstance(self.simulator, Scheme):
            paths = [self.path(rng) for _ in range(count)]
            return (
                np.concatenate([path.times for path in paths]),
                np.concatenate([path.codes for path in paths]),
                np.cumsum([0, *(path.times.size for path in paths)]),
                np.concatenate([path.exploded for path in paths]),
            )
        drawn = self._on_the_clock(self.simulator.paths(rng, count))
        return drawn.times, drawn.codes, drawn.offsets, drawn.exploded

    def table(self, rng: np.random.Generator) -> Array | None:
        """For counts: (bins, types) in the model's order, with NaN where the data have it."""
        counts = self.record
        if self.method == METHOD:
            (table,), (whole_bins,) = self.law(rng, 1, self.cap)
            exploded = whole_bins < len(counts)
        else:
            path = self.path(rng)
            edges = np.linspace(counts.start, counts.end, len(counts) + 1)
            table, exploded = binned(path, edges, self.setup.dimension)[0], path.exploded[0]
        is_unobserved = np.isnan(table_of(counts, self.labels))
        table = np.where(is_unobserved, np.nan, table) if is_unobserved.any() else table
        return None if exploded else table

    def __call__(self, rng: np.random.Generator) -> Any:
        """Data of the same kind, or None if they exploded."""
        record = self.record
        if isinstance(record, Counts):
            if (table := self.table(rng)) is None:
                return None
            if record.labels is None:
                return replaced(record, values=table[:, 0])
            history = table_of(record, self.labels, history=True)[: len(record.history)]
            return replaced(record, values=table, history=history, labels=self.labels)
        if (path := self.path(rng)).exploded[0]:
            return None
        events = as_events(self.setup, path, self.method)
        if not record.resolution:
            return events
        return derived(events, rows_of(events), resolution=record.resolution)
