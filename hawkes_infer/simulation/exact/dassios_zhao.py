"""Dassios and Zhao's method for exponential kernels: no rejection, and no sum over the past.

A channel with mass M still to spend and decay β next fires after −log(1 − E/M)/β for a unit
exponential E, or never if E ≥ M. The next event is the first among the channels and immigrants.
"""

import math
from functools import partial

import numpy as np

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
from hawkes_infer.support.numerics.vector_math import exp_negative, log_positive
from hawkes_infer.support.numerics.vector_random import fill_exponentials, first_counter
from hawkes_infer.support.runtime.jit import compiled


class Exact:
    """One channel for each target type and decay."""

    def __init__(self, setup: Setup) -> None:
        kernel = setup.index.kernel.family
        if kernel.simulator != "exact":
            raise ValueError(
                f"method='exact' needs an Exponential or SumExponential kernel, not "
                f"{kernel.title}; use 'cluster'"
            )
        self.setup = setup
        self.law = mark_law(setup.model.marks)
        weights, decays = np.broadcast_arrays(*kernel.arrays())
        channels: dict[tuple[int, float], Array] = {}
        for term, target, source in np.argwhere(weights > 0):
            key = target, decays[term, target, source]
            jumps = channels.setdefault(key, np.zeros(setup.dimension))
            jumps[source] += weights[term, target, source]
        self.targets = np.array([target for target, _ in channels], np.int32)
        self.decays = np.array([decay for _, decay in channels], float)
        self.jumps = np.array(list(channels.values())).reshape(-1, setup.dimension).T.copy()
        fading = np.exp(-np.outer(setup.ages, self.decays))
        self.masses = setup.amplitudes @ (self.jumps[setup.codes] * fading)

    def __call__(self, rng: np.random.Generator, immigrants: Points, cap: Cap) -> Paths:
        setup = self.setup
        window = setup.start, setup.end
        if self.jumps.shape == (1, 1) and setup.model.marks is None:
            channel = self.decays[0], self.jumps[0, 0], self.masses[0]
            counter = first_counter(rng)
            fill = partial(_plain_paths, counter, immigrants, *channel, *window, cap.events)
        else:
            channels = self.targets, self.decays, self.jumps, self.masses
            fill = partial(_paths, rng, immigrants, *channels, *window, self.law, cap.events)
        return with_room(fill, rng, setup, immigrants, cap)


@compiled
def _paths(
    rng: np.random.Generator,
    immigrants: Points,
    targets: Array,
    decays: Array,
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
    masses, lifetimes = np.empty(decays.size), 1 / decays
    for path in range(exploded.size):
        for c in range(masses.size):
            masses[c] = initial[c]
        n, limit = offsets[path], last_slot(times, offsets[path], cap)
        t, arrival, last_arrival = start, bounds[path], bounds[path + 1]
        while True:
            upcoming = arrivals[arrival] if arrival < last_arrival else np.inf
            wait, winner, spent = upcoming - t, -1, 0.0
            for c in range(masses.size):
                draw = rng.standard_exponential()
                if draw < masses[c]:
                    channel_wait = -math.log(1 - draw / masses[c]) * lifetimes[c]
                    if channel_wait < wait:
                        wait, winner, spent = channel_wait, c, draw
            if winner < 0 and arrival == last_arrival:
                break
            t = strictly_after(upcoming if winner < 0 else t + wait, t)
            if t > end:
                break
            if n == limit:
                n = -1
                break
            if winner < 0:
                code = arrival_codes[arrival]
                arrival += 1
            else:
                code = targets[winner]
            times[n], codes[n] = t, code
            amplitude = draw_mark(rng, law, marks, n) if marks.size else 1.0
            n += 1
            for c in range(masses.size):
                left = masses[c] - spent if c == winner else masses[c] * math.exp(-decays[c] * wait)
                masses[c] = left + amplitude * jumps[code, c]
        if not close_path(out, path, n, cap):
            return False
    return True


@compiled
def _plain_paths(
    counter: np.uint64,
    immigrants: Points,
    decay: float,
    jump: float,
    initial: float,
    start: float,
    end: float,
    cap: int,
    out: Paths,
) -> bool:
    """One channel and no marks.

    It fires before the next immigrant if the mass left by its draw exceeds what would be left by
    then. That test needs no logarithm, so the processor can start the next step early.
    """
    times, _, offsets, exploded, _, _, _, _ = out
    arrivals, _, bounds, _ = immigrants
    lifetime = 1 / decay
    draws, used = np.empty(512), 512
    # The share of the mass that is still there when the next immigrant comes.
    shares, following = np.empty(arrivals.size), arrivals[1:]
    for i in range(following.size):
        shares[i] = exp_negative(decay * max(following[i] - arrivals[i], 0.0))
    for path in range(exploded.size):
        n, limit = offsets[path], last_slot(times, offsets[path], cap)
        t, mass = start, initial
        first, last = bounds[path], bounds[path + 1]
        for arrival in range(first, last + 1):
            upcoming = arrivals[arrival] if arrival < last else end
            if first < arrival < last:
                kept = shares[arrival - 1]
            else:
                kept = exp_negative(decay * max(upcoming - t, 0.0))
            while n <= limit:
                if used == draws.size:
                    counter, used = fill_exponentials(counter, draws), 0
                left = mass - draws[used]
                used += 1
                if not left > mass * kept:
                    break
                growth = mass / left
                t = strictly_after(t + log_positive(growth) * lifetime, t)
                if n < limit:
                    times[n] = min(t, end)
                n, mass, kept = n + 1, left + jump, kept * growth
                if kept == 0:  # it had underflowed, and the wait is shorter now
                    kept = exp_negative(decay * max(upcoming - t, 0.0))
            if arrival < last:
                t = strictly_after(upcoming, t)
                if n < limit:
                    times[n] = min(t, end)
                n, mass = n + 1, mass * kept + jump
        if not close_path(out, path, n if n <= limit else -1, cap):
            return False
    return True
