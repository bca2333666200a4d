"""The observation model for exact times: log L = Σ log λ(tᵢ) − ∫ λ."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_infer.likelihood.features.design import Features
from hawkes_infer.likelihood.features.scoring import inform, score
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Intensity, Split
from hawkes_infer.likelihood.terms.information import outer_products
from hawkes_infer.likelihood.timeline.points import Chunk
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array


class ExactTimes(Likelihood):
    def terms(self, theta: Array) -> Array:
        logs, _, integrals, weights = self._score(theta, derivatives=False)
        return self.timeline.by_block(logs - (integrals * weights).sum(axis=(1, 2)))

    def terms_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        logs, totals, integrals, weights = self._score(theta, derivatives=True)
        terms = logs - (integrals * weights).sum(axis=(1, 2))
        terms, slopes = map(self.timeline.by_block, (terms, totals - integrals))
        return terms, self.intensity.rows[True].chain(theta, slopes)

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        return self._summed(theta, *self._score(theta, derivatives=True))

    def split(self, theta: Array) -> Split:
        return self.intensity.split(theta)

    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        background, excitation, *totals, _, _ = self.split(theta)
        points, shares = (
            np.flatnonzero(self.timeline.scored),
            background / (background + excitation),
        )
        return points, np.ones(points.size), shares, (totals[0], totals[1])

    def for_model(self, model: Hawkes) -> Likelihood:
        return ExactTimes(Intensity(ParameterIndex(model, self.index.labels), self.timeline))

    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        design, codes = self.intensity.rows[True], self._sample_codes
        rows = np.zeros((codes.size, design.baseline_rows + design.kernel_rows), order="F")
        features = self.intensity.features(theta, derivatives=True)
        logs, totals, integrals, weights = self._pass(features, sampled=rows)
        value, gradient = self._summed(theta, logs, totals, integrals, weights)
        if codes.size < 3 * weights.size:
            slopes = np.zeros((codes.size, *weights.shape))
            slopes[np.arange(codes.size), codes] = rows / np.vecdot(rows, weights[codes])[:, None]
            return value, gradient, design.chain(theta, slopes)
        # The chain rule is linear, so it is worked out for one unit in each row of each type.
        scores, filled = np.empty((codes.size, theta.size)), features.filled
        rows, d = rows.T[filled], len(weights)
        units = np.zeros((d, filled.size, *weights.shape))
        units[np.arange(d)[:, None], np.arange(filled.size), np.arange(d)[:, None], filled] = 1.0
        chains = design.chain(theta, units.reshape(-1, *weights.shape)).reshape(d, filled.size, -1)
        for chosen, own, chain in zip(self._sample_by_type, weights, chains, strict=True):
            part = rows[:, chosen]
            scores[chosen] = (part / (own[filled] @ part)).T @ chain
        return value, gradient, scores

    @cached_property
    def _sample_codes(self) -> Array:
        return self.timeline.codes[self._sample]

    @cached_property
    def _sample_by_type(self) -> list[Any]:
        d = self.index.dimension
        return (
            [np.flatnonzero(self._sample_codes == code) for code in range(d)]
            if d > 1
            else [slice(None)]
        )

    @cached_property
    def _sample(self) -> Array:
        scored = np.flatnonzero(self.timeline.scored)
        return scored[:: 1 + scored.size // max(2000, 60 * self.index.size)].copy()

    def _summed(
        self, theta: Array, logs: Array, totals: Array, integrals: Array, weights: Array
    ) -> tuple[float, Array]:
        if logs.size > 1:
            totals, integrals = totals.sum(0, keepdims=True), integrals.sum(0, keepdims=True)
        value = logs.sum() - (integrals * weights).sum()
        return float(value), self.intensity.rows[True].chain(theta, totals - integrals)[0]

    def linear_information(self, theta: Array) -> Array:
        features = self.intensity.features(theta, derivatives=False)
        linear, active = features.rows.linear, features.rows.active

        def add_up(chunks: Iterator[tuple[Chunk, Array]]) -> Array:
            part = np.zeros((linear.shape[1], *features.weights.shape))
            for chunk, rows in chunks:
                codes, own = (
                    self.timeline.codes[chunk.points],
                    np.zeros((chunk.active.size, *part.shape[1:])),
                )
                inform(rows, chunk.active, features.weights, codes, chunk.runs, own)
                part[active.searchsorted(chunk.active)] += own
            return part

        lower: Array = np.sum(features.shared(add_up), axis=0)[:, :, active].swapaxes(0, 1)
        information = np.zeros((theta.size, theta.size))
        information[linear[:, :, None], linear[:, None]] = lower + np.tril(lower, -1).swapaxes(1, 2)
        return information

    def information(self, theta: Array) -> Any:
        features, line = self.intensity.features(theta, derivatives=True), self.timeline

        def events() -> Iterator[tuple[Array, Array, Array]]:
            for chunk, rows in features.chunks():
                scored = np.flatnonzero(line.scored[chunk.points])
                yield (
                    rows.take(scored, axis=1),
                    line.codes[chunk.points][scored],
                    np.ones(scored.size),
                )

        return outer_products(features.rows, theta, features.weights, events())

    def _score(self, theta: Array, derivatives: bool) -> tuple[Array, Array, Array, Array]:
        return self._pass(self.intensity.features(theta, derivatives))

    def _pass(
        self, features: Features, sampled: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """If given, `sampled` gets the rows at the events of `_sample`."""
        derivatives = features.rows.derivatives
        blocks, (d, row_count) = self.timeline.closing.size, features.weights.shape

        def add_up(chunks: Iterator[tuple[Chunk, Array]]) -> tuple[Array, Array]:
            part = np.zeros(blocks), np.zeros((blocks, d, row_count * derivatives))
            for chunk, rows in chunks:
                codes = self.timeline.codes[chunk.points]
                score(rows, chunk.active, chunk.filled, features.weights, codes, chunk.runs, *part)
                if sampled is not None:
                    chunk.copy_rows(rows, self._sample, sampled)
            return part

        (logs, totals), *others = features.shared(add_up)
        for other_logs, other_totals in others:
            logs += other_logs
            totals += other_totals
        return logs, totals, features.integrals(), features.weights
