"""The groups of a posterior's ArviZ data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hawkes_infer.data.sequences import Record, event_count, sequences_of
from hawkes_infer.estimators.bayes.blocks import block_counts, replicated_counts
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.posterior import Posterior
from hawkes_infer.results.runs import Run
from hawkes_infer.simulation.paths import replicate_cap
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.warn import collecting_warnings

_KEPT = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")
# ArviZ looks for these under the names that PyMC gives them.
_PYMC_NAMES = {
    "lp": "logp",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
    "reached_max_treedepth": "maxdepth_reached",
    "energy_error": "energy_error",
    "step_size_bar": "step_size_bar",
}


def statistics_group(run: Run) -> xr.Dataset:
    """A statistic that this sampler does not have is NaN."""
    sources = {name: name for name in _KEPT} | _PYMC_NAMES
    statistics = {
        name: run.statistics.get(source, np.full(run.y.shape[:2], np.nan))
        for name, source in sources.items()
    }
    return xr.Dataset(_by_draw(statistics), _draw_axes(run.y), {"sampler": run.sampler})


def posterior_group(
    index: ParameterIndex, thetas: Array, scalars: Mapping[str, Array]
) -> xr.Dataset:
    variables: dict[str, Any] = {}
    coordinates = _draw_axes(thetas)
    for name, entry in index.entries.items():
        if index.free[entry.positions].any():
            numbered = [f"{name}_index"] * len(entry.family.axes(entry.attribute))
            types = ["target", "source"] if entry.positions.ndim - len(numbered) == 2 else ["type"]
            axes = [*numbered, *types][: entry.positions.ndim]
            variables[name] = ["chain", "draw", *axes], thetas[..., entry.positions]
            for axis, size in zip(axes, entry.positions.shape, strict=True):
                coordinates[axis] = list(index.labels or ()) if axis in types else np.arange(size)
    return xr.Dataset(variables | _by_draw(scalars), coordinates)


def _by_draw(scalars: Mapping[str, Array]) -> dict[str, Any]:
    return {name: (("chain", "draw"), values) for name, values in scalars.items()}


def _block_ends(edges: list[Array]) -> dict[str, tuple[str, Array]]:
    return {
        "block_start": ("block", np.concatenate([times[:-1] for times in edges])),
        "block_end": ("block", np.concatenate([times[1:] for times in edges])),
    }


def likelihood_group(sequences: Sequence[Record], edges: list[Array], terms: Array) -> xr.Dataset:
    """Its blocks carry their times and counts, as the observed data may have other blocks."""
    counts = block_counts(sequences, edges)
    blocks = {"block": np.arange(counts.size), "block_events": ("block", counts)}
    coordinates = _draw_axes(terms) | blocks | _block_ends(edges)
    return xr.Dataset({"events": (("chain", "draw", "block"), terms)}, coordinates)


def data_groups(
    sequences: Sequence[Record], edges: list[Array], first_block: int
) -> dict[str, xr.Dataset]:
    counts = block_counts(sequences, edges)
    blocks = {"block": first_block + np.arange(counts.size)}
    return {
        "observed_data": xr.Dataset({"events": ("block", counts)}, blocks),
        "constant_data": xr.Dataset(_block_ends(edges), blocks),
    }


def _draw_axes(thetas: Array) -> dict[str, Any]:
    return {"chain": np.arange(len(thetas)), "draw": np.arange(thetas.shape[1])}


def prior_group(problem: PosteriorProblem, y: Array, scalars: Mapping[str, Array]) -> xr.Dataset:
    """Of the sampled quantities, which for CARMA or marks are not the model's own parameters."""
    logs = np.apply_along_axis(problem.log_priors, -1, y)
    variables = dict(zip(problem.priors, np.moveaxis(logs, -1, 0), strict=True)) | dict(scalars)
    return xr.Dataset(_by_draw(variables), _draw_axes(y))


def predictive_group(
    posterior: Posterior,
    edges: list[Array],
    first_block: int,
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> tuple[xr.Dataset, list[str]]:
    """Whole counts, as ArviZ's plots need; and a note on any simulations that ran away."""
    sequences = sequences_of(posterior.data)
    cap = replicate_cap(event_count(sequences))
    models = posterior._averaged(math.prod(shape))
    with collecting_warnings(RuntimeWarning):  # one note counts them all
        rows = [replicated_counts(model, sequences, edges, cap, rng) for model in models]
    counts = np.reshape(rows, (*shape, -1))
    axes = _draw_axes(counts) | {"block": first_block + np.arange(counts.shape[2])}
    group = xr.Dataset({"events": (("chain", "draw", "block"), counts)}, axes)
    ran_away = np.isinf(counts).any(axis=2)
    if not ran_away.any():
        return group.astype(np.int64), []
    words = f"{ran_away.sum():,} of {ran_away.size:,} predictive simulations passed {cap:,} events"
    is_whole = ~ran_away.any(axis=0)
    if not is_whole.any():
        return group, [f"{words}, and their counts are inf, which ArviZ cannot plot."]
    return group.isel(draw=is_whole).astype(np.int64), [
        f"{words}. The predictive group leaves out those draws in every chain, so it understates "
        "the largest counts."
    ]
