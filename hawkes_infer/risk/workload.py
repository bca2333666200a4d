"""Perfect sampling of a Hawkes/GI/1 queue's workload: Algorithm 2 of Chen.

Looking back from 0, W = max over t of (the work that arrived in the last t) − t. Clusters end as a
Poisson process, so their whole work, less the time passed, is a random walk. It bounds what the
past not yet drawn can add. One run under an exponential tilt decides exactly whether the walk ever
climbs enough to matter, and if so gives the path on which it does.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from hawkes_infer.risk.services import Service, draw_service
from hawkes_infer.simulation.exact.perfect import Tilt, grow_cluster, tilted_cluster
from hawkes_infer.simulation.exact.quantiles import Quantiles
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled


class Walk(NamedTuple):
    """The walk's law under the tilt θ: clusters end at `rate`, and `cumulant` is ψ_R(θ)."""

    theta: float
    rate: float
    branching: float
    cumulant: float

    @classmethod
    def at(cls, theta: float, baseline: float, ratio: float, service: Service) -> "Walk":
        of_service = service.cumulant(theta)
        branching = -special.lambertw(-ratio * math.exp(of_service - ratio)).real
        # The paper's Appendix C has the sign of the last term wrong.
        cumulant = of_service + branching - ratio - math.log1p(theta / baseline)
        return cls(theta, baseline + theta, branching, cumulant)


def climbing_walk(baseline: float, ratio: float, service: Service) -> Walk:
    """A tilt with upward drift and ψ_R ≤ 0: Cramér's root, unless that is missing or costly."""
    ratio_or_tiny = max(ratio, 1e-12)
    critical = ratio_or_tiny - 1 - math.log(ratio_or_tiny)
    high = 1 / service.mean
    while service.cumulant(high) < critical:
        high *= 2
    # Beyond this θ a cluster's work has no exponential moment.
    top = optimize.brentq(lambda t: min(service.cumulant(t), 1e3) - critical, 0, high, xtol=1e-300)

    def cumulant(share: float) -> float:
        return Walk.at(share * top, baseline, ratio, service).cumulant

    lowest = optimize.minimize_scalar(cumulant, bounds=(0, 1 - 1e-9), options={"xatol": 1e-12}).x
    share = lowest + 0.8 * (1 - lowest)
    if cumulant(share) > 0:
        share = optimize.brentq(cumulant, lowest, share, xtol=1e-300)
    return Walk.at(share * top, baseline, ratio, service)


@compiled
def _add_cluster(
    rng: np.random.Generator,
    walk: Walk,
    service: Service,
    lags: Quantiles,
    age: float,
    times: list[float],
    customers: list[tuple[float, float]],
) -> float:
    """Append (age, work) for a cluster whose last event has this age. Returns its whole work."""
    _, latest = grow_cluster(rng, walk.branching, lags, 0.0, times)
    total = 0.0
    for t in times:
        work = draw_service(rng, service, walk.theta)
        customers.append((age + (latest - t), work))
        total += work
    return total


@compiled
def draw_workloads(
    rng: np.random.Generator,
    plain: Walk,
    climbing: Walk,
    service: Service,
    lags: Quantiles,
    tilt: Tilt,
    tilted_lags: Quantiles,
    proposals: float,
    out: Array,
) -> None:
    """Each customer is a pair (age, work). The first entries only tell Numba the lists' types."""
    times, fresh, pending = [0.0], [(0.0, 0.0)], [(0.0, 0.0)]
    for sample in range(out.size):
        fresh.clear()
        pending.clear()
        for _ in range(rng.poisson(proposals)):  # the clusters that are under way at 0
            if tilted_cluster(rng, tilt, tilted_lags, times):
                for t in times:
                    if t <= 0:
                        fresh.append((-t, draw_service(rng, service, 0.0)))
        age, known, arrived, highest = 0.0, 0.0, 0.0, 0.0
        while True:
            for customer in fresh:
                heapq.heappush(pending, customer)
                known += customer[1]
            fresh.clear()
            # Every customer younger than the last cluster's end is known.
            while pending and pending[0][0] <= age:
                when, work = heapq.heappop(pending)
                arrived += work
                highest = max(highest, arrived - when)
            margin = highest - (known - age)
            if margin < 0:
                age += rng.standard_exponential() / plain.rate
                _add_cluster(rng, plain, service, lags, age, times, fresh)
                continue
            rise, steps = 0.0, 0
            while rise <= margin:
                wait = rng.standard_exponential() / climbing.rate
                age, steps = age + wait, steps + 1
                rise += _add_cluster(rng, climbing, service, lags, age, times, fresh) - wait
            if rng.standard_exponential() < climbing.theta * rise - steps * climbing.cumulant:
                break  # under the true law the walk never climbs so high
        out[sample] = highest
