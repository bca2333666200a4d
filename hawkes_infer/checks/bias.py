"""Measure a fit's bias by simulating from it and fitting again."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import event_count, sequences_of
from hawkes_infer.estimators.mle.bootstrap import refitted
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.setup import Setup
from hawkes_infer.results.estimates import RATIO
from hawkes_infer.results.fit import Fit
from hawkes_infer.results.result import FitWarning, has_likelihood, template_of
from hawkes_infer.results.text import with_notes
from hawkes_infer.simulation.events import checked_options
from hawkes_infer.simulation.exact.samplers import EXACT_METHODS
from hawkes_infer.simulation.grid.schemes import SCHEMES, checked_scheme, errors_in_words
from hawkes_infer.simulation.paths import replicate_cap
from hawkes_infer.simulation.replicates import Replicator
from hawkes_infer.support.arrays import Array, Seed, one_of, whole_number
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.warn import warn
from hawkes_infer.support.runtime.workers import Executor

# A scheme's error is worked out on a window of this many times the kernel's median lag.
_TRIAL_LENGTH = 100


class BiasCorrection(Immutable):
    """What `correct_bias` returns.

    Attributes
    ----------
    table
        For each estimated parameter and the branching ratio: the `estimate`, the `corrected` value
        with its Monte Carlo error `error`, and the fit's 95% interval moved by as much, from
        `lower` to `upper`.
    model
        The model with the corrected values, or None if those are not valid together.
    replicates
        The estimates from each simulation.
    """

    table: pd.DataFrame
    model: Hawkes | None
    replicates: pd.DataFrame
    notes: tuple[str, ...]
    _title: str

    def __init__(self, **parts: Any) -> None:
        self._set(**parts)

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.4g}".format, na_rep="–")
        return str(with_notes([self._title, table], self.notes))


def correct_bias(
    fit: Fit,
    *,
    simulator: str = "auto",
    replicates: int = 100,
    steps: int | None = None,
    seed: Seed = None,
    executor: Executor = None,
) -> BiasCorrection:
    """Simulate a likelihood fit in continuous time, record it as the data were, and fit it again.

    Each estimate is then moved against the median error of those fits: by a factor if it is
    positive, and otherwise by a difference. For counts and coarse clocks that corrects the count
    likelihood's approximation; for any data, the bias of a small sample.

    Parameters
    ----------
    simulator
        Any method of `simulate`. A scheme such as "ivi" adds its own error, which the notes give.
    steps
        For a scheme, over the longest sequence. By default so many that it errs by under 0.5%
        in the mean count and 2% in its variance; fewer would spoil the correction.
    executor
        A `concurrent.futures` executor or a Dask client. It does not change the result.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> counts = hi.simulate(hi.Hawkes(hi.Exponential(0.6, 1), 0.5), 4000, seed=1).bin(4)
    >>> fit = hi.fit(hi.Exponential(), counts, method="likelihood")
    >>> list(correct_bias(fit, replicates=10, seed=1).table)
    ['estimate', 'corrected', 'error', 'lower', 'upper']
    """
    if not isinstance(fit, Fit) or not has_likelihood(fit):
        raise ValueError("correct_bias takes a fit by method='likelihood'")
    replicates = whole_number(replicates, "replicates", least=10)
    size = replicates * (1000 + 16 * len(fit.params))
    require_memory(size, f"{replicates:,} replicates", "lower replicates")
    simulators, notes = _simulators(fit, simulator, steps)
    index = ParameterIndex(template_of(fit), fit.model.types)

    def values_of(model: Hawkes, *_: Any) -> Array:
        theta = ParameterIndex(model, index.labels).values
        return np.append(theta[index.standard_order(theta)][index.free], model.branching_ratio)

    refits = np.array(refitted(fit, replicates, seed, values_of, executor, simulators))
    if len(refits) < replicates / 2:
        raise ValueError(
            f"only {len(refits)} of {replicates} simulations could be fitted, as the others "
            "exploded or were too short; so there is no correction"
        )
    if lost := replicates - len(refits):
        notes.append(f"{lost} of {replicates} simulations exploded or were too short to refit.")
    names = [*fit.params.index, RATIO]
    estimate, lower, upper = fit.estimates().loc[names, ["estimate", "lower", "upper"]].to_numpy().T
    low, middle, high = np.quantile(refits, [0.25, 0.5, 0.75], axis=0, method="nearest")
    with np.errstate(all="ignore"):
        is_factor = np.append(index.interval_scales[index.free] != "linear", True)
        factor = np.where(is_factor & (middle > 0), estimate / middle, 1.0)
        shift = np.where(is_factor, 0.0, estimate - middle)
        # A median's standard error is 0.93 interquartile ranges over the root of the sample's size.
        error = 0.93 * (high - low) / np.sqrt(len(refits)) * factor**2 * np.isfinite(factor)
        corrected, lower, upper = factor * np.array([estimate, lower, upper]) + shift
    fitted = ParameterIndex(fit.model, index.labels)
    theta = fitted.values.copy()
    theta[index.free] = corrected[:-1]
    is_valid = index.is_valid(np.nan_to_num(theta, nan=0.5))
    columns = {"estimate": estimate, "corrected": corrected, "error": error}
    return BiasCorrection(
        table=pd.DataFrame(columns | {"lower": lower, "upper": upper}, names),
        model=fitted.build(theta) if is_valid else None,
        replicates=pd.DataFrame(refits, columns=names),
        notes=(*notes, "A parameter that the data do not determine stays undetermined."),
        _title=f"Bias correction of {title_of(fit.model)}, from {len(refits):,} simulations",
    )


def _simulators(fit: Fit, method: str, steps: int | None) -> tuple[list[Replicator], list[str]]:
    sequences = sequences_of(fit.data)
    one_of(method, "simulator", (*EXACT_METHODS, *SCHEMES))
    cap = checked_options(method, None, replicate_cap(event_count(sequences)))
    if method in EXACT_METHODS:
        if steps is not None:
            raise ValueError(f"simulator={method!r} is exact and takes no steps; 'ivi' does")
        return [Replicator(fit.model, sequence, method, cap) for sequence in sequences], []
    longest = max(sequences, key=lambda sequence: sequence.duration)
    shares = np.geomspace(1e-12, 1, 241)  # of the window
    masses = np.reshape(fit.model.kernel.integral(shares * longest.duration), (-1, 241)).sum(axis=0)
    median = shares[np.argmax(masses >= masses[-1] / 2)]
    share = min(_TRIAL_LENGTH * median, 1.0) if masses[-1] else 1.0
    window = Events([], start=longest.start, end=longest.start + share * longest.duration)
    given = None
    if steps is not None:
        steps = whole_number(steps, "steps")
        require_memory(100 * steps * len(sequences), f"{steps:,} steps", "lower steps")
        given = math.ceil(share * steps)
    scheme, errors = checked_scheme(Setup(fit.model, window), method, given, cap)
    steps = steps or math.ceil(scheme.steps / share)
    require_memory(100 * steps * len(sequences), f"{steps:,} steps", "use an exact simulator")
    notes = [errors_in_words(steps, errors)]
    if not abs(errors[1]) < 0.03:
        notes.append("That is likely more than the bias; use more steps, or an exact simulator.")
        warn(" ".join(notes), FitWarning)
    return [Replicator(fit.model, sequence, method, cap, steps) for sequence in sequences], notes
