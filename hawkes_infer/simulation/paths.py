"""Simulated paths in flat arrays, and the cap on their length."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_infer.data.gaps import in_gaps
from hawkes_infer.model.setup import Setup
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import inlined

MAX_EVENTS = 10_000_000
BACKGROUND, EARLIER = -1, -2
_NOWHERE = np.empty((0, 2))  # the locations in a model without space


class ExplosionError(OverflowError):
    """A simulated path has more events than `max_events`."""


class Points(NamedTuple):
    """Events that start a simulation; path k has the entries offsets[k] to offsets[k + 1]."""

    times: Array
    codes: Array
    offsets: Array
    locations: Array = _NOWHERE

    def where(self, kept: Array) -> "Points":
        offsets, locations = np.append(0, kept.cumsum())[self.offsets], self.locations
        return Points(
            self.times[kept],
            self.codes[kept],
            offsets,
            locations[kept] if locations.size else locations,
        )

    def outside(self, gaps: Array) -> "Points":
        return self.where(~in_gaps(self.times, gaps)) if gaps.size else self


class Paths(NamedTuple):
    """Sorted events of several paths. A path that passed the cap has `exploded`.

    Such a path is empty, unless `complete_until` has an entry for each path. It then holds every
    event up to that time. `marks`, `parents` and `locations` are empty where they do not apply.
    """

    times: Array
    codes: Array
    marks: Array
    parents: Array
    offsets: Array
    exploded: Array
    complete_until: Array
    locations: Array = _NOWHERE


class Cap(NamedTuple):
    """The most events in a path, and whether a path with more keeps those that came first."""

    events: int
    keeps: bool = False


def explosion(setup: Setup, cap: int) -> ExplosionError:
    return ExplosionError(
        f"a path passed max_events = {cap:,} before reaching {setup.end:g}; the branching ratio "
        f"is {setup.model.branching_ratio:.4g}. Raise max_events, or shorten the window"
    )


def with_room(
    fill: Callable[[Paths], bool],
    rng: np.random.Generator,
    seeds: Points,
    marks: bool,
    cap: Cap,
    parents: bool = False,
    locations: bool = False,
) -> Paths:
    """Call `fill` on ever larger arrays until it has room.

    Each try starts from the same random state: fresh draws would favour short paths.
    """
    state, count = rng.bit_generator.state, seeds.offsets.size - 1
    room = 8 * seeds.times.size + 4096
    while True:
        out = Paths(
            np.empty(room),
            np.zeros(room, np.int32),
            np.empty(room * marks),
            np.empty(room * parents, np.int64),
            np.zeros(count + 1, np.int64),
            np.zeros(count, dtype=bool),
            np.full(count * cap.keeps, np.inf),
            np.empty((room * locations, 2)),
        )
        if fill(out):
            used = out.offsets[-1]
            times, codes, drawn, links = (column[:used] for column in out[:4])
            return Paths(times, codes, drawn, links, *out[4:7], out.locations[:used])
        rng.bit_generator.state, room = state, 8 * room


@inlined
def last_slot(times: Array, first: int, cap: int) -> int:
    """Where a path that starts at `first` must stop writing."""
    return min(times.size, first + cap)


@inlined
def close(out: Paths, path: int, stop: int, cap: int) -> bool:
    """Record a path that ended at `stop`, or −1 if it ran out. False if more room would help."""
    first = out.offsets[path]
    if stop < 0:
        if first + cap > out.times.size:
            return False
        out.exploded[path], stop = True, first
        if out.complete_until.size:  # the events were drawn in time order
            stop = first + cap
            out.complete_until[path] = out.times[stop - 1]
    out.offsets[path + 1] = stop
    return True


@inlined
def strictly_after(t: float, earlier: float) -> float:
    """A lag too short for floating point must not turn into a tie."""
    return t if t > earlier else np.nextafter(earlier, np.inf)


def replicate_cap(typical: float) -> int:
    """The default cap for one of many simulated paths, when about `typical` events are expected."""
    return int(min(max(100 * typical, 100_000), 1e9))
