"""The verb `fit`."""

from hawkes_infer.data.events import EventData
from hawkes_infer.inference.maximum_likelihood import MaximumLikelihood
from hawkes_infer.inference.results import Fit
from hawkes_infer.model.hawkes import Hawkes, as_model
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.support.arrays import one_of, whole_number

MAX_ITERATIONS = 1000


def fit(
    model: Hawkes | Kernel,
    data: EventData,
    *,
    method: str | None = None,
    stationary: bool = False,
    max_iterations: int = MAX_ITERATIONS,
) -> Fit:
    """Estimate the parameters that the model leaves out. No starting values are needed.

    Parameters
    ----------
    model
        A `Hawkes` model or a bare kernel. Parameters given as numbers stay fixed.
    data
        `Events`, or a list of independent sequences.
    method
        "likelihood", the default for events.
    stationary
        Keep the branching ratio below 1.
    max_iterations
        The limit for each climb. A fit that it cuts short has `converged=False` and warns.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> result = hi.fit(hi.Exponential(), hi.datasets.central_italy(min_mark=3.0))
    >>> round(result.llf, 2), round(result.model.kernel.branching, 3)
    (2277.5, 0.826)
    """
    model = as_model(model)
    one_of(method or "likelihood", "method", ("likelihood",))
    limit = whole_number(max_iterations, "max_iterations")
    return MaximumLikelihood(model, data, stationary, limit).fit(model.kernel)
