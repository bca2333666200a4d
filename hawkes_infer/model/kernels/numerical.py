"""Numerical forms, for kernels of which only the values are known.

Each takes a `function` that maps a vector of lags to rows of values.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.quadrature import Antiderivative, BadFunctionError

Function: TypeAlias = Callable[[Array], Array]

# Panels of the integral, as shares of the longest lag: coarse near 0, where only powers matter.
_EDGES = np.concatenate([np.geomspace(1e-60, 1e-12, 81)[:-1], np.geomspace(1e-12, 1, 300)])
_FARTHEST_LAG = 1e25
# The rates of the fitted exponentials lie on this ray in the complex plane, this far apart in log.
_ANGLE, _SPACING = 1.1, 0.12
_TOLERANCE = 1e-8
_MOST_HALVINGS = 30  # of a cell in `fourier_transform`
_MOST_MOVED = 2e-6  # the share of the whole mass that taking one cell as flat may move


def running_integral(function: Function, reach: float, title: str) -> Function:
    """The integral from 0, of a function that ends at the lag `reach`."""
    edges = reach * _EDGES
    running = Antiderivative(function, edges)
    if function(edges[:1])[0, 0] * edges[0] > 1e-10 * running(edges[-1:])[0, 0]:
        raise BadFunctionError(f"{title} is too singular at lag 0 to integrate")
    return lambda lags: running(np.clip(lags, edges[0], reach))


def extent(function: Function, longest: float = _FARTHEST_LAG) -> float:
    """A lag up to `longest` beyond which the function has underflowed to 0, if there is one."""
    lags = longest * np.geomspace(_FARTHEST_LAG**-2, 1, 4001)
    present = np.flatnonzero((np.abs(function(lags)) > 0).any(axis=0))
    return float(lags[min(present[-1] + 1, lags.size - 1)]) if present.size else longest


def mass_beyond(function: Function, lag: float) -> Array:
    """The integral past a very long lag, with the tail taken as a power law."""
    before, last = function(lag * np.array([0.8, 1.0])).T
    with np.errstate(all="ignore"):
        excess = np.log(before / last) / np.log(1.25) - 1
        return np.where(last > 0, np.where(excess > 1e-9, last * lag / excess, np.inf), 0.0)


def fitted_transform(function: Function, integral: Function, angles: Array) -> Array | None:
    """∫ f(t) e^(−iωt) dt to about 1e-7, from a fitted sum; None if there is no accurate one."""
    lags = 1e3 / np.abs(angles).min() * np.exp(np.linspace(-90, 0, 901))
    masses = np.maximum.accumulate(integral(lags).sum(axis=0))
    first, last = np.log(lags[masses.searchsorted(masses[-1] * np.array([1e-9, 1 - 1e-10]))])
    span = 8 * min(math.ceil((last - first + 1) / 8), 6)  # few spans, as each has its own solver
    shortest, longest = np.exp(last + 0.5 - span), np.exp(last + 0.5)
    covered = Lags(shortest, longest / 1.5)
    instant = integral(np.array([shortest])).T
    terms = fitted_sum(lambda t: np.nan_to_num(function(t))[None], instant, covered, 0)
    if terms is None:
        return None
    # The function is the sum's real part, so each term comes with its conjugate.
    halves = terms.coefficients[0, :, 0] / 2
    rates, weights = np.append(terms.rates, terms.rates.conj()), np.hstack([halves, halves.conj()])
    # Each term's integral up to the longest lag is (1 − e^(−rT) e^(−iωT))/(r + iω).
    inverses = 1 / np.add.outer(rates, 1j * angles)
    beyond = (weights * np.exp(-rates * longest)) @ inverses * np.exp(-1j * angles * longest)
    return weights @ inverses - beyond + terms.instant[0][:, None]


def fourier_transform(integral: Function, angles: Array) -> Array:
    """∫ f(t) e^(−iωt) dt to about 2e-4 of ∫ f: each of many cells is taken as flat."""
    lags = 1e3 / np.abs(angles).min() * np.geomspace(1e-25, 1, 51)
    totals = integral(lags).sum(axis=0)
    last = lags[np.argmax(totals >= (1 - 1e-8) * totals[-1])]
    edges = np.append(0.0, np.geomspace(1e-14, 1, 4000) * last)
    for _ in range(_MOST_HALVINGS):
        middles = (edges[:-1] + edges[1:]) / 2
        ends, centres = np.split(integral(np.append(edges, middles)), [edges.size], axis=1)
        # Flattening a cell moves the excess of one half's mass over the other's.
        moved = np.abs(ends[:, 1:] + ends[:, :-1] - 2 * centres).sum(axis=0)
        turns = np.minimum(np.abs(angles).max() * np.diff(edges), 1.0)
        if not (is_uneven := moved * turns > _MOST_MOVED * totals[-1]).any():
            break
        edges = np.union1d(edges, middles[is_uneven])
    masses, halves = np.diff(integral(edges)), np.diff(edges) / 2
    kept = masses.sum(axis=0) > 1e-14 * masses.sum()
    masses, halves, middles = masses[:, kept], halves[kept], (edges[1:] - halves)[kept]
    cells = (np.sinc(w * halves / np.pi) * np.exp(-1j * w * middles) for w in angles)
    return np.array([masses @ cell for cell in cells]).T


def fitted_sum(
    function: Function, integrals: Array, lags: Lags, level: int | None = None
) -> ExponentialSum | None:
    """Damped waves that match a smooth function by least squares; None if they miss by over 1e-8.

    `function` gives (1 + P, M, lags), and `integrals` are its integrals up to the shortest lag.
    Errors are weighted by t + t₀. They are then small beside the mass in each decade of lags and,
    through t₀, beside the function's largest value.
    """
    span = math.ceil(math.log(lags.longest / lags.shortest) + 0.1)
    grid = _grid(span)
    values = function(lags.shortest * grid)
    peaks = values[0].max(axis=0)
    if not peaks.any():
        return None
    if level is None:
        level = max(int(math.log((peaks * grid).max() / peaks.max()) // 3), 0)
    rates, weights, basis, solver = _least_squares(span, level)
    weighted = values * weights
    projected = weighted @ basis
    if np.abs(projected[0] @ basis.T - weighted[0]).max() > _TOLERANCE * weighted[0].max():
        return None
    rates = rates / lags.shortest
    coefficients = projected @ solver
    before_shortest = (coefficients @ (-np.expm1(-rates * lags.shortest) / rates)).real
    instant = integrals - before_shortest
    return ExponentialSum(rates, rates.real.copy(), coefficients[:, :, None], instant)


def _grid(span: int) -> Array:
    return np.exp(np.linspace(0, span, 50 * span + 1))


@lru_cache(maxsize=32)
def _least_squares(span: int, level: int) -> tuple[Array, Array, Array, Array]:
    """For lags from 1 to e^span and t₀ = e^(3 × level): rates, weights and the pseudo-inverse."""
    lags = _grid(span)
    logs = np.append(np.arange(-4, -1.2, 0.4), np.arange(-1.2, span + 3.4, _SPACING)) - span
    rates = np.exp(logs + 1j * _ANGLE)
    weights = lags + math.exp(3 * level)
    waves = np.exp(-np.outer(lags, rates)) * weights[:, None]
    sizes = np.linalg.norm(waves, axis=0)
    left, values, right = np.linalg.svd(np.hstack([waves.real / sizes, -waves.imag / sizes]), False)
    kept = values > 1e-13 * values[0]
    real, imaginary = np.hsplit(right[kept] / values[kept, None], 2)
    return rates, weights, left[:, kept], (real + 1j * imaginary) / sizes
