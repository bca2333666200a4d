"""The maximum of Σᵢ nᵢ log λᵢ − c · w, where λ = Xw, over the weights w ≥ 0.

That is the log-likelihood while the kernel's shape is held. X has a column for each cause of
events, n says how many events each row stands for, and c holds the integrals of the columns. The
function is concave, so Newton's method with a search along each step finds its maximum.

With only two columns, the search along a line is the whole solution: at the maximum c · w = Σ n,
which leaves one share to find.
"""

import numpy as np

from hawkes_infer.likelihood.features.bin_scoring import invert
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import log_positive
from hawkes_infer.support.runtime.jit import compiled, reduction

_MOST_STEPS = 100
_LAST_GAIN = 1e-3  # of log-likelihood; a Newton step that promises less leaves about its square
_LEAST_RATE = 1e-300  # stands for 0, so that an event without a cause has a finite cost


def best_weights(
    columns: Array, counts: Array, totals: Array, rest: Array | float = 0.0
) -> tuple[Array, float]:
    """The w ≥ 0 that maximises Σ counts × log(rest + columns w) − totals · w, and the maximum.

    A column whose total is 0 could grow without limit, so its weight stays at 1.
    """
    causes = np.empty((totals.size + 1, counts.size))
    causes[:-1] = columns.T
    causes[-1] = rest
    totals = np.append(totals, 0.0)
    weights = np.ones(totals.size)
    value = maximise(causes, counts.astype(float), totals, weights, totals > 1e-12 * totals.sum())
    return weights[:-1], value


@compiled
def maximise(causes: Array, counts: Array, totals: Array, weights: Array, is_free: Array) -> float:
    """Move the free `weights` to the maximum, in place, and return it. `causes` is Xᵀ."""
    m = weights.size
    rates, ends, target = np.empty(counts.size), np.empty(counts.size), np.empty(m)
    gradient, information = np.empty(m), np.empty((m, m))
    for _ in range(_MOST_STEPS):
        _fill_rates(causes, weights, rates)
        is_moving = is_free.copy()
        _fill_derivatives(causes, counts, totals, weights, rates, is_moving, gradient, information)
        _fill_target(gradient, information, weights, is_moving, target)
        gain = cost = 0.0
        for j in range(m):
            gain += gradient[j] * (target[j] - weights[j])
            cost += totals[j] * (target[j] - weights[j])
        if not gain > 0:
            break
        share = 1.0
        if gain > _LAST_GAIN:
            _fill_rates(causes, target, ends)
            share = best_share(rates, ends, counts, 1.0, cost)
        for j in range(m):
            weights[j] += share * (target[j] - weights[j])
        if gain <= _LAST_GAIN:
            break
    _fill_rates(causes, weights, rates)
    return _objective(counts, totals, weights, rates)


@compiled
def best_share(first: Array, second: Array, counts: Array, scale: float, cost: float) -> float:
    """The t in [0, 1] that maximises Σ counts × log((1 − t) first + t × scale × second) − t × cost.

    It is good to a few hundredths of t (1 − t). Empty `counts` stand for ones.
    """
    slope, curvature = _along_line(first, second, counts, scale, 0.0)
    if slope <= cost:
        return 0.0
    share, low, high = 0.0, 0.0, 1.0
    for _ in range(_MOST_STEPS):
        slope -= cost
        if slope > 0:
            low = share
        else:
            high = share
        step = slope / curvature
        if share + step >= 1 and _along_line(first, second, counts, scale, 1.0)[0] >= cost:
            return 1.0
        # Newton's method on t (1 − t) × slope, which unlike the slope has no pole near either end.
        spread = share * (1 - share)
        if share:
            step = spread * slope / (spread * curvature - (1 - 2 * share) * slope)
        if not low <= share + step < high or not share + step > 0:
            step = (low + high) / 2 - share
        share += step
        if abs(step) < 0.1 * spread:
            break
        slope, curvature = _along_line(first, second, counts, scale, share)
    return share


@reduction
def _along_line(
    first: Array, second: Array, counts: Array, scale: float, share: float
) -> tuple[float, float]:
    """The first derivative of the sum in `best_share`, and minus the second."""
    slope = curvature = 0.0
    for i in range(first.size):
        start, end = first[i], scale * second[i]
        term = (end - start) / ((1 - share) * start + share * end)
        weighted = counts[i] * term if counts.size else term
        slope += weighted
        curvature += weighted * term
    return slope, curvature


@compiled
def _fill_rates(causes: Array, weights: Array, rates: Array) -> None:
    rates[:] = _LEAST_RATE
    for j in range(weights.size):
        for i in range(rates.size if weights[j] else 0):
            rates[i] += weights[j] * causes[j, i]


@reduction
def _objective(counts: Array, totals: Array, weights: Array, rates: Array) -> float:
    value = 0.0
    for i in range(rates.size):
        value += counts[i] * log_positive(rates[i])
    for j in range(weights.size):
        value -= totals[j] * weights[j]
    return value


@reduction
def _fill_derivatives(
    causes: Array,
    counts: Array,
    totals: Array,
    weights: Array,
    rates: Array,
    is_moving: Array,
    gradient: Array,
    information: Array,
) -> None:
    """Xᵀ n/λ − c, and minus the Hessian Xᵀ diag(n/λ²) X, among the weights that move.

    A weight at 0 that would not grow is taken out of `is_moving`.
    """
    products, inverses = np.empty(rates.size), np.empty(rates.size)
    for i in range(rates.size):
        inverses[i] = 1.0 / rates[i]
    for j in range(weights.size):
        slope = -totals[j]
        for i in range(rates.size if is_moving[j] else 0):
            term = counts[i] * (causes[j, i] * inverses[i])
            slope += term
            products[i] = term * inverses[i]
        gradient[j] = slope
        is_moving[j] &= weights[j] > 0 or slope > 0
        for k in range(j + 1):
            total = 0.0
            for i in range(rates.size if is_moving[j] and is_moving[k] else 0):
                total += products[i] * causes[k, i]
            information[j, k] = information[k, j] = total
        # The ridge keeps columns that are proportional, or 0, from making it singular.
        information[j, j] += 1e-9 * information[j, j] + 1e-12 * totals[j] * totals[j]


@compiled
def _fill_target(
    gradient: Array, information: Array, weights: Array, is_moving: Array, target: Array
) -> None:
    """Go up the quadratic model until a weight reaches 0, and on from there in the others."""
    m = weights.size
    inverse, pivots, direction = np.empty((m, m)), np.empty(m), np.empty(m)
    left = 1.0  # the share of the gradient that remains at the target
    for j in range(m):
        target[j] = weights[j]
    for _ in range(m):
        for j in range(m):
            for k in range(m):
                inverse[j, k] = information[j, k] if is_moving[j] and is_moving[k] else j == k
        if not invert(inverse, m, pivots):
            return
        length, stopped = left, -1
        for j in range(m):
            direction[j] = 0.0
            for k in range(m if is_moving[j] else 0):
                direction[j] += inverse[j, k] * gradient[k]
            if direction[j] < 0 and target[j] + length * direction[j] < 0:
                length, stopped = -target[j] / direction[j], j
        for j in range(m):
            target[j] = max(target[j] + length * direction[j], 0.0)
        if stopped < 0:
            return
        left -= length
        target[stopped] = 0.0
        is_moving[stopped] = False
