"""Working parameters: a stand-in for each natural one that is easier to search or sample.

The working vector has the layout of θ. A free weight is replaced by the offspring it produces,
which hardly moves with the kernel's shape or the magnitudes' exponent. CARMA's a and b are
replaced by coordinates in which every kernel is valid.
"""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.kernels.carma import coordinates as carma
from hawkes_infer.model.kernels.carma.kernel import CARMA
from hawkes_infer.model.layout import Layout
from hawkes_infer.model.parameters import REAL, UNIT_INTERVAL
from hawkes_infer.support.arrays import Array

Pullback = Callable[[Array], Array]

# The largest of CARMA's later gaps.
# About 20 radians in a decay time. Kernels that ring for longer are combs, which fit the noise in
# single lags and give the likelihood maxima without end.
MOST_RINGING = 100.0


class Role(IntEnum):
    """The range of a working parameter."""

    MASS = 0  # [0, ∞): a baseline level or a number of offspring
    POSITIVE = 1
    FRACTION = 2  # (0, 1)
    REAL = 3
    # CARMA's own. The first three lie in (0, ∞), the reach in [0, 1] and an angle in [0, π].
    SLOWEST_RATE = 4
    FIRST_GAP = 5
    LATER_GAP = 6
    REACH = 7
    ANGLE = 8


POSITIVE_ROLES = (Role.POSITIVE, Role.SLOWEST_RATE, Role.FIRST_GAP, Role.LATER_GAP)


class Chart:
    """Maps working parameters to θ and back.

    The entries `kept` stay natural. Given an engine, weights are divided by its events' mean
    productivity and, if `windowed`, by the kernel's mass within its longest lag.
    """

    def __init__(
        self,
        layout: Layout,
        engine: Engine | None = None,
        *,
        windowed: bool = False,
        kept: Array | None = None,
    ) -> None:
        self.layout, self.engine = layout, engine
        movable = layout.free if kept is None else layout.free & ~kept
        self.roles = np.full(layout.size, Role.POSITIVE)
        for slot in layout.slots.values():
            by_domain = {REAL: Role.REAL, UNIT_INTERVAL: Role.FRACTION}
            other = Role.MASS if slot.domain.includes_low else Role.POSITIVE
            self.roles[slot.index] = by_domain.get(slot.domain, other)

        kernel = layout.model.kernel
        self.windowed = windowed and not isinstance(kernel, CARMA)
        self.relative = movable[layout.weights]
        self._poles: dict[tuple[int, ...], bool] = {}
        self._zeros: list[tuple[tuple[int, ...], Array]] = []
        # For each entry of θ, the mass that it is proportional to, if any.
        self.owners = np.arange(layout.size)
        self.always_valid = not kernel._can_fault
        if isinstance(kernel, CARMA):
            self._chart_carma(kernel, movable)
        self._marks = None
        if engine and layout.model.marks is not None and engine.timeline.marks is not None:
            excess = (
                engine.timeline.marks[engine.timeline.codes >= 0] - layout.model.marks.reference
            )
            values, counts = np.unique(excess, return_counts=True)
            self._marks = values, counts / counts.sum()

    def _chart_carma(self, kernel: CARMA, movable: Array) -> None:
        layout = self.layout
        self.always_valid = kernel.p <= 4
        for i, j in np.argwhere(layout.links):
            a = tuple(layout.shape_of_pair(np.arange(layout.size), i, j).tolist())
            b = layout.weights[:, i, j]
            self._poles[a] = bool(movable[list(a)].all())
            if self._poles[a]:
                roles = [Role.SLOWEST_RATE, Role.FIRST_GAP, *[Role.LATER_GAP] * kernel.p]
                self.roles[list(a)] = roles[: kernel.p]
            if movable[b].all():
                self._zeros.append((a, b))
                self.owners[b] = b[0]
                self.roles[b] = [Role.MASS, Role.REACH, *[Role.ANGLE] * kernel.q][: b.size]
            else:
                self.relative[:, i, j] = False
            self.always_valid &= self._poles[a] and bool(movable[b].all())

    def natural(self, working: Array) -> tuple[Array, Pullback]:
        """θ, and the function that turns a gradient in θ into one in the working parameters."""
        if not (self._poles or self.windowed or self._marks):
            return working, lambda gradient: gradient
        theta = working.copy()
        poles = {a: self._pole(a, working) for a in self._poles}
        jacobians = []
        for a, pole in poles.items():
            theta[list(a)] = pole.a
        for a, b in self._zeros:
            theta[b], jacobian = carma.zeros_from_coordinates(poles[a], working[b])
            jacobians.append(jacobian)
        layout = self.layout
        divisor, by_shape, by_alpha = self._divisor(theta)
        theta[layout.weights] /= divisor

        def pullback(gradient: Array) -> Array:
            result = gradient.copy()
            by_weight = gradient[layout.weights]
            result[layout.weights] = by_weight / divisor
            shares = by_weight * theta[layout.weights] * self.relative
            if by_shape is not None:
                pulls = (shares * by_shape).sum(axis=1)
                if not layout.per_pair:
                    pulls = pulls.sum(axis=(1, 2), keepdims=True)
                np.subtract.at(result, layout.shapes, pulls)
            if by_alpha:
                result[layout.alpha] -= shares.sum() * by_alpha
            for a, pole in poles.items():
                result[list(a)] = gradient[list(a)] @ pole.a_jacobian
            for (a, b), jacobian in zip(self._zeros, jacobians, strict=True):
                pulled = result[b] @ jacobian
                result[list(a)] += pulled[: len(a)]
                result[b] = pulled[len(a) :]
            return result

        return theta, pullback

    def working(self, theta: Array) -> Array:
        """The inverse of `natural`, which moves an invalid CARMA kernel to a valid one nearby."""
        working = theta.copy()
        working[self.layout.weights] *= self._divisor(theta)[0]
        for a, charted in self._poles.items():
            if charted:
                working[list(a)] = np.maximum(carma.pole_coordinates(theta[list(a)]), 1e-300)
        for a, b in self._zeros:
            working[b] = carma.zero_coordinates(self._pole(a, working), working[b])
        return working

    def is_valid(self, theta: Array) -> bool:
        """For a θ from `natural`."""
        return self.layout.in_domain(theta) if self.always_valid else self.layout.is_valid(theta)

    def _pole(self, a: tuple[int, ...], working: Array) -> carma.Poles:
        make = carma.poles_from_coordinates if self._poles[a] else carma.poles_from_coefficients
        return make(working[list(a)])

    def _divisor(self, theta: Array) -> tuple[Array, Array | None, float]:
        """Offspring per unit of weight, and its logarithmic derivatives in the shape and in α."""
        layout, by_shape, by_alpha = self.layout, None, 0.0
        offspring: Array | float = 1.0
        if self.engine and self.windowed:
            side = layout.shapes.shape[1]
            masses = np.ones((1 + len(layout.shapes), len(layout.weights), side, side))
            for i, j in np.argwhere(layout.links).tolist() if layout.per_pair else [(0, 0)]:
                masses[..., i, j] = self.engine.window_mass(
                    layout.shape_of_pair(theta, i, j), (i, j)
                )
            offspring, by_shape = masses[0], masses[1:] / masses[0]
        if self._marks is not None:
            excess, shares = self._marks
            productivity = shares * np.exp(theta[layout.alpha[0]] * excess)
            offspring = offspring * productivity.sum()
            by_alpha = productivity @ excess / productivity.sum()
        return np.where(self.relative, offspring, 1.0), by_shape, by_alpha
