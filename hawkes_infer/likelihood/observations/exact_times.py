"""Exact times: log L = Σ log λ(tᵢ) − ∫ λ."""

from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np

from hawkes_infer.likelihood.features.design import Features
from hawkes_infer.likelihood.features.scoring import inform, score
from hawkes_infer.likelihood.interface import Derivatives, Likelihood
from hawkes_infer.likelihood.predictors.exact_rates import ExactRates
from hawkes_infer.likelihood.predictors.intensity import Intensity, Split
from hawkes_infer.likelihood.predictors.prediction import Matrix
from hawkes_infer.likelihood.terms.pointwise import compensator, events
from hawkes_infer.likelihood.terms.sum_of_terms import SCORED_EVENTS, SumOfTerms
from hawkes_infer.likelihood.timeline.points import Chunk
from hawkes_infer.model.capabilities import TYPES_AND_MARKS, features_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array

_SCORES_A_PARAMETER = 60


class ExactTimes(SumOfTerms):
    """Its methods fuse the two terms into one pass, which holds only a chunk of rows at a time."""

    def __init__(self, intensity: Intensity) -> None:
        super().__init__((ExactRates(intensity), (events, compensator)))

    def for_model(self, model: Hawkes) -> Likelihood:
        return exact_times_of(model, self)

    def block_values(self, theta: Array) -> Array:
        return self.timeline.by_block(self._pass(self.intensity.features(theta, False))[0])

    def derivatives(
        self, theta: Array, by_block: bool = False, with_scores: bool = False
    ) -> Derivatives:
        features = self.intensity.features(theta, derivatives=True)
        scores, rows = np.empty(0), None
        if with_scores:
            rows = np.zeros((self._sample.size, features.weights.shape[1]), order="F")
        values, slopes = self._pass(features, rows)
        if by_block:
            values, slopes = self.timeline.by_block(values), self.timeline.by_block(slopes)
        elif values.size > 1:
            slopes = slopes.sum(axis=0, keepdims=True)
        if rows is not None:
            codes = self.timeline.codes[self._sample]
            scores = features.rows.gradients(theta, rows, codes, features.filled, of_logs=True)
        return Derivatives(values, features.rows.chain(theta, slopes), scores)

    @cached_property
    def _sample(self) -> Array:
        scored = np.flatnonzero(self.timeline.scored)
        wanted = max(SCORED_EVENTS, _SCORES_A_PARAMETER * self.index.size)
        return scored[:: 1 + scored.size // wanted].copy()

    def _pass(self, features: Features, sampled: Array | None = None) -> tuple[Array, Array]:
        """Each interval's value, and its derivatives in the weights as (intervals, types, rows).

        If given, `sampled` gets the rows at the events of `_sample`.
        """
        weights, derivatives = features.weights, features.rows.derivatives
        intervals, (types, row_count) = self.timeline.closing.size, weights.shape

        def add_up(chunks: Iterator[tuple[Chunk, Array]]) -> tuple[Array, Array]:
            sums = np.zeros(intervals), np.zeros((intervals, types, row_count * derivatives))
            for chunk, rows in chunks:
                codes = self.timeline.codes[chunk.points]
                score(rows, chunk.active, chunk.filled, weights, codes, chunk.runs, *sums)
                if sampled is not None:
                    chunk.copy_rows(rows, self._sample, sampled)
            return sums

        logs, totals = features.summed(add_up)
        integrals = features.integrals()
        values = logs - (integrals * weights).sum(axis=(1, 2))
        return values, totals - integrals if derivatives else totals

    def split(self, theta: Array) -> Split:
        return self.intensity.split(theta)

    def linear_information(self, theta: Array) -> Array:
        features = self.intensity.features(theta, derivatives=False)
        linear, active = features.rows.linear, features.rows.active

        def add_up(chunks: Iterator[tuple[Chunk, Array]]) -> Array:
            total = np.zeros((active.size, *features.weights.shape))
            for chunk, rows in chunks:
                codes = self.timeline.codes[chunk.points]
                in_chunk = np.zeros((chunk.active.size, *features.weights.shape))
                inform(rows, chunk.active, features.weights, codes, chunk.runs, in_chunk)
                total[active.searchsorted(chunk.active)] += in_chunk
            return total

        lower = reduce(np.add, features.shared(add_up))[:, :, active].swapaxes(0, 1)
        information = np.zeros((theta.size, theta.size))
        information[linear[:, :, None], linear[:, None]] = lower + np.tril(lower, -1).swapaxes(1, 2)
        return information

    def information(self, theta: Array) -> Matrix:
        features = self.intensity.features(theta, derivatives=True)
        batches = (
            (rows, self.timeline.codes[points], np.ones(points.size))
            for points, rows in features.at_events()
        )
        return features.rows.information(theta, batches)


def exact_times_of(model: Hawkes, other: Likelihood) -> ExactTimes:
    """The model's plain likelihood, on the timeline of another."""
    return ExactTimes(Intensity(ParameterIndex(model, other.index.labels), other.timeline))


class ObservedTimes(SumOfTerms):
    """Exact times under parts that change the terms. A nested model has all of them, or none."""

    def for_model(self, model: Hawkes) -> Likelihood:
        parts = features_of(model) - TYPES_AND_MARKS.accepted
        if not parts:
            return exact_times_of(model, self)
        assert parts == features_of(self.index.model) - TYPES_AND_MARKS.accepted
        return super().for_model(model)
