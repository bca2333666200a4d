"""The search on windows of long data, against the search on all of it."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.estimators.mle.subsampled import subsampled_optima
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.multistart import Multistart

CYCLE = hi.Periodic(50, level=0.5, cos=[0.3], sin=[0.2])
CASES = {
    "cycle": (
        hi.Hawkes(hi.Exponential(0.7, 5), CYCLE),
        hi.Hawkes(hi.Exponential(), hi.Periodic(50, 1)),
    ),
    "types": (
        hi.Hawkes(hi.Exponential([[0.5, 0.3], [0.0, 0.6]], 5), 0.3),
        hi.Hawkes(hi.Exponential()),
    ),
    "two peaks": (
        hi.Hawkes(hi.SumExponential(branching=[0.5, 0.3], decay=[0.5, 300]), 0.4),
        hi.Hawkes(hi.Exponential()),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_finds_the_optimum_of_the_whole_search(name):
    truth, model = CASES[name]
    problem = LikelihoodProblem(likelihood_of(model, [hi.simulate(truth, 40_000, seed=1)]))
    whole = Multistart(problem).optima(problem.index.model)[0]
    assert subsampled_optima(problem)[0].log_likelihood == pytest.approx(
        whole.log_likelihood, abs=1e-3
    )


def test_weak_excitation_is_left_to_the_whole_search():
    events = hi.Events(np.random.default_rng(0).uniform(0, 1e5, 60_000), end=1e5)
    model = hi.Hawkes(hi.Exponential())
    assert not subsampled_optima(LikelihoodProblem(likelihood_of(model, [events])))
