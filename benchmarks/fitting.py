"""Whole fits, with no starting values and with standard errors."""

import numpy as np
from hawkes import multivariate as hawkes_rs

import hawkes_infer as hi
from benchmarks.timing import race, report


def main() -> None:
    matrix = 0.05 + 0.3 * np.eye(5) + 0.15 * np.roll(np.eye(5), 1, axis=1)
    events = hi.simulate(hi.Hawkes(hi.Exponential(matrix, 2.0), 0.1), 6e4, seed=1)
    by_type = [np.array(events.times[events.types == label]) for label in events.labels]
    timings = race(
        {
            "hawkes_infer": lambda: hi.fit(hi.Exponential(), events).llf,
            "hawkes-rs": lambda: -hawkes_rs.fit(by_type, events.end).negative_log_likelihood,
        },
        rounds=5,
    )
    assert timings["hawkes_infer"].result >= timings["hawkes-rs"].result - 1e-4
    report(f"five types, shared decay, {len(events):,} events", timings, len(events), "event", 10)

    italy = hi.datasets.italy()
    seconds, fit = race({"etas": lambda: hi.fit(hi.etas(2.1), italy)}, rounds=2)["etas"]
    assert fit.converged
    assert fit.bse.notna().all()
    print(f"  ETAS on {len(italy):,} earthquakes: {seconds:.2f} s, log-likelihood {fit.llf:.3f}")
