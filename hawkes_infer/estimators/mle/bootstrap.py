"""The parametric bootstrap: simulate from a fit, and fit again."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from hawkes_infer.data.sequences import event_count, sequences_of
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.optimise.likelihood_problem import MAX_ITERATIONS
from hawkes_infer.simulation.paths import replicate_cap
from hawkes_infer.simulation.replicates import Replicator, default_method
from hawkes_infer.support.arrays import Seed
from hawkes_infer.support.runtime.streams import in_batches
from hawkes_infer.support.runtime.workers import Executor

Statistic = TypeVar("Statistic")


def refitted(
    fit: Any,
    count: int,
    seed: Seed,
    statistic: Callable[[Hawkes, Sequence[Any], np.random.Generator], Statistic],
    executor: Executor = None,
    simulators: Sequence[Replicator] | None = None,
) -> list[Statistic]:
    """A statistic of each refitted model on its own data; fewer than `count` if some failed."""
    template, stationary = fit._request
    sequences = sequences_of(fit.data)
    cap = replicate_cap(event_count(sequences))
    simulators = simulators or [Replicator(fit.model, s, default_method(s), cap) for s in sequences]

    def work(_: slice, rng: np.random.Generator) -> list[Statistic]:
        data = [simulate(rng) for simulate in simulators]
        if any(sequence is None for sequence in data):
            return []
        try:
            model = MaximumLikelihood(template, data, stationary, MAX_ITERATIONS).best_model()
        except ValueError:
            return []
        return [statistic(model, data, rng)]

    return [value for _, values in in_batches(work, count, 1, seed, executor) for value in values]
