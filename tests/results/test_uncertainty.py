"""Every kind of result puts an interval on a function of θ that it has never heard of."""

import pickle

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.results.uncertainty.base import Quantity, Tangent
from hawkes_infer.support.runtime.versions import datasets_of
from tests.references import direct as reference
from tests.shared import SAVED


class Squared(Quantity):
    """The square of the baseline, which comes first in θ."""

    def at(self, thetas):
        return thetas[:, :1] ** 2

    def tangents(self, theta):
        yield Tangent(theta[:1] ** 2, 2 * theta[None, :1], np.array([0]), [0])


FITS = {
    "likelihood": lambda events: hi.fit(hi.Exponential(), events),
    "blocks": lambda events: hi.fit(hi.Flexible(), events),
    "moments": lambda events: hi.fit(hi.Exponential(), events.bin(0.5)),
}


@pytest.fixture(scope="module", params=FITS)
def fit(request):
    truth = hi.Hawkes(hi.Exponential(0.5, 2), 0.5)
    return FITS[request.param](reference.simulate(truth, 500, seed=1))


@pytest.fixture(scope="module")
def saved_posterior():
    return hi.load(SAVED / "v4_posterior.json")


def draws_of(posterior, name):
    return datasets_of(posterior.idata)["posterior"][name].to_numpy().ravel()


def test_a_fits_interval_is_the_delta_methods_in_the_square_root(fit):
    baseline, error = fit.params["baseline"], fit.bse["baseline"]
    reach = 1.6448536 * error
    expected = baseline**2, 2 * baseline * error, (baseline - reach) ** 2, (baseline + reach) ** 2
    np.testing.assert_allclose(np.ravel(fit._uncertainty.intervals(Squared(), 0.1)), expected, 1e-6)


def test_a_posteriors_interval_has_equal_tails_of_its_draws(saved_posterior):
    squares = draws_of(saved_posterior, "baseline") ** 2
    median, sd, lower, upper = np.ravel(saved_posterior._uncertainty.intervals(Squared(), 0.2))
    shares = [np.mean(squares <= point) for point in (lower, median, upper)]
    np.testing.assert_allclose(shares, [0.1, 0.5, 0.9], atol=2 / squares.size)
    assert sd == pytest.approx(squares.std())


def test_a_posteriors_band_follows_each_draws_shape(saved_posterior):
    branching, decay = (draws_of(saved_posterior, name) for name in ("branching", "decay"))
    expected = np.quantile(branching * decay * np.exp(-0.7 * decay), [0.5, 0.025, 0.975])
    np.testing.assert_allclose(saved_posterior.kernel_band([0.7]).iloc[0], expected)


def test_a_pickle_leaves_the_uncertainty_out_and_builds_it_again(fit):
    def answers(result):
        models = result._draw(3, np.random.default_rng(1))[0]
        return result.summary(), result.kernel_band([0.5]).to_csv(), models

    expected, copy = answers(fit), pickle.loads(pickle.dumps(fit))
    assert "_uncertainty" in vars(fit).keys() - vars(copy).keys()
    assert answers(copy) == expected
