"""Labels that part the rows, which would otherwise be fitted as one.

They number catalogues, trials or users, or give kinds of event, such as blasts among earthquakes.
"""

import shlex

import numpy as np
import pandas as pd

from hawkes_infer.io.columns.unused.evidence import SAMPLED_ROWS, Evidence
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, direction_of, nearly_all
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing, printable

_ROWS_ROUND_A_RESTART = 10_000
_EARTHQUAKE = r"earthquake|eq|ke"
_SEISMIC = rf"{_EARTHQUAKE}|qb|.*(?:quake|blast|quarry|explosion).*"
_MOST_KINDS = 10  # in a column whose heading does not say that it holds kinds


def sequence_notes(evidence: Evidence, columns: list[Column]) -> list[str]:
    frame = evidence.table.frame
    column = _restarting(evidence, columns)
    if column is None and evidence.roles.group is None:
        column = next((c for c in columns if _is_named_sequence(evidence, c)), None)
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


def _is_named_sequence(evidence: Evidence, column: Column) -> bool:
    """Once the rows are sorted by time, only the heading tells a sequence from any other label."""
    if not names.matches(column, names.SEQUENCES):
        return False
    codes = _label_codes(evidence.table.frame[column])
    return codes is not None and 1 < codes.max() + 1 < 0.9 * codes.size


def _restarting(evidence: Evidence, columns: list[Column]) -> Column | None:
    """The column at whose changes the time starts again; among several, the coarsest."""
    frame, times = evidence.table.frame, evidence.times
    if times is evidence.ordered or not columns:
        return None
    # The sequences and types that were read may each start again.
    known = np.zeros(times.size, np.int64)
    for column in evidence.roles.group, evidence.roles.types:
        if column is not None and (codes := _label_codes(frame[column])) is not None:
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
        codes = _label_codes(frame[column].iloc[rows])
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


def kind_notes(evidence: Evidence, columns: list[Column]) -> list[str]:
    frame = evidence.table.frame
    notes = []
    sampled = slice(None, None, len(frame) // SAMPLED_ROWS + 1)
    for column in columns:
        is_named = names.matches(column, names.KINDS)
        if not is_named and evidence.roles.mark is None and frame[column].dtype.kind != "O":
            continue
        entries = frame[column].iloc[sampled]
        codes = _label_codes(entries)
        if codes is None or not (is_named or codes.max() < _MOST_KINDS):
            continue
        counts = _counts(entries)
        is_seismic = 2 * counts[counts.index.str.fullmatch(_SEISMIC)].sum() > counts.sum()
        is_seismic = is_seismic or _has_daytime_kind(evidence, codes, evidence.times[sampled])
        if (is_named or is_seismic) and len(counts := _counts(frame[column])) > 1:
            may_be_types = not is_seismic and evidence.roles.types is None
            notes.append(_kind_note(printable(column), counts, may_be_types))
    return notes


def _counts(entries: pd.Series) -> pd.Series:
    """Commonest first, under labels as `keep` compares them."""
    counts = entries.value_counts()
    counts = counts[counts > 0]
    labels = pd.Index([str(label).strip().lower().removesuffix(".0") for label in counts.index])
    counts = counts.groupby(labels.astype("str"), sort=False).sum()
    return counts.sort_values(ascending=False, kind="stable")


def _has_daytime_kind(evidence: Evidence, codes: Array, times: Array) -> bool:
    """In a catalogue, blasts keep to working hours and earthquakes do not, in any language."""
    if evidence.roles.mark is None or evidence.day is None:
        return False
    concentrations = []
    for code in np.unique(codes[codes >= 0]):
        days = times[codes == code] / evidence.day
        _, day, sizes = np.unique(np.floor(days), return_inverse=True, return_counts=True)
        if sizes.size >= 20:
            # The mean resultant length, in which a day of aftershocks counts once. Uniform times
            # on 20 days pass 0.6 with a chance of e^(−20 × 0.6²), below one in a thousand.
            concentrations.append(abs(np.sum(np.exp(2j * np.pi * days) / sizes[day])) / sizes.size)
    return bool(concentrations) and min(concentrations) < 0.3 and max(concentrations) > 0.6


def _kind_note(name: str, counts: pd.Series, may_be_types: bool) -> str:
    held = listing((f"'{label}' ({count:,})" for label, count in counts.items()), 4)
    earthquakes = counts.index[counts.index.str.fullmatch(_EARTHQUAKE)]
    kept = printable([*earthquakes, *counts.index][0])
    remedy = f"keep={{{name!r}: {kept!r}}} (--keep {shlex.quote(f'{name}={kept}')}) keeps one"
    if may_be_types:
        remedy = f"if they differ, types={name!r} (--types) tells them apart, and {remedy}"
    return f"The kinds of event in '{name}' were read as one. It holds {held}; {remedy}."


def _label_codes(entries: pd.Series) -> Array | None:
    """A code for each label, and −1 for a blank. None for measurements and for nested values."""
    if entries.dtype.kind not in "biufO":
        return None
    if entries.dtype.kind == "f" and (entries.round() != entries)[entries.notna()].any():
        return None
    try:
        return np.asarray(pd.factorize(entries)[0])
    except TypeError:  # lists cannot be hashed
        return None
