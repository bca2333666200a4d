"""A likelihood as a list of terms, from which its gradient, scores and information follow."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import sparse

from hawkes_infer.likelihood.interface import Derivatives, Likelihood
from hawkes_infer.likelihood.predictors.intensity import Split
from hawkes_infer.likelihood.predictors.prediction import Matrix, Prediction, Predictor
from hawkes_infer.likelihood.terms.pointwise import Summands, Term
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array

SCORED_EVENTS = 2000  # about as many as give their scores to a search


class _Columns:
    """One prediction, with what its terms make of it."""

    def __init__(self, prediction: Prediction, summands: Sequence[Summands]) -> None:
        self.prediction = prediction
        self.summands = summands
        self.size = prediction.blocks.size

    def total(self, field: str) -> Array:
        """Over the terms, for each column."""
        total = np.zeros(self.size)
        for term in self.summands:
            total[term.columns] += getattr(term, field)
        return total

    def gradients(self, sums: Matrix) -> Matrix:
        """(n, θ), of n sums of the columns' values. `sums` (n, columns) has their 0s and 1s."""
        gradients = self.prediction.pullback(_scaled(sums, self.total("slopes")))
        for term in self.summands:
            for position, slopes in term.direct.items():
                padded = np.zeros(self.size)
                padded[term.columns] = slopes
                gradients[:, position] += sums @ padded
        return gradients

    def by_block(self, count: int) -> Matrix:
        """The `sums` for so many blocks of time."""
        if count == 1:
            return np.ones((1, self.size))
        places = self.prediction.blocks, np.arange(self.size)
        return sparse.csr_array((np.ones(self.size), places), (count, self.size))

    def one_by_one(self, chosen: slice) -> Matrix:
        """The `sums` that each hold one of these columns."""
        columns = np.arange(self.size)[chosen]
        starts = np.arange(columns.size + 1)
        return sparse.csr_array((np.ones(columns.size), columns, starts), (columns.size, self.size))


def _scaled(sums: Matrix, factors: Array) -> Matrix:
    """With a factor on each column."""
    if not sparse.issparse(sums):
        return sums * factors
    return sparse.csr_array((factors[sums.indices], sums.indices, sums.indptr), sums.shape)


class SumOfTerms(Likelihood):
    """Each predictor has its own terms. The first gives the integral, and the last λ at events."""

    def __init__(self, *lists: tuple[Predictor, Sequence[Term]]) -> None:
        self.predictors = [predictor for predictor, _ in lists]
        self.term_lists = [terms for _, terms in lists]
        super().__init__(self.predictors[0].intensity)

    def _predictions(self, theta: Array, derivatives: bool) -> list[Prediction]:
        return [predictor.predict(theta, derivatives) for predictor in self.predictors]

    def _scored(
        self, theta: Array, predictions: list[Prediction], factors: tuple[float, float] = (1.0, 1.0)
    ) -> list[_Columns]:
        """With `factors` on the baseline and on the excitation."""
        scored = []
        for prediction, terms in zip(predictions, self.term_lists, strict=True):
            rates = np.dot(factors, prediction.parts)
            summands = [term(self.intensity, theta, prediction, rates) for term in terms]
            scored.append(_Columns(prediction, summands))
        return scored

    def _values(self, scored: list[_Columns], block_count: int) -> Array:
        values = np.zeros(block_count)
        for columns in scored:
            for term in columns.summands:
                if block_count == 1:
                    values += term.values.sum()
                else:
                    blocks = columns.prediction.blocks[term.columns]
                    values += np.bincount(blocks, term.values, block_count)
        return values

    def _scores(self, scored: list[_Columns], stride: int) -> Matrix:
        count = self.timeline.event_blocks.size
        return sum(
            columns.gradients(columns.one_by_one(slice(0, count, stride)))
            for columns in scored
            if columns.prediction.events.stop == count
        )

    def block_values(self, theta: Array) -> Array:
        scored = self._scored(theta, self._predictions(theta, False))
        return self._values(scored, self.timeline.block_count)

    def derivatives(
        self, theta: Array, by_block: bool = False, with_scores: bool = False
    ) -> Derivatives:
        scored = self._scored(theta, self._predictions(theta, True))
        count = self.timeline.block_count if by_block else 1
        jacobian = sum(columns.gradients(columns.by_block(count)) for columns in scored)
        stride = 1 + self.timeline.event_blocks.size // SCORED_EVENTS
        scores = self._scores(scored, stride) if with_scores else np.empty(0)
        return Derivatives(self._values(scored, count), _dense(jacobian), _dense(scores))

    def information(self, theta: Array) -> Matrix:
        scores = self._scores(self._scored(theta, self._predictions(theta, True)), 1)
        return sparse.csr_array(scores.T @ scores)

    def linear_information(self, theta: Array) -> Matrix:
        is_linear = np.isin(np.arange(theta.size), self.intensity.rows[False].linear)
        to_linear = sparse.diags_array(is_linear.astype(float))
        information = []
        for columns in self._scored(theta, self._predictions(theta, True)):
            gradients = columns.prediction.pullback(columns.one_by_one(slice(None))) @ to_linear
            curvatures = sparse.diags_array(columns.total("curvatures"))
            information.append(gradients.T @ (curvatures @ gradients))
        return sum(information)

    def split(self, theta: Array) -> Split:
        predictions = self._predictions(theta, False)
        integral, at_events = predictions[0], predictions[-1]
        totals = integral.parts[:, integral.nodes] @ integral.widths

        def logs(x: float, y: float) -> float:
            # The caller takes off the integral of the rate, whatever the terms have in its place.
            value = self._values(self._scored(theta, predictions, (x, y)), 1)[0]
            return float(value + x * totals[0] + y * totals[1])

        background, excitation = at_events.parts[:, at_events.events]
        return Split(background, excitation, totals[0], totals[1], logs)

    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        scored = self._scored(theta, self._predictions(theta, False))
        integral, at_events = scored[0].prediction, scored[-1].prediction
        # Each node's value is minus its expected events, which the two causes share by their rates.
        parts = integral.parts[:, integral.nodes]
        expected = -scored[0].total("values")[integral.nodes]
        totals = parts @ (expected / np.maximum(parts.sum(axis=0), 1e-300))
        background, excitation = at_events.parts[:, at_events.events]
        points = np.flatnonzero(self.timeline.scored)
        shares = background / (background + excitation)
        return points, np.ones(points.size), shares, (totals[0], totals[1])

    def with_predictors(self, predictors: list[Predictor], exact: Likelihood | None) -> Self:
        """The same terms. They stand in for `exact`, if it is given."""
        twin = copy.copy(self)
        Likelihood.__init__(twin, predictors[0].intensity)
        twin.predictors = predictors
        twin.stands_for = exact
        return twin

    def for_model(self, model: Hawkes) -> Likelihood:
        intensity = self.intensity.for_index(ParameterIndex(model, self.index.labels))
        predictors = [predictor.on(intensity) for predictor in self.predictors]
        exact = self.stands_for and self.stands_for.for_model(model)
        return self.with_predictors(predictors, exact)

    def _stand_in(self, predictors: list[Predictor]) -> Likelihood:
        return self if predictors == self.predictors else self.with_predictors(predictors, self)

    def rough(self) -> Likelihood:
        if self.stands_for:
            return self
        return self._stand_in([predictor.rough() for predictor in self.predictors])

    def near(self, theta: Array) -> Likelihood:
        if self.stands_for:
            return self.stands_for.near(theta)
        return self._stand_in([predictor.near(theta) for predictor in self.predictors])


def _dense(matrix: Matrix) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
