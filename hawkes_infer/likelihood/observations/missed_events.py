"""A catalogue with a blind time T: log L = Σ [log R + log f − T R x] − ∫ (1 − e^(−TR))/T."""

import numpy as np

from hawkes_infer.likelihood.observations.exact_times import ObservedTimes
from hawkes_infer.likelihood.predictors.recorded_integral import recorded_rate
from hawkes_infer.likelihood.predictors.recorded_intensity import NodeRates, RecordedIntensity
from hawkes_infer.likelihood.terms.pointwise import (
    events,
    recorded_compensator,
    recorded_magnitudes,
)
from hawkes_infer.support.arrays import Array

BLIND_TIME_TERMS = recorded_magnitudes, recorded_compensator


class MissedEvents(ObservedTimes):
    intensity: RecordedIntensity

    def __init__(self, intensity: RecordedIntensity) -> None:
        super().__init__((NodeRates(intensity), (events, *BLIND_TIME_TERMS)))

    def of_times(self, theta: Array) -> float:
        at = self.predictors[0].predict(theta, False)
        recorded = recorded_rate(at.parts.sum(axis=0), theta[self.intensity.position])
        return float(np.log(recorded[at.events]).sum() - at.widths @ recorded[at.nodes])

    @property
    def mark_scores(self) -> float:
        assert self.timeline.marks is not None
        marks = self.timeline.marks[self.timeline.scored]
        return float(self.index.marks.family.best_scores(marks).sum()) if marks.size else 0.0
