"""The events that the baseline causes. Every exact method starts from these."""

import numpy as np

from hawkes_infer.model.hawkes import is_homogeneous
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.exact.quantiles import joined, quantiles_at, tabulate
from hawkes_infer.simulation.paths import Points
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_random import fill_exponentials, first_counter
from hawkes_infer.support.runtime.jit import compiled

# A table would need too many pieces for a baseline with more panels, such as a cycle of a second.
_MOST_PANELS = 4096


class Immigrants:
    """A Poisson process, by inverting the baseline's integral, or else by thinning."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        baseline = setup.index.baseline.family
        self.table, self.ceiling = None, 0.0
        self.mean = float(self._cumulative(np.array([setup.duration]))[0])
        if self.mean == 0 or is_homogeneous(setup.model):
            return
        window = setup.calendar_start, setup.calendar_start + setup.duration
        if baseline.panels(*window) > _MOST_PANELS:
            ceilings = setup.by_type(lambda shape: baseline.ceiling(shape, *window)[:, None])
            self.ceiling = ceilings.sum()
        if not 0 < self.ceiling * setup.duration < 100 * self.mean:
            self.ceiling = 0.0
            grid = np.linspace(0, setup.duration, 1025)
            self.table = joined([tabulate(self._cumulative, self._density, grid)])

    def _cumulative(self, lags: Array) -> Array:
        return self.setup.immigrants_until(lags).sum(axis=0)

    def _density(self, lags: Array) -> Array:
        return self.setup.immigrant_rates(lags).sum(axis=0)

    def __call__(self, rng: np.random.Generator, paths: int) -> Points:
        setup = self.setup
        proposals = self.ceiling * setup.duration or self.mean
        offsets = np.append(0, rng.poisson(proposals, paths).cumsum())
        if self.table is None:
            lags = _sorted_uniforms(first_counter(rng), offsets, setup.duration)
        else:
            levels = _sorted_uniforms(first_counter(rng), offsets, 1.0)
            lags = quantiles_at(*self.table, np.zeros(levels.size, np.int64), levels)
        points = Points(np.minimum(setup.start + lags, setup.end), self._types(rng, lags), offsets)
        if self.ceiling:
            points = points.where(rng.random(lags.size) * self.ceiling < self._density(lags))
        return points.outside(setup.gaps)

    def _types(self, rng: np.random.Generator, lags: Array) -> Array:
        setup = self.setup
        if setup.dimension == 1 or not lags.size:
            return np.zeros(lags.size, np.int32)
        levels = rng.random(lags.size)
        if is_homogeneous(setup.model):
            shares = setup.levels[0] / setup.levels[0].sum()
            return rng.choice(shares.size, lags.size, p=shares).astype(np.int32)
        rates = setup.immigrant_rates(lags).cumsum(axis=0)
        return (rates[:-1] <= levels * rates[-1]).sum(axis=0, dtype=np.int32)


@compiled
def _sorted_uniforms(counter: np.uint64, offsets: Array, length: float) -> Array:
    """Normalised sums of exponentials are sorted uniforms, with no sorting."""
    values = np.empty(offsets[-1] + offsets.size)
    fill_exponentials(counter, values)
    for path in range(offsets.size - 1):
        sums, total = values[offsets[path] : offsets[path + 1]], 0.0
        for i in range(sums.size):
            total += sums[i]
            sums[i] = total
        factor = length / (total + values[offsets[-1] + path])
        for i in range(sums.size):
            sums[i] *= factor
    return values[: offsets[-1]]
