"""The verb `sample`: nutpie's NUTS, straight on the compiled likelihood."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.events import EventData, Events, as_sequences
from hawkes_infer.inference.bayes.blocks import block_counts, equal_counts
from hawkes_infer.inference.bayes.diagnostics import (
    divergences,
    ess_and_r_hat,
    mixing_faults,
    multimodality,
)
from hawkes_infer.inference.bayes.modes import Mode, posterior_modes
from hawkes_infer.inference.bayes.posterior import Posterior
from hawkes_infer.inference.bayes.problem import PosteriorProblem
from hawkes_infer.inference.estimates import RATIO
from hawkes_infer.inference.notes import data_notes, mark_notes
from hawkes_infer.inference.problem import Problem
from hawkes_infer.inference.results import FitWarning
from hawkes_infer.likelihood.functions import likelihood_of
from hawkes_infer.model.hawkes import Hawkes, as_model, with_mark_law
from hawkes_infer.model.index import ParameterIndex, shared_labels
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.parameters import is_symbolic, shape_of
from hawkes_infer.support.arrays import Array, Seed, probability, whole_number
from hawkes_infer.support.versions import datasets_of, inference_data
from hawkes_infer.support.workers import thread_count

_TOLERATED_DIVERGENCES = 0.005
_MOST_PARAMETERS = 2000
# With fewer events than this, chains in threads would only wait for each other's Python.
_EVENTS_FOR_THREADS = 20_000


def sample(
    model: Hawkes | Kernel,
    events: EventData,
    *,
    priors: Mapping[str, Any] | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    target_accept: float = 0.85,
    blocks: int = 200,
    seed: Seed = None,
    progress: bool = True,
) -> Posterior:
    """Draw from the posterior of the parameters that the model leaves out.

    Parameters
    ----------
    priors
        Replacements, by name, for the default priors that `Posterior.summary` lists, or priors for
        the model's own parameters. Each is a PyMC `.dist()` or a frozen SciPy distribution. A PyMC
        distribution given as a parameter of the model does the same.
    draws, tune, chains, target_accept
        As in PyMC.
    blocks
        The log-likelihood is kept for about this many blocks of equally many events, for LOO.

    Warns with `FitWarning` of divergences, a high R-hat, a low effective sample size or several
    modes.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.datasets.central_italy(min_mark=3.0)
    >>> posterior = hi.sample(hi.Exponential(), events, seed=1, progress=False)
    >>> round(posterior.model.kernel.branching, 1)
    0.8
    """
    settings = {
        "draws": whole_number(draws, "draws", least=10),
        "tune": whole_number(tune, "tune", least=10),
        "chains": whole_number(chains, "chains"),
        "target_accept": probability(target_accept, "target_accept"),
        "seed": int(np.random.default_rng(seed).integers(1, 2**62)),
        "progress_bar": bool(progress),
    }
    sequences = as_sequences(events)
    edges = equal_counts(sequences, whole_number(blocks, "blocks"))
    model, priors = _priors_taken_out(as_model(model), sequences, priors or {})
    likelihood = likelihood_of(with_mark_law(model, sequences), sequences)
    index = likelihood.index
    if not 0 < index.free.sum() <= _MOST_PARAMETERS:
        raise ValueError(
            f"sample takes 1 to {_MOST_PARAMETERS:,} parameters, and this model leaves out "
            f"{index.free.sum():,}"
        )
    problem = PosteriorProblem(likelihood, priors)
    modes = posterior_modes(problem)
    y, statistics = _run_chains(problem, modes[0], settings)

    thetas = np.apply_along_axis(lambda x: problem.natural(x)[0], -1, y)
    ratios = np.apply_along_axis(index.branching_ratio, -1, thetas)
    diagnostics = ess_and_r_hat(thetas[..., index.free])
    diverging = statistics["diverging"].to_numpy()
    names = np.array(index.names)[index.free]
    serious = [*multimodality(modes, y), *mixing_faults(names, diagnostics)]
    faults = [*serious, *divergences(diverging)]
    for fault in faults:
        warnings.warn(fault, FitWarning, stacklevel=2)
    groups = {
        "posterior": _posterior_group(index, thetas, ratios),
        "sample_stats": statistics,
        **_data_groups(index, sequences, edges, thetas),
    }
    central = np.median(thetas, axis=(0, 1))
    if not index.is_valid(central):
        central = thetas.reshape(-1, index.size)[statistics["logp"].to_numpy().argmax()]
    notes = [*mark_notes(index.model, sequences), *_ratio_notes(ratios)]
    return Posterior(
        idata=inference_data(groups),
        model=index.build(central),
        data=events if isinstance(events, Events) else sequences,
        priors={name: prior.words for name, prior in problem.priors.items()},
        converged=bool(not serious and diverging.mean() < _TOLERATED_DIVERGENCES),
        notes=(*faults, *notes, *data_notes(sequences)),
        _template=index.model,
        _draws=np.concatenate([thetas, ratios[..., None]], axis=-1),
        _diagnostics=diagnostics,
    )


def _priors_taken_out(
    model: Hawkes, sequences: Sequence[Events], priors: Mapping[str, Any]
) -> tuple[Hawkes, dict[str, Any]]:
    """The model with its PyMC variables left out, and the priors with them added."""
    index, priors = ParameterIndex(model, shared_labels(model, sequences)), dict(priors)
    laws = {name: entry.given for name, entry in index.entries.items() if is_symbolic(entry.given)}
    if twice := laws.keys() & priors.keys():
        raise ValueError(f"{min(twice)} has a prior both in the model and in priors; keep one")
    if len(set(map(id, laws.values()))) < len(laws):
        raise ValueError("one PyMC variable stands for two parameters; tie them with HawkesProcess")
    blanks = {name: np.full(shape_of(law), None)[()] for name, law in laws.items()}
    return index.with_values(blanks), priors | laws


def _run_chains(problem: Problem, mode: Mode, settings: dict[str, Any]) -> tuple[Array, Any]:
    """NUTS in coordinates where the normal approximation at the mode is standard."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size = mode.centre.size

    def logp(z: Array) -> tuple[float, Array]:
        loss, gradient = problem(mode.centre + mode.root @ z)
        return -loss, -gradient @ mode.root

    def start(seed: int) -> Array:
        z = np.random.default_rng(seed).normal(size=size)
        return next((s * z for s in (1.0, 0.3, 0.03) if np.isfinite(logp(s * z)[0])), 0 * z)

    compiled = from_pyfunc(
        size,
        lambda: logp,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=start,
    )
    is_large = problem.scales.sources.sum() > _EVENTS_FOR_THREADS
    cores = thread_count() if is_large else 1
    groups = datasets_of(nutpie.sample(compiled, cores=cores, save_warmup=False, **settings))
    kept = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")
    statistics = groups["sample_stats"]
    statistics = statistics[[name for name in kept if name in statistics]].drop_attrs()
    return mode.centre + groups["posterior"]["z"].to_numpy() @ mode.root.T, statistics


def _posterior_group(index: ParameterIndex, thetas: Array, ratios: Array) -> Any:
    import xarray as xr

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
    variables[RATIO] = ("chain", "draw"), ratios
    return xr.Dataset(variables, coordinates)


def _data_groups(
    index: ParameterIndex, sequences: Sequence[Events], edges: list[Array], thetas: Array
) -> dict[str, Any]:
    import xarray as xr

    likelihood, counts = (
        likelihood_of(index.model, sequences, edges),
        block_counts(sequences, edges),
    )
    terms = ("chain", "draw", "block"), np.apply_along_axis(likelihood.terms, -1, thetas)
    line, blocks = likelihood.timeline, {"block": np.arange(counts.size)}
    ends = {"block_start": ("block", line.starts), "block_end": ("block", line.ends)}
    return {
        "log_likelihood": xr.Dataset({"events": terms}, _draw_axes(thetas) | blocks),
        "observed_data": xr.Dataset({"events": ("block", counts)}, blocks),
        "constant_data": xr.Dataset(ends, blocks),
    }


def _draw_axes(thetas: Array) -> dict[str, Any]:
    return {"chain": np.arange(len(thetas)), "draw": np.arange(thetas.shape[1])}


def _ratio_notes(ratios: Array) -> list[str]:
    share = np.mean(ratios >= 1)
    words = f"The branching ratio is 1 or more in {share:.0%} of the draws"
    return [f"{words}, which are not stationary."] if share >= 0.01 else []
