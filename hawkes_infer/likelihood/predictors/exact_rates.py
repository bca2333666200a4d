"""Predictors with the exact integral of the intensity over each scored interval."""

from __future__ import annotations

import numpy as np

from hawkes_infer.likelihood.features.design import Features
from hawkes_infer.likelihood.predictors.prediction import Matrix, Prediction, Predictor
from hawkes_infer.support.arrays import Array


class Integrals(Predictor):
    """The integrals alone, of all types together."""

    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        return self._of_pass(theta, self.intensity.features(theta, derivatives).finished())

    def _of_pass(self, theta: Array, features: Features) -> Prediction:
        design, weights, blocks = features.rows, features.weights, self.timeline.blocks
        integrals = np.broadcast_to(features.integrals(), (blocks.size, *weights.shape))
        parts = design.by_part @ (integrals * weights).sum(axis=1).T

        def pullback(factors: Matrix) -> Array:
            return factors @ design.chain(theta, integrals)

        return Prediction(parts, np.ones(blocks.size), blocks, pullback)


class ExactRates(Integrals):
    """With λ at each event, of the event's own type."""

    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        timeline = self.timeline
        features = self.intensity.features(theta, derivatives)
        at_events = self.intensity.parts(features)[0].compress(timeline.scored, axis=1)
        integrals = self._of_pass(theta, features)
        count = timeline.event_blocks.size

        def pullback(factors: Matrix) -> Array:
            features = self.intensity.features(theta, True)
            rows = np.hstack([rows for _, rows in features.at_events()])
            gradients = features.rows.gradients(theta, rows.T, timeline.codes[timeline.scored])
            return factors[:, :count] @ gradients + integrals.pullback(factors[:, count:])

        return Prediction(
            np.hstack([at_events, integrals.parts]),
            integrals.widths,
            np.append(timeline.event_blocks, integrals.blocks),
            pullback,
        )
