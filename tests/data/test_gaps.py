"""Gaps, a market's hours, groups, and sequences that are given their first event."""

import json

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.references import direct as reference
from tests.references import general
from tests.shared import assert_gradient, z_score

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
BRIEF = {"draws": 100, "tune": 100, "chains": 1, "seed": 1, "progress": False}


def assert_ratio(fit, truth):
    estimate, stderr = fit.estimates().iloc[-1][:2]
    assert abs(estimate - truth) < 3 * stderr < 0.15


@pytest.fixture(scope="module")
def sessions():
    """Ten weekdays from 09:30 to 16:00 in New York, across the change to summer time."""
    model, dates = hi.Hawkes(hi.Exponential(0.5, 1 / 20), 0.008), []
    for seed, day in enumerate(pd.bdate_range("2024-03-04", periods=10)):
        seconds = reference.simulate(model, 23_400, seed).times + 34_200
        dates.append(pd.Series(day + pd.to_timedelta(seconds, "s")))
    return pd.DataFrame({"time": pd.concat(dates, ignore_index=True)})


@pytest.fixture(scope="module")
def market(sessions):
    return hi.read_events(sessions, unit="second", hours="09:30-16:00", timezone="America/New_York")


@pytest.fixture(scope="module")
def cascades():
    rng = np.random.default_rng(1)
    posts = {}
    for name in range(3000):
        times = young = np.zeros(1)
        while young.size:
            parents = np.repeat(young, rng.poisson(0.8, young.size))
            young = parents + rng.exponential(0.5, parents.size)
            times = np.append(times, young)
        posts[f"post {name}"] = hi.Events(times[times < 30], end=30)
    return posts


def test_the_worked_example(model):
    events = hi.Events([1, 2, 4], end=5, gaps=[(2.5, 3.5)])
    assert hi.log_likelihood(model, events) == pytest.approx(-5.049504, abs=1e-6)
    fine = hi.Events([1, 2, 4], end=5, gaps=[(2.5, 3.5)], resolution=1e-4)
    assert hi.log_likelihood(model, fine) == pytest.approx(-5.049504, abs=1e-4)
    counts = fine.bin(1e-4)
    assert hi.log_likelihood(model, counts) - 3 * np.log(1e-4) == pytest.approx(-5.049504, abs=1e-4)


@pytest.mark.parametrize(
    "kernel",
    [
        hi.Exponential(0.6, 2),
        hi.Gamma(0.6, 0.6, 1.5),
        hi.CustomKernel(general.weibull, scale=0.6, tau=1, k=0.8, cutoff=2),
    ],
)
def test_gaps_agree_with_a_direct_sum(kernel):
    sample = general.Sample.random(1, 3)
    times = np.unique(sample.times)
    # From an event to the next; before the window into it; and from the last event past the end.
    gaps = [
        (times[12], times[13]),
        (times[4] + 1e-5, (times[4] + times[5]) / 2 + 1e-3),
        (times[-1], 1e3),
    ]
    gaps = [gap for gap in gaps if not np.any((times > gap[0]) & (times < gap[1]))]
    model = hi.Hawkes(
        general.typed(kernel),
        hi.Periodic(3, level=[0.3, 0.5, 0.2], cos=[0.4], sin=[0.2]),
        general.MARKS,
    )
    expected = sample.log_likelihood(model, 3)
    for first, last in np.clip(gaps, sample.start, sample.end):
        expected += sum(
            sample.compensator(model, last, i) - sample.compensator(model, first, i)
            for i in range(3)
        )
    given = {"marks": sample.marks, "types": np.array(general.LABELS)[sample.codes], "gaps": gaps}
    events = hi.Events(sample.times, start=sample.start, end=sample.end, **given)
    assert len(gaps) > 1
    assert hi.log_likelihood(model, events) == pytest.approx(expected, abs=1e-6)
    assert_gradient(likelihood_of(model, [events]))


def test_sessions_in_one_table(sessions, market):
    plain = hi.fit(hi.Exponential(), hi.read_events(sessions, unit="second"))
    assert plain.model.branching_ratio > 0.95
    note = next(note for note in plain.notes if "empty stretches" in note)
    assert "9 empty stretches: 2024-03-08 15:5" in note
    assert "hours='09:30-16:00'" in note
    fit = hi.fit(hi.Exponential(), market)
    assert_ratio(fit, 0.5)
    assert len(market) == len(sessions)
    assert (market.gaps[:, 1] - market.gaps[:, 0]).tolist() == [63_000] * 4 + [235_800 - 3600] + [
        63_000
    ] * 4
    assert "Took 2 days without any event as closed" in " ".join(fit.notes)
    assert "empty stretch" not in " ".join(fit.notes)
    assert "no misfit" in hi.residuals(fit).verdict
    assert hi.residuals(fit).total == pytest.approx(len(market), rel=1e-4)
    assert (
        hi.predictive_check(fit, replicates=450, seed=1).verdict
        == "The replicates look like the data."
    )


def test_open_weekends_are_noted(sessions):
    options = {"unit": "second", "hours": "09:30-16:00", "close_empty_days": False}
    assert "2 empty stretches" in " ".join(
        hi.fit(hi.Exponential(), hi.read_events(sessions, **options)).notes
    )


def test_forecasts_and_simulations_keep_the_hours(market, tmp_path):
    hi.save(hi.fit(hi.Exponential(), market), tmp_path / "fit.json")
    fit = hi.load(tmp_path / "fit.json")
    assert fit.data == market
    rate = fit.params["baseline"] / (1 - fit.params["branching"])
    ahead = hi.forecast(fit, horizon="2024-03-18 12:00", paths=2000, uncertainty=False, seed=1)
    left_on_friday = market.gaps[-1, 1] + 23_400 - market.end
    assert ahead.counts.mean() == pytest.approx(rate * (9000 + left_on_friday), rel=0.02)
    for events in (
        hi.simulate(fit, "2024-03-25", history=market, seed=1),
        hi.simulate(fit, "2024-03-25", seed=1),
    ):
        dates = events.to_frame()["date"].dt
        assert dates.day_of_week.max() == 4
        assert (60 * dates.hour + dates.minute).between(570, 959).all()
    for method in ("exact", "ivi"):
        with pytest.raises(ValueError, match="does not support gaps"):
            hi.simulate(fit, "2024-03-25", method=method)


def test_the_hours_on_counts_and_in_sample(market):
    counts = market.bin("30s")
    assert np.isfinite(counts.values).sum() == pytest.approx(10 * 780, abs=10)
    fit = hi.fit(hi.Exponential(), counts)
    assert_ratio(fit, 0.5)
    assert "unobserved count" not in " ".join(fit.notes)
    assert hi.forecast(fit, horizon="2d", paths=50, seed=1).counts.max() < 30  # up to Sunday
    row = hi.predictive_check(fit, replicates=30, seed=1).table.iloc[0]
    assert row["median"] == pytest.approx(row["observed"], rel=0.05)
    frame = counts.to_frame().dropna()[["date", "count"]]
    again = hi.read_counts(
        frame, unit="second", absent="zero", hours="09:30-16:00", timezone="America/New_York"
    )
    assert hi.log_likelihood(fit.model, again) == pytest.approx(fit.llf)
    posterior = hi.sample(hi.Exponential(), market, **BRIEF)
    assert posterior.model.branching_ratio == pytest.approx(0.5, abs=0.06)


@pytest.mark.long
def test_no_child_is_born_in_a_gap():
    model = hi.Hawkes(hi.Exponential(0.8, 0.5), 2)
    drawn = hi.simulate_counts(model, 6, steps=6, paths=20_000, gaps=[(2, 4)], seed=1)
    assert not drawn["counts"][:, 2:4].any()
    assert not drawn["compensator"][:, 2:4].any()
    for step in (1, 4, 5):
        assert abs(z_score(drawn["counts"][:, step] - drawn["compensator"][:, step], 0)) < 4
    law = hi.simulate_counts(
        model, 6, steps=60, paths=20_000, gaps=[(2, 4)], method="generalised-poisson", seed=1
    )
    assert (
        abs(z_score(law["counts"].sum("step").values - drawn["counts"].sum("step").values, 0)) < 4
    )


def test_an_outage_and_a_forgotten_start(model):
    times = reference.simulate(model, 3000, seed=1).times
    kept = times[(times < 1000) | (times > 1800)]
    assert "1 empty stretch: 99" in " ".join(
        hi.fit(hi.Exponential(), hi.Events(kept, end=3000)).notes
    )
    assert_ratio(hi.fit(hi.Exponential(), hi.Events(kept, end=3000, gaps=[(1000, 1800)])), 0.5)
    forgotten = hi.fit(hi.Exponential(), hi.Events(1.7e9 + times, end=1.7e9 + 3000))
    assert "empty stretch: 0 to 17000000" in " ".join(forgotten.notes)
    assert "set the window's start" in " ".join(forgotten.notes)


@pytest.mark.long
def test_cascades_with_their_root_at_zero(cascades, tmp_path):
    fit = hi.fit(hi.Hawkes(hi.Exponential(), baseline=0), cascades)
    assert_ratio(fit, 0.8)
    assert fit.nobs == sum(map(len, cascades.values())) - 3000
    assert fit.llf == pytest.approx(hi.log_likelihood(fit.model, cascades))
    assert "no misfit" in hi.residuals(fit).verdict
    hi.save(fit, tmp_path / "fit.json")
    assert hi.load(tmp_path / "fit.json").data == fit.data
    few = dict(list(cascades.items())[:100])
    assert hi.decluster(fit, few).index.get_level_values(0).isin(list(few)).all()
    assert (
        hi.sample(
            hi.Hawkes(hi.Exponential(), 0), few, predictive=False, **BRIEF
        ).model.branching_ratio
        > 0.6
    )
    binned = [cascade.bin(0.05) for cascade in list(cascades.values())[:600]]
    assert_ratio(hi.fit(hi.Hawkes(hi.Exponential(), 0), binned), 0.8)


def test_a_root_agrees_with_a_direct_sum(kernel):
    events = hi.Events([0, 0, 0.3, 1.2], end=2)
    lags = [np.array([0.3, 0.3]), np.array([1.2, 1.2, 0.9])]
    expected = sum(np.log(reference.value(kernel, ages).sum()) for ages in lags)
    expected -= reference.integral(kernel, 2 - events.times).sum()
    assert hi.log_likelihood(hi.Hawkes(kernel, 0), events) == pytest.approx(expected, abs=1e-7)
    assert_gradient(likelihood_of(hi.Hawkes(kernel, 0.1), [events.given_first()]))


@pytest.mark.parametrize("kernel", [hi.Exponential(0.8, 2), hi.PowerLaw(0.12, 0.1, 1.3)])
def test_a_cascades_final_size(kernel):
    events, ratio = hi.Events([0, 0.2, 0.5], end=1), kernel.branching_ratio
    left = np.sum(ratio - reference.integral(kernel, 1 - events.times))
    ahead = hi.forecast(hi.Hawkes(kernel, 0), events, horizon=np.inf, paths=20_000, seed=1)
    assert abs(z_score(ahead.final_sizes, 3 + left / (1 - ratio))) < 4
    assert abs(z_score(np.isinf(ahead.waiting_times), np.exp(-left))) < 4
    assert "final size" in ahead.summary()
    ahead.plot()
    with pytest.raises(ValueError, match="needs a baseline of 0"):
        hi.forecast(hi.Hawkes(kernel, 1), events, horizon=np.inf)


def test_windows_from_the_first_event_to_the_last():
    model = hi.Hawkes(hi.Exponential(0.5, 2), 0.3)
    paths = [hi.simulate(model, 20, seed=seed) for seed in range(400)]
    whole = [path.times for path in paths if len(path) > 1]
    cut = [hi.Events(times, start=times[0], end=times[-1]) for times in whole]
    plain, given = (
        hi.fit(hi.Exponential(), data) for data in (cut, [events.given_first() for events in cut])
    )
    assert "given_first" in " ".join(plain.notes)
    assert "given_first" not in " ".join(given.notes)
    assert "close at an event" in " ".join(given.notes)
    assert 0.3 < given.params["baseline"] < plain.params["baseline"] - 0.05
    open_ended = [hi.Events(times, end=20).given_first() for times in whole]
    assert hi.fit(hi.Exponential(), open_ended).params["baseline"] == pytest.approx(0.3, abs=0.03)


@pytest.mark.long
def test_a_table_of_users(tmp_path, capsys):
    model = hi.Hawkes(hi.Exponential(0.5, 2), 0.3)
    parts = [hi.simulate(model, 30, seed=n).to_frame().assign(user=f"u{n}") for n in range(200)]
    table = pd.concat(parts).sample(frac=1, random_state=1)
    users = hi.read_events(table, group="user", start=0, end=30)
    assert all(
        users[f"u{n}"].times.tolist() == part["time"].tolist()
        for n, part in enumerate(parts)
        if len(part)
    )
    fit = hi.fit(hi.Exponential(), users)
    assert abs(fit.params["baseline"] - 0.3) < 3 * fit.bse["baseline"]
    table.to_csv(path := tmp_path / "users.csv", index=False)
    saved, page = str(tmp_path / "fit.json"), str(tmp_path / "page.html")
    flags = [
        "--group",
        "user",
        "--given-first",
        "--kernel",
        "exp",
        "--save",
        saved,
        "--report",
        page,
        "--json",
    ]
    assert main(["fit", str(path), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["data"]["events"] == len(table) - len(users)
    assert main(["forecast", saved, "--horizon", "5", "--paths", "20"]) == 1
    assert main(["forecast", saved, "--horizon", "5", "--paths", "20", "--group", "u7"]) == 0


def test_the_command_takes_hours_and_gaps(sessions, tmp_path, capsys):
    sessions.to_csv(path := tmp_path / "trades.csv", index=False)
    flags = [
        "--hours",
        "09:30-16:00",
        "--gap",
        "2024-03-05 10:00/2024-03-05 11:00",
        "--kernel",
        "exp",
    ]
    assert main(["fit", str(path), *flags, "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["ranking"][0]["branching_ratio"] == pytest.approx(0.5, abs=0.06)
    assert len(document["data"]["gaps"]) == 10
    assert document["reading"]["left_out"]["in a gap or outside the hours"] > 20
    assert main(["fit", "--help"]) == 0
    printed = capsys.readouterr().out
    assert (
        printed.index("When and what was observed:")
        < printed.index("--hours")
        < printed.index("Counts:")
    )


def test_every_flag_is_in_the_help(capsys):
    import typer

    from hawkes_infer.cli.app import app

    main(["fit", "--help"])
    printed, flags = capsys.readouterr().out, typer.main.get_command(app).commands["fit"].params
    assert [flag.name for flag in flags[1:] if f"  {flag.opts[0]} " not in printed] == []


def test_split_and_overnight_sessions():
    dates = pd.date_range("2024-01-01", periods=72, freq="h") + pd.Timedelta("10min")
    lunch = hi.read_events(
        pd.DataFrame({"time": dates}), unit="hour", hours="09:00-11:30,12:30-15:00"
    )
    assert sorted(set(lunch.to_frame()["date"].dt.hour)) == [9, 10, 11, 13, 14]
    night = hi.read_events(pd.DataFrame({"time": dates}), unit="hour", hours="18:00-17:00")
    assert np.diff(night.gaps).ravel().tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hi.Events([1, 3], end=5, gaps=[(2, 4)]), r"times\[1\] = 3.0 lies in a gap"),
        (lambda: hi.Events([], end=5, gaps=(2, 4)), "list of .start, end. pairs"),
        (lambda: hi.Events([], end=5, gaps=[(4, 2)]), "is empty"),
        (lambda: hi.Events([], end=5, gaps=[(0, 3), (3, 9)]), "cover the whole window"),
        (lambda: hi.Events([], end=5).given_first(), "no first event"),
        (lambda: hi.Events([1], end=4, gaps=[(1.5, 2.5)]).bin(2), "every bin overlaps"),
        (lambda: hi.read_events(pd.DataFrame({"t": [1, 2]}), hours="09:30-16:00"), "need dates"),
        (
            lambda: hi.read_events(pd.DataFrame({"t": ["2024-01-01", "2024-01-02"]}), hours="9-16"),
            "such as",
        ),
        (
            lambda: hi.read_events(
                pd.DataFrame({"t": ["2024-01-01", "2024-01-02"]}), hours="09:30-16:00"
            ),
            "timezone=",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
