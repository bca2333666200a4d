"""The b-value, the completeness, and the notes on a catalogue that lacks small events."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.diagnostics.magnitude_law import incompleteness_notes


def drawn(seed, size=2000, fading=False):
    rng = np.random.default_rng(seed)
    marks = 0.95 + rng.exponential(1 / np.log(10), size)
    marks = marks[rng.random(size) < 1 / (1 + np.exp(8 * (1.4 - marks)))] if fading else marks
    return hi.Events(np.sort(rng.random(marks.size)), marks=marks.round(1), end=1)


def test_by_hand():
    # The mean excess is 0.2, and the rises of 0.2 or more are 0.3 and 0.5.
    marks = [3.0, 3.3, 3.0, 3.5, 3.2]
    b = np.log(1.5) / (0.1 * np.log(10))
    assert hi.b_value(marks) == pytest.approx((b, np.log(10) * b**2 * np.sqrt(0.18 / 20), 5))
    assert hi.b_value(marks, 2.95) == hi.b_value(marks)
    assert hi.b_value(marks, method="positive")[::2] == pytest.approx((b, 2))
    with pytest.raises(ValueError, match="too few"):
        hi.b_value(marks, 4)


@pytest.mark.parametrize("method", ["classic", "positive"])
def test_the_estimate_and_its_error(method):
    b, stderr, _ = np.transpose([hi.b_value(drawn(seed), method=method) for seed in range(300)])
    assert abs(b.mean() - 1) < 3 * b.std() / np.sqrt(300) + 0.002  # the bias is about 1/size
    # Successive rises share a magnitude, which makes the error a little too large.
    assert stderr.mean() / b.std() == pytest.approx(1, abs=0.13)


def test_a_threshold_below_the_completeness_is_noted():
    false = np.mean([bool(incompleteness_notes([drawn(seed, 500)], 0)) for seed in range(300)])
    assert false < 0.02
    for seed in range(10):
        assert "min_mark=1." in incompleteness_notes([events := drawn(seed, fading=True)], 0)[0]
        assert 1.5 <= hi.completeness(events) <= 1.9


@pytest.mark.slow
def test_against_seismostats():
    from seismostats import analysis

    for marks in hi.datasets.central_italy().marks, drawn(1, fading=True).marks:
        lowest = hi.completeness(marks)
        assert lowest == pytest.approx(analysis.estimate_mc_maxc(marks, fmd_bin=0.1)[0])
        for estimator, options, reference_options in [
            (analysis.ClassicBValueEstimator(), {}, {}),
            (analysis.BPositiveBValueEstimator(), {"method": "positive"}, {"dmc": 0.2}),
        ]:
            estimator.calculate(marks, mc=lowest, delta_m=0.1, **reference_options)
            expected = estimator.b_value, estimator.std, estimator.n
            assert hi.b_value(marks, lowest, **options) == pytest.approx(expected, rel=1e-9)
