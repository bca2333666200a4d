"""Bias and spread of each estimator for counts, beside maximum likelihood on the exact times."""

import warnings

import numpy as np

import hawkes_infer as hi
from benchmarks.timing import race

TRUTH, SETS, END = hi.Hawkes(hi.Exponential(0.6, 1), 0.5), 60, 2000
METHODS = {
    "likelihood": {"method": "likelihood"},
    "moments": {},
    "moments, optimal": {"weighting": "optimal", "lags": 6},
    "whittle": {"method": "whittle"},
    "simulated": {"method": "simulated", "seed": 1},
}


def row(name: str, width: object, fits: list[hi.Fit]) -> None:
    errors = np.log([fit.params.to_numpy() / [0.5, 0.6, 1] for fit in fits])
    low, middle, high = 100 * np.quantile(errors, [0.16, 0.5, 0.84], axis=0)
    cells = [f"{m:+.1f} ± {(h - lo) / 2:.1f}" for lo, m, h in zip(low, middle, high, strict=True)]
    print(f"  | {name} | {width} | {' | '.join(cells)} |", flush=True)


def speed() -> None:
    events = hi.simulate(TRUTH, 1e6, seed=1)
    counts = events.bin(1)
    jobs = {
        "likelihood": lambda: hi.fit(hi.Exponential(), counts, method="likelihood"),
        "whittle": lambda: hi.fit(hi.Exponential(), counts, method="whittle"),
    }
    likelihood, whittle = (timed.seconds for timed in race(jobs, rounds=2).values())
    print(
        f"  one exponential by the likelihood on {len(counts):,} bins: {likelihood:.2f} s, "
        f"{likelihood / whittle:.2f} times Whittle's; target about 1 s"
    )


def main() -> None:
    warnings.simplefilter("ignore", hi.FitWarning)
    counts = hi.simulate(hi.Hawkes(hi.CARMA(a=[2.1, 0.2], b=[0.14, 0.83]), 0.3), 1e6, seed=1).bin(1)
    seconds = race({"fit": lambda: hi.fit(hi.CARMA(2, 1), counts)}, rounds=2)["fit"].seconds
    print(f"  CARMA(2,1) by moments on {len(counts):,} bins: {seconds:.2f} s; target 2 s")
    speed()

    print(
        "  | method | width | baseline | branching | decay |  (median and half the 68% range of "
        "the log error, in %)"
    )
    sets = [hi.simulate(TRUTH, END, method="perfect", seed=seed) for seed in range(SETS)]
    row("likelihood", "exact times", [hi.fit(hi.Exponential(), events) for events in sets])
    for width in (0.5, 2, 6):
        for name, options in METHODS.items():
            row(name, width, [hi.fit(hi.Exponential(), e.bin(width), **options) for e in sets])
