import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.references import direct as reference
from tests.shared import KERNELS, QUICK, awkward_events

CARMAS = {name: kernel for name, kernel in KERNELS.items() if isinstance(kernel, hi.CARMA)}


def rebuilt(kernel, theta):
    """The model with the entries of `theta` as its baseline and its kernel's parameters."""
    arguments, position = {}, 1
    for name, value in reference.parameters(kernel).items():
        entries = [theta[position + i] for i in range(np.size(value))]
        arguments[name] = entries if np.ndim(value) else entries[0]
        position += len(entries)
    return hi.Hawkes(type(kernel)(**arguments), theta[0])


def value_and_gradient(kernel, quantity, mode=QUICK):
    theta = pt.dvector()
    graph = quantity(rebuilt(kernel, theta))
    return pytensor.function([theta], [graph, pytensor.grad(graph, theta)], mode=mode)


def flat(kernel):
    return np.hstack([0.3, *reference.parameters(kernel).values()])


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", ["log_likelihood", "intensity", "compensator"])
def test_graphs_have_the_numeric_value_and_its_gradient(kernel, name):
    events, theta = awkward_events(5), flat(kernel)

    def quantity(model):
        if name == "log_likelihood":
            return hi.log_likelihood(model, events)
        return (getattr(hi, name)(model, events, events.times[[20, 9, 20]]) * [1, 2, 3]).sum()

    value, gradient = value_and_gradient(kernel, quantity)(theta)
    assert value == pytest.approx(quantity(rebuilt(kernel, theta)), rel=1e-12)
    index = likelihood_of(rebuilt(kernel, theta), [events]).index
    expected = reference.central_differences(lambda at: quantity(index.build(at)), theta)
    np.testing.assert_allclose(gradient * theta, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("mode", [None, "NUMBA"])
def test_compiled_back_ends_agree_and_give_minus_infinity_when_impossible(mode, events):
    kernel = KERNELS["carma-real"]
    compiled, plain = (
        value_and_gradient(kernel, lambda model: hi.log_likelihood(model, events), how)
        for how in (mode, QUICK)
    )
    np.testing.assert_allclose(np.hstack(compiled(flat(kernel))), np.hstack(plain(flat(kernel))))
    for impossible in ([0.3, -1, 2, 1, 1], [0.3, 1, 4, 1, 0], [-0.3, 3, 2, 1, 1], [np.nan] * 5):
        value, gradient = compiled(impossible)
        assert (value, gradient.any()) == (-np.inf, False)


@pytest.mark.long
@pytest.mark.parametrize("kernel", CARMAS.values(), ids=CARMAS)
@pytest.mark.parametrize("ties", ["simultaneous", "ordered"])
def test_the_matrix_exponential_engine_agrees(kernel, ties):
    model, events = hi.Hawkes(kernel, 0.3), awkward_events(6, ties=ties)
    slow = hi.log_likelihood(model, events, engine="expm")
    assert slow == pytest.approx(hi.log_likelihood(model, events), rel=1e-9)
    t = [events.end, events.start, events.times[7]]
    expected = hi.compensator(model, events, t)
    np.testing.assert_allclose(
        hi.compensator(model, events, t, engine="expm"), expected, 1e-9, 1e-12
    )


@pytest.mark.long
def test_the_matrix_exponential_engine_has_the_same_gradient():
    events = hi.Events([0.2, 1, 1, 2.5, 4], start=0.5, end=6)
    for kernel in (KERNELS["carma-complex"], KERNELS["carma-triple"]):
        fast, slow = (
            value_and_gradient(kernel, lambda m, e=engine: hi.log_likelihood(m, events, engine=e))
            for engine in ("modes", "expm")
        )
        np.testing.assert_allclose(fast(flat(kernel))[1], slow(flat(kernel))[1], rtol=1e-8)
