"""Dates and durations wherever a time is taken, and a fit wherever a model is."""

import datetime

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi

TWO_HOURS = [
    "2h",
    "120 min",
    datetime.timedelta(hours=2),
    pd.Timedelta(hours=2),
    np.timedelta64(2, "h"),
    np.timedelta64(7200 * 10**9, "ns"),
]
SEPTEMBER = [  # day 244
    "2016-09-01",
    "2016-09-01T02:00+02:00",
    datetime.date(2016, 9, 1),
    pd.Timestamp("2016-09-01 09:00", tz="Asia/Tokyo"),
    np.datetime64("2016-09-01", "ns"),
]


@pytest.fixture(scope="module")
def fit():
    return hi.fit(hi.Exponential(), hi.datasets.central_italy(min_mark=3.0).between(0, 240))


@pytest.mark.parametrize("span", TWO_HOURS, ids=str)
def test_durations(span, fit, quakes):
    assert hi.forecast(fit, horizon=span, paths=2, seed=1).horizon == 1 / 12
    assert quakes.bin(span) == quakes.bin(1 / 12)
    assert quakes.jitter(width=span, seed=1) == quakes.jitter(width=1 / 12, seed=1)
    assert hi.moments(fit, span).mean == hi.moments(fit.model, 1 / 12).mean
    assert hi.simulate(fit, span, seed=1).end == 1 / 12
    assert hi.Counts([1], span, unit="hour").width == 2
    dated, plain = (
        hi.Hawkes(fit.model.kernel, hi.Periodic(period, level=1, cos=[1], sin=[0]))
        for period in (span, 1 / 12)
    )
    assert hi.log_likelihood(dated, quakes) == hi.log_likelihood(plain, quakes)
    with pytest.raises(ValueError, match="plain numbers"):
        hi.forecast(fit.model, hi.Events([1], end=2), horizon=span)
    with pytest.raises(ValueError, match="not a duration"):
        quakes.between(0, span)


@pytest.mark.long
@pytest.mark.parametrize("date", SEPTEMBER, ids=str)
def test_dates(date, fit, quakes):
    assert quakes.between(date, "2017-01-01") == quakes.between(244, 366)
    assert hi.forecast(fit, horizon=date, paths=2, seed=1).horizon == 4
    assert hi.simulate(fit, date, history=fit.data, seed=1).end == 244
    assert hi.theory.mean(fit, date, history=fit.data) == hi.theory.mean(fit, 244, history=fit.data)
    for verb in (hi.intensity, hi.compensator):
        assert (
            verb(fit, quakes, date) == verb(fit, quakes, [date])[0] == verb(fit.model, quakes, 244)
        )
    assert list(
        hi.Events([date], end="2017-01-01", origin="2016-01-01T00:00Z", unit="day").times
    ) == [244]
    stepped = hi.fit(hi.Hawkes(fit.model.kernel, hi.Piecewise([date])), quakes)
    assert list(stepped.model.baseline.breaks) == [244]
    with pytest.raises(ValueError, match="no dated data"):
        hi.Events([1], end=500).between(0, date)


def test_a_fit_stands_for_its_model_and_brings_its_clock(fit, quakes):
    drawn = hi.simulate(fit, 100, seed=1)
    assert list(drawn.times) == list(hi.simulate(fit.model, 100, seed=1).times)
    assert (drawn.origin, drawn.unit) == (quakes.origin, "day")
    assert hi.log_likelihood(fit, fit.data) == pytest.approx(fit.llf, rel=1e-12)
    local = pd.date_range("2016-09-01 09:00", periods=2, tz="Asia/Tokyo")
    assert list(hi.intensity(fit, quakes, local)) == list(hi.intensity(fit, quakes, [244, 245]))
    with pytest.raises(ValueError, match="fitted in days"):
        hi.intensity(fit, hi.Events([1], end=2, unit="second"), 1)


def test_a_saved_fit_keeps_its_zone(tmp_path):
    days = pd.Series(["2020-01-01", "2020-03-01", "2020-12-01"])
    hi.save(
        hi.fit(hi.Exponential(0.1, 1), hi.read_events(days, timezone="Europe/Rome")), tmp_path / "a"
    )
    assert hi.load(tmp_path / "a").data.between(0, "2020-07-01").end == 182 - 1 / 24


@pytest.mark.parametrize("span", ["1M", "3 months", "soon", "-2h", np.timedelta64(1, "M")], ids=str)
def test_what_has_no_fixed_length_is_refused(span, quakes):
    with pytest.raises(ValueError, match="width must be"):
        quakes.bin(span)
