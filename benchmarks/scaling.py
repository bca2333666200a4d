"""Ten times the events, at the same rate, should cost at most 13 times the time."""

from functools import partial

import numpy as np

import hawkes_infer as hi
from benchmarks.timing import race
from hawkes_infer.likelihood.engine import Engine
from tests.conftest import KERNELS

SIZES = (10**4, 10**5, 10**6)


def main() -> None:
    times = np.cumsum(np.random.default_rng(1).exponential(size=SIZES[-1]))
    print(
        f"  {'value and gradient':<20}{'ns/event at 1e5':>16}{'1e4 to 1e5':>12}{'1e5 to 1e6':>12}"
    )
    for name, kernel in KERNELS.items():
        calls = {}
        for size in SIZES:
            events = hi.Events(times[:size], end=times[size - 1])
            engine = Engine.of(hi.Hawkes(kernel, 0.5), [events])
            calls[str(size)] = partial(engine.value_and_gradient, engine.layout.values)
        small, medium, large = (timed.seconds for timed in race(calls).values())
        verdict = "" if max(medium / small, large / medium) <= 13 else "  MISSED"
        growth = f"{medium / small:>11.1f}x{large / medium:>11.1f}x"
        print(f"  {name:<20}{medium * 1e4:>16.1f}{growth}{verdict}")
