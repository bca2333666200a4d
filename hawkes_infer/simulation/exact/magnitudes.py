"""Draw a mark for a simulated event."""

import math
from typing import NamedTuple

import numpy as np

from hawkes_infer.model.marks.base import Marks
from hawkes_infer.model.part import family
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled


class MarkLaw(NamedTuple):
    """`values` are resampled if there are any, and have these `productivities`.

    Otherwise the marks are exponential from `lowest`, and `within` is the law's mass below its
    maximum. The two productivities are then those of `lowest` and of `lowest` + 1, and the
    log-productivity is linear through them.
    """

    values: Array
    productivities: Array
    beta: float = 1.0
    lowest: float = 0.0
    within: float = 1.0
    step: float = 0.0


def mark_law(marks: Marks | None) -> MarkLaw:
    if marks is None:
        return MarkLaw(np.empty(0), np.empty(0))
    marks_family = family(marks)
    if (law := marks_family.exponential_law) is None:
        values = marks_family.values.copy()
        return MarkLaw(values, marks_family.productivities(marks_family.shape, values)[0])
    beta, lowest, width, step = law
    ends = marks_family.productivities(marks_family.shape, lowest + np.arange(2.0))[0]
    return MarkLaw(np.empty(0), ends, beta, lowest, -math.expm1(-beta * width), step)


@compiled
def draw_mark(rng: np.random.Generator, law: MarkLaw, marks: Array, slot: int) -> float:
    """Write a mark to its slot, and return its productivity."""
    if law.values.size:
        chosen = int(rng.random() * law.values.size)
        marks[slot] = law.values[chosen]
        return law.productivities[chosen]
    mark = -math.log1p(-law.within * rng.random()) / law.beta
    if law.step > 0:
        mark = np.rint((law.lowest + law.step * math.floor(mark / law.step)) * 1e9) / 1e9
    else:
        mark += law.lowest
    marks[slot] = mark
    first, second = law.productivities[0], law.productivities[1]
    return first * (second / first) ** (mark - law.lowest)
