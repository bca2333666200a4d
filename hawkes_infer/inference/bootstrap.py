"""Other estimates that the data might have given: by refitting, or from the curvature."""

import contextlib
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from hawkes_infer.data.events import Events, as_sequences
from hawkes_infer.inference.climbing import Summit, curvature_at
from hawkes_infer.inference.exposure import Exposure
from hawkes_infer.inference.fitting import MAX_ITERATIONS
from hawkes_infer.inference.maximum_likelihood import MaximumLikelihood
from hawkes_infer.inference.objective import Objective
from hawkes_infer.inference.results import Fit
from hawkes_infer.inference.uncertainty import uncertainty
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.layout import Layout
from hawkes_infer.model.scenario import Scenario
from hawkes_infer.simulation.events import as_events
from hawkes_infer.simulation.paths import ExplosionError, replicate_cap
from hawkes_infer.simulation.samplers import Sampler
from hawkes_infer.support.arrays import Seed
from hawkes_infer.support.streams import in_batches
from hawkes_infer.support.workers import Executor

Statistic = TypeVar("Statistic")


def refitted(
    fit: Fit,
    count: int,
    seed: Seed,
    statistic: Callable[[Hawkes, Sequence[Events]], Statistic],
    executor: Executor = None,
) -> list[Statistic]:
    """A statistic of each refitted model on its own data; fewer than `count` if some failed."""
    cap, template = replicate_cap(fit.nobs), fit._template._with(types=fit.model.types)
    scenarios = [Scenario.replicating(fit.model, events) for events in as_sequences(fit.data)]
    samplers = [Sampler(scenario, "auto", cap) for scenario in scenarios]

    def work(_: slice, rng: np.random.Generator) -> list[Statistic]:
        try:
            data = [as_events(s.scenario, s.whole_paths(rng, 1), s.method) for s in samplers]
            model = MaximumLikelihood(template, data, fit._stationary, MAX_ITERATIONS).best_model()
        except (ExplosionError, ValueError):
            return []
        return [statistic(model, data)]

    return [value for _, values in in_batches(work, count, 1, seed, executor) for value in values]


def plausible_models(fit: Fit, count: int, rng: np.random.Generator) -> list[Hawkes]:
    """Draws from the normal approximation in the search's coordinates, where all are valid.

    What has no standard error stays at its estimate.
    """
    engine = Engine.of(fit._template._with(types=fit.model.types), as_sequences(fit.data))
    theta = Layout(fit.model, fit.model.types).values
    objective = Objective(engine, Exposure.of(engine), theta)
    x = objective.point(theta)
    curvature = curvature_at(objective, x) if x.size else None
    if curvature is None:
        return [fit.model]
    covariance = uncertainty(Summit(objective, x, fit.llf), curvature).search_covariance
    models: list[Hawkes] = []
    for point in rng.multivariate_normal(x, covariance, 50 * count, "ignore", method="eigh"):
        with contextlib.suppress(ArithmeticError), np.errstate(all="ignore"):
            theta = objective.natural(np.clip(point, *objective.bounds))[0]
            model = engine.layout.build(theta)
            if objective.chart.is_valid(theta) and not (
                fit._stationary and model.branching_ratio >= 1
            ):
                models.append(model)
        if len(models) == count:
            return models
    raise ValueError(
        "the fit's normal approximation gives almost no valid models; use a posterior from sample, "
        "or uncertainty=False"
    )
