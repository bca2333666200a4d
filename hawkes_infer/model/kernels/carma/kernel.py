"""The CARMA(p, q) kernel of Mercuri, Perchiazzo and Rroji."""

from typing import Any

import numpy as np

from hawkes_infer.model.coordinates import Coordinates
from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.carma.positivity import deepest_dip
from hawkes_infer.model.kernels.carma.transform import (
    COEFFICIENT_OF_A,
    COEFFICIENT_OF_B,
    CarmaCoordinates,
)
from hawkes_infer.model.kernels.exponential import SumExponential, spread_rates
from hawkes_infer.model.kernels.family import ExactFamily
from hawkes_infer.model.parameters import Parameter, length_of
from hawkes_infer.model.part import Guess, computed, family
from hawkes_infer.model.rational import rational_terms, roots_of, shifted, sum_as_ratio
from hawkes_infer.model.resolvents import Rational, Resolvent
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array, whole_number
from hawkes_infer.support.immutable import replaced

_ROUNDING = 1e-9
_LARGEST_ORDER = 64


class CarmaFamily(ExactFamily):
    formula = "K has the Laplace transform (b₀ + b₁z + …)/(zᵖ + a₁zᵖ⁻¹ + … + aₚ)"
    meanings = {
        "a": (
            "aₖ is per {unit} to the power k",
            "a₁ to aₚ, whose polynomial has the decay rates as roots",
        ),
        "b": (
            "bₖ is per {unit} to the power p − k",
            "b₀, b₁, …; an event has b₀/aₚ direct offspring",
        ),
    }
    has_joint_constraint = True
    simulator = "ogata"
    weight = "b"

    @property
    def title(self) -> str:
        return f"CARMA({self.part.p},{self.part.q})"

    @computed
    def polynomials(self) -> tuple[Parameter, Parameter]:
        return self.part.a, self.part.b

    def entry_name(self, name: str, position: int) -> str:
        return f"a{position + 1}" if name == "a" else f"b{position}"

    def check(self) -> None:
        super().check()
        if "a" not in self.unknown:
            weights, shapes = self.arrays()
            for i, j in np.ndindex(weights.shape[1:]):
                b = weights[:, i, j] if not self.unknown else np.zeros(len(weights))
                a = shapes[:, i, j] if self.by_type("a") else shapes[:, 0, 0]
                if fault := self.violation(b, a):
                    raise ValueError(f"{self.part!r} {fault}")

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum:
        return rational_terms(shape, self.part.q + 1)

    def violation(self, weights: Array, shape: Array) -> str | None:
        if fault := _instability(shape):
            return fault
        if not weights.any():
            return None
        terms = rational_terms(shape, self.part.q + 1)
        depth, lag = deepest_dip(terms, weights, np.zeros_like(weights), _ROUNDING)
        if depth > 1:
            value = weights @ terms(np.array([lag]))[0, :, 0]
            return f"is negative: K({lag:.4g}) = {value:.3g}. An intensity cannot be; change b"
        if weights[np.flatnonzero(weights)[-1]] < 0:
            return "is negative just after 0, because the last entry of b is; change b"
        if _ends_negative(shape, weights):
            return "turns negative in its tail: the slowest mode must be real and positive"
        return None

    def coordinates(self, weights: Array, shapes: Array, movable: Array) -> Coordinates:
        return CarmaCoordinates(weights, shapes, movable)

    def nested(self) -> list[Kernel]:
        p, q = self.part.p, self.part.q
        orders = [(p - 1, q - 1), (p - 1, q), (p, q - 1)]
        if p > 2:  # to which an oscillating pair of roots is added
            orders.append((p - 2, min(q, p - 3)))
        smaller: list[Kernel] = [CARMA(*order) for order in orders if order[0] > order[1] >= 0]
        return [SumExponential(p), *smaller] if q == p - 1 else smaller

    def extended(
        self, smaller: Kernel, weights: Array, shape: Array, scales: DataScales
    ) -> tuple[Guess, list[list[Guess]]]:
        """A guess may dip below 0: the search pulls it back."""
        a, b = (shape, weights) if family(smaller).polynomials else sum_as_ratio(weights, shape)
        p, q = self.part.p, self.part.q
        new_poles, new_zeros = p - a.size, q + 1 - b.size
        sizes = [abs(root) for root in roots_of(a)]
        slowest = -max(root.real for root in roots_of(a))
        rates = [rate for rate in scales.rates() if rate > slowest / 1e3]

        def multiplied(poles: list[complex], zeros: list[float]) -> Guess:
            """Multiply by Π(1 + z/zero)/Π(1 + z/pole), which keeps the branching ratio."""
            denominator = np.convolve(np.append(1.0, a), np.poly(-np.array(poles)).real)[1:]
            numerator = b * denominator[-1] / a[-1]
            for zero in zeros:
                numerator = np.convolve(numerator, [1.0, 1 / zero])
            return Guess(denominator, np.pad(numerator, (0, q + 1 - numerator.size)))

        # A zero cancels a new pole. A pole without one is made so fast that no lag can show it.
        cancelled = [3.0 * max(sizes)] * min(new_poles, new_zeros)
        instant = max(1e10 * max(sizes), 1e3 / scales.shortest)
        unseen = [instant * 2.0**k for k in range(new_poles - len(cancelled))]
        same = multiplied([*cancelled, *unseen], cancelled)

        rows: list[list[Guess]] = []
        if new_poles == 1 and new_zeros == 1:
            rows = [[multiplied([r], [ratio * r]) for r in rates] for ratio in (1e-2, 0.3, 1.3)]
        elif new_poles == 1:
            rows = [[multiplied([rate], []) for rate in rates]]
        elif new_poles == 0 and new_zeros == 1:
            rows = [[multiplied([], [rate]) for rate in rates if rate > slowest]]
        elif new_poles == 2:
            frequencies = [rate for rate in scales.rates(1.6) if 0.5 < rate / slowest < 300]
            for slowdown in (1.0, 0.3):
                row = []
                for frequency in frequencies:
                    pole = complex(1.1 * slowest + 0.2 * frequency, frequency)
                    zeros = [2 * frequency] * min(new_zeros, 2)
                    row.append(_slowed(multiplied([pole, pole.conjugate()], zeros), slowdown))
                rows.append(row)
        return same, rows

    def resolvent(self) -> Resolvent:
        return Rational(tuple(self.part.a), tuple(self.part.b)).resolvent()

    def tail_rate(self) -> float:
        return -max(root.real for root in roots_of(self.part.a))

    def laplace(self, z: Any) -> Any:
        return np.polyval(self.part.b[::-1], z) / np.polyval(np.append(1.0, self.part.a), z)

    def tilted(self, eta: float) -> Kernel:
        a, b = shifted(self.part.a, self.part.b, -eta)
        return replaced(self.part, a=a, b=b)

    def state_space(self) -> tuple[Array, Array, Array]:
        b, a = self.flat()
        e = np.eye(self.part.p)[-1]
        return np.eye(e.size, k=1) - np.outer(e, a[::-1]), e, np.pad(b, (0, e.size - b.size))


class CARMA(Kernel):
    """K(t) = bᵀ e^(At) e, whose Laplace transform is b(z)/a(z).

    Here a(z) = zᵖ + a₁zᵖ⁻¹ + … + aₚ, b(z) = b₀ + b₁z + … + b_q z^q, A is the companion matrix of
    a(z) and e = (0, …, 0, 1). The branching ratio is b₀/aₚ. The roots of a(z) may be real,
    complex or repeated; a kernel that is unstable or anywhere negative is refused.

    Give the orders p > q ≥ 0, or lists a = [a₁, …, aₚ] and b = [b₀, …, b_q], or both.

    Source: Mercuri, Perchiazzo and Rroji, "A Hawkes model with CARMA(p,q) intensity", section 3.

    Examples
    --------
    >>> round(CARMA(a=[0.7, 1.88, 0.172], b=[0.1, 0.04]).branching_ratio, 4)
    0.5814
    """

    p: int
    q: int
    a: Parameter
    b: Parameter
    parameters = {"a": COEFFICIENT_OF_A, "b": COEFFICIENT_OF_B}
    _family = CarmaFamily

    def __init__(
        self,
        p: int | None = None,
        q: int | None = None,
        *,
        a: Parameter = None,
        b: Parameter = None,
    ) -> None:
        if (p is None and not length_of(a=a)) or (q is None and not length_of(b=b)):
            raise ValueError("give CARMA its orders p and q, or the lists a and b")
        self.p = whole_number(length_of(a=a) if p is None else p, "p")
        self.q = whole_number(length_of(b=b) - 1 if q is None else q, "q", least=0)
        if self.p > _LARGEST_ORDER:
            raise ValueError(f"CARMA takes p up to {_LARGEST_ORDER}, got {self.p:,}")
        if self.q >= self.p:
            raise ValueError(f"CARMA needs p > q, got p = {self.p} and q = {self.q}")
        super().__init__(a, b)

    def axes(self, name: str) -> tuple[int, ...]:
        return (self.p,) if name == "a" else (self.q + 1,)

    def basis(self, t: Array, a: Array) -> Array:
        return rational_terms(a, self.q + 1).values_only()(t)[0]

    def basis_integral(self, t: Array, a: Array) -> Array:
        return rational_terms(a, self.q + 1).values_only().integral(t)[0]

    def basis_mass(self, a: Array) -> Array:
        return np.append(1 / a[-1], np.zeros(self.q))

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        """Real poles at every scale, with a zero between each two of the slowest."""
        poles = spread_rates(scales, self.p) if self.p > 1 else scales.rates()[:, None]
        a = np.array([np.poly(-rates)[1:] for rates in poles])
        b = np.array([np.atleast_1d(np.poly(-2 * rates[: self.q]))[::-1] for rates in poles])
        return [{"a": a, "b": 0.5 * a[:, -1:] * b / b[:, :1]}]

    def limits(self, scales: DataScales) -> dict[str, tuple[float, float]]:
        slowest, fastest = scales.rate_limits
        return {"a": (min(slowest, slowest**self.p), 2**self.p * max(fastest, fastest**self.p))}


def _slowed(guess: Guess, factor: float) -> Guess:
    """The kernel factor × K(factor × t)."""
    assert guess.weights is not None
    p = guess.shape.size
    powers = p - np.arange(guess.weights.size)
    return Guess(guess.shape * factor ** np.arange(1, p + 1), guess.weights * factor**powers)


def _instability(a: Array) -> str | None:
    root = max(roots_of(a), key=lambda root: root.real)
    if root.real < -1e-14 * abs(root):
        return None
    return f"is unstable: a(z) has the root {root:.4g}, whose real part is not negative; change a"


def _ends_negative(a: Array, b: Array) -> bool:
    """Whether the slowest root that b does not cancel oscillates or has a negative residue."""
    roots = np.array(roots_of(a))
    terms = b * roots[:, None] ** np.arange(b.size)
    values = terms.sum(axis=1)
    present = np.abs(values) > _ROUNDING * np.abs(terms).sum(axis=1)
    if not present.any():
        return False
    for k in np.flatnonzero(present & (roots.real >= roots.real[present].max() * (1 + 1e-6))):
        distances = np.delete(roots[k] - roots, k)
        # Rounding splits a repeated root at random, so only the search over lags can judge it.
        is_repeated = np.any(np.abs(distances) < 1e-3 * abs(roots[k]))
        if is_repeated or (roots[k].imag == 0 and (values[k] / distances.prod()).real > 0):
            return False
    return True
