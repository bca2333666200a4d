"""Blocks of time. Each has its exact share of the log-likelihood, given all that came before."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.sequences import Record, bin_width, bins_of, observation_count
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.simulation.replicates import Replicator, default_method
from hawkes_infer.support.arrays import Array, finite_vector, whole_number
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.warn import warn


def equal_durations(sequences: Sequence[Record], blocks: Any) -> list[Array]:
    """Edges for each sequence: about `blocks` in all, or the given ones for a single sequence."""
    if np.ndim(blocks):
        edges = finite_vector(blocks, "blocks")
        spans = edges.size > 1 and (edges[0], edges[-1]) == (sequences[0].start, sequences[0].end)
        if len(sequences) > 1 or not spans or np.any(np.diff(edges) <= 0):
            raise ValueError("edges of blocks must increase from one sequence's start to its end")
        return [_between_bins(sequences[0], edges)]
    duration = sum(record.duration for record in sequences)
    width = duration / whole_number(blocks, "blocks")
    if isinstance(sequences[0], Counts):
        width = max(width, sequences[0].width)
    require_memory(200 * duration / width, f"{blocks:,} blocks", "lower blocks")
    return [
        _between_bins(s, np.linspace(s.start, s.end, max(round(s.duration / width), 1) + 1))
        for s in sequences
    ]


def equal_counts(sequences: Sequence[Record], blocks: int) -> list[Array]:
    """Edges at every so many events, so that no burst makes one block outweigh the rest.

    For counts, they are at every so many observed bins.
    """
    stride = max(1, -(-observation_count(sequences) // blocks))
    edges = []
    for record in sequences:
        if isinstance(record, Counts):
            is_observed = ~np.isnan(table_of(record).sum(axis=1))
            times = bins_of(record).starts(np.flatnonzero(is_observed))
        else:
            times = record.times
        cuts = np.r_[record.start, times[stride::stride], record.end]
        edges.append(np.unique(_between_bins(record, cuts)))
    return edges


def _between_bins(record: Record, edges: Array) -> Array:
    """No block can split a bin."""
    if not bin_width(record):
        return edges
    bins = bins_of(record)
    return bins.starts(np.r_[0, np.clip(bins.starting_at(edges[1:-1]), 0, bins.count), bins.count])


def block_counts(sequences: Sequence[Record], edges: Sequence[Array]) -> Array:
    counts = []
    for record, cuts in zip(sequences, edges, strict=True):
        if isinstance(record, Counts):
            totals = np.append(0, np.nan_to_num(table_of(record).sum(axis=1)).cumsum())
            counts.append(np.diff(totals[bins_of(record).starting_at(cuts)]).astype(np.int64))
        else:
            counts.append(np.histogram(record.times + record.resolution / 2, cuts)[0])
    return np.concatenate(counts)


def replicated_counts(
    model: Hawkes,
    sequences: Sequence[Record],
    edges: Sequence[Array],
    cap: int,
    rng: np.random.Generator,
) -> Array:
    """The counts by block of the windows simulated afresh; inf for one that passes the cap."""
    counts = []
    for record, cuts in zip(sequences, edges, strict=True):
        drawn = Replicator(model, record, default_method(record), cap)(rng)
        if drawn is None:
            words = f"a predictive draw passed max_events = {cap:,}, and its counts are inf"
            warn(words, RuntimeWarning)
            counts.append(np.full(cuts.size - 1, np.inf))
        else:
            counts.append(block_counts([drawn], [cuts]))
    return np.concatenate(counts).astype(float)
