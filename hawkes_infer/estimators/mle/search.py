"""The global maximum of the likelihood."""

from functools import cached_property

from hawkes_infer.data.sequences import (
    Data,
    are_counts,
    event_count,
    like,
    observation_count,
    sequences_of,
)
from hawkes_infer.estimators.mle.subsampled import subsampled_optima
from hawkes_infer.estimators.penalised.search import SmoothSearch
from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.likelihood.observations.space_time import with_first_map
from hawkes_infer.model.arguments import with_roots
from hawkes_infer.model.hawkes import Hawkes, title_of, with_mark_law
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.multistart import Multistart
from hawkes_infer.optimise.penalised_problem import is_smoothed
from hawkes_infer.optimise.problem import Optimum, require_no_variables
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.progress import working_on
from hawkes_infer.support.text.plain import counted

_MOST_PASSES, _SMOOTHINGS_A_PASS = 40, 4
# The passes end when a step from an exact point gains less log-likelihood than this, and a new
# map moves the mean log density of the background events by less than that.
_TOLERANCE, _MAP_TOLERANCE = 0.01, 2e-3


class LikelihoodSearch:
    """Finds the maximum for a model, or the same model with other kernels, on one set of data."""

    def __init__(self, model: Hawkes, data: Data, stationary: bool, max_iterations: int) -> None:
        self.sequences = with_roots(model, sequences_of(data))
        self.data = like(data, self.sequences)
        self.template, self.stationary, self.max_iterations = model, stationary, max_iterations

    @cached_property
    def likelihood(self) -> Likelihood:
        """The one that the global search runs on."""
        model = with_first_map(with_mark_law(self.template, self.sequences), self.sequences)
        likelihood = likelihood_of(model, self.sequences)
        require_no_variables(likelihood.index)
        return likelihood.rough()

    @cached_property
    def _free_search(self) -> Multistart:
        problem = LikelihoodProblem(self.likelihood, False, self.max_iterations)
        return Multistart(problem, subsampled_optima)

    @cached_property
    def _stationary_search(self) -> Multistart:
        return Multistart(LikelihoodProblem(self.likelihood, True, self.max_iterations))

    def optimum(self, kernel: Kernel) -> Optimum:
        """The best one. It is under the constraint of stationarity only if that was needed."""
        model = replaced(self.likelihood.index.model, kernel=kernel)
        index = ParameterIndex(model, self.likelihood.index.labels)
        # The penalty leaves a curve as few as two parameters.
        free = int(index.free[index.listed].sum()) + 2 * is_smoothed(index) * int(index.links.sum())
        sizes = {"event": event_count(self.sequences)}
        if are_counts(self.sequences):
            sizes["count"] = observation_count(self.sequences) * self.likelihood.index.dimension
        for name, count in sizes.items():
            if free and count <= free:
                raise ValueError(
                    f"{counted(count, name)} cannot determine the {counted(free, 'parameter')} of "
                    f"{title_of(model)}; widen the window, or use a smaller model"
                )
        smooths = self.template.space is not None and family(self.template.space).lacks_map
        if is_smoothed(index):
            return self._smoothed(model, smooths)
        optima = self._free_search.optima(model)
        if not optima:
            raise ValueError(
                f"no valid {title_of(model)} with these fixed parameters gives every event a "
                "positive intensity; free some (a baseline of 0 needs history before any event)"
            )
        best = _refined(optima[0], smooths)
        if not self.stationary or best.problem.branching_ratio(best.x) < 1:
            return best
        optima = self._stationary_search.optima(model)
        if not optima:
            raise ValueError(
                f"stationary=True needs a branching ratio below 1, which this {title_of(model)} "
                "cannot have; free its parameters or choose a kernel with a finite integral"
            )
        return _refined(optima[0], smooths)

    def _smoothed(self, model: Hawkes, smooths: bool) -> Optimum:
        problem = SmoothSearch(self.likelihood.for_model(model), False, self.max_iterations)
        best = _refined(problem.optimised(problem.first_guess()), smooths)
        if self.stationary and best.problem.branching_ratio(best.x) >= 1:
            raise ValueError(
                f"stationary=True does not support {title_of(model)}, whose ratio is 1 or more "
                "here; shorten its longest lag"
            )
        return best


def _refined(optimum: Optimum, smooths: bool) -> Optimum:
    """From a stand-in's optimum to the exact likelihood's, with the smoothed background settled.

    Each pass sums all the pairs at the latest optimum, and searches a stand-in made there.
    """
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
