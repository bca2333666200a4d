"""What a shortcut keeps for reuse must not outlive the parameters or the model that it was for."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import intensity_of, likelihood_of
from hawkes_infer.likelihood.predictors.exact_rates import Integrals
from hawkes_infer.likelihood.surrogates.tabulated_integrals import tabulated
from hawkes_infer.model.hawkes import as_model

KERNEL = hi.Exponential(0.4, 2)
EVENTS = hi.simulate(hi.Hawkes(KERNEL, 1, hi.Magnitudes(3, 0.8, b=1.0, maximum=6)), 60, seed=1)
RING = 0.2 * np.eye(14) + 0.1 * np.roll(np.eye(14), 1, axis=1)


def assert_as_if_fresh(likelihood, data, theta):
    fresh = hi.log_likelihood(likelihood.index.build(theta), data)
    assert likelihood.block_values(theta).sum() == pytest.approx(fresh, rel=1e-10)


def test_stored_sums_do_not_serve_marks_that_move():
    model = as_model(hi.Hawkes(hi.Flexible(), marks=hi.Magnitudes(3, b=1.0)), EVENTS)
    likelihood = likelihood_of(model, [EVENTS])
    for value in (0.02, 0.05):
        theta = np.where(likelihood.index.free, value, likelihood.index.values)
        assert_as_if_fresh(likelihood, EVENTS, theta)


def test_kept_means_over_bins_do_not_serve_a_cycle_that_moves():
    counts = hi.Counts(EVENTS.bin(1).values, 1)
    likelihood = likelihood_of(hi.Hawkes(KERNEL, hi.Periodic(7, 1)), [counts])
    for value in (0.2, 0.5):
        theta = np.where(likelihood.index.free, value, likelihood.index.values)
        assert_as_if_fresh(likelihood, counts, theta)


@pytest.mark.parametrize(
    "baselines",
    [
        [hi.Piecewise([end], [1, 2]) for end in (20, 40)],
        [hi.Periodic(period, 1, level=1, cos=[0.3], sin=[0.2]) for period in (7, 11)],
    ],
    ids=["steps", "cycles"],
)
def test_baselines_that_share_a_timeline_keep_their_rows_apart(baselines):
    first = likelihood_of(hi.Hawkes(KERNEL, baselines[0]), [EVENTS])
    for likelihood in (first, first.for_model(hi.Hawkes(KERNEL, baselines[1]))):
        assert_as_if_fresh(likelihood, EVENTS, likelihood.index.values)


@pytest.mark.parametrize("decay", [0.01, 1, 100])
def test_a_long_history_is_skipped_only_by_terms_that_forget_it(decay):
    times = np.sort(np.random.default_rng(1).uniform(0, 300, 3000))
    window = hi.Events(times, end=300).between(250, 300)
    lags = window.times[:, None] - times
    rates = 1 + 0.4 * decay * np.where(lags > 0, np.exp(-decay * np.abs(lags)), 0).sum(axis=1)
    spent = np.exp(-decay * np.maximum(250 - times, 0)) - np.exp(-decay * (300 - times))
    expected = np.log(rates).sum() - 50 - 0.4 * spent.sum()
    model = hi.Hawkes(hi.Exponential(0.4, decay), 1)
    assert hi.log_likelihood(model, window) == pytest.approx(expected, rel=1e-10)


def test_the_stack_of_links_is_not_reused_for_other_links():
    model, transposed = (hi.Hawkes(hi.Exponential(links, 2), 0.2) for links in (RING, RING.T))
    events = hi.simulate(model, 50, seed=1)
    likelihood = likelihood_of(model, [events]).for_model(transposed)
    value = likelihood.value_and_gradient(likelihood.index.values)[0]
    assert value == pytest.approx(hi.log_likelihood(transposed, events), rel=1e-10)


def test_one_value_does_not_stack_the_links(monkeypatch):
    model = hi.Hawkes(hi.Exponential(RING, 2), 0.2)
    monkeypatch.delattr("hawkes_infer.likelihood.predictors.linked_rates._stacked")
    assert np.isfinite(hi.log_likelihood(model, hi.simulate(model, 50, seed=1)))


def test_links_are_not_stacked_if_each_has_its_own_shape():
    kernel = hi.Exponential(RING, np.where(RING > 0.15, 2.0, 5.0))
    events = hi.simulate(hi.Hawkes(kernel, 0.2), 50, seed=1)
    likelihood = likelihood_of(hi.Hawkes(kernel, 0.2), [events])
    value = likelihood.value_and_gradient(likelihood.index.values)[0]
    assert value == pytest.approx(hi.log_likelihood(hi.Hawkes(kernel, 0.2), events), rel=1e-10)


def test_the_tabulated_integral_serves_only_a_single_block():
    model = hi.Hawkes(hi.PowerLaw(0.02, 0.01, 1.25), 1, space=hi.Space(2, 0, 1.6, "uniform"))
    events = hi.simulate(model, 60, region=hi.Region.box(12, 13, 42, 43), seed=1)
    for edges in ([0, 60.0], [0, 20, 60.0]):
        exact = Integrals(intensity_of(model, [events], [np.array(edges)]))
        assert (tabulated(exact) is exact) == (len(edges) > 2)
        parts = [
            each.predict(exact.index.values, False).parts for each in (tabulated(exact), exact)
        ]
        np.testing.assert_allclose(*parts, rtol=2e-4)
