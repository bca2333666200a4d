"""From a stand-in's optimum to the exact likelihood's, with the smoothed background settled."""

from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.support.runtime.progress import working_on

_MOST_PASSES, _SMOOTHINGS_A_PASS = 40, 4
# The search ends when a step from an exact point gains less log-likelihood than this, and a new
# map moves the mean log density of the background events by less than that.
_TOLERANCE, _MAP_TOLERANCE = 0.01, 2e-3


def refined(optimum: Optimum, smooths: bool) -> Optimum:
    """Each pass sums all the pairs at the latest optimum, and searches a stand-in made there."""
    problem, theta, best = optimum.problem, optimum.theta, optimum
    if problem.likelihood.exact is problem.likelihood and not smooths:
        return optimum
    stand_in, checked = problem.likelihood, None
    with working_on() as say:
        for number in range(1, _MOST_PASSES + 1):
            say(f"exact pass {number}")
            near = stand_in.near(theta)
            llf = near.block_values(theta).sum()
            if checked is not None and not llf > stand_in.block_values(checked).sum() - _TOLERANCE:
                # The stand-in was trusted too far from where it was exact.
                theta = problem.natural((problem.point(theta) + problem.point(checked)) / 2)[0]
                continue
            stand_in, checked = near, theta
            best = problem.on(stand_in).optimised(theta)
            for _ in range(_SMOOTHINGS_A_PASS * smooths):
                resmoothed, change = stand_in.resmoothed(best.theta)
                if change < _MAP_TOLERANCE:
                    break
                stand_in = resmoothed
                best = problem.on(stand_in).optimised(best.theta)
            if stand_in is near and best.log_likelihood - llf < _TOLERANCE:
                return best
            theta = best.theta
    return best._replace(exhausted=True)
