"""The verb `fit`."""

from hawkes_infer.data.sequences import Data, are_counts, sequences_of
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.estimators.sparse.selection import fit_sparse
from hawkes_infer.model.hawkes import Hawkes, as_model
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.optimise.likelihood_problem import MAX_ITERATIONS
from hawkes_infer.results.fit import Fit
from hawkes_infer.support.arrays import Seed, one_of, whole_number
from hawkes_infer.support.runtime.workers import Executor, using


def fit(
    model: Hawkes | Kernel,
    data: Data,
    *,
    method: str | None = None,
    stationary: bool = False,
    max_iterations: int = MAX_ITERATIONS,
    lags: int | None = None,
    weighting: str | None = None,
    simulator: str | None = None,
    seed: Seed = None,
    sparse: bool = False,
    executor: Executor = None,
) -> Fit:
    """Estimate the parameters that the model leaves out. No starting values are needed.

    Parameters
    ----------
    model
        A `Hawkes` model or a bare kernel. Parameters given as numbers stay fixed.
    data
        `Events` or `Counts`, or a list of independent sequences of either.
    method
        For events, "likelihood". For counts, also "moments", "whittle" or "simulated". Their
        default is "moments", unless they have types, several sequences, a history or unobserved
        bins, or the baseline varies.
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
    sparse
        For data with types: choose which links exist, and fit only those. See `Fit.links`.
    executor
        With space or `sparse`: a `concurrent.futures` executor or a Dask client for the work that
        otherwise uses every core. It does not change the result.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> result = hi.fit(hi.Exponential(), hi.datasets.central_italy(min_mark=3.0))
    >>> round(result.llf, 2), round(result.model.kernel.branching, 3)
    (2277.5, 0.826)
    """
    model = as_model(model, data)
    limit = whole_number(max_iterations, "max_iterations")
    is_plain = (lags, weighting, simulator) == (None, None, None)
    if are_counts(data):
        from hawkes_infer.estimators.moments.fitting import METHODS, fit_counts, unsupported

        one_of(method or "moments", "for Counts, method", ("likelihood", *METHODS))
        if not method:
            lacks_moments = sparse or unsupported(model, sequences_of(data), "moments")
            method = "likelihood" if is_plain and lacks_moments else "moments"
        if stationary and method == "simulated":
            raise ValueError(
                "method='simulated' does not support stationary=True; use 'likelihood'"
            )
        if sparse and method != "likelihood":
            raise ValueError("sparse=True needs method='likelihood'")
        if method != "likelihood":
            return fit_counts(model, data, method, lags, weighting, simulator, seed, limit)
        if not is_plain:
            raise ValueError(
                "lags, weighting and simulator do not apply to method='likelihood'; to correct "
                "its bias with a simulator, use correct_bias"
            )
    if method not in (None, "likelihood") or not is_plain:
        raise ValueError(
            "events are fitted by method='likelihood'; for the other methods, and for lags, "
            "weighting or simulator, pass events.bin(width)"
        )
    with using(executor):
        if sparse:
            return fit_sparse(model, data, stationary, limit)
        return MaximumLikelihood(model, data, stationary, limit).fit(model.kernel)
