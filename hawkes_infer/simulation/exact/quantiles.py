"""Inverse distribution functions as tables, so that one compiled sampler serves every shape."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled, inlined

# The largest error in probability.
_TOLERANCE = 1e-10
_GUIDE_CELLS = 2048


class Quantiles(NamedTuple):
    """Cubic pieces of several tables. A row of `pieces` is (u₀, 1/Δu, c₀, c₁, c₂, c₃).

    guide[table, k] is the piece that holds u = k/2048.
    """

    pieces: Array
    guide: Array


def tabulate(
    cumulative: Callable[[Array], Array], density: Callable[[Array], Array], grid: Array
) -> Array:
    """Pieces of the inverse of `cumulative`, scaled to end at 1; halved until accurate."""
    totals = cumulative(grid)
    whole = totals[-1]
    points = np.array([grid, totals / whole, density(grid) / whole])
    left, right, finished = points[:, :-1], points[:, 1:], []
    for depth in range(60, -1, -1):
        width, mass = right[0] - left[0], right[1] - left[1]
        with np.errstate(all="ignore"):  # slopes within [0, 3 × width] keep a cubic monotone
            first, last = (np.fmin(mass / end[2], 3 * width).clip(0) for end in (left, right))
            higher_terms = 3 * width - 2 * first - last, first + last - 2 * width
            pieces = np.array([left[1], 1 / mass, left[0], first, *higher_terms])
        is_coarse = np.zeros(mass.size, dtype=bool)
        for x in (0.37, 0.71):
            t = np.polynomial.polynomial.polyval(x, pieces[2:])
            is_coarse |= np.abs(cumulative(t) / whole - left[1] - x * mass) > _TOLERANCE / 2
        is_coarse &= (width > 4 * np.spacing(np.abs(right[0]))) & (depth > 0)
        finished.append(pieces[:, ~is_coarse & (mass > 1e-18)])
        if not is_coarse.any():
            break
        t = (left[0, is_coarse] + right[0, is_coarse]) / 2
        middle = np.array([t, cumulative(t) / whole, density(t) / whole])
        left = np.hstack([left[:, is_coarse], middle])
        right = np.hstack([middle, right[:, is_coarse]])
    table = np.hstack(finished).T
    table = table[np.argsort(table[:, 2], kind="stable")]
    table[:, 0] = np.maximum.accumulate(table[:, 0])
    return np.vstack([table, [np.inf, 0, 0, 0, 0, 0]])  # the last row ends every search


def lag_table(kernel: Kernel, horizon: float) -> Array:
    """For the lag from an event to its offspring, given that it is within `horizon`."""
    decades = horizon * np.geomspace(1e-280, 1, 281)
    masses = kernel.integral(decades)
    shortest = decades[max(np.sum(masses < 0.1 * _TOLERANCE * masses[-1]) - 1, 0)]
    count = 2 + int(8 * np.log(horizon / shortest))
    return tabulate(kernel.integral, kernel, np.append(0.0, np.geomspace(shortest, horizon, count)))


def joined(tables: Sequence[Array]) -> Quantiles:
    guide, first = np.empty((len(tables), _GUIDE_CELLS + 1), np.int64), 0
    for row, table in zip(guide, tables, strict=True):
        ends = table[:, 0].searchsorted(np.arange(_GUIDE_CELLS + 1) / _GUIDE_CELLS, side="right")
        row[:] = first + np.maximum(ends - 1, 0)
        first += len(table)
    return Quantiles(np.vstack([np.empty((0, 6)), *tables]), guide)


@inlined
def quantile(pieces: Array, guide: Array, table: int, u: float) -> float:
    k = guide[table, int(u * _GUIDE_CELLS)]
    while pieces[k + 1, 0] <= u:
        k += 1
    x = min(max((u - pieces[k, 0]) * pieces[k, 1], 0.0), 1.0)
    return pieces[k, 2] + x * (pieces[k, 3] + x * (pieces[k, 4] + x * pieces[k, 5]))


@compiled
def quantiles_at(pieces: Array, guide: Array, tables: Array, levels: Array) -> Array:
    values = np.empty(levels.size)
    for i in range(levels.size):
        values[i] = quantile(pieces, guide, tables[i], min(max(levels[i], 0.0), 1.0))
    return values
