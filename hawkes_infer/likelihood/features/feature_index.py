"""Which feature each row of the design matrix holds, and how the timeline is cut for those rows."""

import math

import numpy as np

from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array

_CHUNK_BYTES = 2**20
_MOST_STRETCHES = 32


class FeatureIndex:
    """The design matrix has a column for each point, and the intensity is a weighted sum of rows.

    The baseline's rows come first, ordered (1 + P, M): its profiles, then their derivatives. The
    kernel's follow, ordered (1 + P, M, copies, source), where the later copies are derivatives in
    the `source_shapes`. Without derivatives, P and the copies have one entry each.
    """

    def __init__(self, index: ParameterIndex, timeline: Timeline, derivatives: bool) -> None:
        d, levels, bases = index.dimension, len(index.baseline.weights), len(index.kernel.weights)
        copies = 1 + derivatives * index.source_shapes.size
        self.index, self.derivatives, self.kernel_axes = index, derivatives, (bases, copies, d)
        self.baseline_rows = levels * (1 + derivatives * len(index.baseline.shapes))
        self.kernel_rows = (1 + derivatives * len(index.kernel.shapes)) * bases * copies * d
        kernel = self.baseline_rows + copies * d * np.arange(bases)[:, None] + np.arange(d)
        # The rows that make up the intensity, and where in θ each type's weights for them are.
        self.active = np.concatenate([np.arange(levels), kernel.ravel()])
        self.linear = np.hstack(
            [index.baseline.weights.T, index.kernel.weights.transpose(1, 0, 2).reshape(d, -1)]
        )
        # A chunk meets few steps of a baseline, and no row is a derivative twice over.
        filled = 2 if index.baseline.family.is_stepwise else self.baseline_rows
        moved = 1 if index.kernel.family.ordered_by else bases  # a term's shape moves only itself
        filled += (derivatives * len(index.kernel.shapes) * moved + copies * bases) * d
        most = max(1, _CHUNK_BYTES // (8 * 512 * filled))
        # Enough chunks to share out evenly, but none so short that calling Python shows.
        even = timeline.times.size // (512 * _MOST_STRETCHES) + 1
        batches = min(most, max(even, min(most // 2, 20)))
        if batches < most and timeline.times.size > 512 * batches:  # an even number, all alike
            count = 2 * math.ceil(timeline.times.size / (2 * 512 * batches))
            batches = math.ceil(timeline.times.size / (512 * count))
        self.chunks = timeline.chunks(512 * batches)
        # Sums are kept by stretch, so that their rounding does not depend on the threads.
        totals = timeline.closing.size * d * (self.baseline_rows + self.kernel_rows)
        affordable = max(2 * timeline.times.size // totals, 2)
        stretches = min(len(self.chunks), affordable, _MOST_STRETCHES)
        self.firsts = [n * len(self.chunks) // stretches for n in range(stretches + 1)]
        # The padding keeps the rows from competing for the same cache sets.
        self.width = min(512 * batches, timeline.times.size) + 8
        self._filled: dict[bytes, Array] = {}

    def filled(self, wanted: Array) -> Array:
        """The rows of the baseline, and the kernel's `wanted` ones (channels, functions)."""
        if (key := wanted.tobytes()) not in self._filled:
            kernel = self.baseline_rows + np.flatnonzero(wanted.T)
            self._filled[key] = np.append(np.arange(self.baseline_rows), kernel)
        return self._filled[key]

    def chain(self, theta: Array, slopes: Array) -> Array:
        """From ∂/∂(weight of each row), as (blocks, types, rows), to ∂/∂θ; with derivatives."""
        index = self.index
        blocks, d, _ = slopes.shape
        jacobian = np.zeros((blocks, index.size))
        jacobian[:, self.linear] = slopes[:, :, self.active]
        weights = theta[index.kernel.weights]
        kernel = slopes[:, :, self.baseline_rows :].reshape(
            blocks, d, 1 + len(index.kernel.shapes), *self.kernel_axes
        )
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
            baseline = slopes[:, :, : self.baseline_rows].reshape(
                blocks, d, 1 + len(index.baseline.shapes), len(index.baseline.weights)
            )
            levels = theta[index.baseline.weights]
            by_type = np.einsum("bipm,mi->pib", baseline[:, :, 1:], levels)
            np.add.at(
                jacobian.T, np.broadcast_to(index.baseline.shapes, by_type.shape[:2]), by_type
            )
        return jacobian
