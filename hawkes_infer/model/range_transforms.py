"""Transforms that map parameters with a range to coordinates x on the real line."""

import numpy as np
from scipy import special

from hawkes_infer.support.arrays import Array


class RangeTransforms:
    """parameter = origin + extent × f(x / scale), entry by entry.

    f is the logistic function between two finite ends, the exponential beyond one, and otherwise
    the identity. `linear` entries take the identity whatever their range, so that a search can stop
    on its ends. `squared` entries are unit × x², for which 0 is an ordinary point.
    """

    def __init__(
        self,
        support: Array,
        linear: Array | bool = False,
        squared: Array | bool = False,
        units: Array | float = 1.0,
        scale: float = 1.0,
    ) -> None:
        low, high = support
        self.scale = scale
        has_low, has_high = np.isfinite(support) & np.logical_not(np.logical_or(linear, squared))
        self.squared = np.flatnonzero(squared)
        self.logistic = np.flatnonzero(has_low & has_high)
        self.exponential = np.flatnonzero(has_low != has_high)
        self.origin = np.where(has_low, low, np.where(has_high, high, 0.0))
        self.extent = np.where(has_high, np.where(has_low, high - self.origin, -1.0), units)

    def values(self, x: Array) -> tuple[Array, Array]:
        """The parameters, and their slopes in x."""
        f, slopes = x / self.scale, np.full(x.size, 1 / self.scale)
        if self.squared.size:
            f[self.squared], slopes[self.squared] = x[self.squared] ** 2, 2 * x[self.squared]
        f[self.exponential] = growth = np.exp(f[self.exponential])
        slopes[self.exponential] *= growth
        if self.logistic.size:
            f[self.logistic] = shares = special.expit(f[self.logistic])
            slopes[self.logistic] *= shares * (1 - shares)
        return self.origin + self.extent * f, self.extent * slopes

    def point(self, values: Array) -> Array:
        """The inverse of `values`."""
        f = (values - self.origin) / self.extent
        x: Array = f * self.scale
        with np.errstate(divide="ignore", invalid="ignore"):
            x[self.squared] = np.sqrt(f[self.squared])
            x[self.exponential] = np.log(f[self.exponential]) * self.scale
        x[self.logistic] = special.logit(f[self.logistic]) * self.scale
        return x

    def log_slope_gradient(self, x: Array) -> Array:
        """∂/∂x of the log-Jacobian, where nothing is squared and the scale is 1."""
        gradient = np.zeros(x.size)
        gradient[self.exponential] = 1.0
        gradient[self.logistic] = -np.tanh(x[self.logistic] / 2)
        return gradient
