"""Coordinates for CARMA(p, q) in which a box holds the stable, non-negative kernels.

A non-negative kernel's slowest root, −r, is real. With s = z/r + 1, write a(z) = rᵖ s P(s); the
stable P are those that Routh's recurrence Pₖ = s Pₖ₋₁ + βₖ Pₖ₋₂ builds from positive β.
The first of the `gaps` is β₁. Each later one is βₖ/(1 + dₖ₋₁)², where dₖ = βₖ/(1 + dₖ₋₁) is roughly
the k-th fastest root of P: a small gap parts two real roots, and a large one makes them ring.

For a given a, the valid b with one branching ratio form a convex set that holds b = (b₀, 0, …).
`angles` give a direction from there, and `reach` the fraction of the way to the set's edge.
For p ≥ 5 that centre can itself be negative, so the result still needs checking.
"""

from typing import NamedTuple

import numpy as np

from hawkes_infer.model.kernels.carma.positivity import deepest_dip
from hawkes_infer.model.rational import rational_terms, roots_of
from hawkes_infer.support.arrays import Array

_FLOOR = 1e-13
_STEP = 1e-30  # of complex-step derivatives, which suffer no cancellation


class Poles(NamedTuple):
    """a, its slowest rate r, and the derivatives of both in whatever they were made from."""

    a: Array
    rate: float
    a_jacobian: Array
    rate_gradient: Array


def poles_from_coordinates(coordinates: Array) -> Poles:
    """From r and the p − 1 gaps."""
    p = coordinates.size
    steps = _STEP * coordinates
    shifted = coordinates + 1j * np.diag(steps)
    # Polynomials in z/r, lowest power first; a row for each complex step.
    times_s = np.eye(p + 1) + np.eye(p + 1, k=1)
    older = newer = np.tile(times_s[0], (p, 1))
    root = np.zeros((p, 1))
    for k in range(1, p):
        beta = shifted[:, k, None] * (1 + root) ** 2
        older, newer, root = newer, newer @ times_s + beta * older, beta / (1 + root)
    a = newer[:, -2::-1] * shifted[:, :1] ** np.arange(1, p + 1)
    return Poles(a[0].real, coordinates[0], a.imag.T / steps, np.eye(p)[0])


def poles_from_coefficients(a: Array) -> Poles:
    root = max(roots_of(a), key=lambda root: root.real)
    slope = complex(np.polyval(np.polyder(np.append(1.0, a)), root))
    # At a repeated root r has no derivative; the search then treats it as constant.
    gradient = root ** np.arange(a.size - 1, -1, -1) / (slope or np.inf)
    return Poles(a, -root.real, np.eye(a.size), gradient.real)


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


def zeros_from_coordinates(poles: Poles, coordinates: Array) -> tuple[Array, Array]:
    """b from (branching, reach, angles), and its Jacobian in the poles' coordinates and these."""
    q, inherited = coordinates.size - 1, poles.rate_gradient.size
    shifted = 1j * _STEP * np.eye(inherited + q + 1)
    shift = shifted[:, :inherited] @ poles.a_jacobian.T
    a, own = poles.a + shift, coordinates + shifted[:, inherited:]
    b = np.zeros((len(shifted), q + 1), dtype=complex)
    b[:, 0] = 1.0
    if q:
        towards = _direction(own[:, 2:]) * a[:, -2 : -2 - q : -1] / a[:, -1:]
        lag_values = _basis_at_edge(poles, towards[0].real)
        if lag_values is None:
            rate = poles.rate + shifted[:, :inherited] @ poles.rate_gradient
            basis = (-rate[:, None]) ** np.arange(q + 1)
        else:
            basis = lag_values[0] + shift @ lag_values[1:]
        edge = -basis[:, 0] / (towards * basis[:, 1:]).sum(axis=1)
        b[:, 1:] = (own[:, 1] * edge)[:, None] * towards
    b *= own[:, :1] * a[:, -1:]
    return b[0].real, b.imag.T / _STEP


def zero_coordinates(poles: Poles, b: Array) -> Array:
    """The inverse of `zeros_from_coordinates`; a negative kernel is pulled back to the edge."""
    q = b.size - 1
    branching = b[0] / poles.a[-1]
    offset = b[1:] / poles.a[-2 : -2 - q : -1]
    if branching <= 0 or not offset.any():
        return np.array([max(branching, 0.0), 0.0, *[0.1] * (q - 1)])[: q + 1]
    angles = [np.arctan2(np.linalg.norm(offset[m + 1 :]), offset[m]) for m in range(q - 1)]
    at_edge, _ = zeros_from_coordinates(poles, np.array([branching, 1.0, *angles]))
    reach = np.linalg.norm(offset) / np.linalg.norm(at_edge[1:] / poles.a[-2 : -2 - q : -1])
    return np.array([branching, min(reach, 1.0), *angles])


def _direction(angles: Array) -> Array:
    """Unit vectors whose last entry is not negative, as b_q must be, for angles in [0, π]."""
    ones = np.ones((len(angles), 1))
    sines = np.cumprod(np.hstack([ones, np.sin(angles)]), axis=1)
    return sines * np.hstack([np.cos(angles), ones])


def _basis_at_edge(poles: Poles, towards: Array) -> Array | None:
    """The basis and its derivatives at the lag that turns negative first; None for the tail."""
    q = towards.size
    if q == 1 and (poles.a.size == 2 or not any(root.imag for root in roots_of(poles.a))):
        return None  # with real roots the centre is log-concave, so its tail is steepest
    modes = rational_terms(poles.a, q + 1)
    depth, lag = deepest_dip(modes, np.append(0.0, towards), np.eye(q + 1)[0], _FLOOR)
    if depth <= -towards @ (-poles.rate) ** np.arange(1, q + 1):
        return None
    values = modes(np.array([lag]))[..., 0]
    values[0, 0] = -towards @ values[0, 1:] / depth  # keeps the floor that `depth` was found with
    return values
