"""Text for people to read."""

import codecs
import sys
import unicodedata
from collections.abc import Iterable

_PLAINER = {"–": "-", "−": "-", "×": "x", "±": "+/-", "≥": ">=", "≤": "<=", "Δ": "d", "∞": "inf"}
_PLAINER |= {"→": "->", "²": "2"}
PLAIN_SIGNS = "hawkes_infer.plain_signs"  # an error handler for a stream's encoding


def _plainer(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_PLAINER.get(sign) or ascii(sign)[1:-1] for sign in signs), error.end


codecs.register_error(PLAIN_SIGNS, _plainer)


def for_console(text: str) -> str:
    """With plainer signs for those that standard output cannot show."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, PLAIN_SIGNS).decode(encoding)


class Text(str):
    """A string that shows as itself at a prompt or in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def printable(value: object) -> str:
    """Spell out control characters, so that a user's label cannot steer a terminal."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character)[0] == "C" else character
        for character in str(value)
    )


def listing(items: Iterable[object], most: int = 8) -> str:
    """'a, b and c', cut short after `most` items."""
    words = [printable(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
