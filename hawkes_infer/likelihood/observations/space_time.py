"""Events on a map: log L = Σ log λ(tᵢ, xᵢ) − ∫ R dt.

R(t) is the integral of λ(t, x) over the region. It is an ordinary intensity in time, in which each
event counts by the share of its offspring that falls there.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.likelihood.features.map_pairs import with_pullback
from hawkes_infer.likelihood.interface import Derivatives, Likelihood
from hawkes_infer.likelihood.observations.exact_times import ObservedTimes
from hawkes_infer.likelihood.predictors.map_rates import MapRates
from hawkes_infer.likelihood.predictors.prediction import Matrix, Predictor
from hawkes_infer.likelihood.surrogates.tabulated_integrals import tabulated
from hawkes_infer.likelihood.surrogates.thinned_pairs import (
    Thinned,
    ThinnedExcitation,
    sample_for_any,
    sample_near,
)
from hawkes_infer.likelihood.terms.pointwise import Term, events
from hawkes_infer.likelihood.terms.sum_of_terms import SumOfTerms
from hawkes_infer.likelihood.timeline.sites import Sites
from hawkes_infer.model.hawkes import Hawkes, with_map
from hawkes_infer.model.part import family
from hawkes_infer.model.space.background import first_map, reweighted
from hawkes_infer.support.arrays import Array

_FEW_PAIRS = 100_000  # up to which the exact sum is as quick as a sample
_LARGEST_CORRECTION = 5.0  # of a block's log-likelihood, beyond that at the anchor


class Correction:
    """Makes a stand-in's value and gradient exact at one θ, block by block.

    `exact` and `stand_in` are the blocks' values and their Jacobian at that `anchor`.
    The logarithm of a noisy sum is too low, the more so the further θ moves. A quadratic term takes
    that out, whose `hessian` is the stand-in's information less the exact one. Far from the anchor,
    where it would mean nothing, the correction levels off.
    """

    def __init__(
        self,
        anchor: Array,
        lows: Array,
        exact: tuple[Array, Array],
        stand_in: tuple[Array, Array],
        hessian: Array,
    ) -> None:
        self.anchor = anchor
        self.room = np.where(anchor > lows, anchor - lows, np.inf)
        self.offsets = np.nan_to_num(exact[0] - stand_in[0], neginf=0.0, posinf=0.0)
        self.slopes = exact[1] - stand_in[1]
        self.hessian = hessian

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """By block, and its Jacobian."""
        # For a parameter with a lower end, the step is about its room times the log of their ratio.
        shrinkage = 1 / (1 + (theta - self.anchor) / (2 * self.room))
        step = (theta - self.anchor) * shrinkage
        quadratic_slopes = self.hessian @ step / self.offsets.size
        level = np.tanh((self.slopes + quadratic_slopes / 2) @ step / _LARGEST_CORRECTION)
        jacobian = (1 - level**2)[:, None] * (self.slopes + quadratic_slopes) * shrinkage**2
        return self.offsets + _LARGEST_CORRECTION * level, jacobian


class SpaceTime(ObservedTimes):
    """`in_time` makes the likelihood without the locations from an intensity.

    `terms` are its terms other than Σ log R, and `in_region` is their predictor.
    """

    correction: Correction | None = None
    _exact_rows: Array  # of the excitation, at the correction's anchor

    def __init__(
        self, in_time: Callable[[Any], Likelihood], in_region: Predictor, terms: Sequence[Term]
    ) -> None:
        super().__init__((in_region, terms), (MapRates(in_region.intensity), (events,)))
        self.in_time = in_time

    @property
    def on_map(self) -> MapRates:
        assert isinstance(self.predictors[1], MapRates)
        return self.predictors[1]

    def for_model(self, model: Hawkes) -> Likelihood:
        twin = super().for_model(model)
        if isinstance(twin, SpaceTime):
            twin.correction = None
        return twin

    def of_times(self, theta: Array) -> float:
        return self.in_time(self.intensity).of_times(theta)

    def of_locations(self, theta: Array) -> float:
        """Σ log λ(tᵢ, xᵢ)/R(tᵢ)"""
        split = self.intensity.split(theta)
        rates = self.on_map.predict(theta, False).parts.sum(axis=0)
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(rates, 0) / (split.background + split.excitation))
        return float(logs.sum() + (self.correction(theta)[0].sum() if self.correction else 0.0))

    @property
    def mark_scores(self) -> float:
        return self.in_time(self.intensity).mark_scores + np.log(self.on_map.density).sum()

    def resmoothed(self, theta: Array) -> tuple[Likelihood, float]:
        if (smoothed := self.on_map.smoothed_map) is None:
            return self, 0.0
        parts = self.on_map.predict(theta, False).parts
        smoothed = reweighted(smoothed, parts[0] / parts.sum(axis=0))
        twin = self.for_model(with_map(self.index.model, smoothed))
        assert isinstance(twin, SpaceTime)
        if self.correction:
            twin.correct_at(self.correction.anchor, self._exact_rows)
        changes = np.abs(np.log(twin.on_map.density / self.on_map.density))
        return twin, float(np.average(changes, weights=smoothed.weights))

    # The stand-ins sum over a weighted sample of the pairs, if those are many.

    def rough(self) -> Likelihood:
        if self.stands_for or self.on_map.pairs.count <= _FEW_PAIRS:
            return super().rough()
        thinned = sample_for_any(self.on_map.all_pairs, self.intensity.scales)
        return self._on_sample(self.predictors[0].rough(), thinned)

    def near(self, theta: Array) -> Likelihood:
        if self.stands_for or self.on_map.pairs.count <= _FEW_PAIRS:
            return super().near(theta)
        rows, thinned = sample_near(self.on_map.all_pairs, theta, self.on_map.background(theta))
        twin = self._on_sample(self.predictors[0].near(theta), thinned)
        twin.correct_at(theta.copy(), rows)
        return twin

    def _on_sample(self, in_region: Predictor, thinned: Thinned) -> Self:
        on_map = self.on_map.with_excitation(partial(ThinnedExcitation, thinned=thinned))
        twin = self.with_predictors([tabulated(in_region), on_map], self)
        twin.samples_pairs = True
        return twin

    def correct_at(self, anchor: Array, rows: Array) -> None:
        """Make this stand-in exact at the anchor, where the exact excitation has these rows."""
        exact = self.exact
        assert isinstance(exact, SpaceTime)
        known = self.on_map.with_excitation(lambda _: lambda *_: with_pullback(rows))
        informations = [
            SumOfTerms((on_map, (events,))).information(anchor) for on_map in (self.on_map, known)
        ]
        self._exact_rows = rows
        from_rows = exact.with_predictors([exact.predictors[0], known], None)
        self.correction = Correction(
            anchor,
            self.index.lows,
            from_rows.block_values_and_jacobian(anchor),
            self.block_values_and_jacobian(anchor),
            (informations[0] - informations[1]).toarray(),
        )

    def block_values(self, theta: Array) -> Array:
        return super().block_values(theta) + (self.correction(theta)[0] if self.correction else 0.0)

    def derivatives(
        self, theta: Array, by_block: bool = False, with_scores: bool = False
    ) -> Derivatives:
        values, jacobian, scores = super().derivatives(theta, by_block, with_scores)
        if self.correction:
            added, slopes = self.correction(theta)
            values = values + (added if by_block else added.sum())
            jacobian = jacobian + (slopes if by_block else slopes.sum(axis=0))
        return Derivatives(values, jacobian, scores)

    def linear_information(self, theta: Array) -> Matrix:
        information = super().linear_information(theta)
        if self.correction:
            linear = np.ix_(*self.intensity.rows[False].linear[[0, 0]])
            information[linear] -= self.correction.hessian[linear]
        return information


def with_first_map(model: Hawkes, sequences: Sequence[Events]) -> Hawkes:
    """If its background is to be smoothed: with a map of all the events, from which to start."""
    if model.space is None or not family(model.space).lacks_map:
        return model
    region = Sites(sequences).region  # which refuses too many events, before they are mapped
    locations = np.vstack([np.asarray(sequence.locations) for sequence in sequences])
    times = np.concatenate([sequence.times for sequence in sequences])
    return with_map(model, first_map(region, locations, times))
