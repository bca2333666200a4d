"""Exponential twisting of the count: under e^(θN), the intensity is multiplied by a function c(t).

With s = T − t left to run, c = exp(θ + K ∗ (c − 1)), and log E e^(θN) = g₀ ∗ (c − 1). For an
exponential kernel this is the Riccati equation (15) of Feng and Shkolnik.
"""

import itertools

import numpy as np
from scipy import optimize

from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.setup import Setup
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.volterra import Mesh, meshes


class Twist:
    """The θ ≥ 0 at which the twisted mean of N is `count`; 0 if the plain mean reaches it.

    The paper prints Λ(θ) = n for this condition; it should be Λ′(θ) = n.
    """

    def __init__(self, setup: Setup, kernel: Kernel, count: int) -> None:
        pair = itertools.islice(meshes(kernel.integral, setup.duration), 2, 4)
        coarse, fine = (_solved(mesh, mesh.against(setup.exogenous), count) for mesh in pair)
        # Richardson's extrapolation, as the error falls with the square of the cells' width.
        self.theta, self.cumulant = (
            max(b + (b - a) / 3, 0.0) for a, b in zip(coarse[:2], fine[:2], strict=True)
        )
        self.times, self.factors = fine[2:]

    def steps(self, cells: int | None) -> tuple[Array, Array]:
        """c as a step function: edges from 0 to T, and its value on each cell.

        By default the cells are the mesh's, and take the mean of c. Given their number, they are
        even and take c from their left ends, as in the paper.
        """
        times, end = self.times, self.times[-1]
        if cells is None:
            return end - times[::-1], (self.factors[:0:-1] + self.factors[-2::-1]) / 2
        edges = np.linspace(0, end, cells + 1)
        return edges, np.interp(end - edges[:-1], times, self.factors)


def _solved(mesh: Mesh, weights: Array, count: int) -> tuple[float, float, Array, Array]:
    """θ, the cumulant, the mesh's times and c on them."""

    def mean(theta: float) -> float:
        factors = 1 + mesh.solve_exponential(theta, 0.0)
        # The derivative in θ solves c′ = c (1 + K ∗ c′).
        slopes = mesh.solve(factors, gain=factors) if np.isfinite(factors[-1]) else factors
        return float(slopes @ weights) if np.isfinite(slopes[-1]) else np.inf

    theta, high = 0.0, 1.0
    if 0 < mean(0.0) < count:
        while mean(high) < count:
            high *= 2
        # The cumulant blows up at a finite θ, which counts as too large; 1/mean stays continuous.
        theta = optimize.brentq(lambda theta: count / mean(theta) - 1, 0.0, high, xtol=1e-300)
        while mean(theta) == np.inf:
            theta *= 1 - 1e-6
    excess = mesh.solve_exponential(theta, 0.0) if theta else np.zeros(mesh.times.size)
    return theta, float(excess @ weights), mesh.times, 1 + excess
