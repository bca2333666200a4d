"""Effective draws for each CPU second, with any compilation but without imports."""

import contextlib
import io
import time

import arviz  # noqa: F401
import intensify
import numpy as np
import numpyro  # noqa: F401
import nutpie  # noqa: F401

import hawkes_infer as hi
from benchmarks.likelihood import OMORI


def timed_sample(model: object, events: hi.Events, draws: int = 1000) -> tuple[float, float]:
    start = time.process_time()
    posterior = hi.sample(model, events, draws=draws, seed=1, progress=False)
    seconds = time.process_time() - start
    assert posterior.converged
    return seconds, posterior.estimates()["ess_bulk"].min()


def main() -> None:
    events = hi.simulate(hi.Hawkes(hi.Exponential(0.7, 2.0), 0.5), 6e3, seed=1)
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
    ours, theirs = (ess / seconds for seconds, ess in runs.values())
    print(f"    {ours / theirs:.1f}x; target 10x{'' if ours >= 10 * theirs else ', MISSED'}")

    italy = hi.datasets.italy()
    seconds, ess = timed_sample(hi.etas(2.1), italy)
    print(f"  ETAS on {len(italy):,} earthquakes: {seconds:.0f} s for {ess:.0f} effective draws")

    million = hi.simulate(hi.Hawkes(OMORI, 0.5), 6.1e5, seed=1)
    seconds, ess = timed_sample(hi.PowerLaw(), million, draws=250)
    print(
        f"  power law, {len(million):,} events: {seconds:.0f} s for {ess:.0f} effective draws; "
        "target 400 in 120 s, aim 30 s"
    )
