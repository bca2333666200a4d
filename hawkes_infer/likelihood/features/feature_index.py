"""Which feature each row of the design matrix holds, and the chain rule from its weights to θ."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from hawkes_infer.likelihood.timeline.points import BATCH, Timeline
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.memory import require_memory

_CHUNK_BYTES = 2**20
_MOST_SECTIONS = 32


class FeatureIndex:
    """The design matrix has a column for each point, and the intensity is a weighted sum of rows.

    The baseline's rows come first, ordered (1 + P, M): its profiles, then their derivatives. The
    kernel's follow, ordered (1 + P, M, copies, source), where the later copies are derivatives in
    the `source_shapes`. Without derivatives, P and the copies have one entry each.
    """

    def __init__(self, index: ParameterIndex, timeline: Timeline, derivatives: bool) -> None:
        d, levels, bases = index.dimension, len(index.baseline.weights), len(index.kernel.weights)
        copies = 1 + derivatives * index.source_shapes.size
        self.index = index
        self.derivatives = derivatives
        self.kernel_axes = bases, copies, d
        self.baseline_rows = levels * (1 + derivatives * len(index.baseline.shapes))
        self.kernel_rows = (1 + derivatives * len(index.kernel.shapes)) * bases * copies * d
        self.size = self.baseline_rows + self.kernel_rows
        kernel = self.baseline_rows + copies * d * np.arange(bases)[:, None] + np.arange(d)
        # The rows that make up the intensity, and where in θ each type's weights for them are.
        self.active = np.concatenate([np.arange(levels), kernel.ravel()])
        by_target = index.kernel.weights.transpose(1, 0, 2).reshape(d, -1)
        self.linear = np.hstack([index.baseline.weights.T, by_target])
        # A chunk meets few steps of a baseline, and no row is a derivative twice over.
        filled = 2 if index.baseline.family.is_stepwise else self.baseline_rows
        moved = 1 if index.kernel.family.ordered_by else bases  # a term's shape moves only itself
        filled += (derivatives * len(index.kernel.shapes) * moved + copies * bases) * d
        points = BATCH * _batches_a_chunk(timeline.times.size, filled)
        self.chunks = timeline.chunks(points)
        # Sums are kept by sections of chunks, so their rounding does not depend on the threads.
        affordable = max(2 * timeline.times.size // (timeline.closing.size * d * self.size), 2)
        sections = min(len(self.chunks), affordable, _MOST_SECTIONS)
        self.firsts = [n * len(self.chunks) // sections for n in range(sections + 1)]
        # The padding keeps the rows from competing for the same cache sets.
        self.width = min(points, timeline.times.size) + 8

    def weights(self, theta: Array) -> Array:
        """(types, rows), which turn the rows into intensities."""
        weights = np.zeros((self.index.dimension, self.size))
        weights[:, self.active] = theta[self.linear]
        return weights

    @cached_property
    def by_part(self) -> Array:
        """(2, rows): which rows are the baseline's, and which the kernel's."""
        return np.repeat(np.eye(2), [self.baseline_rows, self.kernel_rows], axis=1)

    def chain(self, theta: Array, slopes: Array) -> Array:
        """From ∂/∂(weight of each row), as (blocks, types, rows), to ∂/∂θ; with derivatives."""
        index = self.index
        blocks, d, _ = slopes.shape
        jacobian = np.zeros((blocks, index.size))
        jacobian[:, self.linear] = slopes[:, :, self.active]
        weights = theta[index.kernel.weights]
        axes = blocks, d, 1 + len(index.kernel.shapes), *self.kernel_axes
        kernel = slopes[:, :, self.baseline_rows :].reshape(axes)
        if index.per_pair:
            by_pair = np.einsum("bipmj,mij->bpij", kernel[:, :, 1:, :, 0], weights)
            np.add.at(jacobian.T, index.kernel.shapes, np.moveaxis(by_pair, 0, -1))
        else:
            shared = np.einsum("bipmj,mij->bp", kernel[:, :, 1:, :, 0], weights)
            jacobian[:, index.kernel.shapes[:, 0, 0]] = shared
        if index.source_shapes.size:
            by_marks = np.einsum("bimkj,mij->bk", kernel[:, :, 0, :, 1:], weights)
            jacobian[:, index.source_shapes] = by_marks
        if index.baseline.shapes.size:
            shape = blocks, d, 1 + len(index.baseline.shapes), len(index.baseline.weights)
            baseline = slopes[:, :, : self.baseline_rows].reshape(shape)
            by_type = np.einsum("bipm,mi->pib", baseline[:, :, 1:], theta[index.baseline.weights])
            positions = np.broadcast_to(index.baseline.shapes, by_type.shape[:2])
            np.add.at(jacobian.T, positions, by_type)
        return jacobian

    def _chain_of_type(self, theta: Array, code: int, rows: Array) -> Array:
        """(rows, θ): the chain rule is linear, so one matrix applies it to a type's points."""
        units = np.zeros((rows.size, self.index.dimension, self.size))
        units[np.arange(rows.size), code, rows] = 1.0
        return self.chain(theta, units)

    def gradients(
        self, theta: Array, rows: Array, codes: Array, filled: Array, of_logs: bool = False
    ) -> Array:
        """(points, θ): those of λ or of log λ, from the rows (points, rows) and the types.

        Only the rows `filled` may not be 0.
        """
        by_type = self.weights(theta)
        if codes.size < by_type.size:  # then a matrix for each type costs more than it saves
            slopes = np.zeros((codes.size, *by_type.shape))
            rates = np.vecdot(rows, by_type[codes])[:, None] if of_logs else 1.0
            slopes[np.arange(codes.size), codes] = rows / rates
            return self.chain(theta, slopes)
        gradients, rows = np.empty((codes.size, theta.size)), rows.T[filled]
        for code, weights in enumerate(by_type[:, filled]):
            chosen = np.flatnonzero(codes == code) if len(by_type) > 1 else slice(None)
            of_type = rows[:, chosen]
            if of_logs:
                of_type /= weights @ of_type
            gradients[chosen] = of_type.T @ self._chain_of_type(theta, code, filled)
        return gradients

    def information(
        self, theta: Array, events: Iterable[tuple[Array, Array, Array]]
    ) -> sparse.csr_array:
        """Σ ∇log λ ∇log λᵀ, from batches of (rows, events), the events' types and their counts."""
        weights, d = self.weights(theta), self.index.dimension
        purpose = f"the errors of a model of {d:,} types"
        require_memory(8 * d * self.size**2, purpose, "use fewer types")
        grams = np.zeros((d, self.size, self.size))
        for rows, codes, counts in events:
            for code in np.unique(codes).tolist():
                chosen = codes == code if d > 1 else slice(None)
                of_type = rows[:, chosen]
                scaled = of_type * (np.sqrt(counts[chosen]) / (weights[code] @ of_type))
                scaled[np.abs(scaled) < 1e-140] = 0.0  # their products would be slow subnormals
                grams[code] += scaled @ scaled.T
        total = sparse.csr_array((theta.size, theta.size))
        for code, gram in enumerate(grams):
            chain = self._chain_of_type(theta, code, np.arange(self.size))
            used = np.flatnonzero(chain.any(axis=0) & self.index.free)
            block = chain[:, used].T @ gram @ chain[:, used]
            places = np.repeat(used, used.size), np.tile(used, used.size)
            total += sparse.csr_array((block.ravel(), places), total.shape)
        return total


def _batches_a_chunk(points: int, filled_rows: int) -> int:
    """Enough chunks to share out evenly, but none so short that calling Python shows."""
    most = max(1, _CHUNK_BYTES // (8 * BATCH * filled_rows))
    even = points // (BATCH * _MOST_SECTIONS) + 1
    batches = min(most, max(even, min(most // 2, 20)))
    if batches < most and points > BATCH * batches:  # an even number of chunks, all alike
        chunks = 2 * math.ceil(points / (2 * BATCH * batches))
        return math.ceil(points / (BATCH * chunks))
    return batches
