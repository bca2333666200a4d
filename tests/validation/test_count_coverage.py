"""The count likelihood on data from the exact simulators, which do not follow its law."""

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")]

SETS = 400
# Each with its decay time, and a window for about 2,500 events. Without a single rate, the decay
# time is the lag by which 63% of the offspring have come.
CASES = {
    "exponential": (hi.Hawkes(hi.Exponential(0.6, 1), 0.5), 1, 2000),
    "carma": (hi.Hawkes(hi.CARMA(a=[2.1, 0.2], b=[0.14, 0.83]), 0.3), 1.7, 2500),
    "gamma": (hi.Hawkes(hi.Gamma(0.6, 0.4, 1), 0.5), 1, 2000),
    "omori": (hi.Hawkes(hi.PowerLaw(0.06, 0.05, 1.4), 0.25), 0.56, 5000),
    "types": (hi.Hawkes(hi.Exponential([[0.4, 0.15], [0.3, 0.35]], 1), [0.3, 0.2]), 1, 2000),
}


@pytest.mark.parametrize("decay_times", [0.1, 1, 4])
@pytest.mark.parametrize("name", CASES)
def test_the_ratios_interval_covers(name, decay_times, request):
    if (name, decay_times) == ("omori", 4):
        reason = "the ratio is 3% low, and the interval covers 90%; docs/binned.md says so"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    (truth, decay_time, end), rows = CASES[name], []
    for seed in range(SETS):
        counts = hi.simulate(truth, end, seed=seed).bin(
            decay_times * decay_time, by_type=name == "types"
        )
        fit = hi.fit(reference.left_out(truth.kernel), counts, method="likelihood")
        rejected = "does not fit" in hi.residuals(fit).verdict
        rows.append([*fit.estimates().iloc[-1][["estimate", "lower", "upper"]], rejected])
    (estimates, lower, upper, rejected), ratio = np.array(rows, float).T, truth.branching_ratio
    coverage = np.mean((lower <= ratio) & (ratio <= upper))
    print(
        f"{name} {decay_times}: covers {coverage:.2%}, median {np.median(estimates):.3f} for "
        f"{ratio:.3f}, rejected {rejected.mean():.1%}"
    )
    assert 0.92 <= coverage <= 0.98


def test_posterior_ranks_are_uniform_at_half_a_decay_time():
    priors = {
        "baseline": stats.lognorm(0.3, scale=0.5),
        "branching": stats.beta(5, 4),
        "decay": stats.lognorm(0.25),
    }
    ranks, options = [], {"draws": 200, "tune": 100, "chains": 1, "blocks": 1, "progress": False}
    for seed in range(200):
        rng = np.random.default_rng([seed, 3])
        truth = {name: law.rvs(random_state=rng) for name, law in priors.items()}
        model = hi.Hawkes(hi.Exponential(truth["branching"], truth["decay"]), truth["baseline"])
        counts = hi.simulate(model, 500, seed=rng).bin(0.5)
        draws = hi.sample(
            hi.Exponential(), counts, priors=priors, seed=seed, **options
        ).idata.posterior
        ranks.append([float((draws[name] < value).mean()) for name, value in truth.items()])
    cells = [np.histogram(column, 10, (0, 1))[0] for column in np.transpose(ranks)]
    p_values = stats.chisquare(cells, axis=1).pvalue
    print("p-values", p_values.round(3), "mean ranks", np.mean(ranks, axis=0).round(3))
    assert p_values.min() > 0.001
