"""The manual's table of which verb takes which model and data, cell by cell."""

import pytest

import hawkes_infer as hi
from hawkes_infer.model import capabilities
from hawkes_infer.model.hawkes import as_model
from tests.shared import ROOT

PAGE = ROOT / "docs" / "verbs.md"


def cases():
    kernel, marks = hi.Exponential(0.5, 2), hi.Magnitudes(3, alpha=0.8, b=1, maximum=6)
    free = hi.Magnitudes(3, maximum=6)
    plain = hi.simulate(hi.Hawkes(kernel, 1), 200, seed=1)
    typed = hi.simulate(hi.Hawkes(hi.Exponential([[0.3, 0.1], [0.1, 0.3]], 2), 1), 100, seed=1)
    marked = hi.simulate(hi.Hawkes(hi.Exponential(0.3, 2), 1, marks), 200, seed=1)
    space = hi.Space(1, 0.5, 2, "uniform")
    mapped = hi.Hawkes(hi.Exponential(0.3, 2), 1, marks, space=space)
    located = hi.simulate(mapped, 200, region=hi.Region.box(12, 13, 42, 43), seed=1)
    return {
        "counts": (hi.Exponential(), plain.bin(0.25)),
        "coarse clock": (
            hi.Exponential(),
            hi.Events(plain.times // 0.25 / 4, end=200, resolution=0.25),
        ),
        "types": (hi.Exponential(), typed),
        "marks": (hi.Hawkes(hi.Exponential(), marks=free), marked),
        "varying baseline": (hi.Hawkes(hi.Exponential(), hi.Periodic(10, 1)), plain),
        "blind time": (
            hi.Hawkes(hi.Exponential(), marks=free, detection=hi.BlindTime(0.01)),
            marked,
        ),
        "space": (
            hi.Hawkes(hi.Exponential(), marks=free, space=hi.Space(background="uniform")),
            located,
        ),
    }


VERBS = {
    "fit": lambda model, data, fit: fit.summary(),
    "sample": lambda model, data, fit: hi.sample(model, data, draws=20, tune=40, progress=False),
    "residuals": lambda model, data, fit: hi.residuals(fit).verdict,
    "predictive_check": lambda model, data, fit: hi.predictive_check(fit, replicates=5),
    "held_out_score": lambda model, data, fit: hi.held_out_score(
        hi.fit(model, data.between(0, 60), method="likelihood"), data.between(60, 100)
    ),
    "forecast": lambda model, data, fit: hi.forecast(fit, horizon=5, paths=20),
    "backtest": lambda model, data, fit: hi.backtest(model, data, [80, 90], horizon=5, paths=20),
    "decluster": lambda model, data, fit: hi.decluster(fit),
    "correct_bias": lambda model, data, fit: hi.correct_bias(fit, replicates=10),
    "simulate": lambda model, data, fit: hi.simulate(fit, data.end + 5, history=data),
    "simulate_counts": lambda model, data, fit: hi.simulate_counts(fit, 5, paths=5),
    "tail_probability": lambda model, data, fit: hi.tail_probability(fit, 1, 9, trials=200),
    "queue_waiting_times": lambda model, data, fit: hi.queue_waiting_times(fit, 0.05, 5),
}


def answers(case):
    model, data = cases()[case]
    fit = hi.fit(model, data, method="likelihood")
    cells = {}
    for name, verb in VERBS.items():
        try:
            verb(model, data, fit)
            cells[name] = "yes"
        except (ValueError, TypeError) as error:
            cells[name] = "no"
            print(case, name, error)
    return cells


def documented():
    """The table's cells, by column and then by verb."""
    lines = [line for line in PAGE.read_text().splitlines() if line.startswith("| ")]
    head, *rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]
    return {head[k]: {row[0]: row[k] for row in rows} for k in range(1, len(head))}


def test_every_cell_follows_from_the_declared_capabilities():
    declared = {}
    for column, (model, data) in cases().items():
        features = capabilities.features_of(as_model(model), [data])
        declared[column] = {
            verb: "yes" if accepted.cover(features) else "no"
            for verb, accepted in capabilities.VERBS.items()
        }
    assert declared == documented()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("column", documented())
def test_each_column(column):
    assert answers(column) == documented()[column]
