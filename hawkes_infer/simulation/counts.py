"""The verb `simulate_counts`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.data.units import Span, When
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.timeline.points import Ragged, Timeline, around_gaps
from hawkes_infer.model.arguments import known_model
from hawkes_infer.model.baselines.families import Constant
from hawkes_infer.model.capabilities import VERBS
from hawkes_infer.model.hawkes import with_parts
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.events import checked_options, setup_with_gaps
from hawkes_infer.simulation.exact.samplers import EXACT_METHODS, Sampler
from hawkes_infer.simulation.grid.generalised_poisson import (
    METHOD,
    Window,
    require_count_law,
    with_expected_counts,
)
from hawkes_infer.simulation.grid.schemes import Scheme, checked_scheme
from hawkes_infer.simulation.paths import MAX_EVENTS, Paths, explosion
from hawkes_infer.support.arrays import Array, Seed, whole_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.streams import in_batches
from hawkes_infer.support.runtime.workers import Executor

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_STEPS = 100  # except for a scheme
_SCHEME_BATCH = 4096
_CELLS_IN_A_BATCH = 300_000
# Draws a batch of paths, and gives each variable as (paths, steps, types).
Draw = Callable[[slice, np.random.Generator], dict[str, Array]]


def simulate_counts(
    model: Any,
    end: When | Span,
    *,
    paths: int,
    steps: int | None = None,
    method: str = "auto",
    history: Events | Counts | None = None,
    seed: Seed = None,
    totals: bool = False,
    tilt: float | None = None,
    max_events: int = MAX_EVENTS,
    executor: Executor = None,
    gaps: Any = None,
) -> xr.Dataset:
    """Draw many paths of counts on an even grid, on all cores.

    Returns a Dataset with the increments `counts` and `compensator` over (path, step), and over
    `type` too if the model has types. The coordinate `time` is each step's end. Its attributes
    hold the `method` and `steps`, and for a scheme the relative `mean_error` and `variance_error`
    of the total count. "perfect" gives no compensator, which would need the whole infinite past.

    Parameters
    ----------
    steps
        For a scheme, by default the least power of 2 that puts those errors within 0.5% and 2%.
        Otherwise 100 by default.
    method
        As in `simulate`; or "generalised-poisson", the law of the count likelihood. That takes
        types but no marks, and its cost is by steps, however many events they hold. Its variance
        is off where a step spans several decay times. It alone takes a history with unobserved
        bins. Each excites by its expected count given the earlier ones, as in the likelihood, so
        the paths lack the spread that the unknown count would add.
    history, tilt, max_events, gaps
        As in `simulate`.
    totals
        Keep only each path's totals, so that memory does not grow with the steps.
    executor
        A `concurrent.futures` executor or a Dask client. It does not change the result.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Gamma(branching=0.9, shape=2, rate=3), baseline=5)
    >>> drawn = hi.simulate_counts(model, 1, steps=100, paths=1000, method="ivi", seed=1)
    >>> drawn["counts"].shape, round(drawn.attrs["mean_error"], 4)
    ((1000, 100), 0.0052)
    """
    cap = checked_options(method, tilt, max_events, METHOD)
    if method == METHOD and isinstance(history, Counts):
        history = with_expected_counts(known_model(model, [history]), history)
    setup = setup_with_gaps(model, end, history, gaps)
    remedy = "use simulate, or forecast with recorded=True"
    VERBS["simulate_counts"].require(setup.features, "simulate_counts", remedy)
    paths = whole_number(paths, "paths")
    steps = None if steps is None else whole_number(steps, "steps")
    errors: dict[str, float] = {}
    if method in EXACT_METHODS:
        sampler = Sampler(setup, method, cap, tilt)
        method = sampler.method
        steps = 1 if totals else steps or _DEFAULT_STEPS
        _require_room(setup, paths, steps)
        draw = _by_a_sampler(sampler, steps)
        batch_size = sampler.batch_size(steps) if paths > 1 else 1
    elif method == METHOD:
        steps = steps or _DEFAULT_STEPS
        _require_room(setup, paths, 1 if totals else steps)
        draw = _by_the_count_law(setup, steps, totals, cap)
        batch_size = max(_CELLS_IN_A_BATCH // (steps * setup.dimension), 1)
    else:
        scheme, (mean_error, variance_error) = checked_scheme(setup, method, steps, cap)
        errors = {"mean_error": float(mean_error), "variance_error": float(variance_error)}
        steps = scheme.steps
        _require_room(setup, paths, 1 if totals else steps)
        draw, batch_size = _by_a_scheme(scheme, totals, cap), _SCHEME_BATCH
    variables = _gathered(draw, paths, batch_size, seed, executor)
    return _dataset(setup, variables, totals, {"method": method, "steps": steps, **errors})


def _require_room(setup: Setup, paths: int, steps: int) -> None:
    what, remedy = f"{paths:,} paths of {steps:,} steps", "lower paths or steps, or set totals=True"
    require_memory(16 * paths * steps * setup.dimension, what, remedy)


def _by_a_sampler(sampler: Sampler, steps: int) -> Draw:
    setup = sampler.setup
    edges = np.linspace(setup.start, setup.end, steps + 1)
    inherited = None if sampler.method == "perfect" else _inherited(setup, edges)

    def draw(batch: slice, rng: np.random.Generator) -> dict[str, Array]:
        paths = sampler.whole_paths(rng, batch.stop - batch.start)
        variables = {"counts": binned(paths, edges, setup.dimension)}
        if inherited is not None:
            variables["compensator"] = inherited + _increments(setup, paths, edges)
        return variables

    return draw


def _by_the_count_law(setup: Setup, steps: int, totals: bool, cap: int) -> Draw:
    require_count_law(setup.features)
    clock: dict[str, Any] = {"origin": setup.past.origin, "unit": setup.past.unit}
    empty = np.zeros((steps, setup.dimension))
    bins = Counts(empty, setup.duration / steps, start=setup.start, **clock)
    window = Window(setup.model, replaced(bins, labels=setup.labels, gaps=setup.gaps))
    edges = np.linspace(setup.start, setup.end, steps + 1)
    sampler = window.sampler(setup.model, _inherited(setup, edges))

    def draw(batch: slice, rng: np.random.Generator) -> dict[str, Array]:
        counts, whole_bins = sampler(rng, batch.stop - batch.start, cap)
        if whole_bins.min() < steps:
            raise explosion(setup, cap)
        variables = {"counts": counts, "compensator": sampler.compensator(counts)}
        return {n: v.sum(axis=1, keepdims=True) if totals else v for n, v in variables.items()}

    return draw


def _by_a_scheme(scheme: Scheme, totals: bool, cap: int) -> Draw:
    def draw(batch: slice, rng: np.random.Generator) -> dict[str, Array]:
        shape = batch.stop - batch.start, 1 if totals else scheme.steps
        counts, compensator = np.empty(shape, np.int64), np.empty(shape)
        if not scheme.fill(rng, cap, counts, compensator):
            raise explosion(scheme.setup, cap)
        return {"counts": counts[..., None], "compensator": compensator[..., None]}

    return draw


def _gathered(
    draw: Draw, paths: int, batch_size: int, seed: Seed, executor: Executor
) -> dict[str, Array]:
    """Filled as the batches come, since joining them at the end would double the memory."""
    whole: dict[str, Array] = {}
    for batch, variables in in_batches(draw, paths, batch_size, seed, executor):
        for name, values in variables.items():
            if name not in whole:
                whole[name] = np.empty((paths, *values.shape[1:]), values.dtype)
            whole[name][batch] = values
    return whole


def binned(paths: Paths, edges: Array, dimension: int) -> Array:
    """(paths, steps, types) counts on even `edges`."""
    count, steps = paths.exploded.size, edges.size - 1
    step = np.minimum((paths.times - edges[0]) * (steps / (edges[-1] - edges[0])), steps - 1)
    cell = np.repeat(np.arange(count) * steps, np.diff(paths.offsets)) + step.astype(np.int64)
    totals = np.bincount(cell * dimension + paths.codes, minlength=count * steps * dimension)
    return totals.reshape(count, steps, dimension)


def _increments(setup: Setup, paths: Paths, edges: Array) -> Array:
    """The compensator of the baseline and the drawn events, as (paths, steps, types)."""
    count = paths.exploded.size
    marks = None if setup.model.marks is None else paths.marks
    queries, blocks = Ragged(np.tile(edges, count), np.arange(count + 1) * edges.size), None
    if setup.gaps.size:
        queries, blocks = around_gaps([edges] * count, [setup.gaps] * count)
    events, ordered = Ragged(paths.times, paths.offsets), np.zeros(count, dtype=bool)
    timeline = Timeline(events, queries, ordered, paths.codes, marks, blocks=blocks)
    if setup.calendar_start != setup.start:
        timeline.offsets = np.full(count, setup.calendar_start - setup.start)
    intensity = Intensity(setup.index, timeline)
    return intensity.increments(setup.index.values).reshape(count, edges.size - 1, -1)


def _inherited(setup: Setup, edges: Array) -> Array | float:
    """The history's part of the compensator, which every path shares."""
    if not setup.ages.size:
        return 0.0
    kernel_alone = with_parts(setup.model, marks=None, baseline=Constant(0.0))
    index = ParameterIndex(kernel_alone, setup.labels)
    past, ordered = Ragged.of([setup.start - setup.ages]), np.zeros(1, dtype=bool)
    queries, blocks = around_gaps([edges], [setup.gaps])
    timeline = Timeline(past, queries, ordered, setup.codes, sizes=setup.amplitudes, blocks=blocks)
    return Intensity(index, timeline).increments(index.values)


def _dataset(
    setup: Setup, variables: dict[str, Array], totals: bool, attributes: dict[str, Any]
) -> xr.Dataset:
    import xarray as xr

    steps = variables["counts"].shape[1]
    arrays = {name: (("path", "step", "type"), values) for name, values in variables.items()}
    ends = np.linspace(setup.start, setup.end, steps + 1)[1:]
    dataset = xr.Dataset(arrays, {"time": ("step", ends)}, attributes)
    if totals:
        dataset = dataset.isel(step=0, drop=True)
    if setup.labels is None:
        return dataset.isel(type=0)
    return dataset.assign_coords(type=list(setup.labels))
