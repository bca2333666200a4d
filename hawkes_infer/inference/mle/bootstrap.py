"""The parametric bootstrap: simulate from a fit, and fit again."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from hawkes_infer.data.events import Events, as_sequences
from hawkes_infer.inference.mle.estimator import MaximumLikelihood
from hawkes_infer.inference.mle.problem import MAX_ITERATIONS
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.events import as_events
from hawkes_infer.simulation.paths import ExplosionError, replicate_cap
from hawkes_infer.simulation.samplers import Sampler
from hawkes_infer.support.arrays import Seed
from hawkes_infer.support.streams import in_batches
from hawkes_infer.support.workers import Executor

Statistic = TypeVar("Statistic")


def refitted(
    fit: Any,
    count: int,
    seed: Seed,
    statistic: Callable[[Hawkes, Sequence[Events]], Statistic],
    executor: Executor = None,
) -> list[Statistic]:
    """A statistic of each refitted model on its own data; fewer than `count` if some failed."""
    cap, (template, stationary) = replicate_cap(fit.nobs), fit._request
    setups = [Setup.replicating(fit.model, events) for events in as_sequences(fit.data)]
    samplers = [Sampler(setup, "auto", cap) for setup in setups]

    def work(_: slice, rng: np.random.Generator) -> list[Statistic]:
        try:
            data = [as_events(s.setup, s.whole_paths(rng, 1), s.method) for s in samplers]
            model = MaximumLikelihood(template, data, stationary, MAX_ITERATIONS).best_model()
        except (ExplosionError, ValueError):
            return []
        return [statistic(model, data)]

    return [value for _, values in in_batches(work, count, 1, seed, executor) for value in values]
