"""Score a result on events that it has not seen."""

import numpy as np
from scipy import special

from hawkes_infer.analysis.subjects import Subject
from hawkes_infer.data.events import EventData, as_sequences
from hawkes_infer.inference.results import Result
from hawkes_infer.likelihood.functions import likelihood_of
from hawkes_infer.model.index import ParameterIndex

_DRAWS = 1000


def held_out_score(result: Result, events: EventData) -> float:
    """The log predictive density of later events, or of other sequences. Higher is better.

    For a posterior it is the logarithm of the likelihood averaged over 1000 draws; for a fit, the
    log-likelihood at the estimates. Keep the earlier events as history, as `between` does.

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
    subject = Subject(result, as_sequences(events))
    model, sequences = subject.model, subject.sequences
    seen = np.concatenate([own.times for own in as_sequences(result.data)])
    for own in sequences:
        if len(own) > 1 and np.isin(own.times[:10], seen).all():
            raise ValueError(
                "these events overlap those that the model was fitted to; score a later window, "
                "such as events.between(split, events.end)"
            )
    # An event on the edge between the two windows has been scored already.
    ends = {own.end for own in as_sequences(result.data) if own.end in own.times[-1:]}
    sequences = tuple(
        own.between(np.nextafter(own.start, np.inf), own.end) if own.start in ends else own
        for own in sequences
    )
    likelihood, models = likelihood_of(model, sequences), subject.averaged(_DRAWS)
    scores = [likelihood.terms(ParameterIndex(own, model.types).values).sum() for own in models]
    return float(special.logsumexp(scores) - np.log(len(scores)))
