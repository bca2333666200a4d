"""Paths whose intensity is multiplied by a step function c(t), with their exact weights.

Up to the time τ of the n-th event, the weight is exp ∫₀^τ (c − 1) λ ds / Π c(tᵢ). The integral is
linear in the state: with V(t, Y) = ∫ₜᵀ (c − 1) × (the excitation that Y leaves), it is the
baseline's part, plus V of the first state and of each event's jump, less V of the state at τ.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.exact.ogata import Ogata, advance, upper_bound
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled, reduction


class Cells(NamedTuple):
    """For cell j, from edges[j]. `unit` maps a state to the integral of all its excitation.

    On that cell V(t, Y) = excess[j] × unit·Y + ahead[j]·(Y at the cell's end).
    """

    edges: Array
    excess: Array  # c − 1
    ceilings: Array  # the largest c from this cell on
    areas: Array  # ∫ (c − 1) up to the cell's start
    unit: Array
    ahead: Array


class Tilted:
    """Thinning on Ogata's state, for one type and a constant baseline."""

    def __init__(self, setup: Setup, edges: Array, factors: Array) -> None:
        self.system = system = Ogata(setup)
        self.baseline = float(setup.levels[0, 0])
        orders = np.arange(len(system.state))[:, None]
        excess, widths = factors - 1, np.diff(edges)
        unit = (system.scales / system.rates) ** orders / system.rates
        ahead = np.zeros((factors.size, *unit.shape), unit.dtype)
        later = np.zeros_like(unit)  # V from the cell's end, as a map of the state there
        for j in reversed(range(factors.size)):
            ahead[j] = later - excess[j] * unit
            ratios = system.scales * widths[j] / orders[1:]
            steps = np.cumprod([np.exp(-system.rates * widths[j]), *ratios], axis=0)
            carried = [(ahead[j, : k + 1] * steps[k::-1]).sum(axis=0) for k in orders[:, 0]]
            later = excess[j] * unit + carried
        ceilings = np.maximum.accumulate(factors[::-1])[::-1].copy()
        areas = np.append(0.0, np.cumsum(excess * widths))
        self.cells = Cells(edges, excess, ceilings, areas, unit, ahead)

    def __call__(self, rng: np.random.Generator, trials: int, stop_at: int) -> tuple[Array, Array]:
        """Each trial's count, stopped at `stop_at`, and its log-weight if it got there."""
        system = self.system
        counts, logs = np.empty(trials, np.int64), np.empty(trials)
        modes = system.rates, system.scales, system.peaks, system.jumps[0], system.state
        _trials(rng, self.baseline, *modes, self.cells, stop_at, counts, logs)
        return counts, logs


@reduction
def _paired(first: Array, second: Array) -> float:
    total = 0.0
    for order in range(first.shape[0]):
        for k in range(first.shape[1]):
            total += (first[order, k] * second[order, k]).real
    return total


@compiled
def _to_come(
    state: Array,
    t: float,
    cell: int,
    rates: Array,
    scales: Array,
    cells: Cells,
    moved: Array,
    steps: Array,
) -> float:
    """V(t, state)."""
    for order in range(state.shape[0]):
        for k in range(state.shape[1]):
            moved[order, k] = state[order, k]
    advance(moved, rates, scales, cells.edges[cell + 1] - t, steps)
    return cells.excess[cell] * _paired(cells.unit, state) + _paired(cells.ahead[cell], moved)


@compiled
def _trials(
    rng: np.random.Generator,
    baseline: float,
    rates: Array,
    scales: Array,
    peaks: Array,
    jump: Array,
    initial: Array,
    cells: Cells,
    stop_at: int,
    counts: Array,
    logs: Array,
) -> None:
    edges, excess, ceilings, areas, _, _ = cells
    moved, steps = np.empty_like(initial), np.empty_like(initial)
    inherited = _to_come(initial, 0.0, 0, rates, scales, cells, moved, steps)
    for trial in range(counts.size):
        state, log_weight = initial.copy(), inherited
        t, cell, n = 0.0, 0, 0
        while n < stop_at:
            bound = ceilings[cell] * (baseline + upper_bound(state, rates, peaks))
            wait = rng.standard_exponential() / bound
            t += wait
            if not t < edges[-1]:
                break
            while edges[cell + 1] <= t:
                cell += 1
            advance(state, rates, scales, wait, steps)
            rate = baseline
            for k in range(rates.size):
                rate += state[0, k].real
            if rng.random() * bound >= (1 + excess[cell]) * rate:
                continue
            n += 1
            log_weight -= math.log1p(excess[cell])
            if n == stop_at:
                log_weight += baseline * (areas[cell] + excess[cell] * (t - edges[cell]))
                log_weight -= _to_come(state, t, cell, rates, scales, cells, moved, steps)
            else:
                log_weight += _to_come(jump, t, cell, rates, scales, cells, moved, steps)
                for order in range(state.shape[0]):
                    for k in range(state.shape[1]):
                        state[order, k] += jump[order, k]
        counts[trial], logs[trial] = n, log_weight
