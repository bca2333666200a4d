"""Newton's method with no second derivatives: Fisher's scoring far off, and BFGS near the end.

The information Σᵢ ∇log λᵢ ∇log λᵢᵀ comes with the gradient, and knows the likelihood's ridges at
once, where a method that starts blind needs dozens of evaluations to learn them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hawkes_infer.inference.problem import Problem
from hawkes_infer.support.arrays import Array

LEVEL_SLOPE = 1e-4
_MOST_STEPS = 120
# After a step of this share of a parameter, the curvature is worked out afresh.
_FAR = 0.1


class Iterate(NamedTuple):
    x: Array
    value: float
    is_optimal: bool


def iterates(problem: Problem, x: Array) -> Iterator[Iterate]:
    """x and then ever better points. It may give up early, and leave the rest to L-BFGS-B."""
    if not problem.has_information:
        yield Iterate(x, problem(x)[0], False)
        return
    low, high = problem.bounds
    value, gradient, hessian = problem.evaluated(x, informed=True)
    reach = problem.links.stretch  # it falls after a failed step, and grows back
    for _ in range(_MOST_STEPS):
        movable = ~(((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0)))
        yield Iterate(x, value, bool(np.all(np.abs(gradient[movable]) < LEVEL_SLOPE)))
        step = np.zeros(x.size)
        curvatures, directions = np.linalg.eigh(hessian[movable][:, movable])
        for attempt in range(5):
            step[movable] = trusted_step(curvatures, directions, gradient[movable], reach)
            moved = np.clip(x + step, low, high)
            is_far = np.abs(moved - x).max() > _FAR * problem.links.stretch
            lower, slope, fresh = problem.evaluated(moved, informed=is_far)
            if lower < value:
                reach = reach if attempt else min(1.5 * reach, problem.links.stretch)
                break
            if -gradient @ step < 1e-7:  # lost in the rounding of the likelihood
                yield Iterate(x, value, bool(np.abs(gradient[movable]).max() < 100 * LEVEL_SLOPE))
                return
            reach = np.abs(step[movable] @ directions).max() / 3
        else:
            return
        hessian = _updated(fresh if is_far else hessian, moved - x, slope - gradient)
        x, value, gradient = moved, lower, slope


def trusted_step(curvatures: Array, directions: Array, gradient: Array, reach: float) -> Array:
    """Newton's step down, but no longer than `reach` along any of the Hessian's directions."""
    slopes = gradient @ directions
    return directions @ (-slopes / np.maximum(curvatures, np.abs(slopes) / reach + 1e-300))


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """BFGS, with Powell's damping to keep the Hessian positive definite."""
    expected = hessian @ step
    bend, seen = step @ expected, step @ change
    if not bend > 0:
        return hessian
    if seen < 0.2 * bend:
        change = expected + 0.8 * bend / (bend - seen) * (change - expected)
    return (
        hessian + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / bend
    )
