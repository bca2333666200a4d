"""The three schemes on a time grid, their exact errors, and their default number of steps."""

from functools import cached_property

import numpy as np

from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.grid import ivi
from hawkes_infer.simulation.grid.multifactor import Factors, factorise
from hawkes_infer.simulation.paths import Paths, explosion
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_random import first_counter
from hawkes_infer.support.numerics.volterra import Function, gauss
from hawkes_infer.support.runtime.jit import reduction
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.warn import warn
from hawkes_infer.theory.finite_horizon import count_moments

SCHEMES = ("ivi", "resolvent", "explicit")
# What the default number of steps aims for, relative to the total count's mean and variance.
_MEAN_ERROR, _VARIANCE_ERROR = 0.005, 0.02
_DEFAULT_STEPS = [2**k for k in range(4, 15)]
_MOST_STEPS_WITH_ERRORS = 2**16


class Scheme:
    """Algorithm 1 of the iVi paper ("ivi"), Algorithm 4 ("resolvent"), or the "explicit" rule."""

    def __init__(self, setup: Setup, method: str, steps: int) -> None:
        self.setup, self.method, self.steps = setup, method, steps
        kernel = setup.single_kernel(f"method={method!r}")
        require_memory(100 * steps, f"{steps:,} steps", "lower steps")
        self.grid = np.linspace(0, setup.duration, steps + 1)
        if method == "resolvent":
            resolvent = kernel.resolvent()
            with np.errstate(all="ignore"):
                self.memory = np.diff(resolvent.integral(self.grid))
                self.exogenous = _mean_counts(setup, resolvent.integral, steps)
            if not np.isfinite(self.memory.sum() + self.exogenous.sum()):
                raise OverflowError("the resolvent overflows within this window; shorten it")
            first = float(self.memory[0])
            self.rule = ivi.Rule(1.0, first * first, 1.0, 1 / (1 + first), first / (1 + first))
            return
        self.memory = np.diff(kernel.integral(self.grid))
        self.exogenous = np.maximum(np.diff(setup.exogenous(self.grid)), 0.0)
        first = float(self.memory[0])
        if method == "explicit":
            self.rule = ivi.Rule(1.0, 0.0, 0.0, 1.0, first)
        elif first < 1:
            self.rule = ivi.Rule(1 / (1 - first), first**2 / (1 - first), 0.0, 1.0, first)
        else:
            raise ValueError(
                f"with steps={steps}, the kernel's mass in one step is k0 = {first:.4g}, and "
                f"method='ivi' needs k0 < 1; use at least {fewest_steps(setup):,} steps"
            )

    @cached_property
    def factors(self) -> Factors:
        return factorise(self.memory[1:]) or Factors(np.empty(0, complex), np.empty(0, complex))

    def fill(self, rng: np.random.Generator, cap: int, counts: Array, compensator: Array) -> bool:
        """False if a path passed the cap."""
        system = self.exogenous, self.memory, *self.factors, self.rule
        return ivi.run(rng, first_counter(rng), *system, cap, counts, compensator)

    def path(self, rng: np.random.Generator, cap: int) -> Paths:
        """One path, with its events placed uniformly within their steps."""
        setup = self.setup
        counts = np.zeros((1, self.steps), np.int64)
        exploded = not self.fill(rng, cap, counts, np.empty(counts.shape))
        steps = np.repeat(np.arange(self.steps), 0 if exploded else counts[0])
        times = setup.start + np.sort(steps + rng.random(steps.size)) * self.grid[1]
        codes, offsets = np.zeros(steps.size, np.int32), np.array([0, steps.size])
        return Paths(np.minimum(times, setup.end), codes, offsets, np.array([exploded]))

    def moments(self) -> Array:
        """The exact mean and variance of the scheme's total count, were α never clipped."""
        gain, spread, centring = self.rule[:3]
        impulse = np.eye(1, self.steps)[0]
        if centring:  # the drive has mean 0, so it moves the later means only once
            alphas, effects = self.exogenous, 1 + np.append(0.0, self.memory[1:].cumsum())[::-1]
            return np.array([alphas.sum(), alphas @ (spread + effects**2)])
        alphas = _fed_back(self.exogenous, gain * self.memory)
        effects = _fed_back(impulse, gain * self.memory).cumsum()[::-1]
        return np.array([gain * alphas.sum(), (gain + gain**2 * spread) * alphas @ effects**2])

    def errors(self, exact: Array) -> Array:
        """The relative errors of that mean and variance."""
        if self.steps > _MOST_STEPS_WITH_ERRORS:
            return np.full(2, np.nan)
        with np.errstate(all="ignore"):
            return np.where(exact > 0, self.moments() / exact - 1, 0.0)


def checked_scheme(setup: Setup, method: str, steps: int | None, cap: int) -> tuple[Scheme, Array]:
    """The scheme with these steps, or with the fewest that are accurate; and its errors."""
    setup.single_kernel(f"method={method!r}")
    try:
        exact, _ = count_moments(setup, tolerance=1e-4)
    except OverflowError:
        raise explosion(setup, cap) from None
    if steps is not None:
        scheme = Scheme(setup, method, steps)
        return scheme, scheme.errors(exact)
    if exact[0] > cap:
        raise explosion(setup, cap)
    fewest = fewest_steps(setup) if method == "ivi" else 1
    for steps in [count for count in _DEFAULT_STEPS if count >= fewest] or _DEFAULT_STEPS[-1:]:
        scheme = Scheme(setup, method, steps)
        errors = scheme.errors(exact)
        if np.all(np.abs(errors) <= (_MEAN_ERROR, _VARIANCE_ERROR)):
            return scheme, errors
    warn(
        f"even with {steps:,} steps, method={method!r} is off by {errors[0]:+.1%} in the mean "
        f"count and {errors[1]:+.1%} in its variance; give more steps, or use an exact method",
        RuntimeWarning,
    )
    return scheme, errors


def errors_in_words(steps: int, errors: Array) -> str:
    if np.isnan(errors).any():
        return f"The scheme takes {steps:,} steps, which are too many to work out its error."
    return (
        f"With {steps:,} steps the scheme errs by {errors[0]:+.1%} in the mean count and "
        f"{errors[1]:+.1%} in its variance."
    )


def fewest_steps(setup: Setup) -> int:
    """The least number of steps with k0 < 1."""
    kernel = setup.single_kernel("method='ivi'")
    low, high = 0, 1
    while kernel.integral(setup.duration / high) >= 1 and high < 2**200:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        is_coarse = kernel.integral(setup.duration / middle) >= 1
        low, high = (middle, high) if is_coarse else (low, middle)
    return high


def _mean_counts(setup: Setup, resolvent_integral: Function, steps: int) -> Array:
    """The exact mean count in each step, from G₀ + R̄ ∗ dG₀ on a grid of at least 1024 cells."""
    parts = -(-1024 // steps)
    grid = np.linspace(0, setup.duration, steps * parts + 1)
    direct = np.maximum(np.diff(setup.exogenous(grid)), 0.0)
    nodes, weights = gauss(3)
    averages = resolvent_integral(grid[:-1, None] + grid[1] * nodes) @ weights
    nodes, weights = gauss(24)  # R̄ may start steeply
    averages[0] = resolvent_integral(grid[1] * nodes**5) @ (5 * nodes**4 * weights)
    triggered = np.diff(averages, prepend=0.0)
    if np.ptp(direct) <= 1e-9 * direct.max():  # a constant needs no convolution
        totals = direct * (1 + averages)
    else:
        totals = direct + np.convolve(direct, triggered)[: direct.size]
    return totals.reshape(steps, parts).sum(axis=1)


@reduction
def _fed_back(source: Array, memory: Array) -> Array:
    """xᵢ = sourceᵢ + Σⱼ<ᵢ memory[i − j] xⱼ."""
    n = source.size
    x, backwards = np.empty(n), memory[::-1].copy()
    for i in range(n):
        total, weights = source[i], backwards[n - 1 - i :]
        for j in range(i):
            total += weights[j] * x[j]
        x[i] = total
    return x
