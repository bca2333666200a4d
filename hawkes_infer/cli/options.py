"""Options that say how to read a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

File = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV file with a header row.")]
Time = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of times.")]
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
Epoch = Annotated[
    str | None, typer.Option(help="s, ms, us or ns if the times count those since 1970; or none.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="For a result that can be repeated.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save a picture: .png, .pdf, .svg.")
]


def require_folder(path: Path | None) -> None:
    """Fail before the work, not after it."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise ValueError(f"cannot write {path}: it is a folder, or its folder does not exist")


def require_picture(path: Path | None) -> None:
    require_folder(path)
    if path is not None and path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise ValueError(f"cannot draw {path}: end the name with .png, .pdf, .svg or .jpg")


def refuse(given: Mapping[str, object], what: str) -> None:
    """An option that would be ignored is an error."""
    for name, value in given.items():
        if value is not None and value is not False:
            raise ValueError(f"{name} does not apply to {what}")
