"""Least squares on a statistic of the counts, in the coordinates that every estimator shares."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.scales import DataScales
from hawkes_infer.model.transform import RangeTransforms, Transform
from hawkes_infer.optimise.multistart import Multistart
from hawkes_infer.optimise.problem import IMPOSSIBLE, Optimum, Problem, Start
from hawkes_infer.support.arrays import Array

LARGEST_RATIO = 1 - 1e-4
_TRIAL_RATIOS = 0.3, 0.7, 0.95  # for a guess that comes without weights
_IMPOSSIBLE_RESIDUAL = 1e50


class CountsProblem(Problem):
    """The kernel's weights are searched as numbers of offspring up to the lag `scales.horizon`.

    If that is infinite, the branching ratio stays below 1.
    """

    def __init__(self, model: Hawkes, scales: DataScales) -> None:
        self.stationary = scales.horizon == np.inf
        index = ParameterIndex(model, None)
        kernel, lag = index.kernel.family, np.array([scales.horizon])

        def unit_offspring(shape: Array, _: tuple[int, int]) -> Array:
            masses = kernel.mass(shape) if self.stationary else kernel.integral(shape, lag)[:, 0]
            if not np.isfinite(masses).all():
                raise FloatingPointError
            return np.vstack([masses, np.full((shape.size, masses.size), np.nan)])  # no gradients

        transform = Transform(index, scales, unit_offspring)
        self.offspring = transform.is_weight & np.isin(transform.free, index.kernel.weights)
        limits = transform.limits()
        limits[1, self.offspring] = LARGEST_RATIO if self.stationary else 10.0
        ranges = RangeTransforms(transform.support(), transform.is_closed | self.offspring)
        super().__init__(transform, ranges, limits)

    def theta(self, x: Array) -> Array:
        """Raises `FloatingPointError` if the model is invalid."""
        theta = self.natural(x)[0]
        is_valid = self.transform.is_valid(theta)
        if not is_valid or (self.stationary and not self.index.branching_ratio(theta) < 1):
            raise FloatingPointError
        return theta

    def kernel_at(self, x: Array) -> Kernel:
        theta = self.theta(x)
        family, weights, shapes = self.index.kernel
        return family.with_flat(theta[weights.ravel()], theta[shapes.ravel()])

    def with_offspring(self, x: Array, total: float) -> Array:
        shares = x[self.offspring] + 1e-9
        x = x.copy()
        x[self.offspring] = total * shares / shares.sum()
        return x

    def at_bounds(self, x: Array) -> Array:
        return (x < self.bounds[0] + 1e-5) | (x > self.bounds[1] - 1e-5)

    def slopes(self, function: Callable[[Array], Array], x: Array) -> Array:
        """(outputs, coordinates) by central differences, and 0 for a coordinate at its bound."""
        columns = np.zeros((x.size, function(x).size))
        for k in np.flatnonzero(~self.at_bounds(x)):
            step = 1e-5 * np.eye(x.size)[k]
            with contextlib.suppress(ArithmeticError):
                columns[k] = (function(x + step) - function(x - step)) / 2e-5
        return columns.T


class LeastSquares(CountsProblem):
    """Half the sum of the squares of `residuals(kernel)`, which has `size` entries."""

    def __init__(
        self,
        kernel: Kernel,
        scales: DataScales,
        residuals: Callable[[Kernel], Array],
        size: int,
        max_iterations: int,
    ) -> None:
        super().__init__(Hawkes(kernel, 1.0), scales)  # the baseline follows from the mean count
        self.residuals, self.size, self.max_iterations = residuals, size, max_iterations

    def for_model(self, model: Hawkes) -> Problem:
        return LeastSquares(
            model.kernel, self.scales, self.residuals, self.size, self.max_iterations
        )

    def _at(self, x: Array) -> Array:
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            if np.isfinite(values := self.residuals(self.kernel_at(x))).all():
                return values
        return np.full(self.size, _IMPOSSIBLE_RESIDUAL)

    def log_likelihood(self, x: Array) -> float:
        values = self._at(x)
        return -np.inf if values[0] == _IMPOSSIBLE_RESIDUAL else -float(values @ values) / 2

    def scored(self, theta: Array) -> Start:
        problem = self.anchored(theta)
        x = problem.starting_point(theta)
        has_weights = not np.isnan(theta[self.index.kernel.weights]).any()
        trials = [x] if has_weights else [self.with_offspring(x, total) for total in _TRIAL_RATIOS]
        scores = list(map(problem.log_likelihood, trials))
        return Start(problem.natural(trials[np.argmax(scores)])[0], max(scores))

    def optimised(self, theta: Array, known: Sequence[Optimum] = ()) -> Optimum:
        problem = self.anchored(theta)
        return problem.refined(problem.point(theta), roughly=True)

    def refined(self, x: Array, roughly: bool = False) -> Optimum:
        if not x.size or self.log_likelihood(x) == -np.inf:
            return Optimum(self, x, self.log_likelihood(x))
        with np.errstate(all="ignore"):
            solution = optimize.least_squares(
                self._at,
                x,
                bounds=self.bounds,
                x_scale=np.where(self.offspring, 0.2, 1.0),
                diff_step=1e-6,
                ftol=1e-4 if roughly else 1e-9,
                gtol=1e-14,
                max_nfev=min(20, self.max_iterations) if roughly else self.max_iterations,
            )
        return Optimum(self, solution.x, -solution.cost, solution.status <= 0)

    def solved(self) -> Optimum:
        if not (optima := Multistart(self).optima(self.index.model)):
            raise ValueError(
                f"{self.index.model.kernel!r} has no version with a branching ratio below 1, "
                "and so no stationary moments; use method='simulated' or 'likelihood'"
            )
        return optima[0].problem.refined(optima[0].x)
