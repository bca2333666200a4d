"""A stand-in for the likelihood is sampled only where it is accurate, and its error is stated."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.estimators.bayes import sampling, stand_ins
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
MODEL = hi.Hawkes(hi.Exponential(0.5, 2))


class Tilted:
    """A likelihood whose stand-ins add `slope` times the baseline's distance from 0.5."""

    def __init__(self, true, slope, exact=None):
        self.true, self.slope = true, slope
        self.exact = exact or self
        self.tilt = 0.0 if exact is None else slope

    def __getattr__(self, name):
        return getattr(self.true, name)

    def near(self, theta=None):
        return Tilted(self.true, self.slope, self.exact)

    rough = near

    def block_values(self, theta):
        terms = self.true.block_values(theta)
        return terms + self.tilt * (theta[0] - 0.5) / terms.size

    def value_and_gradient(self, theta):
        value, gradient = self.true.value_and_gradient(theta)
        return value + self.tilt * (theta[0] - 0.5), gradient + self.tilt * np.eye(theta.size)[0]


@pytest.fixture
def sampled(model, monkeypatch):
    """A posterior; its baselines less 0.5; and the errors of its log-likelihoods."""
    events = reference.simulate(model, 300, seed=1)

    def with_slope(slope):
        monkeypatch.setattr(sampling, "likelihood_of", lambda *a: Tilted(likelihood_of(*a), slope))
        posterior = hi.sample(MODEL, events, draws=600, chains=2, seed=1, progress=False)
        baselines = posterior.idata.posterior["baseline"].to_numpy()[0, :20]
        exact = [hi.log_likelihood(hi.Hawkes(MODEL.kernel, mu), events) for mu in baselines]
        values = posterior.idata.log_likelihood["events"].sum("block").to_numpy()[0, :20]
        return posterior, baselines - 0.5, values - exact

    return with_slope


@pytest.mark.parametrize(("slope", "kept_slope"), [(0.1, 0.1), (2, 0)])
def test_a_stand_in_is_kept_only_if_it_is_accurate_round_the_mode(sampled, slope, kept_slope):
    posterior, distances, errors = sampled(slope)
    np.testing.assert_allclose(errors, kept_slope * distances, atol=1e-9)
    assert posterior.converged
    assert "The sampler used" not in " ".join(posterior.notes)


@pytest.mark.parametrize(("slope", "is_tolerable"), [(4, True), (40, False)])
def test_an_error_that_shows_only_in_the_draws_is_stated(sampled, monkeypatch, slope, is_tolerable):
    monkeypatch.setattr(stand_ins, "near_the_modes", lambda problem, modes, _: (problem, modes))
    posterior, _, errors = sampled(slope)
    words = " ".join(posterior.notes)
    stated = float(words.split("a standard deviation of ")[1].split()[0].rstrip("."))
    assert 0.5 < stated / errors.std() < 2
    assert posterior.converged is is_tolerable
    assert ("only approximate" not in words) is is_tolerable


@pytest.mark.long
@pytest.mark.parametrize(("count", "is_sampled"), [(100, False), (1000, True)])
def test_with_space_and_a_blind_time_only_many_pairs_are_sampled(quakes, count, is_sampled):
    space = hi.Space(1.0, 1.0, 1.5, "uniform")
    marks = hi.Magnitudes(3, 1, b=1, minimum=3, maximum=8)
    model = hi.Hawkes(MODEL.kernel, 0.1, marks, detection=hi.BlindTime(0.001), space=space)
    stand_in = likelihood_of(model, [quakes.between(0, quakes.times[count])]).rough()
    assert stand_in.exact is not stand_in
    assert stand_in.samples_pairs is is_sampled
