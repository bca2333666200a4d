"""Tables with a row for each sequence, and rows that stand for a sequence without events."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, Names, Table, quoted
from hawkes_infer.support.text.plain import listing


def unnested(table: Table, time: Names | None) -> tuple[Table, str | None]:
    """A row for each event, if the times are lists; and the column that labels the sequences."""
    frame = table.frame
    nested = [column for column in frame if _holds_lists(frame[column])]
    if not nested:
        return table, None
    given = time.split(",") if isinstance(time, str) else time
    wanted = names.TIMES if given is None else [names.plain(name) for name in given]
    clock = [column for column in table.matching(wanted) if column in nested]
    if not clock:
        return table, None
    sizes = frame[nested].map(lambda cell: len(cell) if pd.api.types.is_list_like(cell) else 0)
    is_unequal = sizes.ne(sizes[clock[0]], axis=0)
    # Lists that seldom match the times describe the sequence, and not its events.
    per_event = [column for column in nested if is_unequal[column].mean() <= 0.5]
    for column in per_event:
        table.require(~is_unequal[column], column, f"an entry for each of {quoted(clock[0])}")
    if others := [column for column in nested if column not in per_event]:
        table.note(f"The lists in {listing(others)} differ in length from the times.")
    label = "sequence"
    if label not in frame or label in nested or not frame[label].is_unique:
        label = "sequence (2)" if label in frame else label
        frame = frame.assign(**{label: np.arange(len(frame))})
    is_empty = (sizes[clock[0]] == 0).to_numpy().repeat(sizes[clock[0]].clip(lower=1))
    rows = frame.drop(columns=others).explode(per_event, ignore_index=True)
    events = rows[~is_empty].infer_objects()
    if _holds_lists(events[clock[0]]):
        raise ValueError(
            f"{table.name} has lists within the lists of {quoted(clock[0])}; give each "
            "sequence one list of times, and one of their types"
        )
    if is_empty.any():  # such a row keeps its label alone
        events = events.astype(dict.fromkeys(events.select_dtypes("integer"), "Int64"))
        events = events.reindex(rows.index).assign(**{label: rows[label]})
    return replace(table, frame=events, as_written=None, files={}), label


def _holds_lists(entries: pd.Series) -> bool:
    if entries.dtype.kind != "O" or isinstance(entries.dtype, pd.StringDtype):
        return False
    first = entries.head(20).dropna().tolist()
    return 2 * sum(isinstance(cell, list | tuple | np.ndarray) for cell in first) > len(first)


def without_empty_sequences(
    table: Table, clock: list[Column], group: Column | None
) -> tuple[Table, pd.Series | None]:
    """pyCSEP writes an empty catalogue as its number alone. Also gives those rows' groups."""
    frame = table.frame
    if not clock or not frame[clock[0]].hasnans:
        return table, None
    labels = [c for c in frame if c == group or names.matches(c, names.SEQUENCES)]
    is_empty = frame.drop(columns=labels).isna().all(axis=1) & frame[labels].notna().any(axis=1)
    if not is_empty.any():
        return table, None
    groups = None if group is None else table.labels(group)[is_empty]
    return table.where(~is_empty.to_numpy(), "of sequences without events"), groups
