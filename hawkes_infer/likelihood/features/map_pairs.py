"""The excitation at each event's own time and place, as the exact sum over the earlier events."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hawkes_infer.data.region import embedded, radius_of
from hawkes_infer.likelihood.features.lag_table import LagTable, lag_table
from hawkes_infer.likelihood.features.map_pass import MapSources, Sample, Targets, sum_pairs
from hawkes_infer.likelihood.features.pairs import Neighbours
from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.space.distances import bend_of
from hawkes_infer.model.space.part import magnitude_excess, spreads
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.workers import job_count, run_all

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, are as even as phases can be


# From θ, and whether derivatives are wanted, to the value at each event and its pull-back. That
# takes (n, events) to the gradients of n weighted sums, in the `excitation_positions` of θ.
Excitation: TypeAlias = Callable[[Array, bool], tuple[Array, Callable[[Any], Array]]]


def with_pullback(rows: Array) -> tuple[Array, Callable[[Any], Array]]:
    """An excitation's result, from a row of values and a row for each derivative."""
    return rows[0], lambda factors: factors @ rows[1:].T


class Kept(NamedTuple):
    """A sample of the pairs. `sizes` are as in `Sample`."""

    targets: Array
    sources: Array
    sizes: Array


def excitation_positions(index: ParameterIndex) -> Array:
    _, weights, shapes = index.kernel
    return np.r_[weights.ravel(), shapes.ravel(), index.marks.shapes, index.space.shapes]


def kernel_rows(index: ParameterIndex, theta: Array, basis: Array) -> Array:
    """K and then any derivatives in its weights and its shape, from the rows of `PairTerms`."""
    weights = theta[index.kernel.weights.ravel()]
    by_weight = basis.reshape(-1, weights.size, basis.shape[1])
    combined = weights @ by_weight
    return np.vstack([combined[:1], by_weight[0], combined[1:]])


def productivity_rows(
    index: ParameterIndex, theta: Array, marks: Array, derivatives: bool
) -> Array:
    family, _, positions = index.marks
    if family is None:
        return np.ones((1, marks.size))
    return family.productivities(theta[positions], marks, derivatives)


class MapPairs:
    """The pairs of one timeline. Sources are numbered as its sites are, and so is `scored`."""

    def __init__(self, line: Timeline) -> None:
        assert line.sites is not None
        self.sites, self.region, self.lags = line.sites, line.sites.region, line.lags
        near, self.times = Neighbours(line, np.inf), line.times[line.events]
        self.scored = np.flatnonzero(line.scored[line.events])
        points = line.events[self.scored]
        first, last = line.events.searchsorted([near.first[points], near.last[points]])
        places = self.sites.points.T[self.scored].copy()
        self.targets = Targets(self.times[self.scored], places, first, last)

    @property
    def count(self) -> int:
        return int((self.targets.last - self.targets.first).sum())

    def aimed_at(self, times: Array, locations: Array) -> MapPairs:
        """With other targets, for one sequence."""
        other, last = copy.copy(self), self.times.searchsorted(times)
        places = embedded(self.region, locations).T.copy()
        other.targets = Targets(times.copy(), places, 0 * last, last)
        waits = times[last > 0] - self.times[last[last > 0] - 1]
        other.lags = self.lags._replace(shortest=waits.min(initial=self.lags.shortest))
        return other


class ExactExcitation:
    def __init__(self, index: ParameterIndex, pairs: MapPairs) -> None:
        self.index, self.pairs, sites = index, pairs, pairs.sites
        self.excess = magnitude_excess(index.model.marks, sites.marks, sites.marks.size)
        self.bend = bend_of(radius_of(pairs.region), sites.points, pairs.targets.points.T)

    def __call__(self, theta: Array, derivatives: bool) -> tuple[Array, Callable[[Any], Array]]:
        return with_pullback(self.sampled(theta, derivatives)[0])

    def sampled(
        self,
        theta: Array,
        derivatives: bool,
        factor: int = 0,
        background: Array | float = 0.0,
        in_time: bool = False,
    ) -> tuple[Array, Kept]:
        """A row of values and one for each derivative, and about `factor` pairs of each target.

        A `factor` of −1 keeps the strongest pair. If `in_time`, each source counts with all its
        offspring, wherever they fall.
        """
        index, pairs, shape = self.index, self.pairs, theta[self.index.space.shapes]
        (d, _, q), targets = shape, pairs.targets
        kernel_shape = index.shape_of_pair(theta, 0, 0)
        terms = index.kernel.family.pair_terms(kernel_shape, pairs.lags.longest, derivatives)
        # A weight of 0 needs its own term to be accurate, but many terms always overlap.
        checked = 1 + index.kernel.weights.size * (derivatives and index.kernel.weights.size < 9)
        wanted = slice(None if derivatives else 1)

        def kernel(lags: Array) -> Array:
            return kernel_rows(index, theta, terms.values(lags))[wanted]

        table = lag_table(kernel, checked, pairs.lags, terms.reach)
        amplitudes = productivity_rows(index, theta, pairs.sites.marks, derivatives)
        slopes = amplitudes[1:] / np.where(amplitudes[0] > 0, amplitudes[0], np.inf)
        inverses = (not in_time) / spreads(shape, self.excess)
        peaks = amplitudes[0] * (1.0 if in_time else (q - 1) / math.pi * inverses)
        sources = MapSources(
            pairs.times, pairs.sites.points, peaks, inverses, self.excess, slopes, q, self.bend
        )
        width = table.coefficients.shape[1] + derivatives * (len(slopes) + 4)
        backgrounds = background + np.zeros(targets.times.size)
        work = partial(_summed, targets, sources, table, width, factor, backgrounds)
        totals = np.append(0, np.cumsum(targets.last - targets.first))
        cuts = totals.searchsorted(np.linspace(0, totals[-1], job_count(totals[-1]) + 1)[1:-1])
        shares = pairwise([0, *cuts.tolist(), targets.times.size])
        parts = run_all([partial(work, slice(*ends)) for ends in shares])
        sums, *kept = map(np.concatenate, zip(*parts, strict=True))
        rows = sums.T
        if derivatives:
            values, (near, near_by_excess, by_excess, logs) = rows[0], rows[-4:]
            by_d = (q * near - values) / d
            by_gamma = q * near_by_excess - by_excess
            by_q = values / (q - 1) - math.log(2) * logs
            rows = np.vstack([rows[:-4], by_d, by_gamma, by_q])
        return rows, Kept(kept[0], kept[1], kept[2])


def _summed(
    targets: Targets,
    sources: MapSources,
    table: LagTable,
    width: int,
    factor: int,
    background: Array,
    chosen: slice,
) -> tuple[Array, Array, Array, Array]:
    """For the `chosen` targets: their sums, and the columns of `Kept`."""
    count = chosen.stop - chosen.start
    sums = np.zeros((count, width))
    room = count, 1 if factor < 0 else factor + (factor > 0)
    phases = np.arange(chosen.start + 1, chosen.stop + 1) * _GOLDEN % 1
    sample = Sample(background[chosen], phases, np.full(room, -1, np.int32), np.empty(room))
    sum_pairs(Targets(*(column[chosen] for column in targets)), sources, table, sums, sample)
    is_kept = sample.sources >= 0
    kept_targets = chosen.start + np.nonzero(is_kept)[0]
    return sums, kept_targets, sample.sources[is_kept], sample.sizes[is_kept]
