"""The groups of a posterior's ArviZ data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hawkes_infer.data.sequences import Record, event_count, sequences_of
from hawkes_infer.inference.bayes.blocks import block_counts, replicated_counts
from hawkes_infer.inference.bayes.problem import PosteriorProblem
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.simulation.paths import replicate_cap
from hawkes_infer.support.arrays import Array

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


def statistics_group(statistics: Any) -> Any:
    names = {**dict(zip(_KEPT, _KEPT, strict=True)), **_PYMC_NAMES}
    kept = {new: statistics[old] for new, old in names.items() if old in statistics}
    variables = {name: (("chain", "draw"), values) for name, values in kept.items()}
    return xr.Dataset(variables, _draw_axes(kept["diverging"]))


def posterior_group(index: ParameterIndex, thetas: Array, scalars: Mapping[str, Array]) -> Any:
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = _draw_axes(thetas)
    for name, entry in index.entries.items():
        if index.free[entry.positions].any():
            own = [f"{name}_index"] * len(entry.family.axes(entry.attribute))
            types = ["target", "source"] if entry.positions.ndim - len(own) == 2 else ["type"]
            axes = [*own, *types][: entry.positions.ndim]
            variables[name] = ["chain", "draw", *axes], thetas[..., entry.positions]
            for axis, length in zip(axes, entry.positions.shape, strict=True):
                coordinates[axis] = np.arange(length) if axis in own else list(index.labels or ())
    variables |= {name: (("chain", "draw"), values) for name, values in scalars.items()}
    return xr.Dataset(variables, coordinates)


def data_groups(sequences: Sequence[Record], edges: list[Array], terms: Array) -> dict[str, Any]:
    counts = block_counts(sequences, edges)
    blocks = {"block": np.arange(counts.size)}
    ends = {
        "block_start": ("block", np.concatenate([own[:-1] for own in edges])),
        "block_end": ("block", np.concatenate([own[1:] for own in edges])),
    }
    return {
        "log_likelihood": xr.Dataset(
            {"events": (("chain", "draw", "block"), terms)}, _draw_axes(terms) | blocks
        ),
        "observed_data": xr.Dataset({"events": ("block", counts)}, blocks),
        "constant_data": xr.Dataset(ends, blocks),
    }


def _draw_axes(thetas: Array) -> dict[str, Any]:
    return {"chain": np.arange(len(thetas)), "draw": np.arange(thetas.shape[1])}


def prior_group(problem: PosteriorProblem, y: Array, scalars: Mapping[str, Array]) -> Any:
    """Of the sampled quantities, which for CARMA or marks are not the model's own parameters."""
    logs = np.apply_along_axis(problem.log_priors, -1, y)
    variables = dict(zip(problem.priors, np.moveaxis(logs, -1, 0), strict=True)) | dict(scalars)
    return xr.Dataset(
        {name: (("chain", "draw"), v) for name, v in variables.items()}, _draw_axes(y)
    )


def predictive_group(
    posterior: Any, edges: list[Array], shape: tuple[int, ...], rng: np.random.Generator
) -> Any:
    sequences = sequences_of(posterior.data)
    cap, models = replicate_cap(event_count(sequences)), posterior._averaged(math.prod(shape))
    counts = np.reshape(
        [replicated_counts(model, sequences, edges, cap, rng) for model in models], (*shape, -1)
    )
    axes = _draw_axes(counts) | {"block": np.arange(counts.shape[2])}
    return xr.Dataset({"events": (("chain", "draw", "block"), counts)}, axes)
