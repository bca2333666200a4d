"""Counts drawn bin by bin from the law of the count likelihood, at a cost by bins and not events.

It takes an event's place in its bin as uniform, which is its only approximation. The mean count
per unit of time is exact in the long run.
"""

from typing import NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.gaps import closed_bins, gaps_within
from hawkes_infer.likelihood.functions import intensity_of
from hawkes_infer.likelihood.predictors.binned_intensity import BinnedIntensity
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.jit import compiled
from hawkes_infer.support.runtime.memory import require_memory

METHOD = "generalised-poisson"
_NEAR_BINS = 32
_COST_OF_A_CHILD = 100  # in additions to a later bin's mean
_LARGEST_MEAN = 1e15


class DrawnCounts(NamedTuple):
    """`counts` is (paths, bins, types). A path has exploded unless its `whole_bins` are all."""

    counts: Array
    whole_bins: Array


class CountSampler:
    """From Kⱼ as (lags, target, source), and each bin's mean (bins, types) from outside.

    A bin that is not open has no events.
    """

    def __init__(self, table: Array, exogenous: Array, is_open: Array) -> None:
        self.is_open = is_open
        self.table, self.exogenous = table[: len(exogenous)], np.maximum(exogenous, 0.0)
        self._by_source = np.ascontiguousarray(self.table.transpose(2, 0, 1))
        far = self._by_source[:, _NEAR_BINS:]
        self._far_totals = far.reshape(len(far), -1).cumsum(axis=1)

    def __call__(self, rng: np.random.Generator, paths: int, cap: int) -> DrawnCounts:
        counts, whole = (
            np.zeros((paths, *self.exogenous.shape), np.int64),
            np.empty(paths, np.int64),
        )
        _draw(
            rng, self._by_source, self._far_totals, self.exogenous, self.is_open, cap, counts, whole
        )
        return DrawnCounts(counts, whole)

    def compensator(self, counts: Array) -> Array:
        """λ = a + K₀n for each of the counts."""
        from scipy import signal

        total = np.tile(self.exogenous, (len(counts), 1, 1))
        for source, masses in enumerate(self._by_source):
            added = signal.oaconvolve(counts[:, :, source, None], masses[None], axes=1)
            total += np.maximum(added[:, : counts.shape[1]], 0.0)
        return total * self.is_open[:, None]


class Window:
    """Makes samplers of the bins of `counts`, after their history, for models of one structure."""

    def __init__(self, model: Hawkes, counts: Counts) -> None:
        require_memory(200 * counts.values.size, f"{len(counts):,} bins", "use fewer bins")
        empty = replaced(counts, values=np.zeros(counts.values.shape, np.int64))
        edges = counts.start + counts.width * np.arange(len(counts) + 1)
        self.is_open = ~closed_bins(
            gaps_within(counts, counts.start, counts.end), counts.start, counts.width, len(counts)
        )
        self.intensity: BinnedIntensity = intensity_of(model, [empty], [edges])

    def sampler(self, model: Hawkes) -> CountSampler:
        own = self.intensity
        theta = np.nan_to_num(ParameterIndex(model, own.index.labels).values, nan=0.5)
        return CountSampler(own.table(theta), own.width * own.intensities(theta)[:-1], self.is_open)


@compiled
def _draw(
    rng: np.random.Generator,
    table: Array,
    far_totals: Array,
    exogenous: Array,
    is_open: Array,
    cap: int,
    counts: Array,
    whole_bins: Array,
) -> None:
    """`table` is (source, lag, target). `far_totals` are its running sums from `_NEAR_BINS` on."""
    bins, d = exogenous.shape
    means, parents, children = np.empty(bins * d), np.empty(d), np.empty(d)
    for path in range(len(counts)):
        drawn, room = counts[path].reshape(-1), float(cap)
        whole_bins[path] = bins
        for cell in range(means.size):
            means[cell] = exogenous[cell // d, cell % d]
        for i in range(bins):
            here = drawn[i * d : (i + 1) * d]
            for t in range(d):  # the bin may already hold children of events long past
                parents[t] = here[t] + rng.poisson(min(means[i * d + t], _LARGEST_MEAN))
                here[t], parents[t] = 0, parents[t] * is_open[i]
            room = _cascade(rng, table, parents, children, room, here)
            if room < 0:
                whole_bins[path] = i
                break
            for s in range(d):
                if here[s]:
                    _excite(rng, table[s], far_totals[s], here[s], means[i * d :], drawn[i * d :])


@compiled
def _cascade(
    rng: np.random.Generator, table: Array, parents: Array, children: Array, room: float, out: Array
) -> float:
    """Add the parents and their descendants within the bin to `out`. Returns the room left."""
    while room >= 0 and parents.sum() > 0:
        room -= parents.sum()
        for t in range(out.size):
            mean = 0.0
            for s in range(out.size):
                mean += table[s, 0, t] * parents[s]
            out[t] += int(parents[t])
            children[t] = rng.poisson(min(mean, _LARGEST_MEAN))
        for t in range(out.size):
            parents[t] = children[t]
    return room


@compiled
def _excite(
    rng: np.random.Generator, table: Array, far_totals: Array, n: int, means: Array, drawn: Array
) -> None:
    """Give children in later bins to n events of one type. The last two start at their bin."""
    d, masses = table.shape[1], table.reshape(-1)
    last, near = min(masses.size, means.size), _NEAR_BINS * table.shape[1]
    # Far in a long tail it is cheaper to place each child than to raise every mean.
    if last > near and _COST_OF_A_CHILD * n * far_totals[last - near - 1] < last - near:
        far, last = far_totals[: last - near], near
        for _ in range(rng.poisson(n * far[-1])):
            drawn[near + np.searchsorted(far, rng.random() * far[-1])] += 1
    for cell in range(d, last):
        means[cell] += n * masses[cell]
