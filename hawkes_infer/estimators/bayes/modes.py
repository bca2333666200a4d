"""The posterior's modes, each with its normal approximation."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.estimators.mle.subsampled import subsampled_optima
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.local_search import differences, optimise
from hawkes_infer.optimise.multistart import Multistart
from hawkes_infer.optimise.problem import IMPOSSIBLE, Start
from hawkes_infer.optimise.starts import Starts, local_maxima
from hawkes_infer.support.arrays import Array

_MOST_CANDIDATES, _MOST_ITERATIONS = 6, 300
_FAR = 25.0  # of log density below the best start, beyond which one is not followed
_WIDEST = 3.0  # a standard deviation on the unconstrained scale


class Mode(NamedTuple):
    """y = centre + root @ z is about the posterior near this mode, for a standard normal z."""

    centre: Array
    root: Array
    log_mass: float

    def _squares(self, y: Array) -> Array:
        return (np.linalg.solve(self.root, (y - self.centre).T) ** 2).sum(axis=0)

    def holds(self, y: Array, tail: float = 0.01) -> Array:
        """Which rows of y lie within the ellipsoid that leaves out this share of a normal law."""
        return self._squares(y) < special.chdtri(self.centre.size, tail)

    def log_density(self, y: Array) -> Array:
        """What the approximation takes minus the loss to be, at the rows of y."""
        return self.log_mass - np.linalg.slogdet(self.root)[1] - self._squares(y) / 2


def posterior_modes(problem: PosteriorProblem) -> tuple[list[Mode], list[Array]]:
    """Distinct modes, the heaviest first; and the points of a scan over the kernel's shapes.

    The searches start from the likelihood's maxima, and from the posterior's peaks in the scan.
    """
    index = problem.index
    search = Multistart(LikelihoodProblem(problem.likelihood), subsampled_optima)
    optima, heights = search.optima(index.model), [np.inf]
    starts: list[Array] = []
    for optimum in optima:
        is_new = heights[-1] - optimum.log_likelihood > 1e-3
        if (
            is_new
            and optimum.log_likelihood > optima[0].log_likelihood - _FAR
            and len(starts) < _MOST_CANDIDATES
        ):
            heights.append(optimum.log_likelihood)
            starts.append(optimum.theta[index.standard_order(optimum.theta)])
    # Where the data say little, the likelihood's maximum may lie far out in the prior's tail.
    rows = _scan(problem, Starts(search.problem))
    peaks = local_maxima(rows, _MOST_CANDIDATES)
    starts += [peak.theta for peak in peaks if peak.log_likelihood > peaks[0].log_likelihood - _FAR]
    scanned = [start for row in rows for start in row if np.isfinite(start.log_likelihood)]
    with np.errstate(all="ignore"):
        points = [problem.point(start.theta) for start in scanned]
    return modes_from(problem, starts), points


def _scan(problem: PosteriorProblem, starts: Starts) -> list[list[Start]]:
    """The kernel's guesses, with weights near their best and the posterior's height there."""
    index = problem.index

    def with_height(start: Start) -> Start:
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            theta = start.theta[index.standard_order(start.theta)]
            return Start(theta, -problem(problem.point(theta))[0])
        return Start(start.theta, -np.inf)

    guesses = [
        list(map(starts.guessed, row)) for row in index.kernel.family.guesses(problem.scales)
    ]
    if not index.free[index.kernel.shapes].any():
        guesses = [guesses[0][:1]]
    return [list(map(with_height, row)) for row in starts.scored_rows(guesses)]


def modes_from(problem: PosteriorProblem, starts: Sequence[Array]) -> list[Mode]:
    modes: list[Mode] = []
    for theta in starts:
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            _, x, height, _ = optimise(problem, problem.point(theta), _MOST_ITERATIONS)
            if np.isfinite(height) and not any(mode.holds(x[None])[0] for mode in modes):
                modes.append(normal_approximation(problem, x))
    if not modes:
        raise ValueError(
            "no parameters within the priors give every event a positive intensity; widen the "
            "priors, or free some parameters (a baseline of 0 needs history)"
        )
    return sorted(modes, key=lambda mode: -mode.log_mass)


def normal_approximation(problem: Callable[[Array], tuple[float, Array]], centre: Array) -> Mode:
    loss, gradient = problem(centre)
    hessian = differences(problem, centre, gradient, np.arange(centre.size))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    widths = np.maximum(np.abs(curvatures), _WIDEST**-2) ** -0.5
    # The symmetric root leaves each z closest to its own y, which suits a diagonal mass matrix.
    return Mode(centre, directions * widths @ directions.T, np.log(widths).sum() - loss)
