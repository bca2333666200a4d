"""A polynomial fitted to the gradient of a log density, and trajectories under that force."""

import math
from itertools import combinations_with_replacement

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

_MOST_CUBIC_TERMS = 240  # beyond which the polynomial is quadratic


class Force:
    """A polynomial in z, where y = centre + root @ z. At first it is a standard normal's, −z.

    Beyond the `radius` of its data it is held constant along each ray. That gives exponential
    tails, so trajectories can reach a posterior's tails where those are heavier than a normal's.
    """

    def __init__(self, centre: Array, root: Array) -> None:
        self.centre = centre
        self.root = root
        size = centre.size
        degree = 3 if math.comb(size + 3, 3) <= _MOST_CUBIC_TERMS else 2
        # (terms, degree): each term is a product of entries of (z, 1).
        self.factors = np.array(list(combinations_with_replacement(range(size + 1), degree)))
        self.radius = math.sqrt(size) + 3
        self.coefficients = np.zeros((len(self.factors), size))
        is_linear = (self.factors[:, 0] < size) & (self.factors[:, 1] == size)
        self.coefficients[is_linear] = -np.eye(size)

    def fit(self, y: Array, gradients: Array, weights: Array) -> None:
        """Weighted least squares for the loss's gradients at the rows of y."""
        z = np.linalg.solve(self.root, (y - self.centre).T).T.copy()
        self.radius = float(np.linalg.norm(z[weights > 0.05], axis=1).max(initial=1.0))
        basis = np.transpose([_monomials(point, self.factors, self.radius) for point in z]).copy()
        residuals = -gradients @ self.root - basis.T @ self.coefficients
        normal = (basis * weights) @ basis.T + np.eye(len(basis))
        self.coefficients += np.linalg.solve(normal, (basis * weights) @ residuals)

    def move(self, z: Array, momentum: Array, step: Array, steps: int, is_normal: Array) -> None:
        """Take leapfrog steps in place, for each row. Where `is_normal`, the force is −z."""
        _leapfrog(z, momentum, step, steps, is_normal, self.factors, self.radius, self.coefficients)


@compiled
def _monomials(z: Array, factors: Array, radius: float) -> Array:
    """For each term, Πₖ u[factors[term, k]] with u = (z min(1, radius/|z|), 1)."""
    shrinkage = radius / max(math.sqrt((z * z).sum()), radius)
    products = np.ones(len(factors))
    for term in range(len(factors)):
        for entry in factors[term]:
            if entry < z.size:
                products[term] *= z[entry] * shrinkage
    return products


@compiled
def _leapfrog(
    positions: Array,
    momenta: Array,
    step: Array,
    steps: int,
    is_normal: Array,
    factors: Array,
    radius: float,
    coefficients: Array,
) -> None:
    """p += h F(z) and z += h p in turn, with half of the first and the last change to p."""
    for chain in range(len(positions)):
        z, momentum = positions[chain], momenta[chain]
        for k in range(steps + 1):
            force = -z
            if not is_normal[chain]:
                force[:] = 0.0
                for term, product in enumerate(_monomials(z, factors, radius)):
                    for i in range(z.size):
                        force[i] += product * coefficients[term, i]
            momentum += (step[chain] if 0 < k < steps else step[chain] / 2) * force
            if k < steps:
                z += step[chain] * momentum
