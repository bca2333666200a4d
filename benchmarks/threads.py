"""Two threads against one, in wall time."""

import subprocess
import sys
import time
from os import environ

import numba
import numpy as np

import hawkes_infer as hi
from hawkes_infer.support.runtime.workers import shared_out


def _seconds(job, threads: int) -> float:
    numba.config.NUMBA_NUM_THREADS = threads
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def _compare() -> None:
    model = hi.Hawkes(hi.Exponential(0.7, 2.0), 0.5)
    events = hi.simulate(model, 6e5, seed=1)
    omori = hi.Hawkes(hi.PowerLaw(0.11, 0.1, 1.5), 0.5)
    heavy, heavier = (hi.simulate(omori, end, seed=1) for end in (1.8e5, 6e5))
    mixed = hi.Hawkes(hi.SumExponential(branching=[0.3, 0.4], decay=[0.2, 5]), 0.5)
    two_scales = hi.simulate(mixed, 6e5, seed=1)
    angles = np.arange(3e5)
    jobs = {
        "this machine: separate sines": lambda: shared_out([lambda: np.sin(angles).sum()] * 100),
        "exponential fit, 1e6 events": lambda: hi.fit(hi.Exponential(), events),
        "power-law fit, 3e5 events": lambda: hi.fit(hi.PowerLaw(), heavy),
        "power-law fit, 1e6 events": lambda: hi.fit(hi.PowerLaw(), heavier),
        "CARMA(2,1) fit, 1e6 events": lambda: hi.fit(hi.CARMA(2, 1), two_scales),
        "3e5 iVi paths": lambda: hi.simulate_counts(
            model, 10, paths=300_000, steps=100, method="ivi", totals=True
        ),
        "3e5 rare-event trials": lambda: hi.tail_probability(model, 1, 13, trials=300_000),
    }
    for name, job in jobs.items():
        rounds = []
        while len(rounds) < 5 or sum(map(sum, rounds)) < 5:
            rounds.append([_seconds(job, threads) for threads in (1, 2)])
        one, two = map(min, zip(*rounds, strict=True))
        print(f"  {name:<32}{one:>7.3f} s{two:>7.3f} s{one / two:>6.2f}x; target 1.6x", flush=True)


def main() -> None:
    # The other benchmarks pin this process to one thread.
    settings = environ | {"NUMBA_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-m", __name__], env=settings, check=True)


if __name__ == "__main__":
    _compare()
