"""The further models that the command ranks when its best one leaves doubts about the baseline."""

import contextlib
import math
from typing import Any

import hawkes_infer as hi

_KERNELS = 2  # of the best, which are fitted again


def with_other_baselines(
    fits: list[Any], settings: dict[str, Any]
) -> tuple[list[Any], dict[str, str]]:
    """The fits to add, and those left out with the reason."""
    from hawkes_infer.checks.comparison import named_results
    from hawkes_infer.data.sequences import sequences_of
    from hawkes_infer.diagnostics.notes.baseline_doubts import baseline_doubts
    from hawkes_infer.estimators.mle.estimator import NO_EVIDENCE
    from hawkes_infer.model.hawkes import is_homogeneous, no_excitation, title_of, with_parts
    from hawkes_infer.results.fit import template_of

    named = named_results(fits)
    best, *_ = ranked = [named[name] for name in hi.compare(fits).index]
    doubts = baseline_doubts(best.model, template_of(best), sequences_of(best.data))
    given = [] if is_homogeneous(best.model) else [template_of(best).baseline]
    silent = no_excitation(best.model.types)
    added, skipped = [], {}

    def fitted(model: Any, factors: list[Any]) -> list[Any]:
        baseline = math.prod(factors[1:], start=factors[0])
        with contextlib.suppress(ValueError):  # too few events, or a product that is not supported
            return [hi.fit(with_parts(model, baseline=baseline), best.data, **settings)]
        return []

    choices = [doubt.baselines for doubt in doubts if doubt.baselines]
    sets = [[own[0]] for own in choices] + [[own[0] for own in choices]] * (len(choices) > 1)
    for factors in sets:
        for fit in (
            own
            for rival in ranked[:_KERNELS]
            for own in fitted(template_of(rival), given + factors)
        ):
            if NO_EVIDENCE in fit._remarks:
                skipped[title_of(template_of(fit))] = "beside that baseline it finds no excitation"
            else:
                added.append(fit)
    if best.model.space is not None:  # a model with no offspring has no spread to compare
        return added, skipped
    others = [[baseline] for own in choices for baseline in own[1:]]
    alone = [fit for factors in sets + others for fit in fitted(hi.Hawkes(silent), given + factors)]
    return added + sorted(alone, key=lambda fit: fit.aic)[:1], skipped
