"""Sample on a stand-in for a costly likelihood, and measure what that changes."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from hawkes_infer.data.sequences import Data
from hawkes_infer.estimators.bayes.modes import Mode, modes_from
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.estimators.bayes.smoothness import smoothness_prior
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.optimise.likelihood_problem import MAX_ITERATIONS
from hawkes_infer.optimise.penalised_problem import SmoothProblem
from hawkes_infer.optimise.problem import IMPOSSIBLE
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.progress import with_progress

_CHECKED_DRAWS = 10
# Of log-likelihood. The larger would move a mean by up to half a standard deviation.
_NEGLIGIBLE_ERROR, _LARGEST_ERROR = 0.05, 0.5


def modes_from_a_fit(
    model: Hawkes, data: Data, priors: Mapping[str, Any]
) -> tuple[PosteriorProblem, list[Mode]]:
    """The fit settles the background's map and the kernel's smoothness."""
    best = MaximumLikelihood(model, data, False, MAX_ITERATIONS).optimum(model.kernel)
    likelihood, theta = best.problem.likelihood, best.theta
    if isinstance(best.problem, SmoothProblem):
        if priors.keys() & {"branching", "offspring"}:
            raise ValueError("Flexible has its own prior; leave out the one for its weights")
        model, theta, prior = smoothness_prior(best)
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
