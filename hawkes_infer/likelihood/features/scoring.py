"""From sums over the past to the log-intensities and their gradient.

The intensity at event i of type c is λᵢ = Σᵣ weights[c, r] × rows[r, i] over the `active` rows.
Every partial derivative of Σ log λᵢ is then a combination of the totals Σᵢ rows[r, i] / λᵢ.
"""

import numpy as np

from hawkes_infer.likelihood.timeline.points import BATCH
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import add_products, sum_of_logs
from hawkes_infer.support.runtime.jit import compiled, reduction

# Up to here, a masked vector loop for each type beats one scalar loop.
_FEW_TYPES = 8


@compiled
def combine(
    rows: Array, active: Array, weights: Array, codes: Array, first: int, out: Array
) -> None:
    """out[i] = λ at the point first + i."""
    n = out.size
    kinds = codes[first : first + n]
    for i in range(n):
        out[i] = 0.0
    if weights.shape[0] == 1:
        for r in active:
            row, weight = rows[r, first : first + n], weights[0, r]
            for i in range(n):
                out[i] += weight * row[i]
        return
    if weights.shape[0] <= _FEW_TYPES:
        table = np.zeros(_FEW_TYPES)
        for r in active:
            for kind in range(weights.shape[0]):
                table[kind] = weights[kind, r]
            w0, w1, w2, w3, w4, w5, w6, w7 = table
            row = rows[r, first : first + n]
            for i in range(n):  # choosing by the type's bits vectorises; a lookup does not
                odd, second = kinds[i] & 1, kinds[i] & 2
                low = (w3 if odd else w2) if second else (w1 if odd else w0)
                high = (w7 if odd else w6) if second else (w5 if odd else w4)
                out[i] += (high if kinds[i] & 4 else low) * row[i]
        return
    for i in range(n):
        code, point, total = np.uint64(max(kinds[i], 0)), np.uint64(first + i), 0.0
        for position in range(active.size):
            r = np.uint64(active[position])
            total += weights[code, r] * rows[r, point]
        out[i] = total


@compiled
def combine_apart(
    rows: Array, active: Array, cut: int, weights: Array, codes: Array, parts: Array, start: int
) -> None:
    """Write what the active rows before and after `cut` add to λ to parts[0] and parts[1]."""
    for first in range(0, codes.size, BATCH):
        points = slice(start + first, start + min(first + BATCH, codes.size))
        combine(rows, active[:cut], weights, codes, first, parts[0, points])
        combine(rows, active[cut:], weights, codes, first, parts[1, points])


@compiled
def add_totals(
    rows: Array,
    filled: Array,
    codes: Array,
    first: int,
    factors: Array,
    masked: Array,
    totals: Array,
) -> None:
    """totals[type of i, r] += rows[r, first + i] × factors[i], for r in `filled`.

    `masked` is room for a batch.
    """
    n = factors.size
    if totals.shape[0] == 1:
        add_products(rows, filled, first, factors, totals[0])
    elif totals.shape[0] <= _FEW_TYPES:
        kinds = codes[first : first + n]
        for kind in range(totals.shape[0]):
            for i in range(n):
                masked[i] = factors[i] if kinds[i] == kind else 0.0
            add_products(rows, filled, first, masked[:n], totals[kind])
    else:
        for i in range(n):
            code, point = np.uint32(codes[first + i]), np.uint64(first + i)
            for r in filled:
                totals[code, r] += rows[r, point] * factors[i]


@compiled
def score(
    rows: Array,
    active: Array,
    filled: Array,
    weights: Array,
    codes: Array,
    runs: Array,
    logs: Array,
    totals: Array,
) -> None:
    """Add to logs (blocks,) and, unless it has no rows, to totals (blocks, types, rows)."""
    buffer, masked = np.empty(BATCH), np.empty(BATCH)
    for run in range(runs.shape[0]):
        last, block = runs[run, 1], runs[run, 2]
        for first in range(runs[run, 0], last, BATCH):
            n = min(BATCH, last - first)
            rates = buffer[:n]
            combine(rows, active, weights, codes, first, rates)
            logs[block] += sum_of_logs(rates)
            if not totals.shape[2]:
                continue
            for i in range(n):
                rates[i] = 1.0 / rates[i]
            add_totals(rows, filled, codes, first, rates, masked, totals[block])


@compiled
def inform(
    rows: Array, active: Array, weights: Array, codes: Array, runs: Array, information: Array
) -> None:
    """Add Σᵢ rows[r, i] rows[s, i] / λᵢ² to information (active r, types, rows), for s ≤ r."""
    buffer, factors, masked = np.empty(BATCH), np.empty(BATCH), np.empty(BATCH)
    for run in range(runs.shape[0]):
        for first in range(runs[run, 0], runs[run, 1], BATCH):
            rates = buffer[: min(BATCH, runs[run, 1] - first)]
            combine(rows, active, weights, codes, first, rates)
            for i in range(rates.size):
                rates[i] = 1.0 / rates[i]
            for k in range(active.size):
                row = rows[active[k], first:]
                for i in range(rates.size):
                    factors[i] = row[i] * rates[i] * rates[i]
                lower = active[: k + 1]
                add_totals(rows, lower, codes, first, factors[: rates.size], masked, information[k])


@reduction
def sum_of_mixed_logs(first: Array, second: Array, x: float, y: float) -> float:
    """Σ log(x × first + y × second)."""
    total, buffer = 0.0, np.empty(BATCH)
    for start in range(0, first.size, BATCH):
        left, right = first[start : start + BATCH], second[start : start + BATCH]
        for i in range(left.size):
            buffer[i] = x * left[i] + y * right[i]
        total += sum_of_logs(buffer[: left.size])
    return total
