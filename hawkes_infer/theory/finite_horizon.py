"""Moments and transforms on a window, from the Volterra equations of one cluster.

An event with time t left has m(t) = 1 + K ∗ m descendants on average, itself included, with second
moment m₂ = m² + K ∗ m₂. Clusters start as a Poisson process of rate g₀, so N has mean g₀ ∗ m and
variance g₀ ∗ m₂. Likewise log E exp(aN + bΛ) = g₀ ∗ F, where F = exp(a + K ∗ F) − 1 + b.
"""

from collections.abc import Callable

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.setup import Setup
from hawkes_infer.support.arrays import Array, finite_number
from hawkes_infer.support.numerics.volterra import Mesh, extrapolated
from hawkes_infer.support.runtime.warn import warn

_TOLERANCE = 1e-7
_WARN_ABOVE = 1e-5


def mean(model: Hawkes, end: float, *, history: Events | None = None) -> float:
    """E N: the mean number of events from 0, or from the end of `history`, up to `end`.

    Like the other functions here it takes any kernel and baseline, for one type and no marks. Its
    relative error is about 1e-7; it warns, with an estimate, if that is above 1e-5.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> round(hi.theory.mean(model, 6, history=hi.Events([1, 2, 4], end=4)), 6)
    2.450313
    """
    return float(_reported(*count_moments(Setup.of(model, end, history)))[0])


def variance(model: Hawkes, end: float, *, history: Events | None = None) -> float:
    """Var N. See `mean`."""
    return float(_reported(*count_moments(Setup.of(model, end, history)))[1])


def laplace_count(model: Hawkes, end: float, w: float, *, history: Events | None = None) -> float:
    """E exp(w N), which is infinite for w beyond some positive limit. See `mean`."""
    return _transform(Setup.of(model, end, history), finite_number(w, "w"), 0.0)


def laplace_compensator(
    model: Hawkes, end: float, w: float, *, history: Events | None = None
) -> float:
    """E exp(w Λ), which is infinite for w beyond some positive limit. See `mean`."""
    return _transform(Setup.of(model, end, history), 0.0, finite_number(w, "w"))


def count_moments(setup: Setup, tolerance: float = _TOLERANCE) -> tuple[Array, float]:
    """The mean and variance of N, and their relative error."""

    def moments(mesh: Mesh) -> Array:
        first = mesh.solve(1.0)
        return np.array([first, mesh.solve(first**2)]) @ mesh.against(setup.exogenous)

    values, error = _solved(setup, moments, tolerance)
    if not error < 0.1:
        raise OverflowError(
            f"the count grows too fast to follow over this window: the branching ratio is "
            f"{setup.model.branching_ratio:.4g}; shorten the window"
        )
    return values, error


def _transform(setup: Setup, inside: float, outside: float) -> float:
    def logarithm(mesh: Mesh) -> Array:
        values = mesh.solve_exponential(inside, outside)
        return values @ mesh.against(setup.exogenous) if values[-1] < np.inf else values[-1]

    value, error = _solved(setup, logarithm, _TOLERANCE)
    with np.errstate(over="ignore"):
        return float(np.exp(value if value == np.inf else _reported(value, error)))


def _solved(
    setup: Setup, quantity: Callable[[Mesh], Array], tolerance: float
) -> tuple[Array, float]:
    kernel = setup.single_kernel("hi.theory")
    return extrapolated(quantity, kernel.integral, setup.duration, tolerance)


def _reported(values: Array, error: float) -> Array:
    if error > _WARN_ABOVE:
        message = f"the Volterra equation was solved only to a relative error of about {error:.1g}"
        warn(message, RuntimeWarning)
    return values
