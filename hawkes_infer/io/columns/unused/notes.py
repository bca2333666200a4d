"""Put every unused column to each of the four questions."""

from collections.abc import Collection, Hashable

from hawkes_infer.io.columns.unused.clock_parts import clock_notes, clock_parts
from hawkes_infer.io.columns.unused.counts import are_bins, counts_notes, named_counts_notes
from hawkes_infer.io.columns.unused.evidence import Evidence
from hawkes_infer.io.columns.unused.kinds import kind_notes
from hawkes_infer.io.columns.unused.sequences import sequence_notes
from hawkes_infer.io.tables import names

_MEASUREMENTS = frozenset((*names.PLACES, *names.MARKS, *names.MAGNITUDE_SCALES))


def unused_column_notes(
    evidence: Evidence, chosen: Collection[Hashable], is_time_given: bool
) -> list[str]:
    """`chosen` are the further columns that the caller named, as places or in `keep`."""
    used = {*evidence.clock, evidence.mark, evidence.types, evidence.group, *chosen}
    unused = [
        column
        for column in evidence.table.frame
        if column not in used and names.plain(column) not in _MEASUREMENTS
    ]
    if not unused or evidence.table.frame.empty:
        return []
    others = [column for column in unused if names.plain(column) not in names.OF_TIME]
    is_binned = are_bins(evidence)
    parts = clock_parts(evidence, unused, is_binned)
    if not is_time_given and parts.keys().isdisjoint(others):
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
