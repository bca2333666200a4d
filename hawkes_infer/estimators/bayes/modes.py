"""The posterior's modes, each with its normal approximation."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.estimators.bayes.problem import LossWith, PosteriorProblem
from hawkes_infer.estimators.mle.subsampled import subsampled_optima
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.local_search import differences, optimise
from hawkes_infer.optimise.multistart import Multistart
from hawkes_infer.optimise.problem import IMPOSSIBLE, Optimum, Start
from hawkes_infer.optimise.starts import Starts, local_maxima
from hawkes_infer.support.arrays import Array

_MOST_CANDIDATES, _MOST_ITERATIONS = 6, 300
_LARGEST_DEFICIT = 25.0  # in log density, behind the best, of a point that may still matter
_LARGEST_WIDTH = 3.0  # a standard deviation on the unconstrained scale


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

    @property
    def peak(self) -> float:
        """Minus the loss at the centre."""
        return float(self.log_mass - np.linalg.slogdet(self.root)[1])

    def log_density(self, y: Array) -> Array:
        """What the approximation takes minus the loss to be, at the rows of y."""
        return self.peak - self._squares(y) / 2


def posterior_modes(problem: PosteriorProblem) -> tuple[list[Mode], list[Array]]:
    """Distinct modes, the heaviest first; and the likely points of a scan over the kernel's shapes.

    The searches start from the likelihood's maxima, and from the posterior's peaks in the scan.
    """
    index = problem.index
    search = Multistart(LikelihoodProblem(problem.likelihood), subsampled_optima)
    maxima: list[Optimum] = []
    for optimum in search.optima(index.model):
        if not maxima or maxima[-1].log_likelihood - optimum.log_likelihood > 1e-3:
            maxima.append(optimum)
    # Where the data say little, the likelihood's maximum may lie far out in the prior's tail.
    rows = _scan(problem, Starts(search.problem))
    peaks = local_maxima(rows, _MOST_CANDIDATES)
    starts = [*_leading(maxima[:_MOST_CANDIDATES]), *_leading(peaks)]
    modes = modes_from(problem, [theta[index.standard_order(theta)] for theta in starts])
    # The survey has no use for points so far below the peak. But a stand-in may misjudge a point by
    # any amount, so it rules none out.
    is_exact = problem.likelihood.exact is problem.likelihood
    floor = modes[0].peak - _LARGEST_DEFICIT if is_exact else -np.inf
    likely = [start.theta for row in rows for start in row if start.log_likelihood > floor]
    with np.errstate(all="ignore"):
        return modes, [problem.point(theta) for theta in likely]


def _leading(ranked: Sequence[Optimum | Start]) -> list[Array]:
    return [
        point.theta
        for point in ranked
        if point.log_likelihood > ranked[0].log_likelihood - _LARGEST_DEFICIT
    ]


def _scan(problem: PosteriorProblem, starts: Starts) -> list[list[Start]]:
    """The kernel's guesses, with weights near their best and the log posterior density there."""
    index = problem.index

    def with_density(start: Start) -> Start:
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            theta = start.theta[index.standard_order(start.theta)]
            loss, _ = problem.with_terms(problem.likelihood, problem.point(theta))
            return Start(theta, -loss)
        return Start(start.theta, -np.inf)

    rows = index.kernel.family.guesses(problem.scales)
    guesses = [list(map(starts.guessed, row)) for row in rows]
    if not index.free[index.kernel.shapes].any():
        guesses = [guesses[0][:1]]
    return [list(map(with_density, row)) for row in starts.scored_rows(guesses)]


def modes_from(problem: PosteriorProblem, starts: Sequence[Array]) -> list[Mode]:
    modes: list[Mode] = []
    for theta in starts:
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            _, x, log_density, _ = optimise(problem, problem.point(theta), _MOST_ITERATIONS)
            if np.isfinite(log_density) and not any(mode.holds(x[None])[0] for mode in modes):
                modes.append(normal_approximation(problem, x))
    if not modes:
        raise ValueError(
            "no parameters within the priors give every event a positive intensity; widen the "
            "priors, or free some parameters (a baseline of 0 needs history)"
        )
    return sorted(modes, key=lambda mode: -mode.log_mass)


def normal_approximation(problem: LossWith, centre: Array) -> Mode:
    loss, gradient = problem(centre)
    hessian = differences(problem, centre, gradient, np.arange(centre.size))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    widths = np.maximum(np.abs(curvatures), _LARGEST_WIDTH**-2) ** -0.5
    # The symmetric root leaves each z closest to its own y, which suits a diagonal mass matrix.
    return Mode(centre, directions * widths @ directions.T, np.log(widths).sum() - loss)
