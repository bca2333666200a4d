"""CARMA's stand-ins for a and b in a search or a sampler; `coordinates.py` has the formulas."""

from dataclasses import replace

import numpy as np

from hawkes_infer.model import priors
from hawkes_infer.model.coordinates import Coordinates, Pullback
from hawkes_infer.model.kernels.carma import coordinates
from hawkes_infer.model.kinds import KINDS, POSITIVE, REAL, WEIGHT, Kind
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array

# The largest of the later gaps: about 20 radians in a decay time. Kernels that ring for longer are
# combs, which fit the noise in single lags and give the likelihood maxima without end.
_MOST_RINGING = 100.0


def _span(scales: DataScales) -> float:
    """A σ for log time: ±2σ span the time scales from the window to the shortest gap."""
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
        self.tied, self.first_gaps, self.reaches = list(b), a[:, 1:2], b[:, 1:2]
        self.partly_fixed = ~whole
        self.groups = [
            ("slowest_rate", a[:, 0], _SLOWEST_RATE),
            ("first_gap", self.first_gaps, _FIRST_GAP),
            ("later_gaps", a[:, 2:], _LATER_GAP),
            ("", b[:, 0], WEIGHT),
            ("reach", self.reaches, _REACH),
            ("angles", b[:, 2:], _ANGLE),
        ]

    def _poles(self, a: tuple[int, ...], working: Array) -> coordinates.Poles:
        if self.poles[a]:
            return coordinates.poles_from_coordinates(working[list(a)])
        return coordinates.poles_from_coefficients(working[list(a)])

    def natural(self, working: Array) -> tuple[Array, Pullback]:
        theta, poles, jacobians = (
            working.copy(),
            {a: self._poles(a, working) for a in self.poles},
            [],
        )
        for a, own in poles.items():
            theta[list(a)] = own.a
        for a, b in self.zeros:
            theta[b], jacobian = coordinates.zeros_from_coordinates(poles[a], working[b])
            jacobians.append(jacobian)

        def pullback(gradient: Array) -> Array:
            result = gradient.copy()
            for a, own in poles.items():
                result[list(a)] = gradient[list(a)] @ own.a_jacobian
            for (a, b), jacobian in zip(self.zeros, jacobians, strict=True):
                pulled = gradient[b] @ jacobian
                result[list(a)] += pulled[: len(a)]
                result[b] = pulled[len(a) :]
            return result

        return theta, pullback

    def working(self, theta: Array) -> Array:
        working = theta.copy()
        for a in filter(self.poles.get, self.poles):
            working[list(a)] = np.maximum(coordinates.pole_coordinates(theta[list(a)]), 1e-300)
        for a, b in self.zeros:
            working[b] = coordinates.zero_coordinates(self._poles(a, working), theta[b])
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
