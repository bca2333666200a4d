import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.risk.services import Service
from hawkes_infer.risk.workload import climbing_walk
from tests.shared import KERNELS, assert_moments, z_score

# Chen's queues, with arrivals at rate 2, from long forward runs: the branching ratio, the service
# rate, and the mean and variance with their standard errors. At rate 10 there is no Cramér root.
ROWS = [
    (0.3, 3, 0.928825, 0.000460394, 1.90339, 0.00262579),
    (0.4, 3, 1.11789, 0.000718551, 2.91466, 0.00511631),
    (0.5, 3, 1.44097, 0.00109796, 5.20787, 0.0104524),
    (0.6, 3, 2.05197, 0.00208053, 11.4152, 0.0321987),
    (0.7, 3, 3.41973, 0.00446795, 34.1978, 0.122383),
    (0.5, 10, 0.0320213, 1.86116e-05, 0.0103791, 1.59392e-05),
    (0.0, 3, 0.666529, 0.000429598, 0.888457, 0.00148961),
]


def arrivals(ratio):
    return hi.Hawkes(hi.Exponential(ratio, 2), 2 * (1 - ratio))


@pytest.mark.long
@pytest.mark.parametrize(
    ("ratio", "rate", "mean", "mean_error", "variance", "variance_error"), ROWS
)
def test_the_reference_queues(ratio, rate, mean, mean_error, variance, variance_error):
    waits = hi.queue_waiting_times(arrivals(ratio), stats.expon(scale=1 / rate), 100_000, seed=1)
    squares = (waits - mean) ** 2
    assert abs(waits.mean() - mean) < 4 * np.hypot(stats.sem(waits), mean_error)
    assert abs(squares.mean() - variance) < 4 * np.hypot(stats.sem(squares), variance_error)
    assert abs(z_score(waits == 0, 1 - 2 / rate)) < 4
    assert abs(np.corrcoef(waits[1:], waits[:-1])[0, 1]) < 4 / np.sqrt(waits.size)


def test_the_tilt_is_cramers_root_where_there_is_one():
    assert climbing_walk(1.0, 0.5, Service(0, 1, 1 / 3)).theta == pytest.approx(0.3575558737)
    light = climbing_walk(1.0, 0.5, Service(0, 1, 0.1))
    assert 1.366305 < light.theta < 1.756394
    assert light.cumulant < 0


@pytest.mark.parametrize("service", [0.3, stats.uniform(0.1, 0.4), stats.gamma(2.5, 0.05, 0.1)])
def test_poisson_arrivals_follow_pollaczek_and_khinchine(service):
    second, third = (0.3**k if service == 0.3 else service.moment(k) for k in (2, 3))
    mean = 2 * second / (2 * 0.4)
    waits = hi.queue_waiting_times(arrivals(0), service, 100_000, seed=2)
    assert_moments(waits, mean, mean**2 + 2 * third / (3 * 0.4))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "service"),
    [
        ("gamma-rising", 0.4),
        ("gamma-singular", stats.uniform(0, 0.8)),
        ("carma-complex", stats.gamma(3, scale=0.15)),
        ("sum", 0.02),
    ],
)
def test_exact_draws_match_a_long_forward_run(name, service):
    model = hi.Hawkes(KERNELS[name], 0.5)
    exact = hi.queue_waiting_times(model, service, 60_000, seed=3)
    forward = hi.queue_waiting_times(model, service, 100_000, method="forward", seed=3)
    for statistic in (np.asarray, np.square, lambda waits: waits == 0):
        batches = statistic(forward).reshape(100, -1).mean(axis=1)
        error = np.hypot(stats.sem(statistic(exact)), stats.sem(batches))
        assert abs(statistic(exact).mean() - batches.mean()) < 4 * error


@pytest.mark.parametrize(
    ("model", "service", "message"),
    [
        (arrivals(0.5), 0.5, "unstable.*load of 1"),
        (arrivals(0.5), stats.lognorm(1, scale=0.1), "heavy tail"),
        (arrivals(0.5), stats.rayleigh(scale=0.1), "not supported"),
        (arrivals(0.5), stats.norm(0.1, 0.01), "must not be negative"),
        (hi.Hawkes(KERNELS["power-law"], 1), 0.01, "heavy"),
        (hi.Hawkes(hi.Exponential(1.1, 1), 1), 0.01, "below 1"),
    ],
)
def test_what_has_no_exact_sampler_is_refused_with_the_reason(model, service, message):
    with pytest.raises(ValueError, match=message):
        hi.queue_waiting_times(model, service, 10)
