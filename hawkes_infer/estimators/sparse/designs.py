"""What each source would add to each target, for one kernel of a held shape.

The features come chunk by chunk, and only sums over pairs of types or a few chosen columns are
kept. For data in bins, a link between two types is judged by the later bins alone, since within one
bin its direction cannot be seen.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hawkes_infer.likelihood.features.design import Features
from hawkes_infer.likelihood.predictors.binned_intensity import BinnedIntensity
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled, reduction
from hawkes_infer.support.runtime.memory import require_memory

_TRANSPOSED = 16  # events at a time, so that both the reads and the writes stay in the cache


class Design(NamedTuple):
    """For one target, as `eliminated` takes it: the baseline, then the candidate sources."""

    causes: Array
    counts: Array
    totals: Array


class Designs:
    """The links of θ that are 0 take the shape `pooled`, which weights the kernel's basis."""

    def __init__(self, intensity: Intensity, theta: Array, pooled: Array) -> None:
        self.intensity, self.theta, self.pooled = intensity, theta, pooled
        self.line, self.d = intensity.timeline, intensity.index.dimension
        windows = self.line.closing.size
        require_memory(
            24 * windows * self.d * pooled.size,
            f"{windows:,} windows of {self.d:,} types",
            "join the sequences, or use fewer types",
        )
        self.sizes = np.ones(self.line.times.size) if self.line.sizes is None else self.line.sizes

    def _batches(self, features: Features) -> Iterator[tuple[Array, Array, Array]]:
        """The scored points of a chunk, their places in it, and its rows."""
        for chunk, rows in features.chunks():
            places = np.flatnonzero(self.line.scored[chunk.points])
            yield chunk.points.start + places, places, rows

    def _within(self) -> tuple[float, float]:
        """An event's children in its own bin: their number, and their rate."""
        if not isinstance(self.intensity, BinnedIntensity):
            return 0.0, 0.0
        children = float(self.pooled @ self.intensity.within(self.theta)[0, :, 0, 0])
        return children, children / self.intensity.width

    def _totals(self, features: Features) -> tuple[Array, Array]:
        """The integrals of each target's baseline, and of each [target, source]."""
        cut, integrals = features.rows.baseline_rows, features.integrals().sum(axis=0)
        totals = np.tile(self.pooled @ integrals[0, cut:].reshape(-1, self.d), (self.d, 1))
        if children := self._within()[0]:
            totals -= children * features.sources.by_interval.sum(axis=0) * (1 - np.eye(self.d))
        return np.vecdot(integrals[:, :cut], features.weights[:, :cut]), np.maximum(totals, 0.0)

    @cached_property
    def excess(self) -> Array:
        """[target, source]: about 2Δ log L for a new link, from its excess of close pairs."""
        features = self.intensity.features(self.theta, False)
        sums, squares = np.zeros((2, self.d, self.d))
        for points, places, rows in self._batches(features):
            codes, sizes = self.line.codes[points], self.sizes[points]
            _add_excess(rows, places, codes, sizes, features.weights, self.pooled, sums, squares)
        totals = self._totals(features)[1]
        with np.errstate(all="ignore"):
            # As a Poisson count whose events are as large as the usual term of the sum.
            unit = squares / sums
            deviance = 2 * (sums * np.log(sums / totals) - (sums - totals)) / unit
        return np.where((sums > totals) & (totals > 0), np.nan_to_num(deviance), 0.0)

    def of(self, candidates: Array) -> list[Design]:
        """For each target, with the sources that are True in its row of `candidates`."""
        features, codes = self.intensity.features(self.theta, False), self.line.codes
        cut, widths = features.rows.baseline_rows, candidates.sum(axis=1)
        sources = np.nonzero(candidates)[1]
        starts = np.append(0, widths.cumsum())  # of each target's among the sources
        # Each event gets a run of its baseline and its target's candidates, target by target.
        scored = np.flatnonzero(self.line.scored)
        scored = scored[np.argsort(codes[scored], kind="stable")]
        ends = np.append(0, np.cumsum(1 + widths[codes[scored]]))
        offsets, values = np.empty(codes.size, np.int64), np.empty(ends[-1])
        offsets[scored] = ends[:-1]
        for points, places, rows in self._batches(features):
            targets, runs = codes[points], offsets[points]
            values[runs] = np.vecdot(features.weights[targets, :cut], rows[:cut, places].T)
            _gather(rows[cut:], places, targets, sources, starts, self.pooled, runs + 1, values)
        areas, totals = self._totals(features)
        within = self._within()[1]
        firsts = codes[scored].searchsorted(np.arange(self.d + 1))
        designs = []
        for target, (first, last) in enumerate(pairwise(firsts.tolist())):
            chosen, points = np.flatnonzero(candidates[target]), scored[first:last]
            causes = values[ends[first] : ends[last]].reshape(last - first, 1 + chosen.size).T
            counts = self.sizes[points]
            if within:  # a cell's first event has the rate from outside, and the others its own too
                is_itself = np.append(False, chosen == target)
                later = causes + np.outer(is_itself, within * features.sources.weights[0, points])
                causes = np.hstack([causes, later[:, counts > 1]])
                counts = np.append(np.ones(points.size), counts[counts > 1] - 1)
            designs.append(Design(causes, counts, np.append(areas[target], totals[target, chosen])))
        return designs


@reduction
def _add_excess(
    rows: Array,
    places: Array,
    codes: Array,
    sizes: Array,
    weights: Array,
    pooled: Array,
    sums: Array,
    squares: Array,
) -> None:
    """Add x/λ and its square for every source, where x is its pooled feature."""
    d, block = len(sums), np.empty((_TRANSPOSED, weights.shape[1]))
    cut = weights.shape[1] - pooled.size * d  # the baseline's rows come first
    ratios = np.empty(d)
    for first in range(0, places.size, _TRANSPOSED):
        count = min(_TRANSPOSED, places.size - first)
        for r in range(block.shape[1]):
            for k in range(count):
                block[k, r] = rows[r, places[first + k]]
        for k in range(count):
            code, rate = codes[first + k], 1e-300
            for r in range(block.shape[1]):
                rate += weights[code, r] * block[k, r]
            ratios[:] = 0.0
            for m in range(pooled.size):
                features, factor = block[k, cut + m * d :], pooled[m] / rate
                for j in range(d):
                    ratios[j] += factor * features[j]
            for j in range(d):
                share = ratios[j] if ratios[j] > 1e-100 else 0.0
                sums[code, j] += sizes[first + k] * share
                squares[code, j] += sizes[first + k] * share * share


@compiled
def _gather(
    rows: Array,
    places: Array,
    codes: Array,
    sources: Array,
    starts: Array,
    pooled: Array,
    offsets: Array,
    out: Array,
) -> None:
    d = starts.size - 1
    for i in range(places.size):
        for k in range(starts[codes[i] + 1] - starts[codes[i]]):
            total = 0.0
            for m in range(pooled.size):
                total += pooled[m] * rows[m * d + sources[starts[codes[i]] + k], places[i]]
            out[offsets[i] + k] = total if total > 1e-100 else 0.0
