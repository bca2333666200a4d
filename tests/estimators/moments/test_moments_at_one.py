"""A fit by moments that runs to a branching ratio of 1 has not converged."""

import warnings

import numpy as np
import pytest

import hawkes_infer as hi

DAYS = np.arange(200)
SERIES = {
    "wave": lambda rng: rng.poisson(2 + 200 * np.exp(-(((DAYS - 100) / 25) ** 2))),
    "running total": lambda rng: rng.poisson(5, 200).cumsum(),
}


@pytest.mark.parametrize(
    ("series", "method"), [("wave", None), ("running total", None), ("wave", "whittle")]
)
def test_it_warns_and_names_the_likelihood(series, method):
    counts = hi.Counts(SERIES[series](np.random.default_rng(0)), 1)
    with pytest.warns(hi.FitWarning) as caught:
        result = hi.fit(hi.Exponential(), counts, method=method)
    assert result.model.branching_ratio > 0.99
    assert result.bse.isna().any()
    assert not result.converged
    warning = next(
        str(issued.message) for issued in caught if "did not converge" in str(issued.message)
    )
    assert "method='likelihood' (--method likelihood)" in warning
    assert warning in result.notes
    assert method != "whittle" or not any("method='whittle'" in note for note in result.notes)
    assert hi.fit(hi.Exponential(), counts, method="likelihood").converged


@pytest.mark.parametrize("method", ["moments", "whittle"])
def test_a_high_ratio_that_is_determined_or_given_has_converged(method):
    model = hi.Hawkes(hi.Exponential(0.95, 1), baseline=0.5)
    counts = hi.simulate(model, 5000, seed=1).bin(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hi.FitWarning)
        assert hi.fit(hi.Exponential(), counts, method=method).converged
        assert hi.fit(hi.Exponential(branching=0.9995), counts, method=method).converged
