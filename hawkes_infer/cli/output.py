"""Tables for people and JSON for scripts."""

import io
import json
import math
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hawkes_infer.cli.advice import directions, with_directions
from hawkes_infer.support.runtime.paths import write_whole
from hawkes_infer.support.text.plain import printable

_MESSAGES = "notes", "skipped", "verdict"  # the keys of the JSON that may hold advice


def say(text: str = "", style: str = "") -> None:
    """Print the text, and then where any advice in it can be followed."""
    # A summary may have wrapped a flag at one of its hyphens, where it could not be copied.
    text = re.sub(r" (\(?--[a-z-]+-)(\n *)", r"\2\1", text)
    _print(text, style)
    if added := directions(text):
        _print(wrapped(added))


def _print(text: str, style: str = "") -> None:
    """The text may hold the user's own, so it has no markup."""
    from rich.console import Console

    Console(markup=False, emoji=False, highlight=False, soft_wrap=True).print(text, style=style)


def wrapped(text: str) -> str:
    """A flag stays on one line, so that it can be copied."""
    return textwrap.fill(text, 96, break_on_hyphens=False)


def show_table(frame: Any, formats: Mapping[str, tuple[str, str]]) -> None:
    """`formats` gives each shown column a heading and a format."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(" / ".join(str(name or "") for name in frame.index.names))
    for heading, _ in formats.values():
        table.add_column(heading, justify="right")
    for name, row in frame.iterrows():
        label = " / ".join(map(printable, name if isinstance(name, tuple) else [name]))
        table.add_row(label, *(format(row[column], spec) for column, (_, spec) in formats.items()))
    # In a narrow terminal a wrapped line beats a truncated number.
    Console(markup=False, emoji=False, highlight=False, width=200).print(table)


def records(frame: Any) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = frame.reset_index().to_dict("records")
    return rows


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(_strict(document), indent=2, allow_nan=False, default=str))


def _strict(value: Any, is_message: bool = False) -> Any:
    """JSON has no NaN or infinity: they become null and "inf". Messages get their directions."""
    if isinstance(value, Mapping):
        return {key: _strict(entry, is_message or key in _MESSAGES) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry, is_message) for entry in value]
    if isinstance(value, str) and is_message:
        return with_directions(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def save_picture(draw: Callable[[], Any], path: Path) -> None:
    import matplotlib

    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    figure, picture = draw(), io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    plt.close(figure)
    write_whole(path, picture.getvalue())


def show_ranking(
    ranking: Any,
    formats: Mapping[str, tuple[str, str]],
    skipped: Mapping[str, str],
    best: Any,
    cycles: Sequence[str] = (),
) -> None:
    _show_reading(first_of(best.data).reading)
    say("Ranking", "bold")
    unsettled = {name: f"{name} (not converged)" for name in ranking.index[~ranking["converged"]]}
    if "identified" in ranking:
        unsettled = {
            n: f"{n} (not identified)" for n in ranking.index[~ranking["identified"]]
        } | unsettled
    show_table(ranking.rename(index=unsettled), formats)
    for sentence in cycles:
        say(wrapped(sentence))
    for name, reason in skipped.items():
        say(wrapped(f"Skipped {name}: {reason}."))
    say("\nBest model", "bold")
    say(best.summary())


def first_of(data: Any) -> Any:
    """The one sequence, or the first of the groups."""
    from hawkes_infer.data.sequences import sequences_of

    return sequences_of(data)[0]


def described(data: Any) -> dict[str, Any]:
    from hawkes_infer.data.sequences import are_counts, event_count, sequences_of

    first, *_ = sequences = sequences_of(data)
    found = {"events": event_count(sequences), "sequences": len(sequences)}
    found |= {"start": min(s.start for s in sequences), "end": max(s.end for s in sequences)}
    found |= {"origin": first.origin, "unit": first.unit, "gaps": first.gaps.tolist()}
    if are_counts(data):
        return found | {"bins": sum(map(len, sequences)), "width": first.width}
    return found | {"ties": sum(s.tie_count for s in sequences), "resolution": first.resolution}


def best_model(best: Any) -> dict[str, Any]:
    from hawkes_infer.model.hawkes import title_of
    from hawkes_infer.results.fit import has_likelihood

    estimates = records(best.estimates().rename_axis("name"))
    found = {"model": title_of(best.model), "estimates": estimates, "notes": best.notes}
    if best.model.types:
        found["links"] = records(best.links())
    if has_likelihood(best):
        found["offspring_in_window"] = dict(
            zip(("estimate", "lower", "upper"), best.offspring_in_window(), strict=True)
        )
    return found


def _show_reading(reading: Mapping[str, Any]) -> None:
    from hawkes_infer.io.reading import in_words

    say("Read", "bold")
    for name, words in in_words(reading).items():
        _print(f"{name:<11}{words}")
    say()


def save_report(fits: list[Any], best: Any, path: Path, seed: int | None) -> None:
    """`best` may be the posterior of the first in the ranking."""
    import matplotlib

    matplotlib.use("Agg")
    from hawkes_infer.reporting.report import write_report

    write_report(fits, best, path, seed or 0)
