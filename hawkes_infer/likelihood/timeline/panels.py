"""Panels that cover the scored time, for integrals of a function of the intensity.

The intensity is smooth between events, but it may be steep or infinite just after one. So a panel's
nodes are Gauss's in log(age + ε), for the age of the latest event and a short lag ε.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.model.baselines.base import BaselineFamily
from hawkes_infer.support.arrays import Array, ranks_within
from hawkes_infer.support.numerics.volterra import gauss

MOST_PANELS = 200_000  # beyond those that the events themselves call for
_LEAST_EPSILON = 1e-3  # of the age at the end of a half: the next halving then reaches 30 times in

_gauss = lru_cache(maxsize=None)(gauss)


class Panels(NamedTuple):
    """In time order. Lags count from a point of the timeline, so short ones keep their digits."""

    points: Array  # the latest point before each panel
    lows: Array
    highs: Array
    ages: Array  # of the latest event, at the point
    epsilons: Array
    origins: Array  # which of the first panels each was cut from

    @classmethod
    def covering(cls, line: Timeline, baseline: BaselineFamily) -> Panels:
        """One between each two points that are scored, cut at the baseline's edges."""
        openings = np.zeros(line.times.size, int)
        openings[line.queries[line.closing - 1]] += 1
        openings[line.queries[line.closing]] -= 1
        points = np.flatnonzero((openings.cumsum()[:-1] > 0) & (np.diff(line.times) > 0))
        lengths = line.times[points + 1] - line.times[points]
        owners, lows, highs = _cut(line.calendar[points], lengths, _edges(line, baseline))
        points = points[owners]
        ages = line.times[points] - line.times[latest_events(line)[points]]
        epsilons = np.full(points.size, _short_lag(line))
        return cls(points, lows, highs, ages, epsilons, np.arange(points.size))

    @classmethod
    def joined(cls, parts: list[Panels]) -> Panels:
        panels = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return panels.chosen(np.lexsort((panels.lows, panels.points)))

    @property
    def size(self) -> int:
        return self.points.size

    @property
    def offsets(self) -> Array:
        """age + ε where each starts."""
        return self.lows + self.ages + self.epsilons

    @property
    def spans(self) -> Array:
        """Their lengths in log(age + ε)."""
        return np.log1p((self.highs - self.lows) / self.offsets)

    def chosen(self, which: Array) -> Panels:
        return Panels(*(column[which] for column in self))

    def divided(self, counts: Array) -> Panels:
        """Each in so many parts, of equal span."""
        parts = self.chosen(np.repeat(np.arange(self.size), counts))
        ranks = ranks_within(counts)
        lows = parts.lows + parts.offsets * np.expm1(parts.spans * ranks / counts.repeat(counts))
        highs = np.roll(lows, -1)
        highs[counts.cumsum() - 1] = self.highs
        return parts._replace(lows=lows, highs=highs)

    def halved(self) -> Panels:
        """ε shrinks with a half that lies next to its event, so that few steps reach any lag."""
        halves = self.divided(np.full(self.size, 2))
        least = _LEAST_EPSILON * (halves.ages + halves.highs)
        return halves._replace(epsilons=np.minimum(halves.epsilons, least))

    def nodes(self, counts: Array) -> tuple[Array, Array]:
        """The lags and the weights of so many nodes in each panel."""
        firsts = counts.cumsum() - counts
        lags, weights = np.empty((2, counts.sum()))
        offsets, spans = self.offsets, self.spans
        for count in np.unique(counts).tolist():
            alike = np.flatnonzero(counts == count)
            nodes, shares = _gauss(count)
            growth = np.expm1(np.outer(spans[alike], nodes))
            cells = firsts[alike, None] + np.arange(count)
            lags[cells] = self.lows[alike, None] + offsets[alike, None] * growth
            # dt = (age + ε) d log(age + ε), scaled so that a constant comes out exactly.
            density = shares * (1 + growth)
            widths = self.highs[alike] - self.lows[alike]
            weights[cells] = density * (widths / density.sum(axis=1))[:, None]
        return lags, weights


class NodeTimeline(Timeline):
    """With the panels' nodes among its points, so that one pass gives R at them all.

    A node has a query's code. The `waits` are exact, though the `times` are rounded.
    If `bracketed`, each panel lies between two queries, and the panels are its intervals.

    Attributes
    ----------
    scored_events, nodes
        The positions among the points of the events that `line` scores, and of the nodes.
    weights
        For each node.
    """

    def __init__(self, line: Timeline, panels: Panels, counts: Array, bracketed: bool) -> None:
        lags, self.weights = panels.nodes(counts)
        # Each panel adds its nodes after its point, with a query at either end if `bracketed`.
        owners = np.repeat(panels.points, counts + 2 * bracketed)
        added = owners + 1 + np.arange(owners.size)
        kept = np.arange(line.times.size)
        kept += owners.searchsorted(kept)
        firsts = added[(counts + 2 * bracketed).cumsum() - counts - 2 * bracketed]
        self.nodes = np.repeat(firsts + bracketed, counts) + ranks_within(counts)
        self.scored_events = kept[line.scored]

        size = kept.size + added.size
        # For each point here: the latest point of `line`, and the lag from it.
        sources = np.repeat(np.arange(kept.size), np.diff(kept, append=size))
        since = np.zeros(size)
        since[self.nodes] = lags
        self.codes = np.full(size, -1, np.int32)
        self.codes[kept] = line.codes
        is_query = self.codes < 0
        is_query[self.nodes] = False
        if bracketed:
            lasts = firsts + counts + 1
            since[firsts], since[lasts] = panels.lows, panels.highs
        self.queries = np.flatnonzero(is_query)
        closings = lasts if bracketed else kept[line.queries[line.closing]]
        self.closing = self.queries.searchsorted(closings)

        self.waits = np.diff(since, prepend=0.0)
        self.waits[kept] += line.waits
        np.maximum(self.waits, 0.0, out=self.waits)
        self.times = line.times[sources]
        # Direct sums take their lags from the times, where none may round to 0.
        later = np.maximum(self.times + since, np.nextafter(self.times, np.inf))
        following = np.append(line.times[1:], np.inf)[sources]
        self.times = np.where(since > 0, np.minimum(later, following), self.times)

        # An event excites the point that it did, or sooner the first added one with a positive lag.
        releases = np.append(kept, size)[line.releases]
        moved = np.append(np.flatnonzero(since > 0), size)
        releases = np.minimum(releases, moved[moved.searchsorted(kept)])
        # An added point may be released with the next point of `line`, which keeps the order.
        self.releases = np.append(releases, size)[sources + (since > 0)].astype(np.int32)

        self.sizes = None
        self.marks = None if line.marks is None else line.marks[sources]
        self.breaks = np.append(kept, size)[line.breaks]
        ages = panels.ages + np.where(panels.lows > 0, panels.lows, since[firsts + bracketed])
        self.lags = line.lags._replace(shortest=float(ages.min(initial=line.lags.shortest)))
        self.offsets, self.sites, self.kept = line.offsets, line.sites, {}
        self.blocks, self.block_count = np.arange(self.closing.size), self.closing.size
        self.asked, self._has_gaps = np.arange(self.queries.size), False
        self.starts, self.ends = self.times[self.queries[self.closing - 1]], self.times[closings]
        self._last_queries = self.queries.searchsorted(self.breaks[1:]) - 1

    @property
    def runs(self) -> Array:
        """None: whoever made the timeline scores its points."""
        return np.empty((0, 3), int)


def latest_events(line: Timeline) -> Array:
    """For each point: the latest event up to it, or else the first point of its sequence."""
    is_origin = line.codes >= 0
    is_origin[line.breaks[:-1]] = True
    return np.maximum.accumulate(np.where(is_origin, np.arange(is_origin.size), 0))


def _short_lag(line: Timeline) -> float:
    waits = np.diff(line.times[line.codes >= 0])
    waits = waits[waits > 0]
    return float(np.quantile(waits, 0.01) / 3) if waits.size > 1 else 1e-4 * line.lags.longest


def _edges(line: Timeline, baseline: BaselineFamily) -> Array:
    starts, ends = line.intervals
    first, last = float(starts.min()), float(ends.max())
    if baseline.is_constant or baseline.panels(first, last) > MOST_PANELS:
        return np.empty(0)
    return np.unique(baseline.edges(first, last))


def _cut(starts: Array, lengths: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Intervals, cut at the edges: each part's interval, and its ends as lags from that's start."""
    firsts = edges.searchsorted(starts, side="right")
    counts = 1 + np.maximum(edges.searchsorted(starts + lengths) - firsts, 0)
    owners, ranks = np.repeat(np.arange(starts.size), counts), ranks_within(counts)
    lows, is_cut = np.zeros(owners.size), ranks > 0
    lows[is_cut] = edges[(firsts[owners] + ranks - 1)[is_cut]] - starts[owners[is_cut]]
    highs = np.roll(lows, -1)
    highs[counts.cumsum() - 1] = lengths
    kept = highs > lows
    return owners[kept], lows[kept], highs[kept]
