"""Check a request to fit counts, and hand it to its estimator."""

import math
from collections.abc import Sequence

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import marks_of
from hawkes_infer.data.sequences import Data, describe, sequences_of, shared_region
from hawkes_infer.estimators.moments.estimate import as_fit
from hawkes_infer.estimators.moments.matching import OPTIMAL_LAGS, Correlogram, match_moments
from hawkes_infer.estimators.moments.simulated import simulated_moments
from hawkes_infer.estimators.moments.whittle import whittle
from hawkes_infer.model.capabilities import Capabilities, Feature, features_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.part import family
from hawkes_infer.optimise.problem import require_no_variables
from hawkes_infer.results.fit import Fit
from hawkes_infer.simulation.exact.samplers import EXACT_METHODS
from hawkes_infer.simulation.grid.schemes import SCHEMES
from hawkes_infer.support.arrays import Seed, one_of, whole_number
from hawkes_infer.support.runtime.memory import require_memory

METHODS = ("moments", "whittle", "simulated")
_FEWEST_BINS = 30
_BY_FORMULAS = Capabilities(Feature.COUNTS, Feature.PER_PAIR)  # of a stationary process
_BY_SIMULATION = _BY_FORMULAS.plus(Feature.VARYING_BASELINE)


def unsupported(model: Hawkes, sequences: Sequence[Counts], method: str) -> str | None:
    """What only the likelihood can take."""
    if family(model.kernel).knots is not None:
        return "Flexible"
    accepted = _BY_SIMULATION if method == "simulated" else _BY_FORMULAS
    return accepted.first_lacking(features_of(model, sequences))


def fit_counts(
    model: Hawkes,
    data: Data,
    method: str,
    lags: int | None,
    weighting: str | None,
    simulator: str | None,
    seed: Seed,
    max_iterations: int,
) -> Fit:
    one_of(weighting or "identity", "weighting", ("identity", "optimal"))
    one_of(simulator or "auto", "simulator", (*EXACT_METHODS, *SCHEMES))
    if weighting and method != "moments":
        raise ValueError("weighting belongs to method='moments'")
    if simulator and method != "simulated":
        raise ValueError("simulator belongs to method='simulated'")
    counts, *_ = sequences = sequences_of(data)
    if model.marks is not None:
        marks_of(counts)  # which says why there are none
    if model.space is not None:
        shared_region(sequences)  # which says why no method takes counts with space
    if feature := unsupported(model, sequences, method):
        other = "" if unsupported(model, sequences, "simulated") else " or 'simulated'"
        raise ValueError(
            f"method={method!r} does not support {feature}; use method='likelihood'{other}"
        )
    require_memory(120 * len(counts), f"a fit to {len(counts):,} bins", "use fewer, wider bins")
    index = ParameterIndex(model, None)
    require_no_variables(index)
    if len(counts) < _FEWEST_BINS or counts.values.min() == counts.values.max():
        raise ValueError(
            f"a fit needs at least {_FEWEST_BINS} bins whose counts vary, and there are "
            f"{describe(counts)}"
        )
    if lags is None:
        lags = int(10 * math.log10(len(counts)))  # the paper's default, which is that of R's acf
        lags = min(lags, OPTIMAL_LAGS) if weighting == "optimal" else lags
    lags = whole_number(lags, "lags")
    unknown = int(index.free[1:].sum()) if method == "moments" else 1  # all but the baseline
    if not unknown <= lags <= len(counts) // 2:
        raise ValueError(f"lags must be from {unknown} to {len(counts) // 2:,} here, got {lags}")

    sample = Correlogram(counts, lags)
    if method == "moments":
        estimate = match_moments(model, counts, sample, weighting == "optimal", max_iterations)
    elif method == "whittle":
        estimate = whittle(model, counts, sample, max_iterations)
    else:
        simulator = simulator or "auto"
        estimate = simulated_moments(model, counts, sample, simulator, seed, max_iterations)
    return as_fit(index, estimate, counts, method)
