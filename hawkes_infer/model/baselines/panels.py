"""The integral of a baseline, or of a product of them, by Gauss's rule on panels."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from hawkes_infer.model.baselines.base import BaselineFamily
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.quadrature import Antiderivative
from hawkes_infer.support.numerics.volterra import gauss

_Factors = Sequence[tuple[BaselineFamily, Array]]  # each with its shape

_POINTS = 8
_PANELS_AT_ONCE = 4096
_FIRST_PANELS = 4096  # over the window, for a function whose scale is not known
# A cycle that needs more panels, and `_SEPARATION` times those of any other factor, is integrated
# exactly, and multiplied by the others' mean over each of their panels. That errs by less than the
# integral over one cycle, of the thousands in the window.
_MANY_PANELS = 100_000
_SEPARATION = 200
_MOST_PANELS = 2_000_000  # one evaluation on more would take several seconds


class PanelFamily(BaselineFamily):
    is_integrated_by_panel = True

    def integrals(
        self, shape: Array, starts: Array, ends: Array, derivatives: bool = False
    ) -> Array:
        return _integrals_by_panel(self.members_with_shapes(shape), starts, ends, derivatives)


def _multiplied(factors: Sequence[Array]) -> Array:
    """(1 + ΣP, M, n), from each factor's values and derivatives, by the product rule."""
    values = [factor[:1] for factor in factors]
    rows = [math.prod(values)]
    for k, factor in enumerate(factors):
        rows.append(math.prod([factor[1:], *values[:k], *values[k + 1 :]]))
    return np.concatenate(rows)


def profiles_of_product(factors: _Factors, times: Array, derivatives: bool) -> Array:
    rows = [factor.profiles(shape, times, derivatives) for factor, shape in factors]
    return _multiplied(rows if derivatives else [values[:1] for values in rows])


def exact_factor(
    factors: Sequence[BaselineFamily], first: float, last: float
) -> BaselineFamily | None:
    """The factor that is integrated by its `integrals`, and not at Gauss's points."""
    panels = {factor: factor.panels(first, last) for factor in factors if not factor.is_stepwise}
    if not panels:
        return None
    fastest = max(panels, key=panels.__getitem__)
    others = sum(count for factor, count in panels.items() if factor is not fastest)
    is_apart = not others or panels[fastest] > max(_MANY_PANELS, _SEPARATION * others)
    exact = fastest if is_apart and not fastest.is_integrated_by_panel else None
    if (needed := others if exact else sum(panels.values())) > _MOST_PANELS:
        raise ValueError(
            f"integrating the baseline's factors would take {needed:.2g} panels, and the limit is "
            f"{_MOST_PANELS:,}; keep only one of the short cycles, or shorten the window"
        )
    return exact


def _adaptive_integrals(
    factors: _Factors, edges: Array, starts: Array, ends: Array, derivatives: bool
) -> Array:
    """For a product with a user's function, which may jump or spike anywhere."""
    product = partial(profiles_of_product, factors, derivatives=derivatives)
    even = np.linspace(edges[0], edges[-1], _FIRST_PANELS + 1)
    running = Antiderivative(product, np.union1d(edges, even))
    return running(ends) - running(starts)


def _integrals_by_panel(factors: _Factors, starts: Array, ends: Array, derivatives: bool) -> Array:
    """Of the product of these families' profiles, each with its shape."""
    first, last = float(starts.min()), float(ends.max())
    exact = exact_factor([factor for factor, _ in factors], first, last)
    sampled = [factor for factor, _ in factors if factor is not exact]
    is_smooth = not all(factor.is_stepwise for factor in sampled)
    edges = [starts, ends, *(factor.edges(first, last) for factor in sampled)]
    if exact and is_smooth:
        edges.append(np.linspace(first, last, _FIRST_PANELS + 1))
    points = np.unique(np.clip(np.concatenate(edges), first, last))
    if not exact and any(factor.has_users_code for factor in sampled):
        return _adaptive_integrals(factors, points, starts, ends, derivatives)
    firsts, lasts = points.searchsorted(starts), points.searchsorted(ends)
    depth = np.bincount(firsts, minlength=points.size) - np.bincount(lasts, minlength=points.size)
    used = np.flatnonzero(depth.cumsum()[:-1] > 0)  # the panels that lie in some interval
    nodes, weights = gauss(_POINTS if is_smooth else 1)

    def over(lefts: Array, rights: Array) -> Array:
        times = (lefts[:, None] + np.outer(rights - lefts, nodes)).ravel()
        rows = []
        for factor, shape in factors:
            if factor is exact:
                means = factor.integrals(shape, lefts, rights, derivatives) / (rights - lefts)
                values = np.repeat(means, nodes.size, axis=-1)
            else:
                values = factor.profiles(shape, times, derivatives)
            rows.append(values if derivatives else values[:1])
        product = _multiplied(rows)
        return product.reshape(*product.shape[:2], -1, nodes.size) @ weights * (rights - lefts)

    if not used.size:
        return 0 * over(starts[:1], starts[:1] + 1) * starts
    batches = np.array_split(used, -(-used.size // _PANELS_AT_ONCE))
    areas = np.concatenate([over(points[batch], points[batch + 1]) for batch in batches], axis=-1)
    totals = np.pad(areas.cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])
    firsts, lasts = used.searchsorted(firsts), used.searchsorted(lasts)
    # A difference of running totals would lose the digits of a short interval.
    of_one_panel = areas[..., np.minimum(firsts, used.size - 1)]
    return np.where(lasts - firsts == 1, of_one_panel, totals[..., lasts] - totals[..., firsts])
