"""The b-value's posterior. Only the marks inform it, so it is drawn apart from the rest."""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.estimators.bayes.priors import users_prior
from hawkes_infer.model.marks.base import EstimatedLaw
from hawkes_infer.model.priors import log_normal
from hawkes_infer.support.arrays import Array


class LawDraws(NamedTuple):
    values: Array
    log_prior: Array
    words: str


def draw_law(
    law: EstimatedLaw, name: str, given: Any, shape: tuple[int, ...], rng: np.random.Generator
) -> LawDraws:
    """By inverting the distribution function on a grid of log b, refined round its mass."""
    prior = log_normal(0.0, 1.0) if given is None else users_prior(name, given, np.array(True))
    estimate = law.at(0.0).b
    stderr = math.log(law.at(1.0).b / estimate)
    ends = np.log(np.clip([1e-3 * estimate, 1e3 * estimate], np.max(prior.low), np.min(prior.high)))
    for _ in range(3):
        edges = np.linspace(ends[0], ends[1], 401)
        logs = (edges[1:] + edges[:-1]) / 2
        with np.errstate(all="ignore"):
            priors = np.array([prior.density(np.exp([log_b]))[0] for log_b in logs])
            losses = [law.loss(score) for score in (logs - math.log(estimate)) / stderr]
            log_densities = priors + logs - losses
        near = np.flatnonzero(log_densities > np.nanmax(log_densities) - 25)
        if not near.size:
            raise ValueError(f"the prior for {name} puts no mass on the values that it may take")
        ends = edges[[max(near[0] - 1, 0), min(near[-1] + 2, 400)]]
    totals = np.append(0.0, np.nancumsum(np.exp(log_densities - np.nanmax(log_densities))))
    drawn = np.interp(rng.random(shape) * totals[-1], totals, edges)
    return LawDraws(np.exp(drawn), np.interp(drawn, logs, priors), prior.words)
