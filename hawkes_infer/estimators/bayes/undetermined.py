"""The note on parameters that the data leave to the prior."""

import numpy as np
from scipy import special

from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

# For a normal posterior of this share of its prior's width, the prior gives half the precision.
_DECISIVE_WIDTH = 0.5**0.5
_USE_FEWER = "The data lack such a term, so use fewer."


def undetermined(problem: PosteriorProblem, y: Array, thetas: Array) -> list[str]:
    """Of the shape parameters whose posterior is wide: those that are nearly as wide as their
    prior, and the terms of a sum that cannot be told apart.
    """
    pooled = y.reshape(-1, y.shape[-1])
    wide = np.flatnonzero(_is_wide(problem, pooled) & ~problem.transform.is_weight).tolist()
    if not wide:
        return []
    confounded = np.intersect1d(problem.free[wide], _overlapping_terms(problem.index, thetas))
    others = [place for place in wide if problem.free[place] not in confounded]
    left_open = problem.free[
        [place for place in others if _relative_width(problem, pooled, place) > _DECISIVE_WIDTH]
    ]
    kernel = problem.index.kernel
    notes = []
    if confounded.size:
        notes.append(
            f"The data cannot determine {_named(problem, confounded)}: the intervals are wide, and "
            f"overlap those of other terms. {_USE_FEWER}"
        )
    if left_open.size:
        is_term = kernel.family.ordered_by and np.isin(left_open, kernel.shapes).any()
        remedy = _USE_FEWER if is_term else "Fix what you can, or take priors from other data."
        notes.append(
            f"The data cannot determine {_named(problem, left_open)}, so the prior decides. "
            f"{remedy}"
        )
    return notes


def _named(problem: PosteriorProblem, positions: Array) -> str:
    transform, index = problem.transform, problem.index
    names = [
        index.names[k] if transform.is_natural(group) else group.name
        for group in transform.groups
        for k in np.intersect1d(group.positions, positions)
    ]
    return listing(dict.fromkeys(names))


def _overlapping_terms(index: ParameterIndex, thetas: Array) -> Array:
    """The positions in θ of a sum's terms whose 95% intervals overlap a neighbour's."""
    name = index.kernel.family.ordered_by
    if not name:
        return np.empty(0, int)
    positions = index.entries[name].positions  # (terms, ...)
    low, high = np.quantile(thetas[..., positions], [0.025, 0.975], axis=(0, 1))
    overlaps_next = np.maximum(low[:-1], low[1:]) < np.minimum(high[:-1], high[1:])
    return np.union1d(positions[:-1][overlaps_next], positions[1:][overlaps_next])


def _is_wide(problem: PosteriorProblem, y: Array) -> Array:
    """Whether each 95% interval spans two units, a factor of 20, or 3/4 of a finite range."""
    ranges = problem.ranges
    working = np.array([problem.working(x)[0][problem.free] for x in y])
    low, high = np.quantile(working, [0.025, 0.975], axis=0)
    units = problem.transform.by_group(lambda group: group.kind.unit(problem.scales))
    is_wide = high - low > 2 * units
    spans_a_factor = high - ranges.origin > 20 * (low - ranges.origin)
    is_wide[ranges.exponential] = spans_a_factor[ranges.exponential]
    is_wide[ranges.logistic] = (high - low > 0.75 * ranges.extent)[ranges.logistic]
    return is_wide


def _relative_width(problem: PosteriorProblem, y: Array, place: int) -> float:
    """The 95% interval's width over the prior's, on the scale where the prior is normal."""
    tails = [0.025, 0.975]
    levels = np.quantile(problem.prior_levels(y, place), tails)
    # Data that pull a whole interval beyond the prior's range give it the width 0.
    scores = special.ndtri(np.clip(levels, 1e-4, 1 - 1e-4))
    return float(np.ptp(scores) / np.ptp(special.ndtri(tails)))
