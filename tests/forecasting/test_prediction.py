import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.support.immutable import replaced
from tests.references import direct as reference
from tests.shared import FEATURES, KERNELS, assert_moments, z_score


def test_a_forecast_remembers_the_past(model):
    past = hi.Events([1, 2, 4], end=4)
    ahead = hi.forecast(model, past, horizon=2, paths=100_000, seed=1)
    assert_moments(ahead.counts, 2.450313, hi.theory.variance(model, 6, history=past))
    for lag in (0.1, 2.0):
        quiet = np.exp(
            -reference.compensator(model, hi.Events([1, 2, 4], start=4, end=6), [4 + lag])
        )
        assert abs(z_score(ahead.waiting_times > lag, quiet[0])) < 4
    assert ahead.waiting_quantile(0.99) == np.inf
    assert "> 2" in ahead.summary()
    assert ahead.plot().axes[0].lines[1].get_ydata()[-1] == ahead.quantile(0.5)


def test_the_chance_of_a_large_event():
    marks = hi.Magnitudes(3, alpha=1, b=1, step=0.1)
    ahead = hi.forecast(
        hi.Hawkes(hi.Exponential(0, 1), 5, marks),
        hi.Events([], end=1),
        horizon=2,
        paths=40_000,
        seed=2,
    )
    expected = -np.expm1(-10 * 10**-1.3)
    assert abs(ahead.probability_above(4.3) - expected) < 4 * np.sqrt(
        expected * (1 - expected) / 40_000
    )


@pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
@pytest.mark.parametrize("verb", ["fit", "sample"])
def test_parameter_uncertainty_widens_a_forecast(verb):
    """For a Poisson process with 100 events, the variance over ten windows is 11 times the mean."""
    events, poisson = hi.Events(np.arange(100), end=100), hi.Exponential(0, 1)
    result = (
        hi.fit(poisson, events)
        if verb == "fit"
        else hi.sample(poisson, events, seed=1, progress=False)
    )
    wide, narrow = (
        hi.forecast(result, horizon=1000, paths=1000, uncertainty=u, seed=3).counts
        for u in (True, False)
    )
    assert wide.var() == pytest.approx(11_000, rel=4 * np.sqrt(2 / 250))
    assert narrow.var() == pytest.approx(1000, rel=4 * np.sqrt(2 / 1000))


def test_exploded_paths_are_counted_and_reported():
    model = hi.Hawkes(hi.Exponential(2, 1), 0.05, hi.Magnitudes(0, 0, b=1))
    with pytest.warns(RuntimeWarning, match="paths exploded"):
        ahead = hi.forecast(
            model, hi.Events([], end=1), horizon=20, paths=400, max_events=500, seed=4
        )
    assert 50 < ahead.exploded == np.isinf(ahead.counts).sum() < 300
    assert (ahead.counts.size, ahead.quantile(0.95)) == (400, np.inf)
    assert ahead.probability_above(50) == 0
    assert f"{ahead.exploded} of 400 paths exploded" in ahead.summary()
    ahead.plot()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
@pytest.mark.parametrize("verb", ["fit", "sample"])
def test_forecast_intervals_cover(verb, model):
    covered = []
    for seed in range(200):
        events = reference.simulate(model, 400, seed)
        past, brief = (
            events.between(0, 200),
            {"chains": 1, "draws": 100, "tune": 100, "progress": False},
        )
        result = (
            hi.fit(hi.Exponential(), past)
            if verb == "fit"
            else hi.sample(hi.Exponential(), past, seed=seed, **brief)
        )
        low, high = hi.forecast(result, horizon=200, paths=200, seed=seed).quantile([0.05, 0.95])
        covered.append(low <= len(events) - len(past) <= high)
    print(np.mean(covered))
    assert abs(np.mean(covered) - 0.9) < 3 * np.sqrt(0.09 / 200)


@pytest.mark.parametrize("method", ["auto", "ogata", "cluster", "perfect", "ivi"])
def test_a_predictive_check_passes_the_true_model(model, method):
    events = reference.simulate(model, 250, seed=5)
    check = hi.predictive_check(model, events, method=method, replicates=500, seed=5)
    assert "look like the data" in check.verdict
    if method != "ivi":
        mean = 250 if method == "perfect" else hi.theory.mean(model, 250)
        assert abs(z_score(check.replicates["total count"], mean)) < 4


@pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
def test_a_predictive_check_flags_an_exponential_fit_to_power_law_data():
    events = reference.simulate(hi.Hawkes(hi.PowerLaw(0.05, 0.01, 1.35), 0.2), 4000, seed=6)
    assert (
        "look like the data"
        in hi.predictive_check(hi.fit(hi.PowerLaw(), events), replicates=500, seed=6).verdict
    )
    posterior = hi.sample(hi.Exponential(), events, draws=100, chains=2, seed=6, progress=False)
    check = hi.predictive_check(posterior, replicates=500, seed=6)
    assert "It gets wrong the dispersion" in check.verdict
    assert len(check.plot().axes) == 6


def test_the_observed_statistics_are_what_they_say(model):
    events = reference.simulate(model, 400, seed=7)
    check = hi.predictive_check(model, events, replicates=10, seed=7)
    width = 400 / len(events)
    counts = np.histogram(events.times, len(events), range=(0, 400))[0]
    observed = check.table["observed"]
    assert observed[f"dispersion in bins of {width:.3g}"] == pytest.approx(
        counts.var() / counts.mean()
    )
    assert observed[f"largest burst in {width:.3g}"] == counts.max()
    assert observed["50% point of the gaps"] == pytest.approx(np.median(np.diff(events.times)))
    assert "too few whole replicates" in check.verdict


def test_predictive_p_values_are_uniform_under_the_truth(model):
    p_values = [
        hi.predictive_check(
            model, reference.simulate(model, 60, seed), replicates=39, seed=seed
        ).table.loc["50% point of the gaps", "p_value"]
        for seed in range(60)
    ]
    assert abs(np.mean(p_values) - 0.525) < 4 * stats.uniform.std() / np.sqrt(60)


def test_a_check_of_typed_sequences_counts_each_type_and_each_explosion():
    model = FEATURES["all"](KERNELS["exponential"])
    sequences = [hi.simulate(model, 80, seed=seed).between(5, 80) for seed in (8, 9)]
    check = hi.predictive_check(
        model, sequences, replicates=50, max_events=max(map(len, sequences)), seed=8
    )
    assert check.table.loc["count of 2", "observed"] == sum((e.types == 2).sum() for e in sequences)
    assert 0 < check.exploded == np.isinf(check.replicates["total count"]).sum()
    assert "replicates exploded" in repr(check)
    check.plot()


def test_many_borderline_statistics_do_not_pass_as_agreement(model):
    check = hi.predictive_check(model, reference.simulate(model, 100, seed=1), seed=1)
    borderline = replaced(check, table=check.table.assign(p_value=0.02))
    assert borderline.verdict.startswith("The model does not reproduce")


@pytest.mark.filterwarnings("ignore:.*paths exploded")
@pytest.mark.parametrize(
    "kernel", [hi.Exponential(2, 1), hi.CARMA(a=[1], b=[2]), hi.Gamma(2, 1, 1)]
)
@pytest.mark.parametrize("marks", [None, hi.Magnitudes(3, 0, b=1, maximum=5)])
def test_an_exploded_path_keeps_what_it_drew(kernel, marks):
    """All three kernels are 2 e^(−t), by the exact, thinning and cluster methods."""
    ahead = hi.forecast(
        hi.Hawkes(kernel, 1, marks),
        hi.Events([], end=1),
        horizon=20,
        paths=2000,
        max_events=200,
        seed=1,
    )
    assert ahead.exploded > 1990
    assert stats.kstest(ahead.waiting_times, "expon").pvalue > 1e-3
    # The count by time 2 is far below the cap, so its quantiles are those of the exact law.
    law = hi.theory.count_distribution(hi.Hawkes(hi.Exponential(2, 1), 1), 2, 150).cumsum()
    for level, found in zip((0.05, 0.25, 0.5, 0.75, 0.95), ahead._fan[:, 10], strict=True):
        low, high = law.searchsorted(
            level + np.array([-4, 4]) * np.sqrt(level * (1 - level) / 2000)
        )
        assert low <= found <= high
    assert np.isinf(ahead._fan[:, -1]).all()
    if marks:
        assert ahead.probability_above(9.5) == 0 < ahead.probability_above(4)


@pytest.mark.filterwarnings("ignore:.*paths exploded")
@pytest.mark.parametrize("source", ["baseline", "history", "one event"])
def test_the_wait_stays_true_when_one_generation_passes_the_cap(source):
    rate, empty = 1e9, hi.Events([], end=1)
    model, past = {
        "baseline": (hi.Hawkes(hi.Gamma(0.5, 1, 1), rate), empty),
        "history": (hi.Hawkes(hi.Gamma(rate, 1, 1), 0), hi.Events([1], end=1)),
        "one event": (hi.Hawkes(hi.Gamma(rate, 1, 1), 1), empty),
    }[source]
    ahead = hi.forecast(model, past, horizon=20, paths=300, max_events=100, seed=1)
    assert ahead.exploded == 300
    scale = 1 if source == "one event" else 1 / rate
    assert stats.kstest(ahead.waiting_times, stats.expon(scale=scale).cdf).pvalue > 1e-3


def test_a_forecast_states_its_start_and_the_fits_doubts(quakes):
    events = quakes.between(0, quakes.times[600])
    marks = hi.Magnitudes(3, b=2, maximum=7)
    fit = hi.fit(hi.Hawkes(hi.Exponential(), marks=marks), events)
    ahead = hi.forecast(fit, horizon=1, paths=10, seed=1)
    date = events.to_frame()["date"].iloc[-1]
    assert (ahead.start, ahead.start_date) == (events.end, date)
    assert f"from {date:%Y-%m-%d %H:%M:%S}" in ahead.summary()
    assert set(fit.notes) < set(ahead.notes)
    for words in ("ends at the last event", "do not follow that law"):
        assert words in " ".join(ahead.notes)
