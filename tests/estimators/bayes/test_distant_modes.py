"""Posteriors with mass far from their peak, against integration on a grid."""

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import hawkes_infer as hi

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
TWO_SCALES = hi.Hawkes(hi.SumExponential(branching=[0.08, 0.5], decay=[100, 0.3]), baseline=0.3)
OTHER_SCALES = hi.Hawkes(hi.SumExponential(branching=[0.15, 0.4], decay=[30, 0.5]), baseline=0.4)


def chance_of_a_decay_over_8(events):
    """Under the default priors, as the manual gives them, by the midpoint rule."""
    times, end = events.times, events.end
    shortest, rate = np.diff(times).min(), len(times) / end
    prior = stats.norm(-np.log(shortest * end) / 2, np.log(end / shortest) / 4)
    log_decays = np.log(8) + 0.25 * (np.arange(-56, 40) + 0.5)
    middles = (np.arange(30) + 0.5) / 30
    baseline, branching = 2 * rate * middles[:, None], 3 * middles**3
    lags, logs = np.subtract.outer(times, times), []
    for decay in np.exp(log_decays):
        pulls = decay * np.where(lags > 0, np.exp(-decay * np.abs(lags)), 0).sum(axis=1)
        likelihood = np.log(baseline[..., None] + branching[:, None] * pulls).sum(axis=2)
        likelihood += branching * np.expm1(-decay * (end - times)).sum() - baseline * end
        logs.append(special.logsumexp(likelihood - baseline / rate - branching, b=middles**2))
    return special.softmax(logs + prior.logpdf(log_decays))[log_decays > np.log(8)].sum()


def require_the_grids_share(events, seed, draws):
    posterior = hi.sample(hi.Exponential(), events, draws=draws, seed=seed, progress=False)
    expected = chance_of_a_decay_over_8(events)
    is_fast = 1.0 * (posterior.idata.posterior["decay"].to_numpy() > 8)
    stderr = np.sqrt(expected * (1 - expected) / float(az.ess(is_fast, method="mean")))
    assert abs(is_fast.mean() - expected) < 4 * stderr
    assert 4 * stderr < min(expected, 1 - expected)  # so a missed region would fail
    return posterior, expected


@pytest.mark.long
def test_a_shoulder_without_a_peak_is_drawn_and_the_data_are_said_to_decide():
    posterior, expected = require_the_grids_share(hi.simulate(TWO_SCALES, 150, seed=8), 2, 1000)
    assert expected == pytest.approx(0.04, abs=0.005)
    assert posterior.converged
    assert np.ptp(np.log(posterior.estimates().loc["decay", ["lower", "upper"]])) > np.log(20)
    assert "prior decides" not in " ".join(posterior.notes)


@pytest.mark.long
@pytest.mark.parametrize(
    ("truth", "end", "seed"), [(TWO_SCALES, 150, 2), (TWO_SCALES, 150, 4), (OTHER_SCALES, 80, 1)]
)
def test_other_data_get_their_shares(truth, end, seed):
    require_the_grids_share(hi.simulate(truth, end, seed=seed), seed, 600)


@pytest.mark.slow
def test_errors_over_many_data_sets_are_those_of_the_draws():
    scores = []
    for seed in range(40):
        events = hi.simulate((TWO_SCALES, OTHER_SCALES)[seed % 2], 120, seed=100 + seed)
        if 0.01 < (expected := chance_of_a_decay_over_8(events)) < 0.99:
            posterior = hi.sample(hi.Exponential(), events, seed=seed, progress=False)
            is_fast = 1.0 * (posterior.idata.posterior["decay"].to_numpy() > 8)
            variance = expected * (1 - expected) / float(az.ess(is_fast, method="mean"))
            scores.append((is_fast.mean() - expected) / np.sqrt(variance))
    print(np.round(scores, 1))
    assert len(scores) > 10
    assert stats.chi2.sf(np.sum(np.square(scores)), len(scores)) > 1e-3


def test_without_excitation_the_prior_decides_the_decay():
    events = hi.Events(np.sort(np.random.default_rng(1).uniform(0, 200, 200)), end=200)
    posterior = hi.sample(
        hi.Exponential(), events, draws=200, sampler="hmc", seed=1, progress=False
    )
    assert "cannot determine decay, so the prior decides" in " ".join(posterior.notes)
