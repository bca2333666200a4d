"""Running integrals of a function that is only known point by point."""

from collections.abc import Callable

import numpy as np

from hawkes_infer.support.arrays import Array

# Lobatto's seven points include a panel's ends, so no jump can hide beside one.
_LEGENDRE = np.polynomial.legendre.Legendre.basis(6)
_POINTS = np.concatenate([[-1.0], _LEGENDRE.deriv().roots().real, [1.0]])
_NODES, _WEIGHTS = (_POINTS + 1) / 2, 1 / (42 * _LEGENDRE(_POINTS) ** 2)
_PANEL_ERROR, _TOTAL_ERROR = 1e-13, 1e-11  # relative to the whole integral
_MOST_SPLITS = 30  # at one depth, for each panel that was given


class BadFunctionError(ValueError, ArithmeticError):
    """A search takes this as an impossible point; anyone else sees a `ValueError`."""


class Antiderivative:
    """∫ f from the first of `edges`, to about 1e-11 of the whole, by halving panels as needed.

    `function` maps a vector of points to an array whose last axis runs over them. A spike
    under an eighth as wide as a panel may be missed, unless the integral is asked for within it.
    """

    def __init__(self, function: Callable[[Array], Array], edges: Array) -> None:
        self.function, self.edges = function, edges
        lefts, rights = edges[:-1], edges[1:]
        whole = self._between(lefts, rights)
        allowed = np.zeros_like(whole[..., :1])
        starts, areas = [], []
        for depth in range(48, -1, -1):
            middles = (lefts + rights) / 2
            first, second = self._between(lefts, middles), self._between(middles, rights)
            total = np.abs(first).sum(-1, keepdims=True) + np.abs(second).sum(-1, keepdims=True)
            allowed = np.maximum(allowed, _PANEL_ERROR * total)  # a spike may only now be seen
            rough = (np.abs(first + second - whole) > allowed).reshape(-1, lefts.size).any(axis=0)
            rough &= depth > 0
            starts += [lefts[~rough], middles[~rough]]
            areas += [first[..., ~rough], second[..., ~rough]]
            if not rough.any():
                break
            if rough.sum() > _MOST_SPLITS * edges.size:
                raise BadFunctionError("the function is too rough to integrate; smooth it")
            lefts = np.append(lefts[rough], middles[rough])
            rights = np.append(middles[rough], rights[rough])
            whole = np.concatenate([first[..., rough], second[..., rough]], axis=-1)
        order = np.argsort(np.concatenate(starts), kind="stable")
        self.bounds = np.append(np.concatenate(starts)[order], edges[-1])
        self.areas = np.concatenate(areas, axis=-1)[..., order]
        self.before = self.areas.cumsum(axis=-1) - self.areas

    def _between(self, lefts: Array, rights: Array) -> Array:
        values = self.function((lefts[:, None] + np.outer(rights - lefts, _NODES)).ravel())
        by_panel = values.reshape(*values.shape[:-1], lefts.size, _NODES.size)
        return by_panel @ _WEIGHTS * (rights - lefts)

    def __call__(self, points: Array) -> Array:
        panels, within = self.within_panels(points)
        # A panel has missed a spike if the integrals on a point's two sides do not add up to it.
        misfits = within + self._between(points, self.bounds[panels + 1]) - self.areas[..., panels]
        is_off = np.abs(misfits) > _TOTAL_ERROR * np.abs(self.areas).sum(axis=-1, keepdims=True)
        if not is_off.any():
            return self.before[..., panels] + within
        near_spikes = points[is_off.reshape(-1, points.size).any(axis=0)]
        finer = Antiderivative(self.function, np.union1d(self.edges, near_spikes))
        panels, within = finer.within_panels(points)
        return finer.before[..., panels] + within

    def within_panels(self, points: Array) -> tuple[Array, Array]:
        """Each point's panel, and the integral from that panel's start."""
        panels = np.clip(self.bounds.searchsorted(points, "right") - 1, 0, self.bounds.size - 2)
        return panels, self._between(self.bounds[panels], points)
