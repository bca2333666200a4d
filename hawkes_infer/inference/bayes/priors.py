"""Priors on vectors of independent entries: our own few, SciPy's and PyMC's."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.model.parameters import is_symbolic
from hawkes_infer.support.arrays import Array

# The log density up to a constant, and its gradient.
Density = Callable[[Array], tuple[Any, Array]]


class Prior(NamedTuple):
    """`is_uniform` says that every entry has the same law."""

    words: str
    density: Density
    low: Any = 0.0
    high: Any = np.inf
    is_uniform: bool = True


def exponential(mean: Array) -> Prior:
    slope = -1 / mean
    words = f"{mean[0]:.3g}" if np.ptp(mean) == 0 else f"{mean.min():.3g} to {mean.max():.3g}"
    return Prior(f"Exponential(mean {words})", lambda x: (slope @ x, slope))


def log_normal(centre: float, sigma: float) -> Prior:
    def density(x: Array) -> tuple[Any, Array]:
        logs = np.log(x)
        pulls = (logs - centre) / sigma**2
        return -0.5 * pulls @ (logs - centre) - logs.sum(), -(pulls + 1) / x

    return Prior(f"LogNormal(median {math.exp(centre):.3g}, sigma {sigma:.2f})", density)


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


def users_prior(name: str, given: Any, chosen: Array) -> Prior:
    """A PyMC or frozen SciPy distribution, broadcast to `chosen`, on the entries True there."""

    def entries(values: Any) -> Array:
        try:
            return np.broadcast_to(np.asarray(values, dtype=float), chosen.shape)[chosen]
        except ValueError:
            raise ValueError(
                f"the prior for {name} has shape {np.shape(values)}, but {name} has {chosen.shape}"
            ) from None

    if is_symbolic(given):
        words, low, high, whole = _from_pymc(name, given, chosen)
    elif hasattr(given, "logpdf") and hasattr(given, "dist"):
        words, low, high, whole = _from_scipy(given, chosen)
    else:
        raise TypeError(
            f"the prior for {name} must be a distribution such as pm.LogNormal.dist(0, 1) or "
            f"scipy.stats.lognorm(1), got {given!r}; to fix {name}, give it to the model"
        )
    lows, highs = entries(low), entries(high)

    def density(x: Array) -> tuple[Any, Array]:
        values = np.full(chosen.shape, x[0])
        values[chosen] = x
        logs, slopes = whole(values)
        return logs[chosen].sum(), slopes[chosen]

    return Prior(words, density, lows, highs, is_uniform=np.size(low) == 1)


def _from_scipy(given: Any, chosen: Array) -> tuple[str, Any, Any, Callable[[Array], Any]]:
    low, high = given.support()
    spread = given.ppf(0.75) - given.ppf(0.25)
    moves = np.array([0.0, 1.0, -1.0]).reshape(3, *(1,) * chosen.ndim)

    def whole(x: Array) -> tuple[Array, Array]:
        step = 1e-5 * np.minimum(np.minimum(x - low, high - x), np.abs(x) + spread)
        here, ahead, behind = given.logpdf(x + moves * step)
        return here, (ahead - behind) / (2 * step)

    arguments = [*map(repr, given.args), *(f"{key}={value!r}" for key, value in given.kwds.items())]
    return f"{given.dist.name}({', '.join(arguments)})", low + 0 * spread, high, whole


def _from_pymc(
    name: str, given: Any, chosen: Array
) -> tuple[str, Any, Any, Callable[[Array], Any]]:
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from pymc.distributions.distribution import SymbolicRandomVariable
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.random.op import RandomVariable

    def is_random(variable: Any) -> bool:
        kinds = RandomVariable | SymbolicRandomVariable
        return variable.owner is not None and isinstance(variable.owner.op, kinds)

    value = pt.tensor(dtype="float64", shape=chosen.shape)
    logs = pm.logp(given, value, warn_rvs=False) if is_random(given) else None
    simple = logs is not None and logs.ndim == chosen.ndim and given.dtype.startswith("float")
    if logs is None or not simple or any(map(is_random, ancestors([logs]))):
        raise ValueError(
            f"sample needs the prior for {name} to be one continuous distribution with fixed "
            "parameters and independent entries; for anything else, use HawkesProcess in a PyMC "
            "model"
        )
    with pm.Model(model=None) as scratch:
        copy = scratch.register_rv(given.owner.clone().default_output(), "prior")
    transform = scratch.rvs_to_transforms[copy]
    quick = pytensor.compile.Mode(linker="py", optimizer=None)
    low, high = (np.full(given.shape.eval(mode=quick), end) for end in (-np.inf, np.inf))
    if transform is not None:  # PyMC's own change of variable knows the support
        ends = [transform.backward(pt.constant(end), *copy.owner.inputs) for end in (low, high)]
        with np.errstate(all="ignore"):
            low, high = np.sort([end.eval(mode=quick) for end in ends], axis=0)
    function = pytensor.function(
        [value],
        [logs, pytensor.grad(logs.sum(), value, disconnected_inputs="ignore")],
        mode="NUMBA",
    )
    lock = threading.Lock()

    def whole(x: Array) -> Any:
        with lock:
            return function(x)

    return pm.printing.str_for_dist(copy).partition("~ ")[2], low, high, whole
