"""The sampler that follows a fitted force, on densities whose laws are known."""

import numpy as np
import pytest
from scipy import special, stats

import hawkes_infer as hi
from hawkes_infer.estimators.bayes.blocks import equal_counts
from hawkes_infer.estimators.bayes.diagnostics import ess_and_r_hat
from hawkes_infer.estimators.bayes.fitted_force import fitted_force_chains
from hawkes_infer.estimators.bayes.mixture import Mixture
from hawkes_infer.estimators.bayes.modes import Mode, posterior_modes
from hawkes_infer.estimators.bayes.polynomial_force import Force
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.results.runs import Settings

SETTINGS = Settings(draws=4000, tune=500, chains=4, target_accept=0.85, seed=1, progress=False)


def run(loss, size, width=1.0):
    return fitted_force_chains(loss, loss, Mode(np.zeros(size), width * np.eye(size), 0), SETTINGS)


def test_trajectories_follow_the_fitted_cubic_which_is_constant_beyond_its_data():
    def cubic(z):
        return -np.array([z[0] ** 3 + z[1], z[0] + z[0] * z[1] + 0.5])

    rng, force = np.random.default_rng(0), Force(np.zeros(2), np.eye(2))
    points = rng.uniform(-1, 1, (200, 2))
    force.fit(points, -cubic(points.T).T, np.full(200, 1e9))
    radius = np.linalg.norm(points, axis=1).max()
    starts, momenta = np.array([[0.2, -0.3], [3, 4], [3, 4]]), rng.normal(size=(3, 2))
    step, is_normal = np.array([0.1, 0.2, 0.3]), np.array([False, False, True])
    z, momentum = starts.copy(), momenta.copy()
    force.move(z, momentum, step, 5, is_normal)
    for chain, (q, p, h) in enumerate(zip(starts, momenta, step, strict=True)):

        def pull(q, is_normal=is_normal[chain]):
            return -q if is_normal else cubic(q * min(1, radius / np.linalg.norm(q)))

        for _ in range(5):
            p = p + h / 2 * pull(q)
            q = q + h * p
            p = p + h / 2 * pull(q)
        np.testing.assert_allclose([z[chain], momentum[chain]], [q, p], atol=1e-6)


@pytest.mark.long
def test_a_skewed_and_bent_density_is_drawn_exactly_into_its_tails():
    def loss(y):  # exp(y₀) is Gamma(3), and y₁ − 0.3 y₀² is standard normal
        rest = y[1] - 0.3 * y[0] ** 2
        slopes = [np.exp(y[0]) - 3 - 0.6 * y[0] * rest, rest]
        return np.exp(y[0]) - 3 * y[0] + rest**2 / 2, np.array(slopes)

    _, y, statistics = run(loss, 2)
    assert ess_and_r_hat(y)[0].min() > 8000
    levels = (
        special.gammainc(3, np.exp(y[..., 0])),
        stats.norm.cdf(y[..., 1] - 0.3 * y[..., 0] ** 2),
    )
    for uniform in levels:
        for share in (0.005, 0.05, 0.5, 0.95, 0.995):
            assert abs(np.mean(uniform < share) - share) < 4 * np.sqrt(share * (1 - share) / 8000)
    value, kept = loss(y[2, 77])
    assert statistics["logp"][2, 77] == -value
    assert np.array_equal(statistics["kept"][2, 77], kept)


@pytest.mark.long
def test_with_a_rough_force_each_draw_takes_two_trajectories_and_is_still_exact():
    _, y, statistics = run(lambda y: (np.sum(3 * np.exp(y) - 3 * y), 3 * np.exp(y) - 3), 19, 0.6)
    assert np.all(statistics["n_steps"] == 16)
    assert y.shape == (4, 4000, 19)
    assert ess_and_r_hat(y)[0].min() > 6000
    levels = special.gammainc(3, 3 * np.exp(y))  # as each 3 exp(y) is Gamma(3)
    for share in (0.005, 0.05, 0.5, 0.95, 0.995):
        assert abs(np.mean(levels < share) - share) < 4 * np.sqrt(share * (1 - share) / 19 / 6000)


@pytest.mark.long
def test_a_funnel_is_left_to_nuts():
    def funnel(y):
        squares = y[1:] @ y[1:] * np.exp(-y[0])
        slopes = np.append(y[0] / 9 + 2 - squares / 2, y[1:] * np.exp(-y[0]))
        return y[0] ** 2 / 18 + 2 * y[0] + squares / 2, slopes

    assert run(funnel, 5) is None


def test_trajectories_that_end_beyond_a_wall_diverge():
    def walled(y):
        return (y @ y / 2, y) if y[0] < 1 else (np.inf, 0 * y)

    mode, settings = Mode(np.zeros(2), np.eye(2), 0), SETTINGS._replace(draws=500)
    assert fitted_force_chains(walled, walled, mode, settings) is None
    _, y, statistics = fitted_force_chains(walled, walled, mode, settings, is_required=True)
    assert y[..., 0].max() < 1
    assert statistics["diverging"].mean() > 0.05
    np.testing.assert_array_equal(statistics["diverging"], np.isinf(statistics["energy_error"]))


def test_jumps_give_each_mode_its_share_though_the_mixture_is_wrong():
    shares, centres, widths = np.array([0.9, 0.1]), np.array([0.0, 12.0]), np.array([1.0, 0.3])

    def loss(y):
        z = (y[0] - centres) / widths
        logs = np.log(shares / widths) - z**2 / 2
        return -np.logaddexp(*logs), np.array([special.softmax(logs) @ (z / widths)])

    mixture = Mixture(np.array([[0.5], [11.0]]), np.array([[[1.5]], [[0.8]]]), np.ones(2))
    mode, settings = Mode(np.zeros(1), np.eye(1), 0), SETTINGS._replace(draws=1500)
    y = fitted_force_chains(loss, loss, mode, settings, mixture).y
    for cut in -1.0, 1.0, 6.0, 11.8, 12.3:
        expected, is_below = shares @ stats.norm.cdf(cut, centres, widths), 1.0 * (y < cut)
        stderr = np.sqrt(expected * (1 - expected) / ess_and_r_hat(is_below)[0, 0])
        assert abs(is_below.mean() - expected) < 4 * stderr


@pytest.mark.long
@pytest.mark.parametrize(
    "model",
    [
        hi.Hawkes(hi.PowerLaw(), marks=hi.Magnitudes(3.0, b=1.0, maximum=7)),
        hi.Hawkes(hi.SumExponential(2)),
        hi.Hawkes(hi.CARMA(2, 1)),
    ],
    ids=str,
)
def test_the_loss_by_blocks_is_the_loss(model):
    events = [hi.datasets.central_italy(min_mark=3.0)]
    problem = PosteriorProblem(likelihood_of(model, events), {})
    x = posterior_modes(problem)[0][0].centre + 0.05
    value, kept = problem.with_terms(likelihood_of(model, events, equal_counts(events, 9)), x)
    assert value == pytest.approx(problem(x)[0], abs=1e-8)
    assert np.array_equal(kept[: problem.index.size], problem.natural(x)[0])
