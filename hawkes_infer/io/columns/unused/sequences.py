"""The numbers of catalogues, trials or users, whose sequences would be merged into one."""

import numpy as np

from hawkes_infer.io.columns.unused.evidence import Evidence, label_codes
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, direction_of, nearly_all
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import printable

_ROWS_ROUND_A_RESTART = 10_000


def sequence_notes(evidence: Evidence, columns: list[Column]) -> list[str]:
    frame = evidence.table.frame
    column = _restarting(evidence, columns)
    if column is None and evidence.roles.group is None:
        column = next((c for c in columns if _is_named(evidence, c)), None)
    if column is None:
        return []
    name = printable(column)
    remedy = "keep= (--keep) chooses one"
    if evidence.roles.group is None:
        remedy = f"group={name!r} (--group) reads each by itself, and {remedy}"
    return [
        f"The rows for all {frame[column].nunique():,} values of '{name}' were merged in time. If "
        f"those are separate sequences or catalogues, {remedy}."
    ]


def _is_named(evidence: Evidence, column: Column) -> bool:
    """Once the rows are sorted by time, only the heading tells a sequence from any other label."""
    if not names.matches(column, names.SEQUENCES):
        return False
    codes = label_codes(evidence.table.frame[column])
    return codes is not None and 1 < codes.max() + 1 < 0.9 * codes.size


def _restarting(evidence: Evidence, columns: list[Column]) -> Column | None:
    """The column at whose changes the time starts again; among several, the coarsest."""
    frame, times = evidence.table.frame, evidence.times
    if times is evidence.ordered or not columns:
        return None
    # The sequences and types that were read may each start again.
    known = np.zeros(times.size, np.int64)
    for column in evidence.roles.group, evidence.roles.types:
        if column is not None and (codes := label_codes(frame[column])) is not None:
            known = known * (codes.max() + 2) + codes
    rows = np.argsort(known, kind="stable")
    is_continued = np.diff(known[rows]) == 0
    steps = np.sign(np.diff(times[rows])) * is_continued
    is_back = steps == -direction_of(steps)
    if not is_back.any():
        return None
    first = max(int(is_back.argmax()) - _ROWS_ROUND_A_RESTART, 0)
    last = first + 2 * _ROWS_ROUND_A_RESTART
    rows = rows[first : last + 1]
    changes = {}
    for column in columns:
        codes = label_codes(frame[column].iloc[rows])
        if codes is None:
            continue
        is_change = np.diff(codes) != 0
        pairs = is_continued[first:last]
        explains = _explains(is_change[pairs], is_back[first:last][pairs], codes)
        if explains and _overlap(codes, times[rows]):
            changes[column] = int(is_change.sum())
    return min(changes, key=changes.__getitem__, default=None)


def _explains(is_change: Array, is_back: Array, codes: Array) -> bool:
    """Whether the steps back in time come with the changes of label, and not by chance."""
    changes = int(is_change.sum())
    backs = int(np.sum(is_back & is_change))
    if not backs or not nearly_all(is_change[is_back]) or backs < changes / 4:
        return False
    labels = np.unique(codes).size
    if changes < labels <= codes.size / 2:  # each label has one block of rows
        return True
    # The chance that so many steps, placed at random, would all fall on changes.
    earlier = np.arange(backs)
    chance = np.prod((changes - earlier) / (is_change.size - earlier))
    return bool(chance < 1e-4 and nearly_all(~is_back[~is_change]))


def _overlap(codes: Array, times: Array) -> bool:
    """Periods that were joined in the wrong order do not overlap."""
    in_time_order = codes[np.argsort(times, kind="stable")]
    return bool(np.count_nonzero(np.diff(in_time_order)) >= np.unique(codes).size)
