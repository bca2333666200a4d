"""Redraw the iVi paper's Figures 3, 9 and 11 against our own compiled exact methods.

The paper reads its errors off a Monte Carlo run, which hides them below the noise. Here each
scheme's E exp(wN) comes exactly from its backward affine recursion.
"""

from functools import partial
from pathlib import Path

import numpy as np

import hawkes_infer as hi
from benchmarks.timing import race
from hawkes_infer.model.setup import Setup
from hawkes_infer.plotting.style import BAND, panels
from hawkes_infer.simulation.exact.samplers import Sampler
from hawkes_infer.simulation.grid.schemes import Scheme
from tests.references.experiments import EXPERIMENTS, Experiment

PATHS = 100_000
STEPS = (5, 10, 20, 40, 80, 160, 320, 640)
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "ivi_error_against_time.png"
SCHEMES = {"explicit": "#E69F00", "ivi": "#0072B2", "resolvent": "#009E73"}
EXACT = {"cluster": "-", "ogata": "--", "exact": ":"}


def transform(case: Experiment, method: str, steps: int) -> float:
    """E exp(wN) of a scheme without its clip. A step's cumulant is its α times `slopes`."""
    scheme = Scheme(Setup.of(case.model, case.end), method, steps)
    gain, spread, centring = scheme.rule[:3]
    slopes = np.zeros(steps)
    for i in reversed(range(steps)):
        later = scheme.memory[1 : steps - i] @ slopes[i + 1 :]
        u = gain * (np.expm1(later - 1 / case.exact[0]) - centring * later)
        slopes[i] = 2 * u / (1 + np.sqrt(1 - 2 * spread * u))
    return float(np.exp(scheme.exogenous @ slopes))


def exact_seconds(case: Experiment, method: str) -> float:
    """For the counts alone: `simulate_counts` would add a compensator, which is not needed here."""

    def call() -> None:
        sampler = Sampler(Setup.of(case.model, case.end), method, cap=10**7)
        rng = np.random.default_rng(1)
        for _ in range(100):
            sampler.paths(rng, PATHS // 100)

    return race({method: call}, rounds=2)[method].seconds


def seconds(case: Experiment, method: str, steps: int) -> float:
    options = {"paths": PATHS, "steps": steps, "method": method, "totals": True, "seed": 1}
    call = partial(hi.simulate_counts, case.model, case.end, **options)
    return race({method: call}, rounds=2)[method].seconds


def main() -> None:
    figure, axes = panels(1, 3, "Error in E exp(wN) against the time for 100,000 paths, one thread")
    for panel, (name, case) in zip(axes, EXPERIMENTS.items(), strict=True):
        for method in ("ivi", "resolvent"):
            assert abs(transform(case, method, case.steps) - getattr(case, method)[2]) < 1e-6
        second = hi.theory.laplace_count(case.model, case.end, -2 / case.exact[0])
        noise = 3 * np.sqrt((second - case.exact[2] ** 2) / PATHS)
        panel.axvspan(1e-7, noise, color=BAND, label="within 3 standard errors")
        valid = ["cluster"] if name == "fractional" else list(EXACT)[: 2 + (name == "exponential")]
        exact = {method: exact_seconds(case, method) for method in valid}
        for method, time in exact.items():
            panel.axhline(time, color="black", linestyle=EXACT[method], linewidth=1, label=method)
        print(f"  {name}: " + ", ".join(f"{method} {time:.2f} s" for method, time in exact.items()))
        for method, colour in SCHEMES.items():
            errors = [abs(transform(case, method, steps) - case.exact[2]) for steps in STEPS]
            times = [seconds(case, method, steps) for steps in STEPS]
            panel.loglog(errors, times, "o-", color=colour, markersize=4, label=method)
            enough = [(n, t) for n, t, e in zip(STEPS, times, errors, strict=True) if e < noise]
            outcome = f"not within the noise at {STEPS[-1]} steps"
            if enough:
                steps, time = enough[0]
                outcome = f"{steps} steps, {min(exact.values()) / time:.1f}x the best exact method"
                scheme = Scheme(Setup.of(case.model, case.end), method, steps)
                outcome += f"; variance {scheme.errors(np.array(case.exact[:2]))[1]:+.0%}"
            print(f"    {method:<10}{outcome}")
        panel.set(
            title=f"{name}: {case.exact[0]:.0f} events a path", xlim=(1e-5, 1), ylim=(1e-2, 10)
        )
        panel.set(xlabel=f"error, from {STEPS[-1]} steps down to {STEPS[0]}", ylabel="seconds")
    figure.legend(
        *axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False
    )
    figure.savefig(PICTURE, dpi=100)
    print(f"  drew docs/images/{PICTURE.name}")
