"""The best factors on the baseline and on the kernel, for a start whose shapes are fixed."""

import numpy as np

from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Split
from hawkes_infer.optimise.problem import Start
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import reduction


def balanced(likelihood: Likelihood, theta: Array, stationary: bool) -> Start:
    index, split, theta = likelihood.index, likelihood.split(theta), theta.copy()
    levels, weights = index.baseline.weights, index.kernel.weights
    scalable = index.can_scale(levels), index.can_scale(weights)
    background, excitation = _balance(split, *scalable)
    if stationary:
        ratio = index.branching_ratio(theta)
        if scalable[1] and ratio > 0:
            excitation = min(excitation, 0.95 / ratio)
        if not ratio * excitation < 1:
            return Start(theta, -np.inf)
    theta[levels] *= background
    theta[weights] *= excitation
    llf = split.logs(background, excitation)
    llf -= background * split.background_total + excitation * split.excitation_total
    return Start(theta, llf if np.isfinite(llf) else -np.inf)


def _balance(split: Split, scale_background: bool, scale_excitation: bool) -> tuple[float, float]:
    """Factors for the two parts of the intensity, by Newton's method on a concave function."""
    count = split.counts.sum() or split.background.size
    totals = split.background_total, split.excitation_total
    active = scale_background and totals[0] > 0, scale_excitation and totals[1] > 0
    # A part that starts at 0 stays there, so each keeps a share of the events.
    floors = [
        min(0.01 * count, 3.0) / t if on else 1.0 for on, t in zip(active, totals, strict=True)
    ]
    x, y = (0.5 * count / t if on else 1.0 for on, t in zip(active, totals, strict=True))
    for _ in range(8 if any(active) else 0):
        u, v, uu, uv, vv = _moments(split.background, split.excitation, split.counts, x, y)
        if all(active):  # at the optimum the two parts explain all the events: move along that line
            ratio = totals[0] / totals[1]
            step = (u - ratio * v) / (uu - 2 * ratio * uv + ratio**2 * vv + 1e-300)
            step = min(max(step, -0.8 * x), 0.8 * y / ratio)
            dx, dy = step, -ratio * step
        elif active[0]:
            dx, dy = max((u - totals[0]) / (uu + 1e-300), -0.8 * x), 0.0
        else:
            dx, dy = 0.0, max((v - totals[1]) / (vv + 1e-300), -0.8 * y)
        x, y = x + dx, y + dy
        if abs(dx) < 0.02 * x and abs(dy) < 0.02 * y:
            break
    return max(x, floors[0]), max(y, floors[1])


@reduction
def _moments(first: Array, second: Array, counts: Array, x: float, y: float) -> tuple[float, ...]:
    """Sums of u, v and their products, where u and v are the two parts over x·first + y·second."""
    su = sv = suu = suv = svv = 0.0
    for i in range(first.size):
        inverse = 1.0 / (x * first[i] + y * second[i])
        u, v = first[i] * inverse, second[i] * inverse
        nu, nv = (counts[i] * u, counts[i] * v) if counts.size else (u, v)
        su, sv, suu, suv, svv = su + nu, sv + nv, suu + nu * u, suv + nu * v, svv + nv * v
    return su, sv, suu, suv, svv
