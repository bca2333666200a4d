"""One target's links, taken out one by one, the least needed first.

With the kernel's shape held, the log-likelihood Σ counts × log(X w) − totals · w is concave in the
weights w ≥ 0. Column 0 of X is the baseline, which always stays.
"""

from __future__ import annotations

import numpy as np

from hawkes_infer.likelihood.features.bin_scoring import invert
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import log_positive
from hawkes_infer.support.runtime.jit import compiled, reduction

_TOLERANCE = 1e-4  # of log-likelihood


def eliminated(columns: Array, counts: Array, totals: Array) -> Array:
    """For each link: the likelihood ratio 2Δ log L that a threshold must pass to remove it."""
    evidence = np.zeros(totals.size)
    if counts.size:
        is_used = (
            totals > 1e-12 * totals.max()
        )  # a weight is then the number of events that it explains
        scaled = np.ascontiguousarray(columns[is_used] / totals[is_used, None])
        found = np.zeros(len(scaled))
        _eliminate(scaled, counts, found)
        evidence[is_used] = found
    return evidence[1:]


@reduction
def _height(columns: Array, counts: Array, weights: Array, rates: Array) -> float:
    rates[:] = 1e-300
    for j in range(weights.size):
        for i in range(rates.size if weights[j] else 0):
            rates[i] += weights[j] * columns[j, i]
    total = 0.0
    for i in range(rates.size):
        total += counts[i] * log_positive(rates[i])
    return total - weights.sum()


@reduction
def _derivatives(
    columns: Array,
    counts: Array,
    rates: Array,
    weights: Array,
    allowed: Array,
    moving: Array,
    gradient: Array,
    hessian: Array,
) -> int:
    """In the weights that are positive or would grow, which are written to `moving` and counted."""
    size, pulls, bends = 0, counts / rates, np.empty(rates.size)
    for j in range(weights.size):
        slope = -1.0
        for i in range(rates.size if allowed[j] else 0):
            slope += pulls[i] * columns[j, i]
        if allowed[j] and (weights[j] > 0 or slope > 0):
            moving[size], gradient[size] = j, slope
            for i in range(rates.size):
                bends[i] = pulls[i] * (columns[j, i] / rates[i])
            for k in range(size + 1):
                total, other = 0.0, columns[moving[k]]
                for i in range(rates.size):
                    total += bends[i] * other[i]
                hessian[size, k] = hessian[k, size] = total
            hessian[size, size] = hessian[size, size] * (1 + 1e-9) + 1e-12
            size += 1
    return size


@compiled
def _maximise(columns: Array, counts: Array, weights: Array, allowed: Array) -> float:
    """Projected Newton steps, from these weights and in place. Returns the log-likelihood."""
    m = weights.size
    rates, moving, trial = np.empty(counts.size), np.empty(m, np.int64), np.empty(m)
    gradient, step, pivots, hessian = np.empty(m), np.empty(m), np.empty(m), np.empty((m, m))
    height = _height(columns, counts, weights, rates)
    for _ in range(100):
        size = _derivatives(columns, counts, rates, weights, allowed, moving, gradient, hessian)
        for k in range(size):
            # A weight that is about to reach 0 goes there alone, or the projected step may not
            # rise.
            if weights[moving[k]] * hessian[k, k] + gradient[k] < 0:
                own = hessian[k, k]
                hessian[k, :] = hessian[:, k] = 0.0
                hessian[k, k] = own
        if not invert(hessian, size, pivots):
            break
        for k in range(size):
            step[k] = 0.0
            for other in range(size):
                step[k] += hessian[k, other] * gradient[other]
        length, found = 1.0, -np.inf
        while length > 1e-6 and not found >= height:
            for j in range(m):
                trial[j] = weights[j]
            for k in range(size):
                trial[moving[k]] = max(weights[moving[k]] + length * step[k], 0.0)
            found, length = _height(columns, counts, trial, rates), length / 3
        if not found >= height:
            break
        for j in range(m):
            weights[j] = trial[j]
        gain, height = found - height, found
        if gain < _TOLERANCE:
            break
    return height


@compiled
def _eliminate(columns: Array, counts: Array, evidence: Array) -> None:
    m, count = len(columns), counts.sum()
    weights, allowed, level = np.full(m, count / (2 * m)), np.ones(m, np.bool_), 0.0
    weights[0] = count / 2
    height = _maximise(columns, counts, weights, allowed)
    while True:
        weakest, best, best_weights = 0, -np.inf, weights
        for j in range(1, m):
            allowed[j] &= weights[j] > 0
        for j in range(1, m):
            if allowed[j]:
                trial, allowed[j] = weights.copy(), False
                trial[0], trial[j] = trial[0] + trial[j], 0.0
                found, allowed[j] = _maximise(columns, counts, trial, allowed), True
                if found > best:
                    weakest, best, best_weights = j, found, trial
        if not weakest:
            return
        level = max(level, 2 * (height - best))
        evidence[weakest], allowed[weakest], height, weights = level, False, best, best_weights
