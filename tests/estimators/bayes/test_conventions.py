"""A posterior works with ArviZ's and PyMC's own tools, under both their major versions."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import hawkes_infer as hi
from tests.references import direct as reference
from tests.shared import z_score

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
BRIEF = {"draws": 200, "tune": 100, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def whole():
    events = reference.simulate(hi.Hawkes(hi.Exponential(0.5, 2), 0.5), 100, seed=1)
    return hi.sample(hi.Exponential(), events, blocks=10, predictive=True, log_prior=True, **BRIEF)


def test_the_statistics_have_both_names(whole):
    statistics = whole.idata.sample_stats
    for pymc_name, nutpie_name in {
        "depth": "tree_depth",
        "logp": "lp",
        "mean_tree_accept": "acceptance_rate",
    }.items():
        np.testing.assert_array_equal(statistics[pymc_name], statistics[nutpie_name])
    assert statistics.attrs["sampler"] == whole.sampler == "hmc"
    assert "(sampler='hmc'); 0 divergences" in whole.summary()
    for name in "depth", "tree_depth", "reached_max_treedepth", "step_size_bar":
        assert statistics[name].isnull().all()


def test_arviz_diagnoses_plots_and_tests_the_priors(whole, capsys):
    if hasattr(az, "diagnose"):
        az.diagnose(whole.idata)
        assert "depth" in capsys.readouterr().out.lower()
    (az.plot_ppc if hasattr(az, "plot_ppc") else az.plot_ppc_dist)(whole.idata)
    summary = az.psense_summary if hasattr(az, "psense_summary") else az.psens
    assert "decay" in str(summary(whole.idata))


def test_the_extra_groups_hold_what_they_say(whole):
    data, events = whole.idata, whole.data
    prior = stats.expon(scale=len(events) / 100).logpdf(data.posterior["baseline"])
    assert np.ptp(data.log_prior["baseline"].to_numpy() - prior) < 1e-9
    totals = data.posterior_predictive["events"].sum("block").to_numpy().ravel()
    baseline, n, decay = (
        data.posterior[k].to_numpy().ravel() for k in ("baseline", "branching", "decay")
    )
    slowed = decay * (1 - n)
    means = baseline * (100 + n * np.expm1(-slowed * 100) / slowed) / (1 - n)
    assert abs(z_score(totals - means, 0)) < 4
    assert np.corrcoef(totals, means)[0, 1] > 0.3


@pytest.mark.long
def test_it_is_written_to_netcdf_and_saved(whole, tmp_path):
    whole.idata.to_netcdf(tmp_path / "draws.nc")
    again = az.from_netcdf(tmp_path / "draws.nc")
    np.testing.assert_array_equal(again.posterior["decay"], whole.idata.posterior["decay"])
    hi.save(whole, tmp_path / "draws.json")
    loaded = hi.load(tmp_path / "draws.json")
    assert loaded.idata.log_prior["decay"].shape == (2, 200)
    assert loaded.sampler == again.sample_stats.attrs["sampler"] == "hmc"
    assert loaded.idata.sample_stats["tree_depth"].isnull().all()


@pytest.mark.long
def test_find_hessian_gives_the_fits_covariance(model):
    events = reference.simulate(model, 300, seed=1)
    fit = hi.fit(hi.Exponential(), events)
    with pm.Model():
        baseline, branching, decay = (pm.Flat(name) for name in fit.params.index)
        hi.HawkesProcess(
            "events",
            hi.Hawkes(hi.Exponential(branching, decay), baseline),
            observed=events,
            blocks=3,
        )
        hessian = pm.find_hessian(fit.params.to_dict(), negate_output=False)
    np.testing.assert_allclose(np.linalg.inv(-hessian), fit.cov_params(), rtol=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("prior", [None, stats.uniform(0.9, 0.2)])
def test_sample_draws_b_from_its_own_posterior(prior, quakes, tmp_path):
    events, model = (
        quakes.between(0, 238),
        hi.Hawkes(hi.Exponential(decay=5), marks=hi.Magnitudes(3, 1)),
    )
    posterior = hi.sample(model, events, priors=prior and {"b": prior}, **BRIEF)
    b, steps = posterior.idata.posterior["b"].to_numpy().ravel(), np.round((events.marks - 3) * 10)
    grid = np.linspace(0.5, 2, 3001)
    logs = stats.geom.logpmf(steps[:, None] + 1, 1 - 10 ** (-grid / 10)).sum(axis=0)
    densities = np.exp(logs - logs.max()) * (prior or stats.lognorm(1)).pdf(grid)
    law = integrate.cumulative_trapezoid(densities, grid, initial=0)
    assert stats.kstest(np.interp(b, grid, law / law[-1]), "uniform").pvalue > 1e-3
    q, drawn = 10 ** (-b / 10), posterior.idata.posterior
    ratios = drawn["branching"].to_numpy().ravel() * (1 - q) / (1 - q * np.exp(0.1))
    np.testing.assert_allclose(drawn["branching_ratio"].to_numpy().ravel(), ratios, rtol=1e-9)
    hi.save(posterior, tmp_path / "draws.json")
    models = hi.load(tmp_path / "draws.json")._averaged(400)
    np.testing.assert_allclose([model.branching_ratio for model in models], ratios, rtol=1e-9)


def test_a_given_b_is_not_drawn(quakes):
    model = hi.Hawkes(hi.Exponential(decay=5), marks=hi.Magnitudes(3, 1, b=1))
    assert "b" not in hi.sample(model, quakes.between(0, 238), **BRIEF).idata.posterior


@pytest.mark.long
def test_a_posterior_names_the_terms_that_the_data_lack(whole):
    posterior = hi.sample(hi.SumExponential(3), whole.data, **{**BRIEF, "chains": 1, "draws": 100})
    assert any(
        "cannot determine decay[" in note and "use fewer" in note for note in posterior.notes
    )
    assert "cannot determine" not in " ".join(whole.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one main shock", "three exponentials"])
def test_hard_posteriors_converge_with_the_defaults(name, quakes):
    model, events = hi.etas(3), quakes.between(0, 238)
    if name == "three exponentials":
        model, events = hi.SumExponential(3), hi.datasets.btcusdt_orders().between(32400, 36000)
    posterior = hi.sample(model, events, seed=1, progress=False)
    print(posterior.summary())
    assert posterior.converged
