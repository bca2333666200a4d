"""The other benchmarks' jobs, with no peers, as a ratio to an earlier release's CPU time."""

import json
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import hawkes_infer as hi
from benchmarks.release import run_in_release
from benchmarks.timing import race

_ALLOWED = 1.1


def jobs() -> dict[str, Callable[[], Any]]:
    model = hi.Hawkes(hi.Exponential(0.7, 2.0), 0.5)
    omori = hi.Hawkes(hi.PowerLaw(0.11, 0.1, 1.5), 0.5)
    small, medium, large = (hi.simulate(model, end, seed=1) for end in (600, 6e4, 6e5))
    matrix = 0.05 + 0.3 * np.eye(5) + 0.15 * np.roll(np.eye(5), 1, axis=1)
    typed = hi.simulate(hi.Hawkes(hi.Exponential(matrix, 2.0), 0.1), 6e4, seed=1)
    quakes, counts = hi.datasets.central_italy(min_mark=3.0), medium.bin(0.5)
    orders, fitted = hi.datasets.btcusdt_orders(), hi.fit(hi.etas(3, maximum=7), quakes)
    sample = partial(
        hi.sample, events=quakes, draws=200, tune=200, chains=2, seed=1, progress=False
    )
    gamma, carma = hi.Hawkes(hi.Gamma(0.9, 2, 3), 5), hi.Hawkes(hi.CARMA(a=[5, 4], b=[2, 1]), 0.5)
    return {
        "likelihood, power law": partial(hi.log_likelihood, omori, medium),
        "likelihood, CARMA": partial(hi.log_likelihood, carma, large),
        "fit, exponential, 1e3 × 100": lambda: [
            hi.fit(hi.Exponential(), small) for _ in range(100)
        ],
        "fit, exponential, 1e6": partial(hi.fit, hi.Exponential(), large),
        "fit, Omori": partial(hi.fit, hi.PowerLaw(), hi.simulate(omori, 6100, seed=1)),
        "fit, five types": partial(hi.fit, hi.Exponential(), typed),
        "fit, ETAS": partial(hi.fit, hi.etas(2.1), hi.datasets.italy()),
        "fit, CARMA(2,1), orders": partial(hi.fit, hi.CARMA(2, 1), orders),
        "fit, CARMA(2,1), quakes": partial(hi.fit, hi.CARMA(2, 1), quakes),
        "fit, daily cycle": partial(hi.fit, hi.Hawkes(hi.Exponential(), hi.Periodic(1)), medium),
        "fit, moments": partial(hi.fit, hi.Exponential(), counts),
        "fit, moments, CARMA(2,1)": partial(hi.fit, hi.CARMA(2, 1), orders.bin(10)),
        "fit, Whittle": partial(hi.fit, hi.Exponential(), counts, method="whittle"),
        "NUTS, exponential": partial(sample, hi.Exponential()),
        "NUTS, CARMA(2,1)": partial(sample, hi.CARMA(2, 1)),
        "simulate, exponential": partial(hi.simulate, model, 6e5, seed=1),
        "simulate, Omori": partial(hi.simulate, omori, 1e5, seed=1),
        "iVi": partial(hi.simulate_counts, gamma, 1, steps=100, paths=10**5, method="ivi", seed=1),
        "forecast": partial(hi.forecast, fitted, horizon=1, paths=500, seed=1),
        "tail probability": partial(hi.tail_probability, model, 5, 60, trials=20_000, seed=1),
        "queue": partial(hi.queue_waiting_times, model, stats.expon(scale=0.3), 3000, seed=1),
        "reading": hi.datasets.italy,
    }


def seconds() -> dict[str, float]:
    warnings.simplefilter("ignore")
    return {name: timed.seconds for name, timed in race(jobs(), rounds=2).items()}


def main() -> None:
    # A shared machine's speed drifts, so the two take turns and each keeps its best time.
    turns = [(json.loads(run_in_release("benchmarks.slowdown")), seconds()) for _ in range(3)]
    for name in turns[0][0]:
        released, current = np.min([[times[name] for times in turn] for turn in turns], axis=0)
        ratio = float(current / released)
        print(f"  {name:<32}{current:>9.4f} s{ratio:>7.2f}x{', MISSED' * (ratio > _ALLOWED)}")


if __name__ == "__main__":
    json.dump(seconds(), sys.stdout)
