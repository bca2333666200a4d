"""The note on parameters that the data leave to the prior."""

import numpy as np
from scipy import special

from hawkes_infer.inference.bayes.problem import PosteriorProblem
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import listing

# For a normal posterior of this share of its prior's width, the prior gives half the precision.
_DECISIVE_WIDTH = 0.5**0.5


def undetermined(problem: PosteriorProblem, y: Array) -> list[str]:
    """The shape parameters whose posterior is wide, and nearly as wide as their prior."""
    transform, index = problem.transform, problem.index
    pooled = y.reshape(-1, y.shape[-1])
    wide = np.flatnonzero(_is_wide(problem, pooled) & ~transform.is_weight).tolist()
    left_open = problem.free[
        [place for place in wide if _relative_width(problem, pooled, place) > _DECISIVE_WIDTH]
    ]
    names = [
        index.names[k] if transform.is_natural(group) else group.name
        for group in transform.groups
        for k in np.intersect1d(group.positions, left_open)
    ]
    if not names:
        return []
    remedy = "Fix what you can, or take priors from other data."
    if index.kernel.family.ordered_by and np.isin(left_open, index.kernel.shapes).any():
        remedy = "The data lack such a term, so use fewer."
    return [
        f"The data cannot determine {listing(dict.fromkeys(names))}, so the prior decides. {remedy}"
    ]


def _is_wide(problem: PosteriorProblem, y: Array) -> Array:
    """Whether each 95% interval spans two units, a factor of 20, or 3/4 of a finite range."""
    links = problem.links
    working = np.array([problem.working(x)[0][problem.free] for x in y])
    low, high = np.quantile(working, [0.025, 0.975], axis=0)
    units = problem.transform.by_group(lambda group: group.kind.unit(problem.scales))
    is_wide = high - low > 2 * units
    is_wide[links.exponential] = (high - links.origin > 20 * (low - links.origin))[
        links.exponential
    ]
    is_wide[links.logistic] = (high - low > 0.75 * links.extent)[links.logistic]
    return is_wide


def _relative_width(problem: PosteriorProblem, y: Array, place: int) -> float:
    """The 95% interval's width over the prior's, on the scale where the prior is normal."""
    tails = [0.025, 0.975]
    levels = np.quantile(problem.prior_levels(y, place), tails)
    # Data that pull a whole interval beyond the prior's range give it the width 0.
    scores = special.ndtri(np.clip(levels, 1e-4, 1 - 1e-4))
    return float(np.ptp(scores) / np.ptp(special.ndtri(tails)))
