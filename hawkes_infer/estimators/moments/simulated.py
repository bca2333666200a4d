"""The method of simulated moments, for models that have no stationary ones.

The statistics are the counts' level along the window and their Haar variances at every scale.
Their means are noisy steps as functions of the parameters, so slopes are secants across four
standard errors, with common random numbers, and the last Gauss–Newton steps are averaged.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.estimators.moments.estimate import Estimate, sensitivity
from hawkes_infer.estimators.moments.matching import Correlogram
from hawkes_infer.estimators.moments.problem import CountsProblem
from hawkes_infer.model.hawkes import Hawkes, baseline_of
from hawkes_infer.model.scales import DataScales
from hawkes_infer.model.setup import Setup
from hawkes_infer.optimise.problem import Optimum, Problem, Start
from hawkes_infer.optimise.starts import Starts
from hawkes_infer.simulation.counts import binned
from hawkes_infer.simulation.exact.samplers import EXACT_METHODS, Sampler
from hawkes_infer.simulation.grid.schemes import Scheme, checked_scheme
from hawkes_infer.support.arrays import Array, Seed
from hawkes_infer.support.numerics.series import autocorrelation

Misfit = Callable[[Array], Array]

_PATHS, _PATHS_FOR_WEIGHTS = 32, 320
_MOST_STEPS, _AVERAGED_STEPS = 25, 4
_STEPS_IN_A_BIN = 8


class Statistics:
    """Maps rows of counts to rows of statistics that are roughly normal."""

    def __init__(self, problem: Problem, counts: Counts) -> None:
        n = len(counts)
        edges = counts.start + counts.width * np.arange(n + 1)
        baseline = problem.index.baseline.family
        typical = baseline.typical(problem.scales)
        shapes = baseline.integrals(typical.shape, edges[:-1], edges[1:], True)
        # Each quarter of the window, and whatever the baseline's parameters respond to.
        quarters = np.arange(n) * 4 // n == np.arange(4)[:, None]
        responses = np.vstack([quarters, shapes.reshape(-1, n) / np.abs(shapes).max()])
        basis, strengths, _ = np.linalg.svd(responses.T, full_matrices=False)
        self.shapes = basis[:, strengths > 1e-3 * strengths[0]] * np.sqrt(n)
        self.scales = [2**k for k in range(30) if 2**k * 24 <= n]

    def __call__(self, rows: Array) -> Array:
        levels = rows.mean(axis=1, keepdims=True) + 1e-9
        # The first column of shapes is nearly flat; the level takes its place, as a logarithm.
        columns = [np.log(levels), rows @ self.shapes[:, 1:] / (levels * rows.shape[1])]
        running = np.pad(rows.cumsum(axis=1), [(0, 0), (1, 0)])
        for scale in self.scales:
            stride = max(scale // 2, 1)
            first, middle, last = (running[:, k * scale :: stride] for k in range(3))
            contrasts = first[:, : last.shape[1]] - 2 * middle[:, : last.shape[1]] + last
            variances = np.mean(contrasts**2.0, axis=1, keepdims=True)
            columns.append(np.log(variances / (levels * scale) + 1e-9))
        return np.hstack(columns)


class Simulator(CountsProblem):
    def __init__(self, model: Hawkes, counts: Counts, method: str) -> None:
        self.counts, self.method = counts, method
        duration = counts.end - counts.start
        scales = DataScales(counts.width / 4, duration / 4, horizon=duration)
        baseline = baseline_of(model)
        ends = np.array([[counts.start], [counts.end]])
        areas = baseline.integrals(baseline.typical(scales).shape, *ends)[0, :, 0]
        totals = counts.values.sum(keepdims=True)
        super().__init__(model, replace(scales, events=totals, sources=totals, durations=areas))
        self.window = Events(
            [], start=counts.start, end=counts.end, origin=counts.origin, unit=counts.unit
        )
        self.cap = int(20 * totals[0] + 1000)
        self.levels = np.isin(self.free, self.index.baseline.weights)
        _, weights, shapes = self.index.kernel
        is_baseline = self.free < shapes.min(initial=weights.min())
        self.typical_step = np.select([self.offspring, is_baseline], [0.15, 0.4], 0.7)

    def starts(self) -> Iterator[Array]:
        """The kernel's guesses, each with few and with many offspring, and a baseline to match."""
        starts = Starts(self)
        for guess in itertools.chain(*self.index.kernel.family.guesses(self.scales)):
            x = self.starting_point(starts.guessed(guess))
            for total in (0.35, 0.75):  # a guess's baseline explains half the events
                yield self.with_offspring(x, total) + self.levels * np.log(2 * (1 - total))

    def scored(self, theta: Array) -> Start:
        return Start(theta, 0.0)  # too costly; the baseline keeps its first guess

    def setup(self, z: Array) -> Setup:
        return Setup(self.index.build(self.theta(z)), self.window)

    def paths(self, z: Array, paths: int, seed: int) -> Array:
        """(paths, bins). Raises `ArithmeticError` if z is invalid or a path explodes."""
        setup = self.setup(z)
        rng = np.random.default_rng(seed)
        n = len(self.counts)
        if self.method in EXACT_METHODS:
            sampler = Sampler(setup, self.method, self.cap)
            edges = np.linspace(setup.start, setup.end, n + 1)
            size = max(1, min(paths, 20_000_000 // self.cap))
            sizes = [min(size, paths - first) for first in range(0, paths, size)]
            batches = [sampler.whole_paths(rng, count) for count in sizes]
            return np.vstack([binned(batch, edges, 1)[..., 0] for batch in batches])
        steps = n * _STEPS_IN_A_BIN
        drawn = np.empty((paths, steps), np.int64)
        if self.method == "ivi" and setup.model.kernel.integral(setup.duration / steps) >= 1:
            raise OverflowError
        if not Scheme(setup, self.method, steps).fill(rng, self.cap, drawn, np.empty(drawn.shape)):
            raise OverflowError
        return drawn.reshape(paths, n, _STEPS_IN_A_BIN).sum(axis=2)


def simulated_moments(
    model: Hawkes, counts: Counts, sample: Correlogram, method: str, seed: Seed, max_iterations: int
) -> Estimate:
    simulator = Simulator(model, counts, method)
    rng = np.random.default_rng(seed)
    summarise = Statistics(simulator, counts)
    observed = summarise(counts.values[None])[0]
    if observed.size < (size := simulator.free.size):
        raise ValueError(f"{len(counts):,} bins are too few for {size} parameters by simulation")

    def misfit(z: Array, stream: int, paths: int = _PATHS) -> Array:
        try:
            with np.errstate(all="ignore"):
                return summarise(simulator.paths(z, paths, stream)).mean(axis=0) - observed
        except ArithmeticError:
            return np.full(observed.size, np.inf)

    def new_stream() -> int:
        return int(rng.integers(2**62))

    stream = new_stream()
    z = min(simulator.starts(), key=lambda start: float(np.sum(misfit(start, stream, 2) ** 2)))
    axes = np.diag(simulator.typical_step)
    recent: list[tuple[Array, Array, Array]] = []  # z, slopes and misfit of the latest short steps
    for step in range(min(_MOST_STEPS, max_iterations)):
        if step % 4 == 0 or len(recent) == 1:
            rows = simulator.paths(z, max(_PATHS_FOR_WEIGHTS, 12 * observed.size), new_stream())
            spread = np.cov(summarise(rows).T)
            # The factor makes the inverse of an estimated covariance unbiased.
            weights = np.linalg.pinv(spread) * (len(rows) - observed.size - 2) / (len(rows) - 1)
        stream = new_stream()
        centre, slopes = _secants(partial(misfit, stream=stream), z, axes, *simulator.bounds)
        information = slopes.T @ weights @ slopes
        move = _damped_step(partial(misfit, stream=stream), z, centre, slopes, weights, simulator)
        is_near = move @ information @ move < 0.5 + 0.25 * z.size
        recent = [*recent, (z + move, slopes, centre + slopes @ move)] if is_near else []
        z = z + move
        if len(recent) > _AVERAGED_STEPS:
            break
        # The next secants reach two standard errors either way, and no further than is typical.
        scaled = information * np.outer(simulator.typical_step, simulator.typical_step)
        curvatures, directions = np.linalg.eigh(scaled)
        shrinkage = np.sqrt(np.maximum(curvatures / 4, 1.0))
        axes = (simulator.typical_step[:, None] * directions / shrinkage).T
    if recent:
        last = zip(*recent[-_AVERAGED_STEPS:], strict=True)
        z, slopes, centre = (np.mean(column, axis=0) for column in last)
    cost = float(centre @ weights @ centre)
    optimum = Optimum(simulator, z, -cost / 2, len(recent) <= _AVERAGED_STEPS)
    return _estimate(optimum, slopes, weights, sample, rows)


def _secants(misfit: Misfit, z: Array, axes: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The misfit at z, and its slopes by regression on points either side along each axis."""
    points = np.clip(np.vstack([z, z + axes, z - axes]), low, high)
    values = np.array([misfit(point) for point in points])
    for k in np.flatnonzero(np.isinf(values[:, 0])):
        points[k] = z + (points[k] - z) / 4
        values[k] = misfit(points[k])
    usable = np.isfinite(values[:, 0])
    if not usable[0]:
        raise ValueError(
            "the simulations explode near the best start; use method='likelihood' "
            "(--method likelihood), or fix some of the parameters"
        )
    design = np.column_stack([np.ones(len(points)), points - z])[usable]
    return values[0], np.linalg.lstsq(design, values[usable])[0][1:].T


def _damped_step(
    misfit: Misfit, z: Array, centre: Array, slopes: Array, weights: Array, simulator: Simulator
) -> Array:
    """A Gauss–Newton step within the bounds, damped until it does not make things clearly worse."""
    gradient, information = slopes.T @ weights @ centre, slopes.T @ weights @ slopes
    low, high = simulator.bounds
    loose = ~(((z <= low) & (gradient > 0)) | ((z >= high) & (gradient < 0)))
    cost = centre @ weights @ centre
    for damping in (0.02, 0.3, 3.0, 30.0, 1e3, 1e5):
        move = np.zeros(z.size)
        system = information + damping * np.diag(simulator.typical_step**-2.0)
        move[loose] = -np.linalg.solve(system[np.ix_(loose, loose)], gradient[loose])
        move /= max(1.0, np.abs(move / simulator.typical_step).max() / 2)
        move = np.clip(z + move, low, high) - z
        after = misfit(z + move)
        if np.isfinite(after[0]) and after @ weights @ after < cost + 2 + np.sqrt(cost):
            return move
    return np.zeros(z.size)


def _estimate(
    optimum: Optimum, slopes: Array, weights: Array, sample: Correlogram, rows: Array
) -> Estimate:
    simulator, z = optimum.problem, optimum.x
    cost = -2 * optimum.log_likelihood
    moves = sensitivity(slopes * ~simulator.at_bounds(z), weights)
    extra = len(weights) - z.size  # the over-identifying statistics
    # The simulated means and the weights have sampling errors of their own.
    noise = (1 + 1 / (_PATHS * _AVERAGED_STEPS)) * (1 + extra / len(rows))
    covariance = noise * moves @ np.linalg.pinv(weights) @ moves.T

    def natural(point: Array) -> Array:
        theta = simulator.natural(point)[0]
        return np.append(theta, np.nan_to_num(simulator.index.branching_ratio(theta), posinf=0))

    fitted = np.nanmean([autocorrelation(row, sample.lags) for row in rows[:100]], axis=0)
    variance = float(np.median(rows.var(axis=1)))
    statistics = {"objective": cost, "variance": variance, **sample.for_plot(fitted)}
    if extra:
        statistics["overidentification"] = cost, extra, special.chdtrc(extra, cost / noise)
    if simulator.method not in EXACT_METHODS:
        steps = len(simulator.counts) * _STEPS_IN_A_BIN
        _, errors = checked_scheme(simulator.setup(z), simulator.method, steps, simulator.cap)
        statistics["scheme_errors"] = errors
    chain = simulator.slopes(natural, z)
    values = np.append(simulator.theta(z), simulator.branching_ratio(z))
    return Estimate(optimum, values, chain @ covariance @ chain.T, statistics)
