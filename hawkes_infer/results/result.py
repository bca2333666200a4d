"""A model with its data, and what a fit and a posterior share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hawkes_infer import plotting
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.curves import band_table, checked_lags, link_table
from hawkes_infer.results.text import link_lines
from hawkes_infer.results.uncertainty.base import Uncertainty, WindowOffspring
from hawkes_infer.support.arrays import one_of
from hawkes_infer.support.immutable import Immutable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REBUILT = ("_index", "_uncertainty")  # on request, so a pickle need not hold them


class FitWarning(UserWarning):
    """An estimate that should not be trusted as it stands."""


class Result(Immutable):
    """A model with its data. By itself it stands for a model whose parameters are known."""

    model: Hawkes
    data: Any
    method = "given"
    converged: bool
    notes: tuple[str, ...]
    _template: Hawkes  # the model as it was given, with parameters left out

    def __init__(self, **parts: Any) -> None:
        self.__setstate__(parts)

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[list[Hawkes], list[str]]:
        """Up to `count` models that reflect the parameters' uncertainty, and notes on them."""
        return [self.model], ["The parameters are taken as known."]

    def _averaged(self, count: int, rng: np.random.Generator | None = None) -> list[Hawkes]:
        """The models that a check averages over: a posterior's draws, or else the one model."""
        return [self.model]

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Figure:
        """Draw one picture, on the Matplotlib axes `ax` if given, and return its figure.

        Parameters
        ----------
        kind
            "intensity", the default: the data with the fitted intensity. "kernel": the kernel with
            its 95% band. "links": the branching matrix as a heat map. "family": the largest tree of
            events, by their likeliest parents. A fit by moments also has "autocorrelation", which
            is its default.
        """
        pictures = self._pictures()
        kind = next(iter(pictures)) if kind is None else kind
        one_of(kind, "kind", list(pictures))
        return pictures[kind](self, ax)

    def _pictures(self) -> dict[str, Callable[[Any, Any], Figure]]:
        return plotting.PICTURES

    def to_sparse(self) -> sparse.csr_array:
        """The branching matrix as a SciPy sparse array; [i, j] is what type j does to type i."""
        return sparse.csr_array(self.model.branching_matrix.to_numpy())


class Score(NamedTuple):
    """What `compare` may rank by, the default first. Only results of one `basis` compare."""

    criteria: tuple[str, ...]
    basis: Any = None
    objective: float = np.nan
    penalised: float = np.nan


class Inference(Result, ABC):
    """A result whose parameters were estimated. Its `_uncertainty` gives intervals and draws."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _REBUILT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({name: state[name] for name in state if name not in _REBUILT})

    @property
    @abstractmethod
    def _index(self) -> ParameterIndex:
        """Its links are those that the result shows."""

    @property
    @abstractmethod
    def _uncertainty(self) -> Uncertainty: ...

    @abstractmethod
    def _score(self) -> Score: ...

    @abstractmethod
    def _heading(self) -> list[str]:
        """The title, and the other lines above the table of estimates."""

    @abstractmethod
    def estimates(self, alpha: float = 0.05) -> pd.DataFrame: ...

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[list[Hawkes], list[str]]:
        return self._uncertainty.draw(count, rng)

    def kernel_band(self, lags: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The kernel's `estimate` at each lag, with the `lower` and `upper` end of its interval.

        With types the table has these for each source and target. The band holds lag by lag. A
        posterior's estimate is the median. A fit takes as known whatever has no standard error.
        """
        return band_table(self._index, self._uncertainty, checked_lags(lags, self.data), alpha)

    def links(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each link's `source`, `target` and mean `offspring`, with errors; strongest first."""
        return link_table(self._index, self._uncertainty, alpha)

    def offspring_in_window(self, alpha: float = 0.05) -> WindowOffspring:
        """The branching ratio for the window's lags and the marks seen, which is always finite."""
        return self._uncertainty.offspring_in_window(alpha)

    def _summary_lines(self, table: str, alpha: float) -> list[str]:
        lines = [*self._heading(), "", table, *link_lines(self, self._index, alpha)]
        if self._uncertainty.reports_window:
            lines += ["", self.offspring_in_window(alpha).in_words()]
        return lines


def template_of(result: Result) -> Hawkes:
    """The model as it was given, with parameters left out."""
    return result._template


def has_likelihood(result: Result) -> bool:
    return result.method in ("likelihood", "sampling")
