"""A kernel of many bumps in a posterior: the fit's penalty becomes its prior."""

import numpy as np

from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.priors import Prior
from hawkes_infer.model.roughness import Roughness
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.support.arrays import Array

_FEWEST_OFFSPRING = 0.05  # that an active bump gives all its sources together
_MARGIN = 1  # the idle bumps that are kept at each end of the active ones

NOTE = (
    "The posterior holds the kernel's smoothness at the fit's value, and leaves out the shortest "
    "and longest lags at which the fit finds no offspring."
)


def smoothness_prior(best: Optimum) -> tuple[Hawkes, Array, Prior]:
    """The model with its idle bumps fixed at 0, its θ at the fit, and the prior of the other bumps.

    Where a kernel has died out, the data bound each logarithm only from above, and that wall would
    stall the sampler.
    """
    problem, theta = best.problem, best.theta
    index, knots = problem.index, problem.index.kernel.family.knots
    is_kept = np.zeros(index.size, dtype=bool)
    terms = []
    for (_, source), bumps, strength in zip(
        problem.pairs, problem.bumps, problem.strengths, strict=True
    ):
        offspring = theta[bumps] * problem.scales.sources[source]
        active = np.flatnonzero(offspring >= min(_FEWEST_OFFSPRING, offspring.max()))
        first = min(max(active[0] - _MARGIN, 0), bumps.size - 3)
        kept = slice(first, np.clip(active[-1] + _MARGIN + 1, first + 3, bumps.size))
        slopes = problem.roughness.slopes @ (np.log(theta[bumps]) - problem.roughness.offsets)
        roughness = Roughness(knots.take(kept), slopes[first] if first else 1.0)
        terms.append((bumps[kept], roughness, strength[first : kept.stop - 2]))
        is_kept[bumps[kept]] = True
    places = is_kept.cumsum() - 1

    def density(weights: Array) -> tuple[float, Array]:
        logs, gradient = np.log(weights), np.empty(weights.size)
        total = logs.sum()
        for bumps, roughness, strength in terms:
            value, gradient[places[bumps]] = roughness.penalty(logs[places[bumps]], strength)
            total += value
        return -total, -(gradient + 1) / weights

    name = index.kernel.family.weight
    left_out = np.where(is_kept[index.entries[name].positions], np.array(None), 0.0)
    model = index.with_values({name: left_out})
    theta[index.kernel.weights] *= is_kept[index.kernel.weights]
    return model, theta, Prior("smooth in the logarithms of the weights and the lags", density)
