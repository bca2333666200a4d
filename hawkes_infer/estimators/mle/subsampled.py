"""The global search of long data on a subsample, where that leaves no doubt."""

from __future__ import annotations

import numpy as np

from hawkes_infer.likelihood.observations.subsample import WINDOW, Subsample
from hawkes_infer.optimise.balance import balanced
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.multistart import Multistart
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.optimise.starts import Starts

# One burst between two windows gains at most about this much log-likelihood for each of its events.
_GAIN_AN_EVENT = 15.0
_RIVAL_SHARE = 0.2  # of the best optimum's gain, within which another is followed on all the data


def subsampled_optima(problem: LikelihoodProblem) -> list[Optimum]:
    """The whole data's optima, the best first; none if the whole data have to be searched."""
    index = problem.index
    if (
        not index.free[index.kernel.shapes].any()
        or (sample := Subsample.of(problem.likelihood)) is None
    ):
        return []
    small = LikelihoodProblem(sample, False, problem.max_iterations)
    if not (optima := Multistart(small).optima(index.model)):
        return []
    flat = optima[0].theta
    flat[index.kernel.weights] = np.where(
        index.free[index.kernel.weights], 0.0, flat[index.kernel.weights]
    )
    gain = optima[0].log_likelihood - balanced(sample, flat, False).log_likelihood
    # Both the gain and the events between two windows grow as the share falls.
    if not np.isfinite(gain) or gain < _GAIN_AN_EVENT * WINDOW:
        return []
    found: list[Optimum] = []
    for optimum, before in zip(
        optima, [np.inf, *(own.log_likelihood for own in optima)], strict=False
    ):
        if optima[0].log_likelihood - _RIVAL_SHARE * gain < optimum.log_likelihood < before - 1e-3:
            # A weight that the windows had no use for would be stuck at 0.
            x, weights = optimum.x.copy(), small.ranges.squared
            x[weights] = np.maximum(np.abs(x[weights]), 0.5)
            found.append(Starts(problem).optimised(optimum.problem.natural(x)[0], found))
    return sorted(
        (own for own in found if np.isfinite(own.log_likelihood)),
        key=lambda own: -own.log_likelihood,
    )
