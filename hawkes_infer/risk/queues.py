"""The waiting times that Hawkes arrivals cause in a single-server queue."""

import numbers
from typing import Any

import numpy as np

from hawkes_infer.model.capabilities import DETECTIONS, HOMOGENEOUS, VERBS, Feature
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.risk.services import Service, described
from hawkes_infer.risk.workload import Walk, climbing_walk, draw_workloads
from hawkes_infer.simulation.exact.perfect import (
    Tilt,
    best_tilt,
    require_stationary,
    unlimited_lags,
)
from hawkes_infer.simulation.exact.quantiles import joined
from hawkes_infer.simulation.exact.samplers import Sampler
from hawkes_infer.support.arrays import Array, Seed, one_of, positive_number, whole_number
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.streams import in_batches
from hawkes_infer.support.runtime.workers import Executor

_BATCH = 500
_ARRIVALS_BETWEEN_DRAWS = 20
_BURN_IN = 0.2  # as a share of the run
_MOST_ARRIVALS = 200_000_000
_BY_ONE_RUN = HOMOGENEOUS.plus(Feature.SEVERAL_TYPES, Feature.MARKS, *DETECTIONS, Feature.SPACE)


def queue_waiting_times(
    model: Any,
    service: Any,
    size: int,
    *,
    method: str = "exact",
    seed: Seed = None,
    executor: Executor = None,
) -> Array:
    """Draws of the steady-state virtual waiting time of a first-in, first-out queue.

    That is the work in the system at an arbitrary moment. Customers themselves arrive in bursts,
    and so wait longer. The method is Algorithm 2 of Chen, "Perfect Sampling of Hawkes Processes
    and Queues with Hawkes Arrivals".

    Parameters
    ----------
    model
        A model or a fit with a constant baseline, one type, no marks and a light-tailed kernel.
    service
        A frozen SciPy `expon`, `gamma` or `uniform`, or a number for a constant time.
    method
        "exact" gives independent draws with no burn-in. "forward" looks at one long run about
        every 20 arrivals, after a burn-in of a fifth of its length: its draws are correlated and
        approximate, but it takes any kernel, marks, types and service law.
    executor
        A `concurrent.futures` executor or a Dask client. It does not change the result.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> from scipy import stats
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=1)
    >>> waits = hi.queue_waiting_times(model, stats.expon(scale=1 / 3), 50_000, seed=1)
    >>> round(float(waits.mean()), 1)
    1.4
    """
    one_of(method, "method", ("exact", "forward"))
    size = whole_number(size, "size")
    setup = Setup.of(model, 1.0)
    require_memory(16 * size, f"{size:,} waiting times", "lower size")
    if method == "forward":
        if executor is not None:
            raise ValueError("method='forward' is one long run, which an executor cannot share")
        return _forward(setup, service, size, np.random.default_rng(seed))
    verb = "queue_waiting_times"
    kernel = require_stationary(setup, VERBS[verb], verb, "use method='forward'")
    law = Service.of(service)
    baseline, ratio = float(setup.levels[0, 0]), kernel.branching_ratio
    _require_stable(baseline / (1 - ratio), law.mean)
    if not baseline:
        return np.zeros(size)
    tilt, proposals = Tilt(1.0, 0.0, 0.0), 0.0
    lags = tilted_lags = joined([])
    if ratio:
        tilt = best_tilt(kernel)
        proposals = tilt.proposals(baseline)
        lags = unlimited_lags(kernel)
        tilted_lags = unlimited_lags(family(kernel).tilted(tilt.eta))
    walks = Walk(0.0, baseline, ratio, 0.0), climbing_walk(baseline, ratio, law)

    def work(batch: slice, rng: np.random.Generator) -> Array:
        waits = np.zeros(batch.stop - batch.start)
        draw_workloads(rng, *walks, law, lags, tilt, tilted_lags, proposals, waits)
        return waits

    return np.concatenate([waits for _, waits in in_batches(work, size, _BATCH, seed, executor)])


def _require_stable(rate: float, mean_service: float) -> None:
    if not rate * mean_service < 1:
        raise ValueError(
            f"the queue is unstable: {rate:.4g} arrivals a unit of time, each with "
            f"{mean_service:.4g} of work, give a load of {rate * mean_service:.4g}, not below 1"
        )


def _forward(setup: Setup, service: Any, size: int, rng: np.random.Generator) -> Array:
    model = setup.model
    unsteady = "a steady state needs a constant baseline and a branching ratio below 1"
    sentences: dict[str, str] = {Feature.VARYING_BASELINE: unsteady}
    _BY_ONE_RUN.require(setup.features, "method='forward'", "leave that out", sentences)
    if model.branching_ratio >= 1:
        raise ValueError(unsteady)
    offspring = setup.index.offspring(setup.index.values)
    rate = np.linalg.solve(np.eye(setup.dimension) - offspring, setup.levels[0]).sum()
    is_constant = isinstance(service, numbers.Real)
    mean = positive_number(service, "service") if is_constant else described(service)[2]
    _require_stable(rate, mean)
    if not rate:
        return np.zeros(size)
    queries = (np.arange(size) + 1 + _BURN_IN * size) * _ARRIVALS_BETWEEN_DRAWS / rate
    times = Sampler(Setup.of(model, queries[-1]), "auto", _MOST_ARRIVALS).whole_paths(rng, 1).times
    works = np.full(times.size, mean) if is_constant else service.rvs(times.size, random_state=rng)
    totals = np.append(0.0, works.cumsum())
    # The workload is the net input less its running minimum, which falls just before an arrival.
    lowest = np.minimum.accumulate(np.append(0.0, totals[:-1] - times))
    arrived = times.searchsorted(queries, side="right")
    return np.maximum(totals[arrived] - queries - lowest[arrived], 0.0)
