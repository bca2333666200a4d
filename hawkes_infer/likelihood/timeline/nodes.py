"""A timeline with a quadrature's nodes among its points, so that one pass gives R at them all."""

from __future__ import annotations

import numpy as np

from hawkes_infer.likelihood.timeline.panels import Panels
from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.support.arrays import Array, ranks_within


class NodeTimeline(Timeline):
    """A node has a query's code. The `waits` are exact, though the `times` are rounded.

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
