"""The further models that the command ranks when its best one leaves doubts about the baseline."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import hawkes_infer as hi
from hawkes_infer.checks.comparison import named_results
from hawkes_infer.data.sequences import sequences_of
from hawkes_infer.diagnostics.notes.baseline_doubts import baseline_doubts
from hawkes_infer.estimators.mle.estimator import NO_EVIDENCE
from hawkes_infer.model.hawkes import is_homogeneous, title_of, with_parts
from hawkes_infer.model.nested import without_excitation
from hawkes_infer.results.result import template_of

_MODELS_REFITTED = 2  # from the top of the ranking


def with_other_baselines(
    fits: list[hi.Fit], settings: dict[str, Any]
) -> tuple[list[hi.Fit], dict[str, str]]:
    """The fits to add, and those left out with the reason."""
    named = named_results(fits)
    best, *_ = ranked = [named[name] for name in hi.compare(fits).index]
    given: list[Any] = [] if is_homogeneous(best.model) else [template_of(best).baseline]

    def refits(models: list[hi.Hawkes], products: list[list[Any]]) -> Iterator[hi.Fit]:
        for factors, model in itertools.product(products, models):
            first, *others = given + factors
            baseline = math.prod(others, start=first)
            with contextlib.suppress(ValueError):  # too few events, or an unsupported product
                yield hi.fit(with_parts(model, baseline=baseline), best.data, **settings)

    # Each doubt suggests some baselines. Try the first of each alone, and then all as a product.
    doubts = baseline_doubts(best.model, template_of(best), sequences_of(best.data))
    suggestions = [doubt.baselines for doubt in doubts if doubt.baselines]
    firsts = [baselines[0] for baselines in suggestions]
    products = [[baseline] for baseline in firsts] + [firsts] * (len(firsts) > 1)
    added, skipped = [], {}
    for fit in refits(list(map(template_of, ranked[:_MODELS_REFITTED])), products):
        if NO_EVIDENCE in fit._remarks:
            skipped[title_of(template_of(fit))] = "beside that baseline it finds no excitation"
        else:
            added.append(fit)
    if best.model.space is not None:  # a model with no offspring has no spread to compare
        return added, skipped
    products += [[baseline] for baselines in suggestions for baseline in baselines[1:]]
    unexcited = refits([without_excitation(template_of(best), best.model.types)], products)
    return added + sorted(unexcited, key=lambda fit: fit.aic)[:1], skipped
