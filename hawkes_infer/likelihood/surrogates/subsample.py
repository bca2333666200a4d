"""A likelihood on short windows that are spread over long data, for the global search.

Each window is scored given its whole past. The events between two windows are joined into groups,
which grow with their distance from the next one, and act from their mean time.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.terms.exact_times import ExactTimes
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
        own, (shortest, longest, _) = super().scales, self.whole.lags
        return replace(own, shortest=shortest, longest=longest, sources=np.maximum(own.events, 1))


_ACCEPTED = ONE_KERNEL.plus(Feature.SEVERAL_TYPES)


class Subsample(ExactTimes):
    def __init__(self, exact: Likelihood, timeline: Timeline, share: float) -> None:
        super().__init__(_SampledIntensity(exact.index, timeline, exact.timeline))
        self._exact, self.share = exact, share

    @classmethod
    def of(cls, exact: Likelihood) -> Subsample | None:
        """None unless the data are long, and the model has one time scale to scan and no marks."""
        index, line = exact.index, exact.timeline
        own, count = index.kernel.family, int(np.sum(line.runs[:, 1] - line.runs[:, 0]))
        is_simple = len(index.kernel.weights) == 1 and not (
            own.has_joint_constraint or index.per_pair
        )
        is_accepted = _ACCEPTED.cover(features_of(index.model)) and isinstance(exact, ExactTimes)
        has_single_events = line.sizes is None and not line.lags.zero
        if not (is_accepted and has_single_events and is_simple and own.is_exact):
            return None
        if count < _FEWEST_EVENTS or index.dimension > _MOST_TYPES:
            return None
        starts = _windows(line, int(WINDOW / np.clip(_SAMPLED / count, *_SHARES)))
        if (share := starts.size * WINDOW / count) < _SHARES[0] / 2:
            return None
        # A long silence that falls between the windows could decide the fit.
        spanned = np.sum(line.times[starts + WINDOW] - line.times[starts])
        first, last = line.stretches
        if abs(np.log(spanned / (share * np.sum(last - first)))) > _UNEVEN:
            return None
        return cls(exact, _timeline(line, starts, index.dimension), share)

    @property
    def exact(self) -> Likelihood:
        return self._exact

    def for_model(self, model: Hawkes) -> Likelihood:
        return Subsample(self._exact.for_model(model), self.timeline, self.share)


def _windows(line: Timeline, period: int) -> Array:
    """Their first points: one at an irregular place in each period, if it lies within one run."""
    count = line.times.size // period
    starts = period * np.arange(count) + np.random.default_rng(0).integers(
        1, period - WINDOW, count
    )
    runs = line.runs[np.maximum(line.runs[:, 0].searchsorted(starts, "right") - 1, 0)]
    starts = starts[(runs[:, 0] <= starts) & (starts + WINDOW < runs[:, 1])]
    return starts[(line.gaps[starts] > 0) & (line.gaps[starts + WINDOW] > 0)]


def _timeline(line: Timeline, starts: Array, dimension: int) -> Timeline:
    reach = np.diff(starts, prepend=0) - WINDOW * (np.arange(starts.size) > 0)
    back = np.unique(np.ceil(_GROWTH ** np.arange(np.log(reach.max()) / np.log(_GROWTH)))).astype(
        int
    )
    before = (starts[:, None] - back)[back < reach[:, None]]
    firsts = np.sort(
        np.r_[line.breaks[:-1], before, np.add.outer(starts, np.arange(WINDOW + 1)).ravel()]
    )
    firsts = firsts[np.diff(firsts, prepend=-1) > 0]
    sizes, sums = np.zeros((2, firsts.size, dimension))
    _add_up(line.times, line.codes, firsts, sizes, sums)
    groups, codes = np.nonzero(sizes)
    times, sequences = (
        sums[groups, codes] / sizes[groups, codes],
        line.breaks.searchsorted(firsts[groups], "right") - 1,
    )
    # A mean must not round its way out of its group, and so into a window.
    times = np.clip(
        times,
        line.times[firsts[groups]],
        line.times[np.append(firsts[1:], line.times.size)[groups] - 1],
    )
    owners, used = (
        line.breaks.searchsorted(starts, "right") - 1,
        np.unique(line.breaks.searchsorted(starts, "right") - 1),
    )
    ends = starts[owners.searchsorted(used, "right") - 1] + WINDOW
    order = np.lexsort((times, sequences))
    order = order[np.isin(sequences[order], used)]
    order = order[firsts[groups[order]] < ends[used.searchsorted(sequences[order])]]
    events = Ragged(times[order], np.append(sequences[order].searchsorted(used), order.size))
    queries = Ragged(
        line.times[np.c_[starts, starts + WINDOW].ravel()],
        2 * np.append(owners.searchsorted(used), starts.size),
    )
    blocks = Blocks(
        np.c_[-np.ones_like(starts), np.arange(starts.size)].ravel(),
        np.zeros(2 * starts.size, int),
        starts.size,
    )
    found = Timeline(
        events,
        queries,
        np.zeros(used.size, bool),
        codes[order],
        None,
        sizes[groups, codes][order],
        blocks,
    )
    found.offsets = None if line.offsets is None else line.offsets[used]
    return found


@compiled
def _add_up(times: Array, codes: Array, firsts: Array, sizes: Array, sums: Array) -> None:
    for group in range(firsts.size):
        for i in range(firsts[group], firsts[group + 1] if group + 1 < firsts.size else times.size):
            if codes[i] >= 0:
                sizes[group, codes[i]] += 1
                sums[group, codes[i]] += times[i]
