"""A catalogue with a blind time T: log L = Σ [log R + log f − T R x] − ∫ (1 − e^(−TR))/T."""

import numpy as np

from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.observations.exact_times import ExactTimes
from hawkes_infer.likelihood.predictors.recorded_integral import recorded_rate
from hawkes_infer.likelihood.predictors.recorded_intensity import NodeRates, RecordedIntensity
from hawkes_infer.likelihood.terms.pointwise import (
    events,
    recorded_compensator,
    recorded_magnitudes,
)
from hawkes_infer.likelihood.terms.sum_of_terms import SumOfTerms
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array

BLIND_TIME_TERMS = recorded_magnitudes, recorded_compensator


class MissedEvents(SumOfTerms):
    intensity: RecordedIntensity

    def __init__(self, intensity: RecordedIntensity) -> None:
        super().__init__((NodeRates(intensity), (events, *BLIND_TIME_TERMS)))

    def for_model(self, model: Hawkes) -> Likelihood:
        if model.detection is None:
            return ExactTimes(self.intensity).for_model(model)
        return super().for_model(model)

    def of_times(self, theta: Array) -> float:
        at = self.predictors[0].predict(theta, False)
        recorded = recorded_rate(at.parts.sum(axis=0), theta[self.intensity.position])
        return float(np.log(recorded[at.events]).sum() - at.widths @ recorded[at.nodes])

    @property
    def mark_scores(self) -> float:
        assert self.timeline.marks is not None
        marks = self.timeline.marks[self.timeline.scored]
        return float(self.index.marks.family.best_scores(marks).sum()) if marks.size else 0.0
