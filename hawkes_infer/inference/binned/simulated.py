"""The method of simulated moments, for models that have no stationary ones.

The statistics are the counts' level along the window and their Haar variances at every scale.
Their means are noisy steps as functions of the parameters, so slopes are secants across four
standard errors, with common random numbers, and the last Gauss–Newton steps are averaged.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.inference.binned.estimate import Estimate, held_entries, sensitivity
from hawkes_infer.inference.binned.matching import Correlogram
from hawkes_infer.inference.binned.space import Space
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.scales import Scales
from hawkes_infer.model.scenario import Scenario
from hawkes_infer.simulation.counts import binned
from hawkes_infer.simulation.samplers import EXACT_METHODS, Sampler
from hawkes_infer.simulation.schemes import Scheme, checked_scheme
from hawkes_infer.support.arrays import Array, Seed
from hawkes_infer.support.series import autocorrelation

Misfit = Callable[[Array], Array]

_PATHS, _PATHS_FOR_WEIGHTS = 32, 320
_MOST_STEPS, _AVERAGED_STEPS = 25, 4
_STEPS_IN_A_BIN = 8


class Statistics:
    """Maps rows of counts to rows of statistics that are roughly normal."""

    def __init__(self, model: Hawkes, counts: Counts, cycle: int) -> None:
        n = len(counts)
        edges = counts.start + counts.width * np.arange(n + 1)
        shapes = model._background._profile_integrals(np.zeros(cycle), edges[:-1], edges[1:])
        # Each quarter of the window, and whatever the baseline's parameters respond to.
        quarters = np.arange(n) * 4 // n == np.arange(4)[:, None]
        basis, strengths, _ = np.linalg.svd(
            np.vstack([quarters, shapes.reshape(-1, n) / np.abs(shapes).max()]).T,
            full_matrices=False,
        )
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
            columns.append(
                np.log(np.mean(contrasts**2.0, axis=1, keepdims=True) / (levels * scale) + 1e-9)
            )
        return np.hstack(columns)


class Simulator:
    """Points z are the kernel's x, then the logarithms of the free levels, then the free cycle."""

    def __init__(self, model: Hawkes, counts: Counts, method: str) -> None:
        self.counts, self.method, duration = counts, method, counts.end - counts.start
        self.space = space = Space(model, Scales(counts.width / 4, duration / 4), horizon=duration)
        layout = space.layout
        self.levels, self.cycle = (
            index[layout.free[index]] for index in (layout.levels.ravel(), layout.cycle)
        )
        extra = np.full(self.levels.size + self.cycle.size, np.inf)
        self.low, self.high = np.append(space.low, -extra), np.append(space.high, extra)
        self.typical = np.append(np.where(space.masses, 0.15, 0.7), np.full(extra.size, 0.4))
        self.window = Events([], start=counts.start, end=counts.end)
        self.cap = int(20 * counts.values.sum() + 1000)
        ends = np.array([counts.start]), np.array([counts.end])
        exposure = model._background._profile_integrals(np.zeros(layout.cycle.size), *ends)[0].sum()
        self.log_rate = np.log(counts.values.sum() / exposure)

    def start(self, x: Array, offspring: float) -> Array:
        levels = np.full(self.levels.size, self.log_rate + np.log(1 - offspring))
        return np.concatenate([x, levels, np.zeros(self.cycle.size)])

    def theta(self, z: Array) -> Array:
        x, logs, cycle = np.split(z, np.cumsum([self.space.free.size, self.levels.size]))
        theta = self.space.theta(x)
        theta[self.levels], theta[self.cycle] = np.exp(logs), cycle
        return theta

    def scenario(self, z: Array) -> Scenario:
        self.space.kernel_at(z[: self.space.free.size])
        return Scenario(self.space.layout.build(self.theta(z)), self.window)

    def __call__(self, z: Array, paths: int, seed: int) -> Array:
        """(paths, bins). Raises `ArithmeticError` if z is invalid or a path explodes."""
        scenario, rng, n = self.scenario(z), np.random.default_rng(seed), len(self.counts)
        if self.method in EXACT_METHODS:
            sampler, edges = (
                Sampler(scenario, self.method, self.cap),
                np.linspace(scenario.start, scenario.end, n + 1),
            )
            size = max(1, min(paths, 20_000_000 // self.cap))
            batches = [
                sampler.whole_paths(rng, min(size, paths - first))
                for first in range(0, paths, size)
            ]
            return np.vstack([binned(batch, edges, 1)[..., 0] for batch in batches])
        steps = n * _STEPS_IN_A_BIN
        drawn = np.empty((paths, steps), np.int64)
        too_coarse = (
            self.method == "ivi" and scenario.model.kernel.integral(scenario.duration / steps) >= 1
        )
        if too_coarse or not Scheme(scenario, self.method, steps).fill(
            rng, self.cap, drawn, np.empty(drawn.shape)
        ):
            raise OverflowError
        return drawn.reshape(paths, n, _STEPS_IN_A_BIN).sum(axis=2)


def simulated_moments(
    model: Hawkes, counts: Counts, sample: Correlogram, method: str, seed: Seed, max_iterations: int
) -> Estimate:
    draw, rng = Simulator(model, counts, method), np.random.default_rng(seed)
    summarise = Statistics(model, counts, draw.space.layout.cycle.size)
    observed = summarise(counts.values[None])[0]
    if observed.size < draw.low.size:
        raise ValueError(
            f"{len(counts):,} bins are too few for {draw.low.size} parameters by simulation"
        )

    def misfit(z: Array, stream: int, paths: int = _PATHS) -> Array:
        try:
            with np.errstate(all="ignore"):
                return summarise(draw(z, paths, stream)).mean(axis=0) - observed
        except ArithmeticError:
            return np.full(observed.size, np.inf)

    def streams() -> int:
        return int(rng.integers(2**62))

    stream, scanned = streams(), [g for row in model.kernel._scan(draw.space.scales) for g in row]
    starts = [draw.start(draw.space.point(g, n), n) for g in scanned for n in (0.35, 0.75)]
    z = min(starts, key=lambda start: float(np.sum(misfit(start, stream, 2) ** 2)))
    axes = np.diag(draw.typical)
    settled: list[tuple[Array, Array, Array]] = []
    for step in range(min(_MOST_STEPS, max_iterations)):
        if step % 4 == 0 or len(settled) == 1:
            rows = draw(z, max(_PATHS_FOR_WEIGHTS, 12 * observed.size), streams())
            spread = np.cov(summarise(rows).T)
            # The factor makes the inverse of an estimated covariance unbiased.
            weights = np.linalg.pinv(spread) * (len(rows) - observed.size - 2) / (len(rows) - 1)
        stream = streams()
        centre, slopes = _secants(partial(misfit, stream=stream), z, axes, draw.low, draw.high)
        information = slopes.T @ weights @ slopes
        move = _damped_step(partial(misfit, stream=stream), z, centre, slopes, weights, draw)
        is_near = move @ information @ move < 0.5 + 0.25 * z.size
        settled = [*settled, (z + move, slopes, centre + slopes @ move)] if is_near else []
        z = z + move
        if len(settled) > _AVERAGED_STEPS:
            break
        # The next secants reach two standard errors either way, and no further than is typical.
        scaled = information * np.outer(draw.typical, draw.typical)
        curvatures, directions = np.linalg.eigh(scaled)
        axes = (draw.typical[:, None] * directions / np.sqrt(np.maximum(curvatures / 4, 1.0))).T
    if settled:
        z, slopes, centre = (
            np.mean(column, axis=0) for column in zip(*settled[-_AVERAGED_STEPS:], strict=True)
        )
    return _estimate(draw, z, slopes, weights, centre, len(settled) > _AVERAGED_STEPS, sample, rows)


def _secants(misfit: Misfit, z: Array, axes: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The misfit at z, and its slopes by regression on points either side along each axis."""
    points = np.clip(np.vstack([z, z + axes, z - axes]), low, high)
    values = np.array([misfit(point) for point in points])
    for k in np.flatnonzero(np.isinf(values[:, 0])):
        points[k] = z + (points[k] - z) / 4
        values[k] = misfit(points[k])
    usable = np.isfinite(values[:, 0])
    if not usable[0]:
        raise ValueError("the simulations explode near the best start; fix some of the parameters")
    design = np.column_stack([np.ones(len(points)), points - z])[usable]
    return values[0], np.linalg.lstsq(design, values[usable])[0][1:].T


def _damped_step(
    misfit: Misfit, z: Array, centre: Array, slopes: Array, weights: Array, draw: Simulator
) -> Array:
    """A Gauss–Newton step within the bounds, damped until it does not make things clearly worse."""
    gradient, information = slopes.T @ weights @ centre, slopes.T @ weights @ slopes
    loose = ~(((z <= draw.low) & (gradient > 0)) | ((z >= draw.high) & (gradient < 0)))
    cost = centre @ weights @ centre
    for damping in (0.02, 0.3, 3.0, 30.0, 1e3, 1e5):
        move = np.zeros(z.size)
        system = information + damping * np.diag(draw.typical**-2.0)
        move[loose] = -np.linalg.solve(system[np.ix_(loose, loose)], gradient[loose])
        move = (
            np.clip(z + move / max(1.0, np.abs(move / draw.typical).max() / 2), draw.low, draw.high)
            - z
        )
        found = misfit(z + move)
        if np.isfinite(found[0]) and found @ weights @ found < cost + 2 + np.sqrt(cost):
            return move
    return np.zeros(z.size)


def _estimate(
    draw: Simulator,
    z: Array,
    slopes: Array,
    weights: Array,
    misfit: Array,
    converged: bool,
    sample: Correlogram,
    rows: Array,
) -> Estimate:
    space, size = draw.space, draw.space.free.size
    loose = np.append(~space.at_bounds(z[:size]), np.ones(z.size - size, dtype=bool))
    moves = sensitivity(slopes * loose, weights)
    extra = misfit.size - z.size
    # The simulated means and the weights have sampling errors of their own.
    noise = (1 + 1 / (_PATHS * _AVERAGED_STEPS)) * (1 + extra / len(rows))
    covariance = noise * moves @ np.linalg.pinv(weights) @ moves.T

    def natural(point: Array) -> Array:
        theta = draw.theta(point)
        return np.append(theta, np.nan_to_num(space.layout.branching_ratio(theta), posinf=0))

    chain = np.array([natural(z + h) - natural(z - h) for h in 1e-6 * np.diag(loose)]).T / 2e-6
    cost = float(misfit @ weights @ misfit)
    fitted = np.nanmean([autocorrelation(row, sample.lags) for row in rows[:100]], axis=0)
    statistics = {"objective": cost, **sample.for_plot(fitted)}
    if extra:
        statistics["overidentification"] = cost, extra, special.chdtrc(extra, cost / noise)
    if draw.method not in EXACT_METHODS:
        steps = len(draw.counts) * _STEPS_IN_A_BIN
        statistics["scheme_errors"] = checked_scheme(
            draw.scenario(z), draw.method, steps, draw.cap
        )[1]
    held = held_entries(space, z[:size])
    return Estimate(
        space.layout, draw.theta(z), chain @ covariance @ chain.T, held, converged, statistics
    )
