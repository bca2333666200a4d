"""The simulated futures of events or of counts, reduced to what a forecast keeps of each."""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.data.gaps import gaps_within, merged
from hawkes_infer.data.region import Region
from hawkes_infer.data.sequences import window_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.model.steps import steps_of
from hawkes_infer.results.subjects import Share
from hawkes_infer.simulation.counts import binned
from hawkes_infer.simulation.exact.samplers import Sampler
from hawkes_infer.simulation.grid.generalised_poisson import Window
from hawkes_infer.simulation.paths import Paths
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.streams import streams

STEPS = 100
_MOST_KEPT = 5_000_000  # events in one batch, were all its paths to explode
_CELLS_IN_A_BATCH = 1_000_000


class Futures(NamedTuple):
    """For each path: running count at `STEPS` times, totals by type, first wait, largest mark.

    `firsts` is the code of the first event's type, or −1.
    """

    running: Array
    by_type: Array
    waits: Array
    largest: Array
    firsts: Array


class EventFutures:
    """Exact paths in continuous time. The running count's last step also has all after `shown`."""

    def __init__(self, history: Events, horizon: float, shown: float, cap: int) -> None:
        self.history, self.horizon, self.shown, self.cap = history, horizon, shown, cap

    def __call__(self, model: Hawkes, count: int, rng: np.random.Generator) -> list[Futures]:
        return [_summarised(*drawn, self.shown) for drawn in self.paths(model, count, rng)]

    def paths(
        self, model: Hawkes, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Setup, Paths]]:
        history, horizon, cap = self.history, self.horizon, self.cap
        span, start = horizon, window_of(history)[1]
        # If the first generation alone is far over the cap, only its beginning is drawn.
        while True:
            sampler = Sampler(Setup.continuing(model, start + span, history), "auto", cap)
            if not (sampler.must_explode and start + span / 16 > start + 1e-12 * horizon):
                break
            span /= 4
        size = min(sampler.batch_size(STEPS) if count > 50 else count, max(_MOST_KEPT // cap, 1))
        limit = sampler.setup.end if span < horizon else np.inf
        for n in _sizes(count, size):
            paths = sampler.paths(rng, n, keeps_first=True)
            until = np.minimum(paths.complete_until, limit)
            yield sampler.setup, paths._replace(complete_until=until)


class Replay(NamedTuple):
    """Draws a forecast's paths again, from the generator as it stood before them."""

    futures: Any
    shares: list[Share]
    rng: np.random.Generator

    @property
    def region(self) -> Region | None:
        """That in which the events are drawn, if they have locations."""
        has_locations = steps_of(self.shares[0].model).placement.has_locations
        return self.futures.history.region if has_locations else None

    @property
    def lowest(self) -> float:
        """The lowest magnitude that is drawn; −inf for other marks, or none."""
        marks = self.shares[0].model.marks
        return -np.inf if marks is None else family(marks).lowest_magnitude

    def __call__(self) -> Iterator[Paths]:
        if not isinstance(self.futures, EventFutures):
            raise ValueError("a forecast of counts has no single events; use its counts")
        stream = streams(copy.deepcopy(self.rng))
        for number, share in enumerate(self.shares):
            yield from (paths for _, paths in self.futures.paths(*share, stream(number)))


class CountFutures:
    """Paths of the count likelihood's own law. Within its bin, an event's time is uniform."""

    def __init__(self, model: Hawkes, history: Counts, horizon: float, cap: int) -> None:
        self.width, self.bins, self.cap = history.width, horizon / history.width, cap
        count = max(math.ceil(self.bins - 1e-9), 1)
        require_memory(300.0 * count, f"{count:,} bins", "shorten the horizon (--horizon)")
        later_gaps = gaps_within(history, history.end, history.end + count * self.width)
        gaps = merged(np.vstack([history.gaps, later_gaps]))
        empty = np.zeros((count, *history.values.shape[1:]), np.int64)
        past = np.concatenate([history.history, history.values])
        ahead = replaced(history, values=empty, history=past, start=history.end, gaps=gaps)
        self.window = Window(model, ahead)

    def __call__(self, model: Hawkes, count: int, rng: np.random.Generator) -> list[Futures]:
        sampler = self.window.sampler(model)
        sizes = _sizes(count, max(_CELLS_IN_A_BATCH // sampler.exogenous.size, 1))
        return [self._summarised(*sampler(rng, size, self.cap), rng) for size in sizes]

    def _summarised(self, counts: Array, whole_bins: Array, rng: np.random.Generator) -> Futures:
        paths, bins, _ = counts.shape
        lengths = np.append(np.ones(bins - 1), min(self.bins - (bins - 1), 1.0))
        counts[:, -1] = rng.binomial(counts[:, -1], lengths[-1])  # the horizon may cut that bin
        totals = counts.sum(axis=2)
        has_exploded = whole_bins < bins
        totals[np.arange(bins) >= whole_bins[:, None]] = 0

        first = np.where(totals.any(axis=1), (totals > 0).argmax(axis=1), whole_bins)
        first_bin = np.minimum(first, bins - 1)
        in_first_bin = np.maximum(totals[np.arange(paths), first_bin], 1)
        earliest = rng.beta(1, in_first_bin) * lengths[first_bin]
        waits = np.where(first < bins, self.width * (first + earliest), np.inf)

        places = np.linspace(0, self.bins, STEPS + 1)[1:]
        holding = np.clip(np.ceil(places - 1e-9).astype(int) - 1, 0, bins - 1)
        still_to_come = np.clip(1 - (places - holding) / lengths[holding], 0, 1).round(8)
        running = totals.cumsum(axis=1)[:, holding] - totals[:, holding] * still_to_come
        running[holding >= whole_bins[:, None]] = np.inf
        by_type = np.where(has_exploded[:, None], np.inf, counts.sum(axis=1))
        shares = counts[np.arange(paths), first_bin].cumsum(axis=1)
        codes = np.sum(shares <= rng.random((paths, 1)) * shares[:, -1:], axis=1)
        codes[codes == shares.shape[1]] = -1
        return Futures(running, by_type, waits, np.full(paths, -np.inf), codes)


def _sizes(count: int, size: int) -> list[int]:
    return [min(size, count - first) for first in range(0, count, size)]


def _summarised(setup: Setup, paths: Paths, horizon: float) -> Futures:
    edges = setup.start + np.linspace(0, horizon, STEPS + 1)
    counts = binned(paths, edges, setup.dimension).astype(float)
    until = paths.complete_until
    counts[edges[1:] >= until[:, None]] = np.inf
    counts[np.isfinite(until), -1] = np.inf
    filled, firsts = np.diff(paths.offsets) > 0, paths.offsets[:-1]
    waits, largest = until - setup.start, np.full(until.size, -np.inf)
    waits[filled] = paths.times[firsts[filled]] - setup.start
    if paths.marks.size:
        largest[filled] = np.maximum.reduceat(paths.marks, firsts[filled])
    codes = np.full(until.size, -1)
    codes[filled] = paths.codes[firsts[filled]]
    return Futures(counts.sum(axis=2).cumsum(axis=1), counts.sum(axis=1), waits, largest, codes)
