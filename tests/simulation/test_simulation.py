import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.simulation.exact import perfect, quantiles
from hawkes_infer.support.numerics.sorting import time_order
from tests.references import direct as reference
from tests.references.experiments import EXPERIMENTS
from tests.shared import KERNELS, assert_law, assert_moments, z_score

TABLE_1 = hi.Hawkes(hi.Exponential(0.5, 2), 1)
HEAVY = hi.Fractional | hi.PowerLaw | hi.MittagLeffler


def methods_for(kernel):
    valid = {
        "cluster": True,
        "ogata": kernel(0) < np.inf,
        "exact": isinstance(kernel, hi.Exponential | hi.SumExponential),
        "perfect": not isinstance(kernel, HEAVY),
    }
    return [method for method, applies in valid.items() if applies]


def pairs(kernels, without=()):
    return [
        pytest.param(name, method, id=f"{name}-{method}")
        for name, kernel in kernels.items()
        for method in methods_for(kernel)
        if method not in without
    ]


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "method"), pairs({n: c.model.kernel for n, c in EXPERIMENTS.items()}, ["perfect"])
)
def test_exact_methods_have_the_exact_law(name, method):
    case = EXPERIMENTS[name]
    paths = int(4e6 / case.exact[0])
    totals = hi.simulate_counts(
        case.model, case.end, paths=paths, method=method, totals=True, seed=1
    )
    assert_law(totals, case, case.exact)


@pytest.mark.long_after_first
@pytest.mark.parametrize(("name", "method"), pairs(KERNELS))
def test_residuals_are_unit_exponential_and_reject_a_wrong_parameter(name, method):
    kernel = KERNELS[name]
    end = 1000 if name == "fractional" else 20_000
    model = hi.Hawkes(kernel, 20_000 / end)
    events = hi.simulate(model, end, method=method, seed=2)
    assert (events.method, events.tie_count) == (method, 0)
    assert hi.residuals(model, events).tests["p_value"].min() > 1e-4
    weights = reference.parameters(kernel)
    weight = "b" if "b" in weights else next(iter(weights))
    wrong = type(kernel)(**{**weights, weight: 0.85 * weights[weight]})
    assert hi.residuals(hi.Hawkes(wrong, model.baseline), events).tests["p_value"].min() < 1e-6


@pytest.mark.parametrize("method", ["ogata", "cluster", "exact"])
def test_residuals_reject_a_wrong_decay_with_the_right_rate(method):
    events = hi.simulate(TABLE_1, 50_000, method=method, seed=3)
    assert hi.residuals(hi.Hawkes(hi.Exponential(0.5, 3), 1), events).tests["p_value"].min() < 1e-6


@pytest.mark.long
@pytest.mark.parametrize(("name", "method"), pairs(KERNELS, ["perfect"]))
def test_history_and_a_varying_baseline(name, method):
    model = hi.Hawkes(KERNELS[name], lambda t: 0.3 + 0.3 * np.sin(t))
    past = hi.Events(np.append(np.linspace(0, 2, 60) ** 2, [4, 4]), end=4)
    drawn = hi.simulate_counts(model, 7, steps=3, paths=30_000, method=method, history=past, seed=4)
    for steps in (1, 3):
        exact = [f(model, 4 + steps, history=past) for f in (hi.theory.mean, hi.theory.variance)]
        assert_moments(drawn["counts"][:, :steps].sum("step"), *exact)
        assert abs(z_score(drawn["compensator"][:, :steps].sum("step"), exact[0])) < 4


@pytest.mark.long_after_first
@pytest.mark.parametrize("method", ["auto", "ogata", "cluster", "resolvent"])
def test_a_continuation_remembers_the_past(model, method):
    past = hi.Events([1, 2, 4], end=4)
    drawn = hi.simulate_counts(
        model, 6, paths=200_000, method=method, history=past, totals=True, seed=5
    )
    assert abs(z_score(drawn["counts"], 2.450313)) < 4
    events = hi.simulate(model, 6, method=method, history=past, seed=5)
    assert list(events.history) == [1, 2, 4]
    assert events.start == pytest.approx(4)


def test_auto_says_what_it_chose(kernel):
    chosen = hi.simulate(hi.Hawkes(kernel, 1), 5, seed=0).method
    simple_roots = kernel in (KERNELS["carma-real"], KERNELS["carma-complex"])
    assert chosen == (
        "ogata" if simple_roots else "exact" if "exact" in methods_for(kernel) else "cluster"
    )


def test_parents_precede_their_offspring_at_the_kernels_lags():
    kernel = hi.Gamma(0.7, 2.5, 1)
    events = hi.simulate(hi.Hawkes(kernel, 1), 20_000, method="cluster", seed=6)
    born = events.parents >= 0
    lags = events.times[born] - events.times[events.parents[born]]
    assert stats.kstest(lags, stats.gamma(2.5).cdf).pvalue > 1e-3
    assert abs(np.count_nonzero(events.parents == -1) - 20_000) < 4 * np.sqrt(20_000)
    past = hi.Events([1.0] * 50, end=1)
    assert -2 in hi.simulate(hi.Hawkes(kernel, 0), 9, history=past, seed=6).parents


def test_lag_tables_invert_the_integral(kernel):
    levels = np.append(np.random.default_rng(0).random(300), [1e-9, 1 - 1e-9])
    table = quantiles.joined([quantiles.lag_table(kernel, 50.0)])
    lags = quantiles.quantiles_at(*table, np.zeros(levels.size, int), levels)
    inverted = reference.integral(kernel, lags) / reference.integral(kernel, 50.0)
    np.testing.assert_allclose(inverted, levels, atol=1e-10, rtol=0)


def test_lags_below_the_resolution_of_time_still_follow_their_parents():
    events = hi.simulate(hi.Hawkes(hi.Gamma(0.5, 0.05, 1), 1), 2000, seed=7)
    born = events.parents >= 0
    assert np.all(events.times[born] > events.times[events.parents[born]])


@pytest.mark.long
@pytest.mark.parametrize("tilt", [None, 0.05, 0.1, 0.15, 0.2, 0.35])
def test_perfect_sampling_has_the_stationary_moments_at_every_tilt(tilt):
    drawn = hi.simulate_counts(
        TABLE_1, 1, paths=100_000, method="perfect", tilt=tilt, totals=True, seed=8
    )
    assert_moments(drawn["counts"], 2.0, 4.207276647)


def test_the_tilt_minimises_the_cost():
    kernel = TABLE_1.kernel
    best = perfect.best_tilt(kernel)
    assert (best.eta, best.cost) == pytest.approx((0.2413948218, 20.62758325), rel=1e-6)
    assert perfect.largest_tilt(kernel) == pytest.approx(0.3512787293)
    assert perfect.Tilt.at(kernel, 0.35).cost == pytest.approx(121.1245402)


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", [n for n, k in KERNELS.items() if not isinstance(k, HEAVY)])
def test_perfect_samples_start_at_the_stationary_rate(name):
    model = hi.Hawkes(KERNELS[name], 0.5)
    drawn = hi.simulate_counts(model, 2, steps=2, paths=50_000, method="perfect", seed=9)
    for step in range(2):
        assert abs(z_score(drawn["counts"][:, step], 0.5 / (1 - model.branching_ratio))) < 4


@pytest.mark.long
def test_perfect_carma_counts_have_the_stationary_variance():
    model = hi.Hawkes(KERNELS["carma-complex"], 0.5)
    drawn = hi.simulate_counts(model, 1, paths=200_000, method="perfect", totals=True, seed=10)
    assert_moments(drawn["counts"], 1.194444444, 1.263069826)


@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "ogata", "cluster", "ivi", "resolvent", "explicit"])
def test_a_runaway_stops_at_a_cap_that_can_be_raised(method):
    model = hi.Hawkes(hi.Exponential(1.2, 1), 1)
    with pytest.raises(hi.ExplosionError, match=r"max_events = 10,000,000 .* ratio is 1\.2"):
        hi.simulate(model, 1000, method=method, seed=0)
    with pytest.raises(hi.ExplosionError, match="max_events = 20 "):
        hi.simulate_counts(model, 25, paths=100, method=method, max_events=20, seed=0)
    assert len(hi.simulate(model, 25, method=method, max_events=1e6, seed=0)) > 20


def test_an_enormous_baseline_is_refused_before_it_is_drawn():
    with pytest.raises(hi.ExplosionError):
        hi.simulate(hi.Hawkes(hi.Exponential(0.5, 1), 1e15), 1000)


@pytest.mark.parametrize("method", ["ogata", "cluster", "exact", "perfect", "ivi", "resolvent"])
def test_nothing_to_draw(method):
    assert len(hi.simulate(hi.Hawkes(hi.Exponential(0.5, 1), 0), 10, method=method)) == 0
    poisson = hi.Hawkes(hi.Exponential(0, 1), 3)
    assert_moments(
        hi.simulate_counts(poisson, 2, paths=20_000, method=method, totals=True, seed=0)["counts"],
        6,
        6,
    )


@pytest.mark.parametrize(
    ("kernel", "options", "message"),
    [
        (hi.Gamma(0.5, 0.5, 1), {"method": "ogata"}, "infinite at lag 0; use 'cluster'"),
        (hi.Gamma(0.5, 2, 1), {"method": "exact"}, "needs an Exponential"),
        (hi.PowerLaw(0.1, 1, 2), {"method": "perfect"}, "heavy"),
        (hi.Exponential(1, 1), {"method": "perfect"}, "below 1"),
        (hi.Exponential(0.5, 2), {"method": "perfect", "tilt": 0.36}, "below 0.351279"),
        (
            hi.Exponential(0.5, 2),
            {"method": "perfect", "history": hi.Events([1], end=1)},
            "no history",
        ),
        (hi.Exponential(0.5, 2), {"tilt": 0.1}, "belongs to"),
        (hi.Exponential(0.5, 2), {"steps": 10}, "takes no steps"),
        (hi.Exponential(0.5, 2), {"method": "thinning"}, "must be one of"),
        (hi.Exponential(0.5, 2), {"history": hi.Events([1], end=20)}, "not a duration"),
        (hi.Exponential(0.5), {}, "needs numbers for decay"),
    ],
)
def test_what_does_not_apply_is_refused_with_the_reason(kernel, options, message):
    with pytest.raises(ValueError, match=message):
        hi.simulate(hi.Hawkes(kernel, 1), 10, **options)


@pytest.mark.parametrize("method", ["cluster", "ivi"])
def test_the_threads_do_not_change_the_result(method, monkeypatch):
    def draw(threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        return hi.simulate_counts(TABLE_1, 10, steps=40, paths=20_000, method=method, seed=1)

    assert draw(1).identical(draw(3))


@pytest.mark.long
def test_a_seed_repeats_in_another_process_and_leaves_the_global_state_alone(model):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    events = hi.simulate(model, 50, seed=42)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    assert (
        events
        == hi.simulate(model, 50, seed=np.random.default_rng(42))
        != hi.simulate(model, 50, seed=43)
    )
    script = f"from hawkes_infer import *; print(simulate({model!r}, 50, seed=42).times.tolist())"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert printed.stdout.strip() == str(events.times.tolist())


def test_the_sort_is_stable_on_crowded_and_tied_times():
    rng = np.random.default_rng(0)
    for times in (np.ones(40), rng.random(1), rng.random(500).round(2), rng.pareto(0.3, 3000)):
        np.testing.assert_array_equal(time_order(times), np.argsort(times, kind="stable"))
