"""Sample on a stand-in for a costly likelihood, and measure what that changes."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hawkes_infer.estimators.bayes.modes import Mode, modes_from
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.estimators.bayes.smoothness import smoothness_prior
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.surrogates.sampled_pairs import Rough
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.optimise.likelihood_problem import MAX_ITERATIONS
from hawkes_infer.optimise.penalised_problem import SmoothProblem
from hawkes_infer.optimise.problem import IMPOSSIBLE
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.progress import with_progress

_CHECKED_DRAWS = 10
_NEGLIGIBLE_ERROR = 0.05  # of log-likelihood
_LARGEST_ERROR = (
    0.5  # of log-likelihood, which would move a mean by up to half a standard deviation
)
_STAND_INS = {
    True: "a weighted sample of the pairs of events",
    False: "a fixed rule for the integral of the recorded rate",
}


def modes_from_a_fit(
    model: Hawkes, sequences: Sequence[Any], priors: Mapping[str, Any]
) -> tuple[PosteriorProblem, list[Mode]]:
    """The fit settles the background's map and the kernel's smoothness."""
    best = MaximumLikelihood(model, sequences, False, MAX_ITERATIONS).optimum(model.kernel)
    likelihood, theta = best.problem.likelihood, best.theta
    if isinstance(best.problem, SmoothProblem):
        if priors.keys() & {"branching", "offspring"}:
            raise ValueError("Flexible has its own prior; leave out the one for its weights")
        model, theta, prior = smoothness_prior(best)
        likelihood, priors = (
            likelihood.exact.for_model(model).near(theta),
            {**priors, "branching": prior},
        )
    problem = PosteriorProblem(likelihood, priors)
    modes = modes_from(problem, [theta])
    return PosteriorProblem(likelihood.near(problem.natural(modes[0].centre)[0]), priors), modes


def near_the_modes(
    problem: PosteriorProblem, modes: list[Mode], priors: Mapping[str, Any]
) -> tuple[PosteriorProblem, list[Mode]]:
    """From a rough likelihood to one that is accurate round its modes: a stand-in, if that is."""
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
                    errors.append(exact.terms(theta).sum() - problem.likelihood.terms(theta).sum())
    is_accurate = np.nanmax(np.abs(errors)) < _NEGLIGIBLE_ERROR
    return problem if is_accurate else PosteriorProblem(exact, priors), modes


def samples_pairs(likelihood: Likelihood) -> bool:
    return isinstance(likelihood, Rough) and likelihood.thinned is not None


def stand_in_error(likelihood: Likelihood, thetas: Array) -> float | None:
    """The standard deviation, over some draws, of the exact log-likelihood less the one sampled."""
    if likelihood.exact is likelihood:
        return None
    thetas = thetas.reshape(-1, thetas.shape[-1])
    chosen = thetas[np.linspace(0, len(thetas) - 1, _CHECKED_DRAWS).astype(int)]
    errors = [
        likelihood.exact.terms(own).sum() - likelihood.terms(own).sum()
        for own in with_progress(chosen, len(chosen))
    ]
    return float(np.std(errors, ddof=1))


def stand_in_notes(is_thinned: bool, error: float | None) -> list[str]:
    if error is None or (not is_thinned and error <= _NEGLIGIBLE_ERROR):
        return []
    return [
        f"The sampler used {_STAND_INS[is_thinned]}. At {_CHECKED_DRAWS} draws, its "
        f"log-likelihood differs from the exact one with a standard deviation of {error:.2g}."
    ]


def stand_in_faults(is_thinned: bool, error: float | None) -> list[str]:
    if error is None or error <= _LARGEST_ERROR:
        return []
    return [
        f"The posterior is too wide for {_STAND_INS[is_thinned]}, so its draws are only "
        "approximate. Fix the parameters that the data do not determine, or give them narrower "
        "priors."
    ]
