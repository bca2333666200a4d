"""Residuals as the user gets them: their tests, a verdict and a plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer import plotting
from hawkes_infer.data.sequences import Record
from hawkes_infer.diagnostics.residuals import goodness
from hawkes_infer.diagnostics.residuals.goodness import AD, KS, LB, PACE, SUCCESSIVE, Rescaled
from hawkes_infer.diagnostics.residuals.map_residuals import MapResiduals
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.support.arrays import Array, Seed, read_only
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.numerics.series import autocorrelation
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import counted, for_console, listing, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    levels
        For counts: each bin's randomised quantile u, which is uniform under the true model, or NaN
        if the bin is not scored. The `gaps` are then −log(1 − u), and `total` is their sum. With
        types, those of all types take one type from each bin in turn. For events it is None.
    cells
        With space: a table of cells of the map, each with its ends, the `observed` and `expected`
        counts, and a `residual` that is about standard normal. Otherwise None.
    """

    gaps: Array
    total: float
    by_type: dict[Any, Residuals]
    bands: pd.DataFrame | None = None
    levels: Array | None = None
    _title: str
    _extra_columns: pd.DataFrame | None = None
    _remark: str = ""
    _map: MapResiduals | None = None

    def __init__(self, **parts: Any) -> None:
        self._set(**parts)

    @property
    def times(self) -> Array:
        """The rescaled times Λ(tᵢ)."""
        return read_only(np.cumsum(self.gaps))

    @property
    def cells(self) -> pd.DataFrame | None:
        return None if self._map is None else self._map.table()

    @property
    def tests(self) -> pd.DataFrame:
        """The statistic and p-value of each test; with types, for all events and for each type.

        `p_value` takes the parameters as known, so it is too kind to a fitted model. Calibration
        adds `calibrated_p_value`; a posterior adds `p_lower` and `p_upper`, its 95% range.
        """
        table = self._tests_in_time()
        return table if self._map is None else pd.concat([table, self._map.tests])

    def _tests_in_time(self) -> pd.DataFrame:
        parts = self, *self.by_type.values()
        table, *by_type = (goodness.gap_tests(part.gaps, part.total) for part in parts)
        if by_type:
            table = pd.concat([table, *by_type], keys=["all types", *self.by_type], names=["type"])
        return table if self._extra_columns is None else table.join(self._extra_columns)

    def _failures(self, table: pd.DataFrame) -> list[goodness.Fault]:
        whole = Rescaled(self.gaps, self.total, self.by_type, self.levels)
        return goodness.faults(whole, table.filter(like="p_value").min(axis=1).to_numpy())

    @property
    def verdict(self) -> str:
        """The tests, and the number of events against `total`, in words; at 5% over them all."""
        table = self._tests_in_time()
        tested = int(np.count_nonzero(self.gaps))
        level = goodness.threshold(PACE, len(self.by_type))
        rule = f"Each test's threshold is {100 * level:.2g}%, or half of it for the two of the Q-Q "
        rule += "plot, so that a true model fails at most 5% of the time."
        if faults := self._failures(table):
            p_value = faults[0].p_value
            evidence = f" (p-value {p_value:.2g})" if p_value > 1e-99 else ""
            first, *others = dict.fromkeys(fault.words for fault in faults)
            words = f"The model does not fit: {listing([first + evidence, *others])}."
            if labels := dict.fromkeys(fault.label for fault in faults if fault.label is not None):
                words += f" It fails for {listing(labels)}."
        elif tested < _FEWEST_FOR_A_VERDICT:
            name = "gap" if self.levels is None else "bin"
            return f"{counted(tested, name)} cannot show whether the model fits."
        else:
            smallest = table["p_value"].min()
            words = f"The residuals show no misfit (smallest p-value {smallest:.2g})."
        if zeros := self.gaps.size - tested:
            rule += f" The tests leave out {counted(zeros, 'gap')} of 0 (ties, or the very start)."
        if self._map is None:
            return f"{words} {rule}{self._remark}"
        return f"In time, t{words[1:]} {rule}{self._remark} {self._map.verdict}"

    def plot(self) -> Figure:
        """Q–Q plot, cumulative count, autocorrelation and successive gaps, each with its test."""
        gaps = self.gaps[self.gaps > 0]
        if not gaps.size:
            raise ValueError("there are no events, so there are no residuals to plot")
        correlations = autocorrelation(gaps, goodness.lag_count(gaps))
        bands = None if self.bands is None else self.bands.to_numpy().T
        pooled = goodness.gap_tests(self.gaps, self.total)
        faults = self._failures(self._tests_in_time())
        failed = {fault.test for fault in faults if fault.label is None}
        outcomes = []
        for names in ([KS, AD], [PACE], [LB], [SUCCESSIVE]):
            p_value = pooled["p_value"][names].min()
            shown = f"p = {p_value:.2g}" if p_value > 1e-99 else "p < 1e-99"
            outcome = f"{'fails' if failed.intersection(names) else 'passes'}, {shown}"
            outcomes.append("too few gaps to test" if np.isnan(p_value) else outcome)
        level = goodness.threshold(PACE, len(self.by_type))
        if self.levels is not None:
            return plotting.quantile_figure(gaps, correlations, bands, self._title, outcomes, level)
        return plotting.residual_figure(
            gaps, self.total, correlations, bands, self._title, outcomes, level
        )

    def _repr_html_(self) -> str:
        return markup.card(self._title, [self.verdict], markup.table(self.tests))

    def __repr__(self) -> str:
        table = self.tests.to_string(float_format="{:.4g}".format)
        return for_console(f"{self._title}\n{table}\n{self.verdict}")


def map_of(checks: Residuals) -> MapResiduals | None:
    return checks._map


def rescaled(model: Hawkes, sequences: Sequence[Record], seed: Seed = None) -> Residuals:
    def of(whole: Rescaled, title: str) -> Residuals:
        parts = {k: of(part, f"{title}: {printable(k)}") for k, part in whole.by_type.items()}
        return Residuals(**whole._replace(by_type=parts)._asdict(), _title=title)

    return of(goodness.time_changed(model, sequences, seed), f"Residuals of {title_of(model)}")
