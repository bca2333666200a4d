"""The log posterior on unconstrained coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.inference.bayes.variables import chart_and_variables
from hawkes_infer.inference.chart import Role
from hawkes_infer.inference.exposure import Exposure
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.kernels.exponential import SumExponential
from hawkes_infer.support.arrays import Array

_RANGES = {
    Role.REAL: (-np.inf, np.inf),
    Role.FRACTION: (0.0, 1.0),
    Role.REACH: (0.0, 1.0),
    Role.ANGLE: (0.0, np.pi),
}


class Density:
    """Each free working parameter is the logistic, exponential or identity of a coordinate y.

    The decays of a sum are kept in order, so that its terms cannot swap places.
    """

    def __init__(self, engine: Engine, priors: Mapping[str, Any]) -> None:
        self.engine, self.layout = engine, engine.layout
        self.exposure = Exposure.of(engine)
        self.chart, self.variables = chart_and_variables(engine, self.exposure, priors)
        self.free = np.flatnonzero(self.layout.free)
        low, high = np.array([_RANGES.get(role, (0.0, np.inf)) for role in self.chart.roles]).T
        for name, positions, prior in self.variables:
            low[positions] = np.maximum(low[positions], prior.low)
            high[positions] = np.minimum(high[positions], prior.high)
            if np.any(low[positions] >= high[positions]):
                raise ValueError(
                    f"the prior for {name} puts no mass on the values that it may take"
                )
        low, high = low[self.free], high[self.free]
        self._between = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
        self._beyond = np.flatnonzero(np.isfinite(low) != np.isfinite(high))
        self._origin = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        self._extent = np.where(np.isfinite(low) | ~np.isfinite(high), 1.0, -1.0)
        self._extent[self._between] = (high - low)[self._between]
        # An unused shape, of a link that is switched off, needs some valid number.
        self.template = np.where(np.isnan(self.layout.values), 0.5, self.layout.values)

        kernel, self._ordered = self.layout.model.kernel, None
        is_symmetric = kernel._is_open and all(
            v.prior.is_uniform
            for v in self.variables
            if v.name in ("branching", "offspring", "decay")
        )
        if isinstance(kernel, SumExponential) and kernel.m > 1 and is_symmetric:
            decays = self.layout.shapes.reshape(kernel.m, -1)
            self._ordered = self.free.searchsorted(decays[:, self.layout.free[decays[0]]])

    def coordinates(self, theta: Array) -> Array:
        """The y for θ, or one well inside the priors' range if θ is on its edge or outside."""
        y = (self.chart.working(theta)[self.free] - self._origin) / self._extent
        y[self._between] = special.logit(np.clip(y[self._between], 1e-6, 1 - 1e-3))
        typical = np.where(self._origin == 0, self._small_values(), np.abs(self._origin) * 1e-2)
        y[self._beyond] = np.log(np.where(y > 0, y, typical)[self._beyond])
        if self._ordered is not None:
            steps = np.diff(y[self._ordered], axis=0)
            y[self._ordered[1:]] = np.log(np.maximum(np.abs(steps), 0.1))
        return y

    def _small_values(self) -> Array:
        values = np.full(self.layout.size, 1e-2 / self.layout.dimension)
        values[self.layout.levels] = 0.5 / self.exposure.durations[:, None]
        return values[self.free]

    def _working(self, y: Array) -> tuple[Array, Array, Array, float]:
        """The working vector; its slopes in y; and the gradient and value of the log-Jacobian."""
        shares, slopes, pulls, volume = y.copy(), np.ones(y.size), np.zeros(y.size), 0.0
        if self._ordered is not None:
            steps = np.vstack([y[self._ordered[0]], np.exp(y[self._ordered[1:]])])
            shares[self._ordered], volume = steps.cumsum(axis=0), y[self._ordered[1:]].sum()
        beyond = shares[self._beyond]
        shares[self._beyond] = slopes[self._beyond] = np.exp(beyond)
        pulls[self._beyond], volume = 1.0, volume + beyond.sum()
        if self._between.size:
            shares[self._between] = fractions = special.expit(shares[self._between])
            slopes[self._between], pulls[self._between] = (
                fractions * (1 - fractions),
                1 - 2 * fractions,
            )
            volume += np.log(slopes[self._between]).sum()
        working = self.template.copy()
        working[self.free] = self._origin + self._extent * shares
        return working, slopes * self._extent, pulls, volume

    def natural(self, y: Array) -> Array:
        return self.chart.natural(self._working(y)[0])[0]

    def __call__(self, y: Array) -> tuple[float, Array]:
        """The log density, up to a constant, and its gradient; −inf where it is impossible."""
        try:
            with np.errstate(all="ignore"):
                working, slopes, pulls, value = self._working(y)
                theta, pullback = self.chart.natural(working)
                if self.chart.is_valid(theta):
                    likelihood, gradient = self.engine.value_and_gradient(theta)
                    gradient = pullback(gradient)
                    for _, positions, prior in self.variables:
                        term, slope = prior.density(working[positions])
                        value += term
                        gradient[positions] += slope
                    gradient = gradient[self.free] * slopes + pulls
                    if self._ordered is not None:
                        later = gradient[self._ordered][::-1].cumsum(axis=0)[::-1]
                        later[1:] = later[1:] * np.exp(y[self._ordered[1:]]) + 1
                        gradient[self._ordered] = later
                    if np.isfinite(likelihood + value + gradient.sum()):
                        return likelihood + float(value), gradient
        except (ArithmeticError, np.linalg.LinAlgError):
            pass
        return -np.inf, np.zeros(y.size)
