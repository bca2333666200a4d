"""Compile what most tests need before the workers start, or each would compile it for itself.

The likelihoods and the simulators share little code, so they compile side by side.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import hawkes_infer as hi
from hawkes_infer.support.runtime.warn import collecting_warnings

TIMES = np.random.default_rng(0).uniform(0, 50, 100)
EVENTS = hi.Events(TIMES, end=50)


def likelihoods():
    for kernel in (hi.Exponential(), hi.PowerLaw(p=2), hi.CARMA(2, 1)):
        hi.fit(kernel, EVENTS)
    hi.fit(hi.Exponential(), EVENTS.bin(1), method="likelihood")


def simulators():
    model = hi.Hawkes(hi.Exponential(0.5, 2), 1)
    for method in ("exact", "ogata", "cluster", "perfect", "ivi", "resolvent"):
        hi.simulate(model, 5, method=method, seed=0)
        hi.simulate_counts(model, 5, paths=2, method=method, seed=0)


def quietly(job):
    with collecting_warnings(hi.FitWarning, RuntimeWarning):
        job()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(quietly, [likelihoods, simulators]))
