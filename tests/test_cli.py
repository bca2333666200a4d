import json
from pathlib import Path

import pytest

from hawkes_infer.cli.app import main

CATALOGUE = str(Path(__file__).parents[1] / "data" / "central_italy.csv")
QUAKES = [CATALOGUE, "--min-mark", "3", "--start", "2016-01-01", "--end", "2018-01-01"]


def test_the_default_set_is_ranked_and_judged(capsys):
    assert main(["fit", *QUAKES]) == 0
    printed = capsys.readouterr().out
    assert printed.index("2561.175") < printed.index("2486.553") < printed.index("2277.503")
    assert "97.5%" in printed
    assert "The model does not fit" in printed


def test_json_and_plot(capsys, tmp_path):
    picture = tmp_path / "residuals.png"
    kernels = ["--kernel", "fractional", "--kernel", "CARMA(2, 1)", "--kernel", "sumexp:3"]
    assert main(["fit", *QUAKES, *kernels, "--json", "--plot", str(picture)]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert [row["model"] for row in document["ranking"]] == [
        "SumExponential(3)",
        "CARMA(2,1)",
        "Fractional",
    ]
    assert document["ranking"][2]["branching_ratio"] == "inf"
    assert document["best"]["estimates"][0]["estimate"] == pytest.approx(0.040527, rel=1e-3)
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_default_models_that_do_not_apply_are_skipped_by_name(capsys, tmp_path):
    path = tmp_path / "few.csv"
    path.write_text("time\n1\n1.1\n2\n5\n5.05\n9\n")
    assert main(["fit", str(path), "--stationary", "--json"]) == 0
    assert set(json.loads(capsys.readouterr().out)["skipped"]) >= {"sumexp(3)"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "no file missing.csv"),
        ([CATALOGUE, "--kernel", "weibull"], "no kernel 'weibull'"),
        ([CATALOGUE, "--kernel", "carma(1,1)"], "p > q"),
        ([CATALOGUE, "--min-mark", "6", "--end", "2018-01-01"], "cannot determine"),
        ([CATALOGUE, "--min-mark", "high"], "--min-mark"),
        ([CATALOGUE, "--start", "2019-01-01"], "is empty"),
        ([CATALOGUE, "--plot", "nowhere/plot.png"], "folder"),
        ([CATALOGUE, "--colour"], "--colour"),
    ],
)
def test_bad_input_prints_one_line(capsys, arguments, cause):
    assert main(["fit", *arguments]) != 0
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err
