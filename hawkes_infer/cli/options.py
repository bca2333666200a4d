"""Options that say how to read a file."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from hawkes_infer.support.runtime.paths import require_folder

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Tables as text, JSON, xlsx or Parquet, or QuakeML; - is standard input.",
    ),
]
Time = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The column of times, or several as in date,time."),
]
Mark = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of magnitudes.")]
NoMarks = Annotated[bool, typer.Option("--no-marks", help="Ignore any magnitudes.")]
MinMark = Annotated[float | None, typer.Option(help="Leave out events of a lower magnitude.")]
Unit = Annotated[str, typer.Option(help="The time unit for dates: second, hour, day, year, ...")]
Start = Annotated[
    str | None, typer.Option(help="Where the window starts; earlier events are history.")
]
End = Annotated[str | None, typer.Option(help="Where the window ends; later events are left out.")]
Ties = Annotated[
    str, typer.Option(help="simultaneous: tied events do not excite each other. ordered: they do.")
]
Resolution = Annotated[
    str | None,
    typer.Option(metavar="TICK", help="The clock's tick, as in 0.01 or 1s; 0 for exact times."),
]
Epoch = Annotated[
    str | None,
    typer.Option(help="s, ms, us or ns if the times count those since 1970; excel; or none."),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=A,B", help="Keep the rows with one of these values."),
]
Within = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=LOW:HIGH", help="Keep the rows in this range.")
]
Columns = Annotated[
    str | None, typer.Option(metavar="A,B,...", help="Name the columns of a file without a header.")
]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2020.")
]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, if the file leaves it open.")]
Encoding = Annotated[str | None, typer.Option(help="The file's code page, such as cp1251.")]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
DateFormat = Annotated[str | None, typer.Option(help="The dates' form, as in %d.%m.%y %H%M.")]
Timezone = Annotated[
    str | None, typer.Option(help="The zone of dates that state none, such as Asia/Tokyo.")
]
DropDuplicates = Annotated[
    bool, typer.Option("--drop-duplicates", help="Leave out rows identical to an earlier one.")
]
MergeCase = Annotated[
    bool, typer.Option("--merge-case", help="Join types that differ only in letter case.")
]
MergeTies = Annotated[
    bool, typer.Option("--merge-ties", help="Keep one event for each time and type.")
]
MergeMarks = Annotated[
    str | None,
    typer.Option(help="Merge ties, and keep their largest mark or the sum of their sizes."),
]
Jitter = Annotated[
    bool, typer.Option("--jitter", help="Spread the times over the clock's resolution.")
]
JitterWidth = Annotated[
    str | None, typer.Option(metavar="WIDTH", help="Jitter over this width, as in 0.5 or 1s.")
]
Absent = Annotated[
    str | None, typer.Option(help="With --counts: a bin without a row is zero, or unobserved.")
]
Gap = Annotated[
    list[str] | None,
    typer.Option(metavar="START/END", help="A stretch in which nothing was recorded; repeat it."),
]
Covariates = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table of times and covariates, for the baseline."),
]
Seed = Annotated[int | None, typer.Option(min=0, help="For a result that can be repeated.")]
Plugin = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Run this Python file for its classes.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML page to pass on.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save a picture: .png, .pdf, .svg.")
]


def require_picture(path: Path | None) -> None:
    require_folder(path)
    if path is not None and path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise ValueError(f"cannot draw {path}: end the name with .png, .pdf, .svg or .jpg")


def require_other_files(files: list[Path], *outputs: Path | None, what: str = "data") -> None:
    """No output may replace the data, which `files` may give by a pattern."""
    matches = [Path(name) for file in files for name in glob.glob(str(file))]  # noqa: PTH207
    data = {path.resolve() for path in (*files, *matches)}
    for path in filter(None, outputs):
        if path.resolve() in data:
            raise ValueError(f"that would overwrite the {what} in {path}; choose another name")


def refuse(flags: Mapping[str, object], what: str) -> None:
    """An option that would be ignored is an error."""
    for name, value in flags.items():
        if value is not None and value is not False:
            raise ValueError(f"{name} does not apply to {what}")


def given(**settings: object) -> dict[str, Any]:
    """Those that were set; the others keep the library's defaults."""
    return {name: value for name, value in settings.items() if value is not None}


def gaps(texts: list[str] | None) -> list[list[str]] | None:
    pairs = [
        re.split(r"\.\.|,|/" if text.count("/") == 1 else r"\.\.|,", text) for text in texts or ()
    ]
    for text, pair in zip(texts or (), pairs, strict=True):
        if len(pair) != 2:
            raise ValueError(f"--gap takes START/END, as in 2021-03-01/2021-04-01; got '{text}'")
    return pairs or None


def values_kept(texts: list[str] | None) -> dict[str, list[str]]:
    kept: dict[str, list[str]] = {}
    for text in texts or ():
        column, equals, values = text.partition("=")
        if not equals:
            raise ValueError(f"--keep takes COLUMN=VALUE, as in type=earthquake; got '{text}'")
        kept.setdefault(column, []).extend(values.split(","))
    return kept


def ranges(texts: list[str] | None) -> dict[str, tuple[float | None, float | None]]:
    found: dict[str, tuple[float | None, float | None]] = {}
    for text in texts or ():
        column, _, ends = text.partition("=")
        if column in found:
            raise ValueError(f"--within names {column} twice; give one range")
        try:
            low, high = (float(end) if end else None for end in ends.split(":"))
        except ValueError:
            raise ValueError(
                f"--within takes COLUMN=LOW:HIGH, as in latitude=42:43.5; got '{text}'"
            ) from None
        found[column] = low, high
    return found
