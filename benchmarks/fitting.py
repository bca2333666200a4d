"""Whole fits, with no starting values and with standard errors."""

import warnings

import Hawkes as omi
import intensify
import numpy as np
from hawkes import multivariate as hawkes_rs

import hawkes_infer as hi
from benchmarks.likelihood import OMORI
from benchmarks.timing import Timed, race, report
from tests.references.direct import simulate


def _require_as_good(timings: dict[str, Timed]) -> None:
    reached = {name: float(timed.result) for name, timed in timings.items()}
    assert reached["hawkes_infer"] >= max(reached.values()) - 1e-4, reached


def exponential(end: float, target: float) -> None:
    events = hi.simulate(hi.Hawkes(hi.Exponential(0.7, 2.0), 0.5), end, seed=1)
    times = np.array(events.times)

    def rival() -> float:
        start = intensify.Hawkes(1.0, intensify.ExponentialKernel(0.5, 1.0))
        return start.fit(times, T=end).log_likelihood

    def with_errors() -> float:
        fit = hi.fit(hi.Exponential(), events)
        assert fit.bse.size == 3
        return fit.llf

    timings = race({"hawkes_infer": with_errors, "intensify": rival}, rounds=5 if end > 1e4 else 50)
    _require_as_good(timings)
    report(f"exponential, {len(events):,} events", timings, len(events), "event", target)


def omori() -> None:
    events = simulate(hi.Hawkes(OMORI, 0.5), 6100, seed=1)
    rival = omi.estimator().set_kernel("pow").set_baseline("const")
    calls = {
        "hawkes_infer": lambda: hi.fit(hi.PowerLaw(), events).llf,
        "Hawkes (Omi)": lambda: rival.fit(np.array(events.times), [0, events.end]).L,
    }
    timings = race(calls, rounds=5)
    _require_as_good(timings)
    report(f"Omori, {len(events):,} events", timings, len(events), "event", 30)


def five_types(matrix: np.ndarray) -> None:
    events = hi.simulate(hi.Hawkes(hi.Exponential(matrix, 2.0), 0.1), 6e4, seed=1)
    by_type = [np.array(events.times[events.types == label]) for label in events.labels]
    timings = race(
        {
            "hawkes_infer": lambda: hi.fit(hi.Exponential(), events).llf,
            "hawkes-rs": lambda: -hawkes_rs.fit(by_type, events.end).negative_log_likelihood,
        },
        rounds=5,
    )
    _require_as_good(timings)
    report(f"five types, shared decay, {len(events):,} events", timings, len(events), "event", 15)


def main() -> None:
    warnings.simplefilter("ignore")
    exponential(6e5, target=5)
    exponential(600, target=1)
    omori()
    five_types(0.05 + 0.3 * np.eye(5) + 0.15 * np.roll(np.eye(5), 1, axis=1))
    five_types(0.08 + 0.3 * np.eye(5))
    italy = hi.datasets.italy()
    seconds, fit = race({"etas": lambda: hi.fit(hi.etas(2.1), italy)}, rounds=2)["etas"]
    assert fit.converged
    assert fit.bse.notna().all()
    print(f"  ETAS on {len(italy):,} earthquakes: {seconds:.2f} s, log-likelihood {fit.llf:.3f}")
