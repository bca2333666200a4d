"""The kernel of no set shape."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.part import family
from hawkes_infer.model.roughness import Roughness
from hawkes_infer.optimise.blocks import Blocks, Covariance
from tests.shared import QUAKES, TRUTHS, z_score


def judged(band, truth):
    """The relative L1 error, and the share of the lags that the band covers.

    Those lags are even in their logarithm, over the central 99% of the kernel's mass.
    """
    lags = band.index.to_numpy()
    true, steps = truth(lags), np.gradient(lags)
    shares = np.cumsum(true * steps) / (true @ steps)
    is_covered = (band["lower"] <= true) & (true <= band["upper"])
    return np.abs(band["estimate"] - true) @ steps / (true @ steps), is_covered[
        (shares > 0.005) & (shares < 0.995)
    ].mean()


@pytest.fixture(scope="module")
def events():
    return hi.simulate(hi.Hawkes(TRUTHS["two humps"], 0.2), 5000, seed=1)


@pytest.fixture(scope="module")
def fitted(events):
    return hi.fit(hi.Flexible(), events)


def test_reusing_the_information_leaves_the_smoothness_as_it_is(fitted, events, monkeypatch):
    monkeypatch.setattr("hawkes_infer.estimators.penalised.search._STEPS_AN_INFORMATION", 1)
    fresh = hi.fit(hi.Flexible(), events)
    # Each search stops at gains of 0.001.
    assert (fitted.llf, fitted.aic) == pytest.approx((fresh.llf, fresh.aic), abs=0.005)


def test_the_likelihood_against_a_direct_sum_of_gamma_densities(fitted, events):
    part, kernel = events.between(0, 600), fitted.model.kernel
    shapes, rates = family(kernel).bumps
    laws, lags = stats.gamma(shapes, scale=1 / rates), part.times[:, None] - part.times
    excited = np.array([np.sum(laws.pdf(row[row > 0, None]) @ kernel.branching) for row in lags])
    spent = np.sum(laws.cdf(600 - part.times[:, None]) @ kernel.branching)
    expected = np.log(fitted.model.baseline + excited).sum() - 600 * fitted.model.baseline - spent
    assert hi.log_likelihood(fitted, part) == pytest.approx(expected, rel=1e-10)
    assert hi.log_likelihood(fitted, events) == pytest.approx(fitted.llf, rel=1e-10)


def test_two_humps_are_found_and_beat_the_parametric_kernels(fitted, events):
    error, covered = judged(fitted.kernel_band(np.geomspace(1e-5, 5000, 2000)), TRUTHS["two humps"])
    assert fitted.converged
    assert error < 0.2
    assert covered > 0.8
    table = hi.compare([fitted, hi.fit(hi.Gamma(), events)])
    assert table.index[0] == "Flexible"
    assert 6 < table["parameters"].iloc[0] == fitted.df_model < 16
    assert list(fitted.estimates().index) == ["baseline", "branching_ratio"]


@pytest.mark.long
def test_the_maximum_errors_and_effective_parameters_against_dense_algebra(fitted, events):
    kernel, strengths = fitted.model.kernel, fitted._statistics["strengths"][0]
    roughness, lags = Roughness(family(kernel).knots), events.times[:, None] - events.times
    design = np.array([np.append(1, kernel.basis(row[row > 0]).sum(axis=1)) for row in lags])
    totals = np.append(events.end, kernel.basis_integral(events.end - events.times).sum(axis=1))
    theta = np.append(fitted.model.baseline, kernel.branching)

    def loss(logs):
        penalty, pull = roughness.penalty(logs[1:], strengths)
        rates = design @ (weights := np.exp(logs))
        return totals @ weights - np.log(rates).sum() + penalty, (
            totals - 1 / rates @ design
        ) * weights + np.append(0, pull)

    assert (
        optimize.check_grad(
            lambda y: loss(y)[0], lambda y: loss(y)[1], np.log(theta) + 0.1, epsilon=1e-6
        )
        < 0.01
    )
    assert (
        loss(np.log(theta))[0]
        - optimize.minimize(loss, np.log(theta), jac=True, options={"maxiter": 60}).fun
        < 0.05
    )
    scores = design * theta / (design @ theta)[:, None]
    covariance = np.linalg.inv(
        scores.T @ scores + np.pad(roughness.curvature(np.log(theta[1:]), strengths), (1, 0))
    )
    assert fitted.df_model == pytest.approx(np.trace(covariance @ scores.T @ scores), abs=0.01)
    for slopes, error in [
        (np.append(0, theta[1:]), fitted.estimates()["stderr"].iloc[-1]),
        (np.eye(theta.size)[0] * theta, fitted.bse.item()),
    ]:
        assert error == pytest.approx(np.sqrt(slopes @ covariance @ slopes), rel=1e-3)
    slopes, band = (
        np.append(0, kernel.basis(np.array([4.0]))[:, 0]) * theta,
        fitted.kernel_band([4.0]).iloc[0],
    )
    assert band["upper"] - band["lower"] == pytest.approx(
        2 * 1.959964 * np.sqrt(slopes @ covariance @ slopes), rel=1e-3
    )


def test_the_information_and_its_inverse_by_blocks():
    events = hi.datasets.btcusdt_orders(types=True, sizes=True).between(0, 1500)
    fit = hi.fit(model := hi.Hawkes(hi.SumExponential(2), hi.Periodic(1.0, 1), hi.Sizes()), events)
    likelihood = likelihood_of(model, [events])
    theta = likelihood_of(fit.model, [events]).index.values + 1e-3
    scores = likelihood.value_gradient_and_scores(theta)[2]  # every event's, as there are few
    information = likelihood.information(theta)
    np.testing.assert_allclose(information.toarray(), scores.T @ scores, rtol=1e-8, atol=1e-8)
    covariance, expected = (
        Covariance(Blocks.of(information, likelihood.index, likelihood.index.free), theta.size),
        np.linalg.inv(scores.T @ scores),
    )
    np.testing.assert_allclose(
        covariance.among(np.arange(theta.size), [0, 1]), expected, rtol=1e-5, atol=1e-12
    )
    np.testing.assert_allclose(covariance.times(theta), expected @ theta, rtol=1e-5)
    np.testing.assert_allclose(covariance.diagonal(), expected.diagonal(), rtol=1e-5)


def test_a_parametric_band_and_links_by_the_delta_method():
    events = hi.datasets.btcusdt_orders(types=True).between(0, 1500)
    fit = hi.fit(hi.Exponential(), events)
    n, decay = fit.params[names := ["branching[buy, sell]", "decay"]]
    slopes = np.exp(-decay * 0.01) * np.array([decay, n * (1 - decay * 0.01)])
    band = fit.kernel_band([0.01]).loc["sell", "buy", 0.01]
    assert band["upper"] - band["lower"] == pytest.approx(
        2 * 1.959964 * np.sqrt(slopes @ fit.cov_params().loc[names, names] @ slopes), rel=1e-6
    )
    link = fit.links().loc["sell → buy"]
    np.testing.assert_allclose(
        link[2:].astype(float), fit.estimates().loc[names[0]][:4].astype(float), rtol=1e-6
    )
    assert "branching[sell → buy]" in fit.summary()


def test_draws_keep_the_ratio_and_its_error(fitted):
    ratios = np.array(
        [model.branching_ratio for model in fitted._draw(400, np.random.default_rng(1))[0]]
    )
    estimate, error = fitted.estimates().iloc[-1, :2]
    assert abs(z_score(ratios, estimate)) < 3
    assert ratios.std() == pytest.approx(error, rel=3 / np.sqrt(800))


def test_it_is_an_ordinary_kernel(fitted, events, tmp_path):
    hi.save(fitted, tmp_path / "fit.json")
    loaded = hi.load(tmp_path / "fit.json")
    assert loaded.summary() == fitted.summary()
    np.testing.assert_allclose(loaded.kernel_band(), fitted.kernel_band())
    assert "no misfit" in hi.residuals(loaded).verdict
    assert hi.forecast(loaded, horizon=50, paths=12, seed=1).exploded == 0
    assert hi.decluster(loaded)["background"].sum() == pytest.approx(
        5000 * fitted.model.baseline, rel=1e-3
    )
    assert hi.moments(fitted, 1.0, 3).variance == pytest.approx(
        hi.moments(hi.Hawkes(TRUTHS["two humps"], 0.2), 1.0, 3).variance, rel=0.15
    )


def test_the_posterior_band_is_like_the_fits(quakes):
    lags, fit = [1e-3, 0.1, 10], hi.fit(hi.Flexible(), quakes)
    with pytest.warns(hi.FitWarning):  # the chains are short
        posterior = hi.sample(
            hi.Flexible(), quakes, draws=150, tune=150, chains=2, seed=1, progress=False
        )
    sampled, normal = posterior.kernel_band(lags), fit.kernel_band(lags)
    assert ((sampled - normal).abs().div(normal["upper"] - normal["lower"], axis=0) < 0.3).all(
        axis=None
    )
    assert "smoothness at the fit's value" in " ".join(posterior.notes)
    assert list(posterior.estimates().index) == ["baseline", "branching_ratio"]


def test_each_pair_has_its_own_curve():
    truth = hi.Gamma([[0.4, 0.0], [0.4, 0.2]], shape=[[1, 1], [9, 1]], rate=[[10, 1], [3, 10]])
    fit = hi.fit(hi.Flexible(order=16), hi.simulate(hi.Hawkes(truth, 0.1), 12_000, seed=1))
    band = fit.kernel_band(np.geomspace(1e-4, 1e3, 500))
    assert judged(band.xs((0, 1)), hi.Gamma(0.4, 9, 3))[0] < 0.25
    assert judged(band.xs((0, 0)), hi.Gamma(0.4, 1, 10))[0] < 0.25
    assert fit.links().loc["1 → 0", "lower"] == 0


def test_with_counts_marks_missed_events_and_space(quakes):
    counts = hi.simulate(hi.Hawkes(truth := hi.Gamma(0.6, 6, 1), 0.2), 8000, seed=1).bin(1)
    assert (
        judged(hi.fit(hi.Flexible(), counts).kernel_band(np.geomspace(0.01, 1e3, 500)), truth)[0]
        < 0.3
    )
    large = hi.datasets.central_italy(min_mark=3.5)
    for parts in ({}, {"detection": hi.BlindTime()}, {"space": hi.Space(background="uniform")}):
        flexible, etas = (
            hi.fit(hi.Hawkes(k, None, hi.Magnitudes(3.5), **parts), large)
            for k in (hi.Flexible(order=4), hi.PowerLaw())
        )
        assert flexible.llf > etas.llf - 2
        assert abs(flexible.params["alpha"] - etas.params["alpha"]) < etas.bse["alpha"]


def test_held_out_orders_score_as_well_as_five_exponentials():
    orders = hi.datasets.btcusdt_orders()
    first, second = orders.between(0, 43_200), orders.between(43_200, 86_400)
    flexible, parametric = (
        hi.held_out_score(hi.fit(k, first), second) for k in (hi.Flexible(), hi.SumExponential(5))
    )
    assert flexible > parametric


def test_refusals_and_the_command(events, fitted, capsys):
    kernel = fitted.model.kernel
    settings = {"shortest": kernel.shortest, "longest": kernel.longest, "order": kernel.order}
    for call, cause in [
        (lambda: hi.Flexible(branching=[0.5]), "give shortest"),
        (
            lambda: hi.fit(hi.Flexible(), events.bin(1), method="whittle"),
            "does not support Flexible",
        ),
        (
            lambda: hi.fit(
                hi.Flexible(**settings, branching=[None, *kernel.branching[1:]]), events
            ),
            "only some",
        ),
        (lambda: fitted.profile_interval("baseline"), "do not support Flexible"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    assert main(["fit", *QUAKES, "--kernel", "flexible", "--baseline", "constant"]) == 0
    assert "effective parameters" in capsys.readouterr().out


@cache
def errors_and_coverage(name):
    scores = []
    for seed in range(12):
        fit = hi.fit(hi.Flexible(), hi.simulate(hi.Hawkes(TRUTHS[name], 0.2), 2e5, seed=seed))
        scores.append(judged(fit.kernel_band(np.geomspace(1e-6, 2e5, 3000)), TRUTHS[name]))
    errors, covered = np.transpose(scores)
    print(
        f"{name}: L1 error {errors.mean():.3f}, at most {errors.max():.3f}; covered "
        f"{covered.mean():.3f}"
    )
    return errors, covered


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUTHS)
def test_flexible_recovers_each_shape_on_average(name):
    errors, covered = errors_and_coverage(name)
    assert errors.mean() < 0.12
    assert covered.mean() >= 0.88


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUTHS)
def test_flexible_recovers_each_shape_every_time(name, request):
    if name in ("exponential", "ringing"):
        reason = "the worst of the 12 data sets is off by 13% and by 18%"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert errors_and_coverage(name)[0].max() < 0.12
