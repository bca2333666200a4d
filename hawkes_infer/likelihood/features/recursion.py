"""The one recursion behind every likelihood: sums over the past, carried term by term.

For a term of rate r and scale s, let Sₗ(t) = Σⱼ aⱼ (s (t − tⱼ))ˡ / l! · e^(−r (t − tⱼ)). Across a
wait Δ, after the amplitude a has arrived,

    Sₗ ← Σᵢ≤ₗ (Sᵢ + a·[i = 0]) · (sΔ)ˡ⁻ⁱ / (l − i)! · e^(−rΔ).

All but the term i = l is known once the lower orders are, so each order is one first-order scan.
A batch of points is cut into eight segments, which are interleaved and scanned side by side:
first from 0, which by linearity tells where each one truly starts, and then from there.
"""

from typing import Any

import numpy as np

from hawkes_infer.likelihood.timeline.points import BATCH
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.lanes import (
    WIDTH,
    filled,
    if_less,
    lane,
    load,
    pushed,
    real_part,
    store,
    transpose,
)
from hawkes_infer.support.numerics.vector_math import UNDERFLOW, decays
from hawkes_infer.support.runtime.jit import compiled, inlined

_SQUARE = WIDTH * WIDTH
_PATH = BATCH + WIDTH  # a path opens with each segment's start
_FEW_TERMS = 8
_READ_TOGETHER = 4


@inlined
def _interleave(values: Array, first: int, n: int, length: int, interleaved: Array) -> None:
    """interleaved[8i + j] = the i-th of segment j, from n values at `first` and then zeros."""
    if n == WIDTH * length:
        for i in range(0, length, WIDTH):
            transpose(values, first + i, length, interleaved, WIDTH * i, WIDTH)
        return
    for point in range(WIDTH * length):
        interleaved[_place(point, length)] = values.flat[first + point] if point < n else 0.0


@inlined
def _deinterleave(
    interleaved: Array, row: int, n: int, length: int, values: Array, first: int
) -> None:
    if n == WIDTH * length:
        for i in range(0, length, WIDTH):
            transpose(interleaved, row * BATCH + WIDTH * i, WIDTH, values, first + i, length)
        return
    for point in range(n):
        values.flat[first + point] = interleaved[row, _place(point, length)]


@inlined
def _place(point: int, length: int) -> int:
    segment = np.uint32(point) // np.uint32(length)
    return int((point - segment * length) * WIDTH + segment)


@inlined
def _measure(lags: Array, size: int, spans: Array) -> float:
    """Write how long each segment lasts, and return the longest lag."""
    elapsed = longest = filled(0.0)
    for i in range(0, size, WIDTH):
        lag = load(lags, i)
        elapsed, longest = elapsed + lag, if_less(longest, lag, lag, longest)
    store(spans, 0, elapsed)
    result = 0.0
    for segment in range(WIDTH):
        result = max(result, lane(longest, segment))
    return result


@compiled
def _shortest_wait(waits: Array, arrivals: Array, first: int, n: int) -> float:
    """The least time that any excitation has to decay before a point of this batch sees it."""
    shortest = waits[first]
    for i in range(first, first + n):
        if waits[i] < shortest and (waits[i] > 0 or arrivals[:, i].any()):
            shortest = waits[i]
    return shortest


@inlined
def _add_forcing(
    lags: Array,
    arriving: Array,
    factors: Array,
    slot: int,
    scale: float,
    paths: Array,
    row: int,
    order: int,
    size: int,
) -> None:
    """Write to paths[row] where each segment would end from 0, and then what each wait adds to it.

    The lower orders are in the rows before.
    """
    value, lowest = filled(paths.dtype.type(0)), (row - order) * _PATH
    for i in range(0, size, WIDTH):
        factor = load(factors, slot * BATCH + i)
        if order == 0:
            added = load(arriving, i) * factor
        else:
            lag = load(lags, i)
            added = (load(arriving, i) + load(paths, lowest + i)) * factor * (lag * (scale / order))
            for lower in range(1, order):
                added += load(paths, lowest + lower * _PATH + i) * factor
                added *= lag * (scale / (order - lower))
        store(paths, row * _PATH + WIDTH + i, added)
        value = value * factor + added
    store(paths, row * _PATH, value)


@inlined
def _carry(start: Any, across: Array, slot: int, paths: Array, row: int) -> Any:
    """Turn the segments' ends into their starts, and return the batch's end."""
    starts = ends = load(paths, row * _PATH)
    fading = load(across, slot * WIDTH)
    for segment in range(WIDTH):
        starts, start = pushed(starts, start), start * lane(fading, segment) + lane(ends, segment)
    store(paths, row * _PATH, starts)
    return start


@inlined
def _scan(factors: Array, slot: int, paths: Array, row: int, size: int) -> None:
    """Turn what each wait adds into the sum after it."""
    value = load(paths, row * _PATH)
    for i in range(0, size, WIDTH):
        after = row * _PATH + WIDTH + i
        value = value * load(factors, slot * BATCH + i) + load(paths, after)
        store(paths, after, value)


@inlined
def _read(
    weights: Array,
    paths: Array,
    rows: int,
    size: int,
    is_first: bool,
    wanted: Array,
    functions: Array,
) -> None:
    """Add Re Σ weights[r, f] × paths[r] over r < rows to function f, or write it if `is_first`."""
    for f in range(len(functions)):
        is_read = is_first
        for row in range(rows):
            is_read |= weights[row, f] != 0
        if not (is_read and wanted[f]):
            continue
        for i in range(0, size, 4 * WIDTH):
            at = f * BATCH + i
            a = b = c = d = filled(0.0)
            if not is_first:
                a, b = load(functions, at), load(functions, at + WIDTH)
                c, d = load(functions, at + 2 * WIDTH), load(functions, at + 3 * WIDTH)
            for row in range(rows):
                weight, after = weights[row, f], row * _PATH + WIDTH + i
                if weight != 0:
                    a += real_part(load(paths, after) * weight)
                    b += real_part(load(paths, after + WIDTH) * weight)
                    c += real_part(load(paths, after + 2 * WIDTH) * weight)
                    d += real_part(load(paths, after + 3 * WIDTH) * weight)
            for n, lanes in enumerate((a, b, c, d)):
                store(functions, at + n * WIDTH, lanes)


@compiled
def sweep(
    waits: Array,
    arrivals: Array,
    leads: Array,
    rates: Array,
    scales: Array,
    orders: Array,
    wanted: Array,
    coefficients: Array,
    state: Array,
    sums: Array,
    queries: Array,
    query_coefficients: Array,
    query_sums: Array,
) -> None:
    """Carry `state` (channels, L, K) across `waits`, reading functions off it on the way.

    Term k has its first orders[q, k] orders carried in channel q. arrivals[q, i] joins channel q
    just before wait i. Function f of channel q at point i is written to sums[f × channels + q, i].
    At the points `queries`, a second set of functions is added to query_sums (queries, F,
    channels). Both sets of coefficients are (F, L, K). Only the functions that are `wanted`
    (channels, F) are read.

    A batch with a lead is history that ends so long before its window. It is not read, and a term
    that would not outlast the lead is not carried.
    """
    (asked, most_orders, terms), channels = coefficients.shape, arrivals.shape[0]
    lags, arriving, spans = np.empty(BATCH), np.empty(BATCH), np.empty(WIDTH)
    kept = terms if channels > 1 else 1  # the channels share each term's factors
    factors, across = np.empty((kept, BATCH), rates.dtype), np.empty((kept, WIDTH), rates.dtype)
    paths = np.empty((max(most_orders, _READ_TOGETHER), _PATH), rates.dtype)
    weights, functions = np.empty((len(paths), asked), rates.dtype), np.empty((asked, BATCH))

    last_query, places = 0, np.empty(queries.size, np.int64)
    for first in range(0, waits.size, BATCH):
        n = min(BATCH, waits.size - first)
        size = (n + _SQUARE - 1) // _SQUARE * _SQUARE
        length, first_query = size // WIDTH, last_query
        while last_query < queries.size and queries[last_query] < first + n:
            places[last_query] = WIDTH + _place(queries[last_query] - first, length)
            last_query += 1
        _interleave(waits, first, n, length, lags)
        longest = _measure(lags, size, spans)
        shortest = _shortest_wait(waits, arrivals, first, n) if terms > _FEW_TERMS else 0.0
        lead = leads[first // BATCH]
        count = 0 if lead > 0 else asked
        for q in range(channels):
            _interleave(arrivals, q * waits.size + first, n, length, arriving)
            row, is_first = 0, True
            for k in range(terms):
                is_forgotten = rates[k].real * lead > UNDERFLOW + 2 * most_orders
                if orders[q, k] == 0 or is_forgotten or rates[k].real * shortest > UNDERFLOW:
                    state[q, :, k] = 0.0
                    continue
                slot = min(k, kept - 1)
                if q == 0:  # whose orders include those of every other channel
                    decays(rates[k], lags, size, longest, factors, slot)
                    decays(rates[k], spans, WIDTH, np.inf, across, slot)
                if row + orders[q, k] > len(paths):
                    _read(weights, paths, row, size, is_first, wanted[q], functions[:count])
                    row, is_first = 0, False
                for order in range(orders[q, k]):
                    _add_forcing(lags, arriving, factors, slot, scales[k], paths, row, order, size)
                    state[q, order, k] = _carry(state[q, order, k], across, slot, paths, row)
                    if count or order + 1 < orders[q, k]:
                        _scan(factors, slot, paths, row, size)
                    for f in range(count):
                        weights[row, f] = coefficients[f, order, k]
                        weight = query_coefficients[f, order, k]
                        for query in range(first_query, last_query if weight != 0 else 0):
                            segment = places[query] & (WIDTH - 1)
                            step = load(paths, row * _PATH + places[query] - segment)
                            query_sums[query, f, q] += (weight * lane(step, segment)).real
                    row += 1
            _read(weights, paths, row, size, is_first, wanted[q], functions[:count])
            for f in range(count):
                if wanted[q, f]:
                    start = (f * channels + q) * sums.shape[1] + first
                    _deinterleave(functions, f, n, length, sums, start)
