"""The plain exponential's own likelihood and fit, against direct sums and the general search."""

import numba
import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.estimators.mle import estimator, plain_exponential
from hawkes_infer.likelihood.features import segments
from hawkes_infer.likelihood.observations.plain_exponential import ExponentialLikelihood
from hawkes_infer.optimise.problem import Start
from tests.references import direct as reference

OPEN = hi.Hawkes(hi.Exponential())


def model_of(theta):
    return hi.Hawkes(hi.Exponential(*theta[1:]), theta[0])


def plain_fit(events, stationary=False):
    return plain_exponential.clear_exponential_fit(OPEN, events, stationary, 1000)


@pytest.fixture
def general_fit(monkeypatch):
    monkeypatch.setattr(estimator, "clear_exponential_fit", lambda *_: None)
    return lambda events, **options: hi.fit(OPEN, events, **options)


@pytest.mark.parametrize("ties", ["simultaneous", "ordered"])
@pytest.mark.parametrize("decay", [1e-3, 0.7, 300.0])
@pytest.mark.parametrize("size", [0, 1, 7, 8, 95, 96, 97, 250])
def test_value_gradient_and_hessian_match_direct_sums(size, decay, ties, monkeypatch):
    monkeypatch.setattr(segments, "_MOST_STEPS", 12)  # so that ties straddle segments and tiles
    rng = np.random.default_rng(size)
    times = np.sort(rng.uniform(0, 40, size).round(1))
    times[: size // 20], times[size - size // 8 :] = 0.0, 40.0
    history = -rng.exponential(3, 9).round(1) - 0.1
    events = hi.Events(np.append(history, times), end=40, ties=ties)
    theta, likelihood = np.array([0.4, 0.6, decay]), ExponentialLikelihood(events)
    value, gradient, hessian = likelihood.derivatives(theta, curvature=True)

    def direct(point):
        return reference.log_likelihood(model_of(point), events)

    assert value == pytest.approx(direct(theta), rel=1e-12)
    slopes = reference.central_differences(direct, theta)
    np.testing.assert_allclose(gradient * theta, slopes, rtol=1e-7, atol=1e-8)
    bends = reference.central_differences(lambda p: likelihood.derivatives(p)[1] * theta, theta)
    np.testing.assert_allclose(hessian * theta * theta[:, None], bends, rtol=1e-7, atol=1e-8)


def test_a_long_silence_leaves_a_tiny_intensity_exact():
    times = np.append(np.arange(1, 300) / 10, 300 + np.arange(300) / 10)
    events, theta = hi.Events(np.append(-1, times), end=331), np.array([0.0, 0.9, 2.0])
    value = ExponentialLikelihood(events).derivatives(theta)[0]
    assert value == pytest.approx(reference.log_likelihood(model_of(theta), events), rel=1e-12)


def test_an_event_with_no_intensity_is_impossible(events):
    assert ExponentialLikelihood(events).derivatives(np.array([0, 0.5, 2]))[0] == -np.inf


def varied_events(seed):
    """Up to three time scales, so that one exponential has several maxima."""
    rng = np.random.default_rng(seed)
    terms = rng.integers(1, 4)
    kernel = hi.SumExponential(
        branching=rng.dirichlet(np.ones(terms)) * rng.uniform(0.2, 0.9),
        decay=10 ** rng.uniform(-2, 4, terms),
    )
    end = 10 ** rng.uniform(1.7, 3.3)
    times = reference.simulate(hi.Hawkes(kernel, 0.5), end, seed).times
    times = np.floor(times * 100) / 100 if seed % 3 == 0 else times
    return hi.Events(times, start=end / 10 * (seed % 2), end=end)


@pytest.mark.long
def test_it_finds_what_the_general_search_finds(general_fit):
    answered = 0
    for seed in range(150):
        events, stationary = varied_events(seed), seed % 5 == 0
        if plain := plain_fit(events, stationary):
            answered += 1
            general = general_fit(events, stationary=stationary)
            assert plain.llf == pytest.approx(general.llf, abs=1e-6), seed
            assert (plain.notes, plain._template) == (general.notes, general._template)
            pd.testing.assert_frame_equal(plain.estimates(), general.estimates(), rtol=2e-3)
            scale = np.outer(plain.bse, plain.bse)
            np.testing.assert_allclose(
                plain.cov_params() / scale, general.cov_params() / scale, atol=2e-3
            )
    assert answered > 100


def test_doubtful_cases_are_left_to_the_general_search():
    rng = np.random.default_rng(0)
    assert plain_fit(hi.Events(rng.uniform(0, 1000, 1000), end=1000)) is None
    weak = reference.simulate(model_of([1.0, 0.2, 5.0]), 200, seed=1)
    gain = hi.fit(hi.SumExponential(1), weak).llf - len(weak) * (np.log(len(weak) / 200) - 1)
    assert 2 < gain < 10
    assert plain_fit(weak) is None
    trend = hi.simulate(model_of([1.0, 1.5, 1.0]), 14, seed=1)
    assert "is not stationary" in plain_fit(trend).notes[0]
    assert plain_fit(trend, stationary=True) is None
    assert hi.fit(OPEN, trend, stationary=True).model.branching_ratio < 1
    assert plain_exponential.clear_exponential_fit(OPEN, trend, False, max_iterations=1) is None


@pytest.fixture(scope="module")
def long_times():
    return reference.simulate(model_of([0.5, 0.7, 200.0]), 1.7e5, seed=1).times


@pytest.mark.parametrize("flaw", ["none", "silence", "burst"])
def test_scanning_a_part_of_a_long_sequence_misses_no_higher_peak(flaw, long_times, general_fit):
    times = long_times.copy()
    if flaw == "silence":  # between the intervals that are scanned
        times[8 * segments.empty_tiles(times.size)[2][12] + 200 :] += 1e9
    if flaw == "burst":
        times = np.append(times, 1 + np.arange(150_000) * 1e-14)
    events = hi.Events(times, end=times.max() + 1)
    assert len(events) > plain_exponential._SAMPLED_FROM
    assert plain_fit(events).llf == pytest.approx(general_fit(events).llf, abs=1e-4)


def test_a_sample_with_a_low_peak_does_not_decide(general_fit):
    """A short burst between the scanned intervals makes a higher peak than the weak excitation."""
    times = reference.simulate(model_of([20.0, 0.04, 50.0]), 1e4, seed=1).times
    times = np.unique(times.round(3))  # or chance pairs would lead a search to the burst's decay
    first = 8 * segments.empty_tiles(times.size)[2][12] + 200
    times[first : first + 100] = times[first] + 1e-10 * np.arange(100)
    events = hi.Events(times, end=1e4)
    general = general_fit(events)
    assert len(events) > plain_exponential._SAMPLED_FROM
    assert general.params["decay"] > 1e8
    assert plain_fit(events).llf == pytest.approx(general.llf, abs=1e-4)


@pytest.mark.parametrize("period", [128, 256, 448, 480, 512, 3584, 4096])
def test_a_cycle_in_the_events_hides_no_peak_from_the_scan(period, monkeypatch):
    """Each cycle opens with slow swings, and goes on with pairs that make a higher peak."""
    rng = np.random.default_rng(period)
    waits, slow = rng.exponential(size=(4096 * 56 // period, period)), int(0.4 * period)
    waits[:, :slow] *= 10 ** rng.uniform(-3, 0, (len(waits), 1))
    waits[:, slow:][rng.random((len(waits), period - slow)) < 0.6] *= 1e-6
    times = waits.cumsum()[:-1]
    events = hi.Events(times, end=times[-1])
    sampled = plain_fit(events).llf
    monkeypatch.setattr(plain_exponential, "_SAMPLED_FROM", np.inf)
    assert sampled == pytest.approx(plain_fit(events).llf, abs=1e-4)


def test_a_sample_decides_only_for_one_high_and_narrow_peak():
    def decides(*gains):
        return plain_exponential._is_decisive([Start(None, gain) for gain in gains])

    assert decides(3e4, 9e4, 1e5, 8e4, 1e4)
    assert not decides(8e4, 9e4, 1e5, 8e4, 1e4)
    assert not decides(3e3, 9e3, 1e4, 8e3, 1e3)


def test_stationary_may_be_any_truth_value(quakes):
    assert plain_fit(quakes, np.array(True)).llf == plain_fit(quakes).llf


def test_threads_change_no_digit(long_times, monkeypatch):
    events, tables = hi.Events(long_times, end=1.7e5), []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        tables.append(plain_fit(events).estimates())
    pd.testing.assert_frame_equal(*tables, check_exact=True)
