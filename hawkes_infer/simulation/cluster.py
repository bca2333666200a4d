"""The cluster method: every event has a Poisson number of offspring, at lags drawn from K."""

from typing import NamedTuple

import numpy as np

from hawkes_infer.model.scenario import Scenario
from hawkes_infer.simulation.magnitudes import MarkLaw, draw_mark, mark_law
from hawkes_infer.simulation.paths import (
    BACKGROUND,
    EARLIER,
    Paths,
    Points,
    close,
    last_slot,
    strictly_after,
    with_room,
)
from hawkes_infer.simulation.quantiles import Quantiles, joined, lag_table, quantile, quantiles_at
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import compiled
from hawkes_infer.support.sorting import time_order


class Offspring(NamedTuple):
    """Arrays over [source, target]. `reach` is the share of a lag table within the window."""

    cumulative_means: Array
    tables: Array
    reach: Array
    quantiles: Quantiles


class Cluster:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.law = scenario, mark_law(scenario.model.marks)
        d, horizon = scenario.dimension, scenario.duration + scenario.ages.max(initial=0.0)
        means, reach, numbers = np.zeros((d, d)), np.zeros((d, d)), np.zeros((d, d), np.int64)
        tables: list[Array] = []
        known: dict[bytes, int] = {}
        # For each past event and target: its age, target, table, and the quantiles still to come.
        inheritance = [np.empty((6, 0))]
        for (target, source), kernel in scenario.pairs.items():
            within, whole = kernel.integral([scenario.duration, horizon])
            if not whole > 1e-200:
                continue
            weights, shape = kernel._single()
            key = np.append(weights / np.abs(weights).max(), shape).tobytes()
            if key not in known:
                known[key] = len(tables)
                tables.append(lag_table(kernel, horizon))
            means[source, target], reach[source, target] = within, within / whole
            numbers[source, target] = known[key]
            own = scenario.codes == source
            ages = scenario.ages[own]
            low, high = kernel.integral([ages, ages + scenario.duration])
            mass = scenario.amplitudes[own] * np.maximum(high - low, 0.0)
            inheritance.append(
                np.array(
                    np.broadcast_arrays(mass, ages, target, known[key], low / whole, high / whole)
                )
            )
        self.offspring = Offspring(means.cumsum(axis=1), numbers, reach, joined(tables))
        self.inheritance = np.hstack(inheritance)
        self.inherited_mean = float(self.inheritance[0].sum())

    def inherited(self, rng: np.random.Generator, paths: int) -> Points:
        """The direct offspring of the history that fall within the window."""
        scenario, offsets = (
            self.scenario,
            np.append(0, rng.poisson(self.inherited_mean, paths).cumsum()),
        )
        if not offsets[-1]:
            return Points(np.empty(0), np.empty(0, np.int32), offsets)
        masses = self.inheritance[0]
        chosen = rng.choice(masses.size, offsets[-1], p=masses / self.inherited_mean)
        _, ages, targets, tables, low, high = self.inheritance[:, chosen]
        lags = quantiles_at(*self.offspring.quantiles, tables.astype(int), rng.uniform(low, high))
        times = np.clip(scenario.start + (lags - ages), scenario.start, scenario.end)
        return Points(times, targets.astype(np.int32), offsets)

    def __call__(self, rng: np.random.Generator, immigrants: Points, cap: int) -> Paths:
        inherited = self.inherited(rng, immigrants.offsets.size - 1)
        return self.grow(rng, immigrants, inherited, cap, fertile=True)

    def grow(
        self, rng: np.random.Generator, immigrants: Points, earlier: Points, cap: int, fertile: bool
    ) -> Paths:
        """`earlier` descend from before the window. Unless `fertile`, they are complete."""
        end = self.scenario.end

        def fill(out: Paths) -> bool:
            return _paths(
                rng, immigrants, earlier, fertile, self.offspring, end, self.law, cap, out
            )

        return with_room(fill, rng, immigrants, self.scenario.model.marks is not None, parents=True)


@compiled
def _plant(seeds: Points, path: int, parent: int, out: Paths, n: int) -> int:
    for i in range(seeds.offsets[path], seeds.offsets[path + 1]):
        out.times[n], out.codes[n], out.parents[n] = seeds.times[i], seeds.codes[i], parent
        n += 1
    return n


@compiled
def _breed(
    rng: np.random.Generator,
    offspring: Offspring,
    end: float,
    law: MarkLaw,
    out: Paths,
    parent: int,
    n: int,
    limit: int,
) -> int:
    """Give offspring to the events from `parent` on, theirs included; −1 on reaching `limit`."""
    times, codes, marks, parents, _, _ = out
    means, tables, reach, (pieces, guide) = offspring
    last = means.shape[1] - 1
    while parent < n:
        source, born = codes[parent], times[parent]
        mean = means[source, last] * (draw_mark(rng, law, marks, parent) if marks.size else 1.0)
        if not mean < 1e15:
            return -1
        for _ in range(rng.poisson(mean)):
            target = 0
            if last:
                level = rng.random() * means[source, last]
                while target < last and means[source, target] <= level:
                    target += 1
            u = rng.random() * reach[source, target]
            t = strictly_after(born + quantile(pieces, guide, tables[source, target], u), born)
            if t <= end:
                if n == limit:
                    return -1
                times[n], codes[n], parents[n] = t, target, parent
                n += 1
        parent += 1
    return n


@compiled
def _sort(out: Paths, first: int, n: int) -> None:
    """Put a path in time order, with its parents counted from its own first event."""
    times, codes, parents = (
        out.times[first:n].copy(),
        out.codes[first:n].copy(),
        out.parents[first:n].copy(),
    )
    marks = out.marks[first:n].copy()
    order, rank = time_order(times), np.empty(n - first, np.int64)
    for k in range(order.size):
        rank[order[k]] = k
    for k in range(order.size):
        i = order[k]
        out.times[first + k], out.codes[first + k] = times[i], codes[i]
        out.parents[first + k] = parents[i] if parents[i] < 0 else rank[parents[i] - first]
        if marks.size:
            out.marks[first + k] = marks[i]


@compiled
def _paths(
    rng: np.random.Generator,
    immigrants: Points,
    earlier: Points,
    fertile: bool,
    offspring: Offspring,
    end: float,
    law: MarkLaw,
    cap: int,
    out: Paths,
) -> bool:
    for path in range(out.exploded.size):
        first, n = out.offsets[path], -1
        limit = last_slot(out.times, first, cap)
        inherited = earlier.offsets[path + 1] - earlier.offsets[path]
        if first + inherited + immigrants.offsets[path + 1] - immigrants.offsets[path] <= limit:
            n = _plant(
                immigrants, path, BACKGROUND, out, _plant(earlier, path, EARLIER, out, first)
            )
            n = _breed(
                rng, offspring, end, law, out, first + (0 if fertile else inherited), n, limit
            )
        if not close(out.offsets, out.exploded, path, n, out.times.size, cap):
            return False
        if n > first:
            _sort(out, first, n)
    return True
