"""The negative log-likelihood in coordinates where its curvature is of order 1 in every direction.

A weight is searched as the square root of the number of events that it explains. That evens out its
curvature, and turns the boundary at 0 into an ordinary stationary point. Other parameters are
searched on a log, logit or linear scale, stretched by the square root of the number of events.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.model.coordinates import Pullback
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.range_transforms import RangeTransforms
from hawkes_infer.model.scales import DataScales
from hawkes_infer.model.transform import Transform
from hawkes_infer.optimise.balance import balanced
from hawkes_infer.optimise.local_search import optimise
from hawkes_infer.optimise.problem import Loss, Optimum, Problem, Start
from hawkes_infer.support.arrays import Array

MAX_ITERATIONS = 1000
# Beyond these the information costs about as much as the evaluations that it saves.
_MOST_PARAMETERS, _FEWEST_EVENTS = 120, 2000


class LikelihoodProblem(Problem):
    def __init__(
        self,
        likelihood: Likelihood,
        stationary: bool = False,
        max_iterations: int = MAX_ITERATIONS,
        scales: DataScales | None = None,
    ) -> None:
        self.likelihood, self.stationary, self.max_iterations = (
            likelihood,
            stationary,
            max_iterations,
        )
        index, scales = likelihood.index, scales or likelihood.intensity.scales
        intensity = likelihood.intensity
        transform = Transform(index, scales, intensity.window_mass, None, intensity.profile_height)
        per_event = np.ones(index.size)  # the weight that explains one event
        per_event[index.baseline.weights] = 1 / scales.durations[:, None]
        per_event[index.kernel.weights] = 1 / scales.sources
        units = transform.by_group(lambda group: group.kind.unit(scales))
        units = np.where(transform.is_weight, per_event[transform.free], units)
        scale = 0.5 * math.sqrt(max(scales.events.sum(), 4))
        ranges = RangeTransforms(
            transform.support(), transform.is_closed, transform.is_weight, units, scale
        )
        super().__init__(transform, ranges, transform.limits())
        self.estimates_hessian = self.has_long_data = (
            index.size <= _MOST_PARAMETERS and scales.events.sum() >= _FEWEST_EVENTS
        )

        if likelihood.share < 1:  # a subsample's optimum is only a start
            self.level_slope = 0.02

    def for_model(self, model: Hawkes) -> Problem:
        likelihood = self.likelihood.for_model(model)
        # The scales depend on the baseline's profiles, and take a pass over the data.
        scales = (
            self.scales
            if likelihood.index.baseline.family.part is self.index.baseline.family.part
            else None
        )
        return LikelihoodProblem(likelihood, self.stationary, self.max_iterations, scales)

    def on(self, likelihood: Likelihood) -> Self:
        """The same search on another stand-in for its likelihood."""
        return type(self)(likelihood, self.stationary, self.max_iterations, self.scales)

    def scored(self, theta: Array) -> Start:
        problem = self.anchored(theta)
        theta = problem.natural(problem.starting_point(theta))[0]
        if not self.transform.is_valid(theta):
            return Start(theta, -np.inf)
        return balanced(self.likelihood, theta, self.stationary)

    def screened(self, theta: Array) -> Start:
        if not self.has_long_data or np.isnan(theta).any():
            return self.scored(theta)
        return balanced(self.likelihood, theta, self.stationary)

    def optimised(self, theta: Array, known: Sequence[Optimum] = ()) -> Optimum:
        problem = self.anchored(theta)
        return optimise(problem, problem.point(theta), self.max_iterations, known)

    def loss(self, x: Array, theta: Array, pullback: Pullback, informed: bool) -> Loss:
        if not informed:
            value, gradient = self.likelihood.value_and_gradient(theta)
            return -value, -pullback(gradient), None
        value, gradient, scores = self.likelihood.value_gradient_and_scores(theta)
        gradient, weights = -pullback(gradient), self.ranges.squared
        stride = self.scales.events.sum() / len(scores) if len(scores) else 1.0
        information = stride * pullback(pullback(scores.T @ scores).T)
        # For a weight w = x², the Hessian has a term (∂/∂x)/x, which is all there is near 0. The
        # other term stands in for a weight whose few events were missed by the sampled scores.
        roots = x[weights]
        bend = np.maximum(gradient[weights] / np.where(roots == 0, np.inf, roots), 0.0)
        information[weights, weights] += bend + 2 * (stride - 1) / (stride + roots**2)
        return -value, gradient, information

    def weight_hessian(self, x: Array, gradient: Array) -> Array:
        """The exact Hessian among the weights, given the loss's gradient in x."""
        theta, at_one, weights = self.natural(x)[0], x.copy(), self.ranges.squared
        at_one[weights] = 1.0
        # θ is Σₖ xₖ² × units[:, k] in the entries that are proportional to a weight.
        units = self.natural(at_one)[0][:, None] * (
            self.transform.owners[:, None] == self.free[weights]
        )
        jacobian = 2 * x[weights] * units
        if np.all(np.abs(x[weights]) > 1e-3):
            bend = -gradient[weights] / x[weights]
        else:
            bend = 2 * self.likelihood.value_and_gradient(theta)[1] @ units
        return jacobian.T @ (self.likelihood.linear_information(theta) @ jacobian) - np.diag(bend)
