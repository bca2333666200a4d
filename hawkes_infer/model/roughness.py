"""The prior that keeps a kernel of many bumps smooth.

Let η be the logarithm of the offspring for each unit of u = log(lag). A power law makes η a
straight line, and the penalty is ½ ∫ λ(u) η″² du. Two weak terms settle the line itself: the slope
at the first bump is near that of a flat kernel, and the total offspring has a gamma prior.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.support.arrays import Array

_TOTAL_SHAPE = 0.25  # of that gamma, whose rate is 1
_FIRST_SLOPE_SPREAD = 1.5
_WINDOW_WIDTH = 0.7  # in u: how far a sharp feature lowers λ round it


class Knots(NamedTuple):
    """Each bump's u, and the logarithm of its weight in a kernel with η = 0."""

    places: Array
    offsets: Array

    def take(self, chosen: slice) -> Knots:
        return Knots(self.places[chosen], self.offsets[chosen])


class Roughness:
    """For one pair's bumps: `logs` are of their weights, and `strength` is λ at the inner ones."""

    def __init__(self, knots: Knots, first_slope: float = 1.0) -> None:
        self.offsets, self.first_slope = knots.offsets, first_slope
        steps, inner = np.diff(knots.places), knots.places[1:-1]
        self.slopes = np.diff(np.eye(steps.size + 1), axis=0) / steps[:, None]
        self.bends = np.diff(self.slopes, axis=0) / np.sqrt((steps[1:] + steps[:-1]) / 2)[:, None]
        self.window = np.exp(-((np.subtract.outer(inner, inner) / _WINDOW_WIDTH) ** 2) / 2)

    def __call__(self, logs: Array) -> Array:
        """Each inner bump's part of ∫ η″² du."""
        return (self.bends @ (logs - self.offsets)) ** 2

    def penalty(self, logs: Array, strength: Array) -> tuple[float, Array]:
        """Minus the log density of these logarithms, and its gradient."""
        eta, weights = logs - self.offsets, np.exp(logs)
        bends, total = self.bends @ eta, weights.sum()
        tilt = (self.slopes[0] @ eta - self.first_slope) / _FIRST_SLOPE_SPREAD
        value = (strength * bends @ bends + tilt**2) / 2 + total - _TOTAL_SHAPE * np.log(total)
        gradient = strength * bends @ self.bends + tilt * self.slopes[0] / _FIRST_SLOPE_SPREAD
        return float(value), gradient + weights * (1 - _TOTAL_SHAPE / total)

    def curvature(self, logs: Array, strength: Array) -> Array:
        """The penalty's Hessian, with only that part of the total's term which is positive."""
        shares = special.softmax(logs)
        line = np.outer(self.slopes[0], self.slopes[0]) / _FIRST_SLOPE_SPREAD**2
        return self.bends.T * strength @ self.bends + line + _TOTAL_SHAPE * np.outer(shares, shares)
