"""Exact times of many types with few links, at a cost by the links and not by the pairs of types.

Each link becomes a sequence of one type, in which the source's events excite and the target's only
read the sum. The ordinary features of those sequences are then the links' own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hawkes_infer.data.columns import Rows
from hawkes_infer.data.events import Events, codes_under, columns, derived
from hawkes_infer.likelihood.features.scoring import sum_of_mixed_logs
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Intensity, Split
from hawkes_infer.likelihood.terms.exact_times import ExactTimes
from hawkes_infer.likelihood.timeline.points import Chunk, Timeline
from hawkes_infer.model.capabilities import TYPES_AND_MARKS, features_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced

_FEWEST_TYPES, _MOST_LINKED = 13, 0.2  # and the share of the pairs


def has_few_links(index: ParameterIndex) -> bool:
    is_shared = not index.per_pair and index.baseline.shapes.shape[1] == 1
    is_sparse = index.dimension >= _FEWEST_TYPES and 0 < index.links.mean() < _MOST_LINKED
    return is_shared and is_sparse and TYPES_AND_MARKS.cover(features_of(index.model))


class _Links(NamedTuple):
    """`reads` are the points that stand for scored events, link by link from `starts`."""

    timeline: Timeline
    reads: Array
    owners: Array  # each one's number among all the scored events
    starts: Array


def _stacked(sequences: Sequence[Events], index: ParameterIndex) -> _Links:
    labels, d, is_marked = index.labels, index.dimension, index.marks.family is not None
    by_type, codes, numbers, count = [], [], [], 0
    for events in sequences:
        codes.append(own := codes_under(labels, events))
        by_type.append(
            np.split(np.argsort(own, kind="stable"), np.bincount(own, minlength=d).cumsum()[:-1])
        )
        first = columns(events).first
        numbers.append(np.append(np.full(first, -1), count + np.arange(len(events))))
        count += len(events)
    parts, sizes, owners = [], [], []
    for target, source in np.argwhere(index.links).tolist():
        for events, rows, own, number in zip(sequences, by_type, codes, numbers, strict=True):
            chosen = (
                rows[source] if source == target else np.sort(np.append(rows[source], rows[target]))
            )
            parts.append(derived(events, Rows(*columns(events)[:2]).take(chosen), labels=None))
            sizes.append(own[chosen] == source)
            owners.append(np.where(own[chosen] == target, number[chosen], -1))
    line = Timeline.of(parts, None, is_marked)
    points, line.sizes, every = line.events, np.zeros(line.times.size), np.concatenate(owners)
    line.sizes[points] = np.concatenate(sizes)
    reads = points[every >= 0]
    return _Links(
        line,
        reads,
        every[every >= 0].astype(np.int32),
        reads.searchsorted(line.breaks[:: len(sequences)]).astype(np.int32),
    )


class LinkedTimes(ExactTimes):
    """What a search asks for comes by the links. The gradient is 0 for the pairs without one."""

    def __init__(
        self, intensity: Intensity, sequences: Sequence[Events], links: _Links | None = None
    ) -> None:
        super().__init__(intensity)
        self.sequences, self._given_links = sequences, links

    @cached_property
    def _links(self) -> _Links:
        return self._given_links or _stacked(self.sequences, self.index)

    @cached_property
    def _one_type(self) -> Intensity:
        own = self.index.kernel.family
        model = Hawkes(
            replaced(own.part, **{own.weight: None}, _type_orders=()), None, self.index.model.marks
        )
        return Intensity(ParameterIndex(model, None), self._links.timeline)

    def _features(self, theta: Array, derivatives: bool) -> tuple[Array, Array]:
        """The kernel's rows at the reads and their integrals for each link, as (1 + P, M, copies,
        n).
        """
        one, links, index = self._one_type, self._links, self.index
        own = np.ones(one.index.size)
        own[one.index.kernel.shapes], own[one.index.marks.shapes] = (
            theta[index.kernel.shapes],
            theta[index.marks.shapes],
        )
        features = one.features(own, derivatives)
        found = np.empty((features.rows.kernel_rows, links.reads.size))

        def gather(chunks: Iterator[tuple[Chunk, Array]]) -> None:
            for chunk, rows in chunks:
                here = slice(*links.reads.searchsorted((chunk.points.start, chunk.points.stop)))
                found[:, here] = rows[1:].take(links.reads[here] - chunk.points.start, axis=1)

        features.shared(gather)
        by_sequence = links.timeline.by_block(features.integrals()[:, 0, 1:])
        integrals = by_sequence.reshape(links.starts.size - 1, -1, len(found)).sum(axis=1).T
        axes = (1 + derivatives * len(index.kernel.shapes), *features.rows.kernel_axes[:2], -1)
        return found.reshape(axes), integrals.reshape(axes)

    def _baseline(self, theta: Array, derivatives: bool) -> tuple[Array, Array]:
        """The profiles at the events, as (1 + P, M, n), and their integrals."""
        (own, _, shapes), line = self.index.baseline, self.timeline
        shape = theta[shapes[:, 0]]
        return own.profiles(shape, line.calendar[line.scored], derivatives), own.integrals(
            shape, *line.stretches, derivatives
        ).sum(axis=-1)

    @cached_property
    def _codes(self) -> Array:
        return self.timeline.codes[self.timeline.scored]

    def _by_event(self, theta: Array, rows: Array) -> Array:
        """Σ weight × row over each event's links, for rows (M, reads)."""
        links, weights = self._links, theta[self.index.kernel.weights[:, self.index.links]]
        terms = np.repeat(weights, np.diff(links.starts), axis=1) * rows
        return np.bincount(links.owners, terms.sum(axis=0), self._codes.size)

    def split(self, theta: Array) -> Split:
        (rows, integrals), (profiles, areas) = (
            self._features(theta, False),
            self._baseline(theta, False),
        )
        levels, weights = (
            theta[self.index.baseline.weights],
            theta[self.index.kernel.weights[:, self.index.links]],
        )
        first, second = (
            np.sum(levels[:, self._codes] * profiles[0], axis=0),
            self._by_event(theta, rows[0, :, 0]),
        )
        totals = float(areas[0] @ levels.sum(axis=1)), float(np.sum(weights * integrals[0, :, 0]))
        return Split(first, second, *totals, partial(sum_of_mixed_logs, first, second))

    def _jacobian(self, theta: Array) -> tuple[Array, list[tuple[Array, Any, Array]]]:
        """λ at the events; and for groups of positions in θ, ∂λ/∂θ as (events, group) and its
        integral.
        """
        (rows, integrals), (profiles, areas) = (
            self._features(theta, True),
            self._baseline(theta, True),
        )
        index, links, count = self.index, self._links, self._codes.size
        levels, positions = theta[index.baseline.weights], index.kernel.weights[:, index.links]
        baseline, groups = np.sum(levels[:, self._codes] * profiles, axis=1), []
        for m, own in enumerate(index.baseline.weights):
            matrix = sparse.csr_array(
                (profiles[0, m], self._codes, np.arange(count + 1)), (count, own.size)
            )
            groups.append((own, matrix, np.full(own.size, areas[0, m])))
        for m, own in enumerate(positions):
            matrix = sparse.csc_array(
                (rows[0, m, 0], links.owners, links.starts), (count, own.size)
            )
            groups.append((own, matrix, integrals[0, m, 0]))
        places = [(p, 0) for p in range(1, len(rows))] + [(0, c) for c in range(1, rows.shape[2])]
        slopes = np.array(
            [*baseline[1:], *(self._by_event(theta, rows[p, :, c]) for p, c in places)]
        ).reshape(-1, count)
        totals = [
            *areas[1:] @ levels.sum(axis=1),
            *(np.sum(theta[positions] * integrals[p, :, c]) for p, c in places),
        ]
        shared = np.r_[
            index.baseline.shapes.ravel(), index.kernel.shapes.ravel(), index.marks.shapes
        ]
        return baseline[0] + self._by_event(theta, rows[0, :, 0]), [
            *groups,
            (shared, slopes.T, np.array(totals)),
        ]

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        (rates, groups), gradient = self._jacobian(theta), np.zeros(theta.size)
        for positions, matrix, integrals in groups:
            gradient[positions] = matrix.T @ (1 / rates) - integrals
        expected = sum(theta[positions] @ integrals for positions, _, integrals in groups[:-1])
        return float(np.log(rates).sum() - expected) if rates.min(
            initial=1
        ) > 0 else -np.inf, gradient

    def information(self, theta: Array) -> Any:
        rates, groups = self._jacobian(theta)
        scores = sparse.diags_array(1 / rates) @ sparse.hstack(
            [sparse.csc_array(own[1]) for own in groups], "csc"
        )
        positions, found = (
            np.concatenate([own[0] for own in groups]),
            sparse.coo_array(scores.T @ scores),
        )
        return sparse.csr_array(
            (found.data, (positions[found.row], positions[found.col])), (theta.size,) * 2
        )

    def linear_information(self, theta: Array) -> Any:
        is_linear = np.zeros(theta.size)
        is_linear[self.intensity.rows[False].linear] = 1.0
        return (
            sparse.diags_array(is_linear) @ self.information(theta) @ sparse.diags_array(is_linear)
        )

    def for_model(self, model: Hawkes) -> Likelihood:
        intensity = Intensity(ParameterIndex(model, self.index.labels), self.timeline)
        if not has_few_links(intensity.index):
            return ExactTimes(intensity)
        is_alike = np.array_equal(intensity.index.links, self.index.links) and (
            self.index.model.marks or not model.marks
        )
        return LinkedTimes(intensity, self.sequences, self._links if is_alike else None)
