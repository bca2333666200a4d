"""Tables for people, JSON for scripts, and pictures."""

import glob
import io
import json
import math
import re
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from hawkes_infer.cli.advice import directions, with_directions
from hawkes_infer.support.runtime.paths import require_folder, write_whole
from hawkes_infer.support.text.plain import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MESSAGES = "notes", "skipped", "verdict"  # the keys of the JSON that may hold advice


def say(text: str = "", style: str = "") -> None:
    """Print the text, and then where any advice in it can be followed."""
    # A summary may have wrapped a flag at one of its hyphens, where it could not be copied.
    text = re.sub(r" (\(?--[a-z-]+-)(\n *)", r"\2\1", text)
    print_text(text, style)
    if added := directions(text):
        print_text(wrapped(added))


def print_text(text: str, style: str = "") -> None:
    """The text may hold the user's own, so it has no markup."""
    Console(markup=False, emoji=False, highlight=False, soft_wrap=True).print(text, style=style)


def wrapped(text: str) -> str:
    """A flag stays on one line, so that it can be copied."""
    return textwrap.fill(text, 96, break_on_hyphens=False)


def show_table(frame: pd.DataFrame, formats: Mapping[str, tuple[str, str]]) -> None:
    """`formats` gives each shown column a heading and a format."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(" / ".join(str(name or "") for name in frame.index.names))
    for heading, _ in formats.values():
        table.add_column(heading, justify="right")
    for name, row in frame.iterrows():
        label = " / ".join(map(printable, name if isinstance(name, tuple) else [name]))
        table.add_row(label, *(format(row[column], spec) for column, (_, spec) in formats.items()))
    # In a narrow terminal a wrapped line beats a truncated number.
    Console(markup=False, emoji=False, highlight=False, width=200).print(table)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return frame.reset_index().to_dict("records")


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


def draw_off_screen() -> None:
    """Matplotlib is slow to import, so only a command that draws does so."""
    import matplotlib

    matplotlib.use("Agg")


def save_picture(draw: Callable[[], "Figure"], path: Path) -> None:
    draw_off_screen()
    import matplotlib.pyplot as plt

    figure, picture = draw(), io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    plt.close(figure)
    write_whole(path, picture.getvalue())
