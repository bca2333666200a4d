"""What each source would add to each target, for one kernel of a held shape.

The features come chunk by chunk, and only sums over pairs of types or a few chosen columns are
kept. For data in bins, a link between two types is judged by the later bins alone, since within one
bin its direction cannot be seen.
"""

from __future__ import annotations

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

    columns: Array
    counts: Array
    totals: Array


class Designs:
    """The links of θ that are 0 take the shape `pooled`, which weights the kernel's basis."""

    def __init__(self, intensity: Intensity, theta: Array, pooled: Array) -> None:
        self.intensity, self.theta, self.pooled = intensity, theta, pooled
        self.line, self.d = intensity.timeline, intensity.index.dimension
        stretches = self.line.closing.size
        require_memory(
            24 * stretches * self.d * pooled.size,
            f"{stretches:,} windows of {self.d:,} types",
            "join the sequences, or use fewer types",
        )

    def _batches(self, features: Features) -> Iterator[tuple[Array, Array, Array, Array]]:
        """The scored points, their places in the chunk, its rows, and the baseline there."""
        cut = features.rows.baseline_rows
        for chunk, rows in features.chunks():
            places = np.flatnonzero(self.line.scored[chunk.points])
            points = chunk.points.start + places
            yield (
                points,
                places,
                rows,
                np.vecdot(features.weights[self.line.codes[points], :cut], rows[:cut, places].T),
            )

    def _within(self) -> float:
        """An event's children in its own bin, as a rate."""
        if not isinstance(self.intensity, BinnedIntensity):
            return 0.0
        return (
            float(self.pooled @ self.intensity.within(self.theta)[0, :, 0, 0])
            / self.intensity.width
        )

    def _totals(self, features: Features) -> tuple[Array, Array]:
        """The integrals of each target's baseline, and of each [target, source]."""
        cut, integrals = features.rows.baseline_rows, features.integrals().sum(axis=0)
        totals = np.tile(self.pooled @ integrals[0, cut:].reshape(-1, self.d), (self.d, 1))
        if isinstance(self.intensity, BinnedIntensity):
            own_bin = (
                self._within() * self.intensity.width * features.sources.by_stretch.sum(axis=0)
            )
            totals -= own_bin * (1 - np.eye(self.d))
        return np.vecdot(integrals[:, :cut], features.weights[:, :cut]), np.maximum(totals, 0.0)

    @cached_property
    def excess(self) -> Array:
        """[target, source]: about 2Δ log L for a new link, from its excess of close pairs of
        events.
        """
        features, line, d = self.intensity.features(self.theta, False), self.line, self.d
        sums, squares, cut = np.zeros((d, d)), np.zeros((d, d)), features.rows.baseline_rows
        sizes = np.ones(line.times.size) if line.sizes is None else line.sizes
        for points, places, rows, _ in self._batches(features):
            _add_excess(
                rows,
                places,
                line.codes[points],
                sizes[points],
                features.weights,
                cut,
                self.pooled,
                sums,
                squares,
            )
        totals = self._totals(features)[1]
        with np.errstate(all="ignore"):
            # As a Poisson count whose events are as large as the usual term of the sum.
            unit = squares / sums
            deviance = 2 * (sums * np.log(sums / totals) - (sums - totals)) / unit
        return np.where((sums > totals) & (totals > 0), np.nan_to_num(deviance), 0.0)

    def of(self, candidates: Array) -> list[Design]:
        """For each target, with the sources that are True in its row of `candidates`."""
        features, line, d = self.intensity.features(self.theta, False), self.line, self.d
        cut, scored, widths = (
            features.rows.baseline_rows,
            np.flatnonzero(line.scored),
            candidates.sum(axis=1),
        )
        codes, sources, starts = (
            line.codes[scored],
            np.nonzero(candidates)[1],
            np.append(0, widths.cumsum()),
        )
        # Each event gets a run of its baseline and its target's candidates, target by target.
        order = np.argsort(codes, kind="stable")
        ends, offsets = (
            np.append(0, np.cumsum(1 + widths[codes[order]])),
            np.empty(line.times.size, np.int64),
        )
        offsets[scored[order]], values = ends[:-1], np.empty(ends[-1])
        for points, places, rows, baseline in self._batches(features):
            values[offsets[points]] = baseline
            _gather(
                rows[cut:],
                places,
                line.codes[points],
                sources,
                starts,
                self.pooled,
                offsets[points] + 1,
                values,
            )
        (areas, totals), within, firsts = (
            self._totals(features),
            self._within(),
            codes[order].searchsorted(np.arange(d + 1)),
        )
        designs = []
        for target, (first, last) in enumerate(pairwise(firsts.tolist())):
            own, points = candidates[target], scored[order[first:last]]
            columns = values[ends[first] : ends[last]].reshape(last - first, 1 + widths[target]).T
            counts = np.ones(points.size) if line.sizes is None else line.sizes[points]
            if within:  # a cell's first event has the rate from outside, and the others its own too
                later = columns + np.outer(
                    np.append(False, np.flatnonzero(own) == target),
                    within * features.sources.weights[0, points],
                )
                columns, counts = (
                    np.hstack([columns, later[:, counts > 1]]),
                    np.append(np.ones(points.size), counts[counts > 1] - 1),
                )
            designs.append(Design(columns, counts, np.append(areas[target], totals[target, own])))
        return designs


@reduction
def _add_excess(
    rows: Array,
    places: Array,
    codes: Array,
    sizes: Array,
    weights: Array,
    cut: int,
    pooled: Array,
    sums: Array,
    squares: Array,
) -> None:
    """Add x/λ and its square for every source, where x is its pooled feature."""
    d, block = len(sums), np.empty((_TRANSPOSED, weights.shape[1]))
    own = np.empty(d)
    for first in range(0, places.size, _TRANSPOSED):
        count = min(_TRANSPOSED, places.size - first)
        for r in range(block.shape[1]):
            for k in range(count):
                block[k, r] = rows[r, places[first + k]]
        for k in range(count):
            code, rate = codes[first + k], 1e-300
            for r in range(block.shape[1]):
                rate += weights[code, r] * block[k, r]
            own[:] = 0.0
            for m in range(pooled.size):
                features, factor = block[k, cut + m * d :], pooled[m] / rate
                for j in range(d):
                    own[j] += factor * features[j]
            for j in range(d):
                share = own[j] if own[j] > 1e-100 else 0.0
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
