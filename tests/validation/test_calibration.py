"""Simulation-based calibration: the truth's rank among posterior draws must be uniform."""

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")]

COMMON = {"baseline": stats.gamma(8, scale=0.1), "branching": stats.beta(5, 5)}


def carma(branching, slowest_rate, first_gap, reach):
    slow, fast = slowest_rate, slowest_rate * (1 + first_gap)
    return hi.CARMA(a=[slow + fast, slow * fast], b=branching * fast * np.array([slow, reach]))


CASES = {
    "exponential": (hi.Exponential, {"decay": stats.lognorm(0.7, scale=2)}),
    "carma": (
        carma,
        {
            "slowest_rate": stats.lognorm(0.5),
            "first_gap": stats.lognorm(0.7, scale=10),
            "reach": stats.beta(2, 2),
        },
    ),
    "gamma": (
        hi.Gamma,
        {"shape": stats.lognorm(0.4, scale=1.2), "rate": stats.lognorm(0.5, scale=2)},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_ranks_are_uniform(name):
    build, priors = CASES[name][0], COMMON | CASES[name][1]
    ranks = []
    for seed in range(200):
        rng = np.random.default_rng([seed, 1])
        values = {key: law.rvs(random_state=rng) for key, law in priors.items()}
        baseline = values.pop("baseline")
        kernel = build(**values)
        events = reference.simulate(hi.Hawkes(kernel, baseline), 100, seed)
        options = {"draws": 57, "tune": 100, "chains": 1, "seed": seed, "progress": False}
        posterior = hi.sample(
            reference.left_out(kernel), events, priors=priors, **options
        ).idata.posterior
        truth = {"baseline": baseline, **reference.parameters(kernel)}
        ranks.append(
            np.hstack([(posterior[key][0, ::3] < v).sum("draw") for key, v in truth.items()])
        )
    # 19 thinned draws give 20 ranks, in 10 cells.
    p_values = [
        stats.chisquare(np.bincount(r // 2, minlength=10)).pvalue for r in np.array(ranks).T
    ]
    print(np.round(p_values, 3))
    assert min(p_values) > 0.001
