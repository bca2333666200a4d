"""Which events are in the background, and what triggered the others."""

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import EventData
from hawkes_infer.diagnostics.origins import origins
from hawkes_infer.model.capabilities import VERBS, Feature, features_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.results.result import Result
from hawkes_infer.results.subjects import Subject
from hawkes_infer.support.arrays import ranks_within

_NO_TIMES = "this needs event times, and there are only counts; pass Events as well"
_REFUSALS: dict[str, str] = {Feature.COUNTS: _NO_TIMES, Feature.UNOBSERVED_BINS: _NO_TIMES}


def decluster(result: Result | Hawkes, events: EventData | None = None) -> pd.DataFrame:
    """The events' table, with the probable origin of each.

    `background` is the probability μ(tᵢ)/λ(tᵢ) that no event triggered it. `parent` is the row of
    the event most likely to have, or −2 for one in the history or outside the region, and −1 if
    there is none; `parent_time` and `parent_probability` go with it. Several sequences add a level
    to the index. A posterior averages `background` over 200 draws; its parents are those of its
    central model. On a coarse clock a parent may be in the same tick, and is then one that is
    listed earlier.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.decluster(model, hi.Events([1, 2, 4], end=5))["background"].round(6).tolist()
    [1.0, 0.786986, 0.960072]
    """
    subject = Subject(result, events)
    sequences = subject.sequences
    features = features_of(subject.model, sequences)
    VERBS["decluster"].require(features, "decluster", "leave that out", _REFUSALS)
    table = origins(subject.model, subject.averaged(200), sequences)
    if len(sequences) > 1:
        sizes = np.array(list(map(len, sequences)))
        names = pd.Index(subject.names, tupleize_cols=False).repeat(sizes)
        rows = ranks_within(sizes)
        table.index = pd.MultiIndex.from_arrays([names, rows], names=["sequence", None])
    return table
