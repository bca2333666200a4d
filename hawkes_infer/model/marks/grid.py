"""The grid to which a catalogue's magnitudes were rounded, and the threshold at which it was cut.

Both follow the bulk of the values, so that a few odd ones change neither.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.support.arrays import Array

_UNITS_PER_MAGNITUDE = 100_000  # coarse enough to absorb the error of single precision
_USUAL_STEPS = (0.001, 0.01, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0)
_FEWEST_VALUES = 6  # that differ, which could be evenly spaced by chance
_SIGNIFICANCE = 1e-4  # for ruling out that odd values are ordinary ones, by chance
_LARGEST_STRAY_SHARE = 0.01
TOLERANCE = 1e-6  # of magnitude


class Grid(NamedTuple):
    """The values anchor + k × step. A step of 0 stands for magnitudes that are not rounded."""

    step: float
    anchor: float

    def rounded(self, marks: Array) -> Array:
        """Each at the nearest value of the grid, with halves going up."""
        if not self.step:
            return marks
        steps = np.floor((marks - self.anchor + TOLERANCE) / self.step + 0.5)
        nearest = np.round(self.anchor + self.step * steps, 9)
        return np.where(np.abs(nearest - marks) < TOLERANCE, marks, nearest)

    def first_from(self, magnitude: float) -> float:
        """The lowest value of the grid that reaches this magnitude."""
        if not self.step:
            return magnitude
        steps = math.ceil((magnitude - self.anchor - TOLERANCE) / self.step)
        first = round(self.anchor + self.step * steps, 9)
        return magnitude if abs(first - magnitude) < TOLERANCE else first

    def count_off(self, marks: Array) -> int:
        return int(np.count_nonzero(self.rounded(marks) != marks))


def grid_of(marks: Array) -> Grid:
    """The coarsest grid to which most of the magnitudes were rounded."""
    values, counts = np.unique(marks, return_counts=True)
    units = np.rint((values - values[counts.argmax()]) * _UNITS_PER_MAGNITUDE)
    grid = Grid(0.0, 0.0)
    members = {1: np.arange(values.size)}  # by step in units: the values on each grid that holds
    for step in sorted({*_USUAL_STEPS, *_converted_step(units)}):
        size = round(step * _UNITS_PER_MAGNITUDE)
        finer = max(held for held in members if size % held == 0)
        candidates = members[finer]
        remainders = (units[candidates] % size).astype(np.int64)
        commonest = np.bincount(remainders, counts[candidates]).argmax()
        is_on = remainders == commonest
        if _is_majority(counts[candidates], is_on, size // finer):
            members[size] = candidates[is_on]
            grid = Grid(step, float(values[members[size][0]]))
    return grid


def _converted_step(units: Array) -> list[float]:
    """The distance between most neighbouring values, if there is one, as after a conversion.

    Magnitudes in steps of 0.1 that become 0.85 m + 0.33 have steps of 0.085.
    """
    distances, counts = np.unique(np.diff(units), return_counts=True)
    if units.size <= _FEWEST_VALUES or 2 * counts.max() < units.size:
        return []
    step = float(distances[counts.argmax()] / _UNITS_PER_MAGNITUDE)
    return [step] if step > _USUAL_STEPS[0] else []


def _is_majority(counts: Array, is_on: Array, every: int) -> bool:
    """Whether most values were rounded to `every`-th point of a finer grid, beyond chance."""
    total = counts.sum()
    off = counts[~is_on].sum()
    # Under a law with one mode, every k-th point holds at most 1/k of what the mode leaves.
    chance_off = (1 - 1 / every) * (1 - counts.max() / total)
    is_significant = special.bdtr(off, total, chance_off) < _SIGNIFICANCE
    return bool(off == 0 or (off < chance_off * total / 2 and is_significant))


def share_in_tenths(marks: Array, step: float) -> float:
    """Of magnitudes on a finer grid, the share that were rounded to 0.1 instead, if it is clear."""
    if step >= 0.1:
        return 0.0
    on = marks.size - Grid(0.1, 0.0).count_off(marks)
    chance = step / 0.1
    # The lowest step of each tenth is its likeliest, by up to a quarter for b = 2.
    if special.bdtrc(on - 1, marks.size, min(1.25 * chance, 1.0)) > _SIGNIFICANCE:
        return 0.0
    return (on / marks.size - chance) / (1 - chance)


def threshold_of(marks: Array, step: float) -> float:
    """The lowest of these rounded magnitudes, but for a few strays below a sharp cut."""
    most_strays = max(int(_LARGEST_STRAY_SHARE * marks.size), 1)
    ordered = np.sort(marks)
    rises = np.diff(ordered[: most_strays + 1])
    sums_above = ordered[::-1].cumsum()[::-1]
    for strays in np.flatnonzero(rises > TOLERANCE)[::-1] + 1:
        lowest = ordered[strays]
        kept = marks.size - strays
        mean_excess = sums_above[strays] / kept - lowest + step / 2
        if mean_excess <= 0:
            continue
        # What Gutenberg and Richter's law would put in the rise, were the catalogue complete there.
        expected = kept * math.expm1(min(rises[strays - 1] / mean_excess, 30))
        if special.pdtr(strays, expected) > _SIGNIFICANCE:
            continue
        # A catalogue that was never cut thins out gradually, and has few events at this edge too.
        edge = max(step, mean_excess / 4)
        at_edge = ordered.searchsorted(lowest + edge - TOLERANCE) - strays
        if at_edge > kept * -math.expm1(-edge / mean_excess) / 2:
            return float(lowest)
    return float(ordered[0])
