"""Other estimates that the data might have given."""

import contextlib

import numpy as np

from hawkes_infer.data.events import EventData, as_sequences
from hawkes_infer.inference.mle.problem import LikelihoodProblem
from hawkes_infer.inference.optimise import curvature_at
from hawkes_infer.inference.problem import Optimum
from hawkes_infer.inference.uncertainty import uncertainty
from hawkes_infer.likelihood.functions import likelihood_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex


def plausible_models(
    template: Hawkes,
    stationary: bool,
    fitted: Hawkes,
    data: EventData,
    count: int,
    rng: np.random.Generator,
) -> list[Hawkes]:
    """Draws from the normal approximation in the search's coordinates, where all are valid.

    What has no standard error stays at its estimate.
    """
    theta = ParameterIndex(fitted, fitted.types).values
    problem = LikelihoodProblem(likelihood_of(template, as_sequences(data))).anchored(theta)
    x = problem.point(theta)
    if not x.size or (curvature := curvature_at(problem, x)) is None:
        return [fitted]
    covariance = uncertainty(Optimum(problem, x, np.nan), curvature).search_covariance
    models: list[Hawkes] = []
    for point in rng.multivariate_normal(x, covariance, 50 * count, "ignore", method="eigh"):
        with contextlib.suppress(ArithmeticError), np.errstate(all="ignore"):
            theta = problem.natural(np.clip(point, *problem.bounds))[0]
            is_valid = problem.transform.is_valid(theta)
            if is_valid and not (stationary and problem.index.branching_ratio(theta) >= 1):
                models.append(problem.index.build(theta))
        if len(models) == count:
            return models
    raise ValueError(
        "the fit's normal approximation gives almost no valid models; use a posterior from sample, "
        "or uncertainty=False"
    )
