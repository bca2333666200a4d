"""The logarithms in the generalised Poisson law, and their gradient.

All is in rates, which are means over a bin. A cell of type t has n events and the rate aₜ from
outside its bin. The cell s of the same bin, of amplitude Aₛ, adds Cₜₛ = K₀[t, s] Aₛ/h to that, so
λₜ = aₜ + Σₛ Cₜₛ. The bin's logarithms are Σₜ (nₜ − 1) log λₜ + log det D, where D = diag(λ) − C
over the types present. For a cell that is alone in its bin, det D = a.
"""

import numpy as np

from hawkes_infer.likelihood.features.scoring import add_totals, combine
from hawkes_infer.likelihood.timeline.points import BATCH
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import log_positive, sum_of_logs
from hawkes_infer.support.runtime.jit import compiled, reduction


@compiled
def invert(matrix: Array, size: int, pivots: Array) -> bool:
    """Invert the leading block in place, swapping no rows. False if a pivot is not positive."""
    for k in range(size):
        pivots[k] = pivot = matrix[k, k]
        if not pivot > 0:
            return False
        matrix[k, k] = 1.0
        for column in range(size):
            matrix[k, column] /= pivot
        for row in range(size):
            if row != k:
                factor, matrix[row, k] = matrix[row, k], 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[k, column]
    return True


@reduction
def _later_logs(sizes: Array, rates: Array) -> float:
    """Σ (n − 1) log λ, and the rates become (n − 1)/λ."""
    total = 0.0
    for i in range(sizes.size):
        total += (sizes[i] - 1) * log_positive(rates[i])
        rates[i] = (sizes[i] - 1) / rates[i]
    return total


@reduction
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@compiled
def _shared_bins(
    codes: Array,
    joined: Array,
    amplitudes: Array,
    within: Array,
    outside: Array,
    sizes: Array,
    rates: Array,
    slopes: Array,
    within_totals: Array,
) -> None:
    """For the bins with several types: finish λ in `rates`, and write the pivots of D to `outside`.

    `slopes` gets ∂ log det D/∂a, and `within_totals` the terms between different types.
    """
    d = within.shape[0]
    matrix, pivots, first = np.empty((d, d)), np.empty(d), 0
    while first < codes.size:
        size = 1
        while first + size < codes.size and joined[first + size]:
            size += 1
        for t in range(size if size > 1 else 0):
            matrix[t, t] = outside[first + t]
            for s in range(size):
                if s != t:
                    added = within[codes[first + t], codes[first + s]] * amplitudes[0, first + s]
                    matrix[t, s], matrix[t, t] = -added, matrix[t, t] + added
                    rates[first + t] += added
        is_possible = size > 1 and invert(matrix, size, pivots)
        for t in range(size if size > 1 else 0):
            i = first + t
            outside[i], slopes[i] = pivots[t] if is_possible else 0.0, matrix[t, t]
            for s in range(size if within_totals.size else 0):
                slope = (sizes[i] - 1) / rates[i] + matrix[t, t] - matrix[s, t]
                for copy in range(len(amplitudes) if s != t else 0):
                    within_totals[codes[i], copy, codes[first + s]] += (
                        slope * amplitudes[copy, first + s]
                    )
        first += size


@compiled
def score_bins(
    rows: Array,
    active: Array,
    weights: Array,
    within: Array,
    offset: int,
    runs: Array,
    cells: tuple[Array, Array, Array, Array],
    logs: Array,
    totals: Array,
    within_totals: Array,
    rate_slopes: Array,
) -> None:
    """As `score`, for the chunk at `offset` of the `cells`: codes, joined, sizes and amplitudes.

    `within` is K₀/h. Each point's ∂/∂a is written to `rate_slopes`, and within_totals
    (blocks, t, copies, s) gains Σ Aₛ ∂/∂Cₜₛ.
    """
    all_codes, joined, all_sizes, amplitudes = cells
    d, masked, every_row = weights.shape[0], np.empty(BATCH), np.arange(len(rows))
    buffers, run, first, n = np.empty((2, BATCH + d)), 0, 0, 0
    while run < runs.shape[0]:
        first, last, block = max(first + n, runs[run, 0]), runs[run, 1], runs[run, 2]
        n = min(BATCH, last - first)
        while joined[offset + first + n]:  # a bin's cells stay together
            n += 1
        run += first + n == last
        points = slice(offset + first, offset + first + n)
        codes, sizes, amplitude = all_codes[points], all_sizes[points], amplitudes[0, points]
        outside, rates, slopes = buffers[0, :n], buffers[1, :n], rate_slopes[points]
        for i in range(0, n, BATCH):
            combine(rows, active, weights, all_codes[offset:], first + i, outside[i : i + BATCH])
        for i in range(n):
            kind = np.uint32(codes[i]) if d > 1 else np.uint32(0)
            rates[i], slopes[i] = outside[i] + within[kind, kind] * amplitude[i], 1.0 / outside[i]
        if d > 1:
            shared = amplitudes[:, points], within, outside, sizes, rates, slopes
            _shared_bins(codes, joined[points], *shared, within_totals[block])
        logs[block] += _later_logs(sizes, rates)
        for i in range(0, n, BATCH):
            logs[block] += sum_of_logs(outside[i : i + BATCH])
        for i in range(n):
            slopes[i] += rates[i]
        if not totals.shape[2]:
            continue
        for i in range(0, n, BATCH):
            batch = slopes[i : i + BATCH]
            add_totals(rows, every_row, all_codes[offset:], first + i, batch, masked, totals[block])
        for copy in range(len(amplitudes)):
            amplitude = amplitudes[copy, points]
            if d == 1:
                within_totals[block, 0, copy, 0] += _dot(rates, amplitude)
            for i in range(n if d > 1 else 0):
                within_totals[block, codes[i], copy, codes[i]] += rates[i] * amplitude[i]
