"""Perfect sampling of the stationary process: Algorithm 1 of Chen.

To the clusters that start within the window it adds those that started earlier and last into it.
They are proposed under an exponential tilt η of their total birth time B, which bounds their
length, and accepted with probability e^(−η (B − age)).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from hawkes_infer.model.capabilities import HOMOGENEOUS, Capabilities, Feature
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.exact.cluster import Cluster
from hawkes_infer.simulation.exact.quantiles import Quantiles, joined, lag_table, quantile
from hawkes_infer.simulation.paths import Cap, Paths, Points, explosion
from hawkes_infer.support.arrays import Array, positive_number
from hawkes_infer.support.runtime.jit import compiled, inlined


class Tilt(NamedTuple):
    """η, the cumulant ψ_B(η) of equation (7), and the tilted branching ratio."""

    eta: float
    cumulant: float
    branching: float

    @classmethod
    def at(cls, kernel: Kernel, eta: float) -> "Tilt":
        ratio = kernel.branching_ratio
        # Equation (7) has two roots; the principal branch of Lambert's W gives the smaller.
        branching = -special.lambertw(-math.exp(-ratio) * family(kernel).laplace(-eta).real).real
        return cls(eta, branching - ratio, branching)

    def proposals(self, baseline: float) -> float:
        """The mean number of clusters that are proposed from before the window."""
        return baseline * math.exp(self.cumulant) / self.eta

    @property
    def cost(self) -> float:
        """Formula (8): the mean number of random draws, for a unit baseline."""
        return self.proposals(1.0) * (2 - self.branching) / (1 - self.branching)


def largest_tilt(kernel: Kernel) -> float:
    """Where the tilted process turns critical: ∫ K e^(ηt) = e^(ratio − 1)."""
    critical = math.exp(kernel.branching_ratio - 1)
    # The margin keeps clear of the transform's pole, which rounding blurs if it is repeated.
    top = 0.999 * (family(kernel).tail_rate() or 0)

    def excess(share: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.log(min(family(kernel).laplace(-share * top).real, 1e300) / critical))

    return top * (1.0 if excess(1.0) < 0 else optimize.brentq(excess, 0.0, 1.0, xtol=1e-300))


def best_tilt(kernel: Kernel) -> Tilt:
    top = largest_tilt(kernel)
    cheapest = optimize.minimize_scalar(
        lambda share: Tilt.at(kernel, share * top).cost * top,
        bounds=(0, 1),
        options={"xatol": 1e-8},
    )
    return Tilt.at(kernel, cheapest.x * top)


def require_stationary(setup: Setup, accepted: Capabilities, user: str, remedy: str) -> Kernel:
    """The kernel, if Chen's algorithms apply."""
    varying = f"{user} needs a constant baseline, as the process must be stationary"
    kernel = setup.single_kernel(user, accepted, {Feature.VARYING_BASELINE: varying})
    if not family(kernel).tail_rate():
        raise ValueError(
            f"{user} needs a kernel whose tail is known to fall exponentially, and "
            f"{family(kernel).title} has a heavy or unknown tail; {remedy}"
        )
    if kernel.branching_ratio >= 1:
        raise ValueError(
            f"{user} needs a branching ratio below 1: at {kernel.branching_ratio:.4g} there is no "
            "stationary process"
        )
    return kernel


def unlimited_lags(kernel: Kernel) -> Quantiles:
    """A lag table for a light-tailed kernel, long enough to miss under 1e-13 of its mass."""
    lags = np.geomspace(30, 3e4, 31) / (family(kernel).tail_rate() or 0)
    masses = kernel.integral(lags)
    return joined([lag_table(kernel, lags[np.argmax(masses >= (1 - 1e-13) * masses[-1])])])


class Perfect:
    def __init__(self, setup: Setup, tilt: float | None = None) -> None:
        remedy = "use 'cluster' and discard a burn-in"
        kernel = require_stationary(setup, HOMOGENEOUS, "method='perfect'", remedy)
        if setup.ages.size:
            raise ValueError("method='perfect' draws its own past, so it takes no history")
        self.setup, self.cluster = setup, Cluster(setup)
        self.tilt = None
        if not setup.pairs:
            return
        if tilt is not None and positive_number(tilt, "tilt") >= largest_tilt(kernel):
            raise ValueError(f"tilt must be below {largest_tilt(kernel):.6g} for this kernel")
        self.tilt = best_tilt(kernel) if tilt is None else Tilt.at(kernel, float(tilt))
        self.proposals = self.tilt.proposals(setup.levels[0, 0])
        self.lags = unlimited_lags(family(kernel).tilted(self.tilt.eta))

    def __call__(self, rng: np.random.Generator, immigrants: Points, cap: Cap) -> Paths:
        setup, paths = self.setup, immigrants.offsets.size - 1
        times, offsets = np.empty(0), np.zeros(paths + 1, np.int64)
        if self.tilt is not None:
            if self.proposals / (1 - self.tilt.branching) > 100 * cap.events:
                raise explosion(setup, cap.events)
            counts = rng.poisson(self.proposals, paths)
            times = _straddling(rng, counts, self.tilt, self.lags, setup.duration, offsets)
        times = np.minimum(setup.start + times, setup.end)
        earlier = Points(times, np.zeros(times.size, np.int32), offsets)
        return self.cluster.grow(rng, immigrants, earlier, cap, are_parents=False)


@inlined
def grow_cluster(
    rng: np.random.Generator, branching: float, lags: Quantiles, root: float, times: list[float]
) -> tuple[float, float]:
    """Fill `times` with an event and its descendants. Returns their total lag and latest time."""
    pieces, guide = lags
    times.clear()
    times.append(root)
    parent, births, latest = 0, 0.0, root
    while parent < len(times):
        for _ in range(rng.poisson(branching)):
            lag = quantile(pieces, guide, 0, rng.random())
            times.append(times[parent] + lag)
            births += lag
            latest = max(latest, times[-1])
        parent += 1
    return births, latest


@compiled
def tilted_cluster(
    rng: np.random.Generator, tilt: Tilt, lags: Quantiles, times: list[float]
) -> bool:
    """Fill `times` with a cluster from before 0. True if it is accepted as lasting past 0."""
    age = rng.standard_exponential() / tilt.eta
    births, latest = grow_cluster(rng, tilt.branching, lags, -age, times)
    return latest > 0 and rng.standard_exponential() > tilt.eta * (births - age)


@compiled
def _straddling(
    rng: np.random.Generator, counts: Array, tilt: Tilt, lags: Quantiles, end: float, offsets: Array
) -> Array:
    """The events in (0, end] of the accepted clusters, path after path."""
    kept, cluster = [0.0], [0.0]
    for path in range(counts.size):
        for _ in range(counts[path]):
            if tilted_cluster(rng, tilt, lags, cluster):
                for t in cluster:
                    if 0 < t <= end:
                        kept.append(t)
        offsets[path + 1] = len(kept) - 1
    return np.array(kept)[1:]
