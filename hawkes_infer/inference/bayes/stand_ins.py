"""Sample on a stand-in for the sum over all pairs, and measure what that changes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hawkes_infer.inference.bayes.modes import Mode, modes_from
from hawkes_infer.inference.bayes.problem import PosteriorProblem
from hawkes_infer.inference.bayes.smoothness import smoothness_prior
from hawkes_infer.inference.mle.estimator import MaximumLikelihood
from hawkes_infer.inference.mle.problem import MAX_ITERATIONS
from hawkes_infer.inference.mle.smoothing import SmoothProblem
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.progress import with_progress

_CHECKED_DRAWS = 10
_LARGEST_ERROR = (
    0.5  # of log-likelihood, which would move a mean by up to half a standard deviation
)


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


def stand_in_notes(error: float | None) -> list[str]:
    if error is None:
        return []
    return [
        f"The sampler used a weighted sample of the pairs of events. At {_CHECKED_DRAWS} draws, "
        f"its log-likelihood differs from the exact sum with a standard deviation of {error:.2g}."
    ]


def stand_in_faults(error: float | None) -> list[str]:
    if error is None or error <= _LARGEST_ERROR:
        return []
    return [
        "The posterior is too wide for one sample of the pairs of events, so its draws are only "
        "approximate. Fix the parameters that the data do not determine, or give them narrower "
        "priors."
    ]
