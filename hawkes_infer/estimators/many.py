"""Separate fits of one model to many sequences."""

import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import Data
from hawkes_infer.estimators.fitting import fit
from hawkes_infer.model.hawkes import Hawkes, as_model
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.results.result import FitWarning
from hawkes_infer.support.arrays import Seed
from hawkes_infer.support.runtime.progress import with_progress
from hawkes_infer.support.runtime.streams import streams
from hawkes_infer.support.runtime.warn import collecting_warnings, warn
from hawkes_infer.support.runtime.workers import Executor, in_order
from hawkes_infer.support.text.plain import printable

_LAST_COLUMNS = ["converged", "notes", "error"]


def fit_many(
    model: Hawkes | Kernel,
    sequences: Iterable[Any] | Mapping[Any, Any],
    *,
    executor: Executor = None,
    seed: Seed = None,
    **options: Any,
) -> pd.DataFrame:
    """A table with one row for each sequence of a list or dictionary, fitted on its own.

    The columns are `nobs`; each parameter and the branching ratio, with standard errors as in
    `decay_se`; `llf`, `aic` and `bic` for events; `converged`, `notes` and `error`. A sequence that
    fails has its reason under `error`, and the others go on.

    `executor` is a `concurrent.futures` executor or a Dask client, and does not change the result.
    `options` go to `fit`.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.datasets.central_italy(min_mark=3.0)
    >>> years = {2016: events.between(0, 366), 2017: events.between(366, 731)}
    >>> hi.fit_many(hi.Exponential(), years)["converged"].tolist()
    [True, True]
    """
    if isinstance(sequences, Events | Counts):
        raise TypeError("fit_many takes a list or a dictionary of sequences; for one, use fit")
    model = model if isinstance(model, Hawkes) else as_model(model)
    stream = streams(seed)
    inspect.signature(fit).bind(model, None, **options)
    named = dict(sequences) if isinstance(sequences, Mapping) else dict(enumerate(sequences))
    jobs = [
        partial(_row, model, data, seed=stream(n), **options)
        for n, data in enumerate(named.values())
    ]
    with collecting_warnings(FitWarning):  # each is in its row's notes
        rows = list(with_progress(in_order(jobs, executor, _failure), len(jobs)))
    columns = dict.fromkeys(name for row in rows for name in row if name not in _LAST_COLUMNS)
    table = pd.DataFrame(rows, pd.Index(list(named)), [*columns, *_LAST_COLUMNS])
    if doubtful := sum(not row["converged"] for row in rows):
        words = f"{doubtful:,} of {len(rows):,} fits failed or did not converge"
        warn(f"{words}; see the columns error and notes", FitWarning)
    return table


def _row(model: Hawkes, data: Data, **options: Any) -> dict[str, Any]:
    result = fit(model, data, **options)
    row: dict[str, Any] = {"nobs": result.nobs}
    for name, entry in result.estimates().iterrows():
        row |= {name: entry["estimate"], f"{name}_se": entry["stderr"]}
    row |= {name: getattr(result, name) for name in ("llf", "aic", "bic") if hasattr(result, name)}
    return row | {"converged": result.converged, "notes": " ".join(result.notes), "error": ""}


def _failure(error: Exception) -> dict[str, Any]:
    return {"converged": False, "notes": "", "error": printable(f"{type(error).__name__}: {error}")}
