"""The waiting times that Hawkes arrivals cause in a single-server queue."""

import numbers
from typing import Any

import numpy as np

from hawkes_infer.model.hawkes import is_homogeneous
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.risk.services import Service, described
from hawkes_infer.risk.workload import Walk, climbing_walk, draw_workloads
from hawkes_infer.simulation.exact.perfect import (
    Tilt,
    best_tilt,
    require_stationary,
    unlimited_lag_table,
)
from hawkes_infer.simulation.exact.quantiles import joined
from hawkes_infer.simulation.exact.samplers import Sampler
from hawkes_infer.support.arrays import Array, Seed, one_of, positive_number, whole_number
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.streams import in_batches
from hawkes_infer.support.runtime.workers import Executor

_BATCH = 500
_ARRIVALS_BETWEEN_LOOKS, _BURN_IN = 20, 0.2
_MOST_ARRIVALS = 200_000_000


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
    size, setup = whole_number(size, "size"), Setup.of(model, 1.0)
    require_memory(16 * size, f"{size:,} waiting times", "lower size")
    if method == "forward":
        if executor is not None:
            raise ValueError("method='forward' is one long run, which an executor cannot share")
        return _forward(setup, service, size, np.random.default_rng(seed))
    kernel, law = (
        require_stationary(setup, "queue_waiting_times", "use method='forward'"),
        Service.of(service),
    )
    baseline, ratio = float(setup.levels[0, 0]), kernel.branching_ratio
    _require_stable(baseline / (1 - ratio), law.mean)
    if not baseline:
        return np.zeros(size)
    tilt, proposals = Tilt(1.0, 0.0, 0.0), 0.0
    lags = tilted_lags = joined([])
    if ratio:
        tilt = best_tilt(kernel)
        proposals = baseline * np.exp(tilt.cumulant) / tilt.eta
        lags = joined([unlimited_lag_table(kernel)])
        tilted_lags = joined([unlimited_lag_table(family(kernel).tilted(tilt.eta))])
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
    model, is_constant = setup.model, isinstance(service, numbers.Real)
    if model.branching_ratio >= 1 or not is_homogeneous(model):
        raise ValueError("a steady state needs a constant baseline and a branching ratio below 1")
    offspring = setup.index.offspring(setup.index.values)
    rate = np.linalg.solve(np.eye(setup.dimension) - offspring, setup.levels[0]).sum()
    mean = positive_number(service, "service") if is_constant else described(service)[2]
    _require_stable(rate, mean)
    if not rate:
        return np.zeros(size)
    looks = (np.arange(size) + 1 + _BURN_IN * size) * _ARRIVALS_BETWEEN_LOOKS / rate
    times = Sampler(Setup.of(model, looks[-1]), "auto", _MOST_ARRIVALS).whole_paths(rng, 1).times
    works = (
        np.full(times.size, service) if is_constant else service.rvs(times.size, random_state=rng)
    )
    totals = np.append(0.0, works.cumsum())
    # The workload is the net input less its running minimum, which falls just before an arrival.
    lowest = np.minimum.accumulate(np.append(0.0, totals[:-1] - times))
    arrived = times.searchsorted(looks, side="right")
    return np.maximum(totals[arrived] - looks - lowest[arrived], 0.0)
