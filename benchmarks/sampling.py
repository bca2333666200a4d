"""Effective draws for each CPU second, and what each shortcut in sampling and checking gains.

The times include any compilation, but no imports.
"""

import contextlib
import io
import os
import time
import warnings
from functools import partial
from unittest.mock import patch

import arviz  # noqa: F401
import intensify
import numpy as np
import numpyro  # noqa: F401
import nutpie  # noqa: F401

import hawkes_infer as hi
from benchmarks.likelihood import OMORI
from hawkes_infer.diagnostics.residuals import goodness, quantile_residuals
from hawkes_infer.estimators.bayes import nuts, stand_ins
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.estimators.moments import long_run, whittle

MODEL = hi.Hawkes(hi.Exponential(0.7, 2.0), 0.5)


def timed_sample(model: object, events: hi.Events, **options: object) -> tuple[float, float]:
    start = time.process_time()
    posterior = hi.sample(model, events, seed=1, progress=False, **options)
    seconds = time.process_time() - start
    assert posterior.converged
    return seconds, float(posterior.estimates()["ess_bulk"].min())


def _print_gain(name: str, gain: float) -> None:
    print(f"    {name:<56}{gain:>7.1f}x{', MISSED' * (gain < 2)}", flush=True)


def _gain(name: str, job, removal, clock=time.process_time) -> None:
    """The job's time within the context `removal`, over its time as it is."""

    def seconds() -> float:
        start = clock()
        job()
        return clock() - start

    quick = min(seconds(), seconds())  # the first also compiles
    with removal:
        _print_gain(name, seconds() / quick)


def _on_all_pairs(model, data, priors, modes_from_a_fit=stand_ins.modes_from_a_fit):
    problem, modes = modes_from_a_fit(model, data, priors)
    return PosteriorProblem(problem.likelihood.exact, priors), modes


def _samplers_shortcuts() -> None:
    quakes, etas = hi.datasets.central_italy(min_mark=3.0), partial(hi.etas, 3, maximum=7.5)
    sample = partial(hi.sample, chains=2, seed=1, progress=False)
    sample(etas(), quakes, draws=10)  # which compiles
    runs = (timed_sample(etas(), quakes, sampler=name) for name in ("hmc", "nuts"))
    rate, nuts_rate = (ess / seconds for seconds, ess in runs)
    _print_gain("the fitted force against NUTS, ETAS", rate / nuts_rate)
    _gain(
        "a fixed rule for the recorded rate, incomplete ETAS",
        partial(sample, etas(incomplete=True), quakes, draws=500, sampler="hmc"),
        patch.object(stand_ins, "_NEGLIGIBLE_ERROR", 0.0),
    )
    _gain(
        "a sample of the pairs, ETAS with space",
        partial(sample, etas(space=True), quakes, draws=500, sampler="hmc"),
        patch.object(stand_ins, "modes_from_a_fit", _on_all_pairs),
    )
    events, cores = hi.simulate(hi.Hawkes(OMORI, 0.5), 2.5e4, seed=1), min(os.cpu_count(), 4)
    with patch.object(nuts, "thread_count", lambda: cores):
        _gain(
            f"NUTS in {cores} threads, {len(events):,} events, in wall time",
            partial(sample, hi.PowerLaw(), events, draws=50, tune=50, chains=4, sampler="nuts"),
            patch.object(nuts, "_EVENTS_FOR_THREADS", np.inf),
            time.perf_counter,
        )


def _other_shortcuts() -> None:
    events = hi.simulate(MODEL, 6e4, seed=1)
    fit = partial(hi.fit, hi.Exponential(), events.bin(0.5))
    _gain(
        "long-run covariances from blocks, 120,000 bins",
        fit,
        patch.object(long_run, "_BLOCKS_IN_A_BANDWIDTH", np.inf),
    )
    _gain(
        "Whittle's method on bands, 5,000 bins",
        partial(hi.fit, hi.Exponential(), events.between(0, 2500).bin(0.5), method="whittle"),
        patch.object(whittle, "_BAND_WIDTH", 1e-5),
    )
    wrong = hi.Hawkes(hi.Exponential(0.7, 1.7), 0.5)
    _gain(
        "Kolmogorov's limit law, 1e5 events",
        lambda: hi.residuals(wrong, events).tests,
        patch.object(goodness, "_LARGEST_EXACT_KOLMOGOROV", np.inf),
    )
    busy = hi.Hawkes(hi.Exponential(0.8, 50), 2000)
    counts = hi.Counts(np.random.default_rng(1).normal(1e4, 500, 365).round(), 1)
    _gain(
        "quantile residuals from spaced terms, counts near 1e4",
        partial(hi.residuals, busy, counts),
        patch.object(quantile_residuals, "_EXACT_TERMS", 2**40),
    )


def main() -> None:
    events = hi.simulate(MODEL, 6e3, seed=1)
    runs = {"hawkes_infer": timed_sample(hi.Exponential(), events)}
    sampler = intensify.BayesianInference(num_warmup=500, num_samples=1000)
    guess = intensify.Hawkes(1.0, intensify.ExponentialKernel(0.5, 1.0))
    start = time.process_time()
    with contextlib.redirect_stderr(io.StringIO()):
        fit = sampler.fit(guess, np.array(events.times), events.end)
    runs["intensify"] = time.process_time() - start, min(fit.effective_sample_size_.values())
    print(f"  exponential, {len(events):,} events")
    for name, (seconds, ess) in runs.items():
        print(
            f"    {name:<14}{seconds:>8.1f} s{ess:>8.0f} effective draws{ess / seconds:>8.1f} a "
            "second"
        )
    rate, rivals_rate = (ess / seconds for seconds, ess in runs.values())
    print(
        f"    {rate / rivals_rate:.1f}x; target 10x{'' if rate >= 10 * rivals_rate else ', MISSED'}"
    )

    italy = hi.datasets.italy()
    seconds, ess = timed_sample(hi.etas(2.1), italy)
    print(f"  ETAS on {len(italy):,} earthquakes: {seconds:.0f} s for {ess:.0f} effective draws")

    million = hi.simulate(hi.Hawkes(OMORI, 0.5), 6.1e5, seed=1)
    seconds, ess = timed_sample(hi.PowerLaw(), million, draws=250)
    print(
        f"  power law, {len(million):,} events: {seconds:.0f} s for {ess:.0f} effective draws; "
        "target 400 in 120 s, aim 30 s"
    )

    print("  what each shortcut gains; target 2x")
    with warnings.catch_warnings(action="ignore"):  # short chains warn
        _samplers_shortcuts()
        _other_shortcuts()
