"""Simulation-based calibration of the default priors, for the exponential kernel.

The defaults are scaled by the data, so they are no law that a truth could be drawn from, and their
ranks need not be exactly uniform. The truths here come from the documented defaults at fixed scales
that are typical of these data, which gives two checks:

- Reweighted from each data set's own defaults to that fixed law, the draws are its true posterior,
  so the ranks must be uniform. This tests the sampler and the documented densities together.
- As they are, the intervals should cover about as often as they say. No theorem promises it; this
  measures what scaling by the data costs.

Over a third of the truths are supercritical. Data sets are kept by their size alone, and a choice
that sees only the data leaves every posterior as it is.
"""

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")]

END, FEWEST, MOST, DATA_SETS = 100, 10, 2000, 400


def defaults(rate, longest, shortest):
    spread = np.log(longest / shortest) / 4
    return {
        "baseline": stats.expon(scale=rate),
        "branching": stats.expon(),
        "decay": stats.lognorm(max(spread, 1), scale=1 / np.sqrt(longest * shortest)),
    }


# Among 100 events at a unit rate, the shortest gap is about 0.01.
FIXED = defaults(1, END, 0.01)


def truth_and_times(rng):
    while True:
        truth = {name: law.rvs(random_state=rng) for name, law in FIXED.items()}
        times = young = rng.uniform(0, END, rng.poisson(truth["baseline"] * END))
        while young.size and times.size <= MOST:
            parents = np.repeat(young, rng.poisson(truth["branching"], young.size))
            children = parents + rng.exponential(1 / truth["decay"], parents.size)
            young = children[children < END]
            times = np.append(times, young)
        if FEWEST <= times.size <= MOST:
            return truth, np.sort(times)


def test_the_default_priors_are_calibrated():
    plain, reweighted = [], []
    for seed in range(DATA_SETS):
        truth, times = truth_and_times(np.random.default_rng([seed, 2]))
        options = {"draws": 300, "tune": 150, "chains": 1, "blocks": 1, "progress": False}
        posterior = hi.sample(hi.Exponential(), hi.Events(times, end=END), seed=seed, **options)
        draws = {name: posterior.idata.posterior[name].to_numpy()[0] for name in truth}
        own = defaults(times.size / END, END - times[0], np.diff(times, append=END).min())
        logs = sum(FIXED[name].logpdf(x) - own[name].logpdf(x) for name, x in draws.items())
        below = [draws[name] < value for name, value in truth.items()]
        plain.append(np.mean(below, axis=1))
        reweighted.append(np.average(below, axis=1, weights=np.exp(logs - logs.max())))

    uniformity, errors = {}, []
    for name, ranks in {"as sampled": np.array(plain), "reweighted": np.array(reweighted)}.items():
        cells = [np.histogram(column.clip(0, 1), 10, (0, 1))[0] for column in ranks.T]
        uniformity[name] = stats.chisquare(cells, axis=1).pvalue
        print(name, list(FIXED), "p-values", uniformity[name].round(4), "mean", ranks.mean(axis=0))
        for level in (0.5, 0.95):
            coverage = np.mean(np.abs(ranks - 0.5) < level / 2, axis=0)
            print(f"  {level:.0%} intervals cover", coverage)
            errors.append((coverage - level) / np.sqrt(level * (1 - level) / DATA_SETS))
    assert uniformity["reweighted"].min() > 0.001
    assert np.abs(errors).max() < 4
