import json
import subprocess
import sys

import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from tests.shared import CATALOGUE, QUAKES


@pytest.mark.long
def test_the_default_set_is_ranked_and_judged(capsys):
    assert main(["fit", *QUAKES]) == 0
    printed = capsys.readouterr().out
    assert printed.index("2758.978") < printed.index("2561.175")
    assert printed.index("2561.175") < printed.index("2486.553") < printed.index("2277.503")
    assert "97.5%" in printed
    assert "does not fit: the cumulative count drifts" in printed


@pytest.mark.long
def test_json_and_plot(capsys, tmp_path):
    picture = tmp_path / "residuals.png"
    kernels = ["--kernel", "fractional", "--kernel", "CARMA(2, 1)", "--kernel", "sumexp:3"]
    kernels += ["--baseline", "constant"]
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
        ([CATALOGUE, "--kernel", "nonesuch"], "no kernel 'nonesuch'"),
        ([CATALOGUE, "--kernel", "carma(1,1)"], "p > q"),
        ([CATALOGUE, "--min-mark", "6", "--end", "2018-01-01"], "cannot determine"),
        ([CATALOGUE, "--min-mark", "high"], "--min-mark"),
        ([CATALOGUE, "--start", "2019-01-01"], "is empty"),
        ([CATALOGUE, "--plot", "nowhere/plot.png"], "folder"),
        ([CATALOGUE, "--kernel", "etas", "--no-marks"], "needs magnitudes"),
        ([CATALOGUE, "--baseline", "piecewise:1"], "no baseline"),
        ([CATALOGUE, "--baseline", "hourly"], "no baseline"),
        ([CATALOGUE, "--types", "side"], "no column 'side'"),
        ([CATALOGUE, "--save", CATALOGUE, "--kernel", "none"], "overwrite the data"),
        ([CATALOGUE, "--colour"], "--colour"),
    ],
)
def test_bad_input_prints_one_line(capsys, arguments, cause):
    assert main(["fit", *arguments]) != 0
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err


def test_simulated_events_are_read_back(capsys, tmp_path):
    path = str(tmp_path / "events.csv")
    model = ["--kernel", "carma:2,0", "--param", "a=5,4", "--param", "b=2.4", "--baseline", "1"]
    assert main(["simulate", *model, "--end", "3000", "--seed", "1", "-o", path]) == 0
    assert "cluster method" in capsys.readouterr().err
    expected = hi.simulate(hi.Hawkes(hi.CARMA(a=[5, 4], b=[2.4]), 1), 3000, seed=1)
    assert hi.read_events(path, start=0, end=3000) == expected
    assert main(["fit", path, "--kernel", "carma:2,0", "--json"]) == 0
    ratio = json.loads(capsys.readouterr().out)["best"]["estimates"][-1]
    assert abs(ratio["estimate"] - 0.6) < 4 * ratio["stderr"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["branching=0.5"], "also needs --param decay"),
        (["branching=0.5", "rate=1"], "no parameter 'rate'"),
        (["branching=0.5", "decay=fast"], "expected decay=NUMBER"),
        (["branching=3", "decay=1"], "max_events"),
    ],
)
def test_a_bad_simulation_prints_one_line(capsys, settings, cause):
    arguments = ["simulate", "--kernel", "exp", "--baseline", "1", "--end", "100"]
    assert main(arguments + [f"--param={setting}" for setting in settings]) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.long
@pytest.mark.parametrize(
    ("baseline", "parameters"),
    [("daily", 13), ("piecewise:4", 13), ("0.1", 5), ("periodic:900", 11)],
)
def test_types_and_baselines(capsys, baseline, parameters):
    orders = [CATALOGUE.replace("central_italy.csv", "btcusdt_orders.csv.gz"), "--unit", "second"]
    options = ["--types", "side", "--baseline", baseline, "--end", "2024-01-01T12:00"]
    assert main(["fit", *orders, *options, "--kernel", "exp", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["ranking"][0]["parameters"] == parameters
    assert "branching[buy, sell]" in [row["name"] for row in document["best"]["estimates"]]
    assert {row["type"] for row in document["residuals"]["tests"]} == {"all types", "buy", "sell"}


@pytest.mark.long
def test_labels_stay_text_in_the_terminal(capsys, tmp_path):
    path, labels = tmp_path / "events.csv", ["[red]$a^$", "\x1b[2J"]
    path.write_text("time,kind\n" + "".join(f"{t**1.1},{labels[t % 2]}\n" for t in range(40)))
    assert main(["fit", str(path), "--types", "kind", "--kernel", "exp"]) == 0
    printed = capsys.readouterr().out
    assert "[red]$a^$ / Ljung-Box" in printed
    assert "\x1b" not in printed
    typed = hi.residuals(hi.fit(hi.Exponential(), hi.read_events(path, types="kind")))
    typed.by_type[labels[0]].plot().savefig(tmp_path / "label.png")


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [["--kernel", "etas", "--max-mark", "7"], ["--kernel", "exp", "--bayes", "--seed", "1"]],
)
def test_a_saved_result_is_forecast(capsys, tmp_path, options):
    saved, picture = str(tmp_path / "result.json"), tmp_path / "fan.svg"
    assert main(["fit", *QUAKES, *options, "--save", saved]) == 0
    assert ("R-hat" in capsys.readouterr().out) == ("--bayes" in options)
    arguments = ["forecast", saved, "--horizon", "30", "--paths", "100", "--seed", "2"]
    assert main([*arguments, "--json", "--plot", str(picture)]) == 0
    expected = hi.forecast(hi.load(saved), horizon=30, paths=100, seed=2).quantile(0.95)
    assert json.loads(capsys.readouterr().out)["counts"][-1] == expected
    assert picture.stat().st_size
    assert main([*arguments, "--above", "5"]) == ("--bayes" in options)


def test_counts_from_a_file_or_from_binned_events(capsys, tmp_path):
    events = hi.simulate(hi.Hawkes(hi.Exponential(0.6, 1), 0.5), 2000, seed=1)
    events.to_frame().to_csv(tmp_path / "events.csv", index=False)
    events.bin(0.5).to_frame().to_csv(tmp_path / "counts.csv", index=False)
    common = ["--kernel", "exp", "--kernel", "gamma", "--method", "whittle", "--json"]
    assert main(["fit", str(tmp_path / "counts.csv"), "--counts", *common]) == 0
    read = json.loads(capsys.readouterr().out)
    window = ["--start", "0", "--end", "2000", "--plot", str(tmp_path / "acf.png")]
    assert main(["fit", str(tmp_path / "events.csv"), "--bin", "0.5", *window, *common]) == 0
    assert json.loads(capsys.readouterr().out) | {"reading": read["reading"]} == read
    assert (read["data"]["bins"], len(read["ranking"])) == (4000, 2)
    assert main(["fit", str(tmp_path / "counts.csv"), "--counts", "--bayes", *common]) == 1


def test_one_size_of_0_does_not_turn_the_rest_into_magnitudes(capsys, tmp_path):
    rows = [f"{k + k % 7 / 9},{1 + k}" for k in range(30)]
    (tmp_path / "marked.csv").write_text("\n".join(["time,size", *rows, "31.5,0"]))
    command = ["fit", str(tmp_path / "marked.csv"), "--kernel", "exponential"]
    assert main([*command, "--mark", "size"]) == 1
    assert "no size can be 0" in " ".join(capsys.readouterr().err.split())
    assert main([*command, "--no-marks", "--baseline", "constant"]) == 0


def test_a_file_that_lists_sequences_needs_no_group(capsys, tmp_path):
    sequences = [{"time": [0, 1.5, 2, 4.25]}, {"time": [0.25, 0.5, 3]}]
    (tmp_path / "sequences.json").write_text(json.dumps(sequences))
    assert main(["fit", str(tmp_path / "sequences.json"), "--kernel", "exponential"]) == 0
    assert "7 events in 2 sequences" in capsys.readouterr().out


def test_a_refusal_to_fit_passes_on_the_readers_advice(capsys, tmp_path):
    (tmp_path / "serials.csv").write_text("date\n44256\n44257\n44260\n")
    assert main(["fit", str(tmp_path / "serials.csv")]) == 1
    assert "epoch='excel' (--epoch)" in capsys.readouterr().err


def test_the_help_does_not_wait_for_the_library():
    program = (
        "import sys; from hawkes_infer.cli.app import main; main(['fit', '--help']);"
        "assert 'numpy' not in sys.modules"
    )
    assert "--kernel" in subprocess.check_output([sys.executable, "-c", program], text=True)
