"""What the network samplers return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer import plotting
from hawkes_infer.data.events import Events, codes_under
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Spikes(Events):
    """`Events` typed by node.

    Attributes
    ----------
    proposals
        How many points were accepted or rejected.
    clan_sizes
        From `perfect`: for each proposal on the chosen nodes that was still undecided, how many
        points it took to decide, itself included. Otherwise None.
    """

    proposals: int
    clan_sizes: Array | None

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Figure:
        """A raster, with a row for each node; or another `kind`, as for `Events`."""
        if kind is not None:
            return super().plot(kind, ax=ax)
        labels = [printable(label) for label in self.labels or ()]
        codes = codes_under(self.labels, self)
        return plotting.raster_figure(self.times, codes, labels, self.end, ax)


def as_spikes(
    times: Mapping[Any, Sequence[float]],
    end: float,
    proposals: int,
    clan_sizes: Array | None = None,
) -> Spikes:
    codes = np.repeat(np.arange(len(times)), list(map(len, times.values())))
    types = pd.Categorical.from_codes(codes, pd.Index(list(times), tupleize_cols=False))
    spikes = Spikes([t for train in times.values() for t in train], end=end, types=types)
    return replaced(spikes, proposals=proposals, clan_sizes=clan_sizes)
