"""Exponential simulation against the peers, and iVi against the same scheme in NumPy."""

import hawkesbook
import intensify
import numpy as np
from hawkes import univariate as hawkes_rs
from intensify.core.simulation import branching_simulation

import hawkes_infer as hi
from benchmarks.timing import race, report
from tests.references.experiments import EXPERIMENTS, Experiment

PATHS = 200_000


def numpy_ivi(case: Experiment, seed: int) -> np.ndarray:
    """Algorithm 1 across paths, in its Markovian form for the exponential kernel."""
    rng, kernel = np.random.default_rng(seed), case.model.kernel
    masses = np.diff(kernel.integral(np.linspace(0, case.end, case.steps + 1)))
    background, first = case.model.baseline * case.end / case.steps, masses[0]
    markovian = isinstance(kernel, hi.Exponential)
    totals = []
    for _ in range(PATHS // 10_000):  # batches that fit the cache are NumPy's best case
        counts, past = np.zeros((case.steps, 10_000)), np.zeros(10_000)
        for i in range(case.steps):
            if markovian:
                past = masses[1] / first * past + masses[1] * counts[i - 1]
            else:
                past = masses[i:0:-1].copy() @ counts[:i]
            alpha = background + past
            counts[i] = rng.poisson(rng.wald(alpha / (1 - first), (alpha / first) ** 2))
        totals.append(counts.sum(axis=0))
    return np.concatenate(totals)


def main() -> None:
    end, count = 6e5, 1_000_000
    model = hi.Hawkes(hi.Exponential(0.7, 2.0), 0.5)
    rival = intensify.Hawkes(0.5, intensify.ExponentialKernel(0.7, 2.0))
    timings = race(
        {
            "hawkes_infer": lambda: hi.simulate(model, end, seed=1),
            "hawkes-rs": lambda: hawkes_rs.simulate(hawkes_rs.Parameters(0.5, 0.7, 2.0), end, 1),
            "intensify": lambda: branching_simulation(rival, end, seed=1),
            "hawkesbook": lambda: hawkesbook.exp_simulate_by_composition(
                np.array([0.5, 1.4, 2.0]), count
            ),
        }
    )
    assert all(abs(len(timed.result) / count - 1) < 0.02 for timed in timings.values())
    report("exponential, 1e6 events", timings, count, "event", target=2)

    for name, case in EXPERIMENTS.items():
        options = {"steps": case.steps, "paths": PATHS, "method": "ivi", "totals": True, "seed": 1}
        timings = race(
            {
                "hawkes_infer": lambda c=case, o=options: hi.simulate_counts(c.model, c.end, **o)[
                    "counts"
                ],
                "NumPy": lambda c=case: numpy_ivi(c, seed=1),
            },
            rounds=3,
        )
        for timed in timings.values():
            assert abs(timed.result.mean() - case.ivi[0]) < 5 * np.sqrt(case.ivi[1] / PATHS)
        report(
            f"iVi, {name} kernel, {case.steps} steps", timings, PATHS * case.steps, "path-step", 4
        )
