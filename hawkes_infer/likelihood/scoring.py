"""From sums over the past to the log-intensities and their gradient.

The intensity at event i of type c is λᵢ = Σᵣ weights[c, r] × rows[r, i] over the `active` rows.
Every partial derivative of Σ log λᵢ is then a combination of the totals Σᵢ rows[r, i] / λᵢ.
"""

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import compiled
from hawkes_infer.support.vector_math import dot, sum_of_logs

_BLOCK = 512


@compiled
def combine(
    rows: Array, active: Array, weights: Array, codes: Array, first: int, out: Array
) -> None:
    """out[i] = λ at the point first + i."""
    n = out.size
    kinds = codes[first : first + n]
    for i in range(n):
        out[i] = 0.0
    for r in active:
        row = rows[r, first : first + n]
        if weights.shape[0] == 1:
            weight = weights[0, r]
            for i in range(n):
                out[i] += weight * row[i]
        else:
            for i in range(n):
                out[i] += weights[np.uint32(max(kinds[i], 0)), r] * row[i]


@compiled
def score(
    rows: Array,
    active: Array,
    weights: Array,
    codes: Array,
    runs: Array,
    logs: Array,
    totals: Array,
) -> None:
    """Add to logs (blocks,) and, unless it has no rows, to totals (blocks, types, rows)."""
    buffer = np.empty(_BLOCK)
    for run in range(runs.shape[0]):
        last, block = runs[run, 1], runs[run, 2]
        for first in range(runs[run, 0], last, _BLOCK):
            n = min(_BLOCK, last - first)
            rates = buffer[:n]
            combine(rows, active, weights, codes, first, rates)
            logs[block] += sum_of_logs(rates)
            for i in range(n):
                rates[i] = 1.0 / rates[i]
            if weights.shape[0] == 1:
                for r in range(totals.shape[2]):
                    totals[block, 0, r] += dot(rows[r, first : first + n], rates)
            else:
                for i in range(n):
                    kind, point = np.uint32(codes[first + i]), np.uint64(first + i)
                    for r in range(totals.shape[2]):
                        totals[block, kind, r] += rows[r, point] * rates[i]
