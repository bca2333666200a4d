"""What `hawkes-infer fit` prints for fits by the likelihood, as text or as JSON."""

from typing import Any

from hawkes_infer.cli.output import (
    best_model,
    described,
    first_of,
    records,
    say,
    show_ranking,
    show_table,
    wrapped,
)

_RANKING = {
    "llf": ("log-lik.", ".3f"),
    "parameters": ("params", ".4g"),
    "aic": ("AIC", ".1f"),
    "delta": ("ΔAIC", ".1f"),
    "bic": ("BIC", ".1f"),
    "branching_ratio": ("branching", ".3f"),
}
_TESTS = {"statistic": ("statistic", ".4g"), "p_value": ("p-value", ".2g")}


def show(ranking: Any, best: Any, checks: Any, skipped: dict[str, str], fits: list[Any]) -> None:
    from hawkes_infer.reporting.formulas import cycles_in_words

    cycles = cycles_in_words([fit.model for fit in fits], first_of(best.data).unit)
    show_ranking(ranking, _RANKING, skipped, best, cycles)
    for sentence in _spread(ranking):
        say("\n" + wrapped(sentence))
    say("\nResidual tests", "bold")
    show_table(checks.tests, _TESTS)
    say("\n" + wrapped(checks.verdict))


def _spread(ranking: Any) -> list[str]:
    from hawkes_infer.checks.comparison import ratio_spread

    return ratio_spread(ranking)


def document(
    events: Any, ranking: Any, best: Any, checks: Any, skipped: dict[str, str]
) -> dict[str, Any]:
    return {
        "data": described(events),
        "reading": first_of(events).reading,
        "ranking": records(ranking),
        "ratio_spread": _spread(ranking),
        "skipped": skipped,
        "best": best_model(best),
        "residuals": {"tests": records(checks.tests), "verdict": checks.verdict},
    }
