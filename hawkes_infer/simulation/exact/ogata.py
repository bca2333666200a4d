"""Ogata's thinning, with the past carried as a state.

The excitation u from now is Re Σₖ Σₗ Y[l, k] (sₖu)ˡ/l! e^(−rₖu). Each term has a known largest
value over u ≥ 0, and their sum is a true bound, also for kernels that rise or oscillate.
"""

import math
from functools import partial

import numpy as np
from scipy import special

from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.exact.magnitudes import MarkLaw, draw_mark, mark_law
from hawkes_infer.simulation.paths import (
    Cap,
    Paths,
    Points,
    close_path,
    last_slot,
    strictly_after,
    with_room,
)
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import decay
from hawkes_infer.support.runtime.jit import compiled, reduction

_NEGLIGIBLE_MASS = 1e-12


class Ogata:
    """The state is (orders, terms); each term feeds one target type."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.law = mark_law(setup.model.marks)
        longest = setup.duration + setup.ages.max(initial=0.0)
        # Pairs with the same target and the same rates share their terms.
        groups: dict[tuple[int, bytes], list[tuple[int, Array, Array]]] = {}
        rates, scales, targets = [np.empty(0)], [np.empty(0)], [np.empty(0, np.int32)]
        for (target, source), kernel in setup.pairs.items():
            terms = _bounded_terms(kernel, longest)
            key = target, terms.rates.tobytes() + terms.scales.tobytes()
            if key not in groups:
                rates.append(terms.rates)
                scales.append(terms.scales)
                targets.append(np.full(terms.rates.size, target, np.int32))
            is_source = setup.codes == source
            past = terms.after(setup.ages[is_source], setup.amplitudes[is_source])
            groups.setdefault(key, []).append((source, terms.coefficients, past.coefficients))

        self.rates, self.scales = np.concatenate(rates), np.concatenate(scales)
        self.targets = np.concatenate(targets)
        orders = max((len(jump) for group in groups.values() for _, jump, _ in group), default=1)
        self.jumps = np.zeros((setup.dimension, orders, self.rates.size), self.rates.dtype)
        self.state = np.zeros_like(self.jumps[0])
        first = 0
        for group in groups.values():
            columns = slice(first, first := first + group[0][1].shape[1])
            for source, jump, inherited in group:
                self.jumps[source, : len(jump), columns] = jump
                self.state[: len(jump), columns] += inherited
        order = np.arange(orders)[:, None]
        peak = special.xlogy(order, order * self.scales / self.rates.real) - order
        self.peaks = np.exp(peak - special.gammaln(order + 1))
        if not setup.index.kernel.family.is_exact:  # only the envelope's terms are real
            self.peaks *= self.rates.imag == 0

    def __call__(self, rng: np.random.Generator, immigrants: Points, cap: Cap) -> Paths:
        setup = self.setup
        system = self.rates, self.scales, self.targets, self.peaks, self.jumps, self.state
        window = setup.start, setup.end
        fill = partial(_paths, rng, immigrants, *system, *window, self.law, cap.events)
        return with_room(fill, rng, setup, immigrants, cap)


def _bounded_terms(kernel: Kernel, longest: float) -> ExponentialSum:
    kernel_family = family(kernel)
    terms, why = None, "is infinite at lag 0"
    if kernel_family.is_bounded(kernel_family.flat()[1]):
        grid = longest * np.geomspace(1e-40, 1, 41)
        negligible = int(np.sum(kernel.integral(grid) < _NEGLIGIBLE_MASS))
        lags = Lags(grid[np.clip(negligible - 1, 0, 39)], longest, zero=True)
        terms, why = kernel_family.as_one_sum(lags), "has no known bound"
    if terms is None:
        raise ValueError(
            f"method='ogata' needs a bounded kernel, and {kernel!r} {why}; use 'cluster'"
        )
    if kernel_family.is_exact:
        return terms
    # Fitted terms cancel, so their sizes bound the sum poorly. An envelope's terms go in twice,
    # with opposite signs: they add nothing to the intensity, and the bound counts the positive.
    above = terms.envelope(lags)
    rates = np.concatenate([terms.rates, above.rates, above.rates])
    weights = np.hstack([terms.coefficients, above.coefficients, -above.coefficients])
    return ExponentialSum(rates, rates.real.copy(), weights, terms.instant)


@compiled
def advance(state: Array, rates: Array, scales: Array, wait: float, steps: Array) -> None:
    """Yₗ ← Σⱼ Yₗ₊ⱼ (s·wait)ʲ/j! e^(−r·wait)."""
    orders, terms = state.shape
    for k in range(terms):
        steps[0, k] = decay(rates[k], wait)
    for order in range(1, orders):
        for k in range(terms):
            steps[order, k] = steps[order - 1, k] * (scales[k] * (wait / order))
    for order in range(orders):
        for k in range(terms):
            state[order, k] *= steps[0, k]
        for higher in range(order + 1, orders):
            for k in range(terms):
                state[order, k] += state[higher, k] * steps[higher - order, k]


@reduction
def upper_bound(state: Array, rates: Array, peaks: Array) -> float:
    total = 0.0
    for order in range(state.shape[0]):
        for k in range(state.shape[1]):
            y = state[order, k]
            size = max(y.real, 0.0) if rates[k].imag == 0 else math.sqrt(y.real**2 + y.imag**2)
            total += size * peaks[order, k]
    return total


@compiled
def _accepted_type(state: Array, targets: Array, level: float, by_type: Array) -> int:
    """The type whose share of the excitation holds `level`, or −1 if it lies above them all."""
    by_type[:] = 0.0
    for k in range(targets.size):
        by_type[targets[k]] += state[0, k].real
    for code in range(by_type.size):
        level -= by_type[code]
        if level < 0:
            return code
    return -1


@compiled
def _paths(
    rng: np.random.Generator,
    immigrants: Points,
    rates: Array,
    scales: Array,
    targets: Array,
    peaks: Array,
    jumps: Array,
    initial: Array,
    start: float,
    end: float,
    law: MarkLaw,
    cap: int,
    out: Paths,
) -> bool:
    times, codes, offsets, exploded, _, marks, _, _ = out
    arrivals, arrival_codes, bounds, _ = immigrants
    steps, by_type = np.empty_like(initial), np.empty(jumps.shape[0])
    for path in range(exploded.size):
        state = initial.copy()
        n, limit = offsets[path], last_slot(times, offsets[path], cap)
        t, arrival, last_arrival = start, bounds[path], bounds[path + 1]
        while True:
            upcoming = arrivals[arrival] if arrival < last_arrival else np.inf
            bound = upper_bound(state, rates, peaks)
            wait = rng.standard_exponential() / bound
            is_immigrant = not wait < upcoming - t
            if is_immigrant:
                wait, t = max(upcoming - t, 0.0), strictly_after(upcoming, t)
            else:
                t += wait
            if t > end:
                break
            advance(state, rates, scales, wait, steps)
            if is_immigrant:
                code = arrival_codes[arrival]
                arrival += 1
            else:
                code = _accepted_type(state, targets, rng.random() * bound, by_type)
                if code < 0:
                    continue
                if n > offsets[path]:
                    t = min(strictly_after(t, times[n - 1]), end)
            if n == limit:
                n = -1
                break
            times[n], codes[n] = t, code
            amplitude = draw_mark(rng, law, marks, n) if marks.size else 1.0
            n += 1
            for order in range(state.shape[0]):
                for k in range(state.shape[1]):
                    state[order, k] += amplitude * jumps[code, order, k]
        if not close_path(out, path, n, cap):
            return False
    return True
