"""The laws of the default priors, each on a vector of independent entries."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.support.arrays import Array

# The log density up to a constant, and its gradient.
Density = Callable[[Array], tuple[Any, Array]]


class Prior(NamedTuple):
    """`is_exchangeable` says that every entry has the same law."""

    words: str
    density: Density
    low: Any = 0.0
    high: Any = np.inf
    is_exchangeable: bool = True


def exponential(mean: Array) -> Prior:
    slope = -1 / mean
    words = f"{mean[0]:.3g}" if np.ptp(mean) == 0 else f"{mean.min():.3g} to {mean.max():.3g}"
    return Prior(f"Exponential(mean {words})", lambda x: (slope @ x, slope))


def log_normal(centre: float, sigma: float) -> Prior:
    def density(x: Array) -> tuple[Any, Array]:
        logs = np.log(x)
        scores = (logs - centre) / sigma**2
        return -0.5 * scores @ (logs - centre) - logs.sum(), -(scores + 1) / x

    return Prior(f"LogNormal(median {math.exp(centre):.3g}, sigma {sigma:.2f})", density)


def shifted_log_normal(centre: float, sigma: float, low: float) -> Prior:
    above = log_normal(centre, sigma)
    return Prior(f"{low:g} + {above.words}", lambda x: above.density(x - low), low)


def logit_normal(centre: float, sigma: float, top: float) -> Prior:
    """Like a log-normal far below `top`, which it never reaches."""

    def density(x: Array) -> tuple[Any, Array]:
        spread = x * (1 - x / top)
        offsets = np.log(x / (1 - x / top)) - centre
        value = -0.5 * offsets @ offsets / sigma**2 - np.log(spread).sum()
        return value, -(offsets / sigma**2 + 1 - 2 * x / top) / spread

    words = f"LogitNormal(median {math.exp(centre):.3g}, sigma {sigma:.2f}, below {top:g})"
    return Prior(words, density, 0.0, top)


def normal(sigma: float, centre: float = 0.0) -> Prior:
    def density(x: Array) -> tuple[Any, Array]:
        return -0.5 * (x - centre) @ (x - centre) / sigma**2, (centre - x) / sigma**2

    return Prior(f"Normal({centre:.3g}, sigma {sigma:.3g})", density, -np.inf)


def uniform(top: float) -> Prior:
    return Prior(f"Uniform(0, {top:.4g})", lambda x: (0.0, np.zeros(x.size)), 0.0, top)


def central_fraction() -> Prior:
    return Prior("Beta(2, 2)", lambda x: (np.log(x * (1 - x)).sum(), 1 / x - 1 / (1 - x)), 0.0, 1.0)
