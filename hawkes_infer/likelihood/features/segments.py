"""The recursion for one exponential and one type, from the waits to the totals.

The points are the window's events and then its end. They are cut into segments, and eight segments
of one length make a tile, with a row for each step. With x = rate × age, a segment carries
Sₗ = Σⱼ xⱼˡ e^(−xⱼ) for l ≤ 2. Across a wait, in which x grows by g, after a events have arrived,

    S₀' = (S₀ + a) e^(−g),   S₁' = S₁ e^(−g) + g S₀',   S₂' = S₂ e^(−g) + g (S₁ e^(−g) + S₁').
"""

from typing import Any, TypeAlias

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.lanes import WIDTH, filled, if_less, load, store, total
from hawkes_infer.support.numerics.vector_math import (
    LOG2_E,
    UNDERFLOW,
    exp_negative,
    halved,
    sum_of_logs,
)
from hawkes_infer.support.runtime.jit import compiled, inlined

TOTALS = 11
# An event whose term is this small beside a sum cannot change it, even among 1e7 ties.
_NEGLIGIBLE = 1e-24
_BATCH = 64
_MOST_STEPS = 512


# A plain tuple, which Numba takes in much faster than a named one, of
#   waits (rows, 8): before each point, and 0 beyond the last;
#   arrivals (rows, 8): how many events begin to excite across each wait;
#   bounds (tiles + 1,): each tile's first row;
#   spans (tiles, 8): how long each segment lasts;
#   counts (tiles, 8): how many of its points are events.
Tiles: TypeAlias = tuple[Array, Array, Array, Array, Array]


def empty_tiles(events: int) -> Tiles:
    rows = events // WIDTH + 1
    bounds = np.array([0, rows])
    if rows > _MOST_STEPS:
        # Irregular lengths keep the segments' openings out of step with any cycle in the data.
        least = 3 * _MOST_STEPS // 4
        ends = np.random.default_rng(0).integers(least, _MOST_STEPS + 1, rows // least).cumsum()
        bounds = np.insert(bounds, 1, ends[ends < rows])
    points, segments = (rows, WIDTH), (bounds.size - 1, WIDTH)
    waits, spans = np.empty(points), np.empty(segments)
    return waits, np.empty(points, np.int32), bounds, spans, np.empty(segments, np.int32)


@compiled
def interleave(
    times: Array, start: float, end: float, ordered: bool, tiles: Tiles, first: int, last: int
) -> float:
    """Fill these tiles, and return their shortest positive wait after an event."""
    waits, arrivals, bounds, spans, counts = tiles
    shortest = np.inf
    for tile in range(first, last):
        row, steps = bounds[tile], bounds[tile + 1] - bounds[tile]
        for lane in range(WIDTH):
            opening = row * WIDTH + lane * steps
            counts[tile, lane] = count = min(max(times.size - opening, 0), steps)
            began, waiting = start if opening == 0 else end, 0
            if 0 < opening <= times.size:
                began, waiting = times[opening - 1], 1
                if not ordered and opening > 1 and times[opening - 2] == began:
                    waiting = opening - _first_at(times, began)
            before = began
            for step in range(steps):
                t = times[np.uint64(opening + step)] if step < count else end
                wait, before = t - before, t
                arrived = waiting if wait > 0 or ordered else 0
                waiting += (step < count) - arrived
                at = np.uint64(row + step)
                waits[at, lane], arrivals[at, lane] = wait, arrived
                if wait < shortest and wait > 0 and arrived:
                    shortest = wait
            spans[tile, lane] = before - began
    return shortest


@inlined
def _first_at(times: Array, t: float) -> int:
    """As `np.searchsorted`, which takes half a second to compile."""
    low, high = 0, times.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] < t else (low, middle)
    return low


@compiled
def look_back(tiles: Tiles, rate: float, states: Array, first: int, last: int) -> None:
    """states (tiles, 3, 8) = the sums at each segment's end, over its own arrivals."""
    waits, arrivals, bounds, _, _ = tiles
    for tile in range(first, last):
        age = s0 = s1 = s2 = filled(0.0)
        for row in range(bounds[tile + 1] - 1, bounds[tile] - 1, -1):
            at = row * WIDTH
            age += load(waits, at)
            factor, x = halved(age * (rate * LOG2_E)), age * rate
            term = load(arrivals, at) * factor
            s0, s1, s2 = s0 + term, s1 + term * x, s2 + term * x * x
            if row % 8 == 0 and total(if_less(s0 * _NEGLIGIBLE, factor, 1.0, 0.0)) == 0:
                break
        for order, lanes in enumerate((s0, s1, s2)):
            store(states, (3 * tile + order) * WIDTH, lanes)


@compiled
def carry(tiles: Tiles, ages: Array, rate: float, states: Array) -> tuple[float, float, float]:
    """Turn the segments' own ends into their true starts, after a history of these rising `ages`.

    Returns how much each sum grows over the window.
    """
    spans, s0, s1, s2 = tiles[3], 0.0, 0.0, 0.0
    for age in ages:
        x = rate * age
        if x >= UNDERFLOW:
            break
        term = exp_negative(x)
        s0, s1, s2 = s0 + term, s1 + term * x, s2 + term * x * x
    opening = s0, s1, s2
    for tile in range(len(states)):
        for lane in range(WIDTH):
            added = states[tile, 0, lane], states[tile, 1, lane], states[tile, 2, lane]
            states[tile, 0, lane], states[tile, 1, lane], states[tile, 2, lane] = s0, s1, s2
            x = rate * spans[tile, lane]
            s0, s1, s2 = _carried(s0, s1, s2, x, exp_negative(x))
            s0, s1, s2 = s0 + added[0], s1 + added[1], s2 + added[2]
    return s0 - opening[0], s1 - opening[1], s2 - opening[2]


@inlined
def _carried(s0: Any, s1: Any, s2: Any, growth: Any, factor: Any) -> tuple[Any, Any, Any]:
    s0, faded = s0 * factor, s1 * factor
    s1 = faded + growth * s0
    return s0, s1, s2 * factor + growth * (faded + s1)


@compiled
def add_up(
    tiles: Tiles,
    states: Array,
    level: float,
    weight: float,
    rate: float,
    curvature: bool,
    totals: Array,
    first: int,
    last: int,
) -> None:
    """Sum over each tile's events, where λ = level + weight × S₀, u = 1/λ, p = S₀/λ and q = S₁/λ.

    totals[tile] holds those of log λ, u, p and q; with `curvature`, also of S₂/λ, uu, up, uq, pp,
    pq and qq.
    """
    waits, arrivals, bounds, _, counts = tiles
    factors, intensities = np.empty(_BATCH * WIDTH), np.empty(_BATCH * WIDTH)
    for tile in range(first, last):
        at, steps = 3 * tile * WIDTH, bounds[tile + 1] - bounds[tile]
        s0, s1, s2 = load(states, at), load(states, at + WIDTH), load(states, at + 2 * WIDTH)
        us = ps = qs = bends = uu = up = uq = pp = pq = qq = filled(0.0)
        events, logs = load(counts, tile * WIDTH), 0.0
        for opening in range(0, steps, _BATCH):
            length, at = min(_BATCH, steps - opening), (bounds[tile] + opening) * WIDTH
            for i in range(0, length * WIDTH, WIDTH):
                store(factors, i, halved(load(waits, at + i) * (rate * LOG2_E)))
            for step in range(opening, opening + length):
                i = (step - opening) * WIDTH
                s0 += load(arrivals, at + i)
                s0, s1, s2 = _carried(s0, s1, s2, load(waits, at + i) * rate, load(factors, i))
                intensity = if_less(float(step), events, level + weight * s0, 1.0)
                store(intensities, i, intensity)
                u = if_less(float(step), events, 1.0 / intensity, 0.0)
                p, q = s0 * u, s1 * u
                us, ps, qs = us + u, ps + p, qs + q
                if curvature:
                    bends, uu, up, uq = bends + s2 * u, uu + u * u, up + u * p, uq + u * q
                    pp, pq, qq = pp + p * p, pq + p * q, qq + q * q
            logs += sum_of_logs(intensities[: length * WIDTH])
        totals[tile, 0] = logs
        for column, lanes in enumerate((us, ps, qs, bends, uu, up, uq, pp, pq, qq)):
            totals[tile, 1 + column] = total(lanes)


@compiled
def read_off(tiles: Tiles, states: Array, rate: float, parts: int) -> Array:
    """After one spare entry: S₀ at the events in the first of so many parts of each segment."""
    waits, arrivals, bounds, _, counts = tiles
    sums, count = np.empty((len(waits) // parts + len(states)) * WIDTH + 1), 1
    for tile in range(len(states)):
        s0 = load(states, 3 * tile * WIDTH)
        for step in range((bounds[tile + 1] - bounds[tile] + parts - 1) // parts):
            at = (bounds[tile] + step) * WIDTH
            s0 = (s0 + load(arrivals, at)) * halved(load(waits, at) * (rate * LOG2_E))
            store(sums, count, s0)
            count += WIDTH
            lane = WIDTH - 1  # only the last segments can have run out of events
            while lane >= 0 and step >= counts[tile, lane]:
                count, lane = count - 1, lane - 1
    return sums[:count]
