"""Forecast a week of aftershocks from the first day of every sequence in two catalogues."""

import time

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from tests.shared import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning", "ignore:.*paths exploded"),
]


def sequences(table, main_shock, radius):
    """Round each large event with none in the day before, and ten events in the day from it."""
    days = ((table["time"] - table["time"].min()) / pd.Timedelta(days=1)).to_numpy()
    marks, (north, east) = table["mag"].to_numpy(), np.radians(table[["lat", "lon"]].to_numpy().T)
    for k in np.flatnonzero(marks >= main_shock):
        chord = (
            np.sin((north - north[k]) / 2) ** 2
            + np.cos(north) * np.cos(north[k]) * np.sin((east - east[k]) / 2) ** 2
        )
        lags = days - days[k]
        is_near = (2 * 6371 * np.arcsin(np.sqrt(chord)) <= radius) & (lags >= -90) & (lags <= 8)
        lags, near = lags[is_near], marks[is_near]
        if (
            not np.any((lags < 0) & (lags >= -1) & (near >= main_shock))
            and np.sum((lags >= 0) & (lags <= 1)) >= 10
        ):
            yield hi.Events(lags, marks=near, end=8, origin=table["time"][k], unit="day")


def experiment(found, lowest, maximum):
    rows = {}
    for seed, events in enumerate(found):
        began, model = time.process_time(), hi.etas(lowest, maximum=maximum, incomplete=True)
        posterior = hi.sample(
            model,
            events.between(0, 1),
            priors="aftershocks",
            draws=500,
            tune=200,
            seed=seed,
            progress=False,
        )
        ahead = hi.forecast(posterior, horizon=7, recorded=True, seed=seed)
        seconds = round(time.process_time() - began, 1)
        rows[events.origin.date()] = row = (
            *(len(posterior.data), ahead.score(events).observed),
            *(*ahead.quantile([0.05, 0.5, 0.95]), posterior.converged, seconds),
        )
        print(events.origin.date(), *row, flush=True)
    _, seen, lower, median, upper, *_ = np.array(list(rows.values()), float).T
    right = int(np.sum((lower <= seen) & (seen <= upper) & np.isfinite(upper)))
    factor = np.exp(np.median(np.abs(np.log(np.maximum(median, 1) / np.maximum(seen, 1)))))
    print(
        f"{np.isfinite(upper).sum()} finite and {right} right of {len(rows)}; factor {factor:.2f}"
    )
    return len(rows), right, factor


def test_italian_aftershocks():
    table = pd.read_csv(ROOT / "data/italy.csv.gz")
    table = table.set_axis(["time", "lat", "lon", "depth", "mag"], axis=1)
    table["time"] = pd.to_datetime(table["time"], format="ISO8601")
    count, right, factor = experiment(sequences(table, 4.5, 30), 2.1, 7.5)
    assert count == 21
    assert right >= 16
    assert factor <= 1.7


def test_japanese_aftershocks(external):
    """This catalogue starts at 4.5, so its main shocks and their zones are larger."""
    table = pd.read_csv(external / "japan.quakes.csv.gz").rename(columns={"long": "lon"})
    table["time"] = pd.to_datetime(table["date"] + " " + table["time"])
    count, right, factor = experiment(sequences(table, 6.9, 100), 4.5, 9.0)
    # Three standard errors below the share that ranges of 90% should hold.
    assert right >= 0.9 * count - 3 * np.sqrt(0.09 * count)
    assert factor <= 2
