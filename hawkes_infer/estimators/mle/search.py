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
from hawkes_infer.estimators.mle.refinement import refined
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
from hawkes_infer.support.text.plain import counted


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
        best = refined(optima[0], smooths)
        if not self.stationary or best.problem.branching_ratio(best.x) < 1:
            return best
        optima = self._stationary_search.optima(model)
        if not optima:
            raise ValueError(
                f"stationary=True needs a branching ratio below 1, which this {title_of(model)} "
                "cannot have; free its parameters or choose a kernel with a finite integral"
            )
        return refined(optima[0], smooths)

    def _smoothed(self, model: Hawkes, smooths: bool) -> Optimum:
        problem = SmoothSearch(self.likelihood.for_model(model), False, self.max_iterations)
        best = refined(problem.optimised(problem.first_guess()), smooths)
        if self.stationary and best.problem.branching_ratio(best.x) >= 1:
            raise ValueError(
                f"stationary=True does not support {title_of(model)}, whose ratio is 1 or more "
                "here; shorten its longest lag"
            )
        return best
