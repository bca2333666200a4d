"""The compiled sum over all pairs of events on a map. Its memory is linear in the events.

A target's sources are in time order, so those in one cell of the lag table are neighbours. For each
such run the moments Σ g uⁿ of the spatial factor g give every function of the lag at once.
"""

from typing import NamedTuple

import numpy as np

from hawkes_infer.likelihood.features.lag_table import TERMS, LagTable
from hawkes_infer.model.space.distances import squared_distances
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import short_halved, short_log2
from hawkes_infer.support.runtime.jit import compiled, inlined, reduction

_BATCH, _GROUP = 512, 32


class Targets(NamedTuple):
    """Target i is at points[i], and the sources from first[i] up to last[i] excite it."""

    times: Array
    points: Array  # (n, 3)
    first: Array
    last: Array


class MapSources(NamedTuple):
    """A source adds K(lag) × peak × (1 + r² × inverse)^(−q)."""

    times: Array
    points: Array  # (3, n)
    peaks: Array
    inverses: Array
    excess: Array
    slopes: Array  # (shapes of the marks, n): the derivatives of log(peak)
    q: float
    bend: tuple[float, float]


class Sample(NamedTuple):
    """Where to write a systematic sample of each target's pairs; with no columns, none is taken.

    A pair's `size` is its share of the excitation plus `background`, times the number of columns
    less one. It is kept with the probability min(size, 1). `sources` is −1 after the last. With
    one column, the strongest pair is kept, and its size is its share.
    """

    background: Array
    phases: Array
    sources: Array
    sizes: Array


@compiled
def _spatial(
    point: Array, sources: MapSources, first: int, factors: Array, logs: Array, fractions: Array
) -> None:
    """Write g, log₂(1 + z) and z/(1 + z), where z = r²/σ."""
    squared_distances(point, sources.points, first, sources.bend, logs)
    peaks, inverses, power = sources.peaks[first:], sources.inverses[first:], sources.q
    for j in range(logs.size):
        logs[j], inverse = short_log2(min(1.0 + logs[j] * inverses[j], 1e290))
        fractions[j] = 1.0 - inverse
    for j in range(logs.size):
        factors[j] = peaks[j] * short_halved(power * logs[j])


@reduction
def _run(
    t: float, centre: float, scale: float, times: Array, c: Array, values: Array, sums: Array
) -> None:
    """Add one cell's part of each function to `sums`, and turn g into the pairs' values."""
    c0, c1, c2, c3 = c[0, 0], c[0, 1], c[0, 2], c[0, 3]
    c4, c5, c6, c7 = c[0, 4], c[0, 5], c[0, 6], c[0, 7]
    m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = 0.0
    for j in range(values.size):
        u, g = _place(t, times[j], centre, scale), values[j]
        square = u * u
        g2, g4 = g * square, g * square * square
        g6 = g4 * square
        m0, m1, m2, m3 = m0 + g, m1 + g * u, m2 + g2, m3 + g2 * u
        m4, m5, m6, m7 = m4 + g4, m5 + g4 * u, m6 + g6, m7 + g6 * u
        values[j] = g * (c0 + c1 * u) + g2 * (c2 + c3 * u) + g4 * (c4 + c5 * u) + g6 * (c6 + c7 * u)
    moments = m0, m1, m2, m3, m4, m5, m6, m7
    for f in range(len(c)):
        for n in range(TERMS):
            sums[f] += c[f, n] * moments[n]


@inlined
def _place(t: float, earlier: float, centre: float, scale: float) -> float:
    """The lag comes first, as a short one would be lost beside the time."""
    return ((t - earlier) - centre) * scale


@reduction
def _derivatives(
    values: Array, logs: Array, fractions: Array, sources: MapSources, first: int, sums: Array
) -> None:
    """Add Σ v × (each slope; then z/(1 + z), the same × excess, excess, and log₂(1 + z))."""
    for k in range(len(sources.slopes)):
        total, slopes = 0.0, sources.slopes[k, first:]
        for j in range(values.size):
            total += values[j] * slopes[j]
        sums[k] += total
    a = b = c = d = 0.0
    excess = sources.excess[first:]
    for j in range(values.size):
        part = values[j] * fractions[j]
        a += part
        b += part * excess[j]
        c += values[j] * excess[j]
        d += values[j] * logs[j]
    for k, total in enumerate((a, b, c, d)):
        sums[len(sources.slopes) + k] += total


@reduction
def _total(values: Array) -> float:
    total = 0.0
    for j in range(values.size):
        total += values[j]
    return total


@compiled
def _choose(
    values: Array, first: int, factor: float, level: float, sources: Array, sizes: Array
) -> None:
    """Keep each pair at which the running sum of sizes, from `level`, passes a whole number."""
    count = 0
    for start in range(0, values.size, _GROUP):
        group = values[start : start + _GROUP]
        after = level + factor * _total(group)
        if after < 1:
            level = after
            continue
        for j in range(group.size):
            level += factor * group[j]
            if level >= 1 and count < sources.size:
                sources[count], sizes[count] = first + start + j, factor * group[j]
                level, count = level % 1, count + 1


@compiled
def sum_pairs(
    targets: Targets, sources: MapSources, table: LagTable, sums: Array, sample: Sample
) -> None:
    """Add to sums[i] each function's sum; then, if there is room, those of `_derivatives`."""
    (edges, coefficients), times = table, sources.times
    values, logs, fractions = np.empty(times.size), np.empty(_BATCH), np.empty(_BATCH)
    functions, columns = coefficients.shape[1], sample.sources.shape[1]
    for i in range(targets.times.size):
        t, last, cell = targets.times[i], targets.last[i], 0
        oldest = _first_within(times, targets.first[i], last, t, edges[-1])
        for stop in range(last, oldest, -_BATCH):
            first = max(stop - _BATCH, oldest)
            n = stop - first
            _spatial(targets.points[i], sources, first, values[first:stop], logs[:n], fractions[:n])
            end = stop
            while end > first:
                while t - times[end - 1] >= edges[cell + 1]:
                    cell += 1
                start = _first_within(times, first, end, t, edges[cell + 1])
                half = (edges[cell + 1] - edges[cell]) / 2
                centre, run = edges[cell] + half, slice(start, end)
                _run(t, centre, 1 / half, times[run], coefficients[cell], values[run], sums[i])
                end = start
            if sums.shape[1] > functions:
                slopes = sums[i, functions:]
                _derivatives(values[first:stop], logs, fractions, sources, first, slopes)
        if columns == 1 and sums[i, 0] > 0:
            best = oldest + values[oldest:last].argmax()
            sample.sources[i, 0] = best
            sample.sizes[i, 0] = values[best] / (sums[i, 0] + sample.background[i])
        elif columns and sums[i, 0] > 0:
            factor = (columns - 1) / (sums[i, 0] + sample.background[i])
            kept, sizes = sample.sources[i], sample.sizes[i]
            _choose(values[oldest:last], oldest, factor, sample.phases[i], kept, sizes)


@inlined
def _first_within(times: Array, low: int, high: int, t: float, lag: float) -> int:
    """The first source from `low` up to `high` that is less than this lag before t."""
    if low < high and t - times[low] < lag:
        return low
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if t - times[middle] < lag else (middle + 1, high)
    return low
