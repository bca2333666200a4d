"""The posterior's modes, each with its normal approximation."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.inference.bayes.problem import PosteriorProblem
from hawkes_infer.inference.mle.problem import LikelihoodProblem
from hawkes_infer.inference.mle.subsampled import subsampled_optima
from hawkes_infer.inference.multistart import Multistart
from hawkes_infer.inference.optimise import differences, optimise
from hawkes_infer.inference.problem import IMPOSSIBLE, Problem
from hawkes_infer.inference.starts import Starts
from hawkes_infer.support.arrays import Array

_MOST_CANDIDATES, _MOST_ITERATIONS = 6, 300
_WIDEST = 3.0  # a standard deviation on the unconstrained scale


class Mode(NamedTuple):
    """y = centre + root @ z is about the posterior near this mode, for a standard normal z."""

    centre: Array
    root: Array
    log_mass: float

    def holds(self, y: Array) -> Array:
        """Which rows of y lie within the 99% ellipsoid."""
        squares = (np.linalg.solve(self.root, (y - self.centre).T) ** 2).sum(axis=0)
        return squares < special.chdtri(self.centre.size, 0.01)


def posterior_modes(problem: PosteriorProblem) -> list[Mode]:
    """Distinct modes, the heaviest first, each found from a maximum of the likelihood."""
    index, search = (
        problem.index,
        Multistart(LikelihoodProblem(problem.likelihood), subsampled_optima),
    )
    optima, heights = search.optima(index.model), [np.inf]
    starts: list[Array] = []
    for optimum in optima:
        is_new = heights[-1] - optimum.height > 1e-3
        if is_new and optimum.height > optima[0].height - 25 and len(starts) < _MOST_CANDIDATES:
            heights.append(optimum.height)
            starts.append(optimum.theta[index.standard_order(optimum.theta)])
    # Where the data say little, the likelihood's maximum may lie far out in the prior's tail.
    scanned, row = Starts(search.problem), index.kernel.family.guesses(problem.scales)[0]
    starts.append(scanned.scored(scanned.guessed(row[len(row) // 2])).theta)

    return modes_from(problem, starts)


def modes_from(problem: PosteriorProblem, starts: Sequence[Array]) -> list[Mode]:
    modes: list[Mode] = []
    for theta in starts:
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            _, x, height, _ = optimise(problem, problem.point(theta), _MOST_ITERATIONS)
            if np.isfinite(height) and not any(mode.holds(x[None])[0] for mode in modes):
                modes.append(_mode(problem, x))
    if not modes:
        raise ValueError(
            "no parameters within the priors give every event a positive intensity; widen the "
            "priors, or free some parameters (a baseline of 0 needs history)"
        )
    return sorted(modes, key=lambda mode: -mode.log_mass)


def _mode(problem: Problem, centre: Array) -> Mode:
    loss, gradient = problem(centre)
    hessian = differences(problem, centre, gradient, np.arange(centre.size))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    widths = np.maximum(np.abs(curvatures), _WIDEST**-2) ** -0.5
    # The symmetric root leaves each z closest to its own y, which suits a diagonal mass matrix.
    return Mode(centre, directions * widths @ directions.T, np.log(widths).sum() - loss)
