"""The rate that a network with a blind time T records: (1 − e^(−TR))/T, of the model's rate R."""

from __future__ import annotations

import numpy as np

from hawkes_infer.likelihood.predictors.intensity import Intensity, Pair
from hawkes_infer.likelihood.predictors.prediction import Matrix, Prediction, Predictor
from hawkes_infer.likelihood.predictors.recorded_integral import (
    AdaptiveRule,
    FixedRule,
    Refined,
    recorded_rate,
    recorded_slopes,
)
from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.warn import warn


class RecordedIntensity(Intensity):
    """Its intensities and increments are the recorded ones; its `split` is that of R.

    Its integrals are adaptive, unless it is given a `fixed` rule.
    """

    def __init__(
        self, index: ParameterIndex, timeline: Timeline, fixed: FixedRule | None = None
    ) -> None:
        super().__init__(index, timeline)
        self.position = int(index.detection.shapes[0])  # of T in θ
        self.adaptive = AdaptiveRule(index, timeline)
        self.fixed = fixed
        self._latest: tuple[bytes, Refined] | None = None

    def for_index(self, index: ParameterIndex) -> RecordedIntensity:
        return RecordedIntensity(index, self.timeline, self.fixed and self.fixed.for_index(index))

    def window_mass(self, shape: Array, pair: Pair) -> Array:
        if self.fixed is None:
            return super().window_mass(shape, pair)
        return self.fixed.intensity.window_mass(shape, pair)  # whose terms the sweep then reuses

    def refined(self, theta: Array, derivatives: bool) -> Refined:
        """A fit asks again at its optimum, so the latest is kept."""
        key = theta.tobytes() + bytes([derivatives])
        if (latest := self._latest) is None or latest[0] != key:
            latest = self._latest = key, self.adaptive.refined(theta, derivatives)
        return latest[1]

    def shortfall(self, theta: Array) -> str | None:
        """What to say if the adaptive rule cannot meet its tolerance."""
        refined = self.refined(theta, False)
        return None if refined.is_accurate else _shortfall(refined.error)

    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        """R at the events and at the nodes of the rule."""
        if self.fixed is not None:
            sweep = self.fixed.sweep(theta, derivatives)
        else:
            refined = self.refined(theta, derivatives)
            if not refined.is_accurate:
                warn(_shortfall(refined.error), RuntimeWarning)
            sweep = refined.sweep
        design = self.rows[derivatives]

        def pullback(factors: Matrix) -> Array:
            return design.chain(theta, (factors @ sweep.rows.T)[:, None])

        parts = design.by_part * sweep.weights @ sweep.rows
        return Prediction(parts, sweep.widths, sweep.blocks, pullback)

    def increments(self, theta: Array) -> Array:
        at = self.predict(theta, False)
        recorded = recorded_rate(at.parts[:, at.nodes].sum(axis=0), theta[self.position])
        totals = np.bincount(at.blocks[at.nodes], at.widths * recorded, self.timeline.block_count)
        return totals.astype(float)[:, None]

    def increments_pullback(self, theta: Array, cotangent: Array) -> Array:
        at = self.predict(theta, True)
        by_rate, by_duration = self._slopes(theta, at.parts.sum(axis=0))
        factors = np.append(np.zeros(at.events.stop), at.widths) * cotangent[at.blocks, 0]
        gradient = at.pullback((factors * by_rate)[None])[0]
        gradient[self.position] = factors @ by_duration
        return gradient

    def intensities(self, theta: Array) -> Array:
        return recorded_rate(super().intensities(theta), theta[self.position])

    def intensities_pullback(self, theta: Array, cotangent: Array) -> Array:
        by_rate, by_duration = self._slopes(theta, super().intensities(theta))
        gradient = super().intensities_pullback(theta, cotangent * by_rate)
        gradient[self.position] = np.sum(cotangent * by_duration)
        return gradient

    def _slopes(self, theta: Array, rates: Array) -> tuple[Array, Array]:
        duration = theta[self.position]
        return recorded_slopes(rates, recorded_rate(rates, duration), duration)


class NodeRates(Predictor):
    """Its stand-ins have a fixed rule."""

    intensity: RecordedIntensity

    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        return self.intensity.predict(theta, derivatives)

    def rough(self) -> Predictor:
        return self._with_rule(self.intensity.adaptive.rough)

    def near(self, theta: Array) -> Predictor:
        refined = self.intensity.refined(theta, False)
        return self._with_rule(self.intensity.adaptive.near(theta, refined))

    def _with_rule(self, rule: FixedRule) -> Predictor:
        return NodeRates(RecordedIntensity(self.index, self.timeline, rule))


def _shortfall(error: float) -> str:
    return (
        "The recorded rate is too rough to integrate in full: its integral, and so the "
        f"log-likelihood, may be off by {error:.2g}. Do not rely on differences of that size; a "
        "smoother baseline or kernel avoids this."
    )
