"""The models of `models/`."""

import importlib

import arviz as az
import numpy as np
import pymc as pm
import pytest

import hawkes_infer as hi
from models import carma

NAMES = ["carma", "gamma", "fractional", "etas", "order_flow", "hierarchical"]
NAMES += ["counts", "covariates", "incomplete"]


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_each_has_a_finite_density_and_gradient(name):
    model = importlib.import_module(f"models.{name}").example()
    both = model.compile_fn([model.logp(), model.dlogp()], mode="FAST_COMPILE")
    density, gradient = both({name: x + 0.1 for name, x in model.initial_point().items()})
    assert np.isfinite(density)
    assert np.all(np.isfinite(gradient) & (gradient != 0))


def test_the_carma_coordinates_give_the_mixture_that_they_describe():
    events = hi.Events([1, 2, 4], end=5)
    model = carma.build(events)
    values = {"slowest_rate": 1.0, "gap_1": 2.0, "branching": 0.5, "skip_0": 0.6, "baseline": 0.4}
    given = pm.do(model, values)
    # 0.6 Exp(3) + 0.4 Exp(1) ∗ Exp(3), and that convolution is 1.5 Exp(1) − 0.5 Exp(3).
    mixture = hi.Hawkes(hi.SumExponential(branching=[0.3, 0.2], decay=[1, 3]), 0.4)
    density = given.compile_logp(mode="FAST_COMPILE")({})
    assert density == pytest.approx(hi.log_likelihood(mixture, events))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_samples_well(name):
    with importlib.import_module(f"models.{name}").example():
        idata = pm.sample(
            500, tune=300, chains=2, nuts_sampler="nutpie", random_seed=1, progressbar=False
        )
    worst = max(float(values.max()) for values in az.rhat(idata).data_vars.values())
    print(worst, float(idata.sample_stats["diverging"].mean()))
    assert worst < 1.05
    assert idata.sample_stats["diverging"].mean() < 0.02
