import json
import os
import re

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.support.runtime.versions import datasets_of
from tests.references import direct as reference
from tests.references.general import weibull
from tests.shared import FEATURES, KERNELS, SAVED, left_out, rhythm


def round_trip(result, folder, **options):
    hi.save(result, folder / "result.json")
    loaded = hi.load(folder / "result.json", **options)
    assert (loaded.model, loaded.data, loaded.summary()) == (
        result.model,
        result.data,
        result.summary(),
    )
    events = result.data if isinstance(result.data, hi.Events) else result.data[0]
    first, second = (
        hi.forecast(r, events, horizon=1, paths=10, seed=1).counts for r in (loaded, result)
    )
    np.testing.assert_array_equal(first, second)
    first, second = (hi.predictive_check(r, replicates=5, seed=1).table for r in (loaded, result))
    pd.testing.assert_frame_equal(first, second)
    return loaded


@pytest.mark.long_after_first
def test_a_fit_of_every_kernel(kernel, tmp_path):
    events = reference.simulate(hi.Hawkes(kernel, 0.5), 300, seed=1)
    fit = hi.fit(reference.left_out(kernel), events)
    pd.testing.assert_frame_equal(round_trip(fit, tmp_path).cov_params(), fit.cov_params())


@pytest.mark.long_after_first
@pytest.mark.parametrize("feature", ["marks", "typed-piecewise", "all"])
def test_a_fit_with_features(feature, tmp_path):
    truth = FEATURES[feature](KERNELS["exponential"])
    sequences = [hi.simulate(truth, 200, seed=seed).between(3, 200) for seed in (1, 2)]
    round_trip(hi.fit(left_out(truth, feature == "all"), sequences), tmp_path)


def test_partly_fixed_parameters_and_observed_marks(quakes, tmp_path):
    model = hi.Hawkes(
        hi.SumExponential(decay=[None, 30]), marks=hi.Magnitudes(3, 1, law="observed")
    )
    round_trip(hi.fit(model, quakes, stationary=True), tmp_path)


def test_a_posterior(posterior, tmp_path):
    loaded, original = (
        datasets_of(round_trip(posterior, tmp_path).idata),
        datasets_of(posterior.idata),
    )
    assert loaded.keys() == original.keys()
    assert all(loaded[group].identical(original[group]) for group in original)


@pytest.mark.long
def test_functions_are_supplied_again_and_checked(model, tmp_path):
    kernel = hi.CustomKernel(weibull, k=1, cutoff=3, guess={"tau": 1})
    fit = hi.fit(hi.Hawkes(kernel, hi.Profile(rhythm)), reference.simulate(model, 100, seed=1))
    round_trip(fit, tmp_path, functions={"rhythm": rhythm, "weibull": weibull})
    with pytest.raises(ValueError, match=r"functions=\{'weibull'"):
        hi.load(tmp_path / "result.json")
    with pytest.raises(ValueError, match="not those"):
        hi.load(tmp_path / "result.json", functions={"rhythm": np.ones_like, "weibull": weibull})


def test_a_failed_save_leaves_the_old_file(posterior, tmp_path, monkeypatch):
    path = tmp_path / "result.json"
    path.write_text("old")

    def full(_):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        hi.save(posterior, path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-50], "not a whole file"),
        (lambda text: "[1]", "not a whole file"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "version 99.*upgrade"),
        (lambda text: text.replace('"Hawkes"', '"os.system"'), "damaged"),
    ],
)
def test_a_bad_file_is_named(change, message, tmp_path):
    (tmp_path / "bad.json").write_text(change((SAVED / "v1_fit.json").read_text()))
    with pytest.raises(ValueError, match=message):
        hi.load(tmp_path / "bad.json")


@pytest.mark.long_after_first
@pytest.mark.parametrize("path", sorted(SAVED.glob("v*.json")), ids=lambda path: path.stem)
def test_files_of_every_version_open_whole(path, tmp_path):
    functions = {"rhythm": rhythm, "weibull": weibull}
    result = hi.load(path, functions=functions)
    expected = json.loads((SAVED / "expected.json").read_text())[path.stem]
    assert re.sub(" at 0x[0-9a-f]+", "", repr(result.model)) == expected["model"]
    assert repr(result.data) == expected["data"]
    assert result.summary() == expected["summary"]
    numbers = result.estimates().select_dtypes(float).to_numpy()
    np.testing.assert_allclose(numbers, np.array(expected["estimates"], dtype=float), rtol=1e-12)
    assert hi.predictive_check(result, replicates=5, seed=1).exploded == 0
    hi.save(result, tmp_path / "again.json")
    assert hi.load(tmp_path / "again.json", functions=functions).summary() == expected["summary"]
