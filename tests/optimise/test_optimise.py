"""The information that guides a local search, and how few steps that takes."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.hawkes import as_model
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.optimise import newton
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.local_search import curvature_at, optimise
from hawkes_infer.optimise.problem import PATIENCE, Optimum
from hawkes_infer.results.uncertainty.curvature import curvature_errors
from tests.references import direct as reference

TRUTHS = {
    "power law": hi.Hawkes(hi.PowerLaw(0.11, 0.1, 1.5), 0.5),
    "gamma": hi.Hawkes(hi.Gamma(0.6, 3.3, 4.0), 0.5),
    "two types": hi.Hawkes(hi.Exponential([[0.5, 0.1], [0.3, 0.4]], 2.0), [0.5, 0.2]),
}


@pytest.fixture(params=TRUTHS.values(), ids=TRUTHS, scope="module")
def problem_and_truth(request):
    events = hi.simulate(request.param, 2e4, seed=1)
    likelihood = likelihood_of(hi.Hawkes(reference.left_out(request.param.kernel)), [events])
    theta = ParameterIndex(request.param, events.labels).values
    problem = LikelihoodProblem(likelihood).anchored(theta)
    return problem, problem.point(theta)


def test_scores_are_the_slopes_of_each_log_intensity():
    events = reference.simulate(TRUTHS["power law"], 60, seed=1).between(10, 60)

    def logs(theta):
        model = hi.Hawkes(hi.PowerLaw(*theta[1:]), theta[0])
        return np.log(reference.intensity(model, events, events.times))

    likelihood = likelihood_of(TRUTHS["power law"], [events])
    theta = likelihood.index.values
    scores = likelihood.value_gradient_and_scores(theta)[2]
    np.testing.assert_allclose(
        scores * theta, reference.central_differences(logs, theta).T, atol=1e-6
    )


def test_the_information_is_near_the_hessian_of_a_true_model(problem_and_truth):
    problem, x = problem_and_truth
    information, hessian = problem.evaluated(x, True)[2], curvature_at(problem, x).hessian
    ratios = np.linalg.eigvals(np.linalg.solve(hessian, information)).real
    # From about 2,000 scores whose kurtosis is below 10, each has a standard error of 7%.
    np.testing.assert_allclose(ratios, 1, atol=0.28)


def test_a_few_steps_reach_the_optimum_that_the_fallback_reaches(problem_and_truth, monkeypatch):
    problem, x = problem_and_truth
    start = x + 0.4 * problem.ranges.scale * (-1) ** np.arange(x.size)
    path = list(newton.iterates(problem, start))
    steps = next(n for n, iterate in enumerate(path) if iterate.is_optimal)
    assert steps <= 15
    monkeypatch.setattr(problem, "estimates_hessian", False)
    monkeypatch.setattr(problem, "patience", PATIENCE)
    assert -path[steps].value == pytest.approx(
        optimise(problem, start, 1000).log_likelihood, abs=1e-6
    )


@pytest.mark.parametrize("alpha", [0.5, 0.998, 0.99999])
def test_the_shape_of_a_kernel_at_zero_is_not_identified(alpha):
    likelihood = likelihood_of(hi.Hawkes(hi.Fractional()), [hi.Events(np.arange(1, 100), end=100)])
    theta = np.array([0.99, 0.0, alpha])
    problem = LikelihoodProblem(likelihood).anchored(theta)
    x = problem.point(theta)
    errors = curvature_errors(Optimum(problem, x, 0.0), curvature_at(problem, x))
    assert errors.unidentified.tolist() == [False, False, True, False]
    assert not errors.at_limit.any()


RICH = {
    "cycle by type": hi.Hawkes(
        hi.SumExponential(2), hi.Periodic(7.0, 2, per_type=True), hi.Magnitudes(0, law="observed")
    ),
    "steps times a cycle": hi.Hawkes(
        hi.Gamma(), hi.Piecewise([40.0]) * hi.Periodic(7.0), per_pair=True
    ),
    "ringing": hi.Hawkes(hi.CARMA(3, 2), hi.Trend(3)),
    "partly fixed": hi.Hawkes(hi.CARMA(2, 1, a=[None, 2.0])),
    "each pair's roots": hi.Hawkes(hi.CARMA(2, 1), per_pair=True),
}


@pytest.mark.parametrize("model", RICH.values(), ids=RICH)
def test_the_jacobian_of_the_search_coordinates(model):
    rng, drawn = np.random.default_rng(1), hi.simulate(TRUTHS["two types"], 100, seed=1)
    events = hi.Events(drawn.times, end=100, types=drawn.types, marks=rng.random(len(drawn)))
    problem = MaximumLikelihood(as_model(model, [events]), events, False, 1).likelihood
    problem = LikelihoodProblem(problem)
    x = problem.ranges.scale * rng.uniform(0.2, 0.8, problem.free.size)
    if model is RICH["partly fixed"]:
        x[problem.free.searchsorted(problem.index.kernel.shapes[0])] += 2 * problem.ranges.scale
    theta, pullback = problem.natural(x)
    slopes = reference.central_differences(lambda at: problem.natural(at)[0][problem.free], x)
    np.testing.assert_allclose(problem.jacobian(pullback) * x, slopes.T, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(problem.point(theta), x, rtol=1e-6)


def test_a_step_that_meets_a_bound_goes_on_along_it():
    hessian, gradient = np.array([[2.0, 1.0], [1.0, 2.0]]), np.array([-6.0, 0.0])
    room = np.array([-9.0, -9.0]), np.array([1.0, 9.0])
    # The free minimum is (4, −2). With the first held at 1, the second is best at −1/2.
    step, _ = newton._bounded_step(hessian, gradient, np.ones(2, bool), room, reach=1e3)
    np.testing.assert_allclose(step, [1, -0.5])


def test_a_sharp_cycle_is_found_in_few_steps():
    """The level falls like e^(−amplitude), which would bend a search's path if it were searched."""
    truth = hi.Hawkes(hi.Exponential(0.5, 2.0), hi.Periodic(5.0, level=2e-8, cos=[15], sin=[-12]))
    events = hi.simulate(truth, 6000, seed=1)
    fit = hi.fit(hi.Hawkes(hi.Exponential(), hi.Periodic(5.0, 1)), events, max_iterations=30)
    assert len(events) > 2000
    assert fit.converged
    assert fit.llf > hi.log_likelihood(truth, events)
    assert np.abs((fit.params.iloc[1:] - [15, -12, 0.5, 2]) / fit.bse.iloc[1:]).max() < 4
