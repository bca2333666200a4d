"""Profile-likelihood intervals, for any smooth function g of the parameters.

Minimising loss + κ (g − c)²/2 gives the least loss at whatever value g then has, which is a point
on the profile. The ends are found by moving c until √(2 × the rise in the loss) is the normal
quantile z. This needs no reparametrisation, and is not troubled where g is infinite.
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from hawkes_infer.optimise.local_search import optimise
from hawkes_infer.optimise.problem import IMPOSSIBLE, Problem
from hawkes_infer.support.arrays import Array

_STIFFNESS = 9.0  # κ, in units of the profile's own curvature
_MOST_STEPS = 24  # of c
_MOST_ITERATIONS = 200  # of the search at each c
_TOLERANCE = 0.004  # of the root deviance at an end, as a share of z

# Maps a point to g and its gradient.
Function: TypeAlias = Callable[[Array], tuple[float, Array]]


class Point(NamedTuple):
    centre: float  # c
    value: float  # g
    root: float  # of twice the rise in the loss
    x: Array


class Penalised(Problem):
    """Another problem's loss, plus a pull of g towards `centre`."""

    def __init__(self, inner: Problem, g: Function, centre: float, spread: float) -> None:
        self.inner, self.g, self.centre = inner, g, centre
        self.stiffness = _STIFFNESS / spread**2
        self.bounds, self.ranges = inner.bounds, inner.ranges
        self.estimates_hessian = inner.estimates_hessian

    def evaluated(self, x: Array, informed: bool) -> tuple[float, Array, Array]:
        loss, gradient, hessian = self.inner.evaluated(x, informed)
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            value, slopes = self.g(x) if loss < np.inf else (np.nan, gradient)
            force = self.stiffness * (value - self.centre)
            if np.isfinite(force + slopes.sum()):
                if informed:
                    hessian = hessian + self.stiffness * np.outer(slopes, slopes)
                return loss + force * (value - self.centre) / 2, gradient + force * slopes, hessian
        return np.inf, np.zeros(x.size), np.empty((0, 0))


def profile_end(
    problem: Problem, g: Function, best: Array, start: Array, spread: float, z: float, limit: float
) -> float:
    """The g at which the profile has fallen by z²/2, on the way to `limit`; or else that limit.

    `best` is the optimum, `start` where to search from, and `spread` about g's standard error.
    """
    least, estimate = problem(best)[0], g(best)[0]
    if estimate == limit:
        return limit
    inside, outside = Point(estimate, estimate, 0.0, start), None
    centre = estimate + math.copysign(z * spread * (1 + 1 / _STIFFNESS), limit - estimate)
    for _ in range(_MOST_STEPS):
        x = optimise(Penalised(problem, g, centre, spread), inside.x, _MOST_ITERATIONS).x
        value, slopes = g(x)
        root = math.sqrt(2 * max(problem(x)[0] - least, 0.0))
        # Where g does not move with x, as where it is infinite, the next search could not leave.
        latest = Point(centre, value, root, x if slopes.any() else start)
        if abs(root - z) < _TOLERANCE * z:
            return estimate + (value - estimate) * z / root
        if root > z:
            outside = latest
        else:
            moved, rise = centre - inside.centre, root - inside.root
            is_stuck = abs(value - inside.value) < 1e-3 * abs(moved) and rise < 0.01
            is_at_limit = abs(value - limit) < 1e-3 * spread
            if outside is None and (is_at_limit or (is_stuck and slopes.any())):
                return limit
            inside = latest
            centre += moved * min((z - root) / max(rise, 1e-9), 3.0)
        if outside is not None:
            share = (z - inside.root) / (outside.root - inside.root)
            if abs(outside.centre - inside.centre) < 0.01 * spread:
                break
            centre = inside.centre + min(max(share, 0.1), 0.9) * (outside.centre - inside.centre)
    return limit if outside is None else inside.value + share * (outside.value - inside.value)
