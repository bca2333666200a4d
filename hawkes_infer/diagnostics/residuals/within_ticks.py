"""Spread the events of each tick over the tick's share of the compensator, by the model.

Under the generalised Poisson law a tick's events form a family tree. The tick's compensator is
a + Σⱼ k₀Aⱼ: a part for the events that come from outside, and a part for the children of each event
j. Lay those parts end to end, each after the part that holds its own event. Every part then holds
a Poisson process of rate 1 that is independent of all before it. So the tree is drawn given the
counts, by Wilson's algorithm, and each event is placed uniformly within its parent's part.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.events import Events, codes_under, columns
from hawkes_infer.data.sequences import bins_of
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.model.hawkes import Hawkes, productivities
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled
from hawkes_infer.support.runtime.memory import require_memory

# A walk to the outside takes about λ/a steps, so a is taken to be at least this share of λ/n.
_LEAST_OUTSIDE_SHARE = 1e-3


class Ticks(NamedTuple):
    """The scored events of all sequences, by the ticks that hold any."""

    firsts: Array  # (ticks + 1,): each tick's first event
    codes: Array  # each event's type
    amplitudes: Array  # each event's productivity A
    means: Array  # (ticks, types): a
    within: Array  # (types, types): K₀, the kernel's mass within the parent's tick
    before: Array  # (ticks + 1, types): the compensator at each tick's start, and at the very end
    labels: tuple[Any, ...] | None


def occupied_ticks(model: Hawkes, sequences: Sequence[Events]) -> Ticks:
    queries, sizes = [], []
    for events in sequences:
        bins = bins_of(events)
        ticks, counts = np.unique(bins.starting_at(events.times), return_counts=True)
        queries.append(bins.starts(np.concatenate([[0], ticks, [bins.count]])))
        sizes.append(counts)
    intensity = intensity_of(model, sequences, queries)
    theta, labels = intensity.index.values, intensity.index.labels
    lasts = np.cumsum(list(map(len, queries))) - 1
    means = np.delete(intensity.intensities(theta), [0, *lasts, *(lasts[:-1] + 1)], axis=0)
    totals = np.maximum(intensity.increments(theta), 0.0).cumsum(axis=0)
    return Ticks(
        np.append(0, np.concatenate(sizes).cumsum()),
        np.concatenate([codes_under(labels, events, False) for events in sequences]),
        np.concatenate([productivities(model, e)[columns(e).first :] for e in sequences]),
        intensity.width * np.maximum(means, 0.0),
        intensity.masses(theta, np.zeros(1, int))[0],
        np.delete(totals, lasts[:-1] - np.arange(1, lasts.size), axis=0),
        labels,
    )


def cause_divisors(ticks: Ticks) -> Array:
    """(events, 1 + types): what divides a cause's mean number of children to give its probability.

    The first column is for a cause outside the tick, and the others for an event of each type in
    it. By the matrix-tree theorem they follow from the inverse of D = diag(λ) − K₀ diag(A).
    """
    count, d = ticks.means.shape
    require_memory(32 * ticks.codes.size * d * d, "declustering so many types", "merge some types")
    tick, codes = np.repeat(np.arange(count), np.diff(ticks.firsts)), ticks.codes  # of each event
    totals = np.bincount(tick * d + codes, ticks.amplitudes, count * d).reshape(count, d)
    is_present = np.bincount(tick * d + codes, minlength=count * d).reshape(count, d) > 0
    rates = ticks.means + totals @ ticks.within.T
    matrices = np.eye(d) * rates[:, None] - ticks.within * totals[:, None]
    matrices = np.where(is_present[:, :, None] & is_present[:, None], matrices, np.eye(d))
    row_scales = rates + ~is_present + 1e-300
    is_possible = np.linalg.det(matrices / row_scales[:, :, None]) > 0
    matrices[~is_possible] = np.eye(d)
    inverses = np.linalg.inv(matrices)[tick, :, codes]  # for each event, its type's column
    diagonal = inverses[np.arange(codes.size), codes, None]
    base = 1 / (rates[tick, codes, None] + 1e-300)
    shares = (ticks.amplitudes / (totals[tick, codes] + 1e-300))[:, None]
    slopes = base + shares * (diagonal - np.pad(inverses, [(0, 0), (1, 0)]) - base)
    slopes[np.arange(codes.size), 1 + codes] = base[:, 0]
    return is_possible[tick, None] / np.maximum(slopes, 1e-300)


def rescaled_times(ticks: Ticks, rng: np.random.Generator) -> Array:
    """(2, events): each one's place in the compensator of all types, and in that of its type."""
    places = np.empty((2, ticks.codes.size))
    _spread(rng, *ticks[:-1], places)
    return places


@compiled
def _draw_tree(
    rng: np.random.Generator, codes: Array, amplitudes: Array, means: Array, within: Array
) -> Array:
    """Each event's parent, or n for the outside. A walk that meets itself forgets its loop."""
    n = codes.size
    odds = np.empty((means.size, n + 1))  # for each type of child, cumulative over the causes
    parents = np.empty(n, np.int64)
    is_settled = np.zeros(n + 1)
    for t in range(means.size):
        total = 0.0
        for j in range(n):
            total += within[t, codes[j]] * amplitudes[j]
            odds[t, j] = total
        odds[t, n] = total + max(means[t], _LEAST_OUTSIDE_SHARE * total / n, 1e-300)
    is_settled[n] = 1
    for start in range(n):
        i = start
        while not is_settled[i]:
            row = odds[codes[i]]
            parents[i] = min(np.searchsorted(row, rng.random() * row[n], side="right"), n)
            i = parents[i]
        i = start
        while not is_settled[i]:
            is_settled[i] = 1
            i = parents[i]
    return parents


@compiled
def _spread(
    rng: np.random.Generator,
    firsts: Array,
    codes: Array,
    amplitudes: Array,
    means: Array,
    within: Array,
    before: Array,
    places: Array,
) -> None:
    d = within.shape[0]
    for tick in range(firsts.size - 1):
        first, n = firsts[tick], firsts[tick + 1] - firsts[tick]
        if n == 1:
            share, t = rng.random(), codes[first]
            places[0, first] = before[tick].sum() + share * means[tick].sum()
            places[1, first] = before[tick, t] + share * means[tick, t]
            continue
        kinds, sizes = codes[first : first + n], amplitudes[first : first + n]
        parents = _draw_tree(rng, kinds, sizes, means[tick], within)
        eldest, sibling = np.full(n + 1, -1), np.empty(n, np.int64)
        for i in range(n):
            sibling[i], eldest[parents[i]] = eldest[parents[i]], i
        queue, queued = np.full(n + 1, n), 1  # breadth first, from the outside
        reached = before[tick].copy()
        part = np.empty(d)
        for head in range(n + 1):
            j = queue[head]
            for t in range(d):
                part[t] = means[tick, t] if j == n else within[t, kinds[j]] * sizes[j]
            child = eldest[j]
            while child >= 0:
                share, t = rng.random(), kinds[child]
                places[0, first + child] = reached.sum() + share * part.sum()
                places[1, first + child] = reached[t] + share * part[t]
                queue[queued] = child
                queued += 1
                child = sibling[child]
            reached += part
