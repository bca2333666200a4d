"""Heavy-tailed kernels as mixtures of exponentials, ∫ w(s) e^(−st) ds.

The trapezoid rule in log s converges geometrically. Its slow nodes are then folded into eight,
and the nodes too fast for the shortest lag are dropped; each step errs by about 1e-9, relative.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from hawkes_infer.support.arrays import Array

_LOG_TOLERANCE = math.log(1e-9)
_NEGLIGIBLE_DECAY = 1e-11
_MOST_NODES = 20_000
# The rule's step changes at the multiples of this, which avoid round values of the exponent.
_EXPONENT_GRID = 1 / math.e

# For s·t ≤ 1, e^(−st) is interpolated in s through these Chebyshev points, to 8e-10.
_SLOW_NODES = (1 - np.cos(np.pi * (np.arange(8) + 0.5) / 8)) / 2
_FROM_MOMENTS = np.linalg.inv(np.vander(_SLOW_NODES))


def power_nodes(
    exponent: float, longest: float, fastest: float
) -> tuple[Array, Array, Array, float]:
    """Discretise t^(−p) = ∫ s^(p−1) e^(−st) ds / Γ(p), for t ≤ `longest` and s ≤ `fastest`.

    Returns rates and log_weights with t^(−p) ≈ Σ exp(log_weights) e^(−rates t), then
    ∂ log_weights / ∂p, and the step in log s.

    Nearby arguments give the same rates, so that what depends on those alone can be used again.
    """
    # The nodes number more than √p, and for a far larger p the step is lost to rounding.
    bounded = min(max(exponent, 0.5), _MOST_NODES**2)
    step = _step(math.ceil(bounded / _EXPONENT_GRID) * _EXPONENT_GRID)
    first = math.floor(math.log(_NEGLIGIBLE_DECAY / longest) / step)
    last = math.ceil(math.log(fastest) / step)
    # A sampler may try an exponent whose nodes would fill the memory.
    if last - first > _MOST_NODES:
        raise OverflowError(f"an exponent of {exponent:g} is too large for the recursion")
    log_rates = step * np.arange(first - 1, last + 1)
    log_weights = exponent * log_rates + (math.log(step) - math.lgamma(exponent))
    slopes = log_rates - special.digamma(exponent)
    rates = np.exp(log_rates)
    # The first node stands for itself and all below it: a geometric series, at rate 0.
    rates[0] = 0.0
    log_weights[0] -= math.log(-math.expm1(-exponent * step))
    slopes[0] -= step / math.expm1(min(exponent * step, 700.0))
    return rates, log_weights, slopes, step


@lru_cache(maxsize=64)
def _step(exponent: float) -> float:
    """Solve 2 |Γ(p + 2πi/step)| / Γ(p) = tolerance: the rule's error, by Poisson summation."""
    p = exponent + 0.5  # the margin covers derivatives, which fall more steeply
    frequency = 16.0 + 3.0 * math.sqrt(p)
    for _ in range(4):
        log_error = math.log(2) + special.loggamma(complex(p, frequency)).real - math.lgamma(p)
        frequency += (log_error - _LOG_TOLERANCE) / math.atan2(frequency, p)
    return 2 * math.pi / frequency


def fastest_rate(exponent: float, shortest: float) -> float:
    """Beyond this rate the mixture for t^(−p) adds under 1e-10 at the shortest lag."""
    return (26.0 + 2.2 * exponent) / shortest


def fold(rates: Array, weights: Array, longest: float, fastest: float) -> tuple[Array, Array]:
    """Fold the rates below 1/longest into eight, and drop those above `fastest`.

    `rates` ascend, and are the last axis of `weights`.
    """
    slow, kept = rates.searchsorted((1 / longest, fastest), side="right")
    slow = min(slow, kept)
    folded = weights[..., :slow] @ np.vander(rates[:slow] * longest, 8) @ _FROM_MOMENTS
    new_rates = np.concatenate([_SLOW_NODES / longest, rates[slow:kept]])
    return new_rates, np.concatenate([folded, weights[..., slow:kept]], axis=-1)


def series_beyond(last: float, slope: float, alpha: float, step: float) -> tuple[float, float]:
    """The sum of the masses that follow `last` and fall as s^(−α), and its derivative in α.

    `slope` is ∂ log last / ∂α.
    """
    total = last / math.expm1(min(alpha * step, 700.0))
    return total, total * (slope + step / math.expm1(-alpha * step))
