"""The information that guides a climb, and how few steps that takes."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.inference import newton
from hawkes_infer.inference.climbing import Summit, climb, curvature_at
from hawkes_infer.inference.exposure import Exposure
from hawkes_infer.inference.objective import Objective
from hawkes_infer.inference.uncertainty import uncertainty
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.layout import Layout
from tests import reference

TRUTHS = {
    "power law": hi.Hawkes(hi.PowerLaw(0.11, 0.1, 1.5), 0.5),
    "gamma": hi.Hawkes(hi.Gamma(0.6, 3.3, 4.0), 0.5),
    "two types": hi.Hawkes(hi.Exponential([[0.5, 0.1], [0.3, 0.4]], 2.0), [0.5, 0.2]),
}


@pytest.fixture(params=TRUTHS.values(), ids=TRUTHS, scope="module")
def objective_and_truth(request):
    events = hi.simulate(request.param, 2e4, seed=1)
    engine = Engine.of(hi.Hawkes(reference.left_out(request.param.kernel)), [events])
    theta = Layout(request.param, events.labels).values
    objective = Objective(engine, Exposure.of(engine), theta)
    return objective, objective.point(theta)


def test_scores_are_the_slopes_of_each_log_intensity():
    events = reference.simulate(TRUTHS["power law"], 60, seed=1).between(10, 60)

    def logs(theta):
        model = hi.Hawkes(hi.PowerLaw(*theta[1:]), theta[0])
        return np.log(reference.intensity(model, events, events.times))

    engine = Engine.of(TRUTHS["power law"], [events])
    theta = engine.layout.values
    scores = engine.value_gradient_and_scores(theta)[2]
    np.testing.assert_allclose(
        scores * theta, reference.central_differences(logs, theta).T, atol=1e-6
    )


def test_the_information_is_near_the_hessian_of_a_true_model(objective_and_truth):
    objective, x = objective_and_truth
    information, hessian = objective.evaluated(x, True)[2], curvature_at(objective, x).hessian
    ratios = np.linalg.eigvals(np.linalg.solve(hessian, information)).real
    # From about 2,000 scores whose kurtosis is below 10, each has a standard error of 7%.
    np.testing.assert_allclose(ratios, 1, atol=0.28)


def test_a_few_steps_reach_the_top_that_the_fallback_reaches(objective_and_truth, monkeypatch):
    objective, x = objective_and_truth
    start = x + 0.4 * objective.stretch * (-1) ** np.arange(x.size)
    path = list(newton.footholds(objective, start))
    steps = next(n for n, foothold in enumerate(path) if foothold.is_top)
    assert steps <= 15
    monkeypatch.setattr(newton, "_MOST_PARAMETERS", 0)
    assert -path[steps].value == pytest.approx(climb(objective, start, 1000, False).llf, abs=1e-6)


@pytest.mark.parametrize("alpha", [0.5, 0.998, 0.99999])
def test_the_shape_of_a_kernel_at_zero_is_not_identified(alpha):
    engine = Engine.of(hi.Hawkes(hi.Fractional()), [hi.Events(np.arange(1, 100), end=100)])
    theta = np.array([0.99, 0.0, alpha])
    objective = Objective(engine, Exposure.of(engine), theta)
    x = objective.point(theta)
    found = uncertainty(Summit(objective, x, 0.0), curvature_at(objective, x))
    assert found.unidentified.tolist() == [False, False, True, False]
    assert not found.at_limit.any()
