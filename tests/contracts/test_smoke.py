"""One short pass through the library, which `make lowest` runs with the oldest dependencies."""

import json
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from tests.references.general import weibull
from tests.shared import ROOT, SAVED, rhythm

CATALOGUE = ROOT / "data" / "central_italy.csv"
LOG_LIKELIHOOD = 2277.503


@pytest.fixture(scope="module")
def fit(quakes: hi.Events) -> hi.Fit:
    return hi.fit(hi.Exponential(), quakes)


def test_fit_simulate_and_forecast(fit: hi.Fit) -> None:
    assert fit.llf == pytest.approx(LOG_LIKELIHOOD, abs=1e-3)
    params = fit.params
    params.iloc[0] = -1
    assert fit.params.iloc[0] > 0
    events = hi.simulate(hi.Hawkes(hi.Exponential(0.5, 2), 0.5), 10_000, seed=1)
    assert abs(len(events) - 10_000) < 4 * 200  # the count's variance is 4 times its mean
    assert hi.forecast(fit, horizon=30, paths=50, seed=1).counts.mean() > 0


def test_sample(posterior: hi.Posterior, fit: hi.Fit, tmp_path: Path) -> None:
    hi.save(posterior, tmp_path / "posterior.json")
    assert hi.load(tmp_path / "posterior.json").summary() == posterior.summary()
    means = posterior.estimates().loc[fit.params.index].iloc[:, 0]
    assert np.all(abs(means - fit.params) < fit.bse)


def test_a_users_own_model(quakes: hi.Events, fit: hi.Fit) -> None:
    with pm.Model():
        kernel = hi.Exponential(pm.Uniform("branching", 0, 2), fit.params["decay"])
        hi.HawkesProcess("events", hi.Hawkes(kernel, fit.params["baseline"]), observed=quakes)
        mode = pm.find_MAP(progressbar=False)
    assert mode["branching"] == pytest.approx(fit.params["branching"], rel=1e-3)


@pytest.mark.parametrize("path", sorted(SAVED.glob("v*.json")), ids=lambda path: path.stem)
def test_saved_files(path: Path, tmp_path: Path) -> None:
    functions = {"rhythm": rhythm, "weibull": weibull}
    expected = json.loads((SAVED / "expected.json").read_text())[path.stem]
    hi.save(hi.load(path, functions=functions), tmp_path / "again.json")
    assert hi.load(tmp_path / "again.json", functions=functions).summary() == expected["summary"]


def test_the_command_and_its_report(capsys: pytest.CaptureFixture[str], tmp_path: Path) -> None:
    assert main(["fit", "--help"]) == 0
    assert "--min-mark" in capsys.readouterr().out
    assert main(["fit", "--no-such-flag"]) == 2
    page, saved = tmp_path / "report.html", str(tmp_path / "fit.json")
    rows = [str(CATALOGUE), "--min-mark", "3", "--start", "2016-01-01", "--end", "2018-01-01"]
    options = ["--kernel", "exponential", "--report", str(page), "--save", saved]
    assert main(["fit", *rows, *options]) == 0
    assert str(LOG_LIKELIHOOD) in capsys.readouterr().out
    assert "Exponential" in page.read_text(encoding="utf-8")
    assert main(["forecast", saved, "--horizon", "1", "--paths", "20", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["paths"] == 20
