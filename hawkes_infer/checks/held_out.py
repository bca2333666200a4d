"""Score a result on events that it has not seen."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import Data, bin_width, bins_of, cells_of, sequences_of
from hawkes_infer.likelihood.functions import likelihood_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.fit import Result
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
    if any(_overlaps(own, fitted) for own in subject.sequences):
        raise ValueError(
            "these data overlap those that the model was fitted to; score a later window, such as "
            "events.between(split, events.end)"
        )
    # An event on the edge between the two windows has been scored already.
    ends = {own.end for own in fitted if isinstance(own, Events) and own.end in own.times[-1:]}
    sequences = tuple(
        own.between(np.nextafter(own.start, np.inf) + bin_width(own) / 2, own.end)
        if own.start in ends
        else own
        for own in subject.sequences
    )
    likelihood, models = likelihood_of(model, sequences), subject.averaged(_DRAWS)
    thetas = [ParameterIndex(own, model.types).values for own in models]
    nearby = likelihood.near(likelihood.index.values) if len(thetas) > 1 else likelihood
    scores = np.cumsum(
        [(likelihood.of_times(own), nearby.of_locations(own)) for own in thetas], axis=1
    )
    time, total = (special.logsumexp(scores, axis=0) - np.log(len(scores))).tolist()
    return pd.Series({"time": time, "space": total - time, "total": total}) if split else total


def _overlaps(record: Any, fitted: tuple[Any, ...]) -> bool:
    """Whether it opens with a run of the fitted data that is too long for chance."""
    if isinstance(record, Counts) != isinstance(fitted[0], Counts):
        return False
    if not bin_width(record):
        seen = np.concatenate([own.times for own in fitted])
        return len(record) > 1 and bool(np.isin(record.times[:10], seen).all())
    ours = _occupied(record)[:30]
    return len(ours) > 9 and any(
        set(ours) <= set(_occupied(own)) for own in fitted if bin_width(own)
    )


def _occupied(record: Any) -> list[tuple[int, int, float]]:
    """The window's cells, with their bins numbered from time 0."""
    grid, (bins, codes, counts, _) = bins_of(record), cells_of(record, record.labels)
    kept = (bins >= 0) & ~np.isnan(counts)
    places = bins[kept] + round(grid.origin / grid.width + 0.25)
    return list(zip(places.tolist(), codes[kept].tolist(), counts[kept].tolist(), strict=True))
