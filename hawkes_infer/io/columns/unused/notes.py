"""Test every unused column for counts, a part of the time, a sequence's number and a kind."""

from hawkes_infer.io.columns.unused.clock_parts import clock_notes, clock_parts
from hawkes_infer.io.columns.unused.counts import are_bins, counts_notes, named_counts_notes
from hawkes_infer.io.columns.unused.evidence import Evidence
from hawkes_infer.io.columns.unused.labels import kind_notes, sequence_notes
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column

_MEASUREMENTS = frozenset((*names.PLACES, *names.MARKS, *names.MAGNITUDE_SCALES))


def unused_column_notes(evidence: Evidence, kept_by: list[Column], time_given: bool) -> list[str]:
    """`kept_by` are the columns that the caller named in `keep`."""
    time, mark, types, group, locations = evidence.roles
    used = {*time, mark, types, group, *locations, *kept_by}
    columns = evidence.table.columns
    unused = [c for c in columns if c not in used and names.plain(c) not in _MEASUREMENTS]
    if not unused or evidence.table.frame.empty:
        return []
    others = [column for column in unused if names.plain(column) not in names.OF_TIME]
    is_binned = are_bins(evidence)
    parts = clock_parts(evidence, unused, is_binned)
    if not time_given and parts.keys().isdisjoint(others):
        parts = {}  # the search for the time has named the usual headings that it passed over
    counts = named_counts_notes(evidence, unused)
    if is_binned and not counts and len(parts) < 2:
        counts = counts_notes(evidence, others)
    return [
        *counts,
        *clock_notes(evidence, parts),
        *sequence_notes(evidence, others),
        *kind_notes(evidence, others),
    ]
