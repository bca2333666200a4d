"""Time-change residuals: under the true model, Λ(tᵢ) is a Poisson process of rate 1."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import Data, Record
from hawkes_infer.diagnostics.residuals.map_residuals import map_residuals
from hawkes_infer.diagnostics.residuals.residual_results import Residuals, rescaled
from hawkes_infer.estimators.mle.bootstrap import refitted
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.results.result import Result
from hawkes_infer.results.subjects import Subject
from hawkes_infer.support.arrays import Seed, whole_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.workers import Executor

_REFITS = 199
_BAND, _BAND_DRAWS = (0.025, 0.975), 200


def residuals(
    result: Result | Hawkes,
    events: Data | None = None,
    *,
    calibrate: int = 0,
    seed: Seed = None,
    executor: Executor = None,
) -> Residuals:
    """Rescale time by the compensator, and test what is left for a unit Poisson process.

    Takes a fit or a posterior, either of them with other events, or a model and events. A
    posterior gives the residuals of its central model, with bands from 200 draws.

    On a coarse clock, the model spreads the events of each tick at random. `Counts` get randomised
    quantile residuals, with the same tests. Without a `seed`, both are the same every time.
    With space, two more tests and the `cells` show whether the events fall where the model says.
    With `calibrate=n`, a fit is simulated and refitted n times, which gives p-values that allow
    for the estimation; True means 199. An `executor` shares the refits, as in `fit_many`. The
    method is Ogata's (1988).

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.residuals(model, hi.Events([1, 2, 4], end=5)).gaps.round(6)
    array([0.5     , 0.932332, 1.55727 ])
    """
    subject = Subject(result, events)
    checks = rescaled(subject.model, subject.sequences, seed)
    if subject.model.space is not None:
        checks = replaced(checks, _map=map_residuals(subject.model, subject.sequences, seed))
    if calibrate:
        if subject.result.method != "likelihood" or events is not None:
            raise ValueError(
                "calibrate is for a Fit on its own events, whose estimation it repeats"
            )
        count = _REFITS if calibrate is True else whole_number(calibrate, "calibrate")
        require_memory(1000 * count, f"{count:,} refits", "lower calibrate")
        return _calibrated(checks, subject.result, count, seed, executor)
    if len(models := subject.averaged(_BAND_DRAWS)) == 1:
        return checks
    draws = [rescaled(model, subject.sequences, seed) for model in models]
    waits = np.quantile([np.sort(draw.gaps[draw.gaps > 0]) for draw in draws], _BAND, axis=0).T
    p_values = np.quantile([draw.tests["p_value"] for draw in draws], _BAND, axis=0).T
    columns = pd.DataFrame(p_values, checks.tests.index[: len(p_values)], ["p_lower", "p_upper"])
    bands = pd.DataFrame(waits, columns=["lower", "upper"])
    return replaced(checks, bands=bands, _extra_columns=columns)


def _calibrated(
    checks: Residuals, fit: Result, count: int, seed: Seed, executor: Executor
) -> Residuals:
    """The share of refits to simulated data whose p-value is as small."""

    def p_values(model: Hawkes, data: Sequence[Record], rng: np.random.Generator) -> pd.Series:
        return rescaled(model, data, rng).tests["p_value"]

    tables = refitted(fit, count, seed, p_values, executor)
    if not tables:
        raise ValueError(
            "there is no calibration: every simulation exploded or could not be fitted"
        )
    observed, simulated = checks.tests["p_value"].iloc[: len(tables[0])], np.array(tables)
    as_small = np.sum(simulated <= observed.to_numpy(), axis=0)
    shares = (1 + as_small) / (1 + np.isfinite(simulated).sum(axis=0))
    remark = (
        f" The calibration lost {count - len(tables)} of {count} simulations, which exploded or "
        "were too short to refit."
    )
    column = pd.DataFrame({"calibrated_p_value": observed.where(observed.isna(), shares)})
    return replaced(checks, _extra_columns=column, _remark=remark if len(tables) < count else "")
