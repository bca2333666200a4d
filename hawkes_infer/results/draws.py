"""Other estimates that the data might have given."""

import contextlib

import numpy as np
from scipy import special

from hawkes_infer.model.hawkes import Hawkes, with_law
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.optimise.problem import IMPOSSIBLE
from hawkes_infer.results.surface import Surface, window_options


def plausible_models(surface: Surface, count: int, rng: np.random.Generator) -> list[Hawkes]:
    """Draws from the normal approximation in the search's coordinates, where all are valid.

    What has no standard error stays at its estimate.
    """
    problem, best, covariance = surface.problem, surface.best, surface.covariance
    index, weights = problem.index, problem.ranges.squared
    if covariance is None:
        return [index.build(problem.natural(best[:-1])[0])]
    # The square of a normal x has a mean above x̂², and hundreds of weak links would add that up.
    # So each weight takes the same quantile of a gamma law, with its estimate as the mean.
    errors = np.sqrt(covariance.diagonal())
    weights = weights[(errors[weights] > 0) & (best[weights] > 0)]
    shapes = (best[weights] / (2 * errors[weights])) ** 2
    # A spectral radius grows with the noise in its matrix too, so with types it is set directly.
    is_matrix = index.dimension > 1 and index.can_scale(index.kernel.weights)
    estimate, gradient = surface.ratio(best, in_window=True) if is_matrix else (0.0, best)
    options = window_options(index, surface.sequences)

    variances, directions = np.linalg.eigh(covariance)
    root, models = directions * np.sqrt(np.maximum(variances, 0.0)), []
    for _ in range(50 * count):
        step = root @ rng.standard_normal(best.size)
        point, levels = (
            np.clip(best + step, *surface.bounds),
            special.ndtr(step[weights] / errors[weights]),
        )
        point[weights] = best[weights] * np.sqrt(special.gammaincinv(shapes, levels) / shapes)
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            theta = problem.natural(point[:-1])[0]
            if estimate:
                wanted = estimate * max(1 + gradient @ step / (2 * estimate), 0.0) ** 2
                theta[index.kernel.weights] *= wanted / spectral_radius(
                    index.offspring(theta, *options)
                )
            if problem.transform.is_valid(theta):
                model = with_law(
                    index.build(theta), surface.law.at(point[-1]) if surface.law else None
                )
                models += [] if surface.stationary and model.branching_ratio >= 1 else [model]
        if len(models) == count:
            return models
    raise ValueError(
        "the fit's normal approximation gives almost no valid models; use a posterior from sample, "
        "or uncertainty=False"
    )
