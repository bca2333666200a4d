"""The verbs `save` and `load`."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import sequences_of
from hawkes_infer.inference.bayes.posterior import Posterior
from hawkes_infer.inference.results import Fit, has_likelihood
from hawkes_infer.io.encoding import MissingCodeError, decode, encode
from hawkes_infer.likelihood.functions import log_likelihood
from hawkes_infer.model.baselines.families import Periodic
from hawkes_infer.model.hawkes import has_users_code, parts_of, with_parts
from hawkes_infer.model.part import family
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.paths import write_whole
from hawkes_infer.support.text import printable
from hawkes_infer.support.versions import datasets_of, inference_data

_FORMAT, _VERSION = "hawkes_infer", 3
_SHARED = ("model", "data", "converged", "notes", "_template")
# What a file holds. A change here needs a new version, and a migration from this one.
_FIELDS = {
    "Fit": (
        *_SHARED,
        "method",
        "_statistics",
        "_stationary",
        "_table",
        "_covariance",
        "_ratio_intervals",
    ),
    "Posterior": (*_SHARED, "priors", "_draws", "_diagnostics", "_law_draws", "_window_offspring"),
}
# Version 1 lacks these. With None, a result keeps the intervals and the law that it was saved with.
_NEW_IN_VERSION_2 = dict.fromkeys(("ratio_intervals", "law_draws", "window_offspring"))


def save(result: Fit | Posterior, path: str | os.PathLike[str]) -> None:
    """Write a fit or a posterior, with its model and data, as versioned JSON.

    The file appears whole or not at all. A function or a class of your own is stored by its name
    only.

    Examples
    --------
    >>> import tempfile, hawkes_infer as hi
    >>> fit = hi.fit(hi.Gamma(), hi.datasets.central_italy(min_mark=3.0))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hi.save(fit, f"{folder}/fit.json")
    ...     hi.load(f"{folder}/fit.json").model == fit.model
    True
    """
    if not isinstance(result, Fit | Posterior):
        raise TypeError(
            f"save takes a Fit or a Posterior, then a path; got {type(result).__name__}"
        )
    kind = type(result).__name__
    content = {name.lstrip("_"): getattr(result, name) for name in _FIELDS[kind]}
    if isinstance(result, Posterior):
        content["groups"] = datasets_of(result.idata)
    if has_users_code(result.model):
        functions = [f for part in parts_of(result.model).values() for f in family(part).functions]
        if len({getattr(f, "__name__", "function") for f in functions}) < len(functions):
            raise ValueError("the model's two functions have one name; define them with def, apart")
        content["fingerprint"] = _fingerprint(result)
    document = {"format": _FORMAT, "version": _VERSION, "result": kind, "content": encode(content)}
    write_whole(Path(path), json.dumps(document, allow_nan=False).encode())


def _fingerprint(result: Fit | Posterior) -> float:
    """A log-likelihood, which changes with any of the user's code in the model."""
    data = result.data
    if not has_likelihood(result):
        lags = np.geomspace(data.width / 10, data.end - data.start, 100)
        data = Events(np.minimum(data.start + lags, data.end), start=data.start, end=data.end)
    return log_likelihood(result.model, data)


def _with_own_phases(content: dict[str, Any]) -> dict[str, Any]:
    """Before version 3, a cycle's phase counted from each sequence's own origin."""
    origins = {own.origin for own in sequences_of(content["data"])}
    return {
        name: with_parts(content[name], baseline=replaced(content[name].baseline, origin=False))
        for name in ("model", "template")
        if len(origins) > 1 and isinstance(content[name].baseline, Periodic)
    }


def load(
    path: str | os.PathLike[str], *, functions: Mapping[str, Callable[..., Any]] | None = None
) -> Any:
    """Read a `Fit` or a `Posterior` that `save` wrote.

    `functions` supplies, by name, the function of a `CustomKernel` or of a given baseline. A
    class of your own must have been defined or imported. Such code must reproduce the
    log-likelihood that it gave when the file was saved.
    """
    name = printable(path)
    if not Path(path).is_file():
        raise FileNotFoundError(f"there is no file {name}; check the path")
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{name} is not a whole file written by hawkes_infer's save")
    if document.get("version") not in range(1, _VERSION + 1):
        raise ValueError(
            f"{name} has format version {printable(document.get('version'))}, and this release "
            f"reads up to version {_VERSION}; upgrade hawkes_infer"
        )
    try:
        content = decode(document["content"], functions or {})
        content |= _NEW_IN_VERSION_2 if document["version"] == 1 else {}
        content |= _with_own_phases(content) if document["version"] < 3 else {}
        parts = {field: content[field.lstrip("_")] for field in _FIELDS[document["result"]]}
        if document["result"] == "Posterior":
            parts["idata"] = inference_data(content["groups"])
        result = (Fit if document["result"] == "Fit" else Posterior)(**parts)
        is_consistent = result._matches_its_model()
    except MissingCodeError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise ValueError(f"{name} is damaged: {printable(repr(error))}") from error
    if not is_consistent:
        raise ValueError(
            f"{name} was edited: its model and its estimates disagree. To try other values, load "
            "the original and build a Hawkes model with them"
        )
    if "fingerprint" in content:
        found = _fingerprint(result)
        if not np.isclose(found, content["fingerprint"], rtol=1e-8, atol=1e-6):
            raise ValueError(
                f"the functions or classes given are not those that {name} was saved with"
            )
    return result
