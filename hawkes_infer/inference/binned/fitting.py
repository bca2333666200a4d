"""Check a request to fit counts, and hand it to its estimator."""

import math

from hawkes_infer.data.counts import Counts
from hawkes_infer.inference.binned.estimate import as_fit
from hawkes_infer.inference.binned.matching import OPTIMAL_LAGS, Correlogram, match_moments
from hawkes_infer.inference.binned.simulated import simulated_moments
from hawkes_infer.inference.binned.whittle import whittle
from hawkes_infer.inference.results import Fit
from hawkes_infer.model.baselines import Constant
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.layout import Layout
from hawkes_infer.simulation.samplers import EXACT_METHODS
from hawkes_infer.simulation.schemes import SCHEMES
from hawkes_infer.support.arrays import Seed, one_of, whole_number

_FEWEST_BINS = 30


def fit_counts(
    model: Hawkes,
    counts: Counts,
    method: str,
    lags: int | None,
    weighting: str | None,
    simulator: str | None,
    seed: Seed,
    max_iterations: int,
) -> Fit:
    one_of(method, "for Counts, method", ("moments", "whittle", "simulated"))
    one_of(weighting or "identity", "weighting", ("identity", "optimal"))
    one_of(simulator or "auto", "simulator", (*EXACT_METHODS, *SCHEMES))
    if weighting and method != "moments":
        raise ValueError("weighting belongs to method='moments'")
    if simulator and method != "simulated":
        raise ValueError("simulator belongs to method='simulated'")
    if model.marks is not None or model._labels is not None:
        raise ValueError(
            "counts have no marks or types, so a model with those cannot be fitted to them"
        )
    if method != "simulated" and not isinstance(model._background, Constant):
        raise ValueError("a varying baseline has no stationary moments; use method='simulated'")
    layout = Layout(model, None)
    if layout.symbolic.any():
        raise ValueError(
            "fit estimates the parameters that are left out, and takes no PyTensor variables"
        )
    if len(counts) < _FEWEST_BINS or counts.values.min() == counts.values.max():
        raise ValueError(
            f"a fit needs at least {_FEWEST_BINS} bins whose counts vary, and there are "
            f"{counts._describe()}"
        )
    if lags is None:
        lags = int(10 * math.log10(len(counts)))  # the paper's default, which is that of R's acf
        lags = min(lags, OPTIMAL_LAGS) if weighting == "optimal" else lags
    lags = whole_number(lags, "lags")
    unknown = (
        int(layout.free.sum() - layout.free[layout.levels].sum()) if method == "moments" else 1
    )
    if not unknown <= lags <= len(counts) // 2:
        raise ValueError(f"lags must be from {unknown} to {len(counts) // 2:,} here, got {lags}")

    sample = Correlogram(counts, lags)
    if method == "moments":
        estimate = match_moments(model, counts, sample, weighting == "optimal", max_iterations)
    elif method == "whittle":
        estimate = whittle(model, counts, sample, max_iterations)
    else:
        estimate = simulated_moments(
            model, counts, sample, simulator or "auto", seed, max_iterations
        )
    return as_fit(estimate, counts, method)
