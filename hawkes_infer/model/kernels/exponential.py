"""Exponential kernels, and sums of them."""

import itertools
import math
from typing import Any

import numpy as np

from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.family import ExactFamily
from hawkes_infer.model.parameters import Parameter, length_of
from hawkes_infer.model.part import Guess
from hawkes_infer.model.rational import sum_as_ratio
from hawkes_infer.model.resolvents import Rational, Resolvent, TemperedMittagLeffler
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array, whole_number


class ExponentialFamily(ExactFamily):
    formula = "K(t) = n β exp(−βt)"
    meanings = {
        "branching": ("events", "n, the mean number of direct offspring"),
        "decay": ("per {unit}", "β, how fast the excitation fades; the mean lag is 1/β"),
    }
    is_one_exponential = True
    simulator = "exact"

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum:
        m = shape.size
        coefficients = np.zeros((1 + m, m, 2, m))
        for k in range(m):
            coefficients[0, k, 0, k] = shape[k]
            coefficients[1 + k, k, :, k] = 1.0, -1.0  # ∂/∂β of β e^(−βt) is (1 − βt) e^(−βt)
        return ExponentialSum(shape, shape, coefficients, np.zeros((1 + m, m)))

    def resolvent(self) -> Resolvent:
        weights, decays = self.flat()
        if decays.size == 1:
            return TemperedMittagLeffler(weights[0] * decays[0], 1.0, decays[0], 0.0).resolvent()
        return Rational(*map(tuple, sum_as_ratio(weights, decays))).resolvent()

    def tail_rate(self) -> float:
        weights, decays = self.flat()
        return float(decays[weights > 0].min(initial=decays.max()))

    def laplace(self, z: Any) -> Any:
        terms = zip(*self.flat(), strict=True)
        return sum((n * decay / (decay + z) for n, decay in terms if n), start=0.0 * z)

    def tilted(self, eta: float) -> Kernel:
        weights, decays = self.flat()
        slower = np.where(weights > 0, decays - eta, decays)
        return self.with_flat(weights * decays / slower, slower)

    def state_space(self) -> tuple[Array, Array, Array]:
        weights, decays = self.flat()
        return -np.diag(decays), np.ones(decays.size), weights * decays


class SumFamily(ExponentialFamily):
    formula = "K(t) = Σₖ nₖ βₖ exp(−βₖt)"
    is_one_exponential = False
    ordered_by = "decay"

    @property
    def title(self) -> str:
        return f"SumExponential({self.part.m})"

    def nested(self) -> list[Kernel]:
        return [SumExponential(self.part.m - 1)] if self.part.m > 1 else []

    def extended(
        self, smaller: Kernel, weights: Array, shape: Array, scales: DataScales
    ) -> tuple[Guess, list[list[Guess]]]:
        def with_term(decay: float, share: float) -> Guess:
            # A term slower than the window acts as a trend, and spends only part of its mass.
            spent = 1.0 if scales.horizon else min(decay * scales.longest / 2, 1.0)
            added = share * max(weights.sum(), 0.1) / spent
            return Guess(np.append(shape, decay), np.append((1 - share) * weights, added))

        decays = scales.rates()
        if scales.horizon is None:
            decays = np.append(0.03 / scales.longest, decays)
        rows = [[with_term(decay, share) for decay in decays] for share in (0.02, 0.25)]
        return with_term(shape.max() / 2, 0.0), rows


class ExponentialTerms(Kernel):
    """The formulas that one term and a sum of terms share."""

    branching: Parameter
    decay: Parameter
    parameters = {"branching": "weight", "decay": "rate"}
    _family = ExponentialFamily

    def basis(self, t: Array, decay: float | Array) -> Array:
        return np.reshape(decay, (-1, 1)) * np.exp(-np.outer(decay, t))

    def basis_integral(self, t: Array, decay: float | Array) -> Array:
        return -np.expm1(-np.outer(decay, t))

    def basis_mass(self, decay: float | Array) -> Array:
        return np.ones(np.size(decay))

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        if (m := math.prod(self.axes("decay"))) == 1:
            return [{"decay": scales.rates()}]
        # A fixed entry takes the place of one of these rates, so each takes its turn there.
        return [{"decay": np.roll(spread_rates(scales, m), turn, axis=1)} for turn in range(m)]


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
        super().__init__(branching, decay)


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
    _family = SumFamily

    def __init__(
        self, m: int | None = None, *, branching: Parameter = None, decay: Parameter = None
    ) -> None:
        if m is None and not (m := length_of(branching=branching, decay=decay)):
            raise ValueError("give SumExponential its number of terms, or a list of decays")
        self.m = whole_number(m, "m")
        super().__init__(branching, decay)

    def axes(self, name: str) -> tuple[int, ...]:
        return (self.m,)


def spread_rates(scales: DataScales, count: int) -> Array:
    """Rows of `count` ascending rates, narrow and wide, across all the time scales."""
    ends = itertools.combinations(scales.rates(8.0), 2)
    return np.array([np.geomspace(slow, fast, count) for slow, fast in ends])
