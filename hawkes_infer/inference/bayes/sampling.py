"""The verb `sample`: nutpie's NUTS, straight on the compiled likelihood."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np

from hawkes_infer.data.events import EventData, Events, as_sequences
from hawkes_infer.inference.bayes.blocks import counts_within, equal_counts
from hawkes_infer.inference.bayes.density import Density
from hawkes_infer.inference.bayes.diagnostics import (
    divergences,
    ess_and_r_hat,
    mixing_faults,
    multimodality,
)
from hawkes_infer.inference.bayes.peaks import Peak, posterior_peaks
from hawkes_infer.inference.bayes.posterior import Posterior
from hawkes_infer.inference.estimates import RATIO
from hawkes_infer.inference.maximum_likelihood import with_mark_law
from hawkes_infer.inference.notes import data_notes, mark_notes
from hawkes_infer.inference.results import FitWarning
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.hawkes import Hawkes, as_model
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.layout import Layout, shared_labels
from hawkes_infer.model.parameters import is_symbolic, shape_of
from hawkes_infer.support.arrays import Array, Seed, probability, whole_number
from hawkes_infer.support.versions import datasets_of, inference_data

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
    engine = Engine.of(with_mark_law(model, sequences), sequences)
    layout = engine.layout
    if not 0 < layout.free.sum() <= _MOST_PARAMETERS:
        raise ValueError(
            f"sample takes 1 to {_MOST_PARAMETERS:,} parameters, and this model leaves out "
            f"{layout.free.sum():,}"
        )
    density = Density(engine, priors)
    peaks = posterior_peaks(density)
    y, statistics = _run_chains(density, peaks[0], settings)

    thetas = np.apply_along_axis(density.natural, -1, y)
    ratios = np.apply_along_axis(layout.branching_ratio, -1, thetas)
    diagnostics, diverging = (
        ess_and_r_hat(thetas[..., layout.free]),
        statistics["diverging"].to_numpy(),
    )
    names = np.array(layout.names)[layout.free]
    serious = [*multimodality(peaks, y), *mixing_faults(names, diagnostics)]
    faults = [*serious, *divergences(diverging)]
    for fault in faults:
        warnings.warn(fault, FitWarning, stacklevel=2)
    groups = {
        "posterior": _posterior_group(layout, thetas, ratios),
        "sample_stats": statistics,
        **_data_groups(layout, sequences, edges, thetas),
    }
    central = np.median(thetas, axis=(0, 1))
    if not layout.is_valid(central):
        central = thetas.reshape(-1, layout.size)[statistics["logp"].to_numpy().argmax()]
    return Posterior(
        idata=inference_data(groups),
        model=layout.build(central),
        data=events if isinstance(events, Events) else sequences,
        priors={variable.name: variable.prior.words for variable in density.variables},
        converged=bool(not serious and diverging.mean() < _TOLERATED_DIVERGENCES),
        notes=(
            *faults,
            *mark_notes(layout.model, sequences),
            *_ratio_notes(ratios),
            *data_notes(sequences),
        ),
        _template=layout.model,
        _draws=np.concatenate([thetas, ratios[..., None]], axis=-1),
        _diagnostics=diagnostics,
    )


def _priors_taken_out(
    model: Hawkes, sequences: Sequence[Events], priors: Mapping[str, Any]
) -> tuple[Hawkes, dict[str, Any]]:
    """The model with its PyMC variables left out, and the priors with them added."""
    layout, priors = Layout(model, shared_labels(model, sequences)), dict(priors)
    slots = {name: slot for name, slot in layout.slots.items() if is_symbolic(slot.given)}
    if twice := slots.keys() & priors.keys():
        raise ValueError(f"{min(twice)} has a prior both in the model and in priors; keep one")
    if len({id(slot.given) for slot in slots.values()}) < len(slots):
        raise ValueError(
            "one PyMC variable stands for two parameters; use HawkesProcess to tie them"
        )

    def opened(component: Any) -> Any:
        own = [slot for slot in slots.values() if slot.owner is component]
        blanks = {slot.attribute: np.full(shape_of(slot.given), None)[()] for slot in own}
        return component._with(**blanks)

    parts = {name: getattr(model, name) for name in ("kernel", "_background", "marks")}
    model = model._with(**{name: part and opened(part) for name, part in parts.items()})
    return model, priors | {name: slot.given for name, slot in slots.items()}


def _run_chains(density: Density, peak: Peak, settings: dict[str, Any]) -> tuple[Array, Any]:
    """NUTS in coordinates where the normal approximation at the peak is standard."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size = peak.centre.size

    def logp(z: Array) -> tuple[float, Array]:
        value, gradient = density(peak.centre + peak.root @ z)
        return value, gradient @ peak.root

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
    cores = (
        numba.config.NUMBA_NUM_THREADS
        if density.exposure.sources.sum() > _EVENTS_FOR_THREADS
        else 1
    )
    groups = datasets_of(nutpie.sample(compiled, cores=cores, save_warmup=False, **settings))
    kept = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")
    statistics = groups["sample_stats"]
    statistics = statistics[[name for name in kept if name in statistics]].drop_attrs()
    return peak.centre + groups["posterior"]["z"].to_numpy() @ peak.root.T, statistics


def _posterior_group(layout: Layout, thetas: Array, ratios: Array) -> Any:
    import xarray as xr

    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {
        "chain": np.arange(len(thetas)),
        "draw": np.arange(thetas.shape[1]),
    }
    for name, slot in layout.slots.items():
        if layout.free[slot.index].any():
            own = [f"{name}_index"] * len(slot.owner._axes(slot.attribute))
            types = ["target", "source"] if slot.index.ndim - len(own) == 2 else ["type"]
            axes = [*own, *types][: slot.index.ndim]
            variables[name] = ["chain", "draw", *axes], thetas[..., slot.index]
            for axis, length in zip(axes, slot.index.shape, strict=True):
                coordinates[axis] = np.arange(length) if axis in own else list(layout.labels or ())
    variables[RATIO] = ("chain", "draw"), ratios
    return xr.Dataset(variables, coordinates)


def _data_groups(
    layout: Layout, sequences: Sequence[Events], edges: list[Array], thetas: Array
) -> dict[str, Any]:
    import xarray as xr

    engine = Engine.of(layout.model, sequences, edges)
    terms = np.apply_along_axis(engine.terms, -1, thetas)
    counts = np.concatenate(
        [counts_within(e.times, own) for e, own in zip(sequences, edges, strict=True)]
    )
    blocks = {"block": np.arange(counts.size)}
    draws = {"chain": np.arange(len(thetas)), "draw": np.arange(thetas.shape[1])}
    ends = {
        "block_start": ("block", engine.timeline.starts),
        "block_end": ("block", engine.timeline.ends),
    }
    return {
        "log_likelihood": xr.Dataset(
            {"events": (("chain", "draw", "block"), terms)}, draws | blocks
        ),
        "observed_data": xr.Dataset({"events": ("block", counts)}, blocks),
        "constant_data": xr.Dataset(ends, blocks),
    }


def _ratio_notes(ratios: Array) -> list[str]:
    share = np.mean(ratios >= 1)
    words = (
        f"The branching ratio is 1 or more in {share:.0%} of the draws, which are not stationary."
    )
    return [words] if share >= 0.01 else []
