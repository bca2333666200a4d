"""The global search of long data on a subsample, where that leaves no doubt."""

import numpy as np

from hawkes_infer.likelihood.observations.subsample import WINDOW, Subsample
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.multistart import Multistart
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.optimise.starts import Starts, ranked

# One burst between two windows gains at most about this much log-likelihood for each of its events.
_GAIN_AN_EVENT = 15.0
_RIVAL_SHARE = 0.2  # of the best optimum's gain, within which another is followed on all the data


class _SampleProblem(LikelihoodProblem):
    level_slope = 0.02  # its optimum is only a start for the search on all the data


def subsampled_optima(problem: LikelihoodProblem) -> list[Optimum]:
    """The whole data's optima, the best first; none if the whole data have to be searched."""
    index = problem.index
    sample = Subsample.of(problem.likelihood) if index.free[index.kernel.shapes].any() else None
    if sample is None:
        return []
    small = _SampleProblem(sample, False, problem.max_iterations)
    if not (optima := Multistart(small).optima(index.model)):
        return []
    flat, weights = optima[0].theta, index.kernel.weights
    flat[weights[index.free[weights]]] = 0.0
    gain = optima[0].log_likelihood - small.balanced(flat).log_likelihood
    # Both the gain and the events between two windows grow as the share falls.
    if not np.isfinite(gain) or gain < _GAIN_AN_EVENT * WINDOW:
        return []
    lowest, previous = optima[0].log_likelihood - _RIVAL_SHARE * gain, np.inf
    followed: list[Optimum] = []
    for optimum in optima:
        if lowest < optimum.log_likelihood < previous - 1e-3:
            # A weight that the windows had no use for would be stuck at 0.
            x, roots = optimum.x.copy(), small.ranges.squared
            x[roots] = np.maximum(np.abs(x[roots]), 0.5)
            followed.append(Starts(problem).optimised(optimum.problem.natural(x)[0], followed))
        previous = optimum.log_likelihood
    return ranked(followed)
