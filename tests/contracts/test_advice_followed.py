"""Provoke a complaint, do what it says, and see it go: in Python and in the commands.

A remedy is a pattern for the words of the message, and those words are what is then passed on.
"""

import inspect
import json
import re
import shlex
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import app, main

MODEL = hi.Hawkes(hi.Exponential(0.5, 2), baseline=0.5)


def rng():
    return np.random.default_rng(0)


def clustered(end=300):
    return hi.simulate(MODEL, end, seed=1).times


def table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def dated(days):
    return (pd.Timestamp("2021-03-01") + pd.to_timedelta(days, unit="D")).round("ms")


def plain():
    return table(time=clustered())


def rounded():
    return table(time=np.floor(clustered() * 2) / 2)


def few_ties():
    return table(time=np.sort(np.append(clustered(), clustered()[5])))


def trades():
    times = np.repeat(np.unique(np.round(clustered(), 2)), 3)
    return table(time=times, size=rng().integers(1, 500, times.size))


def quakes():
    times = np.floor(clustered(60) * 2) / 2
    return table(time=times, mag=np.round(3 + rng().exponential(0.43, times.size), 1))


def cycling():
    times = np.sort(rng().uniform(0, 20, 1500))
    return table(time=times[rng().random(1500) < np.exp(np.sin(2 * np.pi * times) - 1)])


def drifting():
    return table(time=np.sort(rng().exponential(40, 900).clip(max=100))[:800])


def humped():
    return table(time=np.sort(100 * rng().beta(3, 3, 600)))


def interrupted(clock=np.asarray):
    times = np.sort(rng().uniform(0, 100, 800))
    return table(time=clock(times[(times < 40) | (times > 60)]))


def office_hours():
    return table(time=dated(np.sort(rng().integers(0, 5, 600) + rng().uniform(9, 17, 600) / 24)))


def cascades():
    times = [np.append(0, np.sort(rng().exponential(1 + k, 5))) for k in range(20)]
    return table(time=np.concatenate(times), user=np.repeat(np.arange(20), 6))


def wave():
    return table(count=rng().poisson(2 + 200 * np.exp(-(((np.arange(200) - 100) / 25) ** 2))))


def binned():
    return table(count=hi.simulate(MODEL, 200, seed=1).bin(1).values)


def days_missing():
    days = np.delete(np.arange(80), [7, 30])
    return table(date=dated(days), count=rng().poisson(5, days.size))


def two_cases():
    return table(time=clustered(), side=rng().choice(["buy", "Buy", "sell"], clustered().size))


def mark_missing():
    return table(
        time=clustered(), mag=np.append(np.nan, 3 + rng().exponential(0.4, clustered().size - 1))
    )


def either_way():
    days = [f"{d:02}/{m:02}/2020" for d in range(1, 13) for m in range(1, 13)]
    return table(date=rng().permutation(days))


def counts_in_columns():
    return table(Date=dated(np.arange(60)), North=rng().poisson(5, 60), South=rng().poisson(9, 60))


def digits():
    dates = dated(clustered())
    return table(Date=dates.strftime("%y%m%d"), Time=dates.strftime("%H%M%S"))


def blasts():
    times = clustered()
    return table(time=times, event_type=rng().choice(["earthquake", "quarry blast"], times.size))


def catalogues():
    times = np.sort(rng().uniform(0, 100, (3, 60))).ravel()
    return table(time=times, catalog_id=np.repeat([0, 1, 2], 60))


def foreign_clock():
    dates = dated(clustered())
    parts = {"year": dates.year, "month": dates.month, "day": dates.day}
    return table(**parts, ora=dates.hour, minuto=dates.minute)


class Case(NamedTuple):
    """`flags` and `arguments` provoke it. A remedy is a pattern, and what to add to its match."""

    text: object
    complaint: str
    flag: str | tuple[str, str]
    argument: str | tuple[str, str] | None
    flags: str = ""
    arguments: str = ""
    more_flags: str = ""  # the second step of advice that has two
    more_arguments: str = ""


COUNTS = "--counts --width 1", "counts=True, width=1"
EXACT = "--resolution 0", "resolution=0"
LIKELIHOOD = "--method likelihood", "method='likelihood'"
ETAS = "--kernel etas --incomplete", "model=etas(3, incomplete=True)"


def both(*pairs):
    flags, arguments = zip(*pairs, strict=True)
    return " ".join(flags), ", ".join(arguments)


def method(name):
    return f"--method {name}", f"method='{name}'"


CASES = {
    "no time column": Case(
        lambda: table(a=clustered(), b=clustered()),
        "usual name for times",
        ("--time", " a"),
        ("time=", "'a'"),
    ),
    "repeated rows": Case(
        lambda: table(time=np.tile(clustered(), 2), id=np.tile(np.arange(clustered().size), 2)),
        "downloads that overlap",
        "--drop-duplicates",
        "drop_duplicates=True",
    ),
    "letter case": Case(
        two_cases, "letter case", "--merge-case", "merge_case=True", "--types side", "types='side'"
    ),
    "missing mark": Case(mark_missing, "no mark|correct that row", "--no-marks", "mark=False"),
    "day or month": Case(either_way, "day_first", "--day-first", ("day_first=", "True")),
    "absent bins": Case(
        days_missing, "absent=", ("--absent", " zero"), "absent='zero'", "--counts", "counts=True"
    ),
    "unobserved bins": Case(
        days_missing,
        "absent=",
        ("--absent", " unobserved"),
        "absent='unobserved'",
        "--counts",
        "counts=True",
    ),
    "no width": Case(
        binned, "bins' width", ("--width", " 1"), ("width=", "1"), "--counts", "counts=True"
    ),
    "counts in columns": Case(
        counts_in_columns,
        "read as one event",
        r"--counts --count [\w,]+",
        (r"count='.*?'", ", counts=True"),
    ),
    "digits": Case(
        digits,
        "give their form",
        ("--date-format", " '%y%m%d %H%M%S'"),
        r"date_format='.*?'",
        "",
        "",
        "--time Date,Time",
        "time='Date,Time'",
    ),
    "kinds of event": Case(blasts, "were read as one", r"--keep [\w=]+", r"keep=\{.*?\}"),
    "catalogues": Case(catalogues, "merged in time", ("--group", " catalog_id"), r"group='.*?'"),
    "Excel's dates": Case(
        lambda: table(date=44256 + clustered()),
        "plain numbers\\. If",
        ("--epoch", " excel"),
        "epoch='excel'",
    ),
    "unread clock": Case(
        foreign_clock, "were not read", ("--time", " year,month,day,ora,minuto"), r"time='.*?'"
    ),
    "guessed clock": Case(rounded, "stands for its whole tick", *EXACT),
    "ignored clock": Case(
        rounded, "Taking them as exact", r"--resolution [\d.]+", r"resolution=[\d.]+", *EXACT
    ),
    "clock and blind time": Case(quakes, "does not support counts or a coarse", *EXACT, *ETAS),
    "ignored clock and blind time": Case(
        quakes, "Taking them as exact", "--jitter", r"events\.jitter\(\)", *both(ETAS, EXACT)
    ),
    "ignored clock and ordered ties": Case(
        rounded,
        "leave out ties=",
        r"--resolution [\d.]+",
        r"resolution=[\d.]+",
        "--ties ordered",
        "ties='ordered'",
        "--ties simultaneous",
        "ties='simultaneous'",
    ),
    "ties ordered": Case(few_ties, "do not excite each other", "--ties ordered", "ties='ordered'"),
    "ties jittered": Case(few_ties, "tied with", "--jitter", r"events\.jitter\(\)"),
    "ties merged": Case(few_ties, "tied with", "--merge-ties", r"events\.merge_ties\(\)"),
    "one cause": Case(
        trades,
        "Far more events share|Taking them as exact|whole tick",
        "--merge-ties",
        r"events\.merge_ties\(\)",
    ),
    "sizes": Case(
        trades,
        "Far more events share|largest of the tied",
        "--merge-marks sum",
        r"merge_ties\(marks='sum'\)",
        "--mark size",
        "mark='size'",
    ),
    "cycle": Case(cycling, "has a cycle", r"--baseline periodic:[\d.:]+", r"Periodic\(.*?\)"),
    "drift": Case(drifting, "The rate (drifts|changes)", r"--baseline trend:\d+", r"Trend\(\d+\)"),
    "stiff trend": Case(
        humped,
        "Replace the baseline's trend",
        r"--baseline trend:\d+",
        r"Trend\(\d+\)",
        "--baseline trend:1",
        "Trend(1)",
    ),
    "event times by moments": Case(
        plain,
        "not apply to event times|events are fitted by",
        ("--bin", " 1"),
        (r"events\.bin\(", "1)"),
        *method("whittle"),
    ),
    "hours": Case(office_hours, "cannot explain", r"--hours [\d:-]+", r"hours='.*?'"),
    "first event": Case(
        cascades,
        "open at an event",
        "--given-first",
        r"events\.given_first\(\)",
        "--group user",
        "group='user'",
    ),
    "iterations": Case(
        plain,
        "did not converge",
        ("--max-iterations", " 500"),
        ("max_iterations", "=500"),
        "--max-iterations 1",
        "max_iterations=1",
    ),
    "ratio of 1 by moments": Case(wave, "did not converge", *LIKELIHOOD, *COUNTS),
    "ratio of 1 by Whittle": Case(
        wave, "did not converge", *LIKELIHOOD, *both(COUNTS, method("whittle"))
    ),
    "exploding simulations": Case(
        wave,
        "simulations explode",
        *LIKELIHOOD,
        *both(COUNTS, method("simulated"), ("--seed 1", "seed=1")),
    ),
    "unobserved bins by moments": Case(
        days_missing,
        "does not support",
        *LIKELIHOOD,
        *both(
            ("--counts --absent unobserved", "counts=True, absent='unobserved'"), method("moments")
        ),
    ),
    "sparse without types": Case(
        lambda: two_cases().replace("Buy", "buy").replace("side", "kind_of"),
        "these data have none",
        ("--types", " kind_of"),
        ("types=", "'kind_of'"),
        "--sparse",
        "sparse=True",
    ),
}
SLOW = {
    "exploding simulations",
    "stiff trend",
    "ignored clock and blind time",
    "ratio of 1 by Whittle",
}


@pytest.fixture
def run(capsys):
    def status_and_words(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            status = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        return status, " ".join(re.sub(r"(?<=\w-)\n\s*", "", printed.out + printed.err).split())

    return status_and_words


def fit_command(run, path, flags):
    kernel = [] if "--kernel" in flags else ["--kernel", "exponential"]
    return run("fit", path, *kernel, "--baseline", "constant", *shlex.split(flags))


def fit_in_python(path, *words):
    """Each of the words is some keyword arguments, a baseline, or a method of the events."""
    settings, methods, baseline = {}, [], None
    names = {name: getattr(hi, name) for name in ("etas", "Periodic", "Trend")}
    for text in words:
        if re.match(r"[A-Z]", text):
            baseline = eval(text, names)
        elif re.match(r"[\w.]+\(", text):
            methods.append(f"events.{text.removeprefix('events.')}")
        else:
            settings |= eval(f"dict({text})", names)
    model = settings.pop("model", hi.Hawkes(hi.Exponential(), baseline))
    read = hi.read_counts if settings.pop("counts", False) else hi.read_events
    fitting = {n: settings.pop(n) for n in inspect.signature(hi.fit).parameters if n in settings}
    try:
        data = read(path, **settings)
        for text in methods:
            change = eval(f"lambda events: {text}")
            data = {n: change(e) for n, e in data.items()} if "group" in settings else change(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hi.FitWarning)  # the notes repeat them
            return 0, " ".join(hi.fit(model, data, **fitting).notes)
    except ValueError as error:
        return 1, str(error)


def advised(remedy, words):
    pattern, rest = (remedy, "") if isinstance(remedy, str) else remedy
    match = re.search(pattern, words)
    assert match, words
    return match[0] + rest


@pytest.fixture(
    params=[pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES]
)
def case(request, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(CASES[request.param].text())
    return CASES[request.param], path


@pytest.mark.long_after_first
def test_advice_in_the_command(case, run):
    case, path = case
    _, before = fit_command(run, path, case.flags)
    assert re.search(case.complaint, before), before
    status, after = fit_command(
        run, path, f"{case.flags} {case.more_flags} {advised(case.flag, before)} --seed 1"
    )
    assert status == 0, after
    assert not re.search(case.complaint, after), after


@pytest.mark.long_after_first
def test_advice_in_python(case):
    case, path = case
    _, before = fit_in_python(path, case.arguments)
    assert re.search(case.complaint, before), before
    remedy = advised(case.argument, before).replace("jitter()", "jitter(seed=1)")
    status, after = fit_in_python(path, case.arguments, case.more_arguments, remedy)
    assert status == 0, after
    assert not re.search(case.complaint, after), after


@pytest.mark.long
@pytest.mark.parametrize("clock", [np.asarray, dated])
def test_an_empty_stretch_can_be_given_as_it_is_printed(clock, run, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(interrupted(clock))
    events = hi.read_events(path)
    note = next(note for note in hi.fit(hi.Exponential(), events).notes if "empty stretch" in note)
    ends = re.search(r"stretch: (.*?) to (.*?)\. They", note).groups()
    gap = ends if events.origin else tuple(map(float, ends))
    clock = {"origin": events.origin, "unit": events.unit}
    given = hi.Events(events.times, start=events.start, end=events.end, gaps=[gap], **clock)
    assert not any("empty stretch" in note for note in hi.fit(hi.Exponential(), given).notes)
    status, words = fit_command(run, path, f"--gap '{'/'.join(ends)}' --json")
    assert status == 0
    assert "empty stretch" not in words
    assert json.loads(words)["data"]["events"] == len(events)


@pytest.mark.slow
def test_a_refused_simulator_is_replaced_under_the_name_that_it_was_given(run, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(binned())
    flags = "--counts --width 1 --kernel gamma --method simulated --max-iterations 1 --seed 1"
    status, words = fit_command(run, path, f"{flags} --simulator exact")
    assert status == 1
    assert words.endswith("use 'cluster'")
    assert fit_command(run, path, f"{flags} --simulator cluster")[0] == 0


def test_merged_ties_are_not_sent_back_to_a_resolution_that_merging_removes(run, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(rounded())
    _, words = run("fit", path, "--kernel", "exponential", "--merge-ties")
    assert "do not merge them" in words
    assert "--resolution" not in words
    assert not re.search("cycle|periodic", words)  # the clock's tick is none
    assert "do not merge them" not in fit_command(run, path, "")[1]


@pytest.mark.slow
def test_advice_on_a_short_posterior(run, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(plain())
    _, words = fit_command(run, path, "--bayes --draws 20 --seed 1")
    assert "draws is --draws" in words
    status, words = fit_command(run, path, "--bayes --draws 2000 --sampler nuts --seed 1")
    assert status == 0
    assert "sampler='nuts'" in words
    assert "Raise" not in words


def test_a_forecast_says_that_the_notes_of_its_fit_need_that_command(run, tmp_path):
    path, saved = tmp_path / "data.csv", tmp_path / "fit.json"
    path.write_text(few_ties())
    assert "hawkes-infer" not in fit_command(run, path, f"--save {saved}")[1]
    for form in ([], ["--json"]):
        _, words = run("forecast", saved, "--horizon", 1, "--paths", 100, *form)
        assert re.search(r"For [^.]*--merge-ties[^.]*, use hawkes-infer fit\.", words), words


def test_a_forecast_that_explodes_names_its_flag(run, tmp_path):
    hi.save(hi.fit(hi.Exponential(), hi.simulate(MODEL, 300, seed=1)), tmp_path / "fit.json")
    command = "forecast", tmp_path / "fit.json", "--horizon", 50, "--paths", 100, "--seed", 1
    assert "--max-events" in run(*command, "--max-events", 50)[1]
    assert "exploded" not in run(*command, "--max-events", 5000)[1]


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("flags", "pattern", "remedy"),
    [
        ("--max-events 5", r"max_events is (--max-events)", "{} 5000"),
        ("--method ogata", r"use '(\w+)'", "--method {}"),
        ("--method exact", r"use '(\w+)'", "--method {}"),
        ("--method perfect --gap 1/2", r"use '(\w+)'", "--method {}"),
        ("--method ivi --gap 1/2", r"'(cluster)'", "--method {}"),
        ("--steps 400", r"'(\w+)' does", "--method {}"),
        (
            "--method ivi --steps 1 --param branching=1.5 --end 3",
            r"at least (\d+) steps",
            "--steps {}",
        ),
    ],
)
def test_advice_in_simulate(flags, pattern, remedy, run):
    model = "--kernel gamma --param branching=0.5 --param shape=0.5 --param rate=2 --baseline 1"
    command = f"simulate {model} --end 20 --seed 1 {flags}".split()
    status, words = run(*command)
    assert status == 1
    status, words = run(*command, *remedy.format(re.search(pattern, words)[1]).split())
    assert status == 0, words
    assert "warning" not in words


def test_aftershocks_says_which_flags_of_a_reader_it_lacks(run, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(table(time=dated(np.arange(4)), mag=["3.1", "3.4", "big", "3.0"]))
    status, words = run("aftershocks", path)
    assert status == 1
    assert words.endswith("For --no-marks, use hawkes-infer fit.")


@pytest.mark.parametrize("command", [command.name for command in app.registered_commands])
def test_every_command_gives_directions(run, monkeypatch, command):
    def refuse(options):
        raise ValueError("try fit_many")

    monkeypatch.setattr(f"hawkes_infer.cli.{command}.run", refuse)
    required = {
        "forecast": ["saved.json", "--horizon=1"],
        "simulate": ["--kernel=exp", "--baseline=1", "--end=1"],
    }
    status, words = run(command, *required.get(command, ["data.csv"]))
    assert status == 1
    assert words.endswith("try fit_many. For fit_many, use Python.")
