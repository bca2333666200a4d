"""Information criteria, their weights, and the two likelihood-ratio tests."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import hawkes_infer as hi
from tests.references import direct as reference


@pytest.mark.parametrize("by", ["aic", "bic"])
def test_criteria_and_weights_over_two_sequences_with_a_history(by, model):
    sequences = [reference.simulate(model, 150, seed).between(20, 150) for seed in (0, 1)]
    count = sum(events.times.size for events in sequences)
    kernels = {1: hi.Exponential(0.5, 2), 2: hi.Exponential(decay=2), 3: hi.Exponential()}
    fits = {size: hi.fit(kernel, sequences) for size, kernel in kernels.items()}
    penalty = {"aic": 2, "bic": math.log(count)}[by]
    scores = {
        size: size * penalty - 2 * sum(reference.log_likelihood(fit.model, e) for e in sequences)
        for size, fit in fits.items()
    }
    best = min(scores.values())
    odds = {size: math.exp((best - score) / 2) for size, score in scores.items()}

    table = hi.compare(fits, by=by)
    assert list(table.index) == list(table["parameters"]) == sorted(scores, key=scores.get)
    for size, row in table.iterrows():
        assert row[by] == getattr(fits[size], by) == pytest.approx(scores[size], abs=1e-7)
        assert row["delta"] == pytest.approx(scores[size] - best, abs=1e-7)
        assert row["weight"] == pytest.approx(odds[size] / sum(odds.values()))


def test_order_selection_refers_twice_the_gain_to_chi_square(quakes):
    events = quakes.between(0, 240)
    selection = hi.select_order(events, max_p=2)
    llf = {order: fit.llf for order, fit in selection.fits.items()}
    # The χ² tails for one and two degrees of freedom, in closed form.
    tails = {1: lambda x: math.erfc(math.sqrt(x / 2)), 2: lambda x: math.exp(-x / 2)}
    steps = selection.path.itertuples()
    for step, (order, df) in zip(steps, [((2, 0), 1), ((2, 1), 2)], strict=True):
        assert step.df == df
        assert step.statistic == pytest.approx(max(2 * (llf[order] - llf[1, 0]), 0), abs=1e-9)
        assert step.p_value == pytest.approx(tails[df](step.statistic), rel=1e-9, abs=0)
    smallest = selection.path["p_value"].iloc[-1]
    for factor in (0.9, 1.1):
        path = hi.select_order(events, max_p=2, level=factor * smallest).path
        assert list(path["rejected"]) == [False, factor > 1]


@pytest.mark.parametrize(
    ("kernel", "breaks", "df"),
    [(hi.Exponential(decay=200), [], 1), (hi.Exponential(), [], 2), (hi.Exponential(), [20], 2)],
)
def test_the_note_on_no_excitation_turns_at_the_1_percent_point(kernel, breaks, df):
    """Four close pairs among regular events, at lags that put the gain just either side of it."""
    model = hi.Hawkes(kernel, hi.Piecewise(breaks) if breaks else None)
    edges, regular = np.array([0, *breaks, 50]), np.arange(50) + 0.5

    def fitted(lag):
        return hi.fit(model, hi.Events([*regular, *(regular[[3, 9, 15, 33]] + lag)], end=50))

    def excess(log_lag, target):
        fit = fitted(np.exp(log_lag))
        counts = np.histogram(fit.data.times, edges)[0]
        poisson = np.sum(counts * np.log(counts / np.diff(edges)) - counts)
        return 2 * (fit.llf - poisson) - target

    for margin in (-0.05, 0.05):
        target = stats.chi2.isf(0.01, df) + margin
        lag = np.exp(optimize.brentq(excess, np.log(1e-3), np.log(0.05), (target,), xtol=1e-4))
        assert ("no clear sign" in " ".join(fitted(lag).notes)) == (margin < 0)
