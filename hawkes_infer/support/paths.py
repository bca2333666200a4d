"""Checks on where a file is to be written."""

from pathlib import Path

from hawkes_infer.support.text import printable


def require_folder(path: Path | None, error: type[Exception] = ValueError) -> None:
    """Fail before the work, not after it."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise error(f"cannot write {printable(path)}: it is a folder, or its folder does not exist")
