"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer import plotting
from hawkes_infer.data.sequences import Data, describe, observation_count, sequences_of
from hawkes_infer.diagnostics.kernel_check import hook_faults
from hawkes_infer.diagnostics.notes.common import data_notes, misfit_notes, part_notes, ratio_notes
from hawkes_infer.model.baseline_cautions import baseline_cautions
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.estimates import RATIO, Estimates, estimate_table, wald_intervals
from hawkes_infer.results.result import FitWarning, Inference, Score, has_likelihood
from hawkes_infer.results.text import as_html, fit_table, in_brief, with_notes
from hawkes_infer.results.uncertainty.maximum import ByBlocks, Profiled
from hawkes_infer.results.uncertainty.normal import Normal
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.warn import warn
from hawkes_infer.support.text import markup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {
    "likelihood": "maximum likelihood",
    "moments": "moment matching",
    "whittle": "Whittle's likelihood",
    "simulated": "simulated moments",
}
_LINES = {
    "overidentification": "over-identification {:.1f} on {} degrees of freedom, p-value {:.2g}",
    "scheme_errors": "the scheme errs by {:+.1%} in the mean count, {:+.1%} in its variance",
}


class OveridentificationTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


class Fit(Inference):
    """A fitted model, as `fit` returns it. The names follow statsmodels.

    Attributes
    ----------
    model
        The model with its estimates filled in.
    data
        What it was fitted to.
    converged
        Whether the search ended at a maximum.
    """

    _statistics: dict[str, Any]
    _stationary: bool
    _estimates: Estimates
    _covariance: Array | None
    _remarks: tuple[str, ...] = ()  # the notes that were known when the search ended
    # By alpha, once computed. A fit from the first release has None, and keeps Wald intervals.
    _ratio_intervals: dict[str, tuple[float, float]] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_table" in state:  # from a saved file, or an older pickle
            state["_estimates"] = Estimates.of_frame(state.pop("_table"))
        super().__setstate__(state)

    @cached_property
    def _uncertainty(self) -> Normal:
        reports_window = has_likelihood(self) and self._ratio_intervals is not None
        solution = self.model, self._estimates, self._covariance, self._method_title
        shared = *self._request, sequences_of(self.data), *solution, reports_window
        if not has_likelihood(self):
            return Normal(*shared)
        if "strengths" in self._statistics:
            return ByBlocks(*shared, self._statistics["strengths"])
        return Profiled(*shared, self._ratio_intervals)

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Sentences on anything that limits the result.

        They cover boundaries, parameters that the data do not determine, stationarity, residuals
        that reject the model, a cycle, a drift, empty stretches, the clock, ties and a guessed
        window.
        """
        ratio = self._estimates.estimate[-1]
        doubts = ratio_notes(self.model, ratio, *self._uncertainty.ratio_interval(0.05))
        if has_likelihood(self) and self.df_model:
            doubts += misfit_notes(self.model, self._template, self.data)
        return tuple(dict.fromkeys([*self._remarks, *doubts, *data_notes(self.data)]))

    @property
    def _index(self) -> ParameterIndex:
        return ParameterIndex(self.model, self.model.types)

    def profile_interval(self, name: str, alpha: float = 0.05) -> tuple[float, float]:
        """The values of a parameter, or of "branching_ratio", that a likelihood-ratio test accepts.

        An end that the data do not fix is the end of the parameter's range, such as 0 or infinity.
        """
        one_of(name, "name", [*self._estimates.free().names, RATIO])
        return self._uncertainty.profile_interval(name, alpha)

    @property
    def _request(self) -> tuple[Hawkes, bool]:
        """The model and the value of `stationary` with which to fit again."""
        return replaced(self._template, types=self.model.types), self._stationary

    def _score(self) -> Score:
        if has_likelihood(self):
            return Score(("aic", "bic"))
        lags = self._statistics["acf"].size if self.method == "moments" else None
        objective = self._statistics["objective"] + 2 * self.df_model * (self.method == "whittle")
        optimism = self._statistics.get("optimism", 0.0)
        basis = self.data, self._method_title, lags
        return Score(("objective",), basis, objective, objective + optimism)

    @property
    def _table(self) -> pd.DataFrame:
        """The estimates as files hold them."""
        return self._estimates.frame()

    def _column(self, name: str) -> pd.Series:
        free = self._estimates.free()
        return pd.Series(getattr(free, name), _labels(*free.names).copy(), name=name)

    @property
    def params(self) -> pd.Series:
        """The estimates, without the parameters that were fixed."""
        return self._column("estimate")

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN on a boundary or where the data do not determine a parameter."""
        return self._column("stderr")

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return (self.params / self.bse).rename("tvalue")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided normal tests of 0. For a weight, whose range ends at 0, they are only rough."""
        return (2 * special.ndtr(-self.tvalues.abs())).rename("pvalue")

    @property
    def df_model(self) -> float:
        """The number of parameters that AIC counts; for `Flexible`, the effective number."""
        count = self._statistics.get("parameters", len(self._estimates.free().names))
        return int(count) if count == int(count) else count

    @property
    def df_resid(self) -> float:
        """`nobs` less `df_model`."""
        return self.nobs - self.df_model

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
        if self._covariance is None:
            raise ValueError("this fit has too many parameters for a covariance matrix")
        return pd.DataFrame(self._covariance.copy(), self.params.index, self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for `params` at the level 1 − alpha, within each parameter's bounds."""
        ends = wald_intervals(self._estimates.free(), alpha)
        return pd.DataFrame(ends, self.params.index, ["lower", "upper"])

    def estimates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Every parameter and the branching ratio, with standard errors and intervals.

        The ratio's interval is from the profile likelihood wherever the normal one fails.
        """
        ends = wald_intervals(self._estimates, alpha)
        ends[-1] = self._uncertainty.ratio_interval(alpha)
        table = self._table.assign(lower=ends[:, 0], upper=ends[:, 1])
        return table[["estimate", "stderr", "lower", "upper", "fixed"]]

    def _statistic(self, key: str, words: str) -> Any:
        if key not in self._statistics:
            raise AttributeError(f"a fit by {self._method_title} has no {words}")
        return self._statistics[key]

    @property
    def _method_title(self) -> str:
        optimal = self._statistics.get("weighting") == "optimal"
        return "optimally weighted " * optimal + _METHODS[self.method]

    @property
    def llf(self) -> float:
        """The maximum of the log-likelihood. Like `aic` and `bic`, a fit by moments has none."""
        return self._statistic("llf", "likelihood, AIC or BIC")

    @property
    def overidentification(self) -> OveridentificationTest:
        """Whether the moments left over agree with the model; for optimal and simulated ones."""
        return OveridentificationTest(*self._statistic("overidentification", "such test"))

    @property
    def nobs(self) -> int:
        """The number of events, or of observed bins."""
        return observation_count(sequences_of(self.data))

    def _pictures(self) -> dict[str, Callable[[Any, Any], Figure]]:
        def correlogram(_: Fit, ax: Any) -> Figure:
            acf, fitted, stderr = (self._statistics[n] for n in ("acf", "fitted_acf", "acf_stderr"))
            return plotting.correlogram_figure(acf, fitted, stderr, self._heading()[0], ax)

        pictures = super()._pictures()
        return pictures if has_likelihood(self) else {"autocorrelation": correlogram, **pictures}

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with `nobs` as the sample's size."""
        return self.df_model * math.log(max(self.nobs, 1)) - 2 * self.llf

    def summary(self, alpha: float = 0.05) -> str:
        """The fit as text."""
        table = fit_table(in_brief(self.estimates(alpha), self._index), alpha)
        return with_notes(self._summary_lines(table, alpha), self.notes)

    def _heading(self) -> list[str]:
        lines = [f"{title_of(self.model)}, by {self._method_title}", describe(self.data)]
        statistics = self._statistics
        if has_likelihood(self):
            lines.append(f"log-likelihood {self.llf:.3f}   AIC {self.aic:.3f}   BIC {self.bic:.3f}")
        if self.method == "moments":
            lines.append(f"{statistics['acf'].size} lags, misfit {statistics['objective']:.4g}")
        return lines + [_LINES[key].format(*statistics[key]) for key in _LINES if key in statistics]

    def _repr_html_(self) -> str:
        title, *lines = self._heading()
        return markup.card(title, lines, as_html(self, self._index), notes=self.notes)

    def __repr__(self) -> str:
        score = f"llf={self.llf:.3f}" if has_likelihood(self) else f"by {self._method_title}"
        return f"<Fit: {self.model!r}, {score}{'' if self.converged else ', not converged'}>"


@lru_cache(maxsize=8)
def _labels(*names: str) -> pd.Index:
    """pandas takes as long to index a few strings as a small fit's search takes."""
    return pd.Index(names, dtype="str")


def build_fit(
    index: ParameterIndex,
    values: Array,
    covariance: Array | None,
    data: Data,
    *,
    method: str,
    stationary: bool,
    statistics: dict[str, Any],
    remedy: str | None = None,
    alarms: Sequence[str] = (),
    notes: Sequence[str] = (),
    headroom: Array | float = np.nan,
    template: Hawkes | None = None,
    stderr: Array | None = None,
) -> Fit:
    """The one way from an estimator's solution to a `Fit`.

    `values` are θ and then the branching ratio, and `covariance` covers the free ones.
    `stderr` takes the place of a covariance that is too large to keep.
    A `remedy` says that the search did not converge. `alarms` are notes that also warn.
    `template` is the model as it was given, if the index's has had its marks' law filled in.
    """
    model = index.build(values[:-1])
    if remedy:
        alarms = [
            f"The fit of {title_of(model)} did not converge, so the estimates may not be the best "
            f"ones and their errors are unreliable. {remedy}, or fix some parameters.",
            *alarms,
        ]
    alarms = [*hook_faults(model, data), *baseline_cautions(model, sequences_of(data)), *alarms]
    for alarm in alarms:
        warn(alarm, FitWarning)
    if stderr is None:
        stderr = np.full(1, np.nan) if covariance is None else np.sqrt(covariance.diagonal())
    return Fit(
        model=model,
        data=data,
        method=method,
        converged=not remedy,
        _remarks=(*alarms, *notes, *part_notes(model, template or model, data)),
        _ratio_intervals={},
        _statistics=statistics,
        _template=template or index.model,
        _stationary=stationary,
        _estimates=estimate_table(index, values, stderr, headroom, stationary),
        _covariance=None if covariance is None else covariance[:-1, :-1],
    )
