import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import hawkes_infer as hi


def test_etas_on_central_italy(quakes):
    result = hi.fit(hi.etas(3.0), quakes)
    assert result.llf == pytest.approx(2758.978, abs=0.01)
    np.testing.assert_allclose(result.params, [0.011151, 0.017515, 0.015962, 1.16494, 2.3255], 1e-3)
    shifted = hi.fit(hi.etas(0.0), quakes)
    assert shifted.model.branching_ratio == pytest.approx(result.model.branching_ratio, rel=1e-4)


@pytest.fixture
def miyagi(external):
    return hi.read_events(external / "main2003JUL26.csv", min_mark=2.5, start=0.01, end=18.68)


def test_ogatas_miyagi_estimates(miyagi):
    result = hi.fit(hi.etas(6.2, baseline=0), miyagi)
    assert result.llf == pytest.approx(1806.16071, abs=1e-4)
    np.testing.assert_allclose(result.params, [69.845, 0.040761, 1.0024, 2.8263], rtol=2e-4)


def test_ogatas_miyagi_compensator(external):
    _, _, _, marks, times, _, expected = np.loadtxt(external / "miyagi2003_workETAS.res").T
    events = hi.Events(times, marks=marks, start=0.01, end=18.68)
    model = hi.Hawkes(hi.PowerLaw(63.348, 0.038209, 1.0169), 0, hi.Magnitudes(6.2, 2.6423))
    actual = hi.residuals(model, events).times
    np.testing.assert_allclose(actual, expected[times >= 0.01], rtol=0, atol=5.1e-6)


def test_ogatas_off_tohoku_estimates(external):
    table = pd.read_csv(external / "ShallowShocks.csv")
    times = table["Date"].to_numpy() + 39
    times[213] = times[212]
    ordered = hi.Events(times, marks=table["magnitude"], end=35063, ties="ordered")
    result = hi.fit(hi.Hawkes(hi.PowerLaw(p=1), marks=hi.Magnitudes(6)), ordered)
    assert result.llf == pytest.approx(-2185.199, abs=1e-3)
    np.testing.assert_allclose(result.params, [0.00536, 0.017284, 0.01959, 1.61385], rtol=2e-3)
    simultaneous = hi.Events(times, marks=table["magnitude"], end=35063)
    assert hi.log_likelihood(result.model, simultaneous) == pytest.approx(-2190.18, abs=0.01)


def test_tangshan(external):
    result = hi.fit(hi.etas(0), hi.read_events(external / "Tangshan.csv", start=0, end=4018))
    assert result.llf == pytest.approx(-821.676, abs=1e-3)
    expected = [0.0071546, 0.0085205, 0.9453, 0.9750]
    np.testing.assert_allclose(result.params.drop("scale"), expected, rtol=1e-3)


def with_law(**law):
    return hi.Hawkes(hi.Exponential(0.1, 1), 1, hi.Magnitudes(3.5, alpha=1.1, **law))


@pytest.mark.parametrize(
    "law",
    [
        {"b": 1.2},
        {"b": 1.2, "minimum": 3, "step": 0.5},
        {"b": 0.4, "minimum": 3, "maximum": 5},
        {"b": 0.8, "minimum": 3, "maximum": 4.2, "step": 0.2},
        {"law": "observed", "values": [3, 3, 5.5]},
    ],
)
def test_the_branching_ratio_and_the_b_value_follow_the_simulated_marks(law):
    model = with_law(**law)
    events = hi.simulate(model, 100_000, seed=1)
    offspring = 0.1 * np.exp(1.1 * (events.marks - 3.5))
    assert abs(offspring.mean() - model.branching_ratio) < 4 * stats.sem(offspring)
    assert events.marks.max() <= law.get("maximum", np.inf)
    if "b" in law:
        fitted = hi.fit(with_law(maximum=law.get("maximum")), events).model.marks
        assert fitted.step == law.get("step", 0)
        assert abs(fitted.b - law["b"]) < 4 / (
            np.log(10) * events.marks.std() * np.sqrt(len(events))
        )


def test_b_maximises_the_likelihood_of_rounded_marks(quakes):
    grid = np.arange(3, 7.01, 0.1)

    def loss(b):
        return b * np.log(10) * quakes.marks.mean() + np.log(np.sum(10 ** (-b * grid)))

    expected = optimize.minimize_scalar(loss, bounds=(0.5, 2), options={"xatol": 1e-9}).x
    assert hi.fit(with_law(maximum=7.0), quakes).model.marks.b == pytest.approx(expected, rel=1e-6)


def test_a_fit_can_resample_its_own_marks(quakes):
    model = hi.fit(with_law(law="observed"), quakes).model
    assert set(hi.simulate(model, 500, seed=2).marks) <= set(quakes.marks)


def test_large_events_can_make_the_ratio_infinite():
    assert with_law(b=0.4).branching_ratio == np.inf
    with pytest.raises(ValueError, match="give Magnitudes a b-value"):
        hi.simulate(with_law(), 10)


def test_two_alphas_keep_apart(quakes):
    result = hi.fit(hi.Hawkes(hi.Fractional(), marks=hi.Magnitudes(3)), quakes)
    assert result.params["alpha"] == result.model.kernel.alpha
    assert result.params["mark_alpha"] == result.model.marks.alpha


def test_marks_that_break_the_law_are_pointed_out(quakes):
    humped = np.random.default_rng(0).normal(4, 0.3, len(quakes)).round(1)
    events = hi.Events(quakes.times, marks=humped, end=quakes.end)
    assert "do not follow" in " ".join(hi.fit(with_law(), events).notes)
    assert "do not follow" not in " ".join(hi.fit(with_law(), quakes).notes)
