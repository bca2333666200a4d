"""A likelihood on short windows that are spread over long data, for the global search.

Each window is scored given its whole past. The events between two windows are joined into groups,
which grow with their distance from the next one, and act from their mean time.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.observations.exact_times import ExactTimes
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.timeline.points import Blocks, Ragged, Timeline
from hawkes_infer.model.capabilities import ONE_KERNEL, Feature, features_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

WINDOW = 128  # events
_FEWEST_EVENTS, _MOST_TYPES = 40_000, 8
_SAMPLED = 20_000  # events, unless that is outside these shares of them all
_SHARES = 1 / 20, 1 / 8
_GROWTH = 1.35
_UNEVEN = 0.15  # the windows must hold about the same share of the time as of the events


class _SampledIntensity(Intensity):
    def __init__(self, index: ParameterIndex, timeline: Timeline, whole: Timeline) -> None:
        super().__init__(index, timeline)
        self.whole = whole

    @cached_property
    def scales(self) -> DataScales:
        scales = super().scales
        shortest, longest, _ = self.whole.lags
        sources = np.maximum(scales.events, 1)
        return replace(scales, shortest=shortest, longest=longest, sources=sources)


_ACCEPTED = ONE_KERNEL.plus(Feature.SEVERAL_TYPES)


class Subsample(ExactTimes):
    def __init__(self, exact: Likelihood, timeline: Timeline) -> None:
        super().__init__(_SampledIntensity(exact.index, timeline, exact.timeline))
        self.stands_for = exact

    @classmethod
    def of(cls, exact: Likelihood) -> Subsample | None:
        """None unless the data are long, and the model has one time scale to scan and no marks."""
        index, line = exact.index, exact.timeline
        kernel = index.kernel.family
        count = int(np.sum(line.runs[:, 1] - line.runs[:, 0]))
        is_simple = len(index.kernel.weights) == 1 and not kernel.has_joint_constraint
        is_accepted = _ACCEPTED.cover(features_of(index.model)) and isinstance(exact, ExactTimes)
        has_single_events = line.sizes is None and not line.lags.zero
        if not (is_accepted and has_single_events and is_simple and kernel.is_exact):
            return None
        if index.per_pair or count < _FEWEST_EVENTS or index.dimension > _MOST_TYPES:
            return None
        starts = _windows(line, int(WINDOW / np.clip(_SAMPLED / count, *_SHARES)))
        if (share := starts.size * WINDOW / count) < _SHARES[0] / 2:
            return None
        # A long silence that falls between the windows could decide the fit.
        spanned = np.sum(line.times[starts + WINDOW] - line.times[starts])
        first, last = line.intervals
        if abs(np.log(spanned / (share * np.sum(last - first)))) > _UNEVEN:
            return None
        return cls(exact, _timeline(line, starts, index.dimension))

    def for_model(self, model: Hawkes) -> Likelihood:
        return Subsample(self.exact.for_model(model), self.timeline)


def _windows(line: Timeline, period: int) -> Array:
    """Their first points: one at an irregular place in each period, if it lies within one run."""
    count = line.times.size // period
    shifts = np.random.default_rng(0).integers(1, period - WINDOW, count)
    starts = period * np.arange(count) + shifts
    runs = line.runs[np.maximum(line.runs[:, 0].searchsorted(starts, "right") - 1, 0)]
    starts = starts[(runs[:, 0] <= starts) & (starts + WINDOW < runs[:, 1])]
    return starts[(line.waits[starts] > 0) & (line.waits[starts + WINDOW] > 0)]


def _timeline(line: Timeline, starts: Array, dimension: int) -> Timeline:
    # Each group's first point: ever further apart before a window, and every point within it.
    reach = np.diff(starts, prepend=0) - WINDOW * (np.arange(starts.size) > 0)
    powers = np.arange(np.log(reach.max()) / np.log(_GROWTH))
    back = np.unique(np.ceil(_GROWTH**powers)).astype(int)
    before = (starts[:, None] - back)[back < reach[:, None]]
    within = np.add.outer(starts, np.arange(WINDOW + 1)).ravel()
    firsts = np.sort(np.r_[line.breaks[:-1], before, within])
    firsts = firsts[np.diff(firsts, prepend=-1) > 0]
    lasts = np.append(firsts[1:], line.times.size) - 1
    sizes, sums = np.zeros((2, firsts.size, dimension))
    _add_up(line.times, line.codes, firsts, sizes, sums)
    groups, codes = np.nonzero(sizes)
    sizes = sizes[groups, codes]
    # A mean must not round its way out of its group, and so into a window.
    means = sums[groups, codes] / sizes
    times = np.clip(means, line.times[firsts[groups]], line.times[lasts[groups]])
    sequences = line.breaks.searchsorted(firsts[groups], "right") - 1

    # Only the sequences with a window stay, each up to the end of its last one.
    windowed = line.breaks.searchsorted(starts, "right") - 1
    used = np.unique(windowed)
    ends = starts[windowed.searchsorted(used, "right") - 1] + WINDOW
    order = np.lexsort((times, sequences))
    order = order[np.isin(sequences[order], used)]
    order = order[firsts[groups[order]] < ends[used.searchsorted(sequences[order])]]
    events = Ragged(times[order], np.append(sequences[order].searchsorted(used), order.size))
    edges = line.times[np.c_[starts, starts + WINDOW].ravel()]
    queries = Ragged(edges, 2 * np.append(windowed.searchsorted(used), starts.size))
    closed = np.c_[-np.ones_like(starts), np.arange(starts.size)].ravel()
    blocks = Blocks(closed, np.zeros(closed.size, int), starts.size)
    ordered = np.zeros(used.size, bool)
    sampled = Timeline(events, queries, ordered, codes[order], None, sizes[order], blocks)
    sampled.offsets = None if line.offsets is None else line.offsets[used]
    return sampled


@compiled
def _add_up(times: Array, codes: Array, firsts: Array, sizes: Array, sums: Array) -> None:
    for group in range(firsts.size):
        for i in range(firsts[group], firsts[group + 1] if group + 1 < firsts.size else times.size):
            if codes[i] >= 0:
                sizes[group, codes[i]] += 1
                sums[group, codes[i]] += times[i]
