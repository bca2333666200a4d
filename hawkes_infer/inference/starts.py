"""Turn a kernel family's guesses into scored starting points for the whole model."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from hawkes_infer.inference.chart import Role
from hawkes_infer.inference.climbing import Summit
from hawkes_infer.inference.exposure import Exposure
from hawkes_infer.inference.objective import Objective
from hawkes_infer.likelihood.engine import Engine, Split
from hawkes_infer.model.kernels.base import Guess
from hawkes_infer.model.layout import Layout
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import reduction
from hawkes_infer.support.vector_math import sum_of_logs
from hawkes_infer.support.workers import shared_out

# The magnitudes' exponent, times their standard deviation.
_FIRST_EXPONENT = 0.6


class Start(NamedTuple):
    theta: Array
    llf: float


class Starts:
    """Scores guesses by the likelihood at the best balance of background and excitation."""

    def __init__(self, engine: Engine, exposure: Exposure, stationary: bool) -> None:
        self.engine, self.layout, self.exposure = engine, engine.layout, exposure
        self.stationary = stationary
        self._objective: Objective | None = None

    def neutral(self) -> Array:
        """A θ whose baseline explains half the events, with the kernel still to be filled in."""
        layout, exposure = self.layout, self.exposure
        theta = np.zeros(layout.size)
        theta[layout.levels] = 0.5 * np.maximum(exposure.scored, 0.1) / exposure.durations.sum()
        theta[layout.alpha] = _FIRST_EXPONENT / exposure.mark_spread
        return theta

    def filled(self, base: Array, shapes: Array, weights: Array | None) -> Array:
        """`base` with this kernel, where not fixed. Weights that are None are NaN."""
        layout, theta = self.layout, base.copy()
        theta[layout.shapes] = shapes
        theta[layout.weights] = np.nan if weights is None else weights
        return np.where(np.isnan(layout.values), theta, layout.values)

    def guessed(self, guess: Guess) -> Array:
        weights = None if guess.weights is None else guess.weights[:, None, None] * self.mixing()
        return self.filled(self.neutral(), guess.shape[:, None, None], weights)

    def with_pair(self, summit: Summit, target: int, source: int, guess: Guess) -> Array:
        """The summit's θ with another shape for one pair, which keeps at least some offspring."""
        layout, chart, theta = self.layout, summit.objective.chart, summit.theta
        weights, shapes = layout.weights[:, target, source], layout.shapes[:, target, source]
        masses = weights[(chart.roles[weights] == Role.MASS) & layout.free[weights]]
        offspring = np.maximum(chart.working(theta)[masses], 0.05 / len(weights))
        theta[shapes] = np.where(layout.free[shapes], guess.shape, theta[shapes])
        if guess.weights is not None:
            theta[weights] = np.where(layout.free[weights], guess.weights, theta[weights])
        try:
            with np.errstate(all="ignore"):
                working = chart.working(theta)
                working[masses] = offspring
                return chart.natural(working)[0]
        except ArithmeticError:
            return summit.theta

    def mixing(self) -> Array:
        """A branching matrix of radius 1: half of each type's offspring come from itself."""
        scored, sources = self.exposure.scored + 0.1, self.exposure.sources
        return 0.5 * np.diag(scored / sources) + 0.5 * scored[:, None] / sources.sum()

    def scored(self, theta: Array) -> Start:
        try:
            with np.errstate(all="ignore"):
                return self._balanced(self._within_bounds(theta))
        except (ArithmeticError, np.linalg.LinAlgError):
            return Start(theta, -np.inf)

    def scored_rows(self, rows: Sequence[Sequence[Array]]) -> list[list[Start]]:
        threads = (
            1 if self.layout.model._functions else scan_threads(self.engine.timeline.times.size)
        )
        jobs = [partial(self.scored, theta) for row in rows for theta in row]
        found = iter(shared_out(jobs, threads))
        return [list(islice(found, len(row))) for row in rows]

    def _within_bounds(self, theta: Array) -> Array:
        layout, objective = self.layout, self._objective
        if objective is None or (objective.roles == Role.REAL).any():
            self._objective = objective = Objective(self.engine, self.exposure, theta)
        if np.isnan(theta[layout.weights]).any():
            working = theta.copy()
            default = 0.5 * self.mixing() / len(layout.weights)
            working[layout.weights] = np.nan_to_num(theta[layout.weights]) + default
        else:
            working = objective.chart.working(theta)
        # On its edge the reach would hide every change that keeps the kernel valid.
        reach = objective.chart.roles == Role.REACH
        working[reach] = np.minimum(working[reach], 0.98)
        theta = objective.natural(objective.point_of_working(working))[0]
        if not objective.chart.is_valid(theta):
            raise FloatingPointError
        return theta

    def _balanced(self, theta: Array) -> Start:
        layout = self.layout
        split = self.engine.split(theta)
        scalable = [_can_scale(layout, index) for index in (layout.levels, layout.weights)]
        background, excitation = _balance(split, *scalable)
        if self.stationary:
            ratio = layout.branching_ratio(theta)
            if scalable[1] and ratio > 0:
                excitation = min(excitation, 0.95 / ratio)
            if not ratio * excitation < 1:
                return Start(theta, -np.inf)
        theta = theta.copy()
        theta[layout.levels] *= background
        theta[layout.weights] *= excitation
        logs = _sum_of_logs(split.background, split.excitation, background, excitation)
        llf = logs - background * split.background_total - excitation * split.excitation_total
        return Start(theta, llf if np.isfinite(llf) else -np.inf)


def scan_threads(events: int) -> int:
    """Each thread holds 16 bytes an event, and on few events they would only queue for Python."""
    return 4 if events >= 20_000 else 1


def peaks(rows: list[list[Start]], count: int) -> list[Start]:
    """The best `count` starts among those that beat their neighbours in a row."""
    found = []
    for row in rows:
        heights = [-np.inf, *(start.llf for start in row), -np.inf]
        found += [s for i, s in enumerate(row) if heights[i] < s.llf >= heights[i + 2]]
    return sorted(found, key=lambda start: -start.llf)[:count]


def _can_scale(layout: Layout, index: Array) -> bool:
    free = layout.free[index]
    return bool(free.any() and np.all(free | (layout.values[index] == 0)))


def _balance(split: Split, scale_background: bool, scale_excitation: bool) -> tuple[float, float]:
    """Factors for the two parts of the intensity, by Newton's method on a concave function."""
    count = split.background.size
    totals = split.background_total, split.excitation_total
    active = scale_background and totals[0] > 0, scale_excitation and totals[1] > 0
    # A part that starts at 0 stays there, so each keeps a share of the events.
    floors = [
        min(0.01 * count, 3.0) / t if on else 1.0 for on, t in zip(active, totals, strict=True)
    ]
    x, y = (0.5 * count / t if on else 1.0 for on, t in zip(active, totals, strict=True))
    for _ in range(8 if any(active) else 0):
        u, v, uu, uv, vv = _moments(split.background, split.excitation, x, y)
        if all(active):  # at the optimum the two parts explain all the events: move along that line
            ratio = totals[0] / totals[1]
            step = (u - ratio * v) / (uu - 2 * ratio * uv + ratio**2 * vv + 1e-300)
            step = min(max(step, -0.8 * x), 0.8 * y / ratio)
            dx, dy = step, -ratio * step
        elif active[0]:
            dx, dy = max((u - totals[0]) / (uu + 1e-300), -0.8 * x), 0.0
        else:
            dx, dy = 0.0, max((v - totals[1]) / (vv + 1e-300), -0.8 * y)
        x, y = x + dx, y + dy
        if abs(dx) < 0.02 * x and abs(dy) < 0.02 * y:
            break
    return max(x, floors[0]), max(y, floors[1])


@reduction
def _moments(first: Array, second: Array, x: float, y: float) -> tuple[float, ...]:
    """Sums of u, v and their products, where u and v are the two parts over x·first + y·second."""
    su = sv = suu = suv = svv = 0.0
    for i in range(first.size):
        inverse = 1.0 / (x * first[i] + y * second[i])
        u, v = first[i] * inverse, second[i] * inverse
        su, sv, suu, suv, svv = su + u, sv + v, suu + u * u, suv + u * v, svv + v * v
    return su, sv, suu, suv, svv


@reduction
def _sum_of_logs(first: Array, second: Array, x: float, y: float) -> float:
    total, buffer = 0.0, np.empty(512)
    for start in range(0, first.size, 512):
        left, right = first[start : start + 512], second[start : start + 512]
        for i in range(left.size):
            buffer[i] = x * left[i] + y * right[i]
        total += sum_of_logs(buffer[: left.size])
    return total
