"""The plots hold the numbers that they claim to, and a user's labels stay text."""

import html

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.reporting import formulas
from hawkes_infer.reporting.kernels import compared_kernels
from hawkes_infer.support.runtime import progress

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
LABELS = ["<img src=x>", "_$\\nonsense$"]
TRUTH = hi.Hawkes(hi.Exponential([[0.1, 0.5], [0.0, 0.3]], 2), 0.5, types=LABELS)


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def typed():
    return hi.fit(hi.Exponential(), hi.simulate(TRUTH, 1500, seed=1))


def test_rates_allow_for_gaps_and_marks_are_named():
    times = np.arange(0.05, 40, 0.1)
    events = hi.Events(times[(times < 10) | (times > 20.5)], end=40, gaps=[(10, 20.5)])
    model = hi.Hawkes(hi.Exponential(0, 1), 10)
    x, y = hi.fit(model, events).plot().axes[0].lines[0].get_data()
    assert np.isnan(y[(x > 10) & (x < 20)]).all()
    assert y[~np.isnan(y)] == pytest.approx(10)
    quakes = hi.datasets.central_italy(min_mark=4).between("2016-08-01", "2017-01-01")
    marks, rates = quakes.plot().axes
    assert (marks.get_ylabel(), rates.get_ylabel()) == ("magnitude", "events per day")
    assert rates.get_xlabel() == "date, UTC"
    assert sorted(marks.lines[0].get_ydata()) == sorted(quakes.marks)


def test_links_and_curves_run_from_source_to_target(typed):
    ax = typed.plot("links").axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == LABELS
    assert ax.images[0].get_array()[0, 1] == pytest.approx(0.5, abs=0.1)
    for ax in (typed.plot("kernel").axes[0], hi.Exponential([[0, 0.5], [0, 0]], 2).plot().axes[0]):
        x, y = ax.lines[0].get_data()
        assert ax.lines[0].get_label() in (f"{LABELS[1]} → {LABELS[0]}", "1 → 0")
        assert y[x < 1] == pytest.approx(np.exp(-2 * x[x < 1]), rel=0.25)


def test_a_family_tree_joins_each_event_to_its_likeliest_parent():
    events = hi.Events([1, 5, 5.1, 5.3, 9], end=10, marks=[3, 6, 3, 3, 3])
    model = hi.Hawkes(hi.Exponential(0.1, 4), 0.5, hi.Magnitudes(3, alpha=1.5, b=1))
    ax = hi.fit(model, events).plot("family").axes[0]
    assert "3 events from 5" in ax.get_title()
    branches = np.array(ax.collections[0].get_segments())
    assert branches[:, :, 0] == pytest.approx(np.array([[0, 0.1], [0, 0.3]]))


@pytest.mark.long
def test_every_picture_goes_on_given_axes_with_its_legend_clear_of_the_data(typed):
    posterior = hi.sample(hi.Exponential(), typed.data, draws=30, tune=60, seed=1, progress=False)
    counts = typed.data.bin(2, by_type=True)
    binned = [hi.fit(hi.Exponential(), data) for data in (counts, typed.data.bin(0.5))]
    draws = [subject.plot for subject in (typed.data, counts, TRUTH.kernel, *binned)]
    for result in (typed, posterior):
        for kind in ("intensity", "kernel", "links", "family"):
            draws.append(lambda ax, result=result, kind=kind: result.plot(kind, ax=ax))
    for draw in draws:
        figure, ax = plt.subplots(layout="constrained")
        assert draw(ax=ax) is figure
        assert ax.has_data()
        figure.canvas.draw()
        if legend := ax.get_legend():
            assert legend.get_window_extent().y1 < ax.xaxis.label.get_window_extent().y1
            assert not legend.get_window_extent().overlaps(ax.get_window_extent())
        plt.close(figure)
    with pytest.raises(ValueError, match="counts have none"):
        binned[0].plot("family")
    with pytest.raises(ValueError, match="'intensity', 'kernel'"):
        typed.plot("tree")


def test_notebooks_show_labels_as_text(typed):
    shown = [typed, typed.data, typed.data.bin(2, by_type=True), hi.residuals(typed)]
    shown += [hi.forecast(typed, horizon=3, paths=20), hi.predictive_check(typed, replicates=5)]
    for subject in shown:
        assert html.escape(LABELS[0]) in subject._repr_html_()
        assert "<img" not in subject._repr_html_()
    assert f"<td>{typed.params['decay']:.4g}</td>" in typed._repr_html_()
    assert hi.Events([], end=1)._repr_html_().count("<tr>") == 1


def test_the_report_names_the_models_that_it_has_no_room_for_and_draws_a_free_kernel():
    events = hi.simulate(hi.Hawkes(hi.Gamma(0.6, 5, 5), 0.2), 4000, seed=1)
    fit = hi.fit(hi.Exponential(), events)
    figure, caption = compared_kernels({f"m{n}": fit for n in range(14)}, fit)
    assert "no room for m12 and m13" in caption
    x, y = np.vstack([path.vertices for path in figure.axes[0].collections[0].get_paths()]).T
    assert 0.6 < x[np.argmax(np.where(x > 0.1, y, 0))] < 1.1  # the true hump, at 0.8


def test_every_built_in_parameter_has_its_meaning():
    rain = hi.Covariates(pd.DataFrame({"rain": [0, 1]}, index=[0, 3]))
    baselines = hi.Periodic(1) * hi.Periodic(7) * rain, hi.Piecewise([1])
    kernels = hi.SumExponential(2), hi.CARMA(2, 1), hi.Gamma(), hi.Fractional()
    models = [hi.Hawkes(kernel) for kernel in (*kernels, hi.TaperedPowerLaw(), hi.MittagLeffler())]
    models += [hi.Hawkes(hi.Exponential(), baseline, hi.Sizes()) for baseline in baselines]
    for model in [*models, hi.etas(3, incomplete=True), hi.etas(3, space=True)]:
        meanings = formulas.meanings(model, "day")
        assert meanings.keys() > ParameterIndex(model, None).entries.keys()
        assert not [words for words in meanings.values() if "a parameter of" in words]
        assert not [line for line in formulas.formulas(model) if "your own" in line]
    assert formulas.meanings(hi.etas(3), "day")["c"].endswith("(days)")
    meanings = formulas.meanings(models[-2], "day")
    assert [name for name in meanings if "covariate" in meanings[name]] == ["baseline_beta[rain]"]


def test_the_command_says_what_it_is_working_on(tmp_path, monkeypatch, capsys):
    hi.simulate(TRUTH, 100, seed=1).to_frame().to_csv(tmp_path / "events.csv", index=False)
    arguments = ["fit", str(tmp_path / "events.csv"), "--kernel=exponential", "--kernel=gamma"]
    assert not main(arguments)
    assert "fitting" not in capsys.readouterr().err
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    assert not main(arguments)
    assert "fitting gamma, 2 of 2" in capsys.readouterr().err
