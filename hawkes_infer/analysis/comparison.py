"""Rank fitted models."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import as_sequences
from hawkes_infer.inference.bayes.posterior import Posterior
from hawkes_infer.inference.results import Fit
from hawkes_infer.model.layout import codes_under
from hawkes_infer.support.arrays import one_of
from hawkes_infer.support.versions import leave_one_out


def compare(fits: Iterable[Any] | Mapping[Any, Any], *, by: str | None = None) -> pd.DataFrame:
    """A table of fits, or of posteriors, for the same events; the best comes first.

    `fits` is a list, or a dictionary that names them. Fits are ranked `by` "aic" (the default) or
    "bic": `delta` is the distance from the best, and `weight` is proportional to exp(−delta/2).

    Fits to the same counts by the same method are ranked by their `objective`: the sum of squares,
    which never grows with the model, or Whittle's deviance plus 2 for each parameter.

    Posteriors are ranked by "loo": `elpd` is ArviZ's leave-one-block-out score, `delta` its
    distance from the best with the standard error `delta_se`, and `unreliable_blocks` counts the
    Pareto k above 0.7.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.datasets.central_italy(min_mark=3.0)
    >>> list(hi.compare([hi.fit(k, events) for k in (hi.Exponential(), hi.PowerLaw())]).index)
    ['PowerLaw', 'Exponential']
    """
    named = named_results(fits)
    first = next(iter(named.values()))
    if any(isinstance(fit.data, Counts) for fit in named.values()):
        return _by_misfit(named, by)
    for name, fit in named.items():
        if not same_events(first, fit):
            raise ValueError(
                f"{name} was fitted to other events, types or windows than {next(iter(named))}, "
                "so their likelihoods cannot be compared; refit both to the same data"
            )
    if isinstance(first, Posterior):
        one_of(by or "loo", "for posteriors, by", ("loo",))
        return _by_loo(named)
    by = by or "aic"
    one_of(by, "for fits, by", ("aic", "bic"))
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


def _by_misfit(named: dict[Any, Any], by: str | None) -> pd.DataFrame:
    def basis(fit: Any) -> Any:
        lags = fit._statistics["acf"].size if fit.method == "moments" else None
        return (fit.data, fit._method_title, lags) if isinstance(fit.data, Counts) else None

    first, *others = named.values()
    if not all(
        isinstance(fit.data, Counts) and basis(fit) == basis(first) for fit in named.values()
    ):
        raise ValueError(
            "these fits differ in their data, method or lags, so they have no score in common; "
            "refit them alike, or use predictive_check on each"
        )
    if others and "overidentification" in first._statistics:
        raise ValueError(
            f"fits by {first._method_title} are not ranked; judge each by its overidentification "
            "test"
        )
    if by is not None:
        raise ValueError(f"fits to counts have no {by}; they are ranked by their own objective")
    penalty = 2 * (first.method == "whittle")
    rows = [
        (
            fit._statistics["objective"] + penalty * len(fit.params),
            len(fit.params),
            fit.model.branching_ratio,
            fit.converged,
        )
        for fit in named.values()
    ]
    columns = ["objective", "parameters", "branching_ratio", "converged"]
    return pd.DataFrame(rows, pd.Index(list(named), name="model"), columns).sort_values("objective")


def _by_loo(named: dict[Any, Posterior]) -> pd.DataFrame:
    with warnings.catch_warnings():  # the table reports what ArviZ would warn of
        warnings.simplefilter("ignore")
        scores = [leave_one_out(posterior.idata) for posterior in named.values()]
    if len({score[3].size for score in scores}) > 1:
        raise ValueError("the posteriors have different blocks; sample them with the same blocks=")
    best, rows = max(scores, key=lambda score: score[0]), []
    for (elpd, stderr, parameters, by_block, shapes), posterior in zip(
        scores, named.values(), strict=True
    ):
        spread = np.std(best[3] - by_block) * np.sqrt(by_block.size)
        ratio = posterior.estimates()["median"].iloc[-1]
        rows.append(
            (
                elpd,
                stderr,
                parameters,
                best[0] - elpd,
                spread,
                int(np.sum(shapes > 0.7)),
                ratio,
                posterior.converged,
            )
        )
    columns = [
        "elpd",
        "se",
        "parameters",
        "delta",
        "delta_se",
        "unreliable_blocks",
        "branching_ratio",
        "converged",
    ]
    table = pd.DataFrame(rows, pd.Index(list(named), name="model"), columns)
    return table.sort_values("delta", kind="stable")


def named_results(fits: Any) -> dict[Any, Any]:
    """Results under their own names, or their models' with a number for each repeat."""
    if isinstance(fits, Fit | Posterior):
        raise TypeError("compare takes a list of fits, or a dictionary that names them")
    results = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not results:
        raise ValueError("there are no fits to compare")
    for result in results:
        if not isinstance(result, Fit | Posterior):
            raise TypeError(f"compare takes fits or posteriors, got {type(result).__name__}")
        if type(result) is not type(results[0]):
            raise ValueError("fits and posteriors have no score in common; use held_out_score")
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
