"""Rank fitted models."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import as_sequences
from hawkes_infer.inference.results import Fit
from hawkes_infer.model.layout import codes_under
from hawkes_infer.support.arrays import one_of


def compare(fits: Iterable[Fit] | Mapping[Any, Fit], *, by: str = "aic") -> pd.DataFrame:
    """A table of fits to the same events, the best first.

    `fits` is a list, or a dictionary that names them. `by` is "aic" or "bic". `delta` is the
    distance from the best by that criterion, and `weight` is proportional to exp(−delta/2).

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.datasets.central_italy(min_mark=3.0)
    >>> list(hi.compare([hi.fit(k, events) for k in (hi.Exponential(), hi.PowerLaw())]).index)
    ['PowerLaw', 'Exponential']
    """
    one_of(by, "by", ("aic", "bic"))
    named = named_results(fits)
    first = next(iter(named.values()))
    for name, fit in named.items():
        if not same_events(first, fit):
            raise ValueError(
                f"{name} was fitted to other events, types or windows than {next(iter(named))}, "
                "so their likelihoods cannot be compared; refit both to the same data"
            )
    rows = [
        (fit.llf, len(fit.params), fit.aic, fit.bic, fit.model.branching_ratio, fit.converged)
        for fit in named.values()
    ]
    columns = ["llf", "parameters", "aic", "bic", "branching_ratio", "converged"]
    table = pd.DataFrame(rows, pd.Index(list(named), name="model"), columns)
    table.insert(4, "delta", table[by] - table[by].min())
    odds = np.exp(-table["delta"] / 2)
    table.insert(5, "weight", odds / odds.sum())
    return table.sort_values(by, kind="stable")


def named_results(fits: Any) -> dict[Any, Any]:
    """Results under their own names, or their models' with a number for each repeat."""
    if isinstance(fits, Fit):
        raise TypeError("compare takes a list of fits, or a dictionary that names them")
    results = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not results:
        raise ValueError("there are no fits to compare")
    for result in results:
        if not isinstance(result, Fit):
            raise TypeError(f"compare takes the results of fit, got {type(result).__name__}")
    if isinstance(fits, Mapping):
        return dict(fits)
    seen: Counter[str] = Counter()
    named = {}
    for result in results:
        title = result.model._title
        seen[title] += 1
        named[title if seen[title] == 1 else f"{title} #{seen[title]}"] = result
    return named


def same_events(first: Any, second: Any) -> bool:
    """Whether two results score the same points. Marks and history only explain them."""
    ours, theirs = as_sequences(first.data), as_sequences(second.data)
    labels = first.model.types or ()
    if len(ours) != len(theirs) or set(labels) != set(second.model.types or ()):
        return False
    return all(
        (a.start, a.end) == (b.start, b.end)
        and (a.ties == b.ties or not a.tie_count)
        and np.array_equal(a.times, b.times)
        and np.array_equal(codes_under(labels, a)[a._first :], codes_under(labels, b)[b._first :])
        for a, b in zip(ours, theirs, strict=True)
    )
