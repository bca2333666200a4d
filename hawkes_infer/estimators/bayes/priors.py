"""The user's priors, from SciPy or PyMC."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from hawkes_infer.model.parameters import is_symbolic
from hawkes_infer.model.priors import Prior
from hawkes_infer.support.arrays import Array

# Its words; the ends of its support; and a function for each entry's log density and slope.
_Law: TypeAlias = tuple[str, Any, Any, Callable[[Array], Any]]


def users_prior(name: str, given: Any, chosen: Array) -> Prior:
    """A PyMC or frozen SciPy distribution, broadcast to `chosen`, on the entries True there."""

    def entries(values: Any) -> Array:
        try:
            return np.broadcast_to(np.asarray(values, dtype=float), chosen.shape)[chosen]
        except ValueError:
            raise ValueError(
                f"the prior for {name} has shape {np.shape(values)}, but {name} has {chosen.shape}"
            ) from None

    if isinstance(given, Prior):
        return given
    if is_symbolic(given):
        words, low, high, logs_and_slopes = _from_pymc(name, given, chosen)
    elif hasattr(given, "logpdf") and hasattr(given, "dist"):
        words, low, high, logs_and_slopes = _from_scipy(given, chosen)
    else:
        raise TypeError(
            f"the prior for {name} must be a distribution such as pm.LogNormal.dist(0, 1) or "
            f"scipy.stats.lognorm(1), got {given!r}; to fix {name}, give it to the model"
        )

    def density(x: Array) -> tuple[Any, Array]:
        values = np.full(chosen.shape, x[0])
        values[chosen] = x
        logs, slopes = logs_and_slopes(values)
        return logs[chosen].sum(), slopes[chosen]

    return Prior(words, density, entries(low), entries(high), is_exchangeable=np.size(low) == 1)


def _from_scipy(given: Any, chosen: Array) -> _Law:
    low, high = given.support()
    spread = given.ppf(0.75) - given.ppf(0.25)
    moves = np.array([0.0, 1.0, -1.0]).reshape(3, *(1,) * chosen.ndim)

    def logs_and_slopes(x: Array) -> tuple[Array, Array]:
        step = 1e-5 * np.minimum(np.minimum(x - low, high - x), np.abs(x) + spread)
        here, ahead, behind = given.logpdf(x + moves * step)
        return here, (ahead - behind) / (2 * step)

    arguments = [*map(repr, given.args), *(f"{key}={value!r}" for key, value in given.kwds.items())]
    return f"{given.dist.name}({', '.join(arguments)})", low + 0 * spread, high, logs_and_slopes


def _from_pymc(name: str, given: Any, chosen: Array) -> _Law:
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
    lock = threading.Lock()  # chains may run in threads, and the function has one set of buffers

    def logs_and_slopes(x: Array) -> Any:
        with lock:
            return function(x)

    return pm.printing.str_for_dist(copy).partition("~ ")[2], low, high, logs_and_slopes
