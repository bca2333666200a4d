"""∫R over a whole window, with the kernel's integral interpolated in log(lag), to about 1e-4."""

import numpy as np
from scipy import sparse

from hawkes_infer.likelihood.features.sources import source_amplitudes
from hawkes_infer.likelihood.predictors.exact_rates import Integrals
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.predictors.prediction import Predictor
from hawkes_infer.support.arrays import Array

_LAG_STEP = 0.04  # in log(lag)
_MOST_TABULATED = 2e7  # ends of intervals times events


def tabulated(predictor: Predictor) -> Predictor:
    """A stand-in for exact integrals over one block; any other predictor stays as it is."""
    timeline = predictor.timeline
    is_cheap = timeline.closing.size * timeline.times.size < _MOST_TABULATED
    is_accepted = type(predictor) is Integrals and timeline.block_count == 1
    return _Tabulated(predictor.intensity) if is_cheap and is_accepted else predictor


class _Tabulated(Integrals):
    def __init__(self, intensity: Intensity) -> None:
        super().__init__(intensity)
        timeline = intensity.timeline
        shortest, longest, _ = timeline.lags
        steps = np.arange(np.log(longest / shortest) // _LAG_STEP + 2)
        self.lags = shortest * np.exp(_LAG_STEP * steps)
        # Each event adds the kernel's integral up to an interval's end, less that up to its start.
        ends = timeline.queries[np.append(timeline.closing, timeline.closing - 1)]
        firsts = timeline.breaks[timeline.breaks.searchsorted(ends, "right") - 1]
        points = np.concatenate(list(map(np.arange, firsts, ends)))
        lags = np.repeat(timeline.times[ends], ends - firsts) - timeline.times[points]
        signs = np.repeat(np.repeat([1.0, -1.0], timeline.closing.size), ends - firsts)
        signs *= (lags > 0) & (timeline.codes[points] >= 0)
        below, shares = np.divmod(np.log(np.maximum(lags / shortest, 1.0)) / _LAG_STEP, 1.0)
        places = np.append(below, below + 1).astype(int), np.tile(points, 2)
        entries = np.append(signs * (1 - shares), signs * shares)
        self.matrix = sparse.csr_array((entries, places), (self.lags.size, timeline.times.size))

    @property
    def blocks(self) -> Array:
        return np.zeros(1, int)

    def of_rows(self, theta: Array, derivatives: bool) -> Array:
        index, timeline = self.index, self.timeline
        baseline, _, shapes = index.baseline
        areas = baseline.integrals(theta[shapes[:, 0]], *timeline.intervals, derivatives)
        areas = areas.sum(axis=-1).ravel()[: self.intensity.rows[derivatives].baseline_rows]
        amplitudes = source_amplitudes(index, timeline, theta, derivatives, coarse=True)
        if amplitudes is None:
            amplitudes = np.ones((1, timeline.times.size))
        by_lag = np.transpose([self.matrix @ row for row in amplitudes])
        shape = index.shape_of_pair(theta, 0, 0)
        spent = index.kernel.family.integral_rows(shape, derivatives, self.lags)
        return np.append(areas, spent @ by_lag)[None, None]
