"""Whether the parts of a saved result agree, for the format versions that have no checksum.

Such a file states most numbers twice, or holds what they were computed from. Each check raises a
ValueError that names the fields that disagree.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import (
    Record,
    bin_width,
    event_count,
    observation_count,
    sequences_of,
)
from hawkes_infer.data.units import offset_of
from hawkes_infer.likelihood.functions import log_likelihood
from hawkes_infer.model.baselines.covariates import tie_margin
from hawkes_infer.model.hawkes import Hawkes, arguments_of, baseline_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.part import Part, family
from hawkes_infer.results.estimates import Estimates, estimate_table
from hawkes_infer.results.fit import Fit
from hawkes_infer.results.posterior import Posterior
from hawkes_infer.results.result import has_likelihood
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.versions import datasets_of
from hawkes_infer.support.runtime.warn import collecting_warnings

_MOST_LOCATED = 20_000  # events, beyond which the sum over all pairs would make loading slow
_MOMENTS = {"objective", "acf", "fitted_acf", "acf_stderr"}
# The statistics that a fit by each method has, and the type of any statistic.
_REQUIRED = {"likelihood": {"llf"}, "moments": _MOMENTS, "whittle": _MOMENTS, "simulated": _MOMENTS}
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("llf", "objective", "optimism", "variance", "parameters"), float),
    **dict.fromkeys(("acf", "fitted_acf", "acf_stderr", "scheme_errors"), np.ndarray),
    "strengths": np.ndarray | None,
    "weighting": str,
    "many_weights": bool,
    "overidentification": tuple,
}


def require_consistent(result: Fit | Posterior, fields: Mapping[str, Any]) -> None:
    """`fields` are those of the file, from which the result was built."""
    _require(isinstance(result.converged, bool), "converged is neither true nor false")
    _require(_all_of(result.notes, str), "its notes are not a list of sentences")
    for sequence in sequences_of(result.data):
        _require_recording(sequence)
    _require(_is_filled_in(result.model, fields["template"]), "its model and its template disagree")
    _require(_matches_its_model(result, fields), "its model and its estimates disagree")
    if isinstance(result, Fit):
        _require_statistics(result, fields)
        _require_estimates(result, fields)
    else:
        _require_draws(result, fields)


def changed_log_likelihood(result: Fit | Posterior) -> tuple[float, float] | None:
    """The saved log-likelihood and the one that the model gives on the data, if they differ.

    A posterior's is that of its first draw. None also if there is none to compare.
    """
    sequences = sequences_of(result.data)
    if isinstance(result, Fit):
        is_slow = result.model.space is not None and event_count(sequences) > _MOST_LOCATED
        if not has_likelihood(result) or is_slow:
            return None
        model, saved = result.model, result.llf
    else:
        if result.model.space is not None:  # its draws may be scored by an approximation
            return None
        (by_block,) = datasets_of(result.idata)["log_likelihood"].data_vars.values()
        model, saved = result._averaged(1)[0], float(by_block[0, 0].sum())
    with collecting_warnings(RuntimeWarning):  # on the data, which loading does not judge
        computed = log_likelihood(model, result.data)
    tolerance = 1e-4 + 1e-6 * observation_count(sequences)
    return None if abs(computed - saved) <= tolerance else (saved, computed)


def has_corrected_likelihood(result: Fit | Posterior) -> bool:
    """Whether the releases that wrote no checksum computed this likelihood otherwise.

    Their quadratures for a blind time and for a product of smooth baselines were coarser, and an
    event saw a row of covariates that was stamped at its own time.
    """
    if result.model.detection is not None:
        return True
    baseline = baseline_of(result.model)
    if sum(not factor.is_stepwise for factor in baseline.members) > 1:
        return True
    if not baseline.measured_at.size:
        return False
    for sequence in sequences_of(result.data):
        if (width := bin_width(sequence)) and baseline.for_ticks(width) is not baseline:
            return True
        if isinstance(sequence, Events):
            times = sequence.times + offset_of(sequence, baseline.origin)
            rounding = 2 * tie_margin(times, baseline.measured_at)
            firsts, lasts = baseline.measured_at.searchsorted([times - rounding, times + rounding])
            if np.any(lasts > firsts):
                return True
    return False


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _all_of(values: object, kind: Any) -> bool:
    return isinstance(values, tuple) and all(isinstance(value, kind) for value in values)


def _require_recording(sequence: Record) -> None:
    """Of the fields that decoding sets without the constructor's checks."""
    _require(_all_of(sequence.notes, str), "its data's notes are not a list of sentences")
    reading = {} if sequence.reading is None else sequence.reading
    _require(
        isinstance(reading, dict) and isinstance(reading.get("columns", {}), dict),
        "its account of the reading is not a mapping",
    )
    gaps = sequence.gaps
    _require(gaps.shape[1:] == (2,) and np.all(np.diff(gaps) >= 0), "its gaps are not intervals")
    if (hours := sequence._hours) is not None:
        _require(
            sequence.origin is not None and all(np.shape(pair) == (2,) for pair in hours.sessions),
            "its hours are not intervals of a day with a date",
        )


def _matches_its_model(result: Fit | Posterior, fields: Mapping[str, Any]) -> bool:
    """A fit's model has its estimates, and a posterior's has the medians or one of the draws."""
    index = ParameterIndex(result.model, result.model.types)
    if isinstance(result, Fit):
        estimates = fields["table"]["estimate"].iloc[:-1]
        by_name = dict(zip(index.names, index.values, strict=True))
        values = [by_name.get(name, np.nan) for name in estimates.index]
        return np.allclose(values, estimates.to_numpy(), rtol=1e-9, atol=0)
    draws = fields["draws"][..., :-1]
    candidates = np.vstack([np.median(draws, axis=(0, 1)), *draws])
    return bool(np.isclose(candidates, index.values, rtol=1e-9, atol=0).all(axis=1).any())


def _is_filled_in(fitted: Any, given: Any) -> bool:
    """Whether `fitted` has all that `given` has, which leaves a value out by None or NaN."""
    if given is None:
        return True
    if isinstance(given, Hawkes):
        return _is_filled_in(arguments_of(fitted), arguments_of(given))
    if isinstance(given, Part):
        is_alike = type(fitted) is type(given)
        return is_alike and _is_filled_in(family(fitted).arguments(), family(given).arguments())
    if isinstance(given, Mapping):
        return all(_is_filled_in(fitted.get(name), value) for name, value in given.items())
    if isinstance(given, pd.DataFrame):
        return bool(given.equals(fitted))
    if isinstance(given, tuple):
        return len(fitted) == len(given) and all(map(_is_filled_in, fitted, given))
    if isinstance(given, np.ndarray | float):
        return bool(np.all((fitted == given) | pd.isna(given)))
    return bool(fitted == given)


def _require_statistics(fit: Fit, fields: Mapping[str, Any]) -> None:
    statistics = fields["statistics"]
    _require(fit.method in _REQUIRED, "its method is unknown")
    for name in sorted(_REQUIRED[fit.method] | statistics.keys()):
        _require(
            name in statistics and isinstance(statistics[name], _TYPES[name]),
            f"its {name} is missing, or of the wrong type",
        )
    if fit.method == "likelihood":
        _require(math.isfinite(fit.llf), "its llf is not finite")
    else:
        shapes = {statistics[name].shape for name in _MOMENTS - {"objective"}}
        _require(len(shapes) == 1, "its autocorrelations differ in length")
    test = statistics.get("overidentification", (0, 0, 0))
    _require(_all_of(test, int | float) and len(test) == 3, "its test is not three numbers")
    for alpha, ends in (fields["ratio_intervals"] or {}).items():
        is_interval = _all_of(ends, float) and len(ends) == 2 and not ends[0] > ends[1]
        _require(is_interval and 0 < float(alpha) < 1, "its ratio's interval is no interval")


def _require_estimates(fit: Fit, fields: Mapping[str, Any]) -> None:
    _require(isinstance(fields["stationary"], bool), "stationary is neither true nor false")
    table = Estimates.of_frame(fields["table"])
    index = ParameterIndex(fields["template"], fit.model.types)
    numbers = table.estimate, table.stderr, table.headroom
    _require(all(column.dtype == float for column in numbers), "its estimates are not numbers")
    values = np.append(ParameterIndex(fit.model, fit.model.types).values, table.estimate[-1])
    expected = estimate_table(index, values, np.full(1, np.nan), np.nan, fields["stationary"])
    for name in ("names", "scale", "fixed"):
        is_same = np.array_equal(getattr(table, name), getattr(expected, name))
        _require(is_same, f"its template and its table of estimates disagree ({name})")
    _require(
        np.isclose(table.estimate[-1], fit.model.branching_ratio, rtol=1e-6),
        "its model and its branching ratio disagree",
    )
    _require(not np.any(table.stderr < 0), "it has a negative standard error")
    if (covariance := fields["covariance"]) is not None:
        errors = fit.bse.to_numpy()
        scale = np.nan_to_num(np.outer(errors, errors))
        _require(
            covariance.shape == scale.shape
            and np.allclose(covariance.diagonal(), errors**2, rtol=1e-6, atol=0, equal_nan=True)
            and not np.any(np.abs(covariance - covariance.T) > 1e-3 * scale),
            "its covariance and its standard errors disagree",
        )


def _require_draws(posterior: Posterior, fields: Mapping[str, Any]) -> None:
    draws = fields["draws"]
    index = ParameterIndex(fields["template"], posterior.model.types)
    _require(_all_of(tuple(posterior.priors.values()), str), "its priors are not words")
    _require(
        draws.shape[2] == index.size + 1 and fields["diagnostics"].shape == (2, index.free.sum()),
        "its template and its draws disagree",
    )
    # ArviZ's variables hold the same numbers in other shapes.
    variables = datasets_of(posterior.idata)["posterior"].data_vars.values()
    shown = _columns([variable.to_numpy() for variable in variables])
    law = [] if fields["law_draws"] is None else [fields["law_draws"]]
    estimated = _columns([draws[..., np.append(index.free, True)], *law])
    _require(estimated <= shown <= _columns([draws, *law]), "its two copies of the draws disagree")


def _columns(arrays: list[Array]) -> set[bytes]:
    """Each quantity's draws, from arrays of (chains, draws, ...)."""
    tables = (array.reshape(math.prod(array.shape[:2]), -1) for array in arrays)
    return {column.tobytes() for table in tables for column in table.T}
