"""The user's priors, from SciPy or PyMC; and draws of the b-value under its prior."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hawkes_infer.model.marks.base import EstimatedLaw
from hawkes_infer.model.parameters import is_symbolic
from hawkes_infer.model.priors import Prior, log_normal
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
    slopes = pytensor.grad(logs.sum(), value, disconnected_inputs="ignore")
    function = pytensor.function([value], [logs, slopes], mode="NUMBA")
    lock = threading.Lock()  # chains may run in threads, and the function has one set of buffers

    def logs_and_slopes(x: Array) -> Any:
        with lock:
            return function(x)

    return pm.printing.str_for_dist(copy).partition("~ ")[2], low, high, logs_and_slopes


class LawDraws(NamedTuple):
    values: Array
    log_prior: Array
    words: str


def draw_law(
    law: EstimatedLaw, name: str, given: Any, shape: tuple[int, ...], rng: np.random.Generator
) -> LawDraws:
    """Only the marks inform b, so it is drawn apart from the rest: by inverting the distribution
    function on a grid of log b, refined round its mass.
    """
    prior = log_normal(0.0, 1.0) if given is None else users_prior(name, given, np.array(True))
    estimate = law.at(0.0).b
    stderr = math.log(law.at(1.0).b / estimate)
    ends = np.log(np.clip([1e-3 * estimate, 1e3 * estimate], np.max(prior.low), np.min(prior.high)))
    for _ in range(3):
        edges = np.linspace(ends[0], ends[1], 401)
        logs = (edges[1:] + edges[:-1]) / 2
        with np.errstate(all="ignore"):
            priors = np.array([prior.density(np.exp([log_b]))[0] for log_b in logs])
            losses = [law.loss(score) for score in (logs - math.log(estimate)) / stderr]
            log_densities = priors + logs - losses
        near = np.flatnonzero(log_densities > np.nanmax(log_densities) - 25)
        if not near.size:
            raise ValueError(f"the prior for {name} puts no mass on the values that it may take")
        ends = edges[[max(near[0] - 1, 0), min(near[-1] + 2, 400)]]
    totals = np.append(0.0, np.nancumsum(np.exp(log_densities - np.nanmax(log_densities))))
    drawn = np.interp(rng.random(shape) * totals[-1], totals, edges)
    return LawDraws(np.exp(drawn), np.interp(drawn, logs, priors), prior.words)
