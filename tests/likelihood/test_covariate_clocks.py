"""Which row of covariates an event sees, on the clocks that real tables have."""

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi

pytestmark = pytest.mark.filterwarnings("error")
NO_EXCITATION = hi.Exponential(np.zeros((2, 2)), 1)


def coefficients(table, events, factor=None):
    baseline = hi.Covariates(table, per_type=True)
    fit = hi.fit(hi.Hawkes(NO_EXCITATION, baseline * factor if factor else baseline), events)
    return fit.params.filter(like="beta").to_numpy()


def messages(digits, size=2000):
    """Times and types at random, and a row for each message that holds its type."""
    rng = np.random.default_rng(0)
    times = np.unique(rng.uniform(1, size, size).round(digits))
    types = rng.integers(2, size=times.size)
    return times, types, pd.DataFrame({"x": np.r_[0, types]}, np.r_[0, times])


@pytest.mark.parametrize("factor", [None, hi.Periodic(500, 1)])
@pytest.mark.parametrize("every", [1, 5])
def test_on_a_fine_clock_events_see_what_exact_times_do(every, factor):
    times, types, table = messages(6)
    exact, ticked = (
        hi.Events(times[::every], types=types[::every], end=2000, resolution=tick)
        for tick in (0, 1e-6)
    )
    expected = coefficients(table, exact, factor)
    assert np.abs(expected).max() < 3.5 * np.sqrt(8 / len(exact))
    np.testing.assert_allclose(coefficients(table, ticked, factor), expected, atol=1e-3)


@pytest.mark.parametrize("keep", [None, {"type": 4}])
def test_a_real_book_read_with_the_defaults_is_as_if_lagged_by_hand(keep, external):
    (path,), (book_path,) = (external.glob(f"AMZN*{name}*") for name in ("message", "orderbook"))
    ask, ask_size, bid, bid_size = np.loadtxt(book_path, delimiter=";", unpack=True)
    states = {"imbalance": (bid_size - ask_size) / (bid_size + ask_size), "spread": ask - bid}
    table = pd.DataFrame(states, np.loadtxt(path, delimiter=",", usecols=0)) / [1, 1000]
    table = table.groupby(level=0).last()
    events = hi.read_events(path, types="side", keep=keep, end=36000)
    assert events.resolution == 1e-9

    def rates(rows):
        baseline = hi.Covariates(rows, level=[1, 1], beta=[0.5, -0.5])
        return hi.intensity(hi.Hawkes(NO_EXCITATION, baseline), events, events.times)

    before = table.to_numpy()[np.maximum(table.index.searchsorted(events.times - 5e-10) - 1, 0)]
    # A double holds these times to 1% of a tick, which blends so much of the next row in.
    np.testing.assert_allclose(rates(table)[0], np.exp(before @ [0.5, -0.5]), rtol=0.03)
    lagged = table.set_axis(np.r_[table.index[0], table.index[1:] + 1e-9])
    np.testing.assert_allclose(coefficients(table, events), coefficients(lagged, events), atol=0.01)


def test_on_a_coarser_clock_a_few_of_the_messages_get_the_warning_too():
    times, types, table = messages(2)
    events = hi.Events(times[::5], types=types[::5], end=2000, resolution=0.01)
    model = hi.Hawkes(NO_EXCITATION, hi.Covariates(table, level=[1, 1], beta=[1]))
    with pytest.warns(RuntimeWarning, match="add one tick"):
        hi.log_likelihood(model, events)


def test_rows_that_were_rounded_otherwise_than_their_events_warn():
    times, types, _ = messages(9)
    seconds = 1.6e9 + times
    events = hi.read_events(pd.DataFrame({"timestamp": seconds, "k": types}), types="k")
    table = pd.DataFrame({"x": types}, pd.to_datetime(seconds, unit="s"))
    with pytest.warns(hi.FitWarning, match="index the rows by the events' own times"):
        coefficients(table, events)
    found = coefficients(table.set_axis(events.times), events)
    assert np.abs(found).max() < 3.5 * np.sqrt(8 / len(events))


def poisson_fit(table, events):
    return hi.fit(hi.Hawkes(hi.Exponential(0, 1), hi.Covariates(table)), events)


def test_dates_that_count_as_midnights_warn_and_the_advice_works():
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", periods=2000)
    is_wet = rng.random(days.size) < 0.2
    dates = pd.DataFrame({"date": days[rng.random(days.size) < np.where(is_wet, 0.4, 0.05)]})
    rain = pd.DataFrame({"rain": is_wet}, days)
    with pytest.warns(hi.FitWarning, match="see the row before it.*resolution="):
        poisson_fit(rain, hi.read_events(dates))
    fit = poisson_fit(rain, hi.read_events(dates, resolution="1D"))
    assert abs(fit.params.filter(like="beta").item() - np.log(8)) < 3 * np.sqrt(1 / 160 + 1 / 80)


@pytest.mark.parametrize("frequency", ["D", "B", "W", "MS"])
def test_a_timetable_with_events_on_its_days_is_no_cause_to_warn(frequency):
    rng = np.random.default_rng(0)
    days = pd.date_range("2000-01-01", periods=300, freq=frequency)
    dates = pd.DataFrame({"date": days.repeat(rng.poisson(4, days.size))})
    table = pd.DataFrame({"x": rng.normal(size=days.size)}, days)
    notes = poisson_fit(table, hi.read_events(dates, resolution="1D")).notes
    assert "covariates" not in " ".join(notes)
