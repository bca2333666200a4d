"""Convolution equations f = g + K ∗ F(f), by the product trapezoid rule on a graded mesh.

Only the kernel's integral is used, so it may be singular. The mesh tᵢ = T (i/n)³ resolves what
happens at short lags, and Richardson's extrapolation removes the leading error.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import interpolate, linalg

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

Function: TypeAlias = Callable[[Array], Array]

_CELL_COUNTS = (64, 128, 256, 512, 1024, 2048)


def gauss(order: int) -> tuple[Array, Array]:
    """Nodes and weights that average over [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


class Mesh:
    """For f linear between `times`, (K ∗ f)(tᵢ) is row i of `matrix` times f."""

    def __init__(self, integral: Function, end: float, cells: int) -> None:
        self.times = times = end * (np.arange(cells + 1) / cells) ** 3
        widths = np.diff(times)
        # By parts, K ∗ f = f(0) K̄(t) + Σⱼ (fⱼ₊₁ − fⱼ) × the mean of K̄(t − s) over cell j.
        means = np.zeros((cells + 1, cells + 2))
        means[1:, 0] = integral(times[1:])
        i, j = np.tril_indices(cells + 1, -2)
        for node, weight in zip(*gauss(3), strict=True):
            means[i, j + 1] += weight * integral(times[i] - times[j] - node * widths[j])
        nodes, weights = gauss(24)  # in the last cell K̄ starts from 0, steeply
        last = np.arange(1, cells + 1)
        means[last, last] = integral(np.outer(widths, nodes**5)) @ (5 * nodes**4 * weights)
        self.matrix = means[:, :-1] - means[:, 1:]

    def solve(self, forcing: Array | float, gain: Array | float = 1.0) -> Array:
        """f = forcing + gain × K ∗ f, or NaN if the mesh is too coarse for the growth."""
        size = self.times.size
        matrix = np.reshape(gain, (-1, 1)) * self.matrix
        if matrix.diagonal().max() >= 1:
            return np.full(size, np.nan)
        system = np.eye(size) - matrix
        right_side = forcing * np.ones(size)
        return linalg.solve_triangular(system, right_side, lower=True, check_finite=False)

    def solve_exponential(self, inside: float, outside: float) -> Array:
        """F = e^(inside + K ∗ F) − 1 + outside; infinite from where that has no solution."""
        return _solve_exponential(self.matrix, inside, outside)

    def against(self, cumulative: Function) -> Array:
        """Weights w with w · f = ∫ f(T − s) dG(s), for G = `cumulative` with G(0) = 0."""
        nodes, weights = gauss(6)
        end, widths = self.times[-1], np.diff(self.times)
        points = end - self.times[:-1, None] - np.outer(widths, nodes)
        values = cumulative(np.append(end, points))
        return -np.diff([values[0], *values[1:].reshape(points.shape) @ weights, 0.0])


def meshes(integral: Function, end: float) -> Iterator[Mesh]:
    """Ever finer meshes. They read the integral from a spline, as each needs it n² times."""
    logs = np.concatenate([np.arange(-60, -14, 0.05), np.linspace(-14, 0, 2801)])
    spline = interpolate.CubicSpline(logs, integral(end * np.exp(logs)))

    def interpolated(lags: Array) -> Array:
        return spline(np.maximum(np.log(lags / end), logs[0]))

    return (Mesh(interpolated, end, cells) for cells in _CELL_COUNTS)


def extrapolated(
    quantity: Callable[[Mesh], Array], integral: Function, end: float, tolerance: float
) -> tuple[Array, float]:
    """Refine until two extrapolations agree. Returns the last, and their relative distance."""
    values: list[Array] = []
    best, error = np.array(np.nan), np.inf
    with np.errstate(all="ignore"):
        for mesh in meshes(integral, end):
            values.append(np.asarray(quantity(mesh)))
            if len(values) < 2:
                continue
            previous = best
            best = values[-1] + (values[-1] - values[-2]) / 3
            error = float(np.max(np.abs(best - previous) / (np.abs(best) + 1e-300)))
            if error < tolerance:
                break
    return (best, error) if np.isfinite(error) else (values[-1], np.inf)


@compiled
def _solve_exponential(matrix: Array, inside: float, outside: float) -> Array:
    values = np.full(matrix.shape[0], np.inf)
    for i in range(values.size):
        known, diagonal = inside, matrix[i, i]
        for j in range(i):
            known += matrix[i, j] * values[j]
        # From below the smaller root, Newton's method on this convex equation cannot overshoot.
        value = outside - 1.0
        for _ in range(100):
            excess = math.expm1(known + diagonal * value)
            slope = 1 - diagonal * (excess + 1)
            if not slope > 0:
                return values
            step = (excess + outside - value) / slope
            value += step
            if abs(step) <= 1e-15 * abs(value):
                break
        values[i] = value
    return values
