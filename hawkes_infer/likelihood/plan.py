"""Which function of the past each row holds, and how the timeline is cut for those rows."""

import numpy as np

from hawkes_infer.likelihood.timeline import Timeline
from hawkes_infer.model.layout import Layout
from hawkes_infer.support.arrays import Array

_CHUNK_BYTES = 2**20
_MOST_STRETCHES = 32


class Plan:
    """How the rows are laid out, and the chunks that suit their number."""

    def __init__(self, layout: Layout, timeline: Timeline, derivatives: bool) -> None:
        d, levels, bases = layout.dimension, len(layout.levels), len(layout.weights)
        copies = 1 + derivatives * layout.alpha.size
        self.layout, self.kernel_axes = layout, (bases, copies, d)
        self.baseline_rows = levels * (1 + derivatives * layout.cycle.size)
        self.kernel_rows = (1 + derivatives * len(layout.shapes)) * bases * copies * d
        kernel = self.baseline_rows + copies * d * np.arange(bases)[:, None] + np.arange(d)
        # The rows that make up the intensity, and where in θ each type's weights for them are.
        self.active = np.concatenate([np.arange(levels), kernel.ravel()])
        self.linear = np.hstack([layout.levels.T, layout.weights.transpose(1, 0, 2).reshape(d, -1)])
        most = max(1, _CHUNK_BYTES // (8 * 512 * (self.baseline_rows + self.kernel_rows)))
        # Enough chunks to share out evenly, but none so short that calling Python shows.
        even = timeline.times.size // (512 * _MOST_STRETCHES) + 1
        blocks = min(most, max(even, min(most // 2, 20)))
        self.chunks = timeline.chunks(512 * blocks)
        # Sums are kept by stretch, so that their rounding does not depend on the threads.
        totals = timeline.closing.size * d * (self.baseline_rows + self.kernel_rows)
        affordable = max(2 * timeline.times.size // totals, 2)
        stretches = min(len(self.chunks), affordable, _MOST_STRETCHES)
        self.firsts = [n * len(self.chunks) // stretches for n in range(stretches + 1)]
        # The padding keeps the rows from competing for the same cache sets.
        self.width = min(512 * blocks, timeline.times.size) + 8

    def chain(self, theta: Array, slopes: Array) -> Array:
        """From ∂/∂(weight of each row), as (blocks, types, rows), to ∂/∂θ; with derivatives."""
        layout = self.layout
        blocks, d, _ = slopes.shape
        jacobian = np.zeros((blocks, layout.size))
        jacobian[:, self.linear] = slopes[:, :, self.active]
        weights = theta[layout.weights]
        kernel = slopes[:, :, self.baseline_rows :].reshape(
            blocks, d, 1 + len(layout.shapes), *self.kernel_axes
        )
        if layout.per_pair:
            by_pair = np.einsum("bipmj,mij->bpij", kernel[:, :, 1:, :, 0], weights)
            np.add.at(jacobian.T, layout.shapes, np.moveaxis(by_pair, 0, -1))
        else:
            shared = np.einsum("bipmj,mij->bp", kernel[:, :, 1:, :, 0], weights)
            jacobian[:, layout.shapes[:, 0, 0]] = shared
        if layout.alpha.size:
            jacobian[:, layout.alpha[0]] = np.einsum("bimj,mij->b", kernel[:, :, 0, :, 1], weights)
        if layout.cycle.size:
            baseline = slopes[:, :, : self.baseline_rows].reshape(
                blocks, d, 1 + layout.cycle.size, len(layout.levels)
            )
            levels = theta[layout.levels]
            jacobian[:, layout.cycle] = np.einsum("bipm,mi->bp", baseline[:, :, 1:], levels)
        return jacobian
