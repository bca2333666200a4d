"""Counts drawn bin by bin from the law of the count likelihood, at a cost by bins and not events.

It takes an event's place in its bin as uniform, which is its only approximation. The mean count
per unit of time is exact in the long run.
"""

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.gaps import closed_bins, gaps_within
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.likelihood.predictors.binned_intensity import BinnedIntensity
from hawkes_infer.model.capabilities import IN_BINS, Capabilities, Feature, features_of
from hawkes_infer.model.hawkes import Hawkes, require_numbers
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.jit import compiled
from hawkes_infer.support.runtime.memory import require_memory

METHOD = "generalised-poisson"
_NEAR_BINS = 32
_COST_OF_A_CHILD = 100  # in additions to a later bin's mean
_LARGEST_MEAN = 1e15
_OF_THE_MODEL = Feature.TYPES, Feature.SEVERAL_TYPES, Feature.PER_PAIR, Feature.VARYING_BASELINE
_ACCEPTED = Capabilities(*_OF_THE_MODEL, *IN_BINS, Feature.GAPS)


def require_count_law(features: set[str]) -> None:
    _ACCEPTED.require(features, f"method={METHOD!r}", "use method='cluster'")


class CountSampler:
    """From Kⱼ as (lags, target, source), and each bin's mean (bins, types) from outside.

    A bin that is not open has no events.
    """

    def __init__(self, table: Array, exogenous: Array, is_open: Array) -> None:
        self.is_open = is_open
        self.exogenous = np.maximum(exogenous, 0.0)
        self._by_source = np.ascontiguousarray(table[: len(exogenous)].transpose(2, 0, 1))
        far = self._by_source[:, _NEAR_BINS:]
        self._far_totals = far.reshape(len(far), -1).cumsum(axis=1)

    def __call__(self, rng: np.random.Generator, paths: int, cap: int) -> tuple[Array, Array]:
        """Counts as (paths, bins, types), and each path's whole bins: all, unless it exploded."""
        counts = np.zeros((paths, *self.exogenous.shape), np.int64)
        whole_bins = np.empty(paths, np.int64)
        system = self._by_source, self._far_totals, self.exogenous, self.is_open
        _draw(rng, *system, cap, counts, whole_bins)
        return counts, whole_bins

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
        gaps = gaps_within(counts, counts.start, counts.end)
        self.is_open = ~closed_bins(gaps, counts.start, counts.width, len(counts))
        self.intensity: BinnedIntensity = intensity_of(model, [empty], [edges])
        require_count_law(features_of(model))

    def sampler(self, model: Hawkes, inherited: Array | float = 0.0) -> CountSampler:
        """`inherited` is each bin's mean from a past that the counts do not hold."""
        intensity = self.intensity
        theta = np.nan_to_num(ParameterIndex(model, intensity.index.labels).values, nan=0.5)
        exogenous = intensity.width * intensity.intensities(theta)[:-1] + inherited
        return CountSampler(intensity.table(theta), exogenous, self.is_open)


def with_expected_counts(model: Hawkes, counts: Counts) -> Counts:
    """Each NaN becomes the count by which its bin excites in the likelihood: 0 within a gap."""
    values = np.concatenate([counts.history, counts.values])
    if not np.isnan(values).any():
        return counts
    require_numbers(model)
    start = counts.start - counts.width * len(counts.history)
    whole = replaced(counts, values=values, history=values[:0], start=start)
    intensity: BinnedIntensity = intensity_of(model, [whole], [np.array([start, counts.end])])
    index, timeline = intensity.index, intensity.timeline
    try:
        (sizes,) = intensity.features(index.values, derivatives=False).sources.weights
    except FloatingPointError as error:
        raise ValueError(f"{error}; give the history a count for every bin") from None
    table = np.zeros((len(values), index.dimension))
    table[timeline.bins[timeline.cells], timeline.codes[timeline.cells]] = sizes[timeline.cells]
    if counts.labels is None:
        return replaced(whole, values=table[:, 0])
    return replaced(whole, values=table, labels=index.labels)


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
                parents[t] *= is_open[i]
                here[t] = 0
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
    near = _NEAR_BINS * d
    last = min(masses.size, means.size)
    # Far in a long tail it is cheaper to place each child than to raise every mean.
    if last > near and _COST_OF_A_CHILD * n * far_totals[last - near - 1] < last - near:
        far, last = far_totals[: last - near], near
        for _ in range(rng.poisson(n * far[-1])):
            drawn[near + np.searchsorted(far, rng.random() * far[-1])] += 1
    for cell in range(d, last):
        means[cell] += n * masses[cell]
