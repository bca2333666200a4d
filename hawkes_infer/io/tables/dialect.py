"""Work out from its first lines how a text table is written."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from hawkes_infer.io.tables.names import HEADINGS, MISSING, plain

COMMENT_MARKS = ("#", "%", "//")
BLANKS = r"\s+"
ONE_COLUMN = "\x1f"  # a separator that does not occur
_VALUE = re.compile(
    r"[+\-−]?[.,]?\d[\d\s.,:/+\-TZeE]*(?i:[ap]m|utc|gmt)?|.{0,12}\b\d{4}\b.{0,3}\d:\d\d.{0,16}"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}|[A-Za-z]{3,9} \d\d?, \d{4}"
    r"|(?i:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:"
    r"(?:\d\d?(?:st|nd|rd|th)?[ /-])?"
    r"(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*\.?[ ,/-]+\d"
    r"|\d+[-/.]\d+[-/.]\d|\d\d?:\d\d)[\w\s.,:+()-]{0,40})"
)
WITH_DECIMALS = {mark: re.compile(rf"[+-]?\d*[{mark}]\d+(?:[eE][+-]?\d+)?") for mark in ",."}
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Dialect(NamedTuple):
    """`first` is the line after the header, or else the first line of values."""

    separator: str
    decimal: str
    header: list[str] | None
    first: int
    width: int
    keys: tuple[int, ...]  # the columns that hold numbers or dates

    def could_be_a_row(self, fields: list[str]) -> bool:
        return all(k < len(fields) and _VALUE.fullmatch(fields[k].strip()) for k in self.keys[:1])

    def could_be_a_header(self, line: str) -> bool:
        fields = _fields(line, self.separator)
        is_wordy = len(fields) == self.width and not any(map(_VALUE.fullmatch, fields))
        return is_wordy and _has_usual_name(fields)


def sniff(lines: list[str], decimal: str | None) -> Dialect:
    """Prefer the separator that gives a header with a usual name, then any header."""
    separators = ["\t", "|", ";", ",", ONE_COLUMN, BLANKS]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        separators, lines = [declared[1]], ["", *lines[1:]]
    tried = [d for s in separators if (d := _dialect(lines, s, decimal, len(separators) == 1))]
    # Under the wrong separator, a row's free text may pass for a header.
    sound = [d for d in tried if not any(_takes_a_row_for_header(d, e, lines) for e in tried)]
    return min(sound or tried, key=_rank)


def _rank(dialect: Dialect) -> tuple[bool, bool, bool]:
    return not _has_usual_name(dialect.header or []), dialect.width == 1, dialect.header is None


def _takes_a_row_for_header(dialect: Dialect, other: Dialect, lines: list[str]) -> bool:
    if dialect.header is None or not other.keys or other.width == 1 or dialect.first <= other.first:
        return False
    fields = _fields(lines[dialect.first - 1], other.separator)
    are_values = (_VALUE.fullmatch(fields[k]) or fields[k].lower() in MISSING for k in other.keys)
    return len(fields) == other.width and all(are_values)


def _dialect(lines: list[str], separator: str, decimal: str | None, stated: bool) -> Dialect | None:
    """The table under this separator. None if that makes no sense, unless the file `stated` it."""
    is_comment = [line.lstrip().startswith(COMMENT_MARKS) for line in lines]
    rows = [_fields(line.lstrip("#%/ "), separator) for line in lines]
    shapes = {  # for each line that may be a row, which of its fields are numbers or dates
        line: tuple(bool(_VALUE.fullmatch(field)) for field in row)
        for line, row in enumerate(rows)
        if any(row) and not is_comment[line]
    }
    valued = [shape for shape in shapes.values() if any(shape)]
    if valued:
        usual = Counter(reversed(valued)).most_common(1)[0][0]
        keys = [column for column, is_value in enumerate(usual) if is_value]
        wide = {line: shape for line, shape in shapes.items() if len(shape) > keys[-1]}
        first = next(line for line, shape in wide.items() if all(shape[key] for key in keys))
        width = len(usual)
        header_line = _header_line(rows[:first], keys, is_comment)
        if header_line is None:  # a first row with a fault is still a row
            first = min(n for n, shape in shapes.items() if len(shape) == width and any(shape))
    else:
        header_line = first = min(shapes, default=0)
        width = len(rows[header_line])
        keys = []
    header = None if header_line is None else rows[header_line]
    width = width if header is None else len(header)
    if not stated and separator != ONE_COLUMN:
        splits_values = separator == decimal or (separator == BLANKS and ":" in lines[first])
        if width < 2 or (splits_values and header is None):
            return None
    fields = [field for line in shapes if line >= first for field in rows[line]]
    decimal = decimal or _decimal(fields, separator)
    first = first if header_line is None else header_line + 1
    return Dialect(separator, decimal, header, first, width, tuple(keys))


def _fields(line: str, separator: str) -> list[str]:
    if line.count('"') % 2 and separator in "|\t":  # a quote that opens a name, and never closes
        return [field.strip() for field in line.split(separator)]
    if separator == BLANKS:  # a unit in brackets belongs to the name before it
        line = re.sub(r"(?<=[A-Za-z]) (?=[(\[])", "", " ".join(line.split()))
        separator = " "
    row = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    return [field.strip() for field in row]


def _header_line(rows: list[list[str]], keys: list[int], is_comment: list[bool]) -> int | None:
    """The last line above the values that could name them; a comment only with a usual name."""
    named, wordy = [], []
    for line, row in enumerate(rows):
        if len(row) <= keys[-1]:
            continue
        if _has_usual_name(row) and not any(_VALUE.fullmatch(row[key]) for key in keys):
            named.append(line)
        is_filled = 2 * sum(row[key].lower() not in MISSING for key in keys) >= len(keys)
        if is_filled and not is_comment[line] and not any(map(_VALUE.fullmatch, row)):
            wordy.append(line)
    return max(named or wordy, default=None)


def _has_usual_name(row: list[str]) -> bool:
    return not HEADINGS.isdisjoint(map(plain, row))


def _decimal(fields: list[str], separator: str) -> str:
    """1,234 and 1.234 prove nothing, as they may be thousands."""
    if separator == ONE_COLUMN:  # a comma might part two columns
        return "."
    grouped = list(filter(GROUPED.fullmatch, fields))
    telling = [field for field in fields if not GROUPED.fullmatch(field)]
    votes = {mark: sum(map(bool, map(WITH_DECIMALS[mark].fullmatch, telling))) for mark in ",."}
    mark = max(votes, key=votes.__getitem__)
    unclear = sum(mark in field for field in grouped)
    if votes[","] != votes["."] and shows_decimal_mark(votes[mark], unclear):
        return mark
    return "," if separator == ";" else "."


def shows_decimal_mark(telling: int, unclear: int) -> bool:
    """Whether entries like 2,5 show the decimal mark of those like 1,234. One cannot for many."""
    return telling > (unclear >= 10)
