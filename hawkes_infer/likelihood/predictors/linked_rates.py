"""The predictor for many types with few links, at a cost by the links and not by pairs of types.

Each link becomes a sequence of one type, in which the source's events excite and the target's only
read the sum. The ordinary features of those sequences are then the links' own.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from hawkes_infer.data.columns import Rows
from hawkes_infer.data.events import Events, codes_under, columns, derived
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.predictors.prediction import Matrix, Prediction, Predictor
from hawkes_infer.likelihood.timeline.points import Chunk, Timeline
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced


class _Links(NamedTuple):
    """A link adds to a column at each of its target's events, and then once for each sequence."""

    timeline: Timeline
    reads: Array  # the points that stand for scored events
    columns: Array
    numbers: Array  # of the link that adds to each of those


def _stacked(sequences: Sequence[Events], index: ParameterIndex) -> _Links:
    codes = [codes_under(index.labels, events) for events in sequences]
    rows_by_type, event_columns, count = [], [], 0
    for events, types in zip(sequences, codes, strict=True):
        ends = np.bincount(types, minlength=index.dimension).cumsum()
        rows_by_type.append(np.split(np.argsort(types, kind="stable"), ends[:-1]))
        history = np.full(columns(events).first, -1)
        event_columns.append(np.append(history, count + np.arange(len(events))))
        count += len(events)
    stack, is_source, read_columns = [], [], []
    for target, source in np.argwhere(index.links).tolist():
        for n, (events, rows) in enumerate(zip(sequences, rows_by_type, strict=True)):
            chosen = np.sort(np.concatenate([rows[code] for code in {source, target}]))
            stack.append(derived(events, Rows(*columns(events)[:2]).take(chosen), labels=None))
            is_source.append(codes[n][chosen] == source)
            read_columns.append(np.where(codes[n][chosen] == target, event_columns[n][chosen], -1))
    timeline = Timeline.of(stack, None, index.marks.family is not None)
    points = timeline.events
    timeline.sizes = np.zeros(timeline.times.size)
    timeline.sizes[points] = np.concatenate(is_source)
    every_column = np.concatenate(read_columns)
    reads = points[every_column >= 0]
    stacked = np.arange(len(stack))
    in_stack = np.append(timeline.breaks.searchsorted(reads, "right") - 1, stacked)
    added_to = np.append(every_column[every_column >= 0], count + stacked % len(sequences))
    return _Links(timeline, reads, added_to, in_stack // len(sequences))


class _Addends:
    """Entry n adds Σₘ θ[weights[m, n]] × functions[0, m, n] to the column columns[n].

    The later `functions` are the derivatives in θ[shapes].
    """

    def __init__(
        self, theta: Array, columns: Array, weights: Array, shapes: Array, functions: Array
    ) -> None:
        self.size = theta.size
        self.columns = columns
        self.weights = weights
        self.shapes = shapes
        self.by_weight = functions[0]
        self.values, *self.by_shape = np.einsum("mn,pmn->pn", theta.take(weights), functions)

    def pullback(self, factors: Matrix) -> Matrix:
        if factors.shape[0] == 1 and not sparse.issparse(factors):  # one sum needs no Jacobian
            factors = factors[0].take(self.columns)
            slopes = (self.by_weight * factors).ravel()
            gradient = np.bincount(self.weights.ravel(), slopes, self.size)
            gradient[self.shapes] = [row @ factors for row in self.by_shape]
            return gradient[None]
        slopes = np.concatenate([*self.by_weight, *self.by_shape])
        positions = np.append(self.weights, self.shapes.repeat(self.columns.size))
        places = np.resize(self.columns, slopes.size), positions
        return factors @ sparse.csr_array((slopes, places), (factors.shape[1], self.size))


class LinkedRates(Predictor):
    """Its nodes are the sequences' integrals. The gradient is 0 for the pairs without a link."""

    def __init__(
        self, intensity: Intensity, sequences: Sequence[Events], links: _Links | None = None
    ) -> None:
        super().__init__(intensity)
        self.sequences = sequences
        self._given_links = links

    def on(self, intensity: Intensity) -> Self:
        has_marks = self.index.model.marks or not intensity.index.model.marks
        is_alike = has_marks and np.array_equal(intensity.index.links, self.index.links)
        return type(self)(intensity, self.sequences, self._links if is_alike else None)

    @cached_property
    def _links(self) -> _Links:
        return self._given_links or _stacked(self.sequences, self.index)

    @cached_property
    def _one_type(self) -> Intensity:
        kernel = self.index.kernel.family
        free_weight = replaced(kernel.part, **{kernel.weight: None}, _type_orders=())
        model = Hawkes(free_weight, None, self.index.model.marks)
        return Intensity(ParameterIndex(model, None), self._links.timeline)

    @cached_property
    def _weights(self) -> Array:
        return self.index.kernel.weights[:, self.index.links][:, self._links.numbers]

    def _excitation(self, theta: Array, derivatives: bool) -> _Addends:
        one_type, links, index = self._one_type, self._links, self.index
        shapes = np.append(index.kernel.shapes, index.marks.shapes)
        same_shapes = np.append(one_type.index.kernel.shapes, one_type.index.marks.shapes)
        unit_theta = np.ones(one_type.index.size)
        unit_theta[same_shapes] = theta[shapes]
        features = one_type.features(unit_theta, derivatives)
        sums = np.empty((features.rows.kernel_rows, links.columns.size))

        def gather(chunks: Iterator[tuple[Chunk, Array]]) -> None:
            for chunk, rows in chunks:
                here = slice(*links.reads.searchsorted((chunk.points.start, chunk.points.stop)))
                sums[:, here] = rows[1:].take(links.reads[here] - chunk.points.start, axis=1)

        features.shared(gather)
        sums[:, links.reads.size :] = links.timeline.by_block(features.integrals()[:, 0, 1:]).T
        by_copy = sums.reshape(-1, *features.rows.kernel_axes[:2], links.columns.size)
        functions = np.concatenate([by_copy[:, :, 0], by_copy[0, :, 1:].swapaxes(0, 1)])
        return _Addends(theta, links.columns, self._weights, shapes, functions)

    @cached_property
    def _background_places(self) -> tuple[Array, Array]:
        """The baseline's columns and levels: at each event, then in each interval by type."""
        timeline, types = self.timeline, np.arange(self.index.dimension)
        count = timeline.event_blocks.size
        by_interval = np.tile(types, timeline.blocks.size)
        codes: Array = np.append(timeline.codes[timeline.scored], by_interval)
        added_to = np.append(np.arange(count), count + timeline.blocks.repeat(types.size))
        return added_to, self.index.baseline.weights.take(codes, axis=1)

    def _background(self, theta: Array, derivatives: bool) -> _Addends:
        baseline, _, shapes = self.index.baseline
        shape, timeline = theta[shapes[:, 0]], self.timeline
        profiles = baseline.profiles(shape, timeline.calendar[timeline.scored], derivatives)
        areas = baseline.integrals(shape, *timeline.intervals, derivatives)
        wanted = slice(None if derivatives else 1)  # some baselines give derivatives unasked
        by_type = areas[wanted].repeat(self.index.dimension, axis=2)
        functions = np.concatenate([profiles[wanted], by_type], axis=2)
        return _Addends(theta, *self._background_places, shapes[:, 0], functions)

    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        blocks = np.append(self.timeline.event_blocks, np.arange(self.timeline.block_count))
        both = self._background(theta, derivatives), self._excitation(theta, derivatives)
        parts = np.array([np.bincount(part.columns, part.values, blocks.size) for part in both])

        def pullback(factors: Matrix) -> Matrix:
            return both[0].pullback(factors) + both[1].pullback(factors)

        return Prediction(parts, np.ones(self.timeline.block_count), blocks, pullback)
