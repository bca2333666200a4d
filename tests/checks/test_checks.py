import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import hawkes_infer as hi
from hawkes_infer.diagnostics.residuals.goodness import anderson_darling_tail, gap_tests
from tests.references import direct as reference
from tests.shared import KERNELS


def test_rescaled_gaps(model, events):
    checks = hi.residuals(model, events)
    assert checks.gaps == pytest.approx([0.5, 0.932332, 1.557270], abs=1e-6)
    assert checks.times == pytest.approx(reference.compensator(model, events, events.times))
    assert "cannot show" in checks.verdict


def test_sequences_are_laid_end_to_end(model, events):
    single, double = hi.residuals(model, events), hi.residuals(model, [events, events])
    assert double.times == pytest.approx([*single.times, *(single.total + single.times)])


def test_statistics_match_scipy_and_statsmodels():
    gaps = np.random.default_rng(0).exponential(1.05, 400)
    table = gap_tests(gaps)
    assert tuple(table.iloc[0]) == pytest.approx(stats.kstest(gaps, "expon")[:2])
    known = {"loc": 0, "scale": 1}
    simulated = stats.goodness_of_fit(stats.expon, gaps, known_params=known, rng=0)
    assert table.iloc[1, 0] == pytest.approx(simulated.statistic)
    assert table.iloc[1, 1] == pytest.approx(simulated.pvalue, abs=4 * 0.5 / np.sqrt(9999))
    assert tuple(table.iloc[2]) == pytest.approx(tuple(acorr_ljungbox(gaps, [20]).iloc[0]))


@pytest.mark.parametrize(
    ("point", "tail"), [(1.9329578, 0.1), (2.4923672, 0.05), (3.8781250, 0.01), (0.03, 1.0)]
)
def test_anderson_darling_percentage_points(point, tail):
    assert anderson_darling_tail(point) == pytest.approx(tail, abs=1e-6)


def test_the_true_model_passes_and_a_wrong_one_fails():
    truth = hi.Hawkes(KERNELS["power-law"], 0.5)
    events = reference.simulate(truth, 10_000, seed=0)
    assert hi.residuals(truth, events).tests["p_value"].min() > 1e-3
    assert "no misfit" in hi.residuals(hi.fit(hi.PowerLaw(), events)).verdict
    assert "does not fit" in hi.residuals(hi.fit(hi.Exponential(), events)).verdict


def test_ties_are_left_out_of_the_tests(model):
    events = reference.simulate(model, 200, seed=1)
    tied = hi.Events([*events.times, events.times[5]], end=200)
    checks = hi.residuals(model, tied)
    assert np.isfinite(checks.tests).all(axis=None)
    assert (checks.gaps[6], "1 gap of 0" in checks.verdict) == (0, True)


def test_the_plot_draws_the_residuals(quakes):
    checks = hi.residuals(hi.fit(hi.Exponential(), quakes))
    axes = checks.plot().axes
    assert len(axes) == 4
    np.testing.assert_array_equal(axes[0].lines[1].get_ydata(), np.sort(checks.gaps))


def test_compare_ranks_and_refuses_other_data(quakes):
    fits = [hi.fit(k, quakes) for k in (hi.Exponential(), hi.Gamma(), hi.Exponential(decay=1))]
    table = hi.compare(fits)
    assert list(table.index) == ["Gamma", "Exponential", "Exponential #2"]
    assert table["delta"].iloc[1] == pytest.approx(2 * (2427.364 - 2277.503) - 2, abs=0.01)
    assert table["weight"].sum() == pytest.approx(1)
    assert list(hi.compare({"a": fits[0], "b": fits[1]}, by="bic").index) == ["b", "a"]
    with pytest.raises(ValueError, match="other events"):
        hi.compare([fits[0], hi.fit(hi.Gamma(), quakes.between(0, 700))])


@pytest.mark.long
def test_order_selection_passes_over_a_failed_test(quakes):
    selection = hi.select_order(quakes)
    assert (selection.order, selection.best.llf) == ((3, 2), pytest.approx(2550.741, abs=0.01))
    assert list(selection.path["rejected"]) == [False, True, False, True]
    step = selection.path.iloc[1]
    assert (step["statistic"], step["df"]) == (pytest.approx(418.1, abs=0.01), 2)
    assert "Chosen: CARMA(3,2)" in repr(selection)


def test_order_selection_finds_a_rising_kernel():
    events = reference.simulate(hi.Hawkes(hi.CARMA(a=[5, 4], b=[2.8]), 0.1), 10_000, seed=2)
    assert hi.select_order(events, max_p=2, level=1e-3).order == (2, 0)


def test_a_quiet_end_and_heavy_ties_fail_the_verdict(model):
    events = reference.simulate(model, 500, seed=3)
    assert "it expects 2," in hi.residuals(model, hi.Events(events.times, end=5000)).verdict
    tied = hi.Events(np.repeat(events.times, 3), end=500)
    assert "so many ties" in hi.residuals(hi.fit(hi.Exponential(), tied)).verdict


def test_a_fit_refuses_events_on_another_clock(quakes):
    fit = hi.fit(hi.Hawkes(hi.Exponential(), hi.Piecewise([236])), quakes)
    with pytest.raises(ValueError, match="fitted in days"):
        hi.residuals(fit, hi.Events([1], end=2, origin="2016-01-01T00:00Z", unit="hour"))
    with pytest.raises(ValueError, match="counts time from 2016"):
        hi.residuals(fit, hi.Events([1], end=2, origin="2017-01-01T00:00Z", unit="day"))


def test_calibration_undoes_the_kindness_of_estimated_parameters(model):
    fit = hi.fit(hi.Exponential(), reference.simulate(model, 300, seed=4))
    tests = hi.residuals(fit, calibrate=99, seed=0).tests
    assert (tests["calibrated_p_value"] < tests["p_value"]).iloc[:2].all()
    with pytest.raises(ValueError, match="own events"):
        hi.residuals(model, fit.data, calibrate=True)


@pytest.mark.slow
def test_calibrated_p_values_are_uniform(model):
    fits = [hi.fit(hi.Exponential(), reference.simulate(model, 200, seed)) for seed in range(100)]
    tables = [hi.residuals(fit, calibrate=19, seed=seed).tests for seed, fit in enumerate(fits)]
    means = sum(tables) / len(tables)
    print(means)
    bound = 4 * np.sqrt(1 / 12 / 100)
    assert np.all(np.abs(means["calibrated_p_value"] - 0.525) < bound)
    assert means["p_value"].iloc[0] > 0.5 + bound
