import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from tests.shared import FEATURES, KERNELS

# Feng and Shkolnik's two tables, at T = 1, with exact values from the generating function.
FIRST = hi.Hawkes(hi.Exponential(1 / 0.3, 0.3), 0.3), 0.15
SECOND = hi.Hawkes(hi.Exponential(2, 0.25), 0.5), 0.75
# (case, n, tail, θ, cells, exact variance reduction with those cells)
ROWS = [
    (FIRST, 8, 0.001114805435, 0.4784371342, 16, 47.251),
    (FIRST, 8, 0.001114805435, 0.4784371342, 32, 54.197),
    (FIRST, 8, 0.001114805435, 0.4784371342, 64, 55.296),
    (SECOND, 6, 0.00705526748, 0.7525795865, 6, 39.076),
    (SECOND, 7, 0.002833656534, 0.7819354394, 7, 81.813),
    (SECOND, 8, 0.001129489213, 0.8045177522, 8, 176.55),
    (SECOND, 9, 0.000447509135, 0.8224311274, 9, 390.32),
    (SECOND, 10, 0.0001764402507, 0.8369891044, 10, 879.94),
    (SECOND, 11, 6.928415062e-05, 0.8490542944, 11, 2015.7),
    (SECOND, 12, 2.711369315e-05, 0.8592167525, 12, 4678.7),
    (SECOND, 13, 1.057983711e-05, 0.8678938206, 13, 10981),
]
DEEP_TAILS = [
    (FIRST, 20, 1.361388263e-06),
    (FIRST, 30, 6.71576352e-09),
    (FIRST, 40, 3.64340665e-11),
    (SECOND, 20, 1.378066958e-08),
    (SECOND, 30, 9.478319966e-13),
    (SECOND, 40, 6.172376909e-17),
]


def estimate(case, count, **options):
    return hi.tail_probability(
        case[0], 1, count, initial_intensity=case[1], **{"seed": 1, **options}
    )


@pytest.mark.long
@pytest.mark.parametrize(("case", "count", "tail", "theta", "cells", "reduction"), ROWS)
def test_the_papers_tables(case, count, tail, theta, cells, reduction):
    default, on_grid = estimate(case, count), estimate(case, count, steps=cells, trials=400_000)
    for found in (default, on_grid):
        assert abs(found.estimate - tail) < 4 * found.stderr
        assert found.reliable
    assert default.theta == pytest.approx(theta, rel=1e-4)
    assert on_grid.variance_reduction == pytest.approx(reduction, rel=0.1)
    assert default.variance_reduction > 0.9 * reduction
    exact = hi.theory.count_distribution(case[0], 1, count - 1, initial_intensity=case[1])
    assert 1 - exact.sum() == pytest.approx(tail, abs=1e-10)


@pytest.mark.long_after_first
@pytest.mark.parametrize(("case", "count", "tail"), DEEP_TAILS)
def test_deep_tails(case, count, tail):
    found = estimate(case, count)
    assert abs(found.estimate - tail) < 4 * found.stderr < 4 * 0.05 * tail


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name, k in KERNELS.items() if k(0) < np.inf])
def test_every_bounded_kernel_agrees_with_plain_simulation_after_a_history(name):
    model, past = hi.Hawkes(KERNELS[name], 0.5), hi.Events([1, 3.5, 3.9, 4, 4], end=4)
    counts = hi.simulate_counts(
        model, 9, paths=100_000, method="cluster", history=past, totals=True, seed=2
    )["counts"]
    count = int(counts.quantile(0.99))
    share = float((counts >= count).mean())
    for method in ("exact", "monte-carlo"):
        found = hi.tail_probability(
            model, 9, count, history=past, trials=30_000, method=method, seed=2
        )
        assert abs(found.estimate - share) < 4 * np.hypot(found.stderr, np.sqrt(share / 100_000))
        assert (found.variance_reduction > 5) == (method == "exact")


@pytest.mark.long
def test_a_long_window_with_a_history_against_the_exact_distribution():
    model, past = hi.Hawkes(KERNELS["sum"], 2), hi.Events(np.linspace(0, 1, 30), end=1)
    tail = 1 - hi.theory.count_distribution(model, 41, 499, history=past).sum()
    found = hi.tail_probability(model, 41, 500, history=past, trials=10_000, seed=3)
    assert 1e-9 < tail < 1e-3
    assert abs(found.estimate - tail) < 4 * found.stderr < 0.2 * tail


def test_the_count_distribution_has_the_right_head_and_moments():
    head = hi.theory.count_distribution(FIRST[0], 1, 200, initial_intensity=0.15)
    np.testing.assert_allclose(head[:3], [0.8433197352, 0.09572446135, 0.03298774061], rtol=1e-9)
    assert head @ np.arange(201) == pytest.approx(0.2748607713, abs=1e-8)


@pytest.mark.long
def test_poisson_arrivals_and_a_count_below_the_mean():
    poisson = hi.Hawkes(hi.Exponential(0, 1), 3)
    for count in (2, 60):
        found = hi.tail_probability(poisson, 2, count, seed=4)
        assert abs(found.estimate - stats.poisson.sf(count - 1, 6)) < 4 * found.stderr
        assert found.theta == pytest.approx(max(np.log(count / 6), 0))


@pytest.mark.long
def test_twisting_on_a_grid_has_the_papers_bias_and_says_so():
    found = estimate(FIRST, 8, method="twisting", steps=8, trials=400_000)
    # The paper's own estimate, from a million trials.
    assert abs(found.estimate - 9.029e-4) < 4 * found.stderr * np.sqrt(1.4)
    assert "BIASED" in repr(found)


def test_untrustworthy_intervals_warn():
    with pytest.warns(RuntimeWarning, match="not reliable"):
        nothing = estimate(SECOND, 40, method="monte-carlo", trials=1000)
    assert nothing.interval() == (0, pytest.approx(1 - 0.05 ** (1 / 1000)))
    with pytest.warns(RuntimeWarning, match="not reliable"):
        estimate(FIRST, 8, steps=2)


def test_a_fit_stands_for_its_model(quakes):
    fit = hi.fit(hi.PowerLaw(), quakes.between(0, 238))
    by_fit, by_model = (
        hi.tail_probability(m, 245, 500, history=fit.data, trials=2000, seed=5)
        for m in (fit, fit.model)
    )
    assert by_fit == by_model


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (hi.Hawkes(KERNELS["fractional"], 1), {}, "infinite at lag 0"),
        (FEATURES["marks"](KERNELS["sum"]), {}, "support marks"),
        (FEATURES["types"](KERNELS["sum"]), {}, "several types"),
        (FEATURES["periodic"](KERNELS["sum"]), {}, "varying baseline"),
        (hi.Hawkes(KERNELS["sum"], 1), {"initial_intensity": 2}, "give a history"),
        (FIRST[0], {"initial_intensity": -1}, "must not be negative"),
        (FIRST[0], {"initial_intensity": 1, "history": hi.Events([1], end=1)}, "not both"),
    ],
)
def test_what_is_not_supported_is_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        hi.tail_probability(model, 2, 10, **options)
