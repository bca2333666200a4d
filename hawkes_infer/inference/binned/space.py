"""Search coordinates for counts, and a least-squares search over them from many starts."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from hawkes_infer.inference.chart import MOST_RINGING, POSITIVE_ROLES, Chart, Role
from hawkes_infer.inference.starts import Start, peaks
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.base import Guess, Kernel
from hawkes_infer.model.kernels.carma.kernel import CARMA
from hawkes_infer.model.kernels.power_law import PowerLaw
from hawkes_infer.model.layout import Layout
from hawkes_infer.model.scales import Scales
from hawkes_infer.support.arrays import Array

LARGEST_RATIO = 1 - 1e-4


class Space:
    """x holds the kernel's free parameters: offspring as they are, and shapes as logs or logits.

    Offspring are counted up to the lag `horizon`. If that is infinite, they stay below 1.
    """

    def __init__(self, model: Hawkes, scales: Scales, horizon: float = np.inf) -> None:
        self.layout = layout = Layout(model, None)
        self.scales, self.horizon, self.kernel = scales, horizon, model.kernel
        self.chart = Chart(layout)
        self.weights, self.shapes = layout.weights[:, 0, 0], layout.shapes[:, 0, 0]
        own = np.sort(np.append(self.weights, self.shapes))
        self.free = own[layout.free[own]]
        self.roles = roles = self.chart.roles[self.free]
        self.logs, self.logits = np.isin(roles, POSITIVE_ROLES), roles == Role.FRACTION
        self.masses = roles == Role.MASS

        limits = np.tile([-np.inf, np.inf], (layout.size, 1))
        for name, ends in self.kernel._limits(scales).items():
            limits[layout.slots[name].index] = ends
        if isinstance(self.kernel, PowerLaw) and horizon == np.inf:
            limits[layout.slots["p"].index, 0] = 1.001
        by_role = {
            Role.MASS: (0.0, LARGEST_RATIO if horizon == np.inf else 10.0),
            Role.SLOWEST_RATE: scales.rate_limits,
            Role.FIRST_GAP: (1e-4, 1e8),
            Role.LATER_GAP: (1e-8, MOST_RINGING),
            Role.REACH: (0.0, 1.0),
            Role.ANGLE: (0.0, np.pi),
        }
        for role, ends in by_role.items():
            limits[self.chart.roles == role] = ends
        self.low, self.high = (self._transformed(ends) for ends in limits[self.free].T)

    def _transformed(self, working: Array) -> Array:
        x = working.copy()
        x[self.logs], x[self.logits] = np.log(x[self.logs]), special.logit(x[self.logits])
        return x

    def _offspring(self, shape: Array) -> Array:
        """For a unit of each weight. CARMA's chart has seen to this already."""
        if isinstance(self.kernel, CARMA):
            return np.ones(self.weights.size)
        if self.horizon == np.inf:
            return self.kernel._basis_mass(shape)
        return self.kernel._basis_integral(shape, np.array([self.horizon]))[:, 0]

    def theta(self, x: Array) -> Array:
        """With the baseline's free entries still NaN."""
        working, values = self.layout.values.copy(), x.copy()
        values[self.logs], values[self.logits] = np.exp(x[self.logs]), special.expit(x[self.logits])
        working[self.free] = values
        theta = self.chart.natural(working)[0]
        theta[self.weights] /= np.where(
            self.layout.free[self.weights], self._offspring(theta[self.shapes]), 1
        )
        return theta

    def kernel_at(self, x: Array) -> Kernel:
        """Raises `FloatingPointError` if it is invalid."""
        theta = self.theta(x)
        weights, shape = theta[self.weights], theta[self.shapes]
        faulty = not self.chart.always_valid and self.kernel._fault(weights, shape)
        if faulty or (self.horizon == np.inf and not weights @ self.kernel._basis_mass(shape) < 1):
            raise FloatingPointError
        return self.kernel._from_arrays(weights, shape)

    def point(self, guess: Guess, offspring: float | None = None) -> Array:
        """The x nearest to a guess, with its free offspring scaled to a total if one is given."""
        theta = self.layout.values.copy()
        theta[self.shapes] = np.where(
            self.layout.free[self.shapes], guess.shape, theta[self.shapes]
        )
        weights = (
            1.0 if guess.weights is None else guess.weights * self._offspring(theta[self.shapes])
        )
        theta[self.weights] = np.where(self.layout.free[self.weights], weights, theta[self.weights])
        x = self._transformed(self.chart.working(theta)[self.free])
        if offspring is not None:
            x[self.masses] = offspring * (x[self.masses] + 1e-9) / np.sum(x[self.masses] + 1e-9)
        return np.clip(x, self.low, self.high)

    def at_bounds(self, x: Array) -> Array:
        return (x < self.low + 1e-5) | (x > self.high - 1e-5)


class Solution(NamedTuple):
    space: Space
    x: Array
    cost: float
    converged: bool


class LeastSquares:
    """Minimises the squares of `residuals(kernel)`, which has `size` entries."""

    def __init__(
        self, residuals: Callable[[Kernel], Array], size: int, scales: Scales, max_iterations: int
    ) -> None:
        self.residuals, self.size, self.scales = residuals, size, scales
        self.max_iterations = max_iterations
        self._found: dict[Kernel, Solution] = {}

    def _at(self, x: Array, space: Space) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = self.residuals(space.kernel_at(x))
        except (ArithmeticError, np.linalg.LinAlgError):
            values = np.array(np.nan)
        return values if np.isfinite(values).all() else np.full(self.size, 1e50)

    def refined(self, space: Space, x: Array, iterations: int | None = None) -> Solution:
        if not x.size:
            return Solution(space, x, float(np.sum(self._at(x, space) ** 2)), True)
        with np.errstate(all="ignore"):
            found = optimize.least_squares(
                self._at,
                x,
                bounds=(space.low, space.high),
                args=(space,),
                x_scale=np.where(space.masses, 0.2, 1.0),
                diff_step=1e-6,
                ftol=1e-9 if iterations is None else 1e-4,
                gtol=1e-14,
                max_nfev=min(iterations or self.max_iterations, self.max_iterations),
            )
        return Solution(space, found.x, 2 * found.cost, found.status > 0)

    def best(self, model: Hawkes) -> Solution:
        """As for event times: scan, grow from the smaller kernels, and refine the best peaks."""
        kernel = model.kernel
        if kernel in self._found:
            return self._found[kernel]
        space = Space(model, self.scales)

        def scored(guess: Guess, offspring: float | None) -> Start:
            try:
                with np.errstate(all="ignore"):
                    x = space.point(guess, offspring)
            except (ArithmeticError, np.linalg.LinAlgError):
                return Start(guess.shape, -np.inf)
            return Start(x, -float(np.sum(self._at(x, space) ** 2)))

        starts = []
        for smaller in kernel._nested() if kernel._is_open else []:
            found = self.best(model._with(kernel=smaller))
            weights, shape = found.space.kernel_at(found.x)._single()
            same, rows = kernel._grown(smaller, weights, shape, self.scales)
            starts += [
                scored(same, None),
                *peaks([[scored(g, None) for g in row] for row in rows], 2),
            ]
        if not starts:
            rows = kernel._scan(self.scales)
            starts = peaks(
                [[scored(g, n) for g in row] for row in rows for n in (0.3, 0.7, 0.95)], 4
            )
        tried = [self.refined(space, s.theta, iterations=20) for s in starts if s.llf > -1e90]
        if not tried:
            raise ValueError(
                f"{model!r} has no version with a branching ratio below 1, and so no stationary "
                "moments; use method='simulated'"
            )
        self._found[kernel] = self.refined(space, min(tried, key=lambda s: s.cost).x)
        return self._found[kernel]


def jacobian(function: Callable[[Array], Array], space: Space, x: Array) -> Array:
    """(outputs, coordinates) by central differences, with zeros for a coordinate at its bound."""
    centre = function(x)
    columns = np.zeros((x.size, centre.size))
    for k in np.flatnonzero(~space.at_bounds(x)):
        step = 1e-5 * np.eye(x.size)[k]
        with contextlib.suppress(ArithmeticError):
            columns[k] = (function(x + step) - function(x - step)) / 2e-5
    return columns.T
