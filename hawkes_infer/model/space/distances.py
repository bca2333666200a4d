"""Squared distances from one point to many, in the plane or along a sphere."""

import math

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import inlined

# asin²(s)/s² as a series in s², for s = chord/diameter. Up to _SERIES_REACH it errs by 5e-12.
_SERIES = tuple(2 ** (2 * n - 1) / (n * n * math.comb(2 * n, n)) for n in range(1, 9))
_SERIES_REACH = 0.06


def bend_of(radius: float, *points: Array) -> tuple[float, float]:
    """1/diameter², which is 0 for the plane; and a bound on s² among these (3, n) points."""
    every = np.hstack(points)
    bend = 0.25 / radius**2
    return bend, bend * float(np.sum(np.ptp(every, axis=1) ** 2)) if every.size else 0.0


@inlined
def squared_distances(
    point: Array, others: Array, first: int, bend: tuple[float, float], out: Array
) -> None:
    """From `point` (3,) to the columns of `others` (3, n), from the column `first` on."""
    x, y, z = point[0], point[1], point[2]
    factor, widest = bend
    xs, ys, zs = others[0, first:], others[1, first:], others[2, first:]
    if widest > _SERIES_REACH:
        for j in range(out.size):
            out[j] = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
        for j in range(out.size):
            s = out[j] * factor
            if s > _SERIES_REACH:
                out[j] = math.asin(min(math.sqrt(s), 1.0)) ** 2 / factor
            else:
                out[j] *= _series(s)
    else:
        for j in range(out.size):
            chord = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
            out[j] = chord * _series(chord * factor)


@inlined
def _series(s: float) -> float:
    c, square = _SERIES, s * s
    low = c[0] + c[1] * s + (c[2] + c[3] * s) * square
    high = c[4] + c[5] * s + (c[6] + c[7] * s) * square
    return low + high * square * square


def neighbour_distances(points: Array, rank: int) -> Array:
    """The chord from each of the (3, n) points to its neighbour of this rank, or to the last."""
    from scipy.spatial import KDTree

    return KDTree(points.T).query(points.T, [min(rank + 1, points.shape[1])])[0][:, 0]
