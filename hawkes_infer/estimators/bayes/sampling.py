"""The verb `sample`: Hamiltonian Monte Carlo, straight on the compiled likelihood."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.sequences import Data, Record, like, sequences_of
from hawkes_infer.diagnostics.kernel_check import hook_faults
from hawkes_infer.diagnostics.notes.common import data_notes, misfit_notes, part_notes
from hawkes_infer.estimators.bayes import diagnostics, stand_ins
from hawkes_infer.estimators.bayes.aftershock_priors import aftershock_priors
from hawkes_infer.estimators.bayes.blocks import equal_counts, equal_durations
from hawkes_infer.estimators.bayes.chains import run_chains
from hawkes_infer.estimators.bayes.fitted_force import MOST_PARAMETERS
from hawkes_infer.estimators.bayes.modes import posterior_modes
from hawkes_infer.estimators.bayes.priors import LawDraws, draw_law
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.estimators.bayes.survey import survey_of
from hawkes_infer.estimators.mle.first_bins import first_bin_notes
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.arguments import with_roots
from hawkes_infer.model.baseline_cautions import baseline_cautions
from hawkes_infer.model.hawkes import Hawkes, as_model, estimated_law, with_mark_law
from hawkes_infer.model.index import ParameterIndex, shared_labels
from hawkes_infer.model.kernels.base import Kernel, spectral_radius
from hawkes_infer.model.parameters import is_symbolic, shape_of
from hawkes_infer.model.part import family
from hawkes_infer.optimise.penalised_problem import is_smoothed
from hawkes_infer.results.estimates import RATIO
from hawkes_infer.results.posterior import Posterior
from hawkes_infer.results.result import FitWarning
from hawkes_infer.results.runs import SAMPLERS, Settings
from hawkes_infer.results.uncertainty.sampled import window_offspring
from hawkes_infer.support.arrays import Array, Seed, one_of, probability, whole_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.versions import inference_data
from hawkes_infer.support.runtime.warn import warn

_MOST_PARAMETERS = 2000


def sample(
    model: Hawkes | Kernel,
    events: Data,
    *,
    priors: Mapping[str, Any] | str | tuple[str, Mapping[str, Any]] | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    target_accept: float = 0.85,
    blocks: int = 200,
    seed: Seed = None,
    progress: bool = True,
    predictive: bool = False,
    log_prior: bool = False,
    sampler: str = "auto",
) -> Posterior:
    """Draw from the posterior of the parameters that the model leaves out.

    It takes `Events` or `Counts`, or a list of independent sequences of either. It warns with
    `FitWarning` of divergences, a high R-hat, a low effective sample size or missed modes.

    Parameters
    ----------
    priors
        Replacements, by name, for the default priors that `Posterior.summary` lists, or priors for
        the model's own parameters. Each is a PyMC `.dist()` or a frozen SciPy distribution. A PyMC
        distribution given as a parameter of the model does the same. For ETAS, "aftershocks" is a
        set for the first days of a sequence, and `("aftershocks", {name: prior})` replaces some of
        it.
    draws, tune, chains, target_accept
        As in PyMC. For either sampler, a `target_accept` nearer 1 gives smaller steps.
    blocks
        The log-likelihood is kept for about this many blocks of equally many events or bins, for
        LOO.
    predictive, log_prior
        Add to `idata` a simulated count in each of about `blocks` equal times for every draw, as
        ArviZ's predictive plots need; and each prior's log density up to a constant, as its
        sensitivity checks need.
    sampler
        "hmc" is Hamiltonian Monte Carlo with a fitted force, for up to 20 parameters, which also
        jumps between modes. "nuts" is nutpie's NUTS. "auto" tries the first, turns to the second
        where that does poorly, and runs once more, for twice as long, if the chains mix poorly.
        `Posterior.sampler` says which one drew.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.datasets.central_italy(min_mark=3.0)
    >>> posterior = hi.sample(hi.Exponential(), events, seed=1, progress=False)
    >>> round(posterior.model.kernel.branching, 1)
    0.8
    """
    from hawkes_infer.estimators.bayes import groups as arviz_data

    rng = np.random.default_rng(seed)
    settings = Settings(
        draws=whole_number(draws, "draws", least=10),
        tune=whole_number(tune, "tune", least=10),
        chains=whole_number(chains, "chains"),
        target_accept=probability(target_accept, "target_accept"),
        seed=int(rng.integers(1, 2**62)),
        progress=bool(progress),
    )
    one_of(sampler, "sampler", ("auto", *SAMPLERS))
    model = as_model(model, sequences := sequences_of(events))
    sequences = with_roots(model, sequences)
    edges = equal_counts(sequences, whole_number(blocks, "blocks"))
    is_for_aftershocks, priors = _set_and_replacements(priors)
    model, priors = _priors_taken_out(model, sequences, priors)
    likelihood = likelihood_of(with_mark_law(model, sequences), sequences)
    index = likelihood.index
    if not 0 < index.free.sum() <= _MOST_PARAMETERS:
        raise ValueError(
            f"sample takes 1 to {_MOST_PARAMETERS:,} parameters, and this model leaves out "
            f"{index.free.sum():,}"
        )
    size = 40 * draws * chains * (index.size + sum(map(len, edges)))
    require_memory(size, f"{chains:,} chains of {draws:,} draws", "lower draws (--draws)")
    law = estimated_law(model, sequences)
    law = law if law and law.parameter else None
    law_name = "mark_b" if "b" in index.entries else "b"
    if is_for_aftershocks:
        priors = aftershock_priors(index, sequences, priors, has_b=law is not None)
    law_prior = priors.pop(law_name, None) if law else None
    scan: list[Array] = []
    if (is_smooth := is_smoothed(index)) or model.space is not None:
        problem, modes = stand_ins.modes_from_a_fit(model, sequences, priors)
        index = problem.index
        _require_room(sampler, problem)
    else:
        problem = PosteriorProblem(likelihood.rough(), priors)
        _require_room(sampler, problem)
        modes, scan = posterior_modes(problem)
        problem, modes = stand_ins.near_the_modes(problem, modes, priors)
    by_block = likelihood_of(index.model, sequences, edges)
    if problem.likelihood.exact is not problem.likelihood:
        by_block = by_block.near(problem.natural(modes[0].centre)[0])
    recorded = partial(problem.with_terms, by_block)
    is_local = problem.likelihood.samples_pairs
    survey = None if is_local else survey_of(problem, recorded, modes, scan, rng)
    mixture = survey.mixture if survey else None
    run = run_chains(problem, recorded, modes[0], mixture, sampler, settings)
    y, statistics = run.y, run.statistics
    thetas, terms = np.split(statistics["kept"], [index.size], axis=-1)
    drawn = None if law is None else draw_law(law, law_name, law_prior, y.shape[:2], rng)
    ratios = _ratios(index, thetas, drawn)
    mixing = diagnostics.ess_and_r_hat(thetas[..., index.free])
    names = np.array(index.names_of(index.free, arrows=True))
    central = np.median(thetas, axis=(0, 1))
    if not index.is_valid(central):
        central = thetas.reshape(-1, index.size)[statistics["logp"].argmax()]
    fitted = index.build(central)
    stand_in_faults, stand_in_notes = stand_ins.faults_and_notes(problem.likelihood, thetas)
    serious = [
        *hook_faults(fitted, sequences),
        *diagnostics.multimodality(modes, survey, y),
        *diagnostics.sticking(run),
        *diagnostics.mixing_faults(names, mixing),
        *stand_in_faults,
    ]
    faults = [*serious, *diagnostics.divergences(run), *baseline_cautions(fitted, sequences)]
    for fault in faults:
        warn(fault, FitWarning)
    extra = {RATIO: ratios} | ({} if drawn is None else {law_name: drawn.values})
    groups = {
        "posterior": arviz_data.posterior_group(index, thetas, extra),
        "sample_stats": arviz_data.statistics_group(run),
        "log_likelihood": arviz_data.likelihood_group(sequences, edges, terms),
    }
    if log_prior:
        of_law = {} if drawn is None else {law_name: drawn.log_prior}
        groups["log_prior"] = arviz_data.prior_group(problem, y, of_law)
    notes = [
        *diagnostics.undetermined(problem, y, thetas),
        *part_notes(fitted, model, sequences),
        *stand_in_notes,
        *[stand_ins.SMOOTHNESS_NOTE] * is_smooth,
        *_ratio_notes(ratios),
        *first_bin_notes(index, central, sequences, float(np.minimum(ratios, 10).std())),
        *misfit_notes(fitted, model, sequences),
        *data_notes(sequences),
    ]
    posterior = Posterior(
        model=fitted,
        data=like(events, sequences),
        priors={name: prior.words for name, prior in problem.priors.items()}
        | ({} if drawn is None else {law_name: drawn.words}),
        converged=not (serious or diagnostics.diverges_often(statistics["diverging"])),
        notes=tuple(dict.fromkeys([*faults, *notes])),
        _template=index.model,
        _draws=np.concatenate([thetas, ratios[..., None]], axis=-1),
        _diagnostics=mixing,
        _law_draws=None if drawn is None else drawn.values,
        _window_offspring=window_offspring(index, thetas, sequences),
    )
    # Blocks cut at every so many events suit LOO, but leave nothing in the counts to predict. Those
    # of equal time are numbered after them, so that ArviZ cannot pair the two kinds.
    first_block = 0
    if predictive and not isinstance(sequences[0], Counts):
        edges = equal_durations(sequences, blocks)
        first_block = terms.shape[-1]
    groups |= arviz_data.data_groups(sequences, edges, first_block)
    if predictive:
        groups["posterior_predictive"], cautions = arviz_data.predictive_group(
            posterior, edges, first_block, y.shape[:2], rng
        )
        for caution in cautions:
            warn(caution, RuntimeWarning)
        posterior = replaced(posterior, notes=(*posterior.notes, *cautions))
    return replaced(posterior, idata=inference_data(groups))


def _require_room(sampler: str, problem: PosteriorProblem) -> None:
    if sampler == "hmc" and problem.free.size > MOST_PARAMETERS:
        raise ValueError(
            f"sampler='hmc' takes up to {MOST_PARAMETERS} parameters, and this model leaves out "
            f"{problem.free.size:,}; use sampler='nuts'"
        )


def _ratios(index: ParameterIndex, thetas: Array, law: LawDraws | None) -> Array:
    ratios = np.empty(thetas.shape[:2])
    for draw in np.ndindex(ratios.shape):
        mean_productivity = None
        if law is not None:
            marks = replaced(index.marks.family.part, b=law.values[draw])
            mean_productivity = family(marks).mean_productivity
        ratios[draw] = spectral_radius(index.offspring(thetas[draw], mean_productivity))
    return ratios


def _set_and_replacements(priors: Any) -> tuple[bool, Mapping[str, Any]]:
    """Whether the set "aftershocks" is asked for, and the priors that are given by name."""
    if priors is None or isinstance(priors, Mapping):
        return False, priors or {}
    name, replacements = priors if isinstance(priors, tuple) and len(priors) == 2 else (priors, {})
    if not isinstance(name, str) or name != "aftershocks" or not isinstance(replacements, Mapping):
        raise ValueError(
            "priors must be a dictionary by name, 'aftershocks', or the pair ('aftershocks', "
            f"dictionary); got {priors!r}"
        )
    return True, replacements


def _priors_taken_out(
    model: Hawkes, sequences: Sequence[Record], priors: Mapping[str, Any]
) -> tuple[Hawkes, dict[str, Any]]:
    """The model with its PyMC variables left out, and the priors with them added."""
    index = ParameterIndex(model, shared_labels(model, sequences))
    laws = {name: entry.given for name, entry in index.entries.items() if is_symbolic(entry.given)}
    if twice := laws.keys() & priors.keys():
        raise ValueError(f"{min(twice)} has a prior both in the model and in priors; keep one")
    if len(set(map(id, laws.values()))) < len(laws):
        raise ValueError("one PyMC variable stands for two parameters; tie them with HawkesProcess")
    blanks = {name: np.full(shape_of(law), None)[()] for name, law in laws.items()}
    return index.with_values(blanks), {**priors, **laws}


def _ratio_notes(ratios: Array) -> list[str]:
    share = np.mean(ratios >= 1)
    words = f"The branching ratio is 1 or more in {share:.0%} of the draws"
    if share > 0.975:
        return [f"{words}: the model describes this window, but is not stationary in the long run."]
    if share >= 0.01:
        return [f"{words}, so the data cannot tell whether the process is stationary."]
    return []
