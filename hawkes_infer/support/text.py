"""Text for people to read."""

import unicodedata
from collections.abc import Iterable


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
