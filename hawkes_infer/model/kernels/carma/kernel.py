"""The CARMA(p, q) kernel of Mercuri, Perchiazzo and Rroji."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from hawkes_infer.model.kernels.base import Guess, Kernel
from hawkes_infer.model.kernels.carma.positivity import deepest_dip
from hawkes_infer.model.kernels.carma.starts import grown_guesses, real_root_guesses
from hawkes_infer.model.kernels.exponential import SumExponential
from hawkes_infer.model.modes import Lags, Modes
from hawkes_infer.model.parameters import REAL, Domain, Parameter, as_parameter, shape_of
from hawkes_infer.model.rational import rational_modes, roots_of, shifted, sum_as_ratio
from hawkes_infer.model.resolvents import Rational
from hawkes_infer.model.scales import Scales
from hawkes_infer.support.arrays import Array, whole_number

_STABLE = Domain("positive and finite, or the kernel is unstable", 0.0)
_ROUNDING = 1e-9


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
    _domains = {"a": _STABLE, "b": REAL}
    _weight_name = "b"
    _can_fault = True

    def __init__(
        self,
        p: int | None = None,
        q: int | None = None,
        *,
        a: Parameter = None,
        b: Parameter = None,
    ) -> None:
        a_axes, b_axes = (shape_of(as_parameter(v, n, REAL)) for n, v in (("a", a), ("b", b)))
        if (p is None and not a_axes) or (q is None and not b_axes):
            raise ValueError("give CARMA its orders p and q, or the lists a and b")
        p = whole_number(a_axes[0] if p is None else p, "p")
        q = whole_number(b_axes[0] - 1 if q is None else q, "q", least=0)
        if q >= p:
            raise ValueError(f"CARMA needs p > q, got p = {p} and q = {q}")
        self._set(p=p, q=q)
        self._assign(a=a, b=b)

    def _axes(self, name: str) -> tuple[int, ...]:
        return (self.p,) if name == "a" else (self.q + 1,)

    def _entry_name(self, name: str, position: int) -> str:
        return f"a{position + 1}" if name == "a" else f"b{position}"

    def _settings(self) -> dict[str, Any]:
        return {"p": self.p, "q": self.q}

    @property
    def _title(self) -> str:
        return f"CARMA({self.p},{self.q})"

    def _check(self) -> None:
        super()._check()
        if self._unknown == ["b"]:
            for shape in self._arrays()[1].reshape(self.p, -1).T:
                if fault := _instability(shape):
                    raise ValueError(f"{self!r} {fault}")

    def _basis(self, shape: Array, lags: Array) -> Array:
        return rational_modes(shape, self.q + 1).values_only()(lags)[0]

    def _basis_integral(self, shape: Array, lags: Array) -> Array:
        return rational_modes(shape, self.q + 1).values_only().integral(lags)[0]

    def _basis_mass(self, shape: Array) -> Array:
        return np.append(1 / shape[-1], np.zeros(self.q))

    def _modes(self, shape: Array, lags: Lags) -> Modes:
        return rational_modes(shape, self.q + 1)

    def _fault(self, weights: Array, shape: Array) -> str | None:
        if fault := _instability(shape):
            return fault
        if not weights.any():
            return None
        modes = rational_modes(shape, self.q + 1)
        depth, lag = deepest_dip(modes, weights, np.zeros_like(weights), _ROUNDING)
        if depth > 1:
            value = weights @ modes(np.array([lag]))[0, :, 0]
            return f"is negative: K({lag:.4g}) = {value:.3g}. An intensity cannot be; change b"
        if weights[np.flatnonzero(weights)[-1]] < 0:
            return "is negative just after 0, because the last entry of b is; change b"
        if _ends_negative(shape, weights):
            return "turns negative in its tail: the slowest mode must be real and positive"
        return None

    def _scan(self, scales: Scales) -> list[list[Guess]]:
        return real_root_guesses(self.p, self.q, scales)

    def _limits(self, scales: Scales) -> dict[str, tuple[float, float]]:
        slowest, fastest = scales.rate_limits
        return {"a": (min(slowest, slowest**self.p), 2**self.p * max(fastest, fastest**self.p))}

    def _nested(self) -> list[Kernel]:
        orders = [(self.p - 1, self.q - 1), (self.p - 1, self.q), (self.p, self.q - 1)]
        if self.p > 2:  # from which an oscillating pair of roots is grown
            orders.append((self.p - 2, min(self.q, self.p - 3)))
        smaller: list[Kernel] = [CARMA(p, q) for p, q in orders if p > q >= 0]
        return [SumExponential(self.p), *smaller] if self.q == self.p - 1 else smaller

    def _grown(
        self, smaller: Kernel, weights: Array, shape: Array, scales: Scales
    ) -> tuple[Guess, list[list[Guess]]]:
        a, b = (shape, weights) if isinstance(smaller, CARMA) else sum_as_ratio(weights, shape)
        return grown_guesses(self.p, self.q, a, b, scales)

    def _resolvent(self) -> Any:
        return Rational(tuple(self.a), tuple(self.b)).resolvent()

    def _tail_rate(self) -> float:
        return -max(root.real for root in roots_of(self.a))

    def _transform(self, z: Any) -> Any:
        return np.polyval(self.b[::-1], z) / np.polyval(np.append(1.0, self.a), z)

    def _tilted(self, eta: float) -> Self:
        a, b = shifted(self.a, self.b, -eta)
        return self._with(a=a, b=b)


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
