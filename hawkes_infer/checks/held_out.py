"""Score a result on events that it has not seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import Data, Record, bin_width, bins_of, cells_of, sequences_of
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.result import Result
from hawkes_infer.results.subjects import Subject

_DRAWS = 1000


def held_out_score(result: Result, events: Data, *, split: bool = False) -> Any:
    """The log predictive density of later data, or of other sequences. Higher is better.

    For a posterior it is the logarithm of the likelihood averaged over 1000 draws; for a fit, the
    log-likelihood at the estimates. Keep the earlier events as history, as `between` does. It
    does not score the marks, so models with and without a blind time can be compared.

    A model with space scores the locations too. With `split`, the result is a Series of the `time`
    part, which compares with any model's, the `space` part and their `total`.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.datasets.central_italy(min_mark=3.0)
    >>> fits = [hi.fit(k, events.between(0, 290)) for k in (hi.PowerLaw(), hi.Exponential())]
    >>> power_law, exponential = (hi.held_out_score(f, events.between(290, 731)) for f in fits)
    >>> power_law > exponential
    True
    """
    if not isinstance(result, Result):
        raise TypeError(
            "held_out_score takes a Fit or a Posterior; for a model, use log_likelihood"
        )
    subject = Subject(result, sequences_of(events))
    model, fitted = subject.model, sequences_of(result.data)
    if any(_overlaps(sequence, fitted) for sequence in subject.sequences):
        raise ValueError(
            "these data overlap those that the model was fitted to; score a later window, such as "
            "events.between(split, events.end)"
        )
    # An event on the edge between the two windows has been scored already.
    ends = {s.end for s in fitted if isinstance(s, Events) and s.end in s.times[-1:]}
    sequences = tuple(
        s.between(np.nextafter(s.start, np.inf) + bin_width(s) / 2, s.end) if s.start in ends else s
        for s in subject.sequences
    )
    likelihood = likelihood_of(model, sequences)
    thetas = [ParameterIndex(drawn, model.types).values for drawn in subject.averaged(_DRAWS)]
    nearby = likelihood.near(likelihood.index.values) if len(thetas) > 1 else likelihood
    parts = [(likelihood.of_times(theta), nearby.of_locations(theta)) for theta in thetas]
    scores = np.cumsum(parts, axis=1)
    time, total = (special.logsumexp(scores, axis=0) - np.log(len(scores))).tolist()
    return pd.Series({"time": time, "space": total - time, "total": total}) if split else total


def _overlaps(record: Record, fitted: Sequence[Record]) -> bool:
    """Whether it opens with a run of the fitted data that is too long for chance."""
    if isinstance(record, Counts) != isinstance(fitted[0], Counts):
        return False
    if isinstance(record, Events) and not bin_width(record):
        seen = np.concatenate([s.times for s in fitted if isinstance(s, Events)])
        return len(record) > 1 and bool(np.isin(record.times[:10], seen).all())
    opening = set(_occupied(record)[:30])
    return len(opening) > 9 and any(opening <= set(_occupied(s)) for s in fitted if bin_width(s))


def _occupied(record: Record) -> list[tuple[int, int, float]]:
    """The window's cells, with their bins numbered from time 0."""
    grid, (bins, codes, counts, _) = bins_of(record), cells_of(record, record.labels)
    kept = (bins >= 0) & ~np.isnan(counts)
    places = bins[kept] + round(grid.origin / grid.width + 0.25)
    return list(zip(places.tolist(), codes[kept].tolist(), counts[kept].tolist(), strict=True))
