"""`fit(..., sparse=True)`: choose the links, and fit them with no penalty.

A round screens all pairs of types, gives each target's candidates their likelihood ratios, keeps
the links that pass Benjamini and Hochberg's rule, and fits the kernel again on those.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.estimators.sparse.designs import Design, Designs
from hawkes_infer.estimators.sparse.elimination import eliminated
from hawkes_infer.likelihood.functions import intensity_of
from hawkes_infer.model.hawkes import Hawkes, no_excitation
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
_NEW_CANDIDATES, _LEAST_EXCESS, _MOST_ROUNDS = 8, 2.0, 8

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
    chooser = replaced(
        model,
        per_pair=False,
        kernel=PowerLaw() if index.kernel.family.knots is not None else model.kernel,
    )
    with working_on("choosing the links") as say:
        designs, links, best = (
            _first_designs(chooser, sequences, allowed),
            np.zeros_like(allowed),
            None,
        )
        for number in range(1, _MOST_ROUNDS + 1):
            say(f"choosing the links, round {number}")
            chosen = _chosen(designs, links, allowed)
            if not chosen.any() or np.sum(chosen != links) <= 0.002 * links.sum():
                break
            links, estimator = (
                chosen,
                MaximumLikelihood(replaced(chooser, mask=chosen), data, False, max_iterations),
            )
            best = (
                estimator.optimum(chooser.kernel) if best is None else _continued(estimator, best)
            )
            designs = _designs_at(best)
        if not chosen.any():
            estimator = MaximumLikelihood(
                replaced(
                    model, kernel=no_excitation(labels), mask=None, per_pair=False, marks=None
                ),
                data,
                False,
                max_iterations,
            )
            return estimator.fit_at(
                estimator.optimum(estimator.template.kernel), [_NONE], by_blocks=True
            )
        say("fitting the links")
        estimator = MaximumLikelihood(
            replaced(model, mask=chosen), data, stationary, max_iterations
        )
        is_alike = best is not None and chooser == model and not stationary
        final = _continued(estimator, best) if is_alike else estimator.optimum(model.kernel)
        note = _CHOSEN.format(f"{chosen.sum():,}", allowed.sum(), _FALSE_SHARE)
        return estimator.fit_at(final, [note + _effect_of_false_links(final)], by_blocks=True)


def _effect_of_false_links(optimum: Optimum) -> str:
    """They are about the weakest, and their share of the offspring is that of the ratio."""
    index, scales = optimum.problem.index, optimum.problem.scales
    offspring = np.sort(
        (index.offspring(optimum.theta, lambda _: 1.0, scales.longest) * scales.sources)[
            index.links
        ]
    )
    false = int(min(_FALSE_SHARE * offspring.size, _LARGEST_P_VALUE * index.links.size))
    share = offspring[:false].sum() / max(offspring.sum(), 1e-300)
    return f" The false ones may raise the branching ratio by about {share:.0%} of itself." * bool(
        share > 0.005
    )


def _checked_index(model: Hawkes, labels: tuple[Any, ...] | None) -> ParameterIndex:
    if labels is None or len(labels) < 2:
        raise ValueError(
            "sparse=True chooses links between types, and these data have none; use types= "
            "(--types)"
        )
    index = ParameterIndex(model, labels)
    own = index.kernel.family
    if getattr(model.kernel, own.weight) is not None or any(map(own.by_type, own.shape_names)):
        raise ValueError(
            f"sparse=True does not support a given {own.weight} or given shapes for each pair; "
            "leave them out, and rule out links with mask="
        )
    return index


def _first_designs(model: Hawkes, sequences: Sequence[Any], allowed: Array) -> Designs:
    """Under no excitation, for the exponential whose time scale shows the most links."""
    silent = Hawkes(Exponential(), types=model.types)
    intensity = intensity_of(silent, sequences)
    index, scales, gaps = intensity.index, intensity.scales, intensity.timeline.gaps
    theta = np.zeros(index.size)
    theta[index.baseline.weights] = np.maximum(scales.events, 0.5) / scales.durations.sum()
    fastest = max(1 / np.quantile(gaps[gaps > 0], 0.05), slowest := 30 / scales.longest)
    found = []
    for decay in np.geomspace(slowest, fastest, 2 + int(np.log(fastest / slowest) / np.log(5))):
        theta[index.kernel.shapes] = decay
        excess = (designs := Designs(intensity, theta.copy(), np.ones(1))).excess
        found.append(
            (
                np.maximum(excess[allowed] - 2 * np.log(allowed.sum()), 0).sum(),
                excess[allowed].max(),
                designs,
            )
        )
        found = [max(found, key=lambda own: own[:2])]
    return found[0][2]


def _designs_at(best: Optimum) -> Designs:
    """A new link is tried with the shape of the mean of those that are there."""
    intensity, theta = best.problem.likelihood.intensity, best.theta
    pooled = theta[intensity.index.kernel.weights[:, intensity.index.links]].mean(axis=1)
    return Designs(intensity, theta, pooled)


def _chosen(designs: Designs, links: Array, allowed: Array) -> Array:
    excess = np.where(allowed & ~links, designs.excess, 0.0)
    ranks = np.argsort(np.argsort(-excess, axis=1, kind="stable"), axis=1)
    room = np.maximum(links.sum(axis=1, keepdims=True), _NEW_CANDIDATES)
    candidates = (
        links
        | ((ranks < room) & (excess > _LEAST_EXCESS))
        | (allowed & np.eye(len(links), dtype=bool))
    )
    each = designs.of(candidates)
    size = -(-len(each) // 64)
    parts = run_all(
        [partial(_evidence, each[first : first + size]) for first in range(0, len(each), size)]
    )
    evidence = np.concatenate([own for part in parts for own in part])
    # A weight cannot be negative, which halves the p-value.
    p_values = np.sort(special.chdtrc(1, evidence) / 2)
    limits = np.minimum(
        _FALSE_SHARE * np.arange(1, p_values.size + 1) / allowed.sum(), _LARGEST_P_VALUE
    )
    chosen = candidates.copy()
    chosen[candidates] = special.chdtrc(1, evidence) / 2 <= p_values[p_values <= limits].max(
        initial=-1.0
    )
    return chosen


def _evidence(designs: Sequence[Design]) -> list[Array]:
    return [eliminated(*own) for own in designs]


def _continued(estimator: MaximumLikelihood, earlier: Any) -> Optimum:
    """From an optimum with other links. A new one starts at a third of the mean of the old."""
    problem, theta, old = (
        LikelihoodProblem(estimator.likelihood, False, estimator.max_iterations),
        earlier.theta,
        earlier.problem.index,
    )
    weights, links = old.kernel.weights, problem.index.links
    is_new = links & ~theta[weights].any(axis=0)
    theta[weights[:, is_new]] = theta[weights[:, old.links]].mean(axis=1, keepdims=True) / 3
    theta[weights[:, ~links]] = 0.0
    levels = old.baseline.weights
    theta[levels] = np.where(
        old.free[levels],
        np.maximum(theta[levels], 0.5 / problem.scales.durations[:, None]),
        theta[levels],
    )
    found = Starts(problem).optimised(theta)
    return (
        found
        if np.isfinite(found.log_likelihood)
        else estimator.optimum(problem.index.model.kernel)
    )
