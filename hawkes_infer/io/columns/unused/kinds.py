"""Kinds of event, such as quarry blasts among earthquakes, which would be fitted as one."""

import shlex

import numpy as np
import pandas as pd

from hawkes_infer.io.columns.unused.evidence import SAMPLED_ROWS, Evidence, label_codes
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing, printable

_EARTHQUAKE = r"earthquake|eq|ke"
_SEISMIC = rf"{_EARTHQUAKE}|qb|.*(?:quake|blast|quarry|explosion).*"
_MOST_KINDS = 10  # in a column whose heading does not say that it holds kinds


def kind_notes(evidence: Evidence, columns: list[Column]) -> list[str]:
    frame = evidence.table.frame
    notes = []
    sampled = slice(None, None, len(frame) // SAMPLED_ROWS + 1)
    for column in columns:
        is_named = names.matches(column, names.KINDS)
        if not is_named and evidence.roles.mark is None and frame[column].dtype.kind != "O":
            continue
        entries = frame[column].iloc[sampled]
        codes = label_codes(entries)
        if codes is None or not (is_named or codes.max() < _MOST_KINDS):
            continue
        counts = _counts(entries)
        is_seismic = 2 * counts[counts.index.str.fullmatch(_SEISMIC)].sum() > counts.sum()
        is_seismic = is_seismic or _has_daytime_kind(evidence, codes, evidence.times[sampled])
        if (is_named or is_seismic) and len(counts := _counts(frame[column])) > 1:
            may_be_types = not is_seismic and evidence.roles.types is None
            notes.append(_note(printable(column), counts, may_be_types))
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


def _note(name: str, counts: pd.Series, may_be_types: bool) -> str:
    held = listing((f"'{label}' ({count:,})" for label, count in counts.items()), 4)
    earthquakes = counts.index[counts.index.str.fullmatch(_EARTHQUAKE)]
    kept = printable([*earthquakes, *counts.index][0])
    remedy = f"keep={{{name!r}: {kept!r}}} (--keep {shlex.quote(f'{name}={kept}')}) keeps one"
    if may_be_types:
        remedy = f"if they differ, types={name!r} (--types) tells them apart, and {remedy}"
    return f"The kinds of event in '{name}' were read as one. It holds {held}; {remedy}."
