"""Whole models as the command line names them."""

import contextlib
import math
import re
from pathlib import Path
from typing import Any

import hawkes_infer as hi
from hawkes_infer.cli.kernels import DEFAULT, parse_kernel
from hawkes_infer.support.text.plain import listing, printable

_LARGEST_MAGNITUDE = 10.5
_ODD_SHARE = 0.01
BASELINE_HELP = (
    "constant, a fixed number, piecewise:PIECES, trend:PIECES, daily, weekly or "
    "periodic:PERIOD[:HARMONICS]; or their product, as in trend:8,daily."
)


def build_models(
    names: list[str] | None,
    background: Any,
    sequences: tuple[Any, ...],
    reference: float | None,
    max_mark: float | None,
    law: str | None = None,
    mask: str | None = None,
    sizes: bool = False,
    incomplete: bool = False,
    space: Any = None,
) -> dict[str, Any]:
    """By default the usual families, and ETAS too if the events have magnitudes.

    With space, where each fit takes longer, the default is two power laws and an exponential.
    """
    import numpy as np

    seen = _all_marks(sequences)
    if sizes and not seen.size:
        raise ValueError("--sizes needs their column; name it with --mark")
    sizes = sizes or _have_sizes(sequences)
    links, models = {} if mask is None else _links(mask, sequences[0].labels), {}
    has_magnitudes = seen.size > 0 and not sizes
    lowest = seen.min(initial=np.inf) if reference is None else reference
    usual = [*DEFAULT, *["etas"] * has_magnitudes]
    if space is not None:
        links["space"], usual = (
            space,
            ["exponential", "etas" if has_magnitudes else "powerlaw", "taperedpowerlaw"],
        )
    for name in names or usual:
        if name.lower() != "etas":
            marked: Any = hi.Sizes() if sizes else None
            if space is not None and has_magnitudes:
                marked = hi.Magnitudes(lowest, maximum=max_mark, law=law or "gutenberg-richter")
            models[name] = hi.Hawkes(parse_kernel(name), background, marked, **links)
        elif seen.size:
            marks = hi.Magnitudes(lowest, maximum=max_mark, law=law or "gutenberg-richter")
            detection = hi.BlindTime() if incomplete else None
            models[name] = hi.Hawkes(hi.PowerLaw(), background, marks, detection=detection, **links)
        else:
            raise ValueError("etas needs magnitudes; name their column with --mark")
    if incomplete and not any(model.detection for model in models.values()):
        raise ValueError("--incomplete belongs to --kernel etas, which needs magnitudes")
    return models


def read_places(
    text: str | None, locations: str | None, planar: bool, space: bool
) -> dict[str, Any]:
    """The arguments of `read_events` for --region, which is a box or a file of vertices."""
    from hawkes_infer.io.columns.place_columns import read_region

    if text is None:
        if planar and locations is None:
            locations = "x,y"
        return {"region": space or None, "locations": locations}
    try:
        west, east, south, north = map(float, text.split(","))
    except ValueError:
        if not Path(text).is_file():
            raise ValueError(
                "--region takes WEST,EAST,SOUTH,NORTH, as in 12,14,42,43, or a file of vertices; "
                f"got '{text}'"
            ) from None
        return {"region": read_region(Path(text), not planar), "locations": locations}
    return {"region": hi.Region.box(west, east, south, north, not planar), "locations": locations}


def require_sizes(sequences: tuple[Any, ...]) -> None:
    if _all_marks(sequences).size and not _have_sizes(sequences):
        raise ValueError(
            "these marks may be magnitudes, which do not add up; if they are sizes, give --sizes"
        )


def _all_marks(sequences: tuple[Any, ...]) -> Any:
    import numpy as np

    return np.hstack([[], *(s.marks for s in sequences if getattr(s, "marks", None) is not None)])


def _have_sizes(sequences: tuple[Any, ...]) -> bool:
    """Whether the marks are plainly no magnitudes, by their values or their column's name.

    A few sizes that are not positive are refused, and do not turn the rest into magnitudes.
    """
    marks = _all_marks(sequences)
    if not marks.size:
        return False
    column = sequences[0].reading["columns"]["mark"]
    is_named = re.search("size|vol|qty|quantity|amount|shares|follow", column.lower()) is not None
    are_large = marks.max() > _LARGEST_MAGNITUDE
    not_positive = marks[marks <= 0]
    if not (is_named or are_large) or not_positive.size > max(_ODD_SHARE * marks.size, 1):
        return False
    if not_positive.size:
        raise ValueError(
            f"the column '{printable(column)}' holds sizes, but no size can be "
            f"{not_positive[0]:g}; correct or drop such rows, or ignore the column with --no-marks"
        )
    return True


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


def _cycle(period: float, harmonics: int, data: Any, per_type: bool) -> Any:
    """With no more harmonics than the bins of one period can show."""
    from hawkes_infer.data.sequences import bin_width, most_harmonics

    if period > 0 and (width := bin_width(data)):
        harmonics = min(harmonics, most_harmonics(period, width))
        if harmonics < 1:
            raise ValueError(f"bins of {width:g} cannot show a cycle of {period:g}; it takes three")
    return hi.Periodic(period, harmonics, per_type=per_type)


def covariate_table(path: Any, **spelling: Any) -> Any:
    from hawkes_infer.io.covariate_reader import read_covariates

    return read_covariates(path, **spelling)


def read_baseline(text: str, data: Any, covariates: Any = None, per_type: bool = False) -> Any:
    """For a sequence of the data. `covariates` is their table."""
    factors = [_factor(own.strip(), data, per_type) for own in re.split(r"[*,]", text)]
    factors += [] if covariates is None else [hi.Covariates(covariates, per_type=per_type)]
    factors = [own for own in factors if own is not None]
    if len(factors) > 1 and not all(isinstance(own, hi.Baseline) for own in factors):
        raise ValueError("a fixed number does not go with other baselines, or with --covariates")
    if per_type and (data.labels is None or not any(hasattr(own, "per_type") for own in factors)):
        raise ValueError("--per-type needs types, and a cycle, a trend or covariates")
    return math.prod(factors[1:], start=factors[0]) if factors else None


def _factor(text: str, data: Any, per_type: bool) -> Any:
    import numpy as np

    from hawkes_infer.data.units import as_duration

    kind, *arguments = text.lower().split(":")
    if kind in ("daily", "weekly"):
        if data.unit is None:
            raise ValueError(f"--baseline {kind} needs dates; for numbers, use periodic:PERIOD")
        kind, arguments = (
            "periodic",
            [
                *{"daily": ["1d", "3"], "weekly": ["7d", "7"]}[kind][: 2 - len(arguments)],
                *arguments,
            ],
        )
    size = int(arguments[-1]) if arguments and arguments[-1].isdigit() else 0
    if kind == "piecewise" and len(arguments) == 1 and 2 <= size <= 500:
        return hi.Piecewise(np.linspace(data.start, data.end, size + 1)[1:-1])
    if kind == "trend" and (not arguments or (len(arguments) == 1 and 1 <= size <= 100)):
        return hi.Trend(size or None, per_type=per_type)
    if kind == "periodic" and (len(arguments) == 1 or (len(arguments) == 2 and 1 <= size <= 100)):
        period = as_duration(arguments[0], "the period", data.unit)
        return _cycle(period, size if len(arguments) == 2 else 2, data, per_type)
    with contextlib.suppress(ValueError):
        return None if text.lower() == "constant" else float(text)
    raise ValueError(
        f"there is no baseline '{text}'; choose from {BASELINE_HELP} A piecewise one has 2 to 500 "
        "pieces"
    )
