import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import hawkes_infer as hi
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.hawkes import as_model, title_of
from tests.references import direct as reference
from tests.references.general import Sample, weibull
from tests.shared import FEATURES, KERNELS, left_out

BRIEF = {"draws": 30, "tune": 60, "chains": 2, "seed": 1, "progress": False}
brief = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")


def draws_of(posterior, name):
    return posterior.idata.posterior[name].to_numpy()


@pytest.mark.long
@pytest.mark.parametrize("library", ["scipy", "pymc"])
def test_the_posterior_matches_integration_on_a_grid(library, model):
    events = reference.simulate(model, 30, seed=1)
    laws = {"branching": stats.beta(2, 3), "decay": stats.lognorm(0.8, scale=2)}
    if library == "scipy":
        posterior = hi.sample(hi.Exponential(), events, priors=laws, seed=1, progress=False)
    else:
        kernel, priors = (
            hi.Exponential(pm.Beta.dist(2, 3)),
            {"decay": pm.LogNormal.dist(np.log(2), 0.8)},
        )
        posterior = hi.sample(kernel, events, priors=priors, seed=1, progress=False)
    middles = (np.arange(60) + 0.5) / 60
    mu, n, beta = np.meshgrid(
        2.5 * middles, middles, np.exp(8 * middles - 3), indexing="ij", sparse=True
    )
    logs = laws["branching"].logpdf(n) + laws["decay"].logpdf(beta) + np.log(beta)
    logs = logs - mu * 30 / len(events) - mu * 30  # the default prior, then the compensator
    for t in events.times:
        pull = sum(np.exp(-beta * (t - s)) for s in events.times[events.times < t])
        logs = logs + np.log(mu + n * beta * pull) + n * np.expm1(-beta * (30 - t))
    weights = np.exp(logs - special.logsumexp(logs))
    for name, grid in {"baseline": mu, "branching": n, "decay": beta}.items():
        for power in (1, 2):
            values = np.log(draws_of(posterior, name)) ** power
            error = values.std() / np.sqrt(float(az.ess(values, method="mean")))
            assert abs(values.mean() - (weights * np.log(grid) ** power).sum()) < 4 * error


@pytest.mark.long_after_first
@pytest.mark.parametrize("feature", [None, "all"])
def test_the_density_has_an_exact_gradient_and_an_inverse(kernel, feature):
    truth = FEATURES[feature](kernel) if feature else hi.Hawkes(kernel, 0.3)
    events = Sample.random(1, 3 if feature else 1).events(3 if feature else 1)
    density = PosteriorProblem(likelihood_of(left_out(truth, per_pair=bool(feature)), [events]), {})
    y = np.random.default_rng(0).normal(0, 0.5, density.free.size)
    np.testing.assert_allclose(density.point(density.natural(y)[0]), y, atol=1e-5)
    expected = reference.central_differences(lambda at: density(at)[0], y, step=2e-5)
    np.testing.assert_allclose(density(y)[1] * y, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
def test_with_a_flat_likelihood_ordered_decays_follow_their_prior():
    posterior = hi.sample(
        hi.Hawkes(hi.SumExponential(2), 1.0),
        hi.Events([], end=1),
        priors={"decay": stats.uniform(1, 3)},
        draws=600,
        seed=2,
        progress=False,
    )
    decays = draws_of(posterior, "decay")
    assert np.all(decays[..., 0] < decays[..., 1])
    for values, mean in zip(np.moveaxis(decays, -1, 0), (2, 3), strict=True):
        assert abs(values.mean() - mean) < 4 * values.std() / np.sqrt(float(az.ess(values)))


def test_idata_is_ordinary_arviz_data(posterior, quakes):
    assert set(az.summary(posterior.idata).index) == {
        "baseline",
        "branching",
        "decay",
        "branching_ratio",
    }
    az.plot_trace(posterior.idata)
    draw = {name: float(draws_of(posterior, name)[1, 7]) for name in ("branching", "decay")}
    model = hi.Hawkes(hi.Exponential(**draw), draws_of(posterior, "baseline")[1, 7])
    by_block = posterior.idata.log_likelihood["events"][1, 7]
    assert float(by_block.sum()) == pytest.approx(hi.log_likelihood(model, quakes))
    assert posterior.converged
    assert "decay ~ LogNormal" in posterior.summary()
    fit = hi.fit(hi.Exponential(), quakes)
    np.testing.assert_allclose(posterior.estimates()["sd"][:3], fit.bse, rtol=0.15)


@pytest.mark.long
@brief
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_posteriors_are_ranked(posterior, quakes):
    gamma = hi.sample(hi.Gamma(), quakes, **{**BRIEF, "draws": 200})
    table = hi.compare([posterior, gamma])
    assert list(table.index) == ["Gamma", "Exponential"]
    assert table["delta"].iloc[1] == pytest.approx(2427.4 - 2277.5, abs=15)
    assert az.compare({"exponential": posterior.idata, "gamma": gamma.idata}).index[0] == "gamma"
    with pytest.raises(ValueError, match="no score in common"):
        hi.compare([posterior, hi.fit(hi.Gamma(), quakes)])


@brief
def test_the_held_out_score_averages_the_likelihood(quakes):
    edge = quakes.times[300]
    early, late = quakes.between(0, edge), quakes.between(edge, 400)
    posterior = hi.sample(hi.Exponential(), early, **BRIEF)
    draws = zip(
        *(draws_of(posterior, n).ravel() for n in ("branching", "decay", "baseline")), strict=True
    )
    models = [hi.Hawkes(hi.Exponential(n, beta), mu) for n, beta, mu in draws]
    scores = [
        hi.log_likelihood(m, quakes.between(0, 400)) - hi.log_likelihood(m, early) for m in models
    ]
    assert hi.held_out_score(posterior, late) == pytest.approx(
        special.logsumexp(scores) - np.log(60)
    )
    with pytest.raises(ValueError, match="overlap"):
        hi.held_out_score(posterior, quakes)


@pytest.mark.long
@brief
@pytest.mark.parametrize("name", ["masked", "custom", "carma"])
def test_other_models_sample_and_keep_their_labels(name):
    truth = FEATURES["typed-piecewise"](KERNELS["exponential"])
    sequences = [
        hi.simulate(
            hi.Hawkes(truth.kernel, truth.baseline, truth.marks, types=list("abc")), 60, seed=s
        )
        for s in (1, 2)
    ]
    model = {
        "masked": hi.Hawkes(
            hi.Exponential(), hi.Piecewise([5]), hi.Magnitudes(3), mask=np.tri(3), per_pair=True
        ),
        "custom": hi.Hawkes(hi.CustomKernel(weibull, k=1, cutoff=3), hi.Periodic(7, 1)),
        "carma": hi.Hawkes(hi.CARMA(2, 1), mask=np.eye(3)),
    }[name]
    posterior = hi.sample(model, sequences, **{**BRIEF, "chains": 1})
    weight = posterior.idata.posterior[
        {"masked": "branching", "custom": "scale", "carma": "b"}[name]
    ]
    assert weight.sel(target="a", source="c").any() == (name == "custom")
    assert np.isfinite(posterior.estimates()["median"]).all()
    assert hi.forecast(
        posterior, sequences[0], horizon=1, paths=10, seed=0
    ).counts_by_type.shape == (10, 3)


@brief
def test_a_seed_repeats(quakes):
    first, second = (hi.sample(hi.Exponential(), quakes, **BRIEF) for _ in range(2))
    assert first.summary() == second.summary()


def test_short_chains_warn_in_words(quakes):
    with pytest.warns(hi.FitWarning) as caught:
        posterior = hi.sample(hi.Exponential(), quakes, **BRIEF)
    assert any("few effective draws" in str(warning.message) for warning in caught)
    assert not posterior.converged


def test_divergences_warn_in_words(quakes):
    early = quakes.between(0, 200)
    with pytest.warns(hi.FitWarning) as caught:
        hi.sample(hi.Exponential(), early, target_accept=0.02, sampler="nuts", **BRIEF)
    assert any("diverged" in str(warning.message) for warning in caught)


@pytest.mark.long
def test_two_separate_modes_are_both_drawn_or_else_called_multimodal():
    # Pairs at two very different lags, in numbers that make either time scale as good as the other.
    starts = np.arange(120) * 1000.0
    times = np.concatenate([starts, starts[:24] + 1e-7, starts[24:] + 1.0])
    events = hi.Events(times, end=120_000)

    def gap(slow_pairs):
        data = hi.Events(times[: 144 + slow_pairs], end=120_000)
        return abs(
            np.subtract(*(hi.fit(hi.Exponential(decay=d), data).llf for d in (1e7, 1.3)))
        ), data

    _, events = min(map(gap, range(60, 97)), key=lambda pair: pair[0])
    with pytest.warns(hi.FitWarning) as caught:
        hi.sample(hi.Exponential(), events, sampler="nuts", **BRIEF)
    assert any("multimodal" in str(warning.message) for warning in caught)
    posterior = hi.sample(hi.Exponential(), events, draws=400, seed=1, progress=False)
    assert posterior.converged
    is_fast = draws_of(posterior, "decay") > 1e3
    assert is_fast.any(axis=1).all()
    assert not is_fast.all(axis=1).any()


def test_residuals_and_declustering_take_a_posterior(posterior):
    checks = hi.residuals(posterior)
    ordered = np.sort(checks.gaps)
    assert np.all((checks.bands["lower"] < ordered) & (ordered < checks.bands["upper"]))
    assert checks.tests.eval("p_lower <= p_value <= p_upper").all()
    assert len(checks.plot().axes[0].collections) == 2
    central = hi.decluster(posterior.model, posterior.data)["background"]
    np.testing.assert_allclose(hi.decluster(posterior)["background"], central, atol=0.02)


def test_bad_priors_are_named(events):
    def attempt(kernel=None, **priors):
        hi.sample(kernel or hi.Exponential(), events, priors=priors, **BRIEF)

    with pytest.raises(ValueError, match=r"nothing named rate .* baseline, branching and decay"):
        attempt(rate=stats.expon())
    with pytest.raises(TypeError, match="must be a distribution"):
        attempt(decay=2.0)
    with pytest.raises(ValueError, match="no mass"):
        attempt(decay=stats.uniform(-2, 1))
    with pytest.raises(ValueError, match=r"has shape \(2,\)"):
        attempt(decay=stats.expon(scale=[1, 2]))
    with pytest.raises(ValueError, match="use HawkesProcess"):
        attempt(decay=pm.Exponential.dist(pm.HalfNormal.dist()))
    shared = pm.HalfNormal.dist()
    with pytest.raises(ValueError, match="two parameters"):
        attempt(hi.Exponential(shared, shared))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        *map(
            reference.left_out,
            (KERNELS[n] for n in ("exponential", "sum", "carma-real", "carma-complex")),
        ),
        *(hi.Gamma(), hi.Fractional(), hi.PowerLaw(), hi.MittagLeffler(), hi.etas(3.0)),
    ],
    ids=lambda model: title_of(as_model(model)),
)
def test_defaults_sample_central_italy(model, quakes):
    posterior = hi.sample(model, quakes, seed=1, progress=False)
    table, diverged = posterior.estimates(), float(posterior.idata.sample_stats["diverging"].mean())
    print(
        f"R-hat {table['r_hat'].max():.4f}, ESS {table['ess_bulk'].min():.0f}, diverged {diverged}"
    )
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 400
    assert diverged < 0.005
