"""Predictors with the exact integral of the intensity over each scored interval."""

import numpy as np

from hawkes_infer.likelihood.predictors.prediction import Matrix, Prediction, Predictor
from hawkes_infer.support.arrays import Array


class Integrals(Predictor):
    """The integrals alone, of all types together."""

    @property
    def blocks(self) -> Array:
        return self.timeline.blocks

    def of_rows(self, theta: Array, derivatives: bool) -> Array:
        """(intervals, 1 or types, rows)"""
        return self.intensity.features(theta, derivatives).finished().integrals()

    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        return self._weighted(theta, derivatives, self.of_rows(theta, derivatives))

    def _weighted(self, theta: Array, derivatives: bool, integrals: Array) -> Prediction:
        design = self.intensity.rows[derivatives]
        weights = design.weights(theta)
        integrals = np.broadcast_to(integrals, (self.blocks.size, *weights.shape))
        parts = design.by_part @ (integrals * weights).sum(axis=1).T

        def pullback(factors: Matrix) -> Array:
            return factors @ design.chain(theta, integrals)

        return Prediction(parts, np.ones(self.blocks.size), self.blocks, pullback)


class ExactRates(Integrals):
    """With λ at each event, of the event's own type."""

    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        timeline = self.timeline
        features = self.intensity.features(theta, derivatives)
        at_events = self.intensity.parts(features)[0].compress(timeline.scored, axis=1)
        integrals = self._weighted(theta, derivatives, features.integrals())
        count = timeline.event_blocks.size

        def pullback(factors: Matrix) -> Array:
            features = self.intensity.features(theta, True)
            rows = np.hstack([rows for _, rows in features.at_events()])
            codes = timeline.codes[timeline.scored]
            gradients = features.rows.gradients(theta, rows.T, codes, features.filled)
            return factors[:, :count] @ gradients + integrals.pullback(factors[:, count:])

        parts = np.hstack([at_events, integrals.parts])
        blocks = np.append(timeline.event_blocks, integrals.blocks)
        return Prediction(parts, integrals.widths, blocks, pullback)
