"""Pickles from earlier releases open, though the modules that they name have moved."""

import importlib
import pickle

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.support.former_modules import MOVED_CLASSES
from tests.shared import SAVED


def unpickled(name):
    return pickle.loads((SAVED / "pickles" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("release", ["0.1.0", "0.3.0"])
def test_a_fit_equals_a_new_one(release):
    old = unpickled(f"{release}_fit")
    new = hi.fit(hi.Exponential(), old.data)
    assert type(old) is hi.Fit
    assert old.llf == pytest.approx(new.llf, abs=1e-6)
    np.testing.assert_allclose(old.cov_params(), new.cov_params(), rtol=1e-4)
    np.testing.assert_allclose(old.kernel_band([0.5]), new.kernel_band([0.5]), rtol=1e-4)
    assert "branching ratio" in old.summary()


def test_residuals_and_a_forecast():
    fit = unpickled("0.3.0_fit")
    np.testing.assert_allclose(unpickled("0.3.0_residuals").gaps, hi.residuals(fit).gaps)
    forecast = unpickled("0.3.0_forecast")
    assert forecast.counts.shape == (20,)
    assert "50%" in forecast.summary()


@pytest.mark.parametrize("name", MOVED_CLASSES)
def test_each_moved_class_is_found(name):
    assert getattr(importlib.import_module("hawkes_infer.inference.results"), name).__name__ == name


def test_a_summary_opens():
    assert pickle.loads(b"chawkes_infer.support.text\nText\n(Vwords\ntR.") == "words"


def test_other_modules_are_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("hawkes_infer.nothing")
