"""Stand-ins for the likelihood with space, which sum over a weighted sample of the pairs.

With a blind time they also have a fixed rule for the integral of the recorded rate.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hawkes_infer.likelihood.features.map_pairs import ExactExcitation
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.surrogates.thinned_pairs import Thinned, ThinnedExcitation
from hawkes_infer.likelihood.terms.space_time import SpaceTime
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.power_law import PowerLaw
from hawkes_infer.model.space.part import Space
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced

_FEW_PAIRS = 100_000  # up to which the exact sum is as quick as a stand-in
_ROUGH_PAIRS, _FEWEST_KEPT, _ALL_KEPT = 25, 50, 2e5  # for each event; or for all, if that is more
_LARGEST_CORRECTION = 5.0


class AllPairs(SpaceTime):
    """The exact likelihood, from which the stand-ins are made."""

    def rough(self) -> Likelihood:
        """Its pairs are drawn under heavy tails in time and space, so every scale has some."""
        if self.pairs.count <= _FEW_PAIRS:
            return self if self.index.model.detection is None else Rough(self, self.rest, None)
        model, scales = self.index.model, self.intensity.scales
        gaps = np.diff(self.pairs.times)
        kernel = PowerLaw(
            1.0, np.quantile(gaps[gaps > 0], 0.01) if np.any(gaps > 0) else scales.shortest, 1.0
        )
        index = ParameterIndex(
            replaced(model, kernel=kernel, space=Space(scales.nearest**2, 0.0, 1.25, "uniform")),
            None,
        )
        theta = index.values.copy()
        if index.marks.family is not None:
            shapes = index.marks.shapes
            theta[shapes] = np.where(
                np.isnan(theta[shapes]), index.marks.family.typical(scales).shape, theta[shapes]
            )
        kept = ExactExcitation(index, self.pairs).sampled(theta, False, _ROUGH_PAIRS)[1]
        return Rough(self, self.rest, Thinned.of(self.pairs, kept))

    def near(self, theta: Array) -> Likelihood:
        rest = self.rest.near(theta)
        if self.pairs.count <= _FEW_PAIRS:
            return self if rest is self.rest else Rough(self, rest, None)
        factor = int(max(_FEWEST_KEPT, _ALL_KEPT / self.calendar.size))
        rows, kept = ExactExcitation(self.index, self.pairs).sampled(
            theta, True, factor, self.background(theta)[0]
        )
        thinned = Thinned.of(self.pairs, kept)
        found = ThinnedExcitation(self.index, thinned).rows(theta, False)[0]
        thinned = thinned.scaled(rows[0] / np.where(found > 0, found, np.inf))
        return Corrected(self, rest, thinned, theta.copy(), rows)


class Rough(SpaceTime):
    """A stand-in with the rough form of `rest`, on a sample of the pairs or else on them all."""

    def __init__(self, exact: SpaceTime, rest: Likelihood, thinned: Thinned | None) -> None:
        excitation = None if thinned is None else ThinnedExcitation(exact.index, thinned)
        super().__init__(rest.rough(), exact.pairs, excitation)
        self._exact, self.thinned = exact, thinned

    @property
    def exact(self) -> Likelihood:
        return self._exact

    def for_model(self, model: Hawkes) -> Likelihood:
        exact = self._exact.for_model(model)
        if not isinstance(exact, SpaceTime):
            return exact
        return Rough(exact, self.rest.for_model(model), self.thinned)

    def rough(self) -> Likelihood:
        return self

    def near(self, theta: Array) -> Likelihood:
        return self._exact.near(theta)


class Corrected(Rough):
    """With terms that make each block's value and gradient exact at the `anchor`.

    The logarithm of a noisy sum is too low, the more so the further θ moves. A quadratic term takes
    that out. Far from the anchor, where they would mean nothing, the terms level off.
    """

    def __init__(
        self,
        exact: SpaceTime,
        rest: Likelihood,
        thinned: Thinned | None,
        anchor: Array,
        rows: Array,
    ) -> None:
        super().__init__(exact, rest, thinned)
        self.anchor, self.rows, own = anchor, rows, self.excitation.rows(anchor, True)
        true, found = (
            exact.terms_and_jacobian(anchor, rows),
            super().terms_and_jacobian(anchor, own),
        )
        self.offsets, self.slopes = (
            np.nan_to_num(true[0] - found[0], neginf=0.0, posinf=0.0),
            true[1] - found[1],
        )
        ours, theirs = self.scores(anchor, own)[1], self.scores(anchor, rows)[1]
        self.bend = ours @ ours.T - theirs @ theirs.T

    def _correction(self, theta: Array) -> tuple[Array, Array]:
        """By block, and its Jacobian."""
        room = self.anchor - self.index.lows
        # For a parameter with a lower end, the step is about its room times the log of their ratio.
        shrinkage = 1 / (1 + (theta - self.anchor) / (2 * np.where(room > 0, room, np.inf)))
        step, count = (theta - self.anchor) * shrinkage, self.offsets.size
        pull = self.bend @ step / count
        level = np.tanh((self.slopes @ step + step @ pull / 2) / _LARGEST_CORRECTION)
        return self.offsets + _LARGEST_CORRECTION * level, (1 - level**2)[:, None] * (
            self.slopes + pull
        ) * shrinkage**2

    def terms(self, theta: Array) -> Array:
        return super().terms(theta) + self._correction(theta)[0]

    def terms_and_jacobian(
        self, theta: Array, excitation: Array | None = None
    ) -> tuple[Array, Array]:
        (terms, jacobian), (more, slopes) = (
            super().terms_and_jacobian(theta),
            self._correction(theta),
        )
        return terms + more, jacobian + slopes

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        (value, gradient), (more, slopes) = (
            super().value_and_gradient(theta),
            self._correction(theta),
        )
        return value + float(more.sum()), gradient + slopes.sum(axis=0)

    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        (value, gradient, scores), (more, slopes) = (
            super().value_gradient_and_scores(theta),
            self._correction(theta),
        )
        return value + float(more.sum()), gradient + slopes.sum(axis=0), scores

    def of_locations(self, theta: Array) -> float:
        return super().of_locations(theta) + float(self._correction(theta)[0].sum())

    def linear_information(self, theta: Array) -> Array:
        linear, information = (
            np.ix_(*self.intensity.rows[False].linear[[0, 0]]),
            super().linear_information(theta),
        )
        information[linear] -= self.bend[linear]
        return information

    def _with_map(self, model: Hawkes) -> Likelihood:
        exact: Any = self._exact.for_model(model)
        return Corrected(exact, self.rest.for_model(model), self.thinned, self.anchor, self.rows)
