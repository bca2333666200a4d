"""Everyday models, as a ratio to the first release's CPU time. Each fit must be as good.

`python -m benchmarks.everyday WORD` prints the figures of this tree alone, for jobs with that word.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import hawkes_infer as hi
from benchmarks.release import run_in_release

_TOLERANCE = 0.01  # of log-likelihood


class Job(NamedTuple):
    call: Callable[[], Any]
    target: float
    aim: float


def jobs() -> dict[str, Job]:
    model = hi.Hawkes(hi.Exponential(0.7, 2.0), 0.5)
    large = hi.simulate(model, 6e5, seed=1)
    halves = [hi.simulate(model, 3e5, seed=s) for s in (1, 2)]
    medium = hi.simulate(model, 6e4, seed=1)
    short = [hi.simulate(model, 12, seed=s) for s in range(1000)]
    orders, sides = hi.datasets.btcusdt_orders(), hi.datasets.btcusdt_orders(types=True)
    table = hi.read_events(
        hi.datasets._path("btcusdt_orders.csv.gz"),
        types="side",
        mark="size_btc",
        unit="second",
        start="2024-01-01",
        end="2024-01-01T12:00",
    )
    half = hi.Events(table.times, end=table.end, types=table.types, marks=np.log(table.marks))
    rich = hi.Hawkes(hi.SumExponential(5), hi.Periodic(1.0, 6), hi.Magnitudes(0, law="observed"))
    steps = hi.Piecewise(np.linspace(0, large.end, 25)[1:-1])
    sample = partial(
        hi.sample, events=hi.datasets.central_italy(min_mark=3.0), seed=1, progress=False
    )
    one, many = hi.fit(hi.Exponential(), medium), hi.fit(hi.Exponential(), short)
    fit = partial(partial, hi.fit)
    return {
        "1e6 events as two sequences": Job(fit(hi.Exponential(), halves), 5, 16),
        "1e6 events, baseline fixed": Job(fit(hi.Hawkes(hi.Exponential(), 0.5), large), 5, 10),
        "1e6 events, three harmonics": Job(
            fit(hi.Hawkes(hi.Exponential(), hi.Periodic(24.0, 3)), large), 8, 25
        ),
        "1e6 events, 24 steps": Job(fit(hi.Hawkes(hi.Exponential(), steps), large), 8, 25),
        "orders, CARMA(3,1)": Job(fit(hi.CARMA(3, 1), orders), 4, 15),
        "orders by side, CARMA(3,2)": Job(fit(hi.CARMA(3, 2), sides), 4, 15),
        "orders, five terms, sizes, cycle": Job(fit(rich, half), 10, 40),
        "draws of ETAS": Job(partial(sample, hi.etas(3.0)), 4, 15),
        "draws of CARMA(2,1)": Job(partial(sample, hi.CARMA(2, 1)), 4, 15),
        "draws of Gamma": Job(partial(sample, hi.Gamma()), 4, 15),
        "check of 1e5 events": Job(partial(hi.predictive_check, one, seed=1), 3, 6),
        "check of 1,000 sequences": Job(partial(hi.predictive_check, many, seed=1), 20, 50),
        "declustering 1,000 sequences": Job(partial(hi.decluster, many), 20, 50),
    }


def _warm_up() -> None:
    quakes = hi.datasets.central_italy(min_mark=3.0)
    sides = hi.datasets.btcusdt_orders(types=True).between(0, 6000)
    for model, events in [
        (hi.CARMA(3, 1), sides),
        (hi.Exponential(), quakes),
        (hi.Hawkes(hi.Exponential(), hi.Periodic(1.0)), sides),
    ]:
        hi.predictive_check(fit := hi.fit(model, events), replicates=3)
        hi.decluster(fit)
    for model in (hi.etas(3.0), hi.CARMA(2, 1)):
        hi.sample(model, quakes, draws=10, tune=10, progress=False)


def figures(word: str = "") -> dict[str, tuple[float, float]]:
    """Seconds, or those for 1000 effective draws; and any log-likelihood."""
    warnings.simplefilter("ignore")
    _warm_up()
    by_job = {}
    for name, job in jobs().items():
        times: list[float] = []
        while word in name and sum(times) < 2.5 and len(times) < 5:
            began, result = time.process_time(), job.call()
            times.append(time.process_time() - began)
            draws = (
                result.estimates()["ess_bulk"].min() if isinstance(result, hi.Posterior) else 1000
            )
            by_job[name] = float(min(times) * 1000 / draws), getattr(result, "llf", 0.0)
    return by_job


def main() -> None:
    released, current = json.loads(run_in_release("benchmarks.everyday", "0.1.0")), figures()
    for name, (_, target, aim) in jobs().items():
        ratio = released[name][0] / current[name][0]
        gain = current[name][1] - released[name][1]
        faults = ", MISSED" * (ratio < target) + f", LOWER by {-gain:.3f}" * (gain < -_TOLERANCE)
        print(
            f"  {name:<34}{current[name][0]:>8.3f} s{ratio:>7.1f}x; target {target:g}x, aim "
            f"{aim:g}x{faults}"
        )


if __name__ == "__main__":
    json.dump(figures(*sys.argv[1:]), sys.stdout)
