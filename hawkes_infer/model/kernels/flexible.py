"""A kernel of no set shape: Erlang bumps on a logarithmic grid of lags."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import ndimage, special

from hawkes_infer.data.sequences import bin_width, event_count
from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.family import ExactFamily
from hawkes_infer.model.parameters import Parameter
from hawkes_infer.model.roughness import Knots
from hawkes_infer.support.arrays import Array, positive_number, read_only, whole_number
from hawkes_infer.support.immutable import replaced

_ORDERS = {30_000: 48, 1_500: 32, 400: 16, 0: 8}  # from so many events for each pair of types
_LARGEST_ORDER = 64
_WIDEST_RANGE = 1e20  # of longest over shortest; a time itself has only 16 digits
_SHORTER_WAITS = 10  # so many waiting times of each pair of types lie below the shortest lag
_SHARE_OF_WINDOW = 0.2


@lru_cache(maxsize=16)
def _bumps(shortest: float, longest: float, order: int) -> tuple[Array, Array]:
    """Each bump's whole shape and its rate. Their means lie about a standard deviation apart.

    The rates halve, and several bumps share each, so that one recursion serves them.
    """
    shapes = [1]
    while (following := shapes[-1] + round(math.sqrt(shapes[-1]))) < order - math.sqrt(order) / 2:
        shapes.append(following)
    count = max(round(0.55 * math.sqrt(order)), 1)
    later = [round(order * 2 ** (-k / count)) for k in range(count - 1, -1, -1)]
    shapes = [*shapes, order] if order > 1 else shapes
    octaves = max(math.ceil(math.log2(longest / (order * shortest)) - 1e-9), 0)
    halvings = np.append(np.zeros(len(shapes)), np.repeat(np.arange(1, octaves + 1), count))
    return read_only(np.array(shapes + later * octaves)), read_only(0.5**halvings / shortest)


@lru_cache(maxsize=4)
def _terms(*settings: Any) -> ExponentialSum:
    shapes, rates = _bumps(*settings)
    distinct, terms = np.unique(rates, return_inverse=True)
    coefficients = np.zeros((1, shapes.size, shapes.max(), distinct.size))
    coefficients[0, np.arange(shapes.size), shapes - 1, terms] = rates
    return ExponentialSum(distinct, distinct, coefficients, np.zeros((1, shapes.size)))


@lru_cache(maxsize=16)
def _knots(*settings: Any) -> Knots:
    """The bumps' places, and the logarithms of the weights that make their sum smooth.

    Bumps that share a rate differ in width, so weights in proportion to their spacing leave a
    ripple. Least squares moves them to match that sum's running mean over a doubling of the lag.
    """
    shapes, rates = _bumps(*settings)
    places = special.digamma(shapes) - np.log(rates)  # each bump's mean logarithm of the lag
    steps = 16  # of the grid, in each doubling
    grid = np.arange(places[0] - 1, places[-1], math.log(2) / steps)
    scaled = np.outer(np.exp(grid), rates)
    terms = np.exp(shapes * np.log(scaled) - scaled - special.gammaln(shapes)) * np.gradient(places)
    target = ndimage.uniform_filter1d(terms.sum(axis=1), steps + 1)
    terms = (terms / target[:, None])[(grid > places[0]) & (grid < places[-1] - 1)]
    gram = terms.T @ terms + 1e-3 * np.eye(shapes.size)
    moves = np.linalg.solve(gram, (1 - terms.sum(axis=1)) @ terms)
    return Knots(places, np.log(np.gradient(places) * np.clip(1 + moves, 0.5, 2)))


def _require_range(shortest: float, longest: float) -> None:
    if longest > _WIDEST_RANGE * shortest:
        raise ValueError(
            f"Flexible takes lags over a range of at most {_WIDEST_RANGE:g} to 1, and these run "
            f"from {shortest:g} to {longest:g}; raise shortest, or lower longest"
        )


class FlexibleFamily(ExactFamily):
    formula = "K(t) is a smooth sum of many narrow bumps, whose weights the data set"
    meanings = {"branching": ("events", "each bump's mean number of direct offspring")}

    @property
    def needs_data(self) -> bool:
        return None in self.settings

    @property
    def settings(self) -> tuple[Any, Any, Any]:
        return self.part.shortest, self.part.longest, self.part.order

    @property
    def bumps(self) -> tuple[Array, Array]:
        return (np.ones(1, int), np.ones(1)) if self.needs_data else _bumps(*self.settings)

    @property
    def knots(self) -> Knots:
        return Knots(np.zeros(1), np.zeros(1)) if self.needs_data else _knots(*self.settings)

    def completed_by(self, sequences: Sequence[Any]) -> Any:
        if not sequences:
            return self.part
        pairs = max(len(sequence.labels or "1") for sequence in sequences) ** 2
        shortest, longest, order = self.settings
        longest = longest or _SHARE_OF_WINDOW * max(s.duration for s in sequences) or 1.0
        if width := bin_width(sequences[0]):
            shortest = shortest or width / 4
        elif shortest is None:
            waits = np.concatenate([np.diff(sequence.times) for sequence in sequences])
            waits = np.sort(np.append(waits[waits > 0], longest))
            shortest = float(f"{waits[min(_SHORTER_WAITS * pairs, waits.size // 10)]:.2g}")
        count = event_count(sequences) / pairs
        order = order or next(n for least, n in _ORDERS.items() if count >= least)
        _require_range(shortest, longest)
        shortest = min(shortest, longest / 8)
        return replaced(self.part, shortest=shortest, longest=longest, order=order)

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum:
        return _terms(*self.settings)

    def laplace(self, z: Any) -> Any:
        terms = zip(self.flat()[0], *self.bumps, strict=True)
        return sum(weight * (rate / (rate + z)) ** shape for weight, shape, rate in terms)

    def reach(self, shape: Array, longest: float) -> float:
        return longest


class Flexible(Kernel):
    """A kernel whose shape the data draw, as a sum of many narrow bumps in the logarithm of the
    lag.

    `fit` keeps the logarithms of the bumps' weights smooth, and chooses how smooth. With types,
    each pair has its own curve. `kernel_band` gives the curve with its band.

    Parameters
    ----------
    shortest, longest
        The range of lags. By default it runs from the data's shortest gaps to a fifth of the
        window.
    order
        A bump is an Erlang density of about this order, so its width is 1/√order of its lag. By
        default 8 to 48, by the number of events.
    branching
        Each bump's mean number of offspring, which a fit fills in.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.simulate(hi.Hawkes(hi.Gamma(0.5, 4, 2), baseline=0.1), 30_000, seed=1)
    >>> round(hi.fit(Flexible(), events).model.branching_ratio, 1)
    0.5
    """

    shortest: float | None
    longest: float | None
    order: int | None
    branching: Parameter
    parameters = {"branching": "weight"}
    _family = FlexibleFamily

    def __init__(
        self,
        *,
        shortest: float | None = None,
        longest: float | None = None,
        order: int | None = None,
        branching: Parameter = None,
    ) -> None:
        self.shortest = None if shortest is None else positive_number(shortest, "shortest")
        self.longest = None if longest is None else positive_number(longest, "longest")
        self.order = None if order is None else whole_number(order, "order")
        if (self.order or 1) > _LARGEST_ORDER:
            raise ValueError(f"order must be at most {_LARGEST_ORDER}, got {order}")
        if self.shortest and self.longest:
            if self.longest < 8 * self.shortest:
                raise ValueError("longest must be at least 8 times shortest")
            _require_range(self.shortest, self.longest)
        if branching is not None and None in (shortest, longest, order):
            raise ValueError(
                "branching needs the bumps that it belongs to; give shortest, longest and order"
            )
        super().__init__(branching)

    def axes(self, name: str) -> tuple[int, ...]:
        return (self._bumps[0].size,)

    @property
    def _bumps(self) -> tuple[Array, Array]:
        return FlexibleFamily(self).bumps

    def basis(self, t: Array) -> Array:
        shapes, rates = (values[:, None] for values in self._bumps)
        scaled = rates * t
        return rates * np.exp(special.xlogy(shapes - 1, scaled) - scaled - special.gammaln(shapes))

    def basis_integral(self, t: Array) -> Array:
        shapes, rates = self._bumps
        return special.gammainc(shapes[:, None], np.outer(rates, t))

    def basis_mass(self) -> Array:
        return np.ones(self._bumps[0].size)
