import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.grid import ivi
from hawkes_infer.simulation.grid.schemes import Scheme
from tests.references import direct as reference
from tests.references.experiments import EXPERIMENTS
from tests.shared import assert_law, assert_moments, z_score

CASES = pytest.mark.parametrize("case", EXPERIMENTS.values(), ids=EXPERIMENTS)


def totals(case, method, steps, paths, seed=1):
    return hi.simulate_counts(
        case.model, case.end, steps=steps, paths=paths, method=method, totals=True, seed=seed
    )


@pytest.mark.long
@CASES
@pytest.mark.parametrize("method", ["ivi", "resolvent"])
def test_each_scheme_has_its_own_law_and_reports_its_error(case, method):
    drawn, law = totals(case, method, case.steps, 500_000), getattr(case, method)
    assert_law(drawn, case, law)
    errors = [drawn.attrs["mean_error"], drawn.attrs["variance_error"]]
    np.testing.assert_allclose(errors, np.divide(law, case.exact)[:2] - 1, atol=2e-5)


@pytest.mark.long
@CASES
def test_the_explicit_scheme_matches_a_plain_loop(case):
    rng, steps, paths = np.random.default_rng(0), 40, 100_000
    masses = np.diff(reference.integral(case.model.kernel, np.linspace(0, case.end, steps + 1)))
    counts = np.zeros((steps, paths))
    for i in range(steps):
        counts[i] = rng.poisson(
            case.model.baseline * case.end / steps + masses[i:0:-1] @ counts[:i]
        )
    drawn = totals(case, "explicit", steps, paths)
    law = np.multiply(
        case.exact[:2], [1 + drawn.attrs["mean_error"], 1 + drawn.attrs["variance_error"]]
    )
    assert_moments(counts.sum(axis=0), *law)
    assert_moments(drawn["counts"], *law)


@pytest.mark.long_after_first
@CASES
@pytest.mark.parametrize("method", ["ivi", "resolvent", "explicit"])
def test_schemes_converge(case, method):
    errors = [totals(case, method, steps, 1).attrs for steps in (64, 512, 4096)]
    for name in ("mean_error", "variance_error"):
        coarse, medium, fine = (abs(report[name]) for report in errors)
        assert fine < medium / 2 < coarse / 4 or coarse < 2e-5
    if method != "explicit":
        assert_law(totals(case, method, 4096, 10_000), case, case.exact)


@CASES
def test_the_default_steps_meet_their_aim(case):
    report = totals(case, "ivi", None, 1).attrs
    assert abs(report["mean_error"]) <= 0.005
    assert abs(report["variance_error"]) <= 0.02
    halved = totals(case, "ivi", report["steps"] // 2, 1).attrs
    assert abs(halved["mean_error"]) > 0.005 or abs(halved["variance_error"]) > 0.02


@pytest.mark.long_after_first
@pytest.mark.parametrize("method", ["ivi", "resolvent"])
def test_the_multifactor_form_gives_the_plain_convolution(kernel, method):
    scheme = Scheme(Setup.of(hi.Hawkes(kernel, 20), 10), method, 1000)
    ratios, weights = scheme.factors
    # A resolvent that is solved numerically has ripples near 1e-8, which take factors of their own.
    most = 60 if (type(kernel), method) == (hi.TaperedPowerLaw, "resolvent") else 40
    assert 0 < ratios.size <= (9 if isinstance(kernel, reference.EXACT) else most)
    rebuilt = (ratios ** np.arange(999)[:, None] @ weights).real
    assert np.abs(rebuilt - scheme.memory[1:]).sum() <= 1e-8 * scheme.memory[1:].sum()

    def compensator():
        out = np.empty((20, 1000), np.int64), np.empty((20, 1000))
        assert scheme.fill(np.random.default_rng(1), 10**9, *out)
        return out[1]

    markovian = compensator()
    scheme.factors = ratios[:0], weights[:0]
    np.testing.assert_allclose(markovian, compensator(), rtol=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("method", ["ivi", "resolvent", "explicit"])
def test_any_exogenous_intensity_with_history(kernel, method):
    model = hi.Hawkes(kernel, lambda t: np.where(t < 5, 0.0, 4.0))
    past = hi.Events([1, 3.5, 3.9], end=4)
    drawn = hi.simulate_counts(
        model, 7, steps=600, paths=20_000, method=method, history=past, seed=2
    )
    assert drawn["time"][[0, -1]].to_numpy() == pytest.approx([4.005, 7])
    grid = np.linspace(4, 7, 601)
    if method == "resolvent":
        means = {steps: hi.theory.mean(model, grid[steps], history=past) for steps in (200, 600)}
    else:
        inherited = reference.integral(kernel, grid[:, None] - past.times).sum(axis=1)
        direct = np.diff(inherited + 4 * np.maximum(grid - 5, 0))
        masses = np.diff(reference.integral(kernel, grid - 4))
        gain, each = 1 / (1 - masses[0]) if method == "ivi" else 1, np.zeros(600)
        for i in range(600):
            each[i] = gain * (direct[i] + masses[i:0:-1] @ each[:i])
        means = {steps: each[:steps].sum() for steps in (200, 600)}
    for steps, mean in means.items():
        assert abs(z_score(drawn["counts"][:, :steps].sum("step"), mean)) < 4
    exact = hi.theory.mean(model, 7, history=past)
    assert drawn.attrs["mean_error"] == pytest.approx(means[600] / exact - 1, abs=1e-4)


def test_the_compensator_follows_the_counts():
    case = EXPERIMENTS["fractional"]
    drawn = hi.simulate_counts(case.model, 30, steps=50, paths=3, method="ivi", seed=3)
    masses = np.diff(reference.integral(case.model.kernel, np.linspace(0, 30, 51)))
    for counts, found in zip(drawn["counts"], drawn["compensator"], strict=True):
        np.testing.assert_allclose(found, 3 + np.convolve(counts, masses)[:50])
    summed = hi.simulate_counts(
        case.model, 30, steps=50, paths=3, method="ivi", seed=3, totals=True
    )
    np.testing.assert_allclose(summed.to_array(), drawn.sum("step").to_array())


def test_the_resolvent_scheme_clips_a_negative_mean():
    model = hi.Hawkes(hi.Gamma(0.95, 8, 8), 0.05)
    drawn = hi.simulate_counts(model, 30, steps=30, paths=20_000, method="resolvent", seed=4)
    assert drawn["compensator"].min() == 0


@pytest.mark.parametrize("ratio", [1e-6, 0.5, 100.0, 1e10])
def test_inverse_gaussians_do_not_cancel(ratio):
    drawn = np.empty(200_000)
    ivi.inverse_gaussians(np.full(drawn.size, 2.0), 1.5, 2 * ratio, np.uint64(7), drawn)
    assert drawn.min() > 0
    assert stats.kstest(drawn, stats.invgauss(ratio, scale=3 / ratio).cdf).pvalue > 1e-3


@pytest.mark.parametrize("mean", [1e-3, 0.7, 12.0, 39.9, 40.1, 1e6])
def test_poissons(mean):
    drawn, rng = np.empty((3, 200_000)), np.random.default_rng(0)
    ivi.poissons(rng, np.full(200_000, mean), np.uint64(11), *drawn)
    # Spreading each count over its own step of the distribution function makes it uniform.
    uniform = stats.poisson.cdf(drawn[2], mean) - rng.random(200_000) * stats.poisson.pmf(
        drawn[2], mean
    )
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


def test_too_few_steps_are_refused_with_the_number_needed():
    model = hi.Hawkes(hi.Exponential(2, 1), 1)  # k0 < 1 needs steps shorter than log 2
    with pytest.raises(ValueError, match="at least 8 steps"):
        hi.simulate_counts(model, 5, steps=7, paths=1, method="ivi")
    assert hi.simulate_counts(model, 5, steps=8, paths=1, method="ivi", max_events=1e18, seed=0)


def test_event_times_from_a_fine_grid_pass_the_residual_tests(model):
    events = hi.simulate(model, 2000, method="ivi", steps=60_000, seed=5)
    assert hi.residuals(model, events).tests["p_value"].min() > 1e-3
    assert events.discretisation["steps"] == 60_000
