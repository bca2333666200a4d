"""Coordinates for CARMA(p, q) in which a box holds the stable, non-negative kernels.

A non-negative kernel's slowest root, −r, is real. With s = z/r + 1, write a(z) = rᵖ s P(s); the
stable P are those that Routh's recurrence Pₖ = s Pₖ₋₁ + βₖ Pₖ₋₂ builds from positive β.
The first of the `gaps` is β₁. Each later one is βₖ/(1 + dₖ₋₁)², where dₖ = βₖ/(1 + dₖ₋₁) is roughly
the k-th fastest root of P: a small gap parts two real roots, and a large one makes them ring.

For a given a, the valid b with one branching ratio form a convex set that holds b = (b₀, 0, …).
`angles` give a direction from there, and `reach` the fraction of the way to the set's edge.
For p ≥ 5 that centre can itself be negative, so the result still needs checking.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.model.kernels.carma.positivity import deepest_dip
from hawkes_infer.model.rational import rational_terms, roots_of
from hawkes_infer.support.arrays import Array

_ROUNDING_NOISE = 1e-13  # relative; a shallower dip below 0 does not count
_COMPLEX_STEP = 1e-30  # relative; derivatives by such steps suffer no cancellation


class Poles(NamedTuple):
    """a and its slowest rate r. In a complex step, each has its derivative as an imaginary part."""

    a: list[Any]
    rate: Any


def poles_from_coordinates(coordinates: Sequence[Any]) -> Poles:
    """From r and the p − 1 gaps."""
    # Polynomials in z/r, highest power first.
    rate, *gaps = coordinates
    root = 0.0
    older = newer = [1.0, 1.0]
    for gap in gaps:
        beta = gap * (1 + root) * (1 + root)
        padded = [0.0] * (len(newer) + 1 - len(older)) + older
        terms = zip([*newer, 0.0], [0.0, *newer], padded, strict=True)
        older, newer = newer, [x + y + beta * z for x, y, z in terms]
        root = beta / (1 + root)
    return Poles([entry * rate**k for k, entry in enumerate(newer) if k], rate)


def poles_from_coefficients(a: Sequence[Any]) -> Poles:
    real, step = np.real(a), np.imag(a)
    root = max(roots_of(real), key=lambda root: root.real)
    if not step.any():
        return Poles(list(a), np.float64(-root.real))
    slope = complex(np.polyval(np.polyder(np.append(1.0, real)), root))
    # At a repeated root r has no derivative; the search then treats it as constant.
    return Poles(list(a), 1j * (np.polyval(step, root) / (slope or np.inf)).real - root.real)


def pole_coordinates(a: Array) -> Array:
    """The inverse of `poles_from_coordinates`."""
    roots = sorted(roots_of(a), key=lambda root: (-root.real, abs(root.imag)))
    rate = -roots[0].real
    shifted = [root / rate + 1 for root in roots[1:]]
    polynomial = np.atleast_1d(np.poly(np.array(shifted) - 1e-9).real)
    # Routh's table: β₁ is its first pivot, and each later β the ratio of pivots two rows apart.
    upper, lower = polynomial[0::2], polynomial[1::2]
    pivots = [1.0, 1.0]
    while lower.size:
        pivots.append(lower[0])
        rest = np.append(lower[1:], 0.0)[: upper.size - 1]
        upper, lower = lower, upper[1:] - upper[0] / lower[0] * rest
    coordinates, root = [rate], 0.0
    for beta in np.abs(np.array(pivots[2:]) / np.array(pivots[:-2])):
        coordinates.append(beta / (1 + root) ** 2)
        root = beta / (1 + root)
    return np.array(coordinates)


def zeros_from_coordinates(
    poles: Poles, coordinates: Sequence[Any], dip: Array | None
) -> list[Any]:
    """b from (branching, reach, angles). `dip` is the `basis_at_edge` of their real parts."""
    a, rate = poles
    branching, *rest = coordinates
    if not rest:
        return [branching * a[-1]]
    towards = _direction(a, rest[1:])
    if dip is None:
        basis = [(-rate) ** m for m in range(len(coordinates))]
    else:
        basis = list(dip[0] + np.subtract(a, np.real(a)) @ dip[1:])
    edge = -basis[0] / sum(t * value for t, value in zip(towards, basis[1:], strict=True))
    return [branching * a[-1] * ratio for ratio in [1.0, *(rest[0] * edge * t for t in towards)]]


def complex_steps(values: Array) -> tuple[Array, Array]:
    """Row k is the values with a tiny imaginary part in entry k; and those parts."""
    steps = _COMPLEX_STEP * np.where(np.abs(values) > 1e-200, np.abs(values), 1.0)
    return values + 1j * np.diag(steps), steps


def zero_coordinates(poles: Poles, b: Array) -> Array:
    """The inverse of `zeros_from_coordinates`; a negative kernel is pulled back to the edge."""
    q = b.size - 1
    branching = b[0] / poles.a[-1]
    units = np.array(poles.a[-2 : -2 - q : -1])
    offset = b[1:] / units
    if branching <= 0 or not offset.any():
        return np.array([max(branching, 0.0), 0.0, *[0.1] * (q - 1)])[: q + 1]
    angles = [np.arctan2(np.linalg.norm(offset[m + 1 :]), offset[m]) for m in range(q - 1)]
    farthest = [branching, 1.0, *angles]
    at_edge = zeros_from_coordinates(poles, farthest, basis_at_edge(poles, farthest))
    reach = np.linalg.norm(offset) / np.linalg.norm(at_edge[1:] / units)
    return np.array([branching, min(reach, 1.0), *angles])


def _direction(a: Sequence[Any], angles: Sequence[Any]) -> list[Any]:
    """Of (b₁, …, b_q)/b₀. Its last entry is not negative, as b_q must be, for angles in [0, π]."""
    units, sine = [], 1.0
    for angle in angles:
        units.append(sine * np.cos(angle))
        sine *= np.sin(angle)
    return [unit * a[-2 - m] / a[-1] for m, unit in enumerate([*units, sine])]


def basis_at_edge(poles: Poles, coordinates: Sequence[Any]) -> Array | None:
    """The basis and its derivatives at the lag that turns negative first; None for the tail."""
    q, a = len(coordinates) - 1, np.array(poles.a)
    if q == 0 or (q == 1 and (a.size == 2 or not any(root.imag for root in roots_of(a)))):
        return None  # with real roots the centre is log-concave, so its tail is steepest
    modes = rational_terms(a, q + 1)
    towards = np.array(_direction(poles.a, coordinates[2:]))
    depth, lag = deepest_dip(modes, np.append(0.0, towards), np.eye(q + 1)[0], _ROUNDING_NOISE)
    if depth <= -towards @ (-poles.rate) ** np.arange(1, q + 1):
        return None
    values = modes(np.array([lag]))[..., 0]
    values[0, 0] = -towards @ values[0, 1:] / depth  # so it has the noise that `depth` has
    return values
