"""Rank fitted models."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.events import codes_under
from hawkes_infer.data.gaps import gaps_within
from hawkes_infer.data.sequences import bin_width, sequences_of
from hawkes_infer.model.hawkes import Hawkes, cycles_of, scores_marks, title_of
from hawkes_infer.model.part import family
from hawkes_infer.results.fit import Fit
from hawkes_infer.results.posterior import Posterior
from hawkes_infer.results.result import Inference, Result, Score
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.runtime.versions import datasets_of, smoothed_log_weights


def compare(fits: Iterable[Any] | Mapping[Any, Any], *, by: str | None = None) -> pd.DataFrame:
    """A table of fits, or of posteriors, for the same data; the best comes first.

    `fits` is a list, or a dictionary that names them. Fits are ranked `by` "aic" (the default) or
    "bic": `delta` is the distance from the best, and `weight` is proportional to exp(−delta/2).

    Fits to the same counts by the same moments have an `objective`: the sum of squares, or
    Whittle's deviance plus 2 for each parameter. They are ranked by `penalised`, which adds to the
    sum of squares what fitting has taken off it. A fit that is not `identified`, as one of its
    parameters has no standard error, comes after those that are.

    Posteriors are ranked by "loo": `elpd` is ArviZ's leave-one-block-out score, `delta` its
    distance from the best with the standard error `delta_se`, and `unreliable_blocks` counts the
    Pareto k above 0.7.

    If a baseline has a cycle, a last column gives its `period`; a second cycle has `period_2`.

    A model with a blind time scores the magnitudes. Beside one, every other model is given their
    Gutenberg–Richter log-likelihood, and b as one more parameter.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.datasets.central_italy(min_mark=3.0)
    >>> list(hi.compare([hi.fit(k, events) for k in (hi.Exponential(), hi.PowerLaw())]).index)
    ['PowerLaw', 'Exponential']
    """
    named = named_results(fits)
    first_name, first = next(iter(named.items()))
    scores = [result._score() for result in named.values()]
    criteria, basis = scores[0][:2]
    if any(score[:2] != (criteria, basis) for score in scores):
        raise ValueError(
            "these results differ in their kind, data, method or lags, so they have no score in "
            "common; refit them alike, or use held_out_score or predictive_check on each"
        )
    if criteria == ("objective",):
        return _with_periods(_by_misfit(named, by, scores), named)
    if len({fit.model.space is None for fit in named.values()}) > 1:
        raise ValueError(
            "only some of these models have space, and only those score the locations; compare "
            "them on later events by the time part of held_out_score(..., split=True)"
        )
    for name, fit in named.items():
        if not _same_events(first, fit):
            raise ValueError(
                f"{name} was fitted to other events, types, clocks, gaps, regions or windows than "
                f"{first_name}, so their likelihoods cannot be compared; refit both to the "
                "same data"
            )
    one_of(by := by or criteria[0], "for these results, by", criteria)
    return _with_periods(_by_loo(named) if by == "loo" else _by_information(named, by), named)


def _with_periods(table: pd.DataFrame, named: Mapping[Any, Result]) -> pd.DataFrame:
    periods = [[cycle.period for cycle in cycles_of(named[name].model)] for name in table.index]
    for k in range(max(map(len, periods))):
        column = f"period_{k + 1}" if k else "period"
        table[column] = [row[k] if k < len(row) else np.nan for row in periods]
    return table


def _mark_scores(named: Mapping[Any, Any]) -> list[Array | None]:
    """Beside a model with a blind time, the others are given the magnitudes' log densities too."""
    scoring = [result for result in named.values() if scores_marks(result.model)]
    if not scoring:
        return [None] * len(named)
    laws = [family(result.model.marks) for result in scoring]
    marks = [np.concatenate([s.marks for s in sequences_of(result.data)]) for result in scoring]
    if any(law.support[::2] != laws[0].support[::2] for law in laws) or np.ptp(marks, axis=0).any():
        raise ValueError(
            "the models with a blind time score different magnitudes; give them the same data, "
            "minimum and step"
        )
    scores = laws[0].best_scores(marks[0])
    return [None if scores_marks(result.model) else scores for result in named.values()]


def _by_information(named: Mapping[Any, Fit], by: str) -> pd.DataFrame:
    rows = []
    for fit, scores in zip(named.values(), _mark_scores(named), strict=True):
        gain, extra = (0.0, 0) if scores is None else (scores.sum(), 1)
        row = {
            "llf": fit.llf + gain,
            "parameters": fit.df_model + extra,
            "aic": fit.aic + 2 * (extra - gain),
            "bic": fit.bic + extra * np.log(max(fit.nobs, 1)) - 2 * gain,
            "branching_ratio": fit.model.branching_ratio,
            "converged": fit.converged,
        }
        rows.append(row)
    table = pd.DataFrame(rows, pd.Index(list(named), name="model"))
    table.insert(4, "delta", table[by] - table[by].min())
    odds = np.exp(-table["delta"] / 2)
    table.insert(5, "weight", odds / odds.sum())
    return table.sort_values(by, kind="stable")


def _by_misfit(named: Mapping[Any, Fit], by: str | None, scores: list[Score]) -> pd.DataFrame:
    if len(named) > 1 and hasattr(next(iter(named.values())), "overidentification"):
        raise ValueError(
            "fits by optimally weighted or simulated moments are not ranked; judge each by its "
            "overidentification test"
        )
    if by is not None:
        raise ValueError(f"fits by moments have no {by}; they are ranked by their own objective")
    columns = {
        "objective": [score.objective for score in scores],
        "parameters": [len(fit.params) for fit in named.values()],
        "branching_ratio": [fit.model.branching_ratio for fit in named.values()],
        "converged": [fit.converged for fit in named.values()],
        "penalised": [score.penalised for score in scores],
        "identified": [fit.bse.notna().all() for fit in named.values()],
    }
    table = pd.DataFrame(columns, pd.Index(list(named), name="model"))
    return table.sort_values(["identified", "penalised"], ascending=[False, True], kind="stable")


class LeaveOneOut(NamedTuple):
    elpd: float
    stderr: float
    effective_parameters: float
    by_block: Array
    pareto_k: Array


def leave_one_out(idata: Any) -> LeaveOneOut:
    """The leave-one-block-out score of a posterior, by Pareto-smoothed importance sampling.

    These are the numbers of `arviz.loo`. That function also warns of each large Pareto k, which
    `compare` reports in a column, and only the whole process's filters could silence it.
    """
    import arviz

    groups = datasets_of(idata)
    (variable,) = groups["log_likelihood"].data_vars.values()
    chains, draws, blocks = variable.shape
    log_likelihood = variable.to_numpy().reshape(-1, blocks).T.copy()  # (blocks, all the draws)
    with np.errstate(all="ignore"):
        efficiency = 1.0
        if chains > 1:
            sizes = arviz.ess(groups["posterior"], method="mean").data_vars.values()
            efficiency = np.hstack([np.ravel(size) for size in sizes]).mean() / (chains * draws)
        log_weights, pareto_k = smoothed_log_weights(log_likelihood, efficiency)
    by_block = special.logsumexp(log_weights + log_likelihood, axis=1)
    in_sample = special.logsumexp(log_likelihood, axis=1) - np.log(chains * draws)
    stderr, parameters = by_block.std() * np.sqrt(blocks), np.sum(in_sample - by_block)
    return LeaveOneOut(by_block.sum(), stderr, parameters, by_block, pareto_k)


def _by_loo(named: Mapping[Any, Posterior]) -> pd.DataFrame:
    scores = [leave_one_out(posterior.idata) for posterior in named.values()]
    if len({score.by_block.size for score in scores}) > 1:
        raise ValueError("the posteriors have different blocks; sample them with the same blocks=")
    elpds, errors, parameters, by_block, shapes = map(np.array, zip(*scores, strict=True))
    for k, (posterior, marks) in enumerate(zip(named.values(), _mark_scores(named), strict=True)):
        if marks is not None:  # b costs 1, as it would in leaving out each block
            groups = datasets_of(posterior.idata)
            # A predictive group has blocks of its own, which the observed data then follow.
            counts = groups["log_likelihood"].get("block_events", groups["observed_data"]["events"])
            ends = counts.to_numpy().cumsum()
            totals = np.append(0.0, np.cumsum(marks - 1 / marks.size))
            by_block[k] += np.diff(totals[ends.astype(int)], prepend=0.0)
            elpds[k], parameters[k] = by_block[k].sum(), parameters[k] + 1
            errors[k] = by_block[k].std() * np.sqrt(ends.size)
    columns = {
        "elpd": elpds,
        "se": errors,
        "parameters": parameters,
        "delta": elpds.max() - elpds,
        "delta_se": (by_block[elpds.argmax()] - by_block).std(axis=1) * np.sqrt(by_block.shape[1]),
        "unreliable_blocks": np.sum(shapes > 0.7, axis=1),
        "branching_ratio": [result.estimates()["median"].iloc[-1] for result in named.values()],
        "converged": [result.converged for result in named.values()],
    }
    table = pd.DataFrame(columns, pd.Index(list(named), name="model"))
    return table.sort_values("delta", kind="stable")


def good_models(ranking: pd.DataFrame) -> pd.DataFrame:
    """Those within 10 of the best, and at least the best three.

    A large sample tells models apart even when none of them is true.
    """
    return ranking.iloc[: max(int(np.sum(ranking["delta"] < 10)), 3)]


def ratio_spread(ranking: pd.DataFrame | None) -> list[str]:
    """How the branching ratio moves over the good models of a ranking, in words."""
    if ranking is None or len(ranking) < 2:
        return []
    ratios = good_models(ranking)["branching_ratio"]
    if ratios.min() == ratios.max():
        return []
    ends = [
        f"{ratios[name]:.3g} ({name})".replace("inf ", "infinite ", 1)
        for name in (ratios.idxmin(), ratios.idxmax())
    ]
    return [
        f"Over the best {len(ratios)} models the branching ratio runs from {ends[0]} to {ends[1]}. "
        "Each interval takes its own model as true."
    ]


def named_results(fits: Any) -> dict[Any, Any]:
    """Results under the names given, or under their models' with a number for each repeat."""
    if isinstance(fits, Result):
        raise TypeError("compare takes a list of fits, or a dictionary that names them")
    results = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not results:
        raise ValueError("there are no fits to compare")
    for result in results:
        if not isinstance(result, Inference):
            raise TypeError(f"compare takes fits or posteriors, got {type(result).__name__}")
    if isinstance(fits, Mapping):
        return dict(fits)
    # Programs look rows up by name, so a name grows only where it is shared.
    titles = [title_of(result.model) for result in results]
    seen: Counter[str] = Counter()
    named = {}
    for result, title in zip(results, titles, strict=True):
        if titles.count(title) > 1:
            title = title_of(result.model, in_full=True)
        seen[title] += 1
        named[title if seen[title] == 1 else f"{title} #{seen[title]}"] = result
    return named


def _same_events(first: Result, second: Result) -> bool:
    """Whether two results score the same points. Marks and history only explain them."""
    firsts, seconds = sequences_of(first.data), sequences_of(second.data)
    if len(firsts) != len(seconds) or set(first.model.types or ()) != set(second.model.types or ()):
        return False
    return all(_same_sequence(a, b, first.model) for a, b in zip(firsts, seconds, strict=True))


def _same_sequence(a: Any, b: Any, model: Hawkes) -> bool:
    frames = [(isinstance(s, Counts), s.start, s.end, bin_width(s)) for s in (a, b)]
    gaps = [gaps_within(s, s.start, s.end) for s in (a, b)]
    if frames[0] != frames[1] or not np.array_equal(gaps[0], gaps[1]):
        return False
    labels = model.types or ()
    if isinstance(a, Counts):
        return np.array_equal(table_of(a, labels or None), table_of(b, labels or None), True)
    return (
        (a.ties == b.ties or not a.tie_count)
        and np.array_equal(a.times, b.times)
        and np.array_equal(codes_under(labels, a, False), codes_under(labels, b, False))
        and (not model.space or (a.region == b.region and np.array_equal(a.locations, b.locations)))
    )
