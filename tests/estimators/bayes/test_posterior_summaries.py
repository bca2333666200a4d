"""What is reported of a posterior, worked out again from its draws."""

import statistics

import arviz as az
import numpy as np
import pytest

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BRIEF = {"draws": 100, "tune": 60, "chains": 2, "blocks": 20, "seed": 0, "progress": False}


@pytest.fixture(scope="module")
def data():
    return reference.simulate(hi.Hawkes(hi.Exponential(0.5, 2), 0.5), 60, seed=0)


@pytest.fixture(scope="module")
def small(data):
    return hi.sample(hi.Exponential(), data, **BRIEF)


def draws_of(posterior, name):
    return posterior.idata.posterior[name].to_numpy().ravel()


def test_estimates_are_the_draws_moments_and_quantiles(small):
    for alpha, table in [(0.05, small.estimates()), (0.3, small.estimates(0.3))]:
        assert list(table.index) == ["baseline", "branching", "decay", "branching_ratio"]
        for name, row in table.iterrows():
            values = sorted(draws_of(small, name).tolist())
            assert row["mean"] == pytest.approx(statistics.fmean(values))
            assert row["sd"] == pytest.approx(statistics.pstdev(values))
            assert row["median"] in values[99:101]
            assert row["lower"] == values[round(199 * alpha / 2)]
            assert row["upper"] == values[round(199 * (1 - alpha / 2))]


def test_residual_bands_and_declustering_range_over_the_draws(small, data):
    columns = (draws_of(small, name) for name in ("baseline", "branching", "decay"))
    lags = np.maximum(np.subtract.outer(data.times, data.times), 0)
    gaps, background = [], []
    for mu, n, decay in zip(*columns, strict=True):
        compensator = mu * data.times + n * (1 - np.exp(-decay * lags)).sum(axis=1)
        gaps.append(np.sort(np.diff(compensator, prepend=0)))
        background.append(mu / (mu + n * decay * (np.exp(-decay * lags) * (lags > 0)).sum(axis=1)))
    expected = np.percentile(gaps, [2.5, 97.5], axis=0).T
    np.testing.assert_allclose(hi.residuals(small).bands[["lower", "upper"]], expected, rtol=1e-7)
    np.testing.assert_allclose(hi.decluster(small)["background"], np.mean(background, axis=0))


def test_the_error_of_a_loo_difference_is_that_of_the_paired_blocks(small, data):
    posteriors = {"free": small, "slow": hi.sample(hi.Exponential(decay=0.2), data, **BRIEF)}
    table, blocks = hi.compare(posteriors), {}
    for name, posterior in posteriors.items():
        loo = az.loo(posterior.idata, pointwise=True)
        blocks[name] = (loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i).to_numpy()
        assert table.loc[name, "unreliable_blocks"] == sum(loo.pareto_k.to_numpy() > 0.7)
        assert table.loc[name, "se"] == pytest.approx(
            np.sqrt(blocks[name].size * blocks[name].var())
        )
    best = max(blocks.values(), key=sum)
    for name, scores in blocks.items():
        row, differences = table.loc[name], best - scores
        assert (row["elpd"], row["delta"]) == pytest.approx((sum(scores), sum(differences)))
        squares = (differences - differences.mean()) ** 2
        assert row["delta_se"] == pytest.approx(np.sqrt(sum(squares)))
