"""What `hawkes-infer fit` prints, as text or as JSON. Only a fit by likelihood has `checks`."""

from __future__ import annotations

from typing import Any

import pandas as pd

import hawkes_infer as hi
from hawkes_infer.checks.comparison import ratio_spread
from hawkes_infer.cli.output import print_text, records, say, show_table, wrapped
from hawkes_infer.data.sequences import Data, are_counts, event_count, sequences_of
from hawkes_infer.io.reading import in_words
from hawkes_infer.model.hawkes import title_of
from hawkes_infer.reporting.formulas import cycles_in_words
from hawkes_infer.results.result import has_likelihood

_BY_LIKELIHOOD = {
    "llf": ("log-lik.", ".3f"),
    "parameters": ("params", ".4g"),
    "aic": ("AIC", ".1f"),
    "delta": ("ΔAIC", ".1f"),
    "bic": ("BIC", ".1f"),
    "branching_ratio": ("branching", ".3f"),
}
_BY_MOMENTS = {
    "objective": ("misfit", ".6g"),
    "penalised": ("penalised", ".6g"),
    "parameters": ("params", "d"),
    "branching_ratio": ("branching", ".3f"),
}
_TESTS = {"statistic": ("statistic", ".4g"), "p_value": ("p-value", ".2g")}


def show(
    fits: list[hi.Fit],
    ranking: pd.DataFrame,
    best: hi.Fit | hi.Posterior,
    checks: hi.Residuals | None,
    skipped: dict[str, str],
) -> None:
    first = sequences_of(best.data)[0]
    say("Read", "bold")
    for name, words in in_words(first.reading).items():
        print_text(f"{name:<11}{words}")
    say()
    say("Ranking", "bold")
    flagged = {
        name: f"{name} (not {quality})"
        for quality in ("identified", "converged")
        if quality in ranking
        for name in ranking.index[~ranking[quality]]
    }
    show_table(ranking.rename(index=flagged), _BY_MOMENTS if checks is None else _BY_LIKELIHOOD)
    if checks is not None:
        for sentence in cycles_in_words([fit.model for fit in fits], first.unit):
            say(wrapped(sentence))
    for name, reason in skipped.items():
        say(wrapped(f"Skipped {name}: {reason}."))
    say("\nBest model", "bold")
    say(best.summary())
    if checks is not None:
        for sentence in ratio_spread(ranking):
            say("\n" + wrapped(sentence))
        say("\nResidual tests", "bold")
        show_table(checks.tests, _TESTS)
        say("\n" + wrapped(checks.verdict))


def document(
    data: Data,
    ranking: pd.DataFrame,
    best: hi.Fit | hi.Posterior,
    checks: hi.Residuals | None,
    skipped: dict[str, str],
) -> dict[str, Any]:
    entries = {
        "data": _data_entries(data),
        "reading": sequences_of(data)[0].reading,
        "ranking": records(ranking),
        **({} if checks is None else {"ratio_spread": ratio_spread(ranking)}),
        "skipped": skipped,
        "best": _model_entries(best),
    }
    if checks is not None:
        entries["residuals"] = {"tests": records(checks.tests), "verdict": checks.verdict}
    return entries


def _data_entries(data: Data) -> dict[str, Any]:
    first, *_ = sequences = sequences_of(data)
    entries = {"events": event_count(sequences), "sequences": len(sequences)}
    entries |= {"start": min(s.start for s in sequences), "end": max(s.end for s in sequences)}
    entries |= {"origin": first.origin, "unit": first.unit, "gaps": first.gaps.tolist()}
    if are_counts(data):
        return entries | {"bins": sum(map(len, sequences)), "width": first.width}
    return entries | {"ties": sum(s.tie_count for s in sequences), "resolution": first.resolution}


def _model_entries(best: hi.Fit | hi.Posterior) -> dict[str, Any]:
    estimates = records(best.estimates().rename_axis("name"))
    entries: dict[str, Any] = {"model": title_of(best.model), "estimates": estimates}
    entries["notes"] = best.notes
    if best.model.types:
        entries["links"] = records(best.links())
    if has_likelihood(best):
        entries["offspring_in_window"] = best.offspring_in_window()._asdict()
    return entries
