import pickle
import subprocess
import sys

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.part import family
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from tests.references import direct as reference
from tests.shared import KERNELS, notes

# The best fits known on Central Italy at M ≥ 3, in days, from direct double sums.
BEST_KNOWN = [
    (hi.Exponential(), 2277.503, [0.27853, 0.82598, 8.4791]),
    (hi.SumExponential(2), 2486.553, [0.047908, 0.34947, 0.62084, 0.088909, 26.852]),
    (hi.CARMA(2, 1), 2486.553, None),
    (
        hi.SumExponential(3),
        2550.741,
        [0.040527, 0.26591, 0.41851, 0.29057, 0.054381, 5.0825, 173.43],
    ),
    (hi.CARMA(3, 2), 2550.741, None),
    (hi.Gamma(), 2427.364, [0.10962, 0.93152, 0.34571, 0.55549]),
    (hi.Fractional(), 2139.918, [0.0046893, 0.41456, 0.13573]),
    (hi.PowerLaw(), 2561.175, [0.010231, 0.075210, 0.0032487, 1.15907]),
]


@pytest.fixture(scope="module")
def simulated():
    return reference.simulate(hi.Hawkes(hi.Exponential(0.5, 2), 0.5), 20_000, seed=0)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("kernel", "llf", "params"),
    BEST_KNOWN,
    ids=lambda k: family(k).title if isinstance(k, hi.Kernel) else "",
)
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1 / 365.25, 2016), (8.64e7, 1.45e12)])
def test_default_fits_reach_the_best_known_in_any_unit(quakes, kernel, llf, params, unit, origin):
    events = hi.Events(origin + quakes.times * unit, start=origin, end=origin + quakes.end * unit)
    result = hi.fit(kernel, events)
    assert result.llf + len(events) * np.log(unit) == pytest.approx(llf, abs=0.01)
    assert result.converged
    assert result.llf == pytest.approx(hi.log_likelihood(result.model, events), abs=1e-7)
    if params and unit == 1:
        np.testing.assert_allclose(result.params, params, rtol=1e-3)


def test_a_change_of_unit_divides_the_rates(quakes):
    days, scaled = (
        hi.fit(hi.Exponential(), hi.Events(quakes.times * unit, end=731 * unit))
        for unit in (1, 1000)
    )
    np.testing.assert_allclose(scaled.params * [1000, 1, 1000], days.params, rtol=1e-5)
    np.testing.assert_allclose(scaled.bse * [1000, 1, 1000], days.bse, rtol=1e-4)


@pytest.mark.long_after_first
def test_every_kernel_is_recovered(kernel):
    truth = hi.Hawkes(kernel, 0.5)
    events = reference.simulate(truth, 2000, seed=1)
    result = hi.fit(reference.left_out(kernel), events)
    # Twice the gain over the truth is χ², of which 26 is the 99.95% point at 7 parameters.
    assert 0 <= 2 * (result.llf - hi.log_likelihood(truth, events)) < 26
    assert result.converged
    type(kernel)(**reference.parameters(result.model.kernel))  # raises unless it is valid


def test_the_search_has_exact_gradients(kernel):
    events = reference.simulate(hi.Hawkes(kernel, 0.5), 100, seed=2)
    likelihood = likelihood_of(hi.Hawkes(reference.left_out(kernel)), [events])
    theta = np.hstack([0.5, *reference.parameters(kernel).values()])
    problem = LikelihoodProblem(likelihood).anchored(theta)
    x = problem.point(theta)
    np.testing.assert_allclose(problem.natural(x)[0], theta, rtol=1e-4)
    x = np.clip(x, -30, 30) + 0.1
    expected = reference.central_differences(lambda at: problem(at)[0], x)
    np.testing.assert_allclose(problem(x)[1] * x, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("source", ["exponential", "gamma-rising", "carma-complex", "quakes"])
def test_carma_is_never_worse_than_a_model_nested_in_it(source, quakes):
    events = quakes
    if source != "quakes":
        events = reference.simulate(hi.Hawkes(KERNELS[source], 0.5), 400, seed=3)
    fits = hi.select_order(events).fits
    for (p, q), result in fits.items():
        nested = [other.llf for (r, s), other in fits.items() if r <= p and s <= q]
        if q == p - 1:
            nested.append(hi.fit(hi.SumExponential(p), events).llf)
        assert result.llf >= max(nested) - 1e-6


def test_carma_finds_complex_roots():
    truth = hi.Hawkes(hi.CARMA(a=[2.0, 26.0, 12.0], b=[8.0, 1.0]), 0.1)
    events = reference.simulate(truth, 8000, seed=4)
    result = hi.fit(hi.CARMA(3, 1), events)
    assert result.llf >= hi.log_likelihood(truth, events)
    assert np.all(np.abs(result.params - [0.1, 2, 26, 12, 8, 1]) < 4 * result.bse)


def test_nothing_needs_guessing_and_a_given_decay_stays(simulated):
    result = hi.fit(hi.Exponential(), simulated)
    assert np.all(np.abs(result.params - [0.5, 0.5, 2]) < 4 * result.bse)
    assert result.bic == pytest.approx(3 * np.log(len(simulated)) - 2 * result.llf)
    fixed = hi.fit(hi.Exponential(decay=2), simulated)
    assert fixed.model.kernel.decay == 2
    assert list(fixed.params.index) == ["baseline", "branching"]
    assert fixed.aic == pytest.approx(4 - 2 * fixed.llf)
    assert "fixed" in fixed.summary()


@pytest.mark.long_after_first
def test_fixing_any_one_parameter_at_its_estimate_changes_nothing(kernel):
    events = reference.simulate(hi.Hawkes(kernel, 0.5), 300, seed=5)
    full = hi.fit(reference.left_out(kernel), events)
    fitted = reference.parameters(full.model.kernel)
    models = [hi.Hawkes(reference.left_out(kernel), full.model.baseline)]
    for name, value in fitted.items():
        blank = {other: [None] * np.size(v) if np.ndim(v) else None for other, v in fitted.items()}
        models.append(type(kernel)(**{**blank, name: value}))
        if np.size(value) > 1:
            models.append(type(kernel)(**{**blank, name: [*blank[name][1:], value[-1]]}))
    for model in models:
        assert hi.fit(model, events).llf >= full.llf - 0.01, model


def test_a_slow_sparse_process_does_not_stall():
    truth = hi.Hawkes(hi.Exponential(0.8, 0.025), 0.01)
    for seed in range(10):
        events = reference.simulate(truth, 2922, seed)
        assert hi.fit(hi.Exponential(), events).llf >= hi.log_likelihood(truth, events)


def test_a_fit_cut_short_says_so(quakes):
    with pytest.warns(hi.FitWarning, match="did not converge.*max_iterations"):
        result = hi.fit(hi.PowerLaw(), quakes, max_iterations=1)
    assert not result.converged
    assert "did not converge" in result.summary()


@pytest.mark.long
def test_standard_errors_invert_the_curvature_of_the_double_sum():
    events = reference.simulate(hi.Hawkes(KERNELS["power-law"], 0.5), 250, seed=6)
    result = hi.fit(hi.PowerLaw(), events)
    at = result.params.to_numpy()

    def llf(theta):
        return reference.log_likelihood(hi.Hawkes(hi.PowerLaw(*theta[1:]), theta[0]), events)

    def slope(theta):
        return reference.central_differences(llf, theta, 1e-4) / theta

    covariance = np.linalg.inv(-reference.central_differences(slope, at, 1e-3) / at[:, None])
    np.testing.assert_allclose(result.cov_params(), covariance, rtol=5e-3)
    by_ratio = (
        reference.central_differences(lambda t: t[1] * t[2] ** (1 - t[3]) / (t[3] - 1), at) / at
    )
    stderr = result.estimates().loc["branching_ratio", "stderr"]
    assert stderr == pytest.approx(np.sqrt(by_ratio @ covariance @ by_ratio), rel=5e-3)


def test_intervals_stay_within_bounds():
    events = reference.simulate(hi.Hawkes(hi.MittagLeffler(0.3, 0.9, 1), 0.5), 100, seed=7)
    for kernel in (hi.MittagLeffler(), hi.Fractional(), hi.Exponential()):
        ends = hi.fit(kernel, events).conf_int(alpha=1e-6).dropna()
        assert ends["lower"].min() >= 0
        assert ends["upper"].get("alpha", 0) <= 1


def test_a_ratio_above_1_is_reported_unless_held_back(quakes):
    free, held = (hi.fit(hi.PowerLaw(), quakes, stationary=flag) for flag in (False, True))
    assert free.model.branching_ratio == pytest.approx(1.176, abs=1e-3)
    assert "not stationary" in notes(free)
    assert 0.9999 < held.model.branching_ratio < 1
    assert held.converged
    assert "stationary=True holds it" in notes(held)
    _, _, c, p = held.params
    for other_c, other_p in [(c * 1.05, p), (c / 1.05, p), (c, p + 0.005), (c, p - 0.005)]:
        critical = hi.PowerLaw((other_p - 1) * other_c ** (other_p - 1), other_c, other_p)
        assert hi.fit(critical, quakes).llf < held.llf
    assert hi.fit(hi.Gamma(), quakes, stationary=True).estimates(1e-6)["upper"].iloc[-1] == 1
    with pytest.raises(ValueError, match="stationary=True needs"):
        hi.fit(hi.Fractional(), quakes, stationary=True)


def test_regular_events_give_a_boundary_fit_that_says_so():
    result = hi.fit(hi.Exponential(), hi.Events(np.arange(1, 100), end=100))
    assert result.model.kernel.branching == 0
    assert result.params["baseline"] == pytest.approx(0.99, rel=1e-4)
    assert result.bse["baseline"] == pytest.approx(np.sqrt(99) / 100, rel=1e-3)
    assert result.bse[["branching", "decay"]].isna().all()
    assert "boundary at 0: branching" in notes(result)
    assert "decay" in notes(result)
    lower, upper = result.conf_int().loc["branching"]
    assert lower == 0 < upper


def test_redundant_terms_are_called_unidentified(simulated):
    result = hi.fit(hi.SumExponential(decay=[2, 2]), simulated)
    assert "Not identified: branching[0] and branching[1]" in notes(result)
    ratio = hi.fit(hi.Exponential(decay=2), simulated).estimates().loc["branching_ratio", "stderr"]
    assert result.estimates().loc["branching_ratio", "stderr"] == pytest.approx(ratio, rel=1e-2)


def test_summaries_count_ties_and_name_the_options(model):
    summary = hi.fit(model, hi.Events([1, 1, 2], end=3)).summary()
    for words in ("1 event tied", "ties='ordered'", "jitter", "merge_ties"):
        assert words in summary


def test_hopeless_fits_are_refused(events):
    with pytest.raises(ValueError, match="3 events cannot determine the 4 parameters"):
        hi.fit(hi.PowerLaw(), events)
    with pytest.raises(ValueError, match="0 events cannot"):
        hi.fit(hi.Exponential(), hi.Events([], end=1))
    with pytest.raises(ValueError, match="2 events cannot"):  # as the first is a cascade's root
        hi.fit(hi.Hawkes(hi.Exponential(), 0), events)


def test_a_fit_survives_pickling(quakes):
    result = hi.fit(hi.Gamma(), quakes)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_fitting_imports_no_pytensor():
    script = (
        "import sys, hawkes_infer as hi; assert 'numpy' not in sys.modules;"
        "hi.fit(hi.Exponential(), hi.datasets.central_italy());"
        "assert 'pytensor' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.long
@pytest.mark.parametrize("baseline", [None, hi.Piecewise([200])])
def test_poisson_events_are_not_called_self_exciting(baseline, simulated):
    model, rng = hi.Hawkes(hi.Exponential(), baseline), np.random.default_rng(0)
    fits = [hi.fit(model, hi.Events(rng.uniform(0, 500, 500), end=500)) for _ in range(40)]
    # At a false-alarm rate of 5%, more than 7 in 40 has a chance of 0.07%.
    assert sum("no clear sign" not in notes(result) for result in fits) <= 7
    assert "no clear sign" not in notes(hi.fit(model, simulated.between(0, 500)))


def test_a_fraction_at_its_limit_is_noted():
    events = hi.simulate(hi.Hawkes(hi.Gamma(0.5, 3, 2), 0.5), 2000, seed=1)
    assert "boundary of the search: alpha" in notes(hi.fit(hi.MittagLeffler(), events))
