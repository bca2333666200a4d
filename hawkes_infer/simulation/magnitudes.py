"""Draw a magnitude for a simulated event."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_infer.model.marks import Magnitudes
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import compiled


class MarkLaw(NamedTuple):
    """`values` are resampled if there are any. `within` is the law's mass below its maximum."""

    alpha: float
    reference: float
    values: Array
    beta: float = 1.0
    lowest: float = 0.0
    within: float = 1.0
    step: float = 0.0


def mark_law(marks: Magnitudes | None) -> MarkLaw:
    if marks is None:
        return MarkLaw(0.0, 0.0, np.empty(0))
    if marks.law == "observed":
        return MarkLaw(marks.alpha, marks.reference, marks._observed().copy())
    beta, lowest, width, step = marks._exponential_law()
    within = -math.expm1(-beta * width)
    return MarkLaw(marks.alpha, marks.reference, np.empty(0), beta, lowest, within, step)


@compiled
def draw_mark(rng: np.random.Generator, law: MarkLaw, marks: Array, slot: int) -> float:
    """Write a mark to its slot, and return its productivity."""
    if law.values.size:
        mark = law.values[int(rng.random() * law.values.size)]
    else:
        mark = -math.log1p(-law.within * rng.random()) / law.beta
        if law.step > 0:
            mark = np.rint((law.lowest + law.step * math.floor(mark / law.step)) * 1e9) / 1e9
        else:
            mark += law.lowest
    marks[slot] = mark
    return math.exp(law.alpha * (mark - law.reference))
