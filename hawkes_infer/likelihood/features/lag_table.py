"""Any functions of the lag as piecewise polynomials, which compiled code can evaluate."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from hawkes_infer.model.exponential_sum import Lags
from hawkes_infer.support.arrays import Array

TERMS = 8
_NODES = chebyshev.chebpts1(TERMS)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_TO_LAST_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)).T[:, -2:] * [0.1, 1]
_TOLERANCE = 3e-7  # for the last Chebyshev term, which leaves an error of about 1e-8
_NEGLIGIBLE = 1e-30
_MOST_CELLS, _MOST_HALVINGS = 50_000, 40


class LagTable(NamedTuple):
    """Cell k runs from edges[k] up to edges[k + 1], over which u runs from −1 to 1.

    Function f is Σ coefficients[k, f, n] uⁿ there. The first cell holds only the lag 0.
    """

    edges: Array
    coefficients: Array


def lag_table(
    functions: Callable[[Array], Array], checked: int, lags: Lags, reach: float
) -> LagTable:
    """Cells are halved until the first `checked` functions are accurate. Past `reach` all are 0."""
    top = np.nextafter(max(min(reach, lags.longest), lags.shortest), np.inf)
    low = lags.shortest * (1 - 1e-9)
    edges = np.geomspace(low, top, 2 + int(2 * math.log2(top / low)))
    starts, ends, floor = edges[:-1], edges[1:], None
    kept_starts, kept_values = [], []
    for halvings_left in range(_MOST_HALVINGS, -1, -1):
        nodes = (starts + ends)[:, None] / 2 + np.outer(ends - starts, _NODES / 2)
        values = functions(nodes.ravel()).reshape(-1, *nodes.shape)
        sizes = np.abs(values[:checked]).max(axis=2)
        if not np.isfinite(values).all() or starts.size > _MOST_CELLS:
            raise FloatingPointError(
                "the kernel is too large or too rough to tabulate over the lags"
            )
        floor = _NEGLIGIBLE * (sizes * ends).max(axis=1, keepdims=True) if floor is None else floor
        errors = np.abs(values[:checked] @ _TO_LAST_TERMS).max(axis=2)
        is_accurate = (errors <= _TOLERANCE * sizes + floor / ends + 1e-290).all(axis=0)
        is_done = is_accurate | (not halvings_left)
        kept_starts.append(starts[is_done])
        kept_values.append(values[:, is_done])
        if is_done.all():
            break
        starts, ends = starts[~is_done], ends[~is_done]
        middles = (starts + ends) / 2
        starts, ends = np.append(starts, middles), np.append(middles, ends)
    order = np.argsort(starts := np.concatenate(kept_starts))
    coefficients = np.zeros((1 + order.size, len(values), TERMS))
    coefficients[1:] = (np.concatenate(kept_values, axis=1) @ _TO_POWERS).swapaxes(0, 1)[order]
    if lags.zero:
        coefficients[0, :, 0] = functions(np.zeros(1))[:, 0]
    return LagTable(np.r_[0.0, starts[order], top], coefficients)
