import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import hawkes_infer as hi
from hawkes_infer.model.kernels.carma import coordinates
from hawkes_infer.model.rational import roots_of
from hawkes_infer.support.numerics import vector_math
from tests.references import direct as reference

LAGS = np.geomspace(1e-3, 20, 30)


def test_value_and_integral_match_the_formulas(kernel):
    np.testing.assert_allclose(kernel(LAGS), reference.value(kernel, LAGS), rtol=1e-9, atol=1e-15)
    expected = reference.integral(kernel, LAGS)
    np.testing.assert_allclose(kernel.integral(LAGS), expected, rtol=1e-9, atol=1e-14)


def test_the_integral_integrates_the_value(kernel):
    area = integrate.quad(kernel, 0.01, 7, epsabs=1e-12, limit=200)[0]
    assert kernel.integral(7) - kernel.integral(0.01) == pytest.approx(area, rel=1e-8)


def test_the_branching_ratio_is_the_whole_integral(kernel):
    if isinstance(kernel, hi.Fractional):
        assert kernel.branching_ratio == np.inf
    else:
        assert kernel.branching_ratio == pytest.approx(kernel.integral(1e14), rel=1e-7)


def test_shapes_and_negative_lags(kernel):
    assert kernel(np.ones((2, 3))).shape == (2, 3)
    assert isinstance(kernel(1), float)
    assert kernel(-1) == kernel.integral(-1) == kernel.integral(0) == kernel(np.inf) == 0


def test_kernels_are_values(kernel):
    copy = pickle.loads(pickle.dumps(kernel))
    assert copy == kernel == eval(repr(kernel), {name: getattr(hi, name) for name in hi.__all__})
    assert hash(copy) == hash(kernel)
    assert kernel != reference.left_out(kernel)
    with pytest.raises(ValueError, match="needs numbers for"):
        reference.left_out(kernel)(1.0)


@pytest.mark.parametrize("p", [0.5, 1.0])
def test_omori_has_no_finite_mass_up_to_p_1(p):
    assert hi.PowerLaw(1, 1, p).branching_ratio == np.inf
    assert hi.PowerLaw(1, 1, p).integral(3) == pytest.approx(2 if p == 0.5 else np.log(4))
    assert hi.PowerLaw(0, 1, p).branching_ratio == 0


@pytest.mark.parametrize("alpha", [0.05, 0.3, 0.9, 0.99999])
def test_mittag_leffler_against_high_precision(alpha):
    lags = [1e-9, 0.01, 0.7, 5.0, 300.0]
    with mpmath.workdps(40):
        exact = [float(mpmath.invertlaplace(lambda s: 1 / (1 + s**alpha), t)) for t in lags]
    np.testing.assert_allclose(hi.MittagLeffler(1, alpha, 1)(lags), exact, rtol=1e-8)


def test_mittag_leffler_at_one_half_is_an_error_function():
    expected = 1 - special.erfcx(np.sqrt(LAGS))
    np.testing.assert_allclose(hi.MittagLeffler(1, 0.5, 1).integral(LAGS), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hi.Exponential(0.5, -1), "decay must be positive"),
        (lambda: hi.Exponential(-0.1, 1), "branching must be .*not negative"),
        (lambda: hi.Exponential(np.nan, 1), "branching .* got nan"),
        (lambda: hi.Exponential("0.5", 1), "branching must be a number"),
        (lambda: hi.Exponential([0.5, 0.1], 1), "must be a number, or for several types"),
        (lambda: hi.SumExponential(), "number of terms"),
        (lambda: hi.SumExponential(0), "m must be a whole number"),
        (lambda: hi.SumExponential(3, decay=[1, 2]), "must be 3 values"),
        (lambda: hi.SumExponential(decay=[1, 0]), r"decay\[1\] must be positive"),
        (lambda: hi.Fractional(1, 1.0), "alpha must be strictly between"),
        (lambda: hi.PowerLaw(1, 0, 2), "c must be positive"),
        (lambda: hi.Hawkes(hi.Gamma(), -1), "baseline must be"),
        (lambda: hi.CARMA(2, 2), "p > q"),
        (lambda: hi.CARMA(2), "orders p and q"),
        (lambda: hi.CARMA(a=[-1, 2], b=[1]), "unstable"),
        (lambda: hi.CARMA(a=[1, 1, 5], b=[1]), "unstable"),
        (lambda: hi.CARMA(a=[1, 1, 5], q=0), "unstable"),
        (lambda: hi.CARMA(a=[1, 4], b=[1]), r"negative: K\("),
        (lambda: hi.CARMA(a=[3, 2], b=[1, 1.01]), "negative"),
        (lambda: hi.CARMA(a=[3, 2], b=[1, -1e-12]), "negative just after 0"),
        (lambda: hi.CARMA(a=[0.7, 1.88, 0.172], b=[0.1, 0.2]), "negative"),
        # The slow mode has a negative weight, which shows only after 60 decay times.
        (lambda: hi.CARMA(a=[2.2, 1.2], b=[1 - 1e-6, 1]), "negative in its tail"),
    ],
)
def test_invalid_parameters_are_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_carma_accepts_a_cancelled_root_and_a_kernel_that_touches_zero():
    assert hi.CARMA(a=[3, 2], b=[1, 1])(1.0) == pytest.approx(np.exp(-2))
    touching = hi.CARMA(a=[3, 4, 2], b=[1])  # e^(−t) (1 − cos t)
    assert touching([np.pi, 2 * np.pi]) == pytest.approx([2 * np.exp(-np.pi), 0], abs=1e-15)


@given(st.sampled_from([(2, 1), (3, 1), (3, 2), (4, 1), (4, 3)]), st.integers(0, 10**6))
def test_carma_coordinates_fill_the_valid_kernels_exactly(orders, seed):
    (p, q), rng = orders, np.random.default_rng(seed)
    point = np.exp(rng.uniform(-1.5, 1.5, p))
    poles = coordinates.poles_from_coordinates(point)
    np.testing.assert_allclose(coordinates.pole_coordinates(np.array(poles.a)), point, rtol=1e-6)
    angles = rng.uniform(0.05, 2.5, q - 1)

    def b(reach):
        point = [0.7, reach, *angles]
        dip = coordinates.basis_at_edge(poles, point)
        return np.array(coordinates.zeros_from_coordinates(poles, point, dip))

    edge = hi.CARMA(a=poles.a, b=b(1.0))
    assert edge.branching_ratio == pytest.approx(0.7)
    assert reference.value(edge, np.geomspace(1e-3, 30, 300) / point[0]).min() > -1e-10
    with pytest.raises(ValueError, match="negative"):
        hi.CARMA(a=poles.a, b=b(1.01))
    np.testing.assert_allclose(coordinates.zero_coordinates(poles, b(0.4)), [0.7, 0.4, *angles])


def test_vector_functions_match_numpy():
    rng = np.random.default_rng(0)
    x = np.concatenate([[0, 707.9], 10 ** rng.uniform(-20, 2.8, 2000)])
    np.testing.assert_allclose([vector_math.exp_negative(v) for v in x], np.exp(-x), rtol=7e-16)
    assert vector_math.exp_negative(1e200) == 0
    np.testing.assert_allclose([vector_math.halved(v) for v in x], np.exp2(-x), rtol=7e-16)
    assert vector_math.halved(1e200) == vector_math.halved(np.inf) == 0
    for rate in (9.9e-5, 0.0099, 0.006 + 0.007j, 0.2):
        lags, values = np.linspace(0, 1, 48), np.empty((1, 48), type(rate))
        vector_math.decays(rate, lags, 48, 1.0, values, 0)
        parts = values.view(float).reshape(6, -1, 8)
        values = np.tensordot([1, 1j][: parts.shape[1]], parts, (0, 1)).ravel()
        np.testing.assert_allclose(values, np.exp(-rate * lags), rtol=7e-16)
    waves = np.array([vector_math.cos_sin(v) for v in x]).T
    np.testing.assert_allclose(waves, [np.cos(x), np.sin(x)], atol=1e-13)
    wide = 10 ** rng.uniform(-300, 300, 512)
    assert vector_math.sum_of_logs(wide) == pytest.approx(np.log(wide).sum(), rel=1e-13)
    for bad in (0.0, -1.0, np.nan, np.inf):
        assert vector_math.sum_of_logs(np.array([1.0, bad])) == -np.inf


@pytest.mark.parametrize("fast", [1e4, 1e12, 1e30])
def test_a_very_fast_root_leaves_a_double_root_intact(fast):
    kernel = hi.CARMA(a=np.poly([-3, -3, -fast])[1:], b=[9 * fast])
    lags, gap = LAGS[LAGS > 0.01], fast - 3
    expected = 9 * fast / gap * (lags - 1 / gap) * np.exp(-3 * lags)
    np.testing.assert_allclose(kernel(lags), expected, rtol=1e-10)


def test_the_vector_logarithm_matches_numpy():
    x = np.append(10 ** np.random.default_rng(1).uniform(-300, 300, 500), np.linspace(0.5, 2, 501))
    np.testing.assert_allclose([vector_math.log_positive(v) for v in x], np.log(x), rtol=7e-16)


def test_roots_beyond_the_range_of_the_quadratic_formula():
    np.testing.assert_allclose(roots_of(np.array([1e160, 1e160])), [-1e160, -1], rtol=1e-12)
