"""ETAS on a map. The published catalogues need HAWKES_INFER_EXTERNAL_DATA."""

import os
import time
import tracemalloc
from pathlib import Path

import numpy as np

import hawkes_infer as hi
from benchmarks.timing import race, report, within_limit
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.references import space as map_reference

TRUTH = hi.Hawkes(
    hi.PowerLaw(0.02, 0.01, 1.25),
    0.5,
    hi.Magnitudes(3, 1.2, b=1.0),
    space=hi.Space(2, 0.8, 1.6, "uniform"),
)
BOX = hi.Region.box(10, 16, 40, 45)


def simulated(count: int) -> hi.Events:
    events = hi.simulate(TRUTH, 2 * count, region=BOX, seed=1)
    return events.between(0, events.times[count - 1])


def _one_pass() -> None:
    likelihood = likelihood_of(TRUTH, [simulated(10_000)])
    pairs, small = likelihood.on_map.pairs.count, simulated(1500)
    timed = race({"pass": lambda: likelihood.value_and_gradient(likelihood.index.values)})["pass"]
    within_limit("an exact pass with its gradient, in ns a pair", timed.seconds / pairs * 1e9, 5)
    plane = hi.Hawkes(
        TRUTH.kernel, 0.5, TRUTH.marks, space=hi.Space(2, 0.8, 1.6, "uniform", "plane")
    )
    arguments = (
        small.times,
        small.marks,
        small.locations,
        True,
        (0, small.end),
        (None, np.array([BOX.area])),
    )
    timings = race(
        {
            "hawkes_infer": lambda: hi.log_likelihood(plane, small),
            "direct sum in NumPy": lambda: map_reference.log_likelihood(plane, *arguments),
        },
        3,
    )
    assert np.isclose(*(own.result for own in timings.values()))
    report("log-likelihood of 1,500 events", timings, 1500 * 1499 / 2, "pair", 1)


def _seconds(call, *arguments, **options) -> float:
    began = time.process_time()
    assert call(*arguments, **options).converged
    return time.process_time() - began


def main() -> None:
    _one_pass()
    hi.fit(hi.etas(3, space=True), simulated(3000))  # to compile
    if folder := os.environ.get("HAWKES_INFER_EXTERNAL_DATA"):
        space = hi.Space(background="uniform", edge="plane")
        tapered = hi.Hawkes(hi.TaperedPowerLaw(), None, hi.Magnitudes(3.6), space=space)
        example, japan = map_reference.california(Path(folder)), map_reference.japan(Path(folder))
        train = map_reference.san_jacinto(Path(folder))[0]
        within_limit("the 2,350-event example, in s", _seconds(hi.fit, tapered, example), 2)
        within_limit("Japan, in s", _seconds(hi.fit, hi.etas(4.5, space=True), japan), 30)
        within_limit("San Jacinto, in s", _seconds(hi.fit, hi.etas(1.0, space=True), train), 30)
        seconds = _seconds(hi.sample, hi.etas(1.0, space=True), train, seed=1, progress=False)
        within_limit("its posterior, in s", seconds, 180)
    within_limit(
        "35,018 Italian events, in s",
        _seconds(hi.fit, hi.etas(2.1, space=True), hi.datasets.italy()),
        120,
    )
    for count in (10_000, 100_000):
        events = simulated(count)
        tracemalloc.start()
        seconds = _seconds(hi.fit, hi.etas(3, space=True), events)
        print(
            f"  {count:,} simulated events: {seconds:.1f} s and "
            f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB",
            flush=True,
        )
        tracemalloc.stop()
