"""The predictor with space: λ(tᵢ, xᵢ), the rate for each unit of area at each event."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from hawkes_infer.likelihood.features.map_pairs import (
    ExactExcitation,
    Excitation,
    MapPairs,
    excitation_positions,
)
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.predictors.prediction import Matrix, Prediction, Predictor
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.space.background import BackgroundMap, density_at_events
from hawkes_infer.support.arrays import Array


class MapRates(Predictor):
    """`excitation_of` gives a model's excitation at the events. By default it sums all pairs."""

    def __init__(
        self,
        intensity: Intensity,
        pairs: MapPairs | None = None,
        excitation_of: Callable[[ParameterIndex], Excitation] | None = None,
    ) -> None:
        super().__init__(intensity)
        self.pairs = pairs or MapPairs(self.timeline)
        self.calendar = self.timeline.calendar[self.timeline.scored]
        self.all_pairs = ExactExcitation(self.index, self.pairs)
        self.excitation_of = excitation_of
        self.excitation = excitation_of(self.index) if excitation_of else self.all_pairs
        self._excitation_positions = excitation_positions(self.index)

    def on(self, intensity: Intensity) -> Self:
        return type(self)(intensity, self.pairs, self.excitation_of)

    def with_excitation(self, excitation_of: Callable[[ParameterIndex], Excitation]) -> Self:
        twin = copy.copy(self)
        twin.excitation_of = excitation_of
        twin.excitation = excitation_of(self.index)
        return twin

    @property
    def smoothed_map(self) -> BackgroundMap | None:
        """None if the background is uniform."""
        space = self.index.space.family
        if space.lacks_map:
            raise ValueError(
                "the smoothed background has not been estimated; use the model of a fit, give "
                "Space its density= from one, or set background='uniform'"
            )
        if space.part.density is not None and space.part.density.region != self.pairs.region:
            raise ValueError(
                "the background's map is of another region; give the events the fit's region"
            )
        return space.part.density

    @cached_property
    def density(self) -> Array:
        """The background's, at each scored event."""
        pairs = self.pairs
        if (smoothed := self.smoothed_map) is None:
            return np.full(pairs.scored.size, 1 / pairs.region.area)
        return density_at_events(smoothed, pairs.sites.locations[pairs.scored], pairs.targets.times)

    def _baseline(self, theta: Array, times: Array, derivatives: bool = False) -> Array:
        """The rate in the whole region; then any derivatives in its levels and its shape."""
        baseline, levels, shapes = self.index.baseline
        profiles = baseline.profiles(theta[shapes[:, 0]], times, derivatives)
        combined = theta[levels[:, 0]] @ profiles
        return np.vstack([combined[:1], profiles[0], combined[1:]]) if derivatives else combined[:1]

    def background(self, theta: Array) -> Array:
        return self._baseline(theta, self.calendar)[0] * self.density

    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        background = self._baseline(theta, self.calendar, derivatives) * self.density
        excitation, through_excitation = self.excitation(theta, derivatives)
        _, levels, shapes = self.index.baseline

        def pullback(factors: Matrix) -> Array:
            gradients = np.zeros((factors.shape[0], theta.size))
            gradients[:, np.append(levels, shapes)] = factors @ background[1:].T
            gradients[:, self._excitation_positions] = through_excitation(factors)
            return gradients

        parts = np.array([background[0], excitation])
        return Prediction(parts, np.empty(0), self.timeline.event_blocks, pullback)

    def at(self, theta: Array, times: Array, locations: Array) -> Array:
        """λ at any times and places, for one sequence."""
        region = self.pairs.region
        smoothed = self.smoothed_map
        density = smoothed.at(locations) if smoothed else region.contains(locations) / region.area
        offsets = self.timeline.offsets
        baseline = self._baseline(theta, times if offsets is None else times + offsets[0])[0]
        excitation = ExactExcitation(self.index, self.pairs.aimed_at(times, locations))
        return baseline * density + excitation(theta, False)[0]
