"""The negative log-likelihood in coordinates where its curvature is of order 1 in every direction.

A weight is searched as the square root of the number of events that it explains. That evens out its
curvature, and turns the boundary at 0 into an ordinary stationary point. Other parameters are
searched on a log, logit or linear scale, multiplied by the square root of the number of events.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Split
from hawkes_infer.model.coordinates import Pullback
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.scales import DataScales
from hawkes_infer.model.transform import RangeTransforms, Transform
from hawkes_infer.optimise.concave import best_share
from hawkes_infer.optimise.local_search import optimise
from hawkes_infer.optimise.problem import Loss, Optimum, Problem, Start
from hawkes_infer.support.arrays import Array

MAX_ITERATIONS = 1000
# With fewer events or more parameters, the information costs as much as the evaluations it saves.
_FEWEST_EVENTS_TO_INFORM, _MOST_PARAMETERS_TO_INFORM = 2000, 120
# Steps that use the information follow a ridge at once, so few without gain show that none is left.
_INFORMED_PATIENCE = 12
# With fewer events a local search takes milliseconds, so no start is worth leaving out.
_FEWEST_EVENTS_TO_PRUNE = 2000
# A start has only two fitted factors, which say little of where more parameters than this can go.
_MOST_PARAMETERS_TO_PRUNE = 120
# A start is dropped if its log-likelihood is below the best one's by both of these.
_START_MARGIN, _START_MARGIN_PER_EVENT = 1000.0, 0.05


class LikelihoodProblem(Problem):
    def __init__(
        self,
        likelihood: Likelihood,
        stationary: bool = False,
        max_iterations: int = MAX_ITERATIONS,
        scales: DataScales | None = None,
    ) -> None:
        self.likelihood = likelihood
        self.stationary = stationary
        self.max_iterations = max_iterations
        index, intensity = likelihood.index, likelihood.intensity
        scales = scales or intensity.scales
        events = scales.events.sum()
        transform = Transform(index, scales, intensity.window_mass, None, intensity.relative_areas)
        per_event = np.ones(index.size)  # the weight that explains one event
        per_event[index.baseline.weights] = 1 / scales.durations[:, None]
        per_event[index.kernel.weights] = 1 / scales.sources
        units = transform.by_group(lambda group: group.kind.unit(scales))
        units = np.where(transform.is_weight, per_event[transform.free], units)
        scale = 0.5 * math.sqrt(max(events, 4))
        ranges = RangeTransforms(
            transform.support(), transform.is_closed, transform.is_weight, units, scale
        )
        super().__init__(transform, ranges, transform.limits())

        if events >= _FEWEST_EVENTS_TO_INFORM and index.size <= _MOST_PARAMETERS_TO_INFORM:
            self.estimates_hessian = True
            self.patience = _INFORMED_PATIENCE
        if events >= _FEWEST_EVENTS_TO_PRUNE and index.size <= _MOST_PARAMETERS_TO_PRUNE:
            self.skips_simpler_models = True
            self.screens_starts = index.kernel.family.has_joint_constraint
            self.start_margin = max(_START_MARGIN, _START_MARGIN_PER_EVENT * events)

    def for_model(self, model: Hawkes) -> Problem:
        likelihood = self.likelihood.for_model(model)
        return type(self)(likelihood, self.stationary, self.max_iterations)

    def on(self, likelihood: Likelihood) -> Self:
        """The same search on another stand-in for its likelihood."""
        return type(self)(likelihood, self.stationary, self.max_iterations, self.scales)

    def scored(self, theta: Array) -> Start:
        problem = self.anchored(theta)
        theta = problem.natural(problem.starting_point(theta))[0]
        if not self.transform.is_valid(theta):
            return Start(theta, -np.inf)
        return self.balanced(theta)

    def screened(self, theta: Array) -> Start:
        return self.scored(theta) if np.isnan(theta).any() else self.balanced(theta)

    def balanced(self, theta: Array) -> Start:
        """θ with the best factor on the baseline's levels, and another on the kernel's weights."""
        index, theta = self.index, theta.copy()
        levels, weights = index.baseline.weights, index.kernel.weights
        split = self.likelihood.split(theta)
        can_scale_kernel = index.can_scale(weights)
        background, excitation = _best_factors(split, index.can_scale(levels), can_scale_kernel)
        if self.stationary:
            ratio = index.branching_ratio(theta)
            if can_scale_kernel and ratio > 0:
                excitation = min(excitation, 0.95 / ratio)
            if not ratio * excitation < 1:
                return Start(theta, -np.inf)
        theta[levels] *= background
        theta[weights] *= excitation
        llf = split.logs(background, excitation)
        llf -= background * split.background_total + excitation * split.excitation_total
        return Start(theta, llf if np.isfinite(llf) else -np.inf)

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
        from_square = np.maximum(gradient[weights] / np.where(roots == 0, np.inf, roots), 0.0)
        information[weights, weights] += from_square + 2 * (stride - 1) / (stride + roots**2)
        return -value, gradient, information

    def weight_hessian(self, x: Array, gradient: Array) -> Array:
        """The exact Hessian among the weights, given the loss's gradient in x."""
        theta, weights = self.natural(x)[0], self.ranges.squared
        at_one = x.copy()
        at_one[weights] = 1.0
        # θ is Σₖ xₖ² × units[:, k] in the entries that are proportional to a weight.
        is_proportional = self.transform.owners[:, None] == self.free[weights]
        units = self.natural(at_one)[0][:, None] * is_proportional
        jacobian = 2 * x[weights] * units
        if np.all(np.abs(x[weights]) > 1e-3):
            from_square = gradient[weights] / x[weights]
        else:
            from_square = -2 * self.likelihood.value_and_gradient(theta)[1] @ units
        information = self.likelihood.linear_information(theta)
        return jacobian.T @ (information @ jacobian) + np.diag(from_square)


def _best_factors(
    split: Split, scale_background: bool, scale_excitation: bool
) -> tuple[float, float]:
    """On the two parts of the intensity; 1 for a part that may not be scaled."""
    parts = split.background, split.excitation
    totals = split.background_total, split.excitation_total
    count = split.counts.sum() or split.background.size
    scaled = [
        k for k, may in enumerate((scale_background, scale_excitation)) if may and totals[k] > 0
    ]
    shares = [0.0, 0.0]  # of the events, which each part explains
    if len(scaled) == 2:
        shares[1] = best_share(*parts, split.counts, totals[0] / totals[1], 0.0)
        shares[0] = 1 - shares[1]
    elif scaled:
        (k,) = scaled
        with_all = parts[1 - k] + count / totals[k] * parts[k]
        shares[k] = best_share(parts[1 - k], with_all, split.counts, 1.0, float(count))
    # A part that starts at 0 stays there, so each keeps a few events.
    fewest = min(0.01 * count, 3.0)
    background, excitation = (
        max(shares[k] * count, fewest) / totals[k] if k in scaled else 1.0 for k in (0, 1)
    )
    return background, excitation
