"""The events that the baseline causes. Every exact method starts from these."""

import numpy as np

from hawkes_infer.model.hawkes import is_homogeneous
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.paths import Points
from hawkes_infer.simulation.quantiles import joined, quantiles_at, tabulate
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import compiled
from hawkes_infer.support.vector_random import fill_exponentials, first_counter


class Immigrants:
    """A Poisson process, drawn by inverting the baseline's integral."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.rates = setup.levels.sum(axis=1)
        self.mean = float(self._cumulative(np.array([setup.duration]))[0])
        self.table = None
        if self.mean > 0 and not is_homogeneous(setup.model):
            grid = np.linspace(0, setup.duration, 1025)
            self.table = joined([tabulate(self._cumulative, self._density, grid)])

    def _cumulative(self, lags: Array) -> Array:
        return self.rates @ self.setup.immigrants_until(lags)

    def _profiles(self, lags: Array) -> Array:
        own, _, shapes = self.setup.index.baseline
        return own.profiles(self.setup.index.values[shapes], self.setup.start + lags)[0]

    def _density(self, lags: Array) -> Array:
        return self.rates @ self._profiles(lags)

    def __call__(self, rng: np.random.Generator, paths: int) -> Points:
        setup = self.setup
        offsets = np.append(0, rng.poisson(self.mean, paths).cumsum())
        if self.table is None:
            lags = _sorted_uniforms(first_counter(rng), offsets, setup.duration)
        else:
            levels = _sorted_uniforms(first_counter(rng), offsets, 1.0)
            lags = quantiles_at(*self.table, np.zeros(levels.size, np.int64), levels)
        times = np.minimum(setup.start + lags, setup.end)
        return Points(times, self._types(rng, lags), offsets)

    def _types(self, rng: np.random.Generator, lags: Array) -> Array:
        levels, codes = self.setup.levels, np.zeros(lags.size, np.int32)
        if levels.shape[1] == 1 or not lags.size:
            return codes
        shares = (self.rates[:, None] * self._profiles(lags)).cumsum(axis=0)
        profile = (shares[:-1] < rng.random(lags.size) * shares[-1]).sum(axis=0)
        for m in np.unique(profile):
            if self.rates[m]:
                chosen, shares = profile == m, levels[m] / self.rates[m]
                codes[chosen] = rng.choice(shares.size, chosen.sum(), p=shares)
        return codes


@compiled
def _sorted_uniforms(counter: np.uint64, offsets: Array, length: float) -> Array:
    """Normalised sums of exponentials are sorted uniforms, with no sorting."""
    values = np.empty(offsets[-1] + offsets.size)
    fill_exponentials(counter, values)
    for path in range(offsets.size - 1):
        own, total = values[offsets[path] : offsets[path + 1]], 0.0
        for i in range(own.size):
            total += own[i]
            own[i] = total
        factor = length / (total + values[offsets[-1] + path])
        for i in range(own.size):
            own[i] *= factor
    return values[: offsets[-1]]
