"""Newton's method with no second derivatives: Fisher's scoring far off, and BFGS near the end.

The information Σᵢ ∇log λᵢ ∇log λᵢᵀ comes with the gradient, and knows the likelihood's ridges at
once, where a method that starts blind needs dozens of evaluations to learn them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hawkes_infer.optimise.problem import Problem
from hawkes_infer.support.arrays import Array

_MOST_STEPS = 120
_MOST_TURNS = 4  # of one step, at the bounds that it meets
# After so many steps down one straight slope they double, up to a factor of e¹⁶ in a parameter.
_STRAIGHT_STEPS, _LONGEST_REACH = 2, 16
# After a step of this share of a parameter, the information is worked out afresh.
_FAR = 0.1


class Iterate(NamedTuple):
    x: Array
    value: float
    is_optimal: bool


def iterates(problem: Problem, x: Array) -> Iterator[Iterate]:
    """x and then ever better points. It may give up early, and leave the rest to L-BFGS-B."""
    if not problem.estimates_hessian or problem.stationary or not x.size:
        yield Iterate(x, problem(x)[0], False)
        return
    (low, high), scale = problem.bounds, problem.ranges.scale
    value, gradient, hessian = problem.evaluated(x, informed=True)
    reach = scale  # the longest step; it falls after a failed one, and grows back
    straight_steps = 0
    # Without this floor, a shape would be thrown far by the slope of a vanishing weight.
    hessian = hessian + np.eye(x.size) / scale**2
    for _ in range(_MOST_STEPS):
        movable = ~(((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0)))
        steepest = float(np.abs(gradient[movable]).max(initial=0.0))
        yield Iterate(x, value, steepest < problem.level_slope)
        for attempt in range(5):
            step, length = _bounded_step(hessian, gradient, movable, (low - x, high - x), reach)
            moved = np.clip(x + step, low, high)
            is_far = np.abs(step).max() > _FAR * scale
            new_value, new_gradient, information = problem.evaluated(moved, informed=is_far)
            if new_value < value:
                # A long straight slope is followed with ever longer steps.
                is_still_steep = new_gradient @ step < 0.5 * (gradient @ step)
                is_straight = is_far and not attempt and is_still_steep
                straight_steps = straight_steps + 1 if is_straight else 0
                if straight_steps >= _STRAIGHT_STEPS:
                    reach = min(2 * reach, _LONGEST_REACH * scale)
                elif not attempt and reach < scale:
                    reach = min(1.5 * reach, scale)
                break
            if abs(gradient @ step) < 1e-7:  # lost in the rounding of the likelihood
                yield Iterate(x, value, steepest < 100 * problem.level_slope)
                return
            reach = length / 3
        else:
            return
        if is_far:
            hessian = information + np.eye(x.size) / max(reach, scale) ** 2
        hessian = _updated(hessian, step, new_gradient - gradient)
        x, value, gradient = moved, new_value, new_gradient


def _bounded_step(
    hessian: Array, gradient: Array, movable: Array, room: tuple[Array, Array], reach: float
) -> tuple[Array, float]:
    """A trusted step within the `room` on each side, and its longest part along an eigenvector.

    It goes as far as the first bound, and on from there in the other coordinates.
    """
    step, movable, length = np.zeros(gradient.size), movable.copy(), 0.0
    for _ in range(_MOST_TURNS):
        curvatures, directions = np.linalg.eigh(hessian[movable][:, movable])
        move = np.zeros(step.size)
        slopes = gradient + hessian @ step
        move[movable] = trusted_step(curvatures, directions, slopes[movable], reach)
        length = max(length, np.abs(move[movable] @ directions).max(initial=0.0))
        within = np.clip(step + move, *room)
        if not (crossing := np.flatnonzero(within != step + move)).size:
            break
        shares = (within - step)[crossing] / move[crossing]
        first = crossing[shares.argmin()]
        step, reach = step + shares.min() * move, reach * (1 - shares.min())
        step[first], movable[first] = within[first], False
    return within, length


def trusted_step(curvatures: Array, directions: Array, gradient: Array, reach: float) -> Array:
    """Newton's step down, but no longer than `reach` along any of the Hessian's directions."""
    slopes = gradient @ directions
    return directions @ (-slopes / np.maximum(curvatures, np.abs(slopes) / reach + 1e-300))


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """BFGS, with Powell's damping to keep the Hessian positive definite."""
    expected = hessian @ step
    assumed, seen = step @ expected, step @ change  # the curvature along the step
    if not assumed > 0:
        return hessian
    if seen < 0.2 * assumed:
        change = expected + 0.8 * assumed / (assumed - seen) * (change - expected)
    learned = np.outer(change, change) / (step @ change)
    return hessian + learned - np.outer(expected, expected) / assumed
