import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import hawkes_infer as hi
from hawkes_infer.theory.spectrum import binned_spectrum, spectral_covariances
from tests.references.general import weibull
from tests.shared import KERNELS, z_score

# (baseline, a, b), then for each width the mean, variance and autocorrelations at LAGS.
LAGS = np.array([1, 2, 5, 10, 26])
CARMA_MOMENTS = [
    (
        (0.0068532, [4.854, 0.2643], [0.1874, 1.7363]),
        {
            1.0: [
                0.02355397607,
                0.04919983496,
                0.1538562042,
                0.0577679302,
                0.04943650701,
                0.04365688918,
                0.02932787791,
            ],
            0.25: [
                0.005888494018,
                0.008575882513,
                0.2011120939,
                0.1034365044,
                0.0276772639,
                0.01903395552,
                0.01707617422,
            ],
        },
    ),
    (
        (6.2347, [3.9375, 0.1485], [0.1453, 3.5309]),
        {
            1.0: [
                289.3290469,
                7434.68392,
                0.8143385091,
                0.6489711218,
                0.4095270032,
                0.3105060964,
                0.261041789,
            ],
            0.25: [
                72.33226172,
                549.0603015,
                0.8298842355,
                0.7763950614,
                0.6442017468,
                0.4944668981,
                0.304571002,
            ],
        },
    ),
    (
        (0.5, [0.7, 1.88, 0.172], [0.1, 0.04]),
        {
            1.0: [
                1.194444444,
                1.263069826,
                0.08565336661,
                0.1048283182,
                0.0646206908,
                0.05806634777,
                0.03141983662,
            ],
            0.25: [
                0.2986111111,
                0.3019169105,
                0.01300021216,
                0.01641552246,
                0.02568823562,
                0.02622777517,
                0.01916321702,
            ],
        },
    ),
    (
        (5.0, [6.0, 9.0], [8.1]),
        {
            1.0: [
                50.0,
                391.6691485,
                0.8343568888,
                0.7203432658,
                0.4539110254,
                0.2102191736,
                0.01790265412,
            ],
            0.25: [
                12.5,
                32.92001394,
                0.6583661715,
                0.6639064026,
                0.5999883755,
                0.4950570608,
                0.2674339901,
            ],
        },
    ),
]


def test_binning_puts_an_edge_in_the_later_bin_and_says_what_is_left():
    events = hi.Events([-1, 0, 0.1, 0.3, 0.7, 0.7], end=0.7)
    assert list(events.bin(0.1).values) == [1, 1, 0, 1, 0, 0, 2]
    assert list(events.bin(0.3).values) == [2, 1]
    assert "Left out 2 events" in events.bin(0.3).notes[0]
    with pytest.raises(ValueError, match=r"gives 0\.35 bins"):
        events.bin(2)


@pytest.mark.parametrize("bad", [-1, 1.5, np.nan, None])
def test_a_bad_count_is_refused_by_position(bad):
    if bad is not np.nan:  # which is a bin that was not observed
        with pytest.raises(ValueError, match=r"values\[2\]"):
            hi.Counts([1, 0, bad], 1)
    with pytest.raises(ValueError, match="row 3"):
        hi.read_counts(pd.DataFrame({"count": [1, 0, bad]}), width=1)


def test_counts_are_read_in_any_order_and_round_trip():
    table = pd.DataFrame({"Date": ["2020-01-20", "2020-01-13", "2020-01-06"], "Cases": [5, 0, 2]})
    counts = hi.read_counts(table, unit="week")
    assert counts == hi.Counts([2, 0, 5], 1, origin="2020-01-06T00:00Z", unit="week")
    assert hi.read_counts(counts.to_frame(), time="date", unit="week") == counts


@pytest.mark.parametrize("times", [[0, 1, 2, 4, 5], [0, 1, 2, 2, 3]])
def test_uneven_bins_are_refused_by_row(times):
    with pytest.raises(ValueError, match=r"row 4.*bins must be even"):
        hi.read_counts(pd.DataFrame({"time": times, "count": 1}))


def test_a_blank_line_in_a_column_of_counts_is_a_missing_bin(tmp_path):
    (tmp_path / "counts.csv").write_text("count\n1\n\n2\n\n")
    with pytest.raises(ValueError, match="row 2"):
        hi.read_counts(tmp_path / "counts.csv", width=1)


@pytest.mark.parametrize(("parameters", "expected"), CARMA_MOMENTS)
@pytest.mark.parametrize("unit", [1, 1e9])
def test_carma_moments_match_the_reference(parameters, expected, unit):
    baseline, a, b = parameters
    a, b = (
        np.array(a) / unit ** np.arange(1, len(a) + 1),
        np.array(b) / unit ** (len(a) - np.arange(len(b))),
    )
    kernel = hi.CARMA(a=a, b=b)
    for width, values in expected.items():
        moments = hi.moments(hi.Hawkes(kernel, baseline / unit), width * unit, 26)
        np.testing.assert_allclose(
            [moments.mean, moments.variance, *moments.acf[LAGS - 1]], values, 1e-8
        )
        spectral = spectral_covariances(kernel, width * unit, 26)
        np.testing.assert_allclose(
            spectral[[0, *LAGS]] * moments.mean / values[1], [1, *values[2:]], 1e-7
        )


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["gamma-singular", "gamma-rising", "power-law", "mittag-leffler", "sum"]
)
def test_moments_match_long_simulations(name):
    model = hi.Hawkes(KERNELS[name], 2)
    moments = hi.moments(model, 0.5, 3)
    # Heavy tails approach the stationary state slowly, hence the long burn-in.
    paths = [
        hi.simulate(model, 30_000, seed=s).between(20_000, 30_000).bin(0.5).values
        for s in range(16)
    ]
    centred = [path - path.mean() for path in paths]
    for lag, expected in enumerate(moments.variance / moments.mean * np.append(1, moments.acf)):
        ratios = [
            x[lag:] @ x[: x.size - lag] / path.sum() for x, path in zip(centred, paths, strict=True)
        ]
        assert abs(z_score(ratios, expected)) < 4.5  # Student's t on 15 degrees of freedom
    assert abs(z_score([path.mean() for path in paths], moments.mean)) < 4.5


def test_a_custom_kernel_has_the_moments_of_its_twin():
    twins = hi.CustomKernel(weibull, scale=0.6, tau=0.5, k=1), hi.Exponential(0.6, 2)
    custom, exact = (np.hstack(hi.moments(hi.Hawkes(k, 1), 0.7, 3)) for k in twins)
    np.testing.assert_allclose(custom, exact, rtol=1e-4)


@pytest.mark.parametrize("width", [0.01, 1, 300])
def test_the_aliased_spectrum_sums_the_covariances(width):
    kernel, angles = hi.CARMA(a=[9, 27, 27], b=[20]), np.array([1e-3, 0.5, 3.0, np.pi])
    moments = hi.moments(hi.Hawkes(kernel, 1), width, 12_000)
    series = 1 + 2 * np.cos(np.outer(angles, np.arange(1, 12_001))) @ moments.acf
    twin = binned_spectrum(hi.Gamma(20 / 27, 3, 3), width, angles)
    np.testing.assert_allclose(twin, series * moments.variance / moments.mean, rtol=1e-7)


def test_conditional_means_follow_the_papers_formulas():
    kernel, past = KERNELS["carma-complex"], hi.Events([0.5, 2, 3], end=3)
    drift, e, b = (
        np.array([[0, 1, 0], [0, 0, 1], -kernel.a[::-1]]),
        np.eye(3)[2],
        np.append(kernel.b, 0),
    )
    state = sum(linalg.expm(drift * (3 - t)) @ e for t in past.times)
    loop = drift + np.outer(e, b)
    rest = np.linalg.solve(loop, 0.5 * e)
    means = hi.theory.conditional_means(hi.Hawkes(kernel, 0.5), 10, history=past)
    np.testing.assert_allclose(means.state, linalg.expm(7 * loop) @ (state + rest) - rest)
    assert means.events == pytest.approx(hi.theory.mean(hi.Hawkes(kernel, 0.5), 10, history=past))


@pytest.mark.parametrize("kernel", [hi.Fractional(0.1, 0.5), hi.Exponential(1, 1)])
def test_there_are_no_moments_without_stationarity(kernel):
    with pytest.raises(ValueError, match="no stationary moments"):
        hi.moments(hi.Hawkes(kernel, 1), 1, 1)
