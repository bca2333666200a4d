"""From the flags to the data."""

import re
from pathlib import Path
from typing import Any

import numpy as np

import hawkes_infer as hi
from hawkes_infer.cli.options import AftershockOptions, FitOptions
from hawkes_infer.data.sequences import Record
from hawkes_infer.io.columns.place_columns import read_region
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.progress import working_on
from hawkes_infer.support.text.plain import printable

_LARGEST_MAGNITUDE = 10.5
_MISTAKEN_SHARE = 0.01  # up to which marks that are not positive count as mistakes among sizes


def read_data(options: FitOptions) -> Record | dict[Any, Record]:
    """Events or counts, ready to fit. Several sequences come by name."""
    arguments: dict[str, Any] = table_arguments(options) | {
        "unit": options.unit,
        "gaps": parse_gaps(options.gap),
        "hours": options.hours,
        "close_empty_days": options.close_empty_days,
    }
    if options.counts:
        return _read_counts(options, arguments)
    merged_marks = options.merge_marks or ("largest" if options.merge_ties else None)
    breaks_ties = merged_marks or options.jitter or options.jitter_width
    if options.is_stated("ties"):
        arguments["ties"] = options.ties
    with working_on("reading", at_once=True):
        events = hi.read_events(
            options.files,
            merge_case=options.merge_case,
            mark=False if options.no_marks else options.mark,
            types=options.types,
            start=options.start,
            end=options.end,
            min_mark=options.min_mark,
            group=options.group,
            resolution=options.resolution or (0 if breaks_ties else None),
            **_place_arguments(options),
            **arguments,
        )
    sequences = tuple(events.values()) if isinstance(events, dict) else (events,)
    is_summed = merged_marks == "sum" and all_marks(sequences).size
    if is_summed and not (options.sizes or have_sizes(sequences)):
        raise ValueError(
            "these marks may be magnitudes, which do not add up; if they are sizes, give --sizes"
        )
    if isinstance(events, dict):
        return {name: _prepared(events[name], options, merged_marks) for name in events}
    return _prepared(events, options, merged_marks)


def table_arguments(options: FitOptions | AftershockOptions) -> dict[str, Any]:
    """Those that every reader takes."""
    return {
        "time": options.time,
        "epoch": options.epoch,
        "day_first": options.day_first,
        "keep": _parse_keep(options.keep),
        "within": _parse_within(options.within),
        "columns": options.columns,
        "decimal": options.decimal,
        "encoding": options.encoding,
        "sheet": options.sheet,
        "date_format": options.date_format,
        "timezone": options.timezone,
        "drop_duplicates": options.drop_duplicates,
    }


def _read_counts(options: FitOptions, arguments: dict[str, Any]) -> hi.Counts:
    with working_on("reading", at_once=True):
        counts = hi.read_counts(
            options.files,
            count=options.count,
            width=options.width,
            absent=options.absent,
            **arguments,
        )
    if options.start is None and options.end is None:
        return counts
    part = counts.between(options.start or counts.start, options.end or counts.end)
    note = f"Of the {len(counts):,} bins read, {len(part):,} lie between the start and the end."
    return replaced(part, reading=counts.reading, notes=(*counts.notes, note))


def _prepared(events: hi.Events, options: FitOptions, merged_marks: str | None) -> Record:
    if merged_marks:
        events = replaced(events.merge_ties(marks=merged_marks), reading=events.reading)
    elif options.jitter or options.jitter_width:
        moved = events.jitter(seed=options.seed, width=options.jitter_width)
        notes = (*moved.notes, "The times were jittered.")
        events = replaced(moved, reading=events.reading, notes=notes)
    if options.given_first and len(events):
        events = events.given_first()
    if options.bin_width is None:
        return events
    return events.bin(options.bin_width, by_type=bool(options.types))


def _place_arguments(options: FitOptions) -> dict[str, Any]:
    """--region is a box or a file of vertices."""
    text, locations, degrees = options.region, options.locations, not options.planar
    if text is None:
        if options.planar and locations is None:
            locations = "x,y"
        return {"region": options.space or None, "locations": locations}
    try:
        west, east, south, north = map(float, text.split(","))
    except ValueError:
        if not Path(text).is_file():
            raise ValueError(
                "--region takes WEST,EAST,SOUTH,NORTH, as in 12,14,42,43, or a file of vertices; "
                f"got '{text}'"
            ) from None
        return {"region": read_region(Path(text), degrees), "locations": locations}
    return {"region": hi.Region.box(west, east, south, north, degrees), "locations": locations}


def parse_gaps(texts: list[str] | None) -> list[list[str]] | None:
    pairs = []
    for text in texts or ():
        # A single slash parts the two ends. More of them belong to the dates.
        pairs.append(re.split(r"\.\.|,|/" if text.count("/") == 1 else r"\.\.|,", text))
        if len(pairs[-1]) != 2:
            raise ValueError(f"--gap takes START/END, as in 2021-03-01/2021-04-01; got '{text}'")
    return pairs or None


def _parse_keep(texts: list[str] | None) -> dict[str, list[str]]:
    kept: dict[str, list[str]] = {}
    for text in texts or ():
        column, equals, values = text.partition("=")
        if not equals:
            raise ValueError(f"--keep takes COLUMN=VALUE, as in type=earthquake; got '{text}'")
        kept.setdefault(column, []).extend(values.split(","))
    return kept


def _parse_within(texts: list[str] | None) -> dict[str, tuple[float | None, float | None]]:
    ranges: dict[str, tuple[float | None, float | None]] = {}
    for text in texts or ():
        column, _, ends = text.partition("=")
        if column in ranges:
            raise ValueError(f"--within names {column} twice; give one range")
        try:
            low, high = (float(end) if end else None for end in ends.split(":"))
        except ValueError:
            raise ValueError(
                f"--within takes COLUMN=LOW:HIGH, as in latitude=42:43.5; got '{text}'"
            ) from None
        ranges[column] = low, high
    return ranges


def all_marks(sequences: tuple[Any, ...]) -> Array:
    return np.hstack([[], *(s.marks for s in sequences if getattr(s, "marks", None) is not None)])


def have_sizes(sequences: tuple[Any, ...]) -> bool:
    """Whether the marks are plainly no magnitudes, by their values or their column's name.

    A few sizes that are not positive are refused, and do not turn the rest into magnitudes.
    """
    marks = all_marks(sequences)
    if not marks.size:
        return False
    column = sequences[0].reading["columns"]["mark"]
    is_named = re.search("size|vol|qty|quantity|amount|shares|follow", column.lower()) is not None
    are_large = marks.max() > _LARGEST_MAGNITUDE
    not_positive = marks[marks <= 0]
    if not (is_named or are_large) or not_positive.size > max(_MISTAKEN_SHARE * marks.size, 1):
        return False
    if not_positive.size:
        raise ValueError(
            f"the column '{printable(column)}' holds sizes, but no size can be "
            f"{not_positive[0]:g}; correct or drop such rows, or ignore the column with --no-marks"
        )
    return True
