"""Trends, covariates, products and cycles by type; and sizes."""

import json
import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, interpolate

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.references import counts as count_reference
from tests.shared import TWO, assert_gradient, table, z_score

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
BRIEF = {"draws": 100, "tune": 100, "chains": 1, "seed": 1, "progress": False}
WEATHER = pd.DataFrame({"heat": [20, 24, 17, 22.0], "rain": [0, 1, 1, 0]}, [-1, 1.7, 2.2, 4.1])
KERNEL = hi.Exponential(TWO, 2)


def trend(t, knots):
    return np.exp(interpolate.CubicSpline([0, 2, 4, 6], [0, *knots], bc_type="natural")(t))


def weather(t, beta):
    return np.exp(WEATHER[WEATHER.index <= t].iloc[-1] @ beta)


def wave(t, period, cos, sin):
    return np.exp(cos * np.cos(2 * np.pi * t / period) + sin * np.sin(2 * np.pi * t / period))


TREND, RAIN = (
    hi.Trend(level=[0.3, 0.5], trend=[0.4, -0.3, 0.8]),
    hi.Covariates(WEATHER, level=1, beta=[0.05, -0.6]),
)
CYCLE = hi.Periodic(1.3, level=2, cos=[0.5], sin=[-0.2])
# Each with its rate for the two types.
BASELINES = {
    "trend": (TREND, lambda t: np.array([0.3, 0.5]) * trend(t, [0.4, -0.3, 0.8])),
    "covariates": (RAIN, lambda t: np.ones(2) * weather(t, [0.05, -0.6])),
    "all three": (
        TREND * RAIN * CYCLE,
        lambda t: (
            np.array([0.6, 1])
            * trend(t, [0.4, -0.3, 0.8])
            * weather(t, [0.05, -0.6])
            * wave(t, 1.3, 0.5, -0.2)
        ),
    ),
    "steps and two cycles": (
        CYCLE
        * hi.Piecewise([2.6], level=[0.2, 0.7])
        * hi.Periodic(4, level=[1, 3], cos=[0.1], sin=[0.3]),
        lambda t: (
            np.array([2, 6])
            * (0.2 + 0.5 * (t >= 2.6))
            * wave(t, 1.3, 0.5, -0.2)
            * wave(t, 4, 0.1, 0.3)
        ),
    ),
    "by type": (
        hi.Periodic(1.3, level=[0.3, 0.5], cos=[[0.5, -0.9]], sin=[0.2])
        * hi.Covariates(WEATHER, level=1, beta={"heat": 0.05, "rain": [1, -1]}),
        lambda t: np.array(
            [
                0.3 * wave(t, 1.3, 0.5, 0.2) * weather(t, [0.05, 1]),
                0.5 * wave(t, 1.3, -0.9, 0.2) * weather(t, [0.05, -1]),
            ]
        ),
    ),
}


def area(rate, first, last):
    points = [p for p in (1.7, 2, 2.2, 2.6, 4, 4.1) if first < p < last]
    return integrate.quad_vec(rate, first, last, points=points, epsabs=1e-11)[0]


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", BASELINES)
def test_each_agrees_with_a_direct_sum_on_events_and_counts(name):
    (baseline, rate), rng = BASELINES[name], np.random.default_rng(1)
    model, times, codes = (
        hi.Hawkes(KERNEL, baseline),
        np.sort(rng.uniform(0, 6, 25)),
        rng.integers(2, size=25),
    )
    events, lags = hi.Events(times, end=6, types=codes), times[:, None] - times
    rates = (
        np.array([rate(t) for t in times])
        + (2 * np.exp(-2 * np.abs(lags)) * (lags > 0)) @ TWO.T[codes]
    )
    expected = np.log(rates[range(25), codes]).sum() - area(rate, 0, 6).sum()
    expected -= TWO.sum(axis=0)[codes] @ -np.expm1(-2 * (6 - times))
    assert hi.log_likelihood(model, events) == pytest.approx(expected, abs=1e-8)
    np.testing.assert_allclose(hi.intensity(model, events, times).T, rates)
    counts, means = (
        events.bin(1.5, by_type=True),
        np.array([area(rate, t, t + 1.5) for t in (0, 1.5, 3, 4.5)]),
    )
    expected = count_reference.terms(table(model, 1.5, 4, 2), means, counts.values).sum()
    assert hi.log_likelihood(model, counts) == pytest.approx(expected, abs=1e-8)
    anchored = hi.fit(model, events).model
    for data in (events, counts):
        assert_gradient(likelihood_of(anchored, [data]))
    assert pickle.loads(pickle.dumps(anchored)) == anchored
    drawn = hi.simulate_counts(
        hi.Hawkes(hi.Exponential(0 * TWO, 1), baseline), 6, steps=4, paths=4000, seed=1
    )
    np.testing.assert_allclose(drawn["compensator"][0], means)
    assert np.abs((drawn["counts"].mean("path") - means) / np.sqrt(means / 4000)).max() < 4


@pytest.mark.long
def test_a_cycle_that_is_very_fast_beside_the_rest():
    baseline = hi.Trend(level=2, trend=[1]) * hi.Periodic(0.001, level=1, cos=[1], sin=[0])
    model, mean = hi.Hawkes(hi.Exponential(0, 1), baseline), 2 * 10 * (np.e - 1) * np.i0(1)
    assert hi.log_likelihood(model, hi.Events([], end=10)) == pytest.approx(-mean, rel=1e-6)
    times = np.concatenate([hi.simulate(model, 10, seed=seed).times for seed in range(100)])
    assert abs(times.size - 100 * mean) < 4 * np.sqrt(100 * mean)
    assert abs(z_score(np.cos(2000 * np.pi * times), 0.446390)) < 4  # I₁(1)/I₀(1)


@pytest.fixture(scope="module")
def days():
    """Two years of daily weather in its own units, a drift and a weekly cycle."""
    rng, dates = np.random.default_rng(1), pd.date_range("2020-01-01", periods=760)
    frame = pd.DataFrame(
        {"kelvin": 285 + 6 * rng.standard_normal(760), "<rain>": rng.random(760) < 0.3}, dates
    )
    baseline = hi.Covariates(
        frame.reset_index(drop=True), level=2 * np.exp(-0.05 * 285), beta=[0.05, -0.5]
    )
    baseline *= hi.Trend(level=1, trend=[0.5, -0.2]) * hi.Periodic(7, level=1, cos=[0.4], sin=[0])
    times = hi.simulate(hi.Hawkes(hi.Exponential(0.4, 3), baseline), 730, seed=1).times
    return frame, hi.Events(times, end=730, origin="2020-01-01", unit="day")


@pytest.mark.long
@pytest.mark.parametrize(
    "how", ["events", "counts", pytest.param("sample", marks=pytest.mark.slow)]
)
def test_all_are_recovered_with_errors_under_their_names(how, days, tmp_path):
    frame, events = days
    model = hi.Hawkes(
        hi.Exponential(), hi.Covariates(frame[:730]) * hi.Trend(2) * hi.Periodic("7d", 1)
    )
    result = (
        hi.sample(model, events, **BRIEF)
        if how == "sample"
        else hi.fit(model, events.bin(0.25) if how == "counts" else events)
    )
    truth = {
        "baseline_beta[kelvin]": 0.05,
        "baseline_beta[<rain>]": -0.5,
        "baseline_trend[0]": 0.5,
        "baseline_trend[1]": -0.2,
    }
    truth |= {"baseline_cos[0]": 0.4, "baseline_sin[0]": 0, "branching": 0.4, "decay": 3}
    estimates = result.estimates().loc[list(truth)]
    errors = estimates["sd" if how == "sample" else "stderr"]
    assert np.abs((estimates.iloc[:, 0] - pd.Series(truth)) / errors).max() < 3.5
    assert errors.iloc[0] == pytest.approx(1 / (6 * np.sqrt(0.4 * len(events))), rel=0.4)
    hi.save(result, tmp_path / "result.json")
    loaded = hi.load(tmp_path / "result.json")
    assert (loaded.model, loaded.summary()) == (result.model, result.summary())
    with pytest.raises(ValueError, match="give their future"):
        hi.forecast(loaded, horizon=7)
    ahead = (
        hi.forecast(
            loaded, horizon=28, covariates=frame[730:].assign(kelvin=heat), paths=100, seed=1
        ).counts.mean()
        for heat in (305, 285)
    )
    assert next(ahead) / next(ahead) == pytest.approx(np.exp(20 * estimates.iloc[0, 0]), rel=0.1)


@pytest.mark.long
def test_the_command_takes_covariates_and_products(days, tmp_path, capsys):
    frame, events = days
    events.to_frame()[["date"]].to_csv(path := tmp_path / "events.csv", index=False)
    frame.astype(float).rename_axis("date")[:730].to_csv(past := tmp_path / "past.csv")
    frame.astype(float).rename_axis("date")[729:].to_csv(future := tmp_path / "future.csv")
    flags = [
        "--baseline",
        "trend:2,weekly:1",
        "--covariates",
        str(past),
        "--kernel",
        "exp",
        "--json",
    ]
    assert main(["fit", str(path), *flags, "--save", str(saved := tmp_path / "fit.json")]) == 0
    estimates = {
        row["name"]: row["estimate"]
        for row in json.loads(capsys.readouterr().out)["best"]["estimates"]
    }
    assert estimates["baseline_beta[kelvin]"] == pytest.approx(0.05, abs=0.015)
    assert main(["forecast", str(saved), "--horizon", "7", "--paths", "10"]) == 1
    assert (
        main(
            ["forecast", str(saved), "--horizon", "7", "--paths", "10", "--covariates", str(future)]
        )
        == 0
    )


def test_priors_on_coefficients_in_pymc():
    events = hi.Events([1, 2, 4], end=5)

    def of(beta, level):
        return hi.Hawkes(
            hi.Exponential(0.5, 2), hi.Covariates(WEATHER, level=level, beta=beta) * CYCLE
        )

    with pm.Model() as graph:
        hi.HawkesProcess(
            "events", of(pm.Flat("beta", shape=2), pm.Flat("level")), observed=events, blocks=2
        )
    value = graph.compile_logp()({"beta": np.array([0.01, 0.3]), "level": 0.2})
    assert value == pytest.approx(hi.log_likelihood(of([0.01, 0.3], 0.2), events))


@pytest.mark.long
def test_cycles_follow_the_calendar():
    truth = hi.Hawkes(hi.Exponential(0.3, 30), hi.Periodic(1, level=60, cos=[1], sin=[0.5]))
    midnight, files = pd.Timestamp("2024-01-01", tz="UTC"), []
    for seed, hour in enumerate([0, 5, 11, 16, 20]):
        times = hi.simulate(truth, 9, seed=seed).times + 10 * seed
        frame = pd.DataFrame({"time": midnight + pd.to_timedelta(times, "D")})
        files.append(
            hi.read_events(
                frame[times > 10 * seed + hour / 24],
                start=midnight + pd.Timedelta(hours=240 * seed + hour),
            )
        )
    fit = hi.fit(hi.Hawkes(hi.Exponential(), hi.Periodic("24h", 1)), files[::-1])
    assert np.abs((fit.params - [60, 1, 0.5, 0.3, 30]) / fit.bse).max() < 3.5
    assert fit.llf == pytest.approx(sum(hi.log_likelihood(fit.model, file) for file in files))
    late = files[2].between(0, 1)  # it ends at 11:00, near the cycle's trough
    assert hi.forecast(fit, late, horizon="3h", paths=200, seed=1).counts.mean() < 6
    own_phase = hi.fit(hi.Hawkes(hi.Exponential(), hi.Periodic(1, 1, origin=False)), files)
    assert own_phase.model.branching_ratio > 0.6


def test_a_cycle_for_each_type():
    truth = hi.Hawkes(KERNEL, hi.Periodic(5, level=[0.3, 0.5], cos=[[0.8, -0.6]], sin=[[0, 0.4]]))
    fit = hi.fit(
        hi.Hawkes(hi.Exponential(), hi.Periodic(5, 1, per_type=True)),
        hi.simulate(truth, 2000, seed=1),
    )
    assert fit.params.index[3] == "baseline_cos[0][1]"
    assert (
        np.abs((fit.params - [0.3, 0.5, 0.8, -0.6, 0, 0.4, *TWO.ravel(), 2]) / fit.bse).max() < 3.5
    )


def test_sizes(model):
    marked, events = (
        hi.Hawkes(model.kernel, 0.5, hi.Sizes(0.5)),
        hi.Events([1, 2, 4], end=5, marks=[4, 1, 9]),
    )
    assert hi.log_likelihood(marked, events) == pytest.approx(-6.896715, abs=1e-6)
    assert_gradient(likelihood_of(marked, [events]))
    values = np.random.default_rng(1).lognormal(3, 1.5, 500)
    truth = hi.Hawkes(hi.Exponential(0.12, 2), 0.5, hi.Sizes(0.4, values=values))
    drawn = hi.simulate(truth, 2000, seed=1)
    assert np.isin(drawn.marks, values).all()
    coarse = hi.Events(np.floor(4 * drawn.times) / 4, end=2000, marks=drawn.marks, resolution=0.25)
    for data in (drawn, coarse):
        fit = hi.fit(hi.Hawkes(hi.Exponential(), marks=hi.Sizes()), data)
        assert np.abs((fit.params - [0.5, 0.12, 2, 0.4]) / fit.bse).max() < 3.5
    posterior = hi.sample(hi.Hawkes(hi.Exponential(), marks=hi.Sizes()), drawn, **BRIEF)
    assert posterior.model.marks.power == pytest.approx(0.4, abs=0.07)
    with pytest.raises(ValueError, match="positive marks"):
        hi.log_likelihood(marked, hi.Events([1], end=2, marks=[0]))


def test_the_command_takes_followers_as_sizes(external, tmp_path, capsys):
    saved = str(tmp_path / "fit.json")
    flags = ["--baseline", "0", "--kernel", "powerlaw", "--json", "--save", saved]
    assert main(["fit", str(external / "retweet_cascade.csv"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["best"]["model"] == "PowerLaw with sizes"


def test_the_orders_carry_their_sizes():
    assert hi.datasets.btcusdt_orders(sizes=True).marks[:2].tolist() == [0.14864, 0.1491]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hi.Piecewise([1]) * hi.Piecewise([2]), "two baselines with several levels"),
        (lambda: hi.Covariates(WEATHER.assign(day=list("abcd"))), "get_dummies"),
        (lambda: hi.Covariates(WEATHER.assign(rain=[0, np.nan, 1, 0])), r"rain\[1\] is nan"),
        (lambda: hi.Covariates(WEATHER.assign(one=1)), "'one' hardly varies"),
        (lambda: hi.Covariates(WEATHER, beta=[1]), "an entry for each"),
        (lambda: hi.Covariates(WEATHER, beta={"snow": 1}), "beta names snow"),
        (
            lambda: hi.log_likelihood(
                hi.Hawkes(hi.Exponential(0, 1), RAIN * CYCLE), hi.Events([], start=-2, end=1)
            ),
            "add an earlier row",
        ),
        (
            lambda: hi.forecast(
                hi.Hawkes(hi.Exponential(0, 1), 1),
                hi.Events([], end=1),
                horizon=1,
                covariates=WEATHER,
            ),
            "belongs to",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_the_orders_second_half():
    orders = hi.datasets.btcusdt_orders(types=True, sizes=True)
    model = hi.Hawkes(hi.SumExponential(5), hi.Periodic(1, 6), hi.Sizes())
    fit, later = hi.fit(model, orders.between(0, 43_200)), orders.between(43_200, 86_400)
    print(score := hi.held_out_score(fit, later) / len(later), hi.residuals(fit, later))
    assert score > -0.75


def test_a_given_baseline_is_integrated_anew_over_another_window():
    model = hi.Hawkes(hi.Exponential(0, 1), hi.Profile(np.exp, 1))
    for end in (1, 3):
        assert hi.log_likelihood(model, hi.Events([], end=end)) == pytest.approx(-np.expm1(end))
