"""Each fused or sparse likelihood against the plain sum of its list of terms."""

import numpy as np
import pytest
from scipy import sparse

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import intensity_of, likelihood_of
from hawkes_infer.likelihood.predictors.exact_rates import ExactRates
from hawkes_infer.likelihood.terms import pointwise
from hawkes_infer.likelihood.terms.sum_of_terms import SumOfTerms
from tests.references import direct

MARKS = hi.Magnitudes(3, 0.8, b=1.0, maximum=6)
RING = 0.2 * np.eye(14) + 0.1 * np.roll(np.eye(14), 1, axis=1)
CYCLE = hi.Periodic(7, 1, level=0.2, cos=[0.3], sin=[-0.2])
MODELS = {
    "PlainExponential": hi.Hawkes(hi.Exponential(0.5, 2), 1),
    "ExactTimes": hi.Hawkes(hi.Gamma([[0.2, 0.1], [0.05, 0.3]], 1.5, 2), CYCLE, MARKS),
    "LinkedTimes": hi.Hawkes(hi.Exponential(RING, 2), CYCLE, MARKS),
}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize("name", MODELS)
def test_a_fast_form_equals_its_list_of_terms(name):
    model = MODELS[name]
    events = hi.simulate(model, 80, seed=1)
    sequences = [events.between(5, 30), events.between(40, 80)]
    sequences = sequences[:1] if name == "PlainExponential" else sequences
    fast = likelihood_of(model, sequences)
    assert type(fast).__name__ == name
    plain = SumOfTerms((ExactRates(fast.intensity), (pointwise.events, pointwise.compensator)))
    theta = fast.index.values
    fast.index.free[:] = used = theta != 0  # the pairs without a link have no derivatives
    close = {"rtol": 1e-9, "atol": 1e-9}
    values, jacobian, _ = fast.derivatives(theta, by_block=True)
    np.testing.assert_allclose(values, plain.block_values(theta), **close)
    np.testing.assert_allclose(
        jacobian[:, used], plain.block_values_and_jacobian(theta)[1][:, used], **close
    )

    np.testing.assert_allclose(fast.block_values(theta), plain.block_values(theta), **close)
    for method in ("block_values_and_jacobian", "value_and_gradient", "value_gradient_and_scores"):
        (value, *slopes), (expected, *references) = (
            getattr(likelihood, method)(theta) for likelihood in (fast, plain)
        )
        np.testing.assert_allclose(value, expected, **close)
        for slope, reference in zip(slopes, references, strict=True):
            np.testing.assert_allclose(slope[..., used], reference[..., used], **close)
    for method in ("information", "linear_information"):
        matrices = [
            dense(getattr(each, method)(theta))[np.ix_(used, used)] for each in (fast, plain)
        ]
        np.testing.assert_allclose(*matrices, **close)
    np.testing.assert_allclose(
        fast.split(theta).logs(0.7, 1.2), plain.split(theta).logs(0.7, 1.2), **close
    )


def test_a_new_term_needs_only_its_value_and_its_slopes():
    """A term that rewards Σ √λ gets its gradient and its curvature in the weights from the sum."""

    def roots(intensity, theta, at, rates):
        root = np.sqrt(rates[at.events])
        return pointwise.Summands(at.events, root, 0.5 / root, 0.25 / root**3)

    model = MODELS["PlainExponential"]
    events = hi.simulate(model, 30, seed=2)
    likelihood = SumOfTerms((ExactRates(intensity_of(model, [events])), [roots]))
    theta = likelihood.index.values

    def by_hand(theta):
        lags = events.times[:, None] - events.times
        excitation = np.where(lags > 0, theta[1] * theta[2] * np.exp(-theta[2] * np.abs(lags)), 0)
        return np.sqrt(theta[0] + excitation.sum(axis=1)).sum()

    value, gradient = likelihood.value_and_gradient(theta)
    assert value == pytest.approx(by_hand(theta))
    np.testing.assert_allclose(
        gradient * theta, direct.central_differences(by_hand, theta), rtol=1e-6
    )
    hessian = direct.central_differences(lambda at: likelihood.value_and_gradient(at)[1], theta)
    hessian /= theta[:, None]
    np.testing.assert_allclose(
        likelihood.linear_information(theta)[:2, :2], -hessian[:2, :2], rtol=1e-5
    )
