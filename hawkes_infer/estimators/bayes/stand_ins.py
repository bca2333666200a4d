"""Sample on a stand-in for a costly likelihood, and measure what that changes."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from hawkes_infer.data.sequences import Data
from hawkes_infer.estimators.bayes.modes import Mode, modes_from
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.priors import Prior
from hawkes_infer.model.roughness import Roughness
from hawkes_infer.optimise.likelihood_problem import MAX_ITERATIONS
from hawkes_infer.optimise.penalised_problem import SmoothProblem
from hawkes_infer.optimise.problem import IMPOSSIBLE, Optimum
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.progress import with_progress

_CHECKED_DRAWS = 10
# Of log-likelihood. The larger would move a mean by up to half a standard deviation.
_NEGLIGIBLE_ERROR, _LARGEST_ERROR = 0.05, 0.5
_FEWEST_OFFSPRING = 0.05  # that an active bump gives all its sources together
_MARGIN = 1  # the idle bumps that are kept at each end of the active ones
SMOOTHNESS_NOTE = (
    "The posterior holds the kernel's smoothness at the fit's value, and leaves out the shortest "
    "and longest lags at which the fit finds no offspring."
)


def modes_from_a_fit(
    model: Hawkes, data: Data, priors: Mapping[str, Any]
) -> tuple[PosteriorProblem, list[Mode]]:
    """The fit settles the background's map and the kernel's smoothness."""
    best = MaximumLikelihood(model, data, False, MAX_ITERATIONS).optimum(model.kernel)
    likelihood, theta = best.problem.likelihood, best.theta
    if isinstance(best.problem, SmoothProblem):
        if priors.keys() & {"branching", "offspring"}:
            raise ValueError("Flexible has its own prior; leave out the one for its weights")
        model, theta, prior = _smoothness_prior(best)
        likelihood = likelihood.exact.for_model(model).near(theta)
        priors = {**priors, "branching": prior}
    problem = PosteriorProblem(likelihood, priors)
    modes = modes_from(problem, [theta])
    return PosteriorProblem(likelihood.near(problem.natural(modes[0].centre)[0]), priors), modes


def near_the_modes(
    problem: PosteriorProblem, modes: list[Mode], priors: Mapping[str, Any]
) -> tuple[PosteriorProblem, list[Mode]]:
    """Replace a rough likelihood by a closer stand-in; or by the exact one, if that errs too."""
    exact = problem.likelihood.exact
    if exact is problem.likelihood:
        return problem, modes
    centres = [problem.natural(mode.centre)[0] for mode in modes]
    problem = PosteriorProblem(exact.near(centres[0]), priors)
    modes = modes_from(problem, centres)
    errors = [0.0]
    for mode in modes:
        # Two standard deviations each way, along each axis.
        for x in mode.centre + 2 * np.vstack([mode.root, -mode.root]):
            with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
                if problem.transform.is_valid(theta := problem.natural(x)[0]):
                    errors.append(_error(problem.likelihood, theta))
    is_accurate = np.nanmax(np.abs(errors)) < _NEGLIGIBLE_ERROR
    return problem if is_accurate else PosteriorProblem(exact, priors), modes


def _error(stand_in: Likelihood, theta: Array) -> float:
    return float(stand_in.exact.block_values(theta).sum() - stand_in.block_values(theta).sum())


def faults_and_notes(likelihood: Likelihood, thetas: Array) -> tuple[list[str], list[str]]:
    """From the spread, over some draws, of the exact log-likelihood less the one sampled."""
    if likelihood.exact is likelihood:
        return [], []
    thetas = thetas.reshape(-1, thetas.shape[-1])
    chosen = thetas[np.linspace(0, len(thetas) - 1, _CHECKED_DRAWS).astype(int)]
    errors = [_error(likelihood, theta) for theta in with_progress(chosen, len(chosen))]
    spread = np.std(errors, ddof=1)
    if likelihood.samples_pairs:
        stand_in = "a weighted sample of the pairs of events"
    elif spread <= _NEGLIGIBLE_ERROR:
        return [], []
    else:
        stand_in = "a fixed rule for the integral of the recorded rate"
    fault = (
        f"The posterior is too wide for {stand_in}, so its draws are only approximate. Fix the "
        "parameters that the data do not determine, or give them narrower priors."
    )
    note = (
        f"The sampler used {stand_in}. At {_CHECKED_DRAWS} draws, its log-likelihood differs from "
        f"the exact one with a standard deviation of {spread:.2g}."
    )
    return [] if spread <= _LARGEST_ERROR else [fault], [note]


def _smoothness_prior(best: Optimum) -> tuple[Hawkes, Array, Prior]:
    """The model with its idle bumps fixed at 0, its θ at the fit, and the prior of the other bumps.

    That prior is the fit's penalty. Where a kernel has died out, the data bound each logarithm only
    from above, and that wall would stall the sampler.
    """
    problem, theta = best.problem, best.theta
    index, knots = problem.index, problem.index.kernel.family.knots
    is_kept = np.zeros(index.size, dtype=bool)
    terms = []
    for (_, source), bumps, strength in zip(
        problem.pairs, problem.bumps, problem.strengths, strict=True
    ):
        offspring = theta[bumps] * problem.scales.sources[source]
        active = np.flatnonzero(offspring >= min(_FEWEST_OFFSPRING, offspring.max()))
        first = min(max(active[0] - _MARGIN, 0), bumps.size - 3)
        kept = slice(first, np.clip(active[-1] + _MARGIN + 1, first + 3, bumps.size))
        slopes = problem.roughness.slopes @ (np.log(theta[bumps]) - problem.roughness.offsets)
        roughness = Roughness(knots.take(kept), slopes[first] if first else 1.0)
        terms.append((bumps[kept], roughness, strength[first : kept.stop - 2]))
        is_kept[bumps[kept]] = True
    places = is_kept.cumsum() - 1

    def density(weights: Array) -> tuple[float, Array]:
        logs, gradient = np.log(weights), np.empty(weights.size)
        total = logs.sum()
        for bumps, roughness, strength in terms:
            value, gradient[places[bumps]] = roughness.penalty(logs[places[bumps]], strength)
            total += value
        return -total, -(gradient + 1) / weights

    name = index.kernel.family.weight
    left_out = np.where(is_kept[index.entries[name].positions], np.array(None), 0.0)
    model = index.with_values({name: left_out})
    theta[index.kernel.weights] *= is_kept[index.kernel.weights]
    return model, theta, Prior("smooth in the logarithms of the weights and the lags", density)
