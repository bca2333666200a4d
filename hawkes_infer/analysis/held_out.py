"""Score a result on events that it has not seen."""

import numpy as np
from scipy import special

from hawkes_infer.analysis.subjects import model_and_sequences
from hawkes_infer.data.events import EventData, as_sequences
from hawkes_infer.inference.bayes.posterior import Posterior
from hawkes_infer.inference.results import Fit
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.layout import Layout

_DRAWS = 1000


def held_out_score(result: Fit | Posterior, events: EventData) -> float:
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
    if not isinstance(result, Fit | Posterior):
        raise TypeError(
            "held_out_score takes a Fit or a Posterior; for a model, use log_likelihood"
        )
    model, sequences = model_and_sequences(result, as_sequences(events))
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
    engine = Engine.of(model, sequences)
    models = result._models(_DRAWS) if isinstance(result, Posterior) else [model]
    scores = [engine.terms(Layout(own, model.types).values).sum() for own in models]
    return float(special.logsumexp(scores) - np.log(len(scores)))
