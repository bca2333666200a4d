"""The probability of a burst, by importance sampling.

Under the twist e^(θN) of the count, the intensity is multiplied by a function c(t).
With s = T − t left to run, c = exp(θ + K ∗ (c − 1)), and log E e^(θN) = g₀ ∗ (c − 1). For an
exponential kernel this is the Riccati equation (15) of Feng and Shkolnik.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from hawkes_infer.data.events import Events
from hawkes_infer.data.units import When
from hawkes_infer.model.capabilities import VERBS
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.setup import Setup
from hawkes_infer.risk.tilted import Tilted
from hawkes_infer.support.arrays import Array, Seed, one_of, probability, whole_number
from hawkes_infer.support.numerics.volterra import Mesh, meshes
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.streams import in_batches
from hawkes_infer.support.runtime.warn import warn
from hawkes_infer.support.runtime.workers import Executor
from hawkes_infer.support.text.plain import for_console

_METHODS = {
    "exact": "exact importance sampling",
    "monte-carlo": "plain Monte Carlo",
    "twisting": "exponential twisting on a grid, which is BIASED",
}
_MOST_EVENTS = 1e13  # in all the trials together
_BATCH = 5000
_FEWEST_EFFECTIVE = 100  # trials
_LARGEST_SHARE = 0.5  # of one trial in the sum of the squared weights
_BIASED_STEPS = 64


@dataclass(frozen=True, repr=False)
class TailProbability:
    """What `tail_probability` returns.

    Attributes
    ----------
    variance_reduction
        How many trials of plain Monte Carlo one of these is worth.
    effective_sample_size
        (Σw)²/Σw² over the trials that reached the count.
    theta
        The twist.
    reliable
        False if the weights are too few or too uneven for the interval to be trusted.
    """

    estimate: float
    stderr: float
    variance_reduction: float
    effective_sample_size: float
    theta: float
    count: int
    trials: int
    method: str
    reliable: bool

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        """Normal; or, if no trial of plain Monte Carlo got there, the exact one-sided limit."""
        alpha = probability(alpha, "alpha")
        if not self.effective_sample_size:
            return 0.0, 1.0 if self.theta else -math.expm1(math.log(alpha) / self.trials)
        half_width = float(special.ndtri(1 - alpha / 2)) * self.stderr
        return max(self.estimate - half_width, 0.0), min(self.estimate + half_width, 1.0)

    def __repr__(self) -> str:
        low, high = self.interval()
        doubt = "" if self.reliable else "\nThe interval is not reliable."
        return for_console(
            f"P(N >= {self.count:,}) = {self.estimate:.4g} ± {self.stderr:.2g}, 95% in [{low:.4g}, "
            f"{high:.4g}]\n"
            f"by {_METHODS[self.method]}; {self.trials:,} trials, effectively "
            f"{self.effective_sample_size:,.0f}; "
            f"variance reduction {self.variance_reduction:.3g}{doubt}"
        )


def tail_probability(
    model: Any,
    end: When,
    count: int,
    *,
    initial_intensity: float | None = None,
    history: Events | None = None,
    trials: int = 100_000,
    method: str = "exact",
    steps: int | None = None,
    seed: Seed = None,
    executor: Executor = None,
) -> TailProbability:
    """P(N ≥ count) for the events from 0, or from the end of `history`, up to `end`.

    It takes a model or a fit, with any bounded kernel and any branching ratio, one type, no marks
    and a constant baseline. The parameters are taken as known. The method is that of Feng and
    Shkolnik, "Exact Importance Sampling for a Linear Hawkes Process", with the twist of any kernel
    from its Volterra equation.

    Parameters
    ----------
    initial_intensity
        For `Exponential`, λ(0) in place of a history. It may be below the baseline.
    method
        "exact" is unbiased, and stops each trial at the count. For comparison: "monte-carlo", and
        "twisting", the paper's biased estimator.
    steps
        Use this many even cells for the twist, as the paper does, rather than a fine graded grid.
        Few cells leave "exact" unbiased, but can make its interval false.
    executor
        A `concurrent.futures` executor or a Dask client. It does not change the result.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=2, decay=0.25), baseline=0.5)
    >>> f"{hi.tail_probability(model, 1, 40, initial_intensity=0.75, seed=1).estimate:.0e}"
    '6e-17'
    """
    one_of(method, "method", _METHODS)
    count, trials = whole_number(count, "count"), whole_number(trials, "trials", least=2)
    steps = None if steps is None else whole_number(steps, "steps")
    setup = Setup.of(model, end, history).starting_at(initial_intensity)
    kernel = _supported_kernel(setup)
    _require_feasible(setup, method, count, trials, steps or 0)
    theta = cumulant = 0.0
    cells = np.array([0.0, setup.duration]), np.ones(1)
    if method != "monte-carlo":
        twist = Twist(setup, kernel, count)
        theta, cumulant = twist.theta, twist.cumulant
        cells = twist.steps(steps or _BIASED_STEPS if method == "twisting" else steps)
    draw = Tilted(setup, *cells)
    # The biased weight needs each whole count, until e^(−θN) is lost to rounding.
    stop_at = count + math.ceil(40 / theta) if method == "twisting" and theta else count

    def work(batch: slice, rng: np.random.Generator) -> Array:
        counts, logs = draw(rng, batch.stop - batch.start, stop_at)
        return (cumulant - theta * counts if method == "twisting" else logs)[counts >= count]

    logs = np.concatenate([part for _, part in in_batches(work, trials, _BATCH, seed, executor)])
    result = _summarised(logs, trials, theta=theta, count=count, method=method)
    if not result.reliable:
        warn(
            f"the estimate rests on effectively {result.effective_sample_size:.0f} trials, or its "
            "error on a single one, so the interval is not reliable; use more trials, and the "
            "default method and steps",
            RuntimeWarning,
        )
    return result


class Twist:
    """The θ ≥ 0 at which the twisted mean of N is `count`; 0 if the plain mean reaches it.

    The paper prints Λ(θ) = n for this condition; it should be Λ′(θ) = n.
    """

    def __init__(self, setup: Setup, kernel: Kernel, count: int) -> None:
        pair = itertools.islice(meshes(kernel.integral, setup.duration), 2, 4)
        coarse, fine = (_solved(mesh, mesh.against(setup.exogenous), count) for mesh in pair)
        # Richardson's extrapolation, as the error falls with the square of the cells' width.
        estimates = zip(coarse[:2], fine[:2], strict=True)
        self.theta, self.cumulant = (max(b + (b - a) / 3, 0.0) for a, b in estimates)
        self.times, self.factors = fine[2:]

    def steps(self, cells: int | None) -> tuple[Array, Array]:
        """c as a step function: edges from 0 to T, and its value on each cell.

        By default the cells are the mesh's, and take the mean of c. Given their number, they are
        even and take c from their left ends, as in the paper.
        """
        times, end = self.times, self.times[-1]
        if cells is None:
            return end - times[::-1], (self.factors[:0:-1] + self.factors[-2::-1]) / 2
        edges = np.linspace(0, end, cells + 1)
        return edges, np.interp(end - edges[:-1], times, self.factors)


def _solved(mesh: Mesh, weights: Array, count: int) -> tuple[float, float, Array, Array]:
    """θ, the cumulant, the mesh's times and c on them."""

    def mean(theta: float) -> float:
        factors = 1 + mesh.solve_exponential(theta, 0.0)
        # The derivative in θ solves c′ = c (1 + K ∗ c′).
        slopes = mesh.solve(factors, gain=factors) if np.isfinite(factors[-1]) else factors
        return float(slopes @ weights) if np.isfinite(slopes[-1]) else np.inf

    theta, high = 0.0, 1.0
    if 0 < mean(0.0) < count:
        while mean(high) < count:
            high *= 2
        # The cumulant blows up at a finite θ, which counts as too large; 1/mean stays continuous.
        theta = optimize.brentq(lambda theta: count / mean(theta) - 1, 0.0, high, xtol=1e-300)
        while mean(theta) == np.inf:
            theta *= 1 - 1e-6
    excess = mesh.solve_exponential(theta, 0.0) if theta else np.zeros(mesh.times.size)
    return theta, float(excess @ weights), mesh.times, 1 + excess


def _require_feasible(setup: Setup, method: str, count: int, trials: int, steps: int) -> None:
    require_memory(32 * trials, f"{trials:,} trials", "lower trials")
    require_memory(200 * steps, f"{steps:,} steps", "lower steps")
    # A trial stops at the count. A tilted one gets about that far, and a plain one may not.
    immigrants = setup.levels[0, 0] * setup.duration
    events = trials * (min(count, immigrants) if method == "monte-carlo" else count)
    if events > _MOST_EVENTS:
        raise ValueError(
            f"{trials:,} trials would draw about {events:.0e} events, which would take days; "
            "lower trials or count"
        )


def _supported_kernel(setup: Setup) -> Kernel:
    remedy = "count the paths of forecast or simulate_counts instead"
    VERBS["tail_probability"].require(setup.features, "tail_probability", remedy)
    kernel = setup.index.kernel.family
    unsupported = {
        "a CustomKernel, or a kernel with a cutoff": not kernel.may_approximate,
        "a kernel that is infinite at lag 0": not kernel.is_bounded(kernel.flat()[1]),
    }
    for words, is_present in unsupported.items():
        if is_present:
            raise ValueError(f"tail_probability does not support {words}; {remedy}")
    return setup.single_kernel("tail_probability")


def _summarised(logs: Array, trials: int, **settings: Any) -> TailProbability:
    if not logs.size:
        return TailProbability(0.0, 0.0, np.nan, 0.0, trials=trials, reliable=False, **settings)
    weights, scale = np.exp(logs - logs.max()), math.exp(logs.max())
    mean, squares = weights.sum() / trials, weights @ weights
    variance = max(squares / trials - mean**2, 0.0) * trials / (trials - 1)
    effective, estimate = float(weights.sum() ** 2 / squares), float(mean * scale)
    with np.errstate(all="ignore"):
        reduction = mean * (1 - estimate) / np.float64(variance * scale) if variance else 1.0
    stderr = math.sqrt(variance / trials) * scale
    settings["reliable"] = bool(effective >= _FEWEST_EFFECTIVE and 1 / squares < _LARGEST_SHARE)
    return TailProbability(estimate, stderr, float(reduction), effective, trials=trials, **settings)
