"""Time-change residuals: under the true model, Λ(tᵢ) is a Poisson process of rate 1."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer.analysis.goodness import AD, KS, LB, autocorrelation, gap_tests, lag_count
from hawkes_infer.analysis.subjects import model_and_sequences
from hawkes_infer.data.events import EventData, Events
from hawkes_infer.inference.results import Fit
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.layout import codes_under
from hawkes_infer.support.arrays import Array, read_only
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.text import counted, listing, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.05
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
    """

    gaps: Array
    total: float
    by_type: dict[Any, Residuals]
    _title: str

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

        The p-values take the parameters as known, so they are too kind to a fitted model.
        """
        if not self.by_type:
            return self._own_tests.copy()
        parts = [self, *self.by_type.values()]
        keys = ["all types", *self.by_type]
        return pd.concat([part._own_tests for part in parts], keys=keys, names=["type"])

    @property
    def verdict(self) -> str:
        """The tests in plain words, at 5% over all of them."""
        if self._tested.size < _FEWEST_FOR_A_VERDICT:
            return f"{counted(self._tested.size, 'gap')} cannot show whether the model fits."
        p_values = self.tests["p_value"].dropna()
        failed = p_values[p_values < _LEVEL / p_values.size]
        if failed.empty:
            words = f"The residuals show no misfit (smallest p-value {p_values.min():.2g})."
        else:
            faults = dict.fromkeys(_FAULTS[test] for test in failed.index.get_level_values("test"))
            smallest = f"{failed.min():.2g}" if failed.min() > 1e-99 else "below 1e-99"
            words = f"The model does not fit: {listing(faults)} (smallest p-value {smallest})."
            if self.by_type:
                words += f" It fails for {listing(failed.index.unique('type'))}."
        if zeros := self.gaps.size - self._tested.size:
            words += f" The tests leave out {counted(zeros, 'gap')} of 0 (ties, or the very start)."
        return words

    def plot(self) -> Figure:
        """Q–Q plot, cumulative count, autocorrelation and successive gaps, with 95% bands."""
        from hawkes_infer.plotting.residuals import residual_figure

        gaps = self._tested
        if not gaps.size:
            raise ValueError("there are no events, so there are no residuals to plot")
        correlations = autocorrelation(gaps, lag_count(gaps)) if lag_count(gaps) else np.empty(0)
        return residual_figure(gaps, self.times, self.total, correlations, self._title)

    def __repr__(self) -> str:
        return (
            f"{self._title}\n{self.tests.to_string(float_format='{:.4g}'.format)}\n{self.verdict}"
        )


def residuals(result: Fit | Hawkes, events: EventData | None = None) -> Residuals:
    """Rescale time by the compensator, and test what is left for a unit Poisson process.

    Takes a fit, a fit and other events, or a model and events. Source: Ogata (1988).

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.residuals(model, hi.Events([1, 2, 4], end=5)).gaps.round(6)
    array([0.5     , 0.932332, 1.55727 ])
    """
    return rescaled(*model_and_sequences(result, events))


def rescaled(model: Hawkes, sequences: Sequence[Events]) -> Residuals:
    probes = [np.concatenate([[events.start], events.times, [events.end]]) for events in sequences]
    engine = Engine.of(model, sequences, probes)
    line, labels = engine.timeline, engine.layout.labels
    increments = engine.increments(engine.layout.values)
    # Rounding may leave a tie with a trace of a gap, or a tiny true gap with none.
    tied = (line.ends == line.starts)[:, None]
    increments = np.where(tied, 0.0, np.maximum(increments, 1e-300))
    codes = np.concatenate(
        [np.append(codes_under(labels or (), events)[events._first :], -1) for events in sequences]
    )

    def gaps_of(growth: Array, closes_a_gap: Array, title: str, **by_type: Any) -> Residuals:
        gaps = np.bincount(np.cumsum(closes_a_gap) - closes_a_gap, weights=growth)[:-1]
        return Residuals(gaps=gaps, total=float(growth.sum()), _title=title, **by_type)

    title = f"Residuals of {model._title}"
    by_type = {
        label: gaps_of(
            increments[:, code], codes == code, f"{title}: {printable(label)}", by_type={}
        )
        for code, label in enumerate(labels or ())
    }
    return gaps_of(increments.sum(axis=1), codes >= 0, title, by_type=by_type)
