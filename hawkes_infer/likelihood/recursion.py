"""The one recursion behind every likelihood: sums over the past, carried mode by mode.

For a mode of rate r and scale s, let Sₗ(t) = Σⱼ aⱼ (s (t − tⱼ))ˡ / l! · e^(−r (t − tⱼ)). Across a
gap Δ, after the amplitude a has arrived,

    Sₗ ← Σᵢ≤ₗ (Sᵢ + a·[i = 0]) · (sΔ)ˡ⁻ⁱ / (l − i)! · e^(−rΔ).

All but the term i = l is known once the lower orders are, so each order is one first-order scan
and everything else is a vector loop over a block of points.
"""

from typing import Any

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import compiled
from hawkes_infer.support.vector_math import UNDERFLOW, decay

_BLOCK = 512
_FEW_MODES = 8


@compiled
def _scan(factors: Array, forcing: Array, path: Array, n: int) -> None:
    """path[i + 1] = path[i] × factors[i] + forcing[i]. Four steps at once shorten the chain."""
    value = path[0]
    for group in range(n // 4):
        i = 4 * group
        e0, e1, e2, e3 = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        f0, f1, f2, f3 = forcing[i], forcing[i + 1], forcing[i + 2], forcing[i + 3]
        e01, f01, e23, f23 = e0 * e1, f0 * e1 + f1, e2 * e3, f2 * e3 + f3
        halfway = value * e01 + f01
        path[i + 1] = value * e0 + f0
        path[i + 2] = halfway
        path[i + 3] = halfway * e2 + f2
        value = value * (e01 * e23) + (f01 * e23 + f23)
        path[i + 4] = value
    for i in range(n - n % 4, n):
        value = value * factors[i] + forcing[i]
        path[i + 1] = value


@compiled
def _scan_two_orders(
    gaps: Array, arriving: Array, factors: Array, scale: float, paths: Array
) -> None:
    """The commonest case, an exponential and its derivative, as two chains that overlap."""
    lower, upper = paths[0], paths[1]
    s0, s1 = lower[0], upper[0]
    for i in range(gaps.size):
        s0 = s0 * factors[i] + arriving[i] * factors[i]
        s1 = s1 * factors[i] + s0 * (scale * gaps[i])
        lower[i + 1], upper[i + 1] = s0, s1


@compiled
def _add(weight: Any, path: Array, out: Array, is_first: bool) -> None:
    if is_first:
        for i in range(out.size):
            out[i] = (weight * path[i + 1]).real
    else:
        for i in range(out.size):
            out[i] += (weight * path[i + 1]).real


@compiled
def _add_two(w0: Any, w1: Any, lower: Array, upper: Array, out: Array, is_first: bool) -> None:
    if is_first:
        for i in range(out.size):
            out[i] = (w0 * lower[i + 1] + w1 * upper[i + 1]).real
    else:
        for i in range(out.size):
            out[i] += (w0 * lower[i + 1] + w1 * upper[i + 1]).real


@compiled
def _shortest_wait(gaps: Array, arrivals: Array, first: int) -> float:
    """The least time that any excitation has to decay before a point of this block sees it."""
    shortest = gaps[0]
    for i in range(gaps.size):
        if gaps[i] < shortest and (gaps[i] > 0 or arrivals[:, first + i].any()):
            shortest = gaps[i]
    return shortest


@compiled
def _transitions(gaps: Array, rate: Any, scale: float, steps: Array, orders: int) -> None:
    """steps[l] = (sΔ)ˡ / l! · e^(−rΔ)."""
    for i in range(gaps.size):
        steps[0, i] = decay(rate, gaps[i])
    for order in range(1, orders):
        lower, upper, factor = steps[order - 1], steps[order], scale / order
        for i in range(gaps.size):
            upper[i] = lower[i] * (factor * gaps[i])


@compiled
def _force(arriving: Array, paths: Array, steps: Array, order: int, forcing: Array) -> None:
    """What the arrivals and the lower orders add to this order across each gap."""
    step = steps[order]
    if order == 0:
        for i in range(arriving.size):
            forcing[i] = arriving[i] * step[i]
        return
    path = paths[0]
    for i in range(arriving.size):
        forcing[i] = (arriving[i] + path[i]) * step[i]
    for lower in range(1, order):
        path, step = paths[lower], steps[order - lower]
        for i in range(arriving.size):
            forcing[i] += path[i] * step[i]


@compiled
def sweep(
    gaps: Array,
    arrivals: Array,
    rates: Array,
    scales: Array,
    coefficients: Array,
    state: Array,
    sums: Array,
    probes: Array,
    probe_coefficients: Array,
    probe_sums: Array,
) -> None:
    """Carry `state` (channels, L, K) across `gaps`, reading functions off it on the way.

    arrivals[q, i] joins channel q just before gap i. Function f of channel q at point i is written
    to sums[f × channels + q, i]. At the points `probes`, a second set of functions is added to
    probe_sums (probes, F, channels). Both sets of coefficients are (F, L, K).
    """
    functions, most_orders, _ = coefficients.shape
    channels = arrivals.shape[0]
    steps = np.empty((most_orders, _BLOCK), rates.dtype)
    paths = np.empty((most_orders, _BLOCK + 8), rates.dtype)
    forcing = np.empty(_BLOCK, rates.dtype)
    untouched = np.empty(functions * channels, np.bool_)
    orders = np.ones(rates.size, np.int64)
    for f in range(functions):
        for order in range(most_orders):
            for k in range(rates.size):
                if coefficients[f, order, k] != 0:
                    orders[k] = max(orders[k], order + 1)

    last_probe = 0
    for first in range(0, gaps.size, _BLOCK):
        n = min(_BLOCK, gaps.size - first)
        first_probe = last_probe
        while last_probe < probes.size and probes[last_probe] < first + n:
            last_probe += 1
        block = gaps[first : first + n]
        untouched[:] = True
        shortest = _shortest_wait(block, arrivals, first) if rates.size > _FEW_MODES else 0.0
        for k in range(rates.size):
            if rates[k].real * shortest > UNDERFLOW:  # so fast that it is 0 at every point
                state[:, :, k] = 0.0
                continue
            _transitions(block, rates[k], scales[k], steps, orders[k] if orders[k] > 2 else 1)
            for q in range(channels):
                arriving = arrivals[q, first : first + n]
                for order in range(orders[k]):
                    paths[order, 0] = state[q, order, k]
                if orders[k] == 2:
                    _scan_two_orders(block, arriving, steps[0], scales[k], paths)
                    for f in range(functions):
                        row, w0, w1 = f * channels + q, coefficients[f, 0, k], coefficients[f, 1, k]
                        out = sums[row, first : first + n]
                        _add_two(w0, w1, paths[0], paths[1], out, untouched[row])
                        untouched[row] = False
                for order in range(orders[k]):
                    path = paths[order]
                    if orders[k] != 2:
                        _force(arriving, paths, steps, order, forcing)
                        _scan(steps[0], forcing, path, n)
                    state[q, order, k] = path[n]
                    for f in range(functions):
                        row, weight = f * channels + q, coefficients[f, order, k]
                        if weight != 0 and orders[k] != 2:
                            _add(weight, path, sums[row, first : first + n], untouched[row])
                            untouched[row] = False
                        weight = probe_coefficients[f, order, k]
                        for probe in range(first_probe, last_probe):
                            value = path[probes[probe] - first + 1]
                            probe_sums[probe, f, q] += (weight * value).real
        for row in range(untouched.size):
            if untouched[row]:
                sums[row, first : first + n] = 0.0
