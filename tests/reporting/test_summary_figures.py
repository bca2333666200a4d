"""The figures and warnings with which a report and the command sum up their fits."""

import json

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")


@pytest.fixture(scope="module")
def simulated():
    return reference.simulate(hi.Hawkes(hi.Exponential(0.5, 2), 1), 50, seed=1)


@pytest.fixture(scope="module")
def page(simulated, tmp_path_factory):
    """Three models near the optimum. The best has the middle ratio, and its search is cut short.

    The others also estimate the baseline, which gains nothing and so costs about 2 in AIC.
    """
    best = hi.fit(hi.Exponential(), simulated).model
    ratio = best.kernel.branching
    middle = hi.Hawkes(hi.Exponential(ratio), best.baseline)
    fits = {
        "low": hi.fit(hi.Exponential(0.9 * ratio), simulated),
        "high": hi.fit(hi.Exponential(1.1 * ratio), simulated),
        "middle": hi.fit(middle, simulated, max_iterations=1),
    }
    path = tmp_path_factory.mktemp("report") / "page.html"
    hi.report(fits, path)
    return path.read_text(encoding="utf-8"), ratio


@pytest.mark.long
def test_a_narrow_lead_is_too_close_to_call(page):
    text, _ = page
    assert "middle ranks first of 3 models" in text
    assert "by AIC, which is too close to call" in text


def test_the_spread_runs_from_the_lowest_ratio_to_the_highest(page):
    text, ratio = page
    assert f"runs from {0.9 * ratio:.3g} (low) to {1.1 * ratio:.3g} (high)" in text


def test_the_verdict_says_that_the_best_fit_did_not_converge(page):
    text, _ = page
    assert "did not converge, so do not rely on the figures below" in text


def test_the_json_has_the_offspring_in_the_window_between_its_ends(simulated, tmp_path, capsys):
    simulated.to_frame().to_csv(path := tmp_path / "events.csv", index=False)
    options = ["--kernel", "exp", "--baseline", "constant", "--start", "0", "--end", "50"]
    assert main(["fit", str(path), *options, "--json"]) == 0
    best = json.loads(capsys.readouterr().out)["best"]
    values = {row["name"]: row["estimate"] for row in best["estimates"]}
    expected = values["branching"] * -np.expm1(-values["decay"] * 50)
    offspring = best["offspring_in_window"]
    assert offspring["estimate"] == pytest.approx(expected)
    assert offspring["lower"] < offspring["estimate"] < offspring["upper"]
