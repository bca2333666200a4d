"""`Flexible` and `sparse=True` against plain EM in NumPy.

tick 0.8's learners raise AttributeError on construction under Python 3.11, so they cannot be run.
"""

import resource
import time

import numpy as np

import hawkes_infer as hi
from benchmarks.timing import race, within_limit
from tests.shared import TRUTHS, found_and_false, ring


def histogram_em(times: np.ndarray, end: float, edges: np.ndarray, steps: int = 100) -> np.ndarray:
    """A kernel that is constant between the edges, which is the model of tick's HawkesEM."""
    counts = -np.diff(times.searchsorted(times[:, None] - edges), axis=1).astype(float)
    exposure = np.clip(end - times[:, None] - edges[:-1], 0, np.diff(edges)).sum(axis=0)
    level, values = times.size / (2 * end), np.full(edges.size - 1, 0.5 / edges[-1])
    for _ in range(steps):
        inverses = 1 / (level + counts @ values)
        level, values = level * inverses.sum() / end, values * (inverses @ counts) / exposure
    return values


def network_em(events: hi.Events, decay: float, steps: int = 100) -> np.ndarray:
    """Every link of an exponential kernel, whose decay is given."""
    d, codes = len(events.labels), np.asarray(events.types, dtype=int)
    features, state = np.empty((len(events), d)), np.zeros(d)
    for i, fading in enumerate(np.exp(-decay * np.diff(events.times, prepend=0))):
        state *= fading
        features[i] = state
        state[codes[i]] += decay
    spent = np.bincount(codes, -np.expm1(-decay * (events.end - events.times)))
    matrix = np.empty((d, d))
    for target in range(d):
        design = features[codes == target]
        level = np.mean(codes == target) * len(events) / (2 * events.end)
        row = np.full(d, 0.5 / d)
        for _ in range(steps):
            inverses = 1 / (level + design @ row)
            level, row = level * inverses.sum() / events.end, row * (inverses @ design) / spent
        matrix[target] = row
    return matrix


def _kernels() -> None:
    lags = np.geomspace(1e-6, 2e5, 20_000)
    for name, truth in TRUTHS.items():
        events = hi.simulate(hi.Hawkes(truth, 0.2), 2e5, seed=1)
        # EM is told where the kernel's mass lies, and gets 40 bins that are even in log(lag).
        shares = truth.integral(lags) / truth.integral(lags[-1])
        edges = np.append(0, np.geomspace(*lags[shares.searchsorted([0.01, 0.995])], 40))
        timed = race(
            {
                "hawkes_infer": lambda e=events: hi.fit(hi.Flexible(), e),
                "EM": lambda e=events, b=edges: histogram_em(e.times, e.end, b),
            },
            2,
        )
        curves = (
            timed["hawkes_infer"].result.model.kernel(lags),
            np.append(timed["EM"].result, 0)[edges.searchsorted(lags) - 1],
        )
        error, em_error = (
            np.trapezoid(np.abs(curve - truth(lags)), lags) / truth.integral(lags[-1])
            for curve in curves
        )
        print(f"  {name}: L1 error {error:.1%}; EM {em_error:.1%} in {timed['EM'].seconds:.2f} s")
        within_limit("  its time at 1e5 events, in s", timed["hawkes_infer"].seconds, 10)


def main() -> None:
    hi.fit(hi.Exponential(), hi.simulate(ring(20), 1200, seed=1), sparse=True)  # to compile
    events, began = hi.simulate(ring(1000), 1200, seed=1), time.process_time()
    fit = hi.fit(hi.Exponential(), events, sparse=True)
    within_limit(f"1,000 types with {len(events):,} events, in s", time.process_time() - began, 180)
    within_limit(
        "the process's peak memory so far, in GB",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        2,
    )
    recall, false = found_and_false(fit, ring(1000))
    print(
        f"  ratio {fit.model.branching_ratio:.3f} for 0.6; {recall:.1%} of the links found, and "
        f"{false:.3%} of the absent"
    )
    events = hi.simulate(ring(100), 1200, seed=1)
    timed = race(
        {
            "hawkes_infer": lambda: hi.fit(hi.Exponential(), events, sparse=True),
            "EM": lambda: network_em(events, 1.0),
        },
        2,
    )
    ratios = (
        timed["hawkes_infer"].result.model.branching_ratio,
        np.abs(np.linalg.eigvals(timed["EM"].result)).max(),
    )
    print(
        f"  100 types: ratio {ratios[0]:.3f} in {timed['hawkes_infer'].seconds:.2f} s; EM, given "
        f"the decay, {ratios[1]:.3f} in {timed['EM'].seconds:.2f} s"
    )
    _kernels()
