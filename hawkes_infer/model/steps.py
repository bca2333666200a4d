"""The steps that a model's parts add to a simulation: placing events, and thinning the record.

The base class of each step serves a model without the part. `steps_of` alone asks which parts a
model has, so that a simulator or a forecast runs the same code for every model.
"""

from typing import NamedTuple

import numpy as np

from hawkes_infer.data.columns import Rows
from hawkes_infer.data.region import Region
from hawkes_infer.data.sequences import Record, shared_region
from hawkes_infer.model.capabilities import (
    IN_BINS,
    ONE_KERNEL,
    Feature,
    blind_time_of,
    has_blind_time,
)
from hawkes_infer.model.hawkes import Hawkes, with_parts
from hawkes_infer.model.space.part import Space
from hawkes_infer.model.space.scattering import Scatter, background_locations, scattered
from hawkes_infer.support.arrays import Array

_WITH_A_BLIND_TIME = ONE_KERNEL.plus(
    *IN_BINS, Feature.MARKS, Feature.GAPS, Feature.SPACE, Feature.BLIND_TIME
)


class Placement:
    """Gives each event its location, as a row of two coordinates. This one gives no rows."""

    has_locations = False
    notes: tuple[str, ...] = ()  # for a forecast

    def region(self, given: Region | None) -> Region | None:
        """That in which events are drawn, if the user or the data give this one."""
        return None

    def require_locations(self, record: Record) -> None:
        """Raises if these data cannot be continued."""

    def exciting(self, rows: Rows, chosen: Array) -> Rows:
        """The rows that excite, if those `chosen` are the region's past."""
        return Rows(rows.times, rows.marks, rows.codes).take(chosen)

    def scatter(self, region: Region | None) -> Scatter:
        """The law of an offspring's location, in the form that compiled code takes."""
        return Scatter(np.empty((0, 2)))

    def background(self, rng: np.random.Generator, region: Region | None, count: int) -> Array:
        return np.empty((0, 2))

    def offspring(
        self, rng: np.random.Generator, scatter: Scatter, rows: Rows, parents: Array
    ) -> Array:
        """One for each of the `parents` among the rows; NaN if it falls outside the region."""
        return np.empty((0, 2))


class InSpace(Placement):
    """Events outside the region excite too, even those within the window, but none is drawn."""

    has_locations = True
    notes = ("It counts the events in the region, and draws none outside that could trigger more.",)

    def __init__(self, model: Hawkes, space: Space) -> None:
        self.model, self.space = model, space

    def region(self, given: Region | None) -> Region | None:
        return given or getattr(self.space.density, "region", None)

    def require_locations(self, record: Record) -> None:
        shared_region([record])

    def exciting(self, rows: Rows, chosen: Array) -> Rows:
        return rows.take(chosen if rows.inside is None else chosen | ~rows.inside)

    def scatter(self, region: Region | None) -> Scatter:
        if region is None:
            raise ValueError(
                "a model with space needs a region; use simulate with region=, a history or a fit"
            )
        if self.space.density is not None and self.space.density.region != region:
            raise ValueError("the background's map is of another region; use the fit's own")
        return Scatter.of(self.model, region)

    def background(self, rng: np.random.Generator, region: Region | None, count: int) -> Array:
        assert region is not None  # or `scatter` would have raised
        return background_locations(self.space, region, count, rng)

    def offspring(
        self, rng: np.random.Generator, scatter: Scatter, rows: Rows, parents: Array
    ) -> Array:
        assert rows.locations is not None
        marks = np.zeros(parents.size) if rows.marks is None else rows.marks[parents]
        return scattered(rng, scatter, rows.locations[parents], marks)


class Recording:
    """Says which of the simulated events are recorded. This one records them all."""

    is_complete = True

    def require(self, features: set[str]) -> None:
        """Raises if the step cannot go with these features."""

    def kept(
        self, rng: np.random.Generator, times: Array, marks: Array, offsets: Array, undrawn: Rows
    ) -> Array | None:
        """A mask over `Paths` that share the `undrawn` events; None if no event can be missed."""
        return None


class AfterBlindTime(Recording):
    """Misses an event if a larger one, recorded or not, came within `duration` before it."""

    is_complete = False

    def __init__(self, duration: float) -> None:
        self.duration = duration

    def require(self, features: set[str]) -> None:
        _WITH_A_BLIND_TIME.require(features, "a blind time", "leave out the types")

    def kept(
        self, rng: np.random.Generator, times: Array, marks: Array, offsets: Array, undrawn: Rows
    ) -> Array:
        # Of two equal rounded magnitudes, either may be the larger. A separate stream settles that,
        # so that a seed gives the same paths with and without the blind time.
        marks = marks + 1e-6 * (np.random.default_rng(times.size).random(times.size) - 0.5)
        is_kept = np.ones(times.size, dtype=bool)
        earlier = undrawn.in_region()
        if earlier.marks is not None:
            is_near = earlier.times + self.duration > times.min(initial=np.inf)
            for time, mark in zip(earlier.times[is_near], earlier.marks[is_near], strict=True):
                is_kept &= (times <= time) | (times >= time + self.duration) | (marks > mark)
        # Look back one event at a time, from those that are neither hidden nor clear so far.
        firsts = np.repeat(offsets[:-1], np.diff(offsets))
        undecided, back = np.flatnonzero(is_kept), 0
        while undecided.size:
            back += 1
            undecided = undecided[undecided - back >= firsts[undecided]]
            undecided = undecided[times[undecided] - times[undecided - back] < self.duration]
            is_hidden = marks[undecided - back] > marks[undecided]
            is_kept[undecided[is_hidden]] = False
            undecided = undecided[~is_hidden]
        return is_kept


class Steps(NamedTuple):
    placement: Placement
    recording: Recording


def steps_of(model: Hawkes) -> Steps:
    placement = Placement() if model.space is None else InSpace(model, model.space)
    recording = AfterBlindTime(blind_time_of(model)) if has_blind_time(model) else Recording()
    return Steps(placement, recording)


def fully_recorded(model: Hawkes) -> Hawkes:
    return with_parts(model, detection=None)
