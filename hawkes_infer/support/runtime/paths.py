"""Write a file whole, or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from hawkes_infer.support.text.plain import printable


def require_folder(path: Path | None, error: type[Exception] = ValueError) -> None:
    """Fail before the work, not after it."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise error(f"cannot write {printable(path)}: it is a folder, or its folder does not exist")


def write_whole(path: Path, content: bytes) -> None:
    """An old file stays as it was unless the new one is complete."""
    require_folder(path, FileNotFoundError)
    target = path.resolve()
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(content)
            return
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        words = f"cannot write {printable(path)}: {error.strerror or error}. Any old file is kept"
        raise type(error)(words) from error
    finally:
        if os.path.lexists(partial):
            partial.unlink()
