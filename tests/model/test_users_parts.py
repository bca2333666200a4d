"""Kernels, baselines and marks that a user writes outside the package."""

import math
import subprocess
import sys

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.part import family
from tests.references import direct as reference
from tests.references.general import MARKS, MATRIX, Sample
from tests.shared import Decay, z_score

GAUSS = special.roots_legendre(1000)
BRIEF = {"draws": 30, "tune": 60, "chains": 1, "seed": 1, "progress": False}
brief = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")


class Weibull(hi.Kernel):
    parameters = {"branching": "weight", "tau": "time", "k": "positive"}

    def basis(self, t, tau, k):
        return k / tau * (t / tau) ** (k - 1) * np.exp(-((t / tau) ** k))


class LogNormal(hi.Kernel):
    parameters = {"branching": "weight", "mu": "real", "sigma": "positive"}

    def basis(self, t, mu, sigma):
        return np.exp(-(((np.log(t) - mu) / sigma) ** 2) / 2) / (t * sigma * np.sqrt(2 * np.pi))

    def basis_integral(self, t, mu, sigma):
        return special.ndtr((np.log(t) - mu) / sigma)


class Omori(hi.Kernel):
    parameters = {"scale": "amplitude", "c": "time", "p": "positive"}

    def basis(self, t, c, p):
        return (t + c) ** -p


class Wave(hi.Baseline):
    parameters = {"level": "weight", "cos": "coefficient", "sin": "coefficient"}

    def __init__(self, period, level=None, cos=None, sin=None):
        self.period = period
        super().__init__(level, cos, sin)

    def profile(self, t, cos, sin):
        angle = 2 * np.pi * t / self.period
        return np.exp(cos * np.cos(angle) + sin * np.sin(angle))


class QuickWave(Wave):
    def profile_integral(self, start, end, cos, sin):
        nodes, weights = GAUSS
        t = start[:, None] + np.outer(end - start, nodes + 1) / 2
        return self.profile(t, cos, sin) @ weights * (end - start) / 2


class Utsu(hi.Marks):
    parameters = {"alpha": "per mark", "bend": "coefficient"}

    def productivity(self, m, alpha, bend):
        return np.exp(alpha * (m - 3) + bend * (m - 3) ** 2)


LAWS = {
    "singular": (Weibull(0.6, 0.5, 0.4), stats.weibull_min(0.4, scale=0.5)),
    "rising": (Weibull(0.6, 2.0, 2.5), stats.weibull_min(2.5, scale=2)),
    "narrow": (Weibull(0.6, 2.0, 15), stats.weibull_min(15, scale=2)),
    "log-normal": (LogNormal(0.6, -3, 2), stats.lognorm(2, scale=np.exp(-3))),
    "heavy": (Omori(0.06, 0.01, 1.1), None),
}


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("baseline", [0.3, 0.0])
def test_the_likelihood_and_its_gradient_agree_with_direct_sums(name, baseline):
    kernel, law = LAWS[name]
    weight, law = (0.6, law) if law else (0.06 * 0.01**-0.1 / 0.1, stats.lomax(0.1, scale=0.01))
    times = np.cumsum(10 ** np.random.default_rng(1).uniform(-6, 0.2, 150))
    events = hi.Events(times, start=times[20] - 1e-7, end=times[-1] + 1)
    lags = events.times[:, None] - times
    rates = baseline + weight * np.where(lags > 0, law.pdf(np.abs(lags) + (lags == 0)), 0).sum(
        axis=1
    )
    spent = weight * (law.cdf(events.end - times) - law.cdf(events.start - times)).sum()
    likelihood = likelihood_of(hi.Hawkes(kernel, baseline), [events])
    theta = likelihood.index.values
    value, gradient = likelihood.value_and_gradient(theta)
    expected = np.log(rates).sum() - baseline * events.duration - spent
    assert value == pytest.approx(expected, abs=1e-7 * len(events))
    slopes = reference.central_differences(lambda at: likelihood.block_values(at).sum(), theta)
    np.testing.assert_allclose(gradient * theta, slopes, rtol=1e-5, atol=1e-4)
    assert kernel.branching_ratio == pytest.approx(weight, rel=1e-8)


def test_a_smooth_kernel_sums_over_no_pairs(quakes, monkeypatch):
    monkeypatch.delattr("hawkes_infer.likelihood.predictors.intensity.DirectSums")
    assert np.isfinite(hi.log_likelihood(hi.Hawkes(LAWS["singular"][0], 0.1), quakes))


def test_types_marks_and_a_cycle_agree_with_the_built_in_parts():
    events, levels = Sample.random(1, 3, size=80).events(3), [0.2, 0.5, 0.3]
    users = hi.Hawkes(
        Omori(0.1 * MATRIX, 0.1, 1.2 + MATRIX), Wave(7, levels, 0.6, -0.2), Utsu(0.9, 0)
    )
    built_in = hi.Hawkes(
        hi.PowerLaw(0.1 * MATRIX, 0.1, 1.2 + MATRIX),
        hi.Periodic(7, level=levels, cos=[0.6], sin=[-0.2]),
        hi.Magnitudes(3, 0.9),
    )
    (value, gradient), (expected, slopes) = (
        likelihood.value_and_gradient(likelihood.index.values)
        for likelihood in (likelihood_of(model, [events]) for model in (users, built_in))
    )
    assert value == pytest.approx(expected, abs=1e-6)
    np.testing.assert_allclose(gradient[:-1], slopes, rtol=1e-5, atol=1e-6)
    bent = [hi.Hawkes(users.kernel, users.baseline, Utsu(0.9, bend)) for bend in (1e-5, -1e-5)]
    change = hi.log_likelihood(bent[0], events) - hi.log_likelihood(bent[1], events)
    assert gradient[-1] == pytest.approx(change / 2e-5, rel=1e-5)


@pytest.fixture(scope="module")
def users_fit():
    truth = hi.Hawkes(hi.Exponential(0.3, 2), hi.Periodic(7, level=0.5, cos=[0.6], sin=[0]), MARKS)
    events = hi.simulate(truth, 300, seed=1)
    return hi.fit(hi.Hawkes(Decay(), Wave(7), Utsu(bend=0)), events)


@pytest.mark.long
def test_a_fit_equals_that_of_the_same_built_in_model(users_fit):
    model = hi.Hawkes(hi.Exponential(), hi.Periodic(7, 1), hi.Magnitudes(3, law="observed"))
    built_in = hi.fit(model, users_fit.data)
    assert users_fit.llf == pytest.approx(built_in.llf, abs=1e-5)
    actual = users_fit.estimates().drop("bend").iloc[:, :4]
    np.testing.assert_allclose(actual, built_in.estimates().iloc[:, :4], rtol=5e-3, atol=1e-4)


@pytest.mark.long
@brief
def test_every_verb_takes_them(users_fit, tmp_path):
    events, model = users_fit.data, users_fit.model
    posterior = hi.sample(hi.Hawkes(Decay(), QuickWave(7), Utsu(bend=0)), events, blocks=5, **BRIEF)
    assert np.all(
        np.abs(posterior.estimates()["median"][:-1] - users_fit.params) < 4 * users_fit.bse
    )
    for result in (users_fit, posterior):
        hi.save(result, tmp_path / "saved.json")
        assert hi.load(tmp_path / "saved.json").model == result.model
    assert "no misfit" in hi.residuals(users_fit).verdict
    assert (
        hi.forecast(users_fit, horizon=2, paths=20, seed=1).largest_marks.max()
        <= events.marks.max()
    )
    assert hi.decluster(users_fit)["background"].between(0, 1).all()
    drawn = hi.simulate_counts(model, 20, paths=2000, totals=True, seed=2)
    assert abs(z_score(drawn["counts"] - drawn["compensator"], 0)) < 4
    decay = pt.dscalar()
    graph = hi.log_likelihood(hi.Hawkes(Decay(0.5, decay), 1), events)
    assert graph.eval({decay: 2.0}) == pytest.approx(
        hi.log_likelihood(hi.Hawkes(hi.Exponential(0.5, 2), 1), events)
    )


@pytest.mark.parametrize("method", ["cluster", "ogata"])
def test_simulated_counts_have_the_exact_mean(method):
    model = hi.Hawkes(Weibull(0.7, 1.0, 2.0), 1.0)
    counts = hi.simulate_counts(model, 5, paths=3000, method=method, totals=True, seed=1)["counts"]
    assert abs(z_score(counts, hi.theory.mean(model, 5))) < 4


@pytest.mark.long
def test_a_tail_probability_and_moments_agree_with_the_closed_forms():
    users, built_in = (hi.Hawkes(kind(0.5, 2), 1) for kind in (Decay, hi.Exponential))
    actual = hi.tail_probability(users, 1, 15, trials=3000, seed=1)
    exact = 1 - hi.theory.count_distribution(built_in, 1, 14).sum()
    assert abs(actual.estimate - exact) < 4 * actual.stderr < 0.3 * exact
    np.testing.assert_allclose(*(hi.moments(m, 1, 3).acf for m in (users, built_in)), atol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("unit", [1, 8.64e7])
def test_a_fit_needs_no_starting_values_in_any_unit(unit):
    quakes = hi.datasets.central_italy(min_mark=4.0)
    events = hi.Events(quakes.times * unit, end=quakes.end * unit)
    assert hi.fit(Omori(), events).llf == pytest.approx(hi.fit(hi.PowerLaw(), events).llf, abs=1e-4)


PLUGIN = """
import numpy as np
import hawkes_infer as hi

class Lomax2(hi.Kernel):
    parameters = {"branching": "weight", "c": "time"}

    def basis(self, t, c):
        return POWER / c * (1 + t / c) ** (-1 - POWER)

POWER = 2
"""


@pytest.mark.long
def test_a_file_needs_the_class_and_the_command_takes_a_plugin(tmp_path, capsys):
    plugin, data, saved = (str(tmp_path / name) for name in ("plugin.py", "events.csv", "fit.json"))
    (tmp_path / "plugin.py").write_text(PLUGIN)
    kernel = ["--plugin", plugin, "--kernel", "lomax2"]
    numbers = ["--param", "branching=0.5", "--param", "c=1", "--baseline", "1", "--end", "40"]
    assert main(["simulate", *kernel, *numbers, "--seed", "1", "-o", data]) == 0
    assert main(["fit", data, *kernel, "--save", saved]) == 0
    assert "Lomax2" in capsys.readouterr().out
    forecast = ["forecast", saved, "--horizon", "1", "--paths", "5"]
    assert main([*forecast, "--plugin", plugin]) == 0
    script = f"from hawkes_infer.cli.app import main; main({forecast!r})"
    fresh = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "your class Lomax2" in fresh.stderr
    (tmp_path / "plugin.py").write_text(PLUGIN.replace("= 2", "= 3"))
    assert main([*forecast, "--plugin", plugin]) == 1
    assert "not those" in capsys.readouterr().err


def test_a_class_named_like_a_built_in_one_stays_apart(model, tmp_path):
    kind = type("Gamma", (Decay,), {})
    events = reference.simulate(model, 50, seed=1)
    for kernel in (kind(), hi.Gamma()):
        hi.save(hi.fit(kernel, events), tmp_path / "fit.json")
        assert type(hi.load(tmp_path / "fit.json").model.kernel) is type(kernel)


@pytest.mark.long
def test_the_hooks_for_limits_and_priors_are_used(model):
    class Slow(Decay):
        def limits(self, scales):
            return {"decay": (0.1, 0.5)}

        def priors(self, scales):
            return {"decay": stats.uniform(0.2, 0.1)}

    events = reference.simulate(model, 60, seed=1)
    assert hi.fit(Slow(), events).params["decay"] <= 0.5 + 1e-9
    with pytest.warns(hi.FitWarning):
        decays = hi.sample(Slow(), events, **BRIEF).idata.posterior["decay"]
    assert 0.2 < decays.min() < decays.max() < 0.3


@pytest.mark.long
@brief
def test_counts_are_fitted_as_by_the_built_in_kernel(model):
    counts = reference.simulate(model, 1000, seed=1).bin(0.5)
    users, built_in = (hi.fit(kind(), counts, method="whittle") for kind in (Decay, hi.Exponential))
    np.testing.assert_allclose(
        users.estimates().iloc[:, :2], built_in.estimates().iloc[:, :2], 2e-3
    )


def test_a_fit_warns_of_a_wrong_integral_in_a_factor_of_the_baseline(model):
    events = reference.simulate(model, 60, seed=1)
    faulty = type("Faulty", (Wave,), {"profile_integral": lambda _, start, end, **__: end - start})
    baseline = faulty(7, cos=1, sin=0) * hi.Piecewise([30])
    with pytest.warns(hi.FitWarning, match="profile_integral is not the integral of profile"):
        hi.fit(hi.Hawkes(model.kernel, baseline), events)


def test_a_fit_warns_of_formulas_that_disagree(model):
    events = reference.simulate(model, 60, seed=1)
    kernel = type(
        "Faulty", (Decay,), {"basis_integral": lambda _, t, decay: -np.expm1(-2 * decay * t)}
    )
    with pytest.warns(hi.FitWarning, match="where basis integrates to"):
        hi.fit(kernel(), events)
    baseline = type(
        "Faulty", (Wave,), {"profile_integral": lambda _, start, end, **shape: end - start}
    )
    with pytest.warns(hi.FitWarning, match="not the integral of profile"):
        hi.fit(hi.Hawkes(hi.Exponential(), baseline(7, cos=1, sin=0)), events)


@pytest.mark.parametrize(
    "basis",
    [
        lambda _, t, rate: t,
        lambda _, t, branching, decay: t,
        lambda _, t, decay: math.exp(-t),
        lambda self, t, decay: np.exp(-self.decay * t),
    ],
)
def test_a_hook_that_fails_is_told_what_it_is_given(basis, model):
    with pytest.raises(ValueError, match=r"Faulty\.basis failed.*by name decay, but no weight"):
        hi.fit(type("Faulty", (Decay,), {"basis": basis})(), reference.simulate(model, 60, seed=1))


def test_every_built_in_kernel_passes_its_check(kernel):
    hi.check_kernel(kernel)


@pytest.mark.parametrize("name", LAWS)
def test_sound_kernels_pass_their_check(name):
    hi.check_kernel(LAWS[name][0])


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"basis_integral": lambda _, t, decay: -np.expm1(-t)}, "where basis integrates to"),
        ({"basis_integral": lambda _, t, decay: 2 - np.exp(-decay * t)}, "must start from 0"),
        ({"basis_mass": lambda _, decay: 1.1}, "basis_mass gives a branching ratio of 0.55"),
        (
            {
                "basis": lambda _, t, decay: np.exp(-decay * t),
                "basis_integral": hi.Kernel.basis_integral,
            },
            "does not integrate to 1",
        ),
        ({"starts": lambda *_: [{"decay": [-1, 1]}]}, "not positive"),
        ({"limits": lambda *_: {"decay": (5, 9)}}, "only from 5 to 9"),
        ({"priors": lambda *_: {"rate": None}}, "rate, which is not a parameter"),
        (
            {"basis": lambda self, t, decay: Decay.basis(self, t, self.decay)},
            "ignores its argument decay",
        ),
    ],
)
def test_the_check_catches_hooks_that_disagree(hooks, message):
    with pytest.raises(ValueError, match=message):
        hi.check_kernel(type("Faulty", (Decay,), hooks)(0.5, 2))


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (hi.Kernel, {"parameters": Decay.parameters}, "must define basis"),
        (hi.Exponential, {"basis": Decay.basis}, "built-in family"),
        (Decay, {"parameters": ["n", "decay"]}, "names and kinds"),
        (Decay, {"integral": Decay.basis_integral}, "is called basis_integral"),
        (Decay, {"parameters": {"decay": "rate"}}, "must have 1 of the kind"),
        (Decay, {"parameters": {"n": "weight", "decay": "speed"}}, "kind of decay must be one of"),
        (Decay, {"parameters": {"n": "weight", "limits": "rate"}}, "rename the parameter limits"),
        (Decay, {"__init__": lambda self, lag=1: Decay.__init__(self)}, "set self.lag"),
    ],
)
def test_an_ill_formed_class_is_refused(base, members, message):
    with pytest.raises((TypeError, ValueError), match=message):
        type("Faulty", (base,), members)()


def test_a_custom_kernels_parameter_may_have_a_hooks_name(model):
    def shape(t, limits, basis):
        return pt.exp(-t / limits) * basis

    fit = hi.fit(hi.CustomKernel(shape, basis=1, cutoff=9), reference.simulate(model, 60, seed=1))
    assert (fit.model.kernel.limits, fit.model.kernel.basis) == (fit.params["limits"], 1)


def test_the_tapered_kernel_has_its_integral_as_its_ratio():
    kernel = hi.TaperedPowerLaw(0.1, 0.01, 1.2, 30)
    assert kernel.branching_ratio == pytest.approx(reference.integral(kernel, 1e5), rel=1e-10)
    z = np.array([-0.03, 0.0, 2j])
    exact = [
        reference.integral(hi.TaperedPowerLaw(0.1, 0.01, 1.2, 1 / (1 / 30 + s.real)), 1e6)
        for s in z[:2]
    ]
    np.testing.assert_allclose(family(kernel).laplace(z)[:2], exact, rtol=1e-7)
