"""Kernels that no peer has, against the obvious way to compute their log-likelihood."""

from functools import partial

import numpy as np
from scipy import linalg

import hawkes_infer as hi
from benchmarks.timing import race, report
from tests.shared import KERNELS

BASELINE, SIZE = 0.5, 10_000


def by_matrix_exponentials(kernel: hi.CARMA, events: hi.Events) -> float:
    companion = np.eye(kernel.p, k=1)
    companion[-1] = -np.asarray(kernel.a)[::-1]
    b, jump = np.pad(kernel.b, (0, kernel.p - len(kernel.b))), np.eye(kernel.p)[-1]
    state, logs = np.zeros(kernel.p), 0.0
    for step in linalg.expm(companion * np.diff(events.times, prepend=0)[:, None, None]):
        state = step @ state
        logs += np.log(BASELINE + b @ state)
        state += jump
    return logs - _compensator(kernel, events)


def by_double_sum(kernel, events: hi.Events) -> float:
    times = events.times
    rates = [BASELINE + kernel(t - times[:i]).sum() for i, t in enumerate(times)]
    return np.log(rates).sum() - _compensator(kernel, events)


def _compensator(kernel, events: hi.Events) -> float:
    return BASELINE * events.end + kernel.integral(events.end - events.times).sum()


def main() -> None:
    times = np.cumsum(np.random.default_rng(1).exponential(size=SIZE))
    events = hi.Events(times, end=times[-1])
    slow_ways = {
        hi.CARMA: by_matrix_exponentials,
        hi.Gamma: by_double_sum,
        hi.Fractional: by_double_sum,
    }
    for name, kernel in KERNELS.items():
        if slow := slow_ways.get(type(kernel)):
            fast = partial(hi.log_likelihood, hi.Hawkes(kernel, BASELINE), events)
            timings = race({"hawkes_infer": fast})
            timings |= race({slow.__name__: partial(slow, kernel, events)}, 1)
            assert np.ptp([timed.result for timed in timings.values()]) < 1e-8 * SIZE
            report(f"{name}, {SIZE:,} events", timings, SIZE, "event", target=1)
