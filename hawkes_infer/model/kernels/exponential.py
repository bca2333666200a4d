"""Exponential kernels, and sums of them."""

from __future__ import annotations

import itertools
from typing import Any, Self

import numpy as np

from hawkes_infer.model.kernels.base import Guess, Kernel, guesses
from hawkes_infer.model.modes import Lags, Modes
from hawkes_infer.model.parameters import (
    NON_NEGATIVE,
    POSITIVE,
    Parameter,
    as_parameter,
    shape_of,
)
from hawkes_infer.model.rational import sum_as_ratio
from hawkes_infer.model.resolvents import Rational, TemperedMittagLeffler
from hawkes_infer.model.scales import Scales
from hawkes_infer.support.arrays import Array, whole_number


class ExponentialTerms(Kernel):
    """The formulas that one term and a sum of terms share."""

    branching: Parameter
    decay: Parameter
    _domains = {"branching": NON_NEGATIVE, "decay": POSITIVE}

    def _basis(self, shape: Array, lags: Array) -> Array:
        return shape[:, None] * np.exp(-np.outer(shape, lags))

    def _basis_integral(self, shape: Array, lags: Array) -> Array:
        return -np.expm1(-np.outer(shape, lags))

    def _modes(self, shape: Array, lags: Lags) -> Modes:
        m = shape.size
        coefficients = np.zeros((1 + m, m, 2, m))
        for k in range(m):
            coefficients[0, k, 0, k] = shape[k]
            coefficients[1 + k, k, :, k] = 1.0, -1.0  # ∂/∂β of β e^(−βt) is (1 − βt) e^(−βt)
        return Modes(shape, shape, coefficients, np.zeros((1 + m, m)))

    def _limits(self, scales: Scales) -> dict[str, tuple[float, float]]:
        return {"decay": scales.rate_limits}

    def _resolvent(self) -> Any:
        weights, decays = self._single()
        if decays.size == 1:
            return TemperedMittagLeffler(weights[0] * decays[0], 1.0, decays[0], 0.0).resolvent()
        return Rational(*map(tuple, sum_as_ratio(weights, decays))).resolvent()

    def _tail_rate(self) -> float:
        weights, decays = self._single()
        return float(decays[weights > 0].min(initial=decays.max()))

    def _transform(self, z: Any) -> Any:
        terms = zip(*self._single(), strict=True)
        return sum((n * decay / (decay + z) for n, decay in terms if n), start=0.0 * z)

    def _tilted(self, eta: float) -> Self:
        weights, decays = self._single()
        slower = np.where(weights > 0, decays - eta, decays)
        return self._from_arrays(weights * decays / slower, slower)


class Exponential(ExponentialTerms):
    """K(t) = n β e^(−βt).

    Parameters
    ----------
    branching
        n, the mean number of an event's direct offspring.
    decay
        β, per unit of time.

    Examples
    --------
    >>> float(Exponential(branching=0.5, decay=2)(0))
    1.0
    """

    def __init__(self, branching: Parameter = None, decay: Parameter = None) -> None:
        self._assign(branching=branching, decay=decay)

    def _scan(self, scales: Scales) -> list[list[Guess]]:
        return [guesses(scales.rates())]


class SumExponential(ExponentialTerms):
    """K(t) = Σₖ nₖ βₖ e^(−βₖt), with m terms.

    Give the number of terms, or lists for `branching` and `decay` with None for the entries to
    estimate. A fit lists the terms from the slowest to the fastest, unless some entry is fixed.

    Examples
    --------
    >>> SumExponential(branching=[0.25, 0.5], decay=[1, 10]).branching_ratio
    0.75
    """

    m: int

    def __init__(
        self, m: int | None = None, *, branching: Parameter = None, decay: Parameter = None
    ) -> None:
        if m is None:
            given = [
                shape_of(as_parameter(value, name, self._domains[name]))[:1]
                for name, value in (("branching", branching), ("decay", decay))
            ]
            if not any(given):
                raise ValueError("give SumExponential its number of terms, or a list of decays")
            (m,) = max(given)
        self._set(m=whole_number(m, "m"))
        self._assign(branching=branching, decay=decay)

    def _axes(self, name: str) -> tuple[int, ...]:
        return (self.m,)

    def _settings(self) -> dict[str, Any]:
        return {"m": self.m}

    @property
    def _title(self) -> str:
        return f"SumExponential({self.m})"

    def _scan(self, scales: Scales) -> list[list[Guess]]:
        if self.m == 1:
            return [guesses(scales.rates())]
        # A fixed entry takes the place of one of these rates, so each takes its turn there.
        shapes = spread_rates(scales, self.m)
        return [[Guess(np.roll(rates, turn)) for rates in shapes] for turn in range(self.m)]

    def _nested(self) -> list[Kernel]:
        return [SumExponential(self.m - 1)] if self.m > 1 else []

    def _grown(
        self, smaller: Kernel, weights: Array, shape: Array, scales: Scales
    ) -> tuple[Guess, list[list[Guess]]]:
        def with_term(decay: float, share: float) -> Guess:
            added = share * max(weights.sum(), 0.1)
            return Guess(np.append(shape, decay), np.append((1 - share) * weights, added))

        rows = [[with_term(decay, share) for decay in scales.rates()] for share in (0.02, 0.25)]
        return with_term(shape.max() / 2, 0.0), rows

    def _canonical(self) -> Self:
        decay = np.asarray(self.decay)
        if decay.ndim == 1:
            order = np.argsort(decay)
            return self._with(branching=self.branching[order], decay=decay[order])
        order = np.argsort(decay, axis=0)
        branching, decay = (np.take_along_axis(v, order, 0) for v in (self.branching, decay))
        return self._with(branching=branching, decay=decay)


def spread_rates(scales: Scales, count: int) -> list[Array]:
    """Sets of `count` ascending rates, narrow and wide, across all the time scales."""
    ends = itertools.combinations(scales.rates(8.0), 2)
    return [np.geomspace(slow, fast, count) for slow, fast in ends]
