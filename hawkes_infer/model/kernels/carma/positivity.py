"""Find the lag at which a sum of modes dips furthest below 0."""

import math

import numpy as np

from hawkes_infer.model.exponential_sum import ExponentialSum
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

_LIFETIMES, _PERIODS = 40.0, 200  # of a mode, beyond which no dip is sought


def deepest_dip(
    modes: ExponentialSum, weights: Array, against: Array, floor: float
) -> tuple[float, float]:
    """max over t of −f/(g + noise), and that t, for two weightings f and g of the basis.

    The noise is `floor` times the size of the terms summed, so rounding makes no dip.
    """
    first, last = 1e-3 / np.abs(modes.rates).max(), _LIFETIMES / modes.scales.min()
    grids = [np.exp(np.arange(math.log(first), math.log(last), 0.15))]
    for rate in modes.rates[modes.rates.imag != 0]:
        period = 2 * math.pi / abs(rate.imag)
        end = min(_LIFETIMES / rate.real, _PERIODS * period)
        grids.append(np.arange(period / 16, end, period / 16))
    basis = modes.coefficients[0]
    flat = basis.reshape(len(basis), -1)
    magnitudes = np.abs(basis)
    magnitudes[:, 0] = magnitudes.sum(axis=1)  # a mode's orders share their rounding errors
    sizes = (np.abs(weights) + np.abs(against)) @ magnitudes.reshape(flat.shape)
    terms = np.array([weights @ flat, against @ flat, floor * sizes], dtype=complex)
    grid = np.sort(np.concatenate(grids))
    return _search(modes.rates.astype(complex), terms.reshape(3, *basis.shape[1:]), grid)


@compiled
def _dip(rates: Array, terms: Array, t: float) -> float:
    f = g = noise = 0.0
    for k in range(rates.size):
        if rates[k].real * t > 700:
            continue
        term = np.exp(-rates[k] * t)
        envelope = abs(term.real) + abs(term.imag)
        for order in range(terms.shape[1]):
            f += (terms[0, order, k] * term).real
            g += (terms[1, order, k] * term).real
            noise += terms[2, order, k].real * envelope
            term *= rates[k].real * t / (order + 1)
            envelope *= rates[k].real * t / (order + 1)
    return -f / (abs(g) + noise + 1e-300)


@compiled
def _search(rates: Array, terms: Array, grid: Array) -> tuple[float, float]:
    dips = np.empty(grid.size)
    for i in range(grid.size):
        dips[i] = _dip(rates, terms, grid[i])
    deepest, where = -np.inf, 0.0
    for i in range(grid.size):
        before, after = max(i - 1, 0), min(i + 1, grid.size - 1)
        t, depth = grid[i], dips[i]
        is_peak = depth >= max(dips[before], dips[after])
        if is_peak and depth - min(dips[before], dips[after]) > 1e-11 * abs(depth):
            step = max(grid[after] - t, t - grid[before])
            for _ in range(24):
                step /= 2
                for trial in (t - step, t + step):
                    trial_depth = _dip(rates, terms, trial) if trial > 0 else -np.inf
                    if trial_depth > depth:
                        t, depth = trial, trial_depth
        if depth > deepest:
            deepest, where = depth, t
    return deepest, where
