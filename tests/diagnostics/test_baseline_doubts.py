"""A fit notes a cycle or a drift that it took for excitation, and seldom a false one."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.optimise.concave import best_weights
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
# Poisson rates, each with its window and what the note must say.
VARYING = {
    "daily cycle": (lambda t: 200 * (1 + 0.6 * np.sin(2 * np.pi * t)), 7, "period of about 1,"),
    "weak cycle": (lambda t: 200 * (1 + 0.3 * np.sin(2 * np.pi * t)), 7, "period of about 1,"),
    "doubling": (lambda t: 1.0 + (t > 500), 1000, "such a drift"),
    "rise": (lambda t: 0.5 + t / 500, 1000, "such a drift"),
    "fall": (lambda t: 2 - t / 1000, 1000, "such a drift"),
}
STATIONARY = {
    "poisson": (hi.Hawkes(hi.Exponential(0, 1), 1), 1000),
    "exponential": (hi.Hawkes(hi.Exponential(0.5, 2), 0.5), 1500),
    "ratio 0.97": (hi.Hawkes(hi.Exponential(0.97, 1), 0.05), 1500),
    "ratio 0.95, short window": (hi.Hawkes(hi.Exponential(0.95, 1), 0.5), 300),
    "slow": (hi.Hawkes(hi.Exponential(0.7, 0.05), 0.5), 5000),
    "slow, short window": (hi.Hawkes(hi.Exponential(0.7, 0.05), 0.5), 1000),
    "Omori, p = 1.15": (hi.Hawkes(hi.PowerLaw(0.06, 0.01, 1.15), 0.2), 3000),
    "Omori, c = 1": (hi.Hawkes(hi.PowerLaw(0.27, 1, 1.3), 0.3), 1500),
}


def poisson(name, seed):
    (rate, end, _), rng = VARYING[name], np.random.default_rng(seed)
    top = rate(np.linspace(0, end, 1001)).max()
    times = rng.uniform(0, end, rng.poisson(top * end))
    return hi.Events(times[top * rng.random(times.size) < rate(times)], end=end)


def doubts(fit):
    return [note for note in fit.notes if "mistakes for" in note or "empty stretch" in note]


@pytest.mark.long_after_first
@pytest.mark.parametrize("sets", [5, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", VARYING)
def test_a_varying_rate_is_noted(name, sets):
    fits = (hi.fit(hi.Exponential(), poisson(name, seed)) for seed in range(sets))
    share = np.mean([VARYING[name][2] in " ".join(doubts(fit)) for fit in fits])
    print(name, share)
    assert share >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("lead", [0, 1], ids=["from rest", "already running"])
@pytest.mark.parametrize("name", STATIONARY)
def test_stationary_data_are_seldom_doubted(name, lead, request):
    if name == "slow, short window":
        reason = "in 50 decay times, a drift alone often does explain the events as well"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=bool(lead)))
    model, end = STATIONARY[name]
    alarms = []
    for seed in range(300):
        times = hi.simulate(model, (1 + lead) * end, seed=[seed, 1]).times - lead * end
        events = hi.Events(times[times > 0], end=end)
        alarms.append(bool(doubts(hi.fit(reference.left_out(model.kernel), events))))
    print(name, lead, np.mean(alarms))
    assert np.mean(alarms) <= 0.07


def test_the_right_baseline_removes_the_doubt():
    events = poisson("daily cycle", 1)
    assert not doubts(hi.fit(hi.Hawkes(hi.Exponential(), hi.Periodic(1, 2)), events))
    assert not doubts(hi.fit(hi.Hawkes(hi.Exponential(), hi.Trend(2)), poisson("rise", 1)))
    assert not doubts(
        hi.fit(hi.Exponential(), reference.simulate(STATIONARY["ratio 0.97"][0], 1500, 1))
    )


def test_a_cycle_under_real_excitation_in_many_files():
    truth, files = (
        hi.Hawkes(hi.Exponential(0.5, 2), hi.Periodic(24, level=0.5, cos=[0.5], sin=[0])),
        [],
    )
    for seed, hour in enumerate((0, 7, 13, 18)):
        times = hi.simulate(truth, 480, seed=seed).times - hour
        origin = pd.Timestamp("2024-01-01") + pd.Timedelta(hours=480 * seed + hour)
        files.append(hi.Events(times, end=480 - hour, origin=origin, unit="hour"))
    assert "period of about 1 day" in doubts(hi.fit(hi.Exponential(), files))[0]


def test_the_orders_bunch_on_whole_seconds():
    orders = hi.datasets.btcusdt_orders()
    assert "period of about 1 second" in doubts(hi.fit(hi.PowerLaw(), orders))[0]


@pytest.mark.parametrize("name", ["daily cycle", "doubling"])
@pytest.mark.slow
def test_the_command_ranks_the_baseline_that_it_doubts(name, tmp_path, capsys):
    poisson(name, 1).to_frame().to_csv(path := tmp_path / "events.csv", index=False)
    page = tmp_path / "page.html"
    assert (
        main(
            [
                "fit",
                str(path),
                "--kernel",
                "exp",
                "--kernel",
                "gamma",
                "--json",
                "--report",
                str(page),
            ]
        )
        == 0
    )
    output = json.loads(capsys.readouterr().out)
    best, *others = output["ranking"]
    assert not any(title.startswith("No excitation") for title in output["skipped"])
    assert best["model"].endswith("baseline")
    assert best["branching_ratio"] < 0.01
    assert max(row["branching_ratio"] for row in others) > 0.6
    assert "under the models that fit best" in page.read_text()


def test_the_best_weights_are_those_of_a_general_optimiser():
    rng = np.random.default_rng(1)
    columns, counts, totals = (
        rng.random((50, 4)),
        rng.integers(1, 5, 50),
        np.array([20, 25, 60, 22.0]),
    )

    def loss(weights):
        return totals @ weights - counts @ np.log(0.1 + columns @ weights)

    expected = optimize.minimize(loss, np.ones(4), bounds=[(0, None)] * 4, tol=1e-12)
    weights, height = best_weights(columns, counts, totals, 0.1)
    assert height == pytest.approx(-expected.fun, abs=2e-3)
    assert weights[2] == expected.x[2] == 0
