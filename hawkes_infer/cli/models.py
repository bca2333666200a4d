"""Whole models as the command line names them."""

from typing import Any

import hawkes_infer as hi
from hawkes_infer.cli.kernels import DEFAULT, parse_kernel
from hawkes_infer.support.text import listing

BASELINE_HELP = "constant, a fixed number, piecewise:PIECES, daily, weekly or periodic:PERIOD."


def build_models(
    names: list[str] | None,
    baseline: str,
    events: Any,
    reference: float | None,
    max_mark: float | None,
    law: str | None = None,
    mask: str | None = None,
) -> dict[str, Any]:
    """By default the usual families, and ETAS too if the events have magnitudes."""
    has_marks = getattr(events, "marks", None) is not None and len(events) > 0
    background, models = _baseline(baseline, events), {}
    links = {} if mask is None else _links(mask, events.labels)
    for name in names or [*DEFAULT, *["etas"] * has_marks]:
        if name.lower() != "etas":
            models[name] = hi.Hawkes(parse_kernel(name), background, **links)
        elif has_marks:
            lowest = events.marks.min() if reference is None else reference
            marks = hi.Magnitudes(lowest, maximum=max_mark, law=law or "gutenberg-richter")
            models[name] = hi.Hawkes(hi.PowerLaw(), background, marks, **links)
        else:
            raise ValueError("etas needs magnitudes; name their column with --mark")
    return models


def _links(text: str, labels: tuple[Any, ...] | None) -> dict[str, Any]:
    if labels is None:
        raise ValueError("--mask needs types; name their column with --types")
    names, given = list(map(str, labels)), text.split(",")
    pairs = [[f"{source}:{target}" for source in names] for target in names]
    if unknown := set(given) - {"self", *(pair for row in pairs for pair in row)}:
        raise ValueError(
            f"--mask takes self, or links such as {pairs[-1][0]} between the types "
            f"{listing(names)}; got {listing(sorted(unknown))}"
        )
    mask = [
        [pair in given or (i == j and "self" in given) for j, pair in enumerate(row)]
        for i, row in enumerate(pairs)
    ]
    return {"types": labels, "mask": mask}


def _cycle(period: float, harmonics: int, data: Any) -> Any:
    """With no more harmonics than the bins of one period can show."""
    from hawkes_infer.data.sequences import bin_width

    if period > 0 and (width := bin_width(data)):
        harmonics = min(harmonics, int((period / width - 1) / 2 + 1e-6))
        if harmonics < 1:
            raise ValueError(f"bins of {width:g} cannot show a cycle of {period:g}; it takes three")
    return hi.Periodic(period, harmonics)


def _baseline(text: str, events: Any) -> Any:
    import numpy as np

    from hawkes_infer.data.units import UNITS

    kind, _, argument = text.lower().partition(":")
    if kind in ("daily", "weekly") and not argument:
        if events.unit is None:
            raise ValueError(f"--baseline {kind} needs dates; for numbers, use periodic:PERIOD")
        days = 1 if kind == "daily" else 7
        return _cycle(days * UNITS["day"] / UNITS[events.unit], 3 if days == 1 else 7, events)
    try:
        number = None if text.lower() == "constant" else float(argument or kind)
    except ValueError:
        kind, number = "", -1.0
    if kind == "piecewise" and number and number.is_integer() and 2 <= number <= 500:
        return hi.Piecewise(np.linspace(events.start, events.end, int(number) + 1)[1:-1])
    if kind == "periodic":
        return _cycle(number or 0.0, 2, events)
    if kind and not argument:
        return number
    raise ValueError(
        f"there is no baseline '{text}'; choose from {BASELINE_HELP} PIECES is 2 to 500"
    )
