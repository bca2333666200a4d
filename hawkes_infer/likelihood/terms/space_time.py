"""The observation model for events on a map: log L = Σ log λ(tᵢ, xᵢ) − ∫ R dt.

R(t) is the integral of λ(t, x) over the region. It is an ordinary intensity in time, in which each
event counts by the share of its offspring that falls there.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hawkes_infer.likelihood.features.map_pairs import (
    ExactExcitation,
    Excitation,
    MapPairs,
    excitation_positions,
)
from hawkes_infer.likelihood.features.scoring import sum_of_mixed_logs
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Intensity, Split
from hawkes_infer.likelihood.predictors.recorded_intensity import RecordedIntensity
from hawkes_infer.likelihood.terms.compensators import compensator_of
from hawkes_infer.likelihood.terms.exact_times import ExactTimes
from hawkes_infer.likelihood.terms.missed_events import MissedEvents
from hawkes_infer.likelihood.timeline.sites import Sites
from hawkes_infer.model.hawkes import Hawkes, with_map
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.part import family
from hawkes_infer.model.space.background import (
    BackgroundMap,
    density_at_events,
    first_map,
    reweighted,
)
from hawkes_infer.support.arrays import Array


class SpaceTime(Likelihood):
    """`rest` has all the terms but Σ log λ."""

    def __init__(
        self, rest: Likelihood, pairs: MapPairs, excitation: Excitation | None = None
    ) -> None:
        super().__init__(rest.intensity)
        self.rest, self.pairs, index, line = rest, pairs, self.index, self.timeline
        self.excitation = excitation or ExactExcitation(index, pairs)
        self.positions = np.r_[
            index.baseline.weights.ravel(),
            index.baseline.shapes.ravel(),
            excitation_positions(index),
        ]
        self.calendar = line.calendar[line.events[pairs.scored]]
        blocks = np.repeat(line.blocks[line.runs[:, 2]], line.runs[:, 1] - line.runs[:, 0])
        self.blocks = blocks.searchsorted(np.arange(line.block_count + 1))  # their first events

    @classmethod
    def of(cls, intensity: Intensity) -> SpaceTime:
        return cls(compensator_of(intensity), MapPairs(intensity.timeline))

    @cached_property
    def density(self) -> Array:
        """The background's, at each scored event."""
        pairs, own = self.pairs, self._map
        if own is None:
            return np.full(pairs.scored.size, 1 / pairs.region.area)
        return density_at_events(own, pairs.sites.locations[pairs.scored], pairs.targets.times)

    @property
    def _map(self) -> BackgroundMap | None:
        own = self.index.space.family
        if own.lacks_map:
            raise ValueError(
                "the smoothed background has not been estimated; use the model of a fit, give "
                "Space its density= from one, or set background='uniform'"
            )
        if own.part.density is not None and own.part.density.region != self.pairs.region:
            raise ValueError(
                "the background's map is of another region; give the events the fit's region"
            )
        return own.part.density

    @property
    def mark_scores(self) -> float:  # type: ignore[override]
        return self.rest.mark_scores + float(np.log(self.density).sum())

    def _baseline(self, theta: Array, times: Array, derivatives: bool = False) -> Array:
        """The rate in the whole region; then any derivatives in its levels and its shape."""
        own, levels, shapes = self.index.baseline
        profiles = own.profiles(theta[shapes[:, 0]], times, derivatives)
        combined = theta[levels[:, 0]] @ profiles
        return np.vstack([combined[:1], profiles[0], combined[1:]]) if derivatives else combined[:1]

    def background(self, theta: Array, derivatives: bool = False) -> Array:
        return self._baseline(theta, self.calendar, derivatives) * self.density

    def at(self, theta: Array, times: Array, locations: Array) -> Array:
        """λ at any times and places, for one sequence."""
        region, own, offsets = self.pairs.region, self._map, self.timeline.offsets
        density = region.contains(locations) / region.area if own is None else own.at(locations)
        excitation = ExactExcitation(self.index, self.pairs.aimed_at(times, locations)).rows(
            theta, False
        )
        return (
            self._baseline(theta, times + (0 if offsets is None else offsets[0]))[0] * density
            + excitation[0]
        )

    def _by_block(self, values: Array) -> Array:
        """Add up along the last axis, which runs over the events."""
        padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
        return np.where(
            np.diff(self.blocks) > 0, np.add.reduceat(padded, self.blocks[:-1], axis=-1), 0.0
        )

    def _rates(self, theta: Array) -> Array:
        return self.background(theta)[0] + self.excitation.rows(theta, False)[0]

    def scores(self, theta: Array, excitation: Array | None = None) -> tuple[Array, Array]:
        """log λ at each event, and its derivatives as (θ, events)."""
        excitation = self.excitation.rows(theta, True) if excitation is None else excitation
        background, scores = (
            self.background(theta, True),
            np.zeros((theta.size, self.calendar.size)),
        )
        rates = background[0] + excitation[0]
        scores[self.positions] = np.vstack([background[1:], excitation[1:]]) / np.where(
            rates > 0, rates, np.inf
        )
        return _logs(rates), scores

    def terms(self, theta: Array) -> Array:
        return self._by_block(_logs(self._rates(theta))) + self.rest.terms(theta)

    def terms_and_jacobian(
        self, theta: Array, excitation: Array | None = None
    ) -> tuple[Array, Array]:
        (logs, scores), (terms, jacobian) = (
            self.scores(theta, excitation),
            self.rest.terms_and_jacobian(theta),
        )
        return terms + self._by_block(logs), jacobian + self._by_block(scores).T

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        (excitation, pullback), background = (
            self.excitation.with_pullback(theta),
            self.background(theta, True),
        )
        (value, gradient), rates = self.rest.value_and_gradient(theta), background[0] + excitation
        gradient[self.positions] += np.append(background[1:] @ (1 / rates), pullback(1 / rates))
        return value + float(_logs(rates).sum()), gradient

    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        (value, gradient, others), (logs, scores) = (
            self.rest.value_gradient_and_scores(theta),
            self.scores(theta),
        )
        return (
            value + float(logs.sum()),
            gradient + scores.sum(axis=1),
            scores.T[:: 1 + logs.size // 2000] + others,
        )

    def of_times(self, theta: Array) -> float:
        intensity = self.intensity
        in_time = (
            MissedEvents(intensity)
            if isinstance(intensity, RecordedIntensity)
            else ExactTimes(intensity)
        )
        return in_time.of_times(theta)

    def of_locations(self, theta: Array) -> float:
        in_time = self.intensity.split(theta)
        return float(
            np.sum(_logs(self._rates(theta)) - _logs(in_time.background + in_time.excitation))
        )

    def split(self, theta: Array) -> Split:
        first, second, rest = (
            self.background(theta)[0],
            self.excitation.rows(theta, False)[0].copy(),
            self.rest.split(theta),
        )
        return rest._replace(
            background=first,
            excitation=second,
            logs=lambda x, y: sum_of_mixed_logs(first, second, x, y) + rest.logs(x, y),
        )

    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        points, counts, _, totals = self.rest.by_cause(theta)
        return points, counts, self.background(theta)[0] / self._rates(theta), totals

    def linear_information(self, theta: Array) -> Array:
        linear, information = (
            self.intensity.rows[False].linear[0],
            self.rest.linear_information(theta),
        )
        scores = self.scores(theta)[1][linear]
        information[np.ix_(linear, linear)] += scores @ scores.T
        return information

    def information(self, theta: Array) -> Any:
        scores = self.scores(theta)[1]
        if isinstance(self.rest, MissedEvents):
            scores += self.rest.every_score(theta).T
        return sparse.csr_array(scores @ scores.T)

    def for_model(self, model: Hawkes) -> Likelihood:
        if model.space is None:
            return ExactTimes(Intensity(ParameterIndex(model, self.index.labels), self.timeline))
        return type(self)(self.rest.for_model(model), self.pairs)

    def resmoothed(self, theta: Array) -> Likelihood:
        if (own := self._map) is None:
            return self
        weights = self.background(theta)[0] / self._rates(theta)
        return self._with_map(with_map(self.index.model, reweighted(own, weights)))

    def _with_map(self, model: Hawkes) -> Likelihood:
        return self.for_model(model)


def _logs(rates: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(rates, 0.0))


def with_first_map(model: Hawkes, sequences: Sequence[Any]) -> Hawkes:
    """If its background is to be smoothed: with a map of all the events, from which to start."""
    if model.space is None or not family(model.space).lacks_map:
        return model
    region = Sites(sequences).region  # which refuses too many events, before they are mapped
    locations = np.vstack([events.locations for events in sequences])
    return with_map(
        model, first_map(region, locations, np.concatenate([events.times for events in sequences]))
    )
