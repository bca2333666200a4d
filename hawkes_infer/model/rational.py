"""The modes of a rational transform b(z)/a(z), for real, complex and repeated roots alike.

Residues cancel near a repeated root. So each group of close roots becomes one mode at the group's
centre c, times a polynomial whose coefficients are the contour integrals ∮ (z − c)ˡ b/a dz.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from hawkes_infer.model.exponential_sum import ExponentialSum
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

# Roots within this share of their decay rate are grouped; the later values part long chains.
_CLOSENESS = (0.25, 0.1, 0.03)
_DIGITS = 37.0  # −log of the double-precision unit


class Circle(NamedTuple):
    centre: complex
    radius: float
    points: int
    orders: int
    copies: float


def roots_of(a: Array) -> list[complex]:
    """The roots of zᵖ + a₁zᵖ⁻¹ + … + aₚ, each to full precision however far apart they are."""
    # The commonest order is quicker by the quadratic formula, where that cannot overflow.
    if a.size == 2 and all(1e-150 < coefficient < 1e150 for coefficient in a.tolist()):
        half, product = float(a[0]) / 2, float(a[1])
        larger = -half - cmath.sqrt(half * half - product)
        return [larger, larger.conjugate() if larger.imag else complex(product / larger.real)]
    companion = np.eye(a.size, k=-1)
    companion[0] = -a
    roots = sorted(map(complex, np.linalg.eigvals(companion)), key=abs, reverse=True)
    sizes = [abs(root) for root in roots]
    count = next((k for k in range(1, a.size) if sizes[k] < 1e-3 * sizes[k - 1]), None)
    if count is None:
        return roots
    # Small roots lose digits beside large ones. Deflation from the constant term is stable.
    rising = np.append(a[::-1], 1.0).astype(complex)
    for root in roots[:count]:
        rising = rising[:-1]
        for k in range(rising.size):
            rising[k] = ((rising[k - 1] if k else 0.0) - rising[k]) / root
    return roots[:count] + roots_of(rising[-2::-1].real)


def shifted(a: Array, b: Array, shift: float) -> tuple[Array, Array]:
    """a and b for the function times e^(−shift × t), which replaces z by z + shift."""
    z = np.polynomial.Polynomial([shift, 1.0])
    new_a, new_b = (np.polynomial.Polynomial(c)(z).coef for c in (np.append(a[::-1], 1.0), b))
    return new_a[-2::-1], np.pad(new_b, (0, b.size - new_b.size))


def sum_as_ratio(weights: Array, decays: Array) -> tuple[Array, Array]:
    """a and b for a sum of exponentials."""
    terms = [
        weight * decay * np.atleast_1d(np.poly(-np.delete(decays, k)))
        for k, (weight, decay) in enumerate(zip(weights, decays, strict=True))
    ]
    return np.poly(-decays)[1:], np.sum(terms, axis=0)[::-1]


def rational_terms(a: Array, count: int) -> ExponentialSum:
    """The inverse Laplace transforms of zᵐ/a(z) for m < `count`, and their derivatives in a."""
    roots = roots_of(a)
    circles = next(filter(None, (_circles(roots, close) for close in _CLOSENESS)), None)
    if circles is None:
        raise OverflowError(f"the roots of a = {a.tolist()} cannot be told apart or from 0")
    rates = -np.array([circle.centre for circle in circles])
    shape = (rates.size, 1 + a.size, count, max(circle.orders for circle in circles))
    integrals = np.zeros(shape, dtype=complex)
    for out, circle in zip(integrals, circles, strict=True):
        _integrate(np.array(roots), *circle, out)
    coefficients = integrals.transpose(1, 2, 3, 0)
    if not rates.imag.any():
        rates, coefficients = rates.real.copy(), coefficients.real
    return ExponentialSum(rates, rates.real.copy(), coefficients.copy(), np.zeros(shape[1:3]))


def _circles(roots: list[complex], close: float) -> list[Circle] | None:
    """A contour round each group of roots, if every group has room for one."""
    circles = []
    for group in _groups(roots, close):
        centre = sum(group) / len(group)
        is_real = any(root.conjugate() in group for root in group)
        if centre.imag < 0 and not is_real:
            continue  # its conjugate counts twice instead
        centre = complex(centre.real) if is_real else centre
        spread = max(abs(root - centre) for root in group)
        room = min([-centre.real] + [abs(root - centre) for root in roots if root not in group])
        if not spread < 0.7 * room:
            return None
        radius = max(math.sqrt(spread * room), 0.3 * room)
        orders = 2 * len(group)
        if spread:
            orders += math.ceil(_DIGITS / math.log(-centre.real / spread))
        points = orders + math.ceil(_DIGITS / math.log(room / radius))
        circles.append(Circle(centre, radius, points, orders, 1.0 if is_real else 2.0))
    return circles


def _groups(roots: list[complex], close: float) -> list[list[complex]]:
    groups: list[list[complex]] = []
    for root in roots:
        near = [
            group
            for group in groups
            if any(abs(root - other) < -close * max(root.real, other.real) for other in group)
        ]
        groups = [group for group in groups if group not in near]
        groups.append([root, *(other for group in near for other in group)])
    return groups


@compiled
def _integrate(
    roots: Array,
    centre: complex,
    radius: float,
    points: int,
    orders: int,
    copies: float,
    out: Array,
) -> None:
    """out[0, m, l] = ∮ wˡ zᵐ/a(z) dz/2πi, with w = (z − c)/|Re c|; out[k] is its ∂/∂aₖ."""
    p = roots.size
    for point in range(points):
        offset = radius * cmath.exp(2j * math.pi * point / points)
        z = centre + offset
        value = 1.0 + 0j
        for root in roots:  # as a product, a(z) keeps its digits near a root
            value *= (centre - root) + offset
        by_power = copies * offset / (points * value)
        for m in range(out.shape[1]):
            term = by_power
            for order in range(orders):
                # The basis has simple poles where its derivatives have double ones.
                if order == 0 or orders > 2:
                    out[0, m, order] += term
                derivative = -term / value
                for k in range(p, 0, -1):
                    out[k, m, order] += derivative
                    derivative *= z
                term *= offset / -centre.real
            by_power *= z
