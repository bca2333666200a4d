"""What `hawkes-infer fit` does with counts."""

from pathlib import Path
from typing import Any

import hawkes_infer as hi
from hawkes_infer.cli.output import (
    best_model,
    described,
    first_of,
    print_json,
    records,
    save_picture,
    show_ranking,
)

DEFAULT = ["exponential", "carma(2,1)", "gamma", "powerlaw"]
_RANKING = {
    "objective": ("misfit", ".6g"),
    "penalised": ("penalised", ".6g"),
    "parameters": ("params", "d"),
    "branching_ratio": ("branching", ".3f"),
}


def on_window(counts: Any, start: str | None, end: str | None) -> Any:
    from hawkes_infer.support.immutable import replaced

    if start is None and end is None:
        return counts
    part = counts.between(start or counts.start, end or counts.end)
    note = f"Of the {len(counts):,} bins read, {len(part):,} lie between the start and the end."
    return replaced(part, reading=counts.reading, notes=(*counts.notes, note))


def report_counts(
    fits: list[Any], skipped: dict[str, str], json: bool, save: Path | None, plot: Path | None
) -> None:
    from hawkes_infer.checks.comparison import named_results

    named = named_results(fits)
    ranking = hi.compare(named)
    best = named[ranking.index[0]]
    if save:
        hi.save(best, save)
    if plot:
        save_picture(best.plot, plot)
    if json:
        print_json(
            {
                "data": described(best.data),
                "reading": first_of(best.data).reading,
                "ranking": records(ranking),
                "skipped": skipped,
                "best": best_model(best),
            }
        )
    else:
        show_ranking(ranking, _RANKING, skipped, best)
