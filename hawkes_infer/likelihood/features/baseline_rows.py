"""Write a baseline's profiles into the design matrix, chunk by chunk."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from hawkes_infer.likelihood.timeline.points import Chunk
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import exp_negative
from hawkes_infer.support.runtime.jit import compiled

_MOST_KEPT = 5e7  # entries of a design, which is then kept with the timeline


class BaselineRows:
    """One pass's writer. `profiles` gives those of a shape on a chunk, in the general way."""

    def __init__(
        self, features: Any, profiles: Callable[[Array, Chunk], Array], is_pointwise: bool
    ) -> None:
        """If `is_pointwise`, the profiles are the values at the points, and have quicker forms."""
        self.line, self.cut, self.profiles = (
            features.timeline,
            features.rows.baseline_rows,
            profiles,
        )
        self.family, self.shapes, self.targets = (
            features.baseline,
            features.shapes,
            features.targets,
        )
        self.is_pointwise, self.written = is_pointwise and len(self.shapes) == 1, np.arange(0)

    def __call__(self, chunk: Chunk, rows: Array) -> Array:
        """The rows start as zeros. Returns those that are now not."""
        if self.family.is_constant:
            rows[: 0 if self.written.size else 1] = 1.0
        elif self.is_pointwise and (steps := self._steps(chunk)) is not None:
            rows[self.written] = 0.0
            for step, first, last in steps:
                rows[step, first:last] = 1.0
            self.written = np.unique([own[0] for own in steps])
            return self.written
        elif self.is_pointwise and (design := self._design()) is not None:
            _log_linear(
                design,
                chunk.points.start,
                chunk.points.stop,
                self.shapes[0].copy(),
                rows[: self.cut],
            )
        else:
            targets = self.targets[chunk.points]
            for target, shape in enumerate(self.shapes):  # one, unless they differ by type
                profiles = self.profiles(shape, chunk).reshape(-1, targets.size)[: self.cut]
                np.copyto(
                    rows[: self.cut, : targets.size],
                    profiles,
                    where=target == 0 or targets == target,
                )
        self.written = np.arange(self.cut)
        return self.written

    def _steps(self, chunk: Chunk) -> list[tuple[int, int, int]] | None:
        """Runs of (step, first, last), unless there are very many."""
        if self.family.steps_at(np.empty(0)) is None:
            return None
        key = self.family.edges(0, 0).tobytes(), chunk.points.start, chunk.points.stop
        if key not in self.line.kept:
            steps = self.family.steps_at(self.line.calendar[chunk.points])
            cuts = np.r_[0, np.flatnonzero(steps[1:] != steps[:-1]) + 1, steps.size].tolist()
            self.line.kept[key] = (
                [(steps[a], a, b) for a, b in pairwise(cuts)] if len(cuts) < 200 else None
            )
        return self.line.kept[key]

    def _design(self) -> Array | None:
        if (
            own := self.family.log_design()
        ) is None or self.shapes.size * self.line.times.size > _MOST_KEPT:
            return None
        if own[0] not in self.line.kept:
            self.line.kept[own[0]] = own[1](self.line.calendar)
        return self.line.kept[own[0]]


@compiled
def _log_linear(design: Array, start: int, stop: int, shape: Array, rows: Array) -> None:
    """rows[0] = exp(shape · x), and any further rows are its derivatives."""
    # No x exceeds 1, so the exponent counted down from this is never positive.
    top = min(np.abs(shape).sum(), 300.0)
    for first in range(0, stop - start, 512):
        profile, height = rows[0, first : min(first + 512, stop - start)], np.exp(top)
        for i in range(profile.size):
            profile[i] = top
        for p in range(shape.size):
            x, coefficient = design[p, start + first :], shape[p]
            for i in range(profile.size):
                profile[i] -= coefficient * x[i]
        for i in range(profile.size):
            profile[i] = height * exp_negative(max(profile[i], 0.0))
        for p in range(len(rows) - 1):
            x, row = design[p, start + first :], rows[1 + p, first:]
            for i in range(profile.size):
                row[i] = x[i] * profile[i]
