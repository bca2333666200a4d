"""The verb `fit`."""

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import EventData
from hawkes_infer.inference.mle.estimator import MaximumLikelihood
from hawkes_infer.inference.mle.problem import MAX_ITERATIONS
from hawkes_infer.inference.results import Fit
from hawkes_infer.model.hawkes import Hawkes, as_model
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.support.arrays import Seed, whole_number


def fit(
    model: Hawkes | Kernel,
    data: EventData | Counts,
    *,
    method: str | None = None,
    stationary: bool = False,
    max_iterations: int = MAX_ITERATIONS,
    lags: int | None = None,
    weighting: str | None = None,
    simulator: str | None = None,
    seed: Seed = None,
) -> Fit:
    """Estimate the parameters that the model leaves out. No starting values are needed.

    Parameters
    ----------
    model
        A `Hawkes` model or a bare kernel. Parameters given as numbers stay fixed.
    data
        `Events`, a list of independent sequences, or `Counts`.
    method
        For events, "likelihood". For counts, "moments" (the default), "whittle" or "simulated".
    stationary
        Keep the branching ratio below 1, as "moments" and "whittle" always do.
    max_iterations
        The limit for each local search. A fit that it cuts short has `converged=False` and warns.
    lags, weighting
        For "moments": how many autocorrelations to match, by default 10 log₁₀(bins); and
        "identity" (the default) or "optimal", which also tests the model, and takes at most
        10 lags by default.
    simulator, seed
        For "simulated": a method of `simulate`, by default "auto".

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> result = hi.fit(hi.Exponential(), hi.datasets.central_italy(min_mark=3.0))
    >>> round(result.llf, 2), round(result.model.kernel.branching, 3)
    (2277.5, 0.826)
    """
    model = as_model(model, data)
    limit = whole_number(max_iterations, "max_iterations")
    if isinstance(data, Counts):
        from hawkes_infer.inference.moments.fitting import fit_counts

        if stationary and method == "simulated":
            raise ValueError("method='simulated' does not support stationary=True; use 'whittle'")
        return fit_counts(model, data, method or "moments", lags, weighting, simulator, seed, limit)
    if method not in (None, "likelihood") or (lags, weighting, simulator) != (None, None, None):
        raise ValueError(
            "events are fitted by method='likelihood'; for the other methods, and for lags, "
            "weighting or simulator, pass events.bin(width)"
        )
    return MaximumLikelihood(model, data, stationary, limit).fit(model.kernel)
