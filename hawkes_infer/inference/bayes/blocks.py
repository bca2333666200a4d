"""Blocks of time. Each has its exact share of the log-likelihood, given all that came before."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.samplers import Sampler
from hawkes_infer.support.arrays import Array, finite_vector, whole_number


def equal_durations(sequences: Sequence[Events], blocks: Any) -> list[Array]:
    """Edges for each sequence: about `blocks` in all, or the given ones for a single sequence."""
    if np.ndim(blocks):
        edges, events = finite_vector(blocks, "blocks"), sequences[0]
        spans = edges.size > 1 and (edges[0], edges[-1]) == (events.start, events.end)
        if len(sequences) > 1 or not spans or np.any(np.diff(edges) <= 0):
            raise ValueError("edges of blocks must increase from one sequence's start to its end")
        return [edges]
    width = sum(events.duration for events in sequences) / whole_number(blocks, "blocks")
    return [np.linspace(e.start, e.end, max(round(e.duration / width), 1) + 1) for e in sequences]


def equal_counts(sequences: Sequence[Events], blocks: int) -> list[Array]:
    """Edges at every so many events, so that no burst makes one block outweigh the rest."""
    stride = max(1, -(-sum(map(len, sequences)) // blocks))
    return [np.unique([e.start, *e.times[stride::stride], e.end]) for e in sequences]


def block_counts(sequences: Sequence[Events], edges: Sequence[Array]) -> Array:
    return np.concatenate(
        [np.histogram(e.times, own)[0] for e, own in zip(sequences, edges, strict=True)]
    )


def replicated_counts(
    model: Hawkes,
    sequences: Sequence[Events],
    edges: Sequence[Array],
    cap: int,
    rng: np.random.Generator,
) -> Array:
    """The counts by block of the windows simulated afresh; inf for one that passes the cap."""
    counts = []
    for events, own in zip(sequences, edges, strict=True):
        path = Sampler(Setup.replicating(model, events), "auto", cap).paths(rng, 1)
        if path.exploded[0]:
            words = f"a predictive draw passed max_events = {cap:,}, and its counts are inf"
            warnings.warn(words, RuntimeWarning, stacklevel=1)
        counts.append(np.histogram(path.times, own)[0] + np.where(path.exploded, np.inf, 0.0))
    return np.concatenate(counts)
