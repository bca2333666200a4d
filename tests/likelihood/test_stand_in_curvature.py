"""The curvature of the likelihood with space, where it sums over only a sample of the pairs."""

import numpy as np

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of

MODEL = hi.Hawkes(
    hi.PowerLaw(0.02, 0.01, 1.25),
    0.5,
    hi.Magnitudes(3, 1.2, b=1.0),
    space=hi.Space(2, 0.8, 1.6, "uniform"),
)


def test_the_curvature_between_the_baseline_and_the_rest_is_exact():
    """The Hessian of Σ log λ is Σ λ″/λ − Σ ∇log λ ∇log λᵀ, and the correction mends the second sum.

    The baseline μ is added to the excitation, so λ″ is 0 between the two and no noise is left.
    """
    square = hi.Region([(0, 0), (20, 0), (20, 20), (0, 20)], degrees=False)
    exact = likelihood_of(MODEL, [hi.simulate(MODEL, 2000, region=square, seed=1)])
    theta = exact.index.values
    near = exact.near(theta)
    assert near is not exact

    def slopes_in_the_baseline(likelihood):
        step = 1e-4 * theta * (np.arange(theta.size) == 0)
        above = likelihood.value_and_gradient(theta + step)[1]
        below = likelihood.value_and_gradient(theta - step)[1]
        return (above - below)[1:] / (2 * step[0])

    np.testing.assert_allclose(
        slopes_in_the_baseline(near), slopes_in_the_baseline(exact), rtol=1e-6
    )
