"""One page that answers: which model, how sure, and is it any good?"""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.checks.comparison import compare, good_models, named_results, ratio_spread
from hawkes_infer.checks.predictive import PredictiveCheck, predictive_check
from hawkes_infer.checks.residuals import residuals
from hawkes_infer.data.counts import Counts
from hawkes_infer.data.sequences import Record, describe, sequences_of
from hawkes_infer.diagnostics.notes.baseline_doubts import baseline_doubts
from hawkes_infer.diagnostics.notes.common import MISFIT
from hawkes_infer.io.reading import in_words
from hawkes_infer.model.hawkes import title_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.part import family
from hawkes_infer.plotting.maps import plot_map
from hawkes_infer.plotting.results import ratio_figure
from hawkes_infer.reporting import page
from hawkes_infer.reporting.formulas import cycles_in_words, formulas, meanings
from hawkes_infer.reporting.kernels import compared_kernels
from hawkes_infer.results.fit import Fit
from hawkes_infer.results.posterior import Posterior
from hawkes_infer.results.result import Result, has_likelihood, template_of
from hawkes_infer.results.text import as_html
from hawkes_infer.support.arrays import Seed
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.paths import require_folder, write_whole
from hawkes_infer.support.text import markup

_MOST_REPLICATED, _MOST_SEQUENCES, _MOST_RATIOS = 20_000, 20, 8
_RANKING = {
    "llf": "log-likelihood",
    "elpd": "LOO score",
    "objective": "misfit",
    "penalised": "penalised",
    "identified": "identified",
    "parameters": "parameters",
    "aic": "AIC",
    "delta": "behind the best",
    "delta_se": "its error",
    "bic": "BIC",
    "branching_ratio": "branching ratio",
    "converged": "converged",
}
_MAPS = (
    "The events; the rate of those that nothing triggered; and where there are more events (red) "
    "or fewer (blue) than the model expects."
)
_TESTS = {"statistic": "statistic", "p_value": "p-value"}
_REPLICATES = {"observed": "data", "median": "replicates", **markup.INTERVAL, "p_value": "p-value"}


def report(result: Any, path: str | os.PathLike[str], *, seed: Seed = 0) -> None:
    """Write one self-contained HTML page about a fit or a posterior.

    A list or dictionary of them, as `compare` takes, is ranked, and the best is examined. `seed`
    drives the predictive check, which replicates the first 20,000 events or bins of longer data.
    """
    path = Path(path)
    require_folder(path)
    if not isinstance(result, Result | Mapping | list | tuple):
        raise TypeError(f"report takes fits or posteriors, got {type(result).__name__}")
    write_report([result] if isinstance(result, Result) else result, None, path, seed)


def write_report(results: Any, examined: Fit | Posterior | None, path: Path, seed: Seed) -> None:
    """`examined` stands in for the first of the ranking, such as its posterior."""
    named = named_results(results)
    ranking = compare(named) if len(named) > 1 else None
    if ranking is not None:
        named = {name: named[name] for name in ranking.index}
    best = examined or next(iter(named.values()))
    by_moments = not has_likelihood(best)
    sequences = sequences_of(best.data)
    data = max(sequences, key=len)
    sentences = [
        *_standing(next(iter(named)), ranking),
        *cycles_in_words([result.model for result in named.values()], data.unit),
        *_ratio_in_words(best),
        *([] if by_moments else ratio_spread(ranking)),
    ]
    pieces = [markup.element("h2", "Data"), *_data(best, data, len(sequences))]
    if ranking is not None:
        pieces += [markup.element("h2", "Ranking"), markup.table(ranking, _RANKING)]
    if ranking is not None and not by_moments:
        good = {name: named[name] for name in good_models(ranking).index[:_MOST_RATIOS]}
        caption = (
            "The branching ratio and its 95% interval, under the models that fit best: "
            f"{len(good)} of the {len(named)}."
        )
        pieces += [markup.element("p", caption), page.picture(ratio_figure(good), caption)]
    pieces += [markup.element("h2", f"The model: {title_of(best.model)}"), *_model(best, data)]
    figure, caption = compared_kernels(named, best)
    pieces += [
        markup.element("h2", "Kernels"),
        markup.element("p", caption),
        page.picture(figure, "Each kernel against the lag"),
    ]
    if by_moments:
        pieces += [
            markup.element("h2", "Autocorrelation"),
            page.picture(best.plot(), "The fitted autocorrelation over the sample's"),
        ]
    else:
        checks = residuals(best)
        each = "bin" if isinstance(data, Counts) else "event"
        sentences.append(f"We checked each {each} against its own past. {checks.verdict}")
        sentences += [note for note in best.notes if note == MISFIT]
        doubts = baseline_doubts(best.model, template_of(best), sequences)
        sentences += [doubt.words for doubt in doubts]
        pieces += [markup.element("h2", "Residuals"), markup.element("p", checks.verdict)]
        pieces.append(markup.table(checks.tests, _TESTS))
        if checks.gaps.any():
            pieces.append(page.picture(checks.plot(), "Four views of the residuals"))
        if best.model.space is not None:
            pieces += [markup.element("h2", "Maps"), markup.element("p", _MAPS)]
            shown = {"The events": data, "The background rate": best, "The residuals": checks}
            pieces += [page.picture(plot_map(subject), words) for words, subject in shown.items()]
    pieces.append(markup.element("h2", "Predictive check"))
    try:
        replicated, scope = _replicated(best, data, seed)
    except ValueError as error:
        sentences.append(f"The predictive check could not be made: {error}.")
        pieces.append(markup.element("p", sentences[-1]))
    else:
        sentences.append(f"{scope}{replicated.verdict}")
        pieces += [
            markup.element("p", sentences[-1]),
            markup.bullets(replicated.notes),
            page.picture(replicated.plot(), "The data's statistics over the replicates' bands"),
            markup.table(replicated.table, _REPLICATES),
        ]
    source = f" for {data.reading['source']}" if data.reading else ""
    text = page.document(f"Hawkes models{source}", [markup.verdict(sentences), *pieces])
    write_whole(path, text.encode())


def _standing(name: Any, ranking: pd.DataFrame | None) -> Iterator[str]:
    if ranking is None:
        yield f"The model is {name}."
        return
    words = f"{name} ranks first of {len(ranking)} models"
    if "delta" in ranking:
        second = ranking.iloc[1]
        score, margin = ("AIC", 4) if "aic" in ranking else ("LOO", max(4, 2 * second["delta_se"]))
        words += f", {second['delta']:,.1f} ahead of {second.name} by {score}"
        words += "" if second["delta"] > margin else ", which is too close to call"
    yield f"{words}."


def _ratio_in_words(best: Fit | Posterior) -> Iterator[str]:
    if not best.converged:
        yield "The estimation did not converge, so do not rely on the figures below."
    row = best.estimates().iloc[-1]
    ratio, lower, upper = row.iloc[0], row["lower"], row["upper"]
    if math.isinf(lower) or (math.isinf(ratio) and math.isnan(lower)):
        yield "Its excitation fades too slowly for a long-run rate, so it suits this window only."
    else:
        words = f"An event directly triggers {ratio:.3g} more on average"
        if math.isinf(ratio):
            words = "The data cannot bound how many events one triggers in the long run"
        if not math.isnan(lower):
            end = "or more" if math.isinf(upper) else f"to {upper:.3g}"
            words += f" (95% interval {lower:.3g} {end})"
        yield words + ", over the long-run mix of types" * bool(best.model.types) + "."
        if lower >= 1:
            yield "That is 1 or more, so activity would in the end keep growing."
        elif upper > 1 or ratio >= 1:
            yield "The data cannot tell whether that is below 1, where activity stays bounded."
    if has_likelihood(best):
        yield best.offspring_in_window().in_words()


def _data(best: Result, data: Record, sequences: int) -> Iterator[str]:
    yield markup.element("p", describe(best.data))
    if sequences > 1:
        yield markup.element("p", "The record and the picture are those of the longest sequence.")
    if data.reading:
        yield markup.facts(in_words(data.reading))
    figure = best.plot() if has_likelihood(best) else data.plot()
    yield page.picture(figure, "The data over time, with any fitted intensity")


def _model(best: Any, data: Record) -> Iterator[str]:
    model = best.model
    yield from (f'<p class="formula">{markup.escaped(line)}</p>' for line in formulas(model))
    if model.marks and family(model.marks).are_magnitudes:
        lowest = min(events.marks.min(initial=np.inf) for events in sequences_of(best.data))
        yield markup.element(
            "p",
            f"The magnitude threshold is {lowest:g}. Every rate and count here is of events of "
            "that magnitude or more, and the branching ratio changes with the threshold.",
        )
    yield as_html(best, ParameterIndex(model, model.types))
    if model.types:
        yield page.picture(best.plot("links"), "The links between the types")
    yield markup.bullets(best.notes)
    yield markup.element("h3", "What the parameters mean")
    yield markup.facts(meanings(model, data.unit))
    if hasattr(best, "priors"):
        yield markup.element("h3", "Priors")
        yield markup.facts(best.priors)


def _replicated(best: Any, data: Any, seed: Seed) -> tuple[PredictiveCheck, str]:
    part: Any = None
    if isinstance(data, Counts):
        bins = _MOST_REPLICATED  # the likelihood's law costs by bins, and the others by events
        if not has_likelihood(best):
            bins = max(int(np.searchsorted(np.cumsum(data.values), _MOST_REPLICATED)), 30)
        if bins < len(data):
            part, what = replaced(data, values=data.values[:bins]), f"{bins:,} bins"
    elif len(data) > _MOST_REPLICATED:
        part = data.between(data.start, data.times[_MOST_REPLICATED - 1] + data.resolution / 2)
        what = f"{len(part):,} events"
    if part is None and len(sequences := sequences_of(best.data)) > _MOST_SEQUENCES:
        stride = len(sequences) / _MOST_SEQUENCES
        part = [sequences[int(k * stride)] for k in range(_MOST_SEQUENCES)]
        scope = f"We simulated {len(part)} of the {len(sequences):,} sequences afresh, many times. "
        return predictive_check(best, part, seed=seed, replicates=500), scope
    span = "the whole window" if part is None else f"the span of the first {what}"
    scope = f"We simulated {span} afresh, many times. "
    large = None
    # No replicate should have to draw the main shock.
    if best.model.marks and family(best.model.marks).are_magnitudes:
        marks = (data if part is None else part).marks
        if marks.size and np.mean(marks >= marks.max() - 1) < 0.1:
            large = round(float(marks.max() - 1), 6)
            scope = f"{scope[:-2]}, with the events of magnitude {large:g} or more as given. "
    return predictive_check(best, part, seed=seed, given_above=large), scope
