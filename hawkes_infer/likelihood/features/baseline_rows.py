"""Write a baseline's profiles into the design matrix, chunk by chunk."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hawkes_infer.likelihood.features.feature_index import FeatureIndex
from hawkes_infer.likelihood.timeline.points import BATCH, Chunk, Timeline
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import exp_negative
from hawkes_infer.support.runtime.jit import compiled

_MOST_KEPT = 5e7  # entries of a design, which is then kept with the timeline
_MOST_RUNS = 200  # of steps in one chunk, which are written one by one


class BaselineFunctions(NamedTuple):
    """Each takes a shape, and last whether to add its derivatives."""

    profiles: Callable[[Array, Chunk, bool], Array]
    areas: Callable[[Array, bool], Array]  # the profiles' integrals over the scored intervals
    is_pointwise: bool  # whether the profiles are the values at the points, and have quicker forms


class BaselineRows:
    """One pass's writer. There is one of the `shapes`, unless they differ by the point's target."""

    def __init__(
        self,
        design: FeatureIndex,
        timeline: Timeline,
        functions: BaselineFunctions,
        shapes: Array,
        targets: Array,
    ) -> None:
        self.design = design
        self.family = design.index.baseline.family
        self.timeline = timeline
        self.profiles = functions.profiles
        self.shapes = shapes
        self.targets = targets
        self.is_pointwise = functions.is_pointwise and len(shapes) == 1
        self.written = np.arange(0)

    def __call__(self, chunk: Chunk, rows: Array) -> Array:
        """The rows start as zeros. Returns those that are now not."""
        rows = rows[: self.design.baseline_rows]
        if self.family.is_constant:
            rows[: 0 if self.written.size else 1] = 1.0
        elif self.is_pointwise and (steps := self._steps(chunk)) is not None:
            rows[self.written] = 0.0
            for step, first, last in steps:
                rows[step, first:last] = 1.0
            self.written = np.unique([step for step, _, _ in steps])
            return self.written
        elif self.is_pointwise and (regressors := self._regressors()) is not None:
            points = chunk.points
            _log_linear(regressors, points.start, points.stop, self.shapes[0].copy(), rows)
        else:
            targets = self.targets[chunk.points]
            for target, shape in enumerate(self.shapes):
                profiles = self.profiles(shape, chunk, self.design.derivatives)
                profiles = profiles.reshape(-1, targets.size)[: len(rows)]
                np.copyto(rows[:, : targets.size], profiles, where=target == 0 or targets == target)
        self.written = np.arange(len(rows))
        return self.written

    def _steps(self, chunk: Chunk) -> list[tuple[int, int, int]] | None:
        """Runs of (step, first, last), unless there are very many."""
        if self.family.steps_at(np.empty(0)) is None:
            return None
        key = self.family.edges(0, 0).tobytes(), chunk.points.start, chunk.points.stop
        if key not in self.timeline.kept:
            steps = self.family.steps_at(self.timeline.calendar[chunk.points])
            cuts = np.r_[0, np.flatnonzero(steps[1:] != steps[:-1]) + 1, steps.size].tolist()
            runs = [(steps[first], first, last) for first, last in pairwise(cuts)]
            self.timeline.kept[key] = runs if len(cuts) < _MOST_RUNS else None
        return self.timeline.kept[key]

    def _regressors(self) -> Array | None:
        """x at each point, if the profile is exp(shape · x)."""
        log_design = self.family.log_design()
        if log_design is None or self.shapes.size * self.timeline.times.size > _MOST_KEPT:
            return None
        key, regressors_at = log_design
        if key not in self.timeline.kept:
            self.timeline.kept[key] = regressors_at(self.timeline.calendar)
        return self.timeline.kept[key]


@compiled
def _log_linear(design: Array, start: int, stop: int, shape: Array, rows: Array) -> None:
    """rows[0] = exp(shape · x), and any further rows are its derivatives."""
    # No x exceeds 1, so the exponent counted down from this is never positive.
    top = min(np.abs(shape).sum(), 300.0)
    ceiling = np.exp(top)
    for first in range(0, stop - start, BATCH):
        profile = rows[0, first : min(first + BATCH, stop - start)]
        for i in range(profile.size):
            profile[i] = top
        for p in range(shape.size):
            x, coefficient = design[p, start + first :], shape[p]
            for i in range(profile.size):
                profile[i] -= coefficient * x[i]
        for i in range(profile.size):
            profile[i] = ceiling * exp_negative(max(profile[i], 0.0))
        for p in range(len(rows) - 1):
            x, row = design[p, start + first :], rows[1 + p, first:]
            for i in range(profile.size):
                row[i] = x[i] * profile[i]
