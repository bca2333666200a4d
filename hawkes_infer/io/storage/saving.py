"""The verbs `save` and `load`."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import sequences_of
from hawkes_infer.io.storage.consistency import (
    changed_log_likelihood,
    has_corrected_likelihood,
    require_consistent,
)
from hawkes_infer.io.storage.encoding import MissingCodeError, decode, encode
from hawkes_infer.likelihood.functions import log_likelihood
from hawkes_infer.model.hawkes import cycles_of, has_users_code, parts_of, with_parts
from hawkes_infer.model.part import family
from hawkes_infer.results.fit import Fit
from hawkes_infer.results.posterior import Posterior
from hawkes_infer.results.result import FitWarning, has_likelihood
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.paths import write_whole
from hawkes_infer.support.runtime.versions import datasets_of, inference_data
from hawkes_infer.support.runtime.warn import collecting_warnings, warn
from hawkes_infer.support.text.plain import printable

_FORMAT, _VERSION = "hawkes_infer", 4
_FIRST_WITH_CHECKSUM = 4
_SHARED = ("model", "data", "converged", "notes", "_template")
_ESTIMATES = ("_table", "_covariance", "_ratio_intervals")
# What a file holds. A change here needs a new version, and a migration from this one.
_FIELDS = {
    "Fit": (*_SHARED, "method", "_statistics", "_stationary", *_ESTIMATES),
    "Posterior": (*_SHARED, "priors", "_draws", "_diagnostics", "_law_draws", "_window_offspring"),
}
# Version 1 lacks these. With None, a result keeps the intervals and the law that it was saved with.
_NEW_IN_VERSION_2 = dict.fromkeys(("ratio_intervals", "law_draws", "window_offspring"))
_REMEDY = "Load the original; to try other values, build a Hawkes model with them"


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
    kind = type(result).__name__
    if not isinstance(result, Fit | Posterior):
        raise TypeError(f"save takes a Fit or a Posterior, then a path; got {kind}")
    content = {name.lstrip("_"): getattr(result, name) for name in _FIELDS[kind]}
    if isinstance(result, Posterior):
        content["groups"] = datasets_of(result.idata)
    if has_users_code(result.model):
        functions = [f for part in parts_of(result.model).values() for f in family(part).functions]
        if len({getattr(f, "__name__", "function") for f in functions}) < len(functions):
            raise ValueError("the model's two functions have one name; define them with def, apart")
        content["fingerprint"] = _fingerprint(result)
    document = {"format": _FORMAT, "version": _VERSION, "result": kind, "content": encode(content)}
    document["checksum"] = _checksum(document)
    write_whole(Path(path), json.dumps(document, allow_nan=False).encode())


def _checksum(document: Mapping[str, Any]) -> str:
    """Of all the other fields, whatever their white space and the order of their keys."""
    others = {name: value for name, value in document.items() if name != "checksum"}
    return hashlib.sha256(json.dumps(others, sort_keys=True).encode()).hexdigest()


def _fingerprint(result: Fit | Posterior) -> float:
    """A log-likelihood, which changes with any of the user's code in the model."""
    data = result.data
    if not has_likelihood(result):
        lags = np.geomspace(data.width / 10, data.end - data.start, 100)
        data = Events(np.minimum(data.start + lags, data.end), start=data.start, end=data.end)
    with collecting_warnings(RuntimeWarning):  # the fit has given them
        return log_likelihood(result.model, data)


def load(
    path: str | os.PathLike[str], *, functions: Mapping[str, Callable[..., Any]] | None = None
) -> Any:
    """Read a `Fit` or a `Posterior` that `save` wrote.

    `functions` supplies, by name, the function of a `CustomKernel` or of a given baseline. A
    class of your own must have been defined or imported. Such code must reproduce the
    log-likelihood that it gave when the file was saved. A file that was edited is refused.
    """
    name = printable(path)
    document = _document_at(Path(path), name)
    has_checksum = "checksum" in document
    with _as_damage_to(name):
        content = decode(document["content"], functions or {})
        content = _migrated(content, document["version"])
        result = _result_of(content, document["result"])
        if not has_checksum:
            require_consistent(result, content)
        fingerprint = float(content["fingerprint"]) if has_users_code(result.model) else None
    fault = None
    if fingerprint is not None and not np.isclose(_fingerprint(result), fingerprint, 1e-8, 1e-6):
        fault = f"the functions or classes given are not those that {name} was saved with"
    elif not has_checksum:
        with _as_damage_to(name):
            if changed := changed_log_likelihood(result):
                fault = (
                    f"{name} was edited: it holds the log-likelihood {changed[0]:.4f}, and its "
                    f"model gives {changed[1]:.4f} on its data. {_REMEDY}"
                )
    if fault:
        if has_checksum or not has_corrected_likelihood(result):
            raise ValueError(fault)
        warn(
            f"The likelihood of this kind of model was corrected after {name} was saved, and no "
            "longer has the value that the file holds. An edit would have the same effect. The "
            "estimates are as they were saved; fit again for correct ones.",
            FitWarning,
        )
    return result


@contextmanager
def _as_damage_to(name: str) -> Iterator[None]:
    """A field of the wrong type or shape can raise any error."""
    try:
        yield
    except (MissingCodeError, MemoryError):
        raise
    except Exception as error:
        words = str(error) if type(error) is ValueError else repr(error)
        raise ValueError(f"{name} is damaged: {printable(words)}. {_REMEDY}") from error


def _document_at(path: Path, name: str) -> dict[str, Any]:
    """The file's JSON, once its version is known and any checksum holds."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {name}; check the path")
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{name} is not a whole file written by hawkes_infer's save")
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= _VERSION:
        raise ValueError(
            f"{name} has format version {printable(version)}, and this release reads up to version "
            f"{_VERSION}; upgrade hawkes_infer"
        )
    is_due = version >= _FIRST_WITH_CHECKSUM or "checksum" in document
    if is_due and document.get("checksum") != _checksum(document):
        raise ValueError(f"{name} was edited or damaged: its checksum does not match. {_REMEDY}")
    return document


def _migrated(content: dict[str, Any], version: int) -> dict[str, Any]:
    if version == 1:
        content |= _NEW_IN_VERSION_2
    # Before version 3, a cycle's phase counted from the origin of each sequence.
    if version < 3 and len({sequence.origin for sequence in sequences_of(content["data"])}) > 1:
        for name in ("model", "template"):
            for cycle in cycles_of(content[name]):  # the whole baseline, as there were no products
                content[name] = with_parts(content[name], baseline=replaced(cycle, origin=False))
    return content


def _result_of(content: dict[str, Any], kind: str) -> Fit | Posterior:
    parts = {field: content[field.lstrip("_")] for field in _FIELDS[kind]}
    if kind == "Fit":
        return Fit(**parts)
    return Posterior(**parts, idata=inference_data(content["groups"]))
