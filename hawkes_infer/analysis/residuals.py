"""Time-change residuals: under the true model, Λ(tᵢ) is a Poisson process of rate 1."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer.analysis.subjects import Subject
from hawkes_infer.data.events import EventData, Events
from hawkes_infer.inference.goodness import (
    AD,
    KS,
    LB,
    PACE,
    SUCCESSIVE,
    Fault,
    all_tests,
    faults,
    lag_count,
    threshold,
    time_changed,
)
from hawkes_infer.inference.mle.bootstrap import refitted
from hawkes_infer.inference.results import Result
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.support.arrays import Array, Seed, read_only, whole_number
from hawkes_infer.support.immutable import Immutable, replaced
from hawkes_infer.support.series import autocorrelation
from hawkes_infer.support.text import counted, for_console, listing, printable
from hawkes_infer.support.workers import Executor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REFITS, _BAND_DRAWS = 199, 200
_FEWEST_FOR_A_VERDICT = 10


class Residuals(Immutable):
    """What `residuals` returns.

    Attributes
    ----------
    gaps
        The growth of the compensator from each event to the next, the first from the window's
        start. Several sequences are laid end to end.
    total
        The compensator over the whole window: the number of events that the model expects.
    by_type
        With typed events, the same for each type alone.
    bands
        For a posterior: the `lower` and `upper` 95% limits of each sorted gap over the draws.
        Otherwise None.
    """

    gaps: Array
    total: float
    by_type: dict[Any, Residuals]
    bands: pd.DataFrame | None = None
    _title: str
    _extra_columns: pd.DataFrame | None = None
    _remark: str = ""

    def __init__(self, **parts: Any) -> None:
        self._set(**parts)

    @property
    def times(self) -> Array:
        """The rescaled times Λ(tᵢ)."""
        return read_only(np.cumsum(self.gaps))

    @cached_property
    def _own_tests(self) -> pd.DataFrame:
        return all_tests(self)

    @property
    def tests(self) -> pd.DataFrame:
        """The statistic and p-value of each test; with types, for all events and for each type.

        `p_value` takes the parameters as known, so it is too kind to a fitted model. Calibration
        adds `calibrated_p_value`; a posterior adds `p_lower` and `p_upper`, its 95% range.
        """
        table = self._own_tests.copy()
        if self.by_type:
            parts = [part._own_tests for part in (self, *self.by_type.values())]
            table = pd.concat(parts, keys=["all types", *self.by_type], names=["type"])
        return table if self._extra_columns is None else table.join(self._extra_columns)

    @cached_property
    def _faults(self) -> list[Fault]:
        p_values = self.tests.filter(like="p_value").min(axis=1)
        parts = np.split(p_values.to_numpy(), 1 + len(self.by_type))
        names = self._own_tests.index
        return faults(
            self,
            {k: pd.Series(v, names) for k, v in zip([None, *self.by_type], parts, strict=True)},
        )

    @property
    def verdict(self) -> str:
        """The tests, and the number of events against `total`, in words; at 5% over them all."""
        found, tested = self._faults, int(np.count_nonzero(self.gaps))
        level = threshold(PACE, len(self.by_type))
        rule = f"Each test's threshold is {100 * level:.2g}%, or half of it for the two of the Q-Q "
        rule += "plot, so that a true model fails at most 5% of the time."
        if found:
            p_value = found[0].p_value
            evidence = f" (p-value {p_value:.2g})" if p_value > 1e-99 else ""
            first, *others = dict.fromkeys(fault.words for fault in found)
            words = f"The model does not fit: {listing([first + evidence, *others])}."
            if labels := dict.fromkeys(fault.label for fault in found if fault.label is not None):
                words += f" It fails for {listing(labels)}."
        elif tested < _FEWEST_FOR_A_VERDICT:
            return f"{counted(tested, 'gap')} cannot show whether the model fits."
        else:
            smallest = self.tests["p_value"].min()
            words = f"The residuals show no misfit (smallest p-value {smallest:.2g})."
        if zeros := self.gaps.size - tested:
            rule += f" The tests leave out {counted(zeros, 'gap')} of 0 (ties, or the very start)."
        return f"{words} {rule}{self._remark}"

    def plot(self) -> Figure:
        """Q–Q plot, cumulative count, autocorrelation and successive gaps, each with its test."""
        from hawkes_infer.plotting.residuals import residual_figure

        gaps = self.gaps[self.gaps > 0]
        if not gaps.size:
            raise ValueError("there are no events, so there are no residuals to plot")
        correlations = autocorrelation(gaps, lag_count(gaps)) if lag_count(gaps) else np.empty(0)
        bands = None if self.bands is None else self.bands.to_numpy().T
        failed, outcomes = {fault.test for fault in self._faults if fault.label is None}, []
        for names in ([KS, AD], [PACE], [LB], [SUCCESSIVE]):
            p_value = self._own_tests["p_value"][names].min()
            shown = f"p = {p_value:.2g}" if p_value > 1e-99 else "p < 1e-99"
            outcome = f"{'fails' if failed.intersection(names) else 'passes'}, {shown}"
            outcomes.append("too few gaps to test" if np.isnan(p_value) else outcome)
        level = threshold(PACE, len(self.by_type))
        return residual_figure(gaps, self.total, correlations, bands, self._title, outcomes, level)

    def __repr__(self) -> str:
        return for_console(
            f"{self._title}\n{self.tests.to_string(float_format='{:.4g}'.format)}\n{self.verdict}"
        )


def residuals(
    result: Result | Hawkes,
    events: EventData | None = None,
    *,
    calibrate: int = 0,
    seed: Seed = None,
    executor: Executor = None,
) -> Residuals:
    """Rescale time by the compensator, and test what is left for a unit Poisson process.

    Takes a fit or a posterior, either of them with other events, or a model and events. A
    posterior gives the residuals of its central model, with bands from 200 draws.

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
    checks = rescaled(subject.model, subject.sequences)
    if calibrate:
        if subject.result.method != "likelihood" or events is not None:
            raise ValueError(
                "calibrate is for a Fit on its own events, whose estimation it repeats"
            )
        count = _REFITS if calibrate is True else whole_number(calibrate, "calibrate")
        return _calibrated(checks, subject.result, count, seed, executor)
    if len(models := subject.averaged(_BAND_DRAWS)) == 1:
        return checks
    drawn = [rescaled(own, subject.sequences) for own in models]
    gaps = np.quantile([np.sort(own.gaps[own.gaps > 0]) for own in drawn], [0.025, 0.975], axis=0)
    p_values = np.quantile([own.tests["p_value"] for own in drawn], [0.025, 0.975], axis=0)
    return replaced(
        checks,
        bands=pd.DataFrame(gaps.T, columns=["lower", "upper"]),
        _extra_columns=pd.DataFrame(p_values.T, checks.tests.index, ["p_lower", "p_upper"]),
    )


def _calibrated(
    checks: Residuals, fit: Result, count: int, seed: Seed, executor: Executor
) -> Residuals:
    """The share of refits to simulated data whose own p-value is as small."""
    tables = refitted(
        fit, count, seed, lambda model, data: rescaled(model, data).tests["p_value"], executor
    )
    if not tables:
        raise ValueError(
            "there is no calibration: every simulation exploded or could not be fitted"
        )
    observed, simulated = checks.tests["p_value"], np.array(tables)
    as_small = np.sum(simulated <= observed.to_numpy(), axis=0)
    shares = (1 + as_small) / (1 + np.isfinite(simulated).sum(axis=0))
    remark = (
        f" The calibration lost {count - len(tables)} of {count} simulations, which exploded or "
        "were too short to refit."
    )
    column = pd.DataFrame({"calibrated_p_value": observed.where(observed.isna(), shares)})
    return replaced(checks, _extra_columns=column, _remark=remark if len(tables) < count else "")


def rescaled(model: Hawkes, sequences: Sequence[Events]) -> Residuals:
    gaps, total, by_type = time_changed(model, sequences)
    title = f"Residuals of {title_of(model)}"
    parts = {
        label: Residuals(
            gaps=own.gaps, total=own.total, by_type={}, _title=f"{title}: {printable(label)}"
        )
        for label, own in by_type.items()
    }
    return Residuals(gaps=gaps, total=total, by_type=parts, _title=title)
