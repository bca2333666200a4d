"""The mean rate over each bin that the baseline and the earlier bins cause: aᵢ/h."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hawkes_infer.likelihood.features.exponential_sums import RecursiveSums, Sums
from hawkes_infer.likelihood.features.pairs import DirectSums
from hawkes_infer.likelihood.features.sources import Sources
from hawkes_infer.likelihood.predictors.intensity import Intensity, Pair
from hawkes_infer.likelihood.predictors.unobserved import Unobserved
from hawkes_infer.likelihood.timeline.bins import BinnedTimeline
from hawkes_infer.likelihood.timeline.points import Chunk
from hawkes_infer.model.binned_kernel import (
    BinnedSum,
    binned_pairs,
    binned_sum,
    lags_for_bins,
    masses_at,
    reach_in_bins,
)
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.family import PairTerms
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.memory import require_memory

_MOST_KEPT_PROFILES = 20_000_000


class BinnedIntensity(Intensity):
    """Its integrals also include each event's children within its own bin.

    A cell that was not observed excites later ones by its expected count, given all before it.
    """

    timeline: BinnedTimeline
    is_pointwise = False

    def __init__(self, index: ParameterIndex, timeline: BinnedTimeline) -> None:
        super().__init__(index, timeline)
        self.width, self.lags = timeline.width, lags_for_bins(timeline.width, timeline.lags.longest)
        is_complete = not timeline.unobserved.size
        self.unobserved = None if is_complete else Unobserved(timeline, index.dimension)
        self._baseline_in_bins = index.baseline.family.for_ticks(self.width)
        self._latest_kernels: dict[Pair, tuple[bytes, BinnedSum | PairTerms]] = {}
        self._kept_profiles: dict[tuple[int, int], Array] = {}

    @cached_property
    def scales(self) -> DataScales:
        line, scales = self.timeline, super().scales
        # How many children spill into the next bin still tells of lags below the bins' width.
        is_crowded = scales.shortest < 1.5 * self.width or line.sizes.max() > 1 or line.joined.any()
        shortest = self.width / 4 if is_crowded else scales.shortest
        return replace(scales, shortest=shortest, marks=line.event_marks)

    def binned(self, shape: Array, pair: Pair) -> BinnedSum | PairTerms:
        """One pair's basis on the bins, with its derivatives."""
        key, latest = shape.tobytes(), self._latest_kernels.get(pair)
        if latest is None or latest[0] != key:
            terms, *_ = self._exponential_sum(shape, pair) or [None]
            kernel = (terms and binned_sum(terms, self.width)) or binned_pairs(
                self.kernel.pair_terms(shape, self.lags.longest, True), self.width
            )
            self._latest_kernels[pair] = latest = key, kernel
        return latest[1]

    def _by_pair(self, theta: Array) -> dict[Pair, BinnedSum | PairTerms]:
        pairs = np.argwhere(self.index.links).tolist() if self.index.per_pair else [(0, 0)]
        shapes = {(i, j): self.index.shape_of_pair(theta, i, j) for i, j in pairs}
        return {pair: self.binned(shape, pair) for pair, shape in shapes.items()}

    def within(self, theta: Array) -> Array:
        """(1 + P, M, d, d), or (…, 1, 1) if the pairs share a shape: k₀ and its derivatives."""
        _, weights, shapes = self.index.kernel
        width = np.array([self.width])
        masses = np.zeros((1 + len(shapes), len(weights), *shapes.shape[1:]))
        for (i, j), kernel in self._by_pair(theta).items():
            mass = kernel.within if isinstance(kernel, BinnedSum) else kernel.integral(width)
            masses[..., i, j] = mass.reshape(masses.shape[:2])
        return masses

    def masses(self, theta: Array, bins: Array) -> Array:
        """(bins, d, d): the matrix Kⱼ for each j of `bins`, as [target, source]."""
        weights = theta[self.index.kernel.weights]
        require_memory(
            16 * bins.size * weights[0].size,
            f"a table of {len(weights[0]):,} types over {bins.size:,} bins",
            "use wider bins, or fewer types",
        )
        masses = np.zeros((bins.size, *weights.shape[1:]))
        for (i, j), kernel in self._by_pair(theta).items():
            pair = (i, j) if self.index.per_pair else (slice(None), slice(None))
            basis = masses_at(kernel, bins, self.width)[: len(weights)]
            masses[:, *pair] = np.tensordot(basis.T, weights[:, *pair], axes=1)
        return np.maximum(masses, 0.0)

    def table(self, theta: Array) -> Array:
        """`masses` from j = 0, as far as the kernel reaches within the timeline."""
        kernels = self._by_pair(theta).values()
        reach = max((reach_in_bins(kernel, self.width) for kernel in kernels), default=1)
        return self.masses(theta, np.arange(int(min(reach, self.lags.longest / self.width)) + 1))

    def _sums(
        self, shape: Array, pair: Pair, derivatives: bool, sources: Sources, chosen: slice
    ) -> Sums:
        kernel = self.binned(shape, pair)
        if isinstance(kernel, BinnedSum):
            if derivatives:
                return RecursiveSums(kernel.terms, kernel.tails, kernel.total, sources, chosen)
            terms, tails = kernel.terms.values_only(), kernel.tails.values_only()
            return RecursiveSums(terms, tails, kernel.total[:1], sources, chosen)
        rows = None if derivatives else len(self.index.kernel.weights)
        values, integral, reach = kernel
        kept = PairTerms(lambda t: values(t)[:rows], lambda t: integral(t)[:rows], reach)
        return DirectSums(kept, sources, chosen)

    def _profiles(self, shape: Array, chunk: Chunk, derivatives: bool) -> Array:
        """Their means over each bin."""
        line, key = self.timeline, (chunk.points.start, chunk.points.stop)
        if key in self._kept_profiles:
            return self._kept_profiles[key]
        starts = line.calendar[chunk.points].copy()
        starts[chunk.queries[np.isin(chunk.queries + key[0] + 1, line.breaks)]] -= self.width
        means = self._baseline_in_bins.integrals(shape, starts, starts + self.width, derivatives)
        means = means / ((starts + self.width) - starts)
        if not shape.size and means.shape[1] * line.times.size < _MOST_KEPT_PROFILES:
            self._kept_profiles[key] = means
        return means

    def _sources(self, theta: Array, derivatives: bool) -> Sources:
        line, (marks, _, positions) = self.timeline, self.index.marks
        if marks is not None:
            each = marks.productivities(theta[positions], line.event_marks, derivatives)
            amplitudes, sizes = np.zeros((len(each), line.times.size)), line.sizes[line.cells]
            if sizes.size:
                firsts = (sizes.cumsum() - sizes).astype(np.int64)
                amplitudes[:, line.cells] = np.add.reduceat(each, firsts, axis=1)
            return Sources(line, self.index.dimension, amplitudes)
        if self.unobserved is None:
            return self._unmarked
        features = self._features(theta, False, None, self._unmarked)
        rates = self.parts(features)[0][:, line.unobserved].sum(axis=0)
        amplitudes = line.sizes.copy()
        expected = self.unobserved.expected(self.width * rates, self.table(theta))
        amplitudes[line.unobserved] = expected
        return Sources(line, self.index.dimension, amplitudes[None])

    def _pullback(self, theta: Array, rows: Array, cotangent: Array) -> Array:
        if self.unobserved is not None:
            raise ValueError(
                "the gradient of intensity or compensator does not support unobserved bins; that "
                "of log_likelihood does"
            )
        return super()._pullback(theta, rows, cotangent)
