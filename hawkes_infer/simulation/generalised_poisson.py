"""Counts drawn bin by bin from the law of the count likelihood, at a cost by bins and not events.

It takes an event's place in its bin as uniform, which is its only approximation. The mean count
per unit of time is exact in the long run.
"""

from typing import NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.likelihood.binned_intensity import BinnedIntensity
from hawkes_infer.likelihood.functions import intensity_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.jit import compiled
from hawkes_infer.support.memory import require_memory

METHOD = "generalised-poisson"
_NEAR_BINS = 32
_COST_OF_A_CHILD = 100  # in additions to a later bin's mean
_LARGEST_MEAN = 1e15


class DrawnCounts(NamedTuple):
    """`counts` is (paths, bins, types). A path has exploded unless its `whole_bins` are all."""

    counts: Array
    whole_bins: Array


class CountSampler:
    """From Kⱼ as (lags, target, source), and each bin's mean (bins, types) from outside."""

    def __init__(self, table: Array, exogenous: Array) -> None:
        self.table, self.exogenous = table[: len(exogenous)], np.maximum(exogenous, 0.0)
        self._by_source = np.ascontiguousarray(self.table.transpose(2, 0, 1))
        far = self._by_source[:, _NEAR_BINS:]
        self._far_totals = far.reshape(len(far), -1).cumsum(axis=1)

    def __call__(self, rng: np.random.Generator, paths: int, cap: int) -> DrawnCounts:
        counts, whole = (
            np.zeros((paths, *self.exogenous.shape), np.int64),
            np.empty(paths, np.int64),
        )
        _draw(rng, self._by_source, self._far_totals, self.exogenous, cap, counts, whole)
        return DrawnCounts(counts, whole)

    def compensator(self, counts: Array) -> Array:
        """λ = a + K₀n for each of the counts."""
        from scipy import signal

        total = np.tile(self.exogenous, (len(counts), 1, 1))
        for source, masses in enumerate(self._by_source):
            added = signal.oaconvolve(counts[:, :, source, None], masses[None], axes=1)
            total += np.maximum(added[:, : counts.shape[1]], 0.0)
        return total


class Window:
    """Makes samplers of the bins of `counts`, after their history, for models of one structure."""

    def __init__(self, model: Hawkes, counts: Counts) -> None:
        require_memory(200 * counts.values.size, f"{len(counts):,} bins", "use fewer bins")
        empty = replaced(counts, values=np.zeros(counts.values.shape, np.int64))
        edges = counts.start + counts.width * np.arange(len(counts) + 1)
        self.intensity: BinnedIntensity = intensity_of(model, [empty], [edges])

    def sampler(self, model: Hawkes) -> CountSampler:
        own = self.intensity
        theta = np.nan_to_num(ParameterIndex(model, own.index.labels).values, nan=0.5)
        return CountSampler(own.table(theta), own.width * own.intensities(theta)[:-1])


@compiled
def _draw(
    rng: np.random.Generator,
    table: Array,
    far_totals: Array,
    exogenous: Array,
    cap: int,
    counts: Array,
    whole_bins: Array,
) -> None:
    """`table` is (source, lag, target). `far_totals` are its running sums from `_NEAR_BINS` on."""
    (bins, d), reach = exogenous.shape, table.shape[1]
    means, parents, children = np.empty(bins * d), np.empty(d), np.empty(d)
    for path in range(len(counts)):
        drawn, total, whole_bins[path] = counts[path].reshape(-1), 0.0, bins
        for cell in range(means.size):
            means[cell] = exogenous[cell // d, cell % d]
        for i in range(bins):
            size = 0.0
            for t in range(d):  # `drawn` may already hold children of events long past
                parents[t] = drawn[i * d + t] + rng.poisson(min(means[i * d + t], _LARGEST_MEAN))
                drawn[i * d + t], size = 0, size + parents[t]
            while size > 0 and total <= cap:  # the cascade within the bin, by generations
                total, size = total + size, 0.0
                for t in range(d):
                    mean = 0.0
                    for s in range(d):
                        mean += table[s, 0, t] * parents[s]
                    drawn[i * d + t] += int(parents[t])
                    children[t] = rng.poisson(min(mean, _LARGEST_MEAN))
                    size += children[t]
                parents, children = children, parents
            if total > cap:
                whole_bins[path] = i
                break
            last = min(reach, bins - i)
            for s in range(d):
                if not (n := drawn[i * d + s]):
                    continue
                # Far in a long tail it is cheaper to place each child than to raise every mean.
                far = (last - _NEAR_BINS) * d
                is_thin = far > 0 and _COST_OF_A_CHILD * n * far_totals[s, far - 1] < far
                masses, later = table[s].reshape(-1), means[i * d :]
                for cell in range(d, (_NEAR_BINS if is_thin else last) * d):
                    later[cell] += n * masses[cell]
                for _ in range(rng.poisson(n * far_totals[s, far - 1]) if is_thin else 0):
                    level = rng.random() * far_totals[s, far - 1]
                    drawn[(i + _NEAR_BINS) * d + np.searchsorted(far_totals[s, :far], level)] += 1
