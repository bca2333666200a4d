"""The result of a fit."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

from hawkes_infer.data.events import as_sequences
from hawkes_infer.inference.estimates import RATIO, intervals
from hawkes_infer.inference.notes import describe
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.text import Text


class FitWarning(UserWarning):
    """An estimate that should not be trusted as it stands."""


class Fit(Immutable):
    """A fitted model, as `fit` returns it. The names follow statsmodels.

    Attributes
    ----------
    model
        The model with its estimates filled in.
    data
        What it was fitted to.
    converged
        Whether the search ended at a maximum.
    notes
        Sentences on anything that limits the result: boundaries, parameters that the data do not
        determine, ties, a guessed window.
    """

    model: Hawkes
    data: Any
    method: str
    converged: bool
    notes: tuple[str, ...]
    _statistics: dict[str, Any]
    _template: Hawkes
    _stationary: bool
    _table: pd.DataFrame
    _covariance: Array | None

    def __init__(self, **parts: Any) -> None:
        self._set(**parts)

    @property
    def _free(self) -> pd.DataFrame:
        return self._table[~self._table["fixed"]].iloc[:-1]

    @property
    def params(self) -> pd.Series:
        """The estimates, without the parameters that were fixed."""
        return self._free["estimate"].copy()

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN on a boundary or where the data do not determine a parameter."""
        return self._free["stderr"].copy()

    def cov_params(self) -> pd.DataFrame:
        if self._covariance is None:
            raise ValueError("this fit has too many parameters for a covariance matrix")
        return pd.DataFrame(self._covariance.copy(), self._free.index, self._free.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for `params` at the level 1 − alpha, within each parameter's bounds."""
        return intervals(self._free, alpha)

    def estimates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Every parameter and the branching ratio, with standard errors and intervals."""
        table = self._table
        return pd.concat(
            [table[["estimate", "stderr"]], intervals(table, alpha), table["fixed"]], axis=1
        )

    @property
    def llf(self) -> float:
        """The maximum of the log-likelihood."""
        return self._statistics["llf"]

    @property
    def nobs(self) -> int:
        return sum(map(len, as_sequences(self.data)))

    @property
    def aic(self) -> float:
        return 2 * len(self._free) - 2 * self.llf

    @property
    def bic(self) -> float:
        return len(self._free) * math.log(max(self.nobs, 1)) - 2 * self.llf

    def summary(self, alpha: float = 0.05) -> str:
        """The fit as text."""
        lines = [
            f"{self.model._title}, by maximum likelihood",
            describe(as_sequences(self.data)),
            f"log-likelihood {self.llf:.3f}   AIC {self.aic:.3f}   BIC {self.bic:.3f}",
            "",
            _formatted(self.estimates(alpha), alpha),
        ]
        return with_notes(lines, self.notes)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Fit: {self.model!r}, llf={self.llf:.3f}{state}>"


def with_notes(lines: list[str], notes: Iterable[str]) -> Text:
    wrapped = [
        textwrap.fill(note, 96, initial_indent="- ", subsequent_indent="  ") for note in notes
    ]
    return Text("\n".join([*lines, *([""] if wrapped else []), *wrapped]))


def _formatted(estimates: pd.DataFrame, alpha: float) -> str:
    numbers = estimates.drop(columns="fixed")
    cells = numbers.map(lambda value: "–" if math.isnan(value) else f"{value:.5g}")
    cells.loc[estimates["fixed"], ["stderr", "lower", "upper"]] = "fixed", "", ""
    cells.columns = ["estimate", "std. error", f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%"]
    cells = cells.rename(index={RATIO: "branching ratio"})
    return str(cells.to_string(col_space=11, max_rows=120))
