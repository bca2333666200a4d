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
        offsets = np.append(0, kept.cumsum())[self.offsets]
        return Points(self.times[kept], self.codes[kept], offsets, _rows(self.locations, kept))

    def outside(self, gaps: Array) -> "Points":
        return self.where(~in_gaps(self.times, gaps)) if gaps.size else self

    def at(self, locations: Array) -> "Points":
        """With these locations, if there are any, and without the events for which they are NaN."""
        placed = self._replace(locations=locations)
        return placed.where(~np.isnan(locations[:, 0])) if locations.size else self


class Paths(NamedTuple):
    """Sorted events of several paths. A path that passed the cap has `exploded`.

    Such a path is empty, unless `complete_until` has an entry for each path. It then holds every
    event up to that time. `marks`, `parents` and `locations` are empty where they do not apply.
    """

    times: Array
    codes: Array
    offsets: Array
    exploded: Array
    complete_until: Array = np.empty(0)
    marks: Array = np.empty(0)
    parents: Array = np.empty(0, np.int64)
    locations: Array = _NOWHERE

    @property
    def owners(self) -> Array:
        """The path of each event."""
        return np.repeat(np.arange(self.exploded.size), np.diff(self.offsets))

    def where(self, kept: Array) -> "Paths":
        """It has no `parents`, since some of them would be gone."""
        times, codes, offsets, locations = Points(*self[:3], self.locations).where(kept)
        thinned = Paths(times, codes, offsets, self.exploded, self.complete_until)
        return thinned._replace(marks=_rows(self.marks, kept), locations=locations)


def _rows(column: Array, kept: Array) -> Array:
    return column[kept] if column.size else column


class Cap(NamedTuple):
    """The most events in a path, and whether a path with more keeps those that came first."""

    events: int
    keeps_first: bool = False


def explosion(setup: Setup, cap: int) -> ExplosionError:
    return ExplosionError(
        f"a path passed max_events = {cap:,} before reaching {setup.end:g}; the branching ratio "
        f"is {setup.model.branching_ratio:.4g}. Raise max_events, or shorten the window"
    )


def with_room(
    fill: Callable[[Paths], bool],
    rng: np.random.Generator,
    setup: Setup,
    immigrants: Points,
    cap: Cap,
    has_parents: bool = False,
) -> Paths:
    """Call `fill` on ever larger arrays until it has room.

    Each try starts from the same random state: fresh draws would favour short paths.
    """
    state = rng.bit_generator.state
    count = immigrants.offsets.size - 1
    room = 8 * immigrants.times.size + 4096
    while True:
        out = Paths(
            times=np.empty(room),
            codes=np.zeros(room, np.int32),
            offsets=np.zeros(count + 1, np.int64),
            exploded=np.zeros(count, dtype=bool),
            complete_until=np.full(count * cap.keeps_first, np.inf),
            marks=np.empty(room * (setup.model.marks is not None)),
            parents=np.empty(room * has_parents, np.int64),
            locations=np.empty((room * setup.placement.has_locations, 2)),
        )
        if fill(out):
            by_event = "times", "codes", "marks", "parents", "locations"
            return out._replace(**{n: getattr(out, n)[: out.offsets[-1]] for n in by_event})
        rng.bit_generator.state = state
        room *= 8


@inlined
def last_slot(times: Array, first: int, cap: int) -> int:
    """Where a path that starts at `first` must stop writing."""
    return min(times.size, first + cap)


@inlined
def close_path(out: Paths, path: int, stop: int, cap: int) -> bool:
    """Record a path that ended at `stop`, or −1 if it ran out. False if more room would help."""
    first = out.offsets[path]
    if stop < 0:
        if first + cap > out.times.size:
            return False
        out.exploded[path] = True
        stop = first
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
