import numpy as np
import pytensor.tensor as pt
import pytest

import hawkes_infer as hi
from tests.references.general import weibull
from tests.shared import awkward_events


def omori(t, c, p):
    return (t + c) ** -p


@pytest.mark.long
def test_it_reproduces_a_built_in_kernel_without_guesses(quakes):
    events = quakes.between(0, 270)
    custom, built_in = (
        hi.fit(kernel, events) for kernel in (hi.CustomKernel(omori), hi.PowerLaw())
    )
    assert custom.llf == pytest.approx(built_in.llf, abs=1e-4)
    np.testing.assert_allclose(
        custom.estimates().iloc[:, :2], built_in.estimates().iloc[:, :2], 1e-2
    )
    assert "direct sum over" in custom.summary()


@pytest.mark.parametrize("ties", ["simultaneous", "ordered"])
def test_ties_and_history(ties):
    events, values = awkward_events(1, ties=ties), {"scale": 0.1, "c": 1e-3, "p": 1.3}
    custom, built_in = (
        hi.Hawkes(k, 0.3) for k in (hi.CustomKernel(omori, **values), hi.PowerLaw(**values))
    )
    assert hi.log_likelihood(custom, events) == pytest.approx(
        hi.log_likelihood(built_in, events), abs=1e-6
    )


@pytest.mark.long
def test_a_singular_kernel_with_a_cutoff_is_recovered():
    truth = hi.Hawkes(hi.CustomKernel(weibull, scale=0.7, tau=0.5, k=0.6, cutoff=2), 0.5)
    assert truth.branching_ratio == pytest.approx(0.7 * -np.expm1(-(4**0.6)), rel=1e-9)
    assert truth.kernel(2.01) == 0
    result = hi.fit(hi.CustomKernel(weibull, cutoff=2), hi.simulate(truth, 4000, seed=1))
    assert np.all(np.abs(result.params - [0.5, 0.7, 0.5, 0.6]) < 4 * result.bse)


@pytest.mark.parametrize(("p", "mass"), [(1.2, 5.0), (30.0, 1 / 29), (1.0, np.inf)])
def test_the_mass_without_a_cutoff(p, mass):
    assert hi.CustomKernel(omori, scale=1, c=1, p=p).branching_ratio == pytest.approx(
        mass, rel=1e-8
    )


def test_real_parameters_and_none_at_all():
    def lognormal(t, centre):
        return pt.exp(-((pt.log(t) - centre) ** 2) / 2) / (t * np.sqrt(2 * np.pi))

    options = {"ranges": {"centre": "real"}, "cutoff": 10}
    events = hi.simulate(
        hi.Hawkes(hi.CustomKernel(lognormal, scale=0.6, centre=-2, **options), 0.3), 2000, seed=2
    )
    result = hi.fit(hi.CustomKernel(lognormal, **options), events)
    assert abs(result.params["centre"] + 2) < 4 * result.bse["centre"]
    box = hi.fit(hi.CustomKernel(lambda t: 1.0, cutoff=0.5), events)
    assert list(box.params.index) == ["baseline", "scale"]


def test_theory_and_schemes_take_it():
    custom = hi.Hawkes(hi.CustomKernel(weibull, scale=0.8, tau=0.2, k=1), 10)
    assert hi.theory.variance(custom, 2) == pytest.approx(656.8599281, rel=1e-6)
    drawn = hi.simulate_counts(custom, 2, steps=200, paths=1, method="resolvent", seed=0)
    assert drawn.attrs["variance_error"] == pytest.approx(644.6046492 / 656.8599281 - 1, abs=1e-4)


def test_a_quadratic_cost_is_announced():
    with (
        pytest.warns(RuntimeWarning, match="pairs of events"),
        pytest.raises(ValueError, match="needs values"),
    ):
        hi.log_likelihood(hi.CustomKernel(omori), hi.datasets.italy())


def test_bad_functions_are_named(events):
    with pytest.raises(ValueError, match="not negative"):
        hi.log_likelihood(hi.Hawkes(hi.CustomKernel(lambda t: pt.cos(t), scale=0.1), 5), events)
    with pytest.raises(ValueError, match="too singular"):
        hi.CustomKernel(lambda t: 1 / t, scale=1).integral(1)
    with pytest.raises(ValueError, match="no parameter q"):
        hi.CustomKernel(omori, q=1)
    with pytest.raises(ValueError, match=r"rename .* scale"):
        hi.CustomKernel(lambda t, scale: t)
    with pytest.raises(ValueError, match="no known bound"):
        hi.simulate(hi.Hawkes(hi.CustomKernel(omori, scale=0.1, c=1, p=2), 1), 1, method="ogata")
