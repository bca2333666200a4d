"""CARMA's stand-ins for a and b in a search or a sampler; `coordinates.py` has the formulas."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_infer.model import priors
from hawkes_infer.model.coordinates import Coordinates, Pullback
from hawkes_infer.model.kernels.carma import coordinates
from hawkes_infer.model.kinds import KINDS, POSITIVE, REAL, WEIGHT, Kind
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array

# The largest of the later gaps: about 20 radians in a decay time. A kernel that oscillates for
# longer has so many narrow peaks that it fits single lags, and the likelihood has endless maxima.
_MOST_RINGING = 100.0


def _span(scales: DataScales) -> float:
    """A σ for log time: ±2σ span the time scales from the window to the shortest wait."""
    return max(np.log(scales.longest / scales.shortest) / 4, 1.0)


# The natural parameters are searched only when some of their entries are fixed.
COEFFICIENT_OF_A = replace(
    POSITIVE, words="positive and finite, or the kernel is unstable", prior=None
)
COEFFICIENT_OF_B = replace(REAL, prior=None)
_SLOWEST_RATE = replace(
    KINDS["rate"],
    prior=lambda s, _: priors.log_normal(-np.log(s.longest * s.shortest) / 2, _span(s)),
)
# Counts resolve far fewer time scales than event times do, so their limits are narrower.
_FIRST_GAP = replace(
    POSITIVE,
    limits=lambda s: (1e-8, 1e45) if s.horizon is None else (1e-4, 1e8),
    prior=lambda s, _: priors.log_normal(_span(s), _span(s)),
)
_LATER_GAP = replace(
    POSITIVE,
    limits=lambda s: (1e-45 if s.horizon is None else 1e-8, _MOST_RINGING),
    prior=lambda s, _: priors.logit_normal(-_span(s), _span(s), _MOST_RINGING),
)
_REACH = Kind("in [0, 1]", 0.0, 1.0, prior=lambda *_: priors.uniform(1.0), is_closed=True)
_ANGLE = Kind("in [0, π]", 0.0, np.pi, prior=lambda *_: priors.uniform(np.pi), is_closed=True)


class CarmaCoordinates(Coordinates):
    """A pair's a, or its b, is replaced if all its entries are `movable`."""

    are_offspring = True

    def __init__(self, weights: Array, shapes: Array, movable: Array) -> None:
        self.weights, self.shapes = weights, shapes
        self.poles = {tuple(a): bool(movable[a].all()) for a in shapes.tolist()}
        whole = movable[weights].all(axis=1)
        self.zeros = list(zip(map(tuple, shapes[whole].tolist()), weights[whole], strict=True))
        a, b = shapes[movable[shapes].all(axis=1)], weights[whole]
        self.always_valid = shapes.shape[1] <= 4 and len(a) == len(b) == len(weights)
        self.tied = list(b)
        self.first_gaps, self.reaches = a[:, 1:2], b[:, 1:2]
        self.partly_fixed = ~whole
        self.groups = [
            ("slowest_rate", a[:, 0], _SLOWEST_RATE),
            ("first_gap", self.first_gaps, _FIRST_GAP),
            ("later_gaps", a[:, 2:], _LATER_GAP),
            ("", b[:, 0], WEIGHT),
            ("reach", self.reaches, _REACH),
            ("angles", b[:, 2:], _ANGLE),
        ]

    def _poles(self, a: tuple[int, ...], values: Array) -> coordinates.Poles:
        if self.poles[a]:
            return coordinates.poles_from_coordinates(list(values))
        return coordinates.poles_from_coefficients(list(values))

    def natural(self, working: Array) -> tuple[Array, Pullback]:
        theta = working.copy()
        poles = {a: self._poles(a, working[list(a)]) for a in self.poles}
        for a in poles:
            theta[list(a)] = poles[a].a
        dips = [coordinates.basis_at_edge(poles[a], list(working[b])) for a, b in self.zeros]
        for (a, b), dip in zip(self.zeros, dips, strict=True):
            theta[b] = coordinates.zeros_from_coordinates(poles[a], list(working[b]), dip)
        jacobians: list[tuple[Any, Any, Array]] = []  # left until a gradient is asked for

        def pullback(gradient: Array) -> Array:
            if not jacobians:
                jacobians.extend(self._jacobians(working, poles, dips))
            result = gradient.copy()
            for outputs, _, _ in jacobians:
                result[..., outputs] = 0.0
            for outputs, inputs, jacobian in jacobians:
                result[..., inputs] += gradient[..., outputs] @ jacobian
            return result

        return theta, pullback

    def _jacobians(
        self,
        working: Array,
        poles: dict[tuple[int, ...], coordinates.Poles],
        dips: list[Array | None],
    ) -> Iterator[tuple[Any, Any, Array]]:
        """For each a and each b: its positions, those that it depends on, and its Jacobian."""
        stepped = {}
        for a in poles:
            rows, steps = coordinates.complex_steps(working[list(a)])
            moved = [self._poles(a, row) for row in rows]
            stepped[a] = moved, steps
            yield list(a), list(a), np.imag([coefficients for coefficients, _ in moved]).T / steps
        for (a, b), dip in zip(self.zeros, dips, strict=True):
            moved, pole_steps = stepped[a]
            rows, steps = coordinates.complex_steps(working[b])
            inputs = [(p, working[b]) for p in moved] + [(poles[a], row) for row in rows]
            zeros = [coordinates.zeros_from_coordinates(p, list(row), dip) for p, row in inputs]
            yield b, [*a, *b], np.imag(zeros).T / np.append(pole_steps, steps)

    def working(self, theta: Array) -> Array:
        working = theta.copy()
        for a in filter(self.poles.get, self.poles):
            working[list(a)] = np.maximum(coordinates.pole_coordinates(theta[list(a)]), 1e-300)
        for a, b in self.zeros:
            working[b] = coordinates.zero_coordinates(self._poles(a, working[list(a)]), theta[b])
        return working

    def interior(self, working: Array, for_fixing: bool = False) -> Array:
        working = working.copy()
        if for_fixing:  # beside a double root, the least change to a may give a negative kernel
            working[self.first_gaps] = np.maximum(working[self.first_gaps], 1e-3)
        else:  # at a reach of 1 the kernel touches 0, and most steps would have to leave the family
            working[self.reaches] = np.minimum(working[self.reaches], 0.98)
        return working

    def units(self, theta: Array) -> Array | None:
        if not self.partly_fixed.any():
            return None
        units, b = np.ones(theta.size), self.weights[self.partly_fixed]
        units[b] = theta[self.shapes[self.partly_fixed, ::-1][:, : b.shape[1]]]  # bₘ is about aₚ₋ₘ
        return units

    def is_edge(self, position: int, working: Array) -> bool:
        return position in self.first_gaps and working[position] < 1  # two roots decay alike
