"""An intensity depends only on what came strictly before, and no baseline outlasts its data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

import hawkes_infer as hi

EXPONENTIAL = hi.Exponential(0.5, 2)
MAGNITUDES = hi.Magnitudes(3, 1, b=1, minimum=3, maximum=8, step=0.1)
FLEXIBLE = hi.Flexible(shortest=0.1, longest=2, order=2, branching=[0.1] * 6)
END = 20.0


class Fading(hi.Baseline):
    parameters = {"level": "weight", "lifetime": "time"}

    def profile(self, t, lifetime):
        return np.exp(-t / lifetime)


def covariates(table, **options):
    return hi.Covariates(table, level=0.7, beta=[0.8], **options)


CYCLE = hi.Periodic(3, level=1, cos=[0.5], sin=[0.2])
TREND = hi.Trend(level=1, trend=[0.4, -0.3])
# Each makes the arguments of Hawkes from a table, and names what the events need.
PARTS = {
    "steps": (lambda _: {"baseline": hi.Piecewise([7], level=[1, 2])}, ()),
    "cycle": (lambda _: {"baseline": CYCLE}, ()),
    "trend": (lambda _: {"baseline": TREND}, ()),
    "function": (lambda _: {"baseline": lambda t: 1 + t}, ()),
    "user's baseline": (lambda _: {"baseline": Fading(1, 9)}, ()),
    "product": (lambda x: {"baseline": TREND * CYCLE * covariates(x)}, ()),
    "types": (lambda _: {"kernel": hi.Exponential([[0.3, 0.1], [0.4, 0.2]], 2)}, ("types",)),
    "one link": (lambda _: {"kernel": hi.Exponential([[0, 0], [0.4, 0]], 2)}, ("types",)),
    "magnitudes": (lambda _: {"marks": MAGNITUDES}, ("marks",)),
    "sizes": (lambda _: {"marks": hi.Sizes(0.5)}, ("marks",)),
    "blind time": (lambda _: {"marks": MAGNITUDES, "detection": hi.BlindTime(0.05)}, ("marks",)),
    "space": (
        lambda _: {"space": hi.Space(d=0.02, q=1.8, background="uniform")},
        ("locations",),
    ),
    "flexible": (lambda _: {"kernel": FLEXIBLE}, ()),
    "user's kernel": (lambda _: {"kernel": hi.CustomKernel(lambda t: (1 + t) ** -3, scale=1)}, ()),
    "ordered ties": (lambda _: {}, ("ties",)),
    "gaps": (lambda _: {}, ("gaps",)),
}


def columns(rng, times):
    return {
        "times": times,
        "types": rng.integers(2, size=times.size),
        "marks": 3 + 0.1 * rng.integers(15, size=times.size),
        "locations": rng.random((times.size, 2)),
        "state": rng.normal(size=times.size),
    }


def two_futures(seed):
    """A time t, and two sets of columns that agree only before it. Both have a row at t."""
    rng = np.random.default_rng(seed)
    t = rng.uniform(8, 16)
    past = columns(rng, np.sort(rng.uniform(0, t, 15)))
    futures = [columns(rng, np.r_[t, np.sort(rng.uniform(t, END, size))]) for size in (3, 30)]
    return t, [{name: np.concatenate([past[name], new[name]]) for name in past} for new in futures]


def events_of(data, needs, end=END, **options):
    is_kept = data["times"] <= end
    options |= {name: data[name][is_kept] for name in needs if name in data}
    if "locations" in needs:
        options["region"] = hi.Region.box(0, 1, 0, 1, degrees=False)
    if "ties" in needs:
        options["ties"] = "ordered"
    if "gaps" in needs:
        options["gaps"] = [tuple(data["times"][3] + np.diff(data["times"])[3] * np.r_[0.2, 0.8])]
    return hi.Events(data["times"][is_kept], end=end, **options)


def table_of(data):
    return pd.DataFrame({"x": np.r_[0, data["state"], 0]}, np.r_[0, data["times"], END + 1])


def assert_blind_to_the_future(arguments, needs):
    for seed in range(3):
        t, futures = two_futures(seed)
        looks = np.r_[futures[0]["times"][:16], np.linspace(0, t, 9)]
        found = []
        for data in futures:
            table = table_of(data)
            parts = {"kernel": EXPONENTIAL, "baseline": covariates(table)} | arguments(table)
            model, events = hi.Hawkes(**parts), events_of(data, needs)
            # The likelihood takes another path to λ. Its last event is the same in both.
            scored = hi.log_likelihood(model, events_of(futures[0], needs, end=t))
            rates, areas = (verb(model, events, looks) for verb in (hi.intensity, hi.compensator))
            found.append(np.r_[scored, rates.ravel(), areas.ravel()])
        np.testing.assert_allclose(*found, rtol=1e-6, atol=1e-12)


def test_no_kernel_sees_the_future(kernel):
    assert_blind_to_the_future(lambda _: {"kernel": kernel}, ())


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", PARTS)
def test_no_other_part_sees_the_future(name):
    assert_blind_to_the_future(*PARTS[name])


@pytest.mark.parametrize("is_counted", [False, True])
def test_a_bin_sees_neither_its_own_events_nor_later_rows(is_counted):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        counts, values = rng.poisson(2, (2, 20)), rng.normal(size=(2, 20))
        counts[1, :12], values[1, :13] = counts[0, :12], values[0, :13]
        found = []
        for bins, column in zip(counts, values, strict=True):
            data = hi.Events(np.repeat(np.arange(20), bins), end=20, resolution=1)
            model = hi.Hawkes(EXPONENTIAL, covariates(pd.DataFrame({"x": column})))
            found.append(hi.intensity(model, data.bin(1) if is_counted else data, np.arange(14)))
        np.testing.assert_allclose(found[0][:13], found[1][:13], rtol=1e-9)
        assert found[0][13] != found[1][13]


def random_types(size=3000, **options):
    """Two types at random, with a row at each event's time that holds its type."""
    rng = np.random.default_rng(0)
    times, types = np.sort(rng.uniform(0, size, size)), rng.integers(2, size=size)
    events = hi.Events(times, types=types, end=size, **options)
    table = pd.DataFrame({"x": np.r_[0, types]}, np.r_[-1, events.times])
    return events, table[~table.index.duplicated(keep="last")]


def fit_by_type(table, events):
    baseline = hi.Covariates(table, per_type=True)
    return hi.fit(hi.Hawkes(hi.Exponential(np.zeros((2, 2)), 1), baseline), events)


def assert_no_effect(result):
    is_beta = result.params.index.str.contains("beta")
    stderr = np.sqrt(4 / (result.nobs / 2))  # of a log rate ratio between two equal halves
    assert is_beta.sum() == 2
    assert np.abs(result.params[is_beta]).max() < 3.5 * stderr


def test_a_row_at_an_events_own_time_does_not_predict_it():
    events, table = random_types()
    result = fit_by_type(table, events.between(0, 2000))
    assert_no_effect(result)
    plain = hi.fit(hi.Exponential(np.zeros((2, 2)), 1), result.data)
    later = events.between(2000, 3000)
    gain = hi.held_out_score(result, later) - hi.held_out_score(plain, later)
    assert abs(gain) / len(later) < 0.01


def test_a_shift_between_clocks_does_not_round_an_event_past_its_row():
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        np.sort(rng.integers(9e11, size=400)), "us"
    )
    table = pd.DataFrame({"x": np.arange(400) / 400}, dates)
    model = hi.Hawkes(hi.Exponential(0, 1), covariates(table, origin="2019-03-07 11:13:17"))
    events = hi.read_events(pd.DataFrame({"time": dates[1:]}))
    expected = 0.7 * np.exp(0.8 * table["x"].to_numpy()[:-1])
    np.testing.assert_allclose(hi.intensity(model, events, events.times), expected, rtol=1e-12)


def test_on_a_coarse_clock_such_rows_warn_and_the_advice_works():
    events, table = random_types(resolution=0.01)
    with pytest.warns(hi.FitWarning, match="add one tick, 0.01,"):
        assert "add one tick" in " ".join(fit_by_type(table, events).notes)
    result = fit_by_type(table.set_axis(table.index + 0.01), events)
    assert_no_effect(result)
    assert "add one tick" not in " ".join(result.notes)


def test_a_function_that_jumps_at_the_events_warns():
    events, table = random_types()
    rates = 1 + table["x"].to_numpy()
    model = hi.Hawkes(EXPONENTIAL, lambda t: rates[table.index.searchsorted(t, "right") - 1])
    with pytest.warns(RuntimeWarning, match=r"jumps at \d\d% of the events' own times"):
        hi.log_likelihood(model, hi.Events(events.times, end=events.end))


DAILY = pd.DataFrame({"x": np.sin(np.arange(201) / 9)})
SHORT = "their last row is held until 400"


@pytest.fixture(scope="module")
def longer():
    whole = pd.DataFrame({"x": np.sin(np.arange(401) / 9)})
    return hi.simulate(hi.Hawkes(hi.Exponential(0.3, 2), covariates(whole)), 400, seed=1)


@pytest.mark.parametrize("factor", [None, hi.Periodic(7, 1)])
def test_a_fit_beyond_the_covariates_warns_once_and_keeps_a_note(factor, longer):
    baseline = hi.Covariates(DAILY) * factor if factor else hi.Covariates(DAILY)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = hi.fit(hi.Hawkes(hi.Exponential(), baseline), longer).notes
    assert [(w.category, SHORT in str(w.message)) for w in caught] == [(hi.FitWarning, True)]
    assert sum(SHORT in note for note in notes) == 1


def test_a_posterior_beyond_the_covariates_says_so(longer):
    model = hi.Hawkes(EXPONENTIAL, hi.Covariates(DAILY))
    with pytest.warns(hi.FitWarning) as caught:
        posterior = hi.sample(model, longer, draws=100, tune=100, chains=1, seed=1, progress=False)
    assert any(SHORT in str(warning.message) for warning in caught)
    assert SHORT in " ".join(posterior.notes)


@pytest.mark.long
@pytest.mark.parametrize(
    ("baseline", "words"), [(hi.Covariates(DAILY), SHORT), (hi.Trend(2), "Outside its span")]
)
def test_every_verb_warns_beyond_the_baselines_data(baseline, words, longer):
    result = hi.fit(hi.Hawkes(hi.Exponential(), baseline), longer.between(0, 200))
    later = longer.between(200, 400)
    assert words not in " ".join(result.notes)
    for call in (
        lambda: hi.held_out_score(result, later),
        lambda: hi.residuals(result, later),
        lambda: hi.log_likelihood(result, later),
        lambda: hi.intensity(result, later, 300),
        lambda: hi.simulate_counts(result, 400, paths=1, seed=1),
        lambda: hi.theory.mean(result, 400),
    ):
        with pytest.warns((hi.FitWarning, RuntimeWarning), match=words):
            call()
    with pytest.warns(RuntimeWarning, match=words):
        assert words in " ".join(hi.simulate(result, 400, seed=1).notes)
    future = {"covariates": DAILY.tail(1)} if words == SHORT else {}
    assert words in " ".join(hi.forecast(result, horizon=200, paths=10, seed=1, **future).notes)


def test_a_backtest_says_that_it_knows_the_covariates(longer):
    model = hi.Hawkes(EXPONENTIAL, hi.Covariates(DAILY))
    result = hi.backtest(model, longer, [150], horizon=5, paths=10, seed=1)
    assert "given the covariates over its horizon" in " ".join(result.notes)


def test_a_future_that_begins_late_warns(longer):
    model = hi.Hawkes(EXPONENTIAL, covariates(DAILY))
    late = pd.DataFrame({"x": [1.0]}, [230])
    with pytest.warns(RuntimeWarning, match="held until 230"):
        hi.forecast(model, longer.between(0, 200), horizon=31, paths=10, covariates=late)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"policy": [0, 1]}, [0, 10]),
        pd.concat([DAILY, DAILY.tail(1).set_axis([400])]),
    ],
)
def test_one_change_or_a_repeated_last_row_is_no_cause_to_warn(table, longer):
    result = hi.fit(hi.Hawkes(EXPONENTIAL, hi.Covariates(table)), longer)
    assert "last row" not in " ".join(result.notes)


@pytest.mark.parametrize("index", [pd.period_range, pd.interval_range])
def test_periods_count_from_their_starts(index):
    rows = index(pd.Timestamp("2020-01-01"), periods=3, freq="D")
    model = hi.Hawkes(hi.Exponential(0, 1), covariates(pd.DataFrame({"x": [0, 1, 2]}, rows)))
    events = hi.read_events(pd.DataFrame({"time": ["2020-01-01 06:00", "2020-01-03 18:00"]}))
    found = hi.intensity(model, events, ["2020-01-01 23:00", "2020-01-02 01:00"])
    np.testing.assert_allclose(found, 0.7 * np.exp([0, 0.8]))


def two_cycles(first, second):
    cycles = [hi.Periodic(period, level=1, cos=[1], sin=[0]) for period in (first, second)]
    return hi.Hawkes(hi.Exponential(0, 1), cycles[0] * cycles[1])


@pytest.mark.parametrize(
    ("periods", "end", "error"),
    # A very fast cycle is integrated apart, and may err by one of its repeats.
    [((1, 7), 3640, 1e-9), ((1, 2), 3640, 1e-9), ((1e-5, 1), 3, 1e-5 / 3)],
)
def test_two_cycles_have_the_integral_of_their_fourier_series(periods, end, error):
    orders = np.arange(-9, 10)
    shared = round(periods[1] / periods[0]) * orders  # the slow one's harmonics that match
    mean = np.sum(special.iv(orders, 1) * special.iv(shared, 1))
    found = hi.log_likelihood(two_cycles(*periods), hi.Events([], end=end))
    assert found == pytest.approx(-end * mean, rel=error)


@pytest.mark.parametrize(
    "verb", [hi.fit, hi.log_likelihood, lambda model, _: hi.simulate(model, 200)]
)
def test_two_very_short_cycles_are_refused(verb):
    with pytest.raises(ValueError, match="keep only one of the short cycles"):
        verb(two_cycles(1e-6, 1e-5), hi.Events([1, 2], end=200))
