"""Time-change residuals: under the true model, Λ(tᵢ) is a Poisson process of rate 1."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.analysis.goodness import AD, KS, LB, gap_tests, lag_count
from hawkes_infer.analysis.subjects import Subject
from hawkes_infer.data.events import EventData, Events, codes_under
from hawkes_infer.inference.mle.bootstrap import refitted
from hawkes_infer.inference.results import Result
from hawkes_infer.likelihood.intensity import Intensity
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.support.arrays import Array, Seed, read_only, whole_number
from hawkes_infer.support.immutable import Immutable, replaced
from hawkes_infer.support.series import autocorrelation
from hawkes_infer.support.text import counted, listing, printable
from hawkes_infer.support.workers import Executor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = _TOLERATED_TIES = 0.05
_REFITS, _BAND_DRAWS = 199, 200
_FEWEST_FOR_A_VERDICT = 10
_FAULTS = {
    KS: "the rescaled gaps are not exponential",
    AD: "the rescaled gaps are not exponential",
    LB: "successive gaps are correlated",
}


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

    @property
    def _tested(self) -> Array:
        # A tie has a gap of exactly 0 under every model, which says nothing about this one.
        return self.gaps[self.gaps > 0]

    @cached_property
    def _own_tests(self) -> pd.DataFrame:
        return gap_tests(self._tested)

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

    @property
    def verdict(self) -> str:
        """The tests, and the number of events against `total`, in words; at 5% over them all."""
        count, p_values = self.gaps.size, self.tests.filter(like="p_value").min(axis=1).dropna()
        level = _LEVEL / (p_values.size + 1)
        failed = p_values[p_values < level]
        faults = list(
            dict.fromkeys(map(_FAULTS.__getitem__, failed.index.get_level_values("test")))
        )
        # The gaps end at the last event, so only the count can show a quiet stretch after it.
        above = special.gammainc(count, self.total) if count else 1.0
        if 2 * min(special.pdtr(count, self.total), above) < level:
            faults.insert(0, f"it expects {self.total:,.0f} events where there are {count:,}")
        if count - self._tested.size > max(_TOLERATED_TIES * count, 2):
            faults.append("it cannot produce so many ties")
        if faults:
            smallest = f"{failed.min():.2g}" if failed.min() > 1e-99 else "below 1e-99"
            evidence = "" if failed.empty else f" (smallest p-value {smallest})"
            words = f"The model does not fit: {listing(faults)}{evidence}."
            if self.by_type and not failed.empty:
                words += f" It fails for {listing(failed.index.unique('type'))}."
        elif self._tested.size < _FEWEST_FOR_A_VERDICT:
            return f"{counted(self._tested.size, 'gap')} cannot show whether the model fits."
        else:
            words = f"The residuals show no misfit (smallest p-value {p_values.min():.2g})."
        if zeros := self.gaps.size - self._tested.size:
            words += f" The tests leave out {counted(zeros, 'gap')} of 0 (ties, or the very start)."
        return words + self._remark

    def plot(self) -> Figure:
        """Q–Q plot, cumulative count, autocorrelation and successive gaps, with 95% bands."""
        from hawkes_infer.plotting.residuals import residual_figure

        gaps = self._tested
        if not gaps.size:
            raise ValueError("there are no events, so there are no residuals to plot")
        correlations = autocorrelation(gaps, lag_count(gaps)) if lag_count(gaps) else np.empty(0)
        bands = None if self.bands is None else self.bands.to_numpy().T
        return residual_figure(gaps, self.times, self.total, correlations, bands, self._title)

    def __repr__(self) -> str:
        return (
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
    queries = [np.concatenate([[events.start], events.times, [events.end]]) for events in sequences]
    intensity = Intensity.of(model, sequences, queries)
    line, labels = intensity.timeline, intensity.index.labels
    increments = intensity.increments(intensity.index.values)
    # Rounding may leave a tie with a trace of a gap, or a tiny true gap with none.
    tied = (line.ends == line.starts)[:, None]
    increments = np.where(tied, 0.0, np.maximum(increments, 1e-300))
    codes = np.concatenate([np.append(codes_under(labels, e, False), -1) for e in sequences])

    def gaps_of(growth: Array, closes_a_gap: Array, title: str, by_type: Any) -> Residuals:
        gaps = np.bincount(np.cumsum(closes_a_gap) - closes_a_gap, weights=growth)[:-1]
        return Residuals(gaps=gaps, total=float(growth.sum()), _title=title, by_type=by_type)

    title = f"Residuals of {title_of(model)}"
    by_type = {
        label: gaps_of(increments[:, k], codes == k, f"{title}: {printable(label)}", {})
        for k, label in enumerate(labels or ())
    }
    return gaps_of(increments.sum(axis=1), codes >= 0, title, by_type=by_type)
