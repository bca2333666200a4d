import arviz as az
import numpy as np
import pymc as pm
import pytest

import hawkes_infer as hi
from tests.references import direct as reference
from tests.references.general import Sample
from tests.shared import FEATURES, KERNELS, QUICK, z_score

TRUTH = hi.Hawkes(hi.Exponential(0.5, 2), 0.5)
EVENTS = reference.simulate(TRUTH, 1000, seed=1)


def users_model():
    with pm.Model() as model:
        kernel = hi.Exponential(pm.Beta("branching", 2, 2), pm.LogNormal("decay"))
        hi.HawkesProcess(
            "events", hi.Hawkes(kernel, pm.HalfNormal("baseline")), observed=EVENTS, blocks=20
        )
    return model


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_the_whole_workflow(sampler):
    fit = hi.fit(hi.Exponential(), EVENTS)
    with users_model():
        idata = pm.sample(
            300, tune=300, chains=2, cores=2, nuts_sampler=sampler, random_seed=1, progressbar=False
        )
        pm.compute_log_likelihood(idata, progressbar=False)
        replicated = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    for name, estimate in fit.params.items():
        assert abs(float(idata.posterior[name].mean()) - estimate) < 0.5 * fit.bse[name]
        assert float(idata.posterior[name].std()) == pytest.approx(fit.bse[name], rel=0.25)
    n, beta, mu = (
        float(idata.posterior[name][0, 0]) for name in ("branching", "decay", "baseline")
    )
    exact = reference.log_likelihood(hi.Hawkes(hi.Exponential(n, beta), mu), EVENTS)
    assert float(idata.log_likelihood["events"][0, 0].sum()) == pytest.approx(exact)
    assert az.loo(idata, pointwise=True).pareto_k.size == 20
    counts = replicated.posterior_predictive["events"].to_numpy()
    assert counts.shape == (2, 300, 20)
    assert abs(z_score(counts.sum(axis=-1).ravel(), len(EVENTS))) < 6  # the draws are correlated


@pytest.mark.long
def test_the_mode_and_the_prior_predictive():
    fit = hi.fit(hi.Exponential(), EVENTS)
    with users_model():
        mode = pm.find_MAP(progressbar=False)
        prior = pm.sample_prior_predictive(200, random_seed=1)
    assert all(
        abs(mode[name] - fit.params[name]) < 0.5 * fit.bse[name] for name in fit.params.index
    )
    n, mu = (prior.prior[name].to_numpy().ravel() for name in ("branching", "baseline"))
    totals = prior.prior_predictive["events"].to_numpy().sum(axis=-1).ravel()
    assert np.median(totals * (1 - n) / (1000 * mu)) == pytest.approx(1, abs=0.03)


@pytest.mark.long
def test_a_hierarchy_over_sequences():
    decays = [1.0, 3.0, 9.0]
    sequences = [reference.simulate(hi.Hawkes(hi.Exponential(0.6, d), 0.5), 600, 2) for d in decays]
    with pm.Model():
        decay = pm.LogNormal("decay", pm.Normal("centre"), pm.HalfNormal("spread"), shape=3)
        branching = pm.Beta("branching", 2, 2)
        for k, events in enumerate(sequences):
            hi.HawkesProcess(
                f"day{k}",
                hi.Hawkes(hi.Exponential(branching, decay[k]), 0.5),
                observed=events,
                blocks=5,
            )
        idata = pm.sample(
            200, tune=300, chains=1, nuts_sampler="nutpie", random_seed=1, progressbar=False
        )
    draws = idata.posterior["decay"].to_numpy()[0]
    assert np.all(np.abs(draws.mean(axis=0) - decays) < 4 * draws.std(axis=0))


@pytest.mark.parametrize("name", ["power-law", "carma-real"])
def test_each_block_has_its_exact_share_with_every_feature(name):
    truth, sample = FEATURES["all"](KERNELS[name]), Sample.random(1, 3)
    events, edges = sample.events(3), [sample.start, sample.times[15] + 1e-6, sample.end]
    with pm.Model() as model:
        marks = hi.Magnitudes(3.2, alpha=pm.Normal("alpha"), maximum=6)
        seen = hi.HawkesProcess(
            "events", hi.Hawkes(truth.kernel, truth.baseline, marks), observed=events, blocks=edges
        )
    shares = model.logp([seen], sum=False)[0].eval({model.value_vars[0]: 0.9}, mode=QUICK)
    rest = sample._replace(start=edges[1]).log_likelihood(truth, 3)
    np.testing.assert_allclose(shares, [sample.log_likelihood(truth, 3) - rest, rest], rtol=1e-7)


def test_impossible_and_explosive_draws(events):
    with pm.Model() as model:
        kernel = hi.Exponential(pm.Normal("branching", 9, 0.1), 5)
        seen = hi.HawkesProcess("events", hi.Hawkes(kernel, 5), observed=[events, events], blocks=4)
    assert model.logp().eval({model.value_vars[0]: -1.0}, mode=QUICK) == -np.inf
    with pytest.warns(RuntimeWarning, match="passed max_events"):
        assert np.all(pm.draw(seen, random_seed=1) == np.inf)
    with pm.Model(), pytest.raises(ValueError, match="needs values for baseline"):
        hi.HawkesProcess("events", hi.Exponential(0.5, 1), observed=events)
