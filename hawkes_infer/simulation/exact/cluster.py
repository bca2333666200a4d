"""The cluster method: every event has a Poisson number of offspring, at lags drawn from K."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.setup import Setup
from hawkes_infer.model.space.scattering import Scatter, offspring_location
from hawkes_infer.simulation.exact.magnitudes import MarkLaw, draw_mark, mark_law
from hawkes_infer.simulation.exact.quantiles import (
    Quantiles,
    joined,
    lag_table,
    quantile,
    quantiles_at,
)
from hawkes_infer.simulation.paths import (
    BACKGROUND,
    EARLIER,
    Cap,
    Paths,
    Points,
    close_path,
    last_slot,
    strictly_after,
    with_room,
)
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.sorting import time_order
from hawkes_infer.support.runtime.jit import compiled, inlined

_MANY_OFFSPRING = 1e6


class Offspring(NamedTuple):
    """Arrays over [source, target]. `reach` is the share of a lag table within the window."""

    cumulative_means: Array
    tables: Array
    reach: Array
    quantiles: Quantiles
    gaps: Array  # their starts and ends in turn; no child is born in one
    scatter: Scatter  # nor outside the region


class _Shape(NamedTuple):
    """What the pairs of types share whose kernels differ only by a factor."""

    kernel: Kernel  # of the first such pair
    size: float  # its largest weight
    window_mass: float  # its integral over the window
    table_mass: float  # and over the history too, which is as far as its lag table goes
    table: int
    inheritance: dict[int, Array]  # by source


class Cluster:
    """`inheritance` has a column for each past event and target type.

    Its rows are the mean number of children within the window, the event's age, the target, the
    number of the lag table, and the table's levels at the window's start and end.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.law = mark_law(setup.model.marks)
        scatter = setup.placement.scatter(setup.past.region)
        index, d = setup.index, setup.dimension
        horizon = setup.duration + setup.ages.max(initial=0.0)
        means, reach, numbers = np.zeros((d, d)), np.zeros((d, d)), np.zeros((d, d), np.int64)
        tables: list[Array] = []
        shapes: dict[bytes, _Shape] = {}
        inheritance = [np.empty((6, 0))]
        weights = index.values[index.kernel.weights]
        for target, source in np.argwhere(weights.any(axis=0)).tolist():
            pair_weights = weights[:, target, source]
            parameters = index.shape_of_pair(index.values, target, source)
            size = np.abs(pair_weights).max()
            if (key := np.append(pair_weights / size, parameters).tobytes()) not in shapes:
                kernel = index.kernel.family.with_flat(pair_weights, parameters)
                window_mass, table_mass = kernel.integral([setup.duration, horizon])
                if not table_mass > 1e-200:
                    continue
                shapes[key] = _Shape(kernel, size, window_mass, table_mass, len(tables), {})
                tables.append(lag_table(kernel, horizon))
            shape = shapes[key]
            if source not in shape.inheritance:
                shape.inheritance[source] = _inheritance(setup, shape, source)
            factor = size / shape.size
            means[source, target] = factor * shape.window_mass
            reach[source, target] = shape.window_mass / shape.table_mass
            numbers[source, target] = shape.table
            columns = shape.inheritance[source].copy()
            columns[0] *= factor
            columns[2] = target
            inheritance.append(columns)
        quantiles, gaps = joined(tables), setup.gaps.flatten()
        self.offspring = Offspring(means.cumsum(axis=1), numbers, reach, quantiles, gaps, scatter)
        self.inheritance = np.hstack(inheritance)
        self.inherited_mean = float(self.inheritance[0].sum())

    def inherited(self, rng: np.random.Generator, paths: int) -> Points:
        """The direct offspring of the history that fall within the window."""
        setup = self.setup
        offsets = np.append(0, rng.poisson(self.inherited_mean, paths).cumsum())
        if not offsets[-1]:
            return Points(np.empty(0), np.empty(0, np.int32), offsets)
        masses = self.inheritance[0]
        chosen = rng.choice(masses.size, offsets[-1], p=masses / self.inherited_mean)
        _, ages, targets, tables, low, high = self.inheritance[:, chosen]
        lags = quantiles_at(*self.offspring.quantiles, tables.astype(int), rng.uniform(low, high))
        times = np.clip(setup.start + (lags - ages), setup.start, setup.end)
        # Events with locations have one type, so there is one column for each undrawn event.
        locations = setup.placement.offspring(rng, self.offspring.scatter, setup.undrawn, chosen)
        return Points(times, targets.astype(np.int32), offsets).at(locations).outside(setup.gaps)

    def __call__(self, rng: np.random.Generator, immigrants: Points, cap: Cap) -> Paths:
        setup = self.setup
        inherited = self.inherited(rng, immigrants.offsets.size - 1)
        locations = setup.placement.background(rng, setup.past.region, immigrants.times.size)
        return self.grow(rng, immigrants.at(locations), inherited, cap, are_parents=True)

    def grow(
        self,
        rng: np.random.Generator,
        immigrants: Points,
        earlier: Points,
        cap: Cap,
        are_parents: bool,
    ) -> Paths:
        """`earlier` descend from before the window, and have offspring only if `are_parents`."""
        system = self.offspring, self.setup.end, self.law, cap.events
        fill = partial(_paths, rng, immigrants, earlier, are_parents, *system)
        return with_room(fill, rng, self.setup, immigrants, cap, has_parents=True)


def _inheritance(setup: Setup, shape: _Shape, source: int) -> Array:
    """The columns of the source's past events, for the shape's own kernel and the target 0."""
    is_source = setup.codes == source
    ages = setup.ages[is_source]
    low, high = shape.kernel.integral([ages, ages + setup.duration])
    means = setup.amplitudes[is_source] * np.maximum(high - low, 0.0)
    levels = low / shape.table_mass, high / shape.table_mass
    return np.array(np.broadcast_arrays(means, ages, 0, shape.table, *levels))


@inlined
def _move(source: Array, row: int, target: Array, place: int) -> None:
    target[place, 0], target[place, 1] = source[row, 0], source[row, 1]


@compiled
def _copy_in(seeds: Points, path: int, parent: int, out: Paths, n: int, end: float) -> int:
    for i in range(seeds.offsets[path], seeds.offsets[path + 1]):
        if seeds.times[i] <= end:
            out.times[n], out.codes[n], out.parents[n] = seeds.times[i], seeds.codes[i], parent
            if out.locations.size:
                _move(seeds.locations, i, out.locations, n)
            n += 1
    return n


@compiled
def _halve(out: Paths, path: int, parent: int, n: int) -> tuple[int, int]:
    """Move the path's end back to its median time, and drop the events after that.

    Their offspring would come later still, so what is left can be completed exactly. Returns the
    new places of `parent`, or of the event before it if it was dropped, and of `n`. The path's
    `parents` lose their meaning.
    """
    first = kept = out.offsets[path]
    order = time_order(out.times[first:n])
    end = out.times[first + order[(n - first) // 2]]
    out.exploded[path], out.complete_until[path] = True, np.nextafter(end, -np.inf)
    place = first - 1
    for i in range(first, n):
        if out.times[i] < end:
            out.times[kept], out.codes[kept] = out.times[i], out.codes[i]
            out.parents[kept] = EARLIER
            if out.marks.size:
                out.marks[kept] = out.marks[i]
            if out.locations.size:
                _move(out.locations, i, out.locations, kept)
            place = kept if i <= parent else place
            kept += 1
    return place, kept


@compiled
def _add_offspring(
    rng: np.random.Generator,
    offspring: Offspring,
    end: float,
    law: MarkLaw,
    out: Paths,
    path: int,
    parent: int,
    n: int,
    cap: int,
) -> int:
    """Give offspring to the events from `parent` on, theirs included; −1 if they have no room."""
    times, codes, offsets, _, until, marks, parents, locations = out
    means, tables, reach, (pieces, guide), gaps, scatter = offspring
    last_type = means.shape[1] - 1
    limit = last_slot(times, offsets[path], cap)
    may_halve = until.size > 0 and limit == offsets[path] + cap
    while parent < n:
        source, born = codes[parent], times[parent]
        factor = draw_mark(rng, law, marks, parent) if marks.size else 1.0
        mark = marks[parent] if marks.size else 0.0
        x = y = 0.0
        from_x, from_y = (locations[parent, 0], locations[parent, 1]) if locations.size else (x, y)
        # Very many offspring are drawn type by type in time order, and only as far as the end.
        is_huge = not means[source, last_type] * factor < _MANY_OFFSPRING
        left = 0 if is_huge else rng.poisson(means[source, last_type] * factor)
        target, level = 0, 0.0
        while left or (is_huge and target <= last_type):
            if is_huge:
                mean = means[source, target] - (means[source, target - 1] if target else 0.0)
                level += rng.standard_exponential() / min(mean * factor, 1e300)
            else:
                left, target = left - 1, 0
                if last_type:
                    level = rng.random() * means[source, last_type]
                    while target < last_type and means[source, target] <= level:
                        target += 1
                level = rng.random()
            t = np.inf
            if level < 1:
                lag = quantile(pieces, guide, tables[source, target], level * reach[source, target])
                t = strictly_after(born + lag, born)
            if gaps.size and t <= end and np.searchsorted(gaps, t) % 2:
                continue
            if locations.size and t <= end:
                x, y = offspring_location(rng, scatter, from_x, from_y, mark)
                if np.isnan(x):
                    continue
            if t <= end and n == limit:
                if not may_halve:
                    return -1
                parent, n = _halve(out, path, parent, n)
                end = until[path]
            if t <= end:
                times[n], codes[n], parents[n] = t, target, max(parent, offsets[path])
                if locations.size:
                    locations[n, 0], locations[n, 1] = x, y
                n += 1
            elif is_huge:
                target, level = target + 1, 0.0
        parent += 1
    return n


@compiled
def _sort(out: Paths, first: int, n: int) -> None:
    """Put a path in time order, with its parents counted from its own first event."""
    times, codes = out.times[first:n].copy(), out.codes[first:n].copy()
    parents, marks = out.parents[first:n].copy(), out.marks[first:n].copy()
    locations = out.locations[first:n].copy()
    order, rank = time_order(times), np.empty(n - first, np.int64)
    for k in range(order.size):
        rank[order[k]] = k
    for k in range(order.size):
        i = order[k]
        out.times[first + k], out.codes[first + k] = times[i], codes[i]
        out.parents[first + k] = parents[i] if parents[i] < 0 else rank[parents[i] - first]
        if marks.size:
            out.marks[first + k] = marks[i]
        if locations.size:
            _move(locations, i, out.locations, first + k)


@compiled
def _paths(
    rng: np.random.Generator,
    immigrants: Points,
    earlier: Points,
    are_parents: bool,
    offspring: Offspring,
    end: float,
    law: MarkLaw,
    cap: int,
    out: Paths,
) -> bool:
    for path in range(out.exploded.size):
        first, n = out.offsets[path], -1
        inherited = earlier.times[earlier.offsets[path] : earlier.offsets[path + 1]]
        arrivals = immigrants.times[immigrants.offsets[path] : immigrants.offsets[path + 1]]
        seeds, last = inherited.size + arrivals.size, end
        limit = last_slot(out.times, first, cap)
        # If the first generation alone passes the cap, the path ends where it does so.
        if seeds > cap and out.complete_until.size and first + cap == limit:
            both = np.concatenate((inherited, arrivals))
            last = np.nextafter(both[time_order(both)[cap]], -np.inf)
            out.exploded[path], out.complete_until[path] = True, last
            seeds = cap
        if first + seeds <= limit:
            n = _copy_in(earlier, path, EARLIER, out, first, last)
            parent = first if are_parents else n
            n = _copy_in(immigrants, path, BACKGROUND, out, n, last)
            n = _add_offspring(rng, offspring, last, law, out, path, parent, n, cap)
        if not close_path(out, path, n, cap):
            return False
        if n > first:
            _sort(out, first, n)
    return True
