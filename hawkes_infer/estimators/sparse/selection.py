"""`fit(..., sparse=True)`: choose the links, and fit them with no penalty.

A round screens all pairs of types, gives each target's candidates their likelihood ratios, keeps
the links that pass Benjamini and Hochberg's rule, and fits the kernel again on those.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.data.sequences import Data, Record, sequences_of
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.estimators.sparse.designs import Designs
from hawkes_infer.estimators.sparse.elimination import eliminated
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.model.hawkes import Hawkes, without_excitation
from hawkes_infer.model.index import ParameterIndex, shared_labels
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.model.kernels.power_law import PowerLaw
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.optimise.starts import Starts
from hawkes_infer.results.fit import Fit
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.progress import working_on
from hawkes_infer.support.runtime.workers import run_all

_FALSE_SHARE = 0.05  # of the chosen links
_LARGEST_P_VALUE = 0.002  # which holds when most pairs are linked
# A round tries so many new sources for a target, or as many as it has, if they show this 2Δ log L.
_NEW_CANDIDATES, _LEAST_EXCESS = 8, 2.0
_MOST_ROUNDS = 8
_SETTLED_SHARE = 0.002  # of the links; the rounds end when no more than that change

_CHOSEN = (
    "The data chose {} of the {:,} possible links, by a rule under which at most about {:.0%} of "
    "those are false. Weak links may be missed, and the errors and AIC ignore the choice."
)
_NONE = "No link stands out from the noise, so the model has none."


def fit_sparse(model: Hawkes, data: Data, stationary: bool, max_iterations: int) -> Fit:
    sequences = sequences_of(data)
    labels = shared_labels(model, sequences)
    index = _checked_index(model, labels)
    model, allowed = replaced(model, types=labels), index.links
    # The links are chosen under one parametric shape for all pairs.
    kernel = model.kernel if index.kernel.family.knots is None else PowerLaw()
    chooser = replaced(model, per_pair=False, kernel=kernel)
    with working_on("choosing the links") as say:
        designs = _first_designs(chooser, sequences, allowed)
        links, best = np.zeros_like(allowed), None
        for number in range(1, _MOST_ROUNDS + 1):
            say(f"choosing the links, round {number}")
            chosen = _chosen(designs, links, allowed)
            if not chosen.any() or np.sum(chosen != links) <= _SETTLED_SHARE * links.sum():
                break
            links = chosen
            masked = replaced(chooser, mask=links)
            best = _refitted(MaximumLikelihood(masked, data, False, max_iterations), best)
            designs = _designs_at(best)
        if not chosen.any():
            poisson = without_excitation(model, labels)
            estimator = MaximumLikelihood(poisson, data, False, max_iterations)
            return estimator.fit_at(estimator.optimum(poisson.kernel), [_NONE], by_blocks=True)
        say("fitting the links")
        is_alike = chooser == model and not stationary
        model = replaced(model, mask=chosen)
        estimator = MaximumLikelihood(model, data, stationary, max_iterations)
        final = _refitted(estimator, best if is_alike else None)
        note = _CHOSEN.format(f"{chosen.sum():,}", allowed.sum(), _FALSE_SHARE)
        return estimator.fit_at(final, [note + _effect_of_false_links(final)], by_blocks=True)


def _effect_of_false_links(optimum: Optimum) -> str:
    """They are about the weakest, and their share of the offspring is that of the ratio."""
    index, scales = optimum.problem.index, optimum.problem.scales
    by_pair = index.offspring(optimum.theta, lambda _: 1.0, scales.longest) * scales.sources
    offspring = np.sort(by_pair[index.links])
    false = int(min(_FALSE_SHARE * offspring.size, _LARGEST_P_VALUE * index.links.size))
    share = offspring[:false].sum() / max(offspring.sum(), 1e-300)
    words = f" The false ones may raise the branching ratio by about {share:.0%} of itself."
    return words if share > 0.005 else ""


def _checked_index(model: Hawkes, labels: tuple[Any, ...] | None) -> ParameterIndex:
    if labels is None or len(labels) < 2:
        raise ValueError(
            "sparse=True chooses links between types, and these data have none; use types= "
            "(--types)"
        )
    index = ParameterIndex(model, labels)
    kernel = index.kernel.family
    has_weights = getattr(model.kernel, kernel.weight) is not None
    if has_weights or any(map(kernel.by_type, kernel.shape_names)):
        raise ValueError(
            f"sparse=True does not support a given {kernel.weight} or given shapes for each pair; "
            "leave them out, and rule out links with mask="
        )
    return index


def _first_designs(model: Hawkes, sequences: Sequence[Record], allowed: Array) -> Designs:
    """Under no excitation, for the exponential whose time scale shows the most links."""
    silent = Hawkes(Exponential(), types=model.types)
    intensity = intensity_of(silent, sequences)
    index, scales, waits = intensity.index, intensity.scales, intensity.timeline.waits
    slowest = 30 / scales.longest
    fastest = max(1 / np.quantile(waits[waits > 0], 0.05), slowest)

    def at(decay: float) -> Designs:
        theta = np.zeros(index.size)
        theta[index.baseline.weights] = np.maximum(scales.events, 0.5) / scales.durations.sum()
        theta[index.kernel.shapes] = decay
        return Designs(intensity, theta, np.ones(1))

    def evidence(designs: Designs) -> tuple[float, float]:
        """The excess beyond the most that chance would give; or else the largest."""
        excess = designs.excess[allowed]
        return np.maximum(excess - 2 * np.log(excess.size), 0).sum(), excess.max()

    decays = np.geomspace(slowest, fastest, 2 + int(np.log(fastest / slowest) / np.log(5)))
    return max(map(at, decays), key=evidence)


def _designs_at(best: Optimum) -> Designs:
    """A new link is tried with the shape of the mean of those that are there."""
    intensity, theta = best.problem.likelihood.intensity, best.theta
    pooled = theta[intensity.index.kernel.weights[:, intensity.index.links]].mean(axis=1)
    return Designs(intensity, theta, pooled)


def _chosen(designs: Designs, links: Array, allowed: Array) -> Array:
    excess = np.where(allowed & ~links, designs.excess, 0.0)
    ranks = np.argsort(np.argsort(-excess, axis=1, kind="stable"), axis=1)
    room = np.maximum(links.sum(axis=1, keepdims=True), _NEW_CANDIDATES)
    is_promising = (ranks < room) & (excess > _LEAST_EXCESS)
    candidates = links | is_promising | (allowed & np.eye(len(links), dtype=bool))
    jobs = [partial(eliminated, *design) for design in designs.of(candidates)]
    # A weight cannot be negative, which halves the p-value.
    p_values = special.chdtrc(1, np.concatenate(run_all(jobs))) / 2
    ordered = np.sort(p_values)
    limits = _FALSE_SHARE * np.arange(1, ordered.size + 1) / allowed.sum()
    largest = ordered[ordered <= np.minimum(limits, _LARGEST_P_VALUE)].max(initial=-1.0)
    chosen = candidates.copy()
    chosen[candidates] = p_values <= largest
    return chosen


def _refitted(estimator: MaximumLikelihood, earlier: Optimum | None) -> Optimum:
    """From an optimum with other links, if there is one; or else by the whole search."""
    if earlier is not None:
        problem = LikelihoodProblem(estimator.likelihood, False, estimator.max_iterations)
        theta, old = earlier.theta, earlier.problem.index
        weights, links = old.kernel.weights, problem.index.links
        # A weight at 0 would stay there. A new link starts at a third of the mean of the old.
        is_new = links & ~theta[weights].any(axis=0)
        theta[weights[:, is_new]] = theta[weights[:, old.links]].mean(axis=1, keepdims=True) / 3
        theta[weights[:, ~links]] = 0.0
        levels = old.baseline.weights
        lowest = np.where(old.free[levels], 0.5 / problem.scales.durations[:, None], -np.inf)
        theta[levels] = np.maximum(theta[levels], lowest)
        if np.isfinite((optimum := Starts(problem).optimised(theta)).log_likelihood):
            return optimum
    return estimator.optimum(estimator.template.kernel)
