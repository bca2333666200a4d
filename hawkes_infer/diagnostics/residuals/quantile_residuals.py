"""Randomised quantile residuals of counts (Dunn and Smyth 1996), under the generalised Poisson law.

For a count n, u = P(N < n) + v P(N = n) with v uniform. Given the earlier bins, u is uniform under
the true model. With types, the law is that of one type given the other types in the same bin.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.likelihood.features.bin_scoring import invert
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

# Sums over counts are exact to twice this distance from the one observed. Further out they take
# every k-th count, with k about the distance over this number, which errs by about 1e-5.
_EXACT_TERMS = 64
_SMALLEST_TAIL = 1e-12


def quantile_levels(
    model: Hawkes, sequences: Sequence[Counts], rng: np.random.Generator
) -> tuple[Array, tuple[Any, ...] | None]:
    """u as (bins, types), with the sequences end to end and NaN where unscored; and the types."""
    edges = [counts.start + counts.width * np.arange(len(counts) + 1) for counts in sequences]
    intensity = intensity_of(model, sequences, edges)
    theta, labels = intensity.index.values, intensity.index.labels
    lasts = np.cumsum(list(map(len, edges))) - 1
    means = intensity.width * np.delete(intensity.intensities(theta), lasts, axis=0)
    table = np.vstack([table_of(counts, labels) for counts in sequences]).astype(float)
    is_scored = ~np.isnan(table).any(axis=1)
    uniforms = rng.random(table[is_scored].shape)
    within = intensity.masses(theta, np.zeros(1, int))[0]
    _levels(np.maximum(means[is_scored], 0.0), within, table[is_scored], uniforms, _EXACT_TERMS)
    levels = np.full(table.shape, np.nan)
    levels[is_scored] = np.clip(uniforms, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)
    return levels, labels


@compiled
def _log_probability(
    means: Array, within: Array, counts: Array, matrix: Array, pivots: Array, present: Array
) -> float:
    """Of one bin's counts by type. The last three arguments are working space."""
    total, size = 0.0, 0
    for t in range(counts.size):
        if counts[t] > 0:
            present[size], size = t, size + 1
    for t in range(counts.size):
        rate = means[t]
        for s in range(counts.size):
            rate += within[t, s] * counts[s]
        total -= rate
        if counts[t] > 1:
            total += (counts[t] - 1) * math.log(rate) - math.lgamma(counts[t] + 1)
    for t in range(size):
        matrix[t, t] = means[present[t]]
        for s in range(size):
            if s != t:
                added = within[present[t], present[s]] * counts[present[s]]
                matrix[t, s], matrix[t, t] = -added, matrix[t, t] + added
    if not invert(matrix, size, pivots):
        return -np.inf
    for t in range(size):
        total += math.log(pivots[t])
    return total


@compiled
def _levels(means: Array, within: Array, table: Array, levels: Array, exact_terms: int) -> None:
    """Turn each v of `levels` into u, by adding up the probabilities on each side of n."""
    d = table.shape[1]
    sides = np.empty(2)  # P(N < n) and P(N > n), over P(N = n)
    room = np.empty((d, d)), np.empty(d), np.empty(d, np.int64)
    for i in range(len(table)):
        counts = table[i]
        observed = _log_probability(means[i], within, counts, *room)
        for t in range(d):
            n = counts[t]
            for side in range(2):
                total, distance, before = 0.0, 0.0, 1.0
                limit = n if side == 0 else 2.0**52
                while distance < limit and total < 1 / _SMALLEST_TAIL**2:
                    step = min(2 * (distance // (2 * exact_terms)) + 1, limit - distance)
                    counts[t] = n + (2 * side - 1) * (distance + (step + 1) // 2)
                    term = math.exp(_log_probability(means[i], within, counts, *room) - observed)
                    total, distance = total + step * term, distance + step
                    if not term > before and not term * distance > 1e-9 * (1 + total):
                        break
                    before = term
                sides[side] = min(total, 1e300)
            counts[t] = n
            # A count that the model cannot produce is one that it expects none of.
            is_possible = observed > -np.inf
            levels[i, t] = (sides[0] + levels[i, t]) / (sides.sum() + 1) if is_possible else n > 0
