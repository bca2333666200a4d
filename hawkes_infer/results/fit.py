"""The result of a fit, and what it shares with a posterior."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from hawkes_infer import plotting
from hawkes_infer.data.sequences import describe, observation_count, sequences_of
from hawkes_infer.diagnostics.notes.common import data_notes, misfit_notes, ratio_notes
from hawkes_infer.model.hawkes import Hawkes, estimated_law, title_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.block_surface import BlockSurface
from hawkes_infer.results.curves import Among, band_by_errors, checked_lags, links_by_errors
from hawkes_infer.results.draws import plausible_models
from hawkes_infer.results.estimates import RATIO, Estimates, intervals, normal_quantile
from hawkes_infer.results.surface import Surface, fitted_likelihood
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.immutable import Immutable, replaced
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import Text, counted, for_console, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 6  # types, up to which a summary has a row for each parameter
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


class WindowOffspring(NamedTuple):
    estimate: float
    lower: float
    upper: float

    def in_words(self) -> str:
        ends = "" if math.isnan(self.lower) else f" ({self.lower:.3g} to {self.upper:.3g})"
        return f"In the window an event has on average {self.estimate:.3g}{ends} direct offspring."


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

    def _score(self) -> Score:
        raise NotImplementedError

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

    def _pictures(self) -> dict[str, Callable[[Any, Any], Any]]:
        return plotting.PICTURES

    def to_sparse(self) -> Any:
        """The branching matrix as a SciPy sparse array; [i, j] is what type j does to type i."""
        return sparse.csr_array(self.model.branching_matrix.to_numpy())


class Score(NamedTuple):
    """What `compare` may rank by, the default first. Only results of one `basis` compare."""

    criteria: tuple[str, ...]
    basis: Any = None
    objective: float = np.nan
    penalised: float = np.nan


class Fit(Result):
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
    # By alpha, once computed. A fit from the first release has None, and keeps its own intervals.
    _ratio_intervals: dict[str, tuple[float, float]] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_table" in state:  # from a saved file, or an older pickle
            state["_estimates"] = Estimates.of_frame(state.pop("_table"))
        self._set(**state)

    def _matches_its_model(self) -> bool:
        index, table = ParameterIndex(self.model, self.model.types), self._estimates
        values = dict(zip(index.names, index.values, strict=True))
        own = [values.get(name, np.nan) for name in table.names[:-1]]
        return np.allclose(own, table.estimate[:-1], rtol=1e-9, atol=0)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_surface"}

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Sentences on anything that limits the result.

        They cover boundaries, parameters that the data do not determine, stationarity, residuals
        that reject the model, a cycle, a drift, empty stretches, the clock, ties and a guessed
        window.
        """
        ratio = self._estimates.estimate[-1]
        found = ratio_notes(self.model, ratio, *self._ratio_interval(0.05))
        if self.method == "likelihood" and self.df_model:
            found += misfit_notes(self.model, self._template, self.data)
        return tuple(dict.fromkeys([*self._remarks, *found, *data_notes(self.data)]))

    @cached_property
    def _surface(self) -> Any:
        if self.method != "likelihood":
            raise ValueError(f"a fit by {self._method_title} has no likelihood; use estimates()")
        if not self._is_by_blocks:
            return Surface(*self._request, self.model, self.data)
        template, sequences = self._request[0], sequences_of(self.data)
        likelihood, theta = fitted_likelihood(template, self.model, sequences), self._index.values
        return BlockSurface(
            likelihood,
            theta,
            self._statistics["strengths"],
            sequences,
            estimated_law(template, sequences),
        )

    @property
    def _is_by_blocks(self) -> bool:
        return "strengths" in self._statistics

    @property
    def _index(self) -> ParameterIndex:
        return ParameterIndex(self.model, self.model.types)

    def _among(self) -> Among:
        if self._is_by_blocks:
            return lambda positions, target: self._surface.covariance.among(positions, [target])
        free = ParameterIndex(self._request[0], self.model.types).free
        if self._covariance is None:
            return lambda positions, _: np.full((positions.size,) * 2, np.nan)
        # What is fixed, or has no error, takes the last row, which is 0.
        rows, padded = (
            np.where(free, free.cumsum() - 1, -1),
            np.pad(np.nan_to_num(self._covariance), (0, 1)),
        )
        return lambda positions, _: padded[np.ix_(rows[positions], rows[positions])]

    def kernel_band(self, lags: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The kernel's `estimate` at each lag, with the `lower` and `upper` end of its interval.

        With types the table has these for each source and target. The band holds lag by lag, and
        takes as known whatever has no standard error.
        """
        return band_by_errors(self._index, self._among(), checked_lags(lags, self.data), alpha)

    def links(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each link's `source`, `target` and mean `offspring`, with errors; strongest first."""
        return links_by_errors(self._index, self._among(), alpha)

    def _ratio_interval(self, alpha: float) -> tuple[float, float]:
        """The normal interval where that holds, and otherwise the profile likelihood's."""
        normal, known = (
            intervals(self._estimates.rows(np.array([-1])), alpha).to_numpy()[0],
            self._ratio_intervals,
        )
        is_held = self._stationary and self._estimates.estimate[-1] > 1 - 1e-4
        if known is None or self.method != "likelihood" or is_held or self._is_by_blocks:
            return normal[0], normal[1]
        if (key := repr(float(alpha))) not in known:
            surface, z = self._surface, normal_quantile(alpha)
            stands = surface.ratio_is_known or surface.is_normal(normal, z)
            known[key] = (normal[0], normal[1]) if stands else surface.ratio_interval(z)
        return known[key]

    def profile_interval(self, name: str, alpha: float = 0.05) -> tuple[float, float]:
        """The values of a parameter, or of "branching_ratio", that a likelihood-ratio test accepts.

        An end that the data do not fix is the end of the parameter's range, such as 0 or infinity.
        """
        one_of(name, "name", [*self._free.names, RATIO])
        if self._is_by_blocks:
            raise ValueError("profiles do not support Flexible, or so many links; use estimates()")
        surface, z = self._surface, normal_quantile(alpha)
        if name != RATIO:
            return surface.parameter_interval(surface.index.names.index(name), z)
        ratio = self.model.branching_ratio
        return (ratio, ratio) if surface.ratio_is_known else surface.ratio_interval(z)

    def offspring_in_window(self, alpha: float = 0.05) -> WindowOffspring:
        """The branching ratio for the window's lags and the marks seen, which is always finite."""
        value, gradient = self._surface.ratio(self._surface.best, in_window=True)
        reach = (
            normal_quantile(alpha)
            * (self._surface.spread(gradient) or np.nan)
            / (2 * math.sqrt(value) or 1.0)
        )
        return WindowOffspring(
            value, *(np.maximum(math.sqrt(value) + np.array([-reach, reach]), 0) ** 2).tolist()
        )

    @property
    def _request(self) -> tuple[Hawkes, bool]:
        """The model and the value of `stationary` with which to fit again."""
        return replaced(self._template, types=self.model.types), self._stationary

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[list[Hawkes], list[str]]:
        if self.method != "likelihood":
            note = f"A fit by {self._method_title} takes the parameters as known"
            return [self.model], [f"{note}; method='likelihood' allows for their uncertainty."]
        note = "The parameters' uncertainty comes from the fit's normal approximation"
        if len(held := self.bse.index[self.bse.isna()]):
            note += f", which has none for {listing(held)}"
        if self._is_by_blocks:
            return self._surface.models(count, rng, self._stationary), [f"{note}."]
        return plausible_models(self._surface, count, rng), [f"{note}."]

    def _score(self) -> Score:
        if "llf" in self._statistics:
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

    @property
    def _free(self) -> Estimates:
        return self._estimates.rows(np.flatnonzero(~self._estimates.fixed[:-1]))

    def _column(self, name: str) -> pd.Series:
        free = self._free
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
    def df_model(self) -> Any:
        """The number of parameters that AIC counts; for `Flexible`, the effective number."""
        count = self._statistics.get("parameters", len(self._free.names))
        return int(count) if count == int(count) else count

    @property
    def df_resid(self) -> Any:
        """`nobs` less `df_model`."""
        return self.nobs - self.df_model

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
        if self._covariance is None:
            raise ValueError("this fit has too many parameters for a covariance matrix")
        return pd.DataFrame(self._covariance.copy(), self.params.index, self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for `params` at the level 1 − alpha, within each parameter's bounds."""
        return intervals(self._free, alpha)

    def estimates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Every parameter and the branching ratio, with standard errors and intervals.

        The ratio's interval is from the profile likelihood wherever the normal one fails.
        """
        table, ends = self._table, intervals(self._estimates, alpha)
        ends.iloc[-1] = self._ratio_interval(alpha)
        return pd.concat([table[["estimate", "stderr"]], ends, table["fixed"]], axis=1)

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

    def _pictures(self) -> dict[str, Callable[[Any, Any], Any]]:
        def correlogram(_: Any, ax: Any) -> Any:
            acf, fitted, stderr = (self._statistics[n] for n in ("acf", "fitted_acf", "acf_stderr"))
            title = f"{title_of(self.model)}, by {self._method_title}"
            return plotting.correlogram_figure(acf, fitted, stderr, title, ax)

        own: dict[str, Any] = {} if has_likelihood(self) else {"autocorrelation": correlogram}
        return own | super()._pictures()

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
        lines = [
            f"{title_of(self.model)}, by {self._method_title}",
            *self._heading(),
            "",
            _formatted(in_brief(self.estimates(alpha), self._index), alpha),
            *link_lines(self, self._index, alpha),
        ]
        if self._ratio_intervals is not None and self.method == "likelihood":
            lines += ["", self.offspring_in_window(alpha).in_words()]
        return with_notes(lines, self.notes)

    def _heading(self) -> list[str]:
        if self.method == "likelihood":
            scores = f"log-likelihood {self.llf:.3f}   AIC {self.aic:.3f}   BIC {self.bic:.3f}"
            return [describe(self.data), scores]
        lines = [describe(self.data)]
        statistics = self._statistics
        if self.method == "moments":
            lines.append(f"{statistics['acf'].size} lags, misfit {statistics['objective']:.4g}")
        return lines + [
            w.format(*statistics[key]) for key, w in _LINES.items() if key in statistics
        ]

    def _repr_html_(self) -> str:
        title = f"{title_of(self.model)}, by {self._method_title}"
        return markup.card(title, self._heading(), as_html(self, self._index), notes=self.notes)

    def __repr__(self) -> str:
        score = f"llf={self.llf:.3f}" if hasattr(self, "llf") else f"by {self._method_title}"
        return f"<Fit: {self.model!r}, {score}{'' if self.converged else ', not converged'}>"


def template_of(result: Result) -> Hawkes:
    """The model as it was given, with parameters left out."""
    return result._template


def has_likelihood(result: Result) -> bool:
    return result.method in ("likelihood", "sampling")


@lru_cache(maxsize=8)
def _labels(*names: str) -> pd.Index:
    """pandas takes as long to index a few strings as a small fit's search takes."""
    return pd.Index(names, dtype="str")


def with_notes(lines: list[str], notes: Iterable[str]) -> Text:
    wrapped = [textwrap.fill(n, 96, initial_indent="- ", subsequent_indent="  ") for n in notes]
    return Text(for_console("\n".join([*lines, *([""] if wrapped else []), *wrapped])))


def in_brief(estimates: pd.DataFrame, index: ParameterIndex) -> pd.DataFrame:
    """With each pair of types as 'source → target'; or of very many types, only what they share."""
    if index.labels is None:
        return estimates
    if index.dimension <= _MOST_SHOWN:
        return estimates.rename(
            index=dict(
                zip(index.names, index.names_of(index.listed | True, arrows=True), strict=True)
            )
        )
    is_shared = np.zeros(index.size, dtype=bool)
    for own, attribute, positions in index.entries.values():
        is_shared[positions] = positions.ndim == len(own.axes(attribute))
    return estimates[estimates.index.isin([*index.names_of(is_shared), RATIO])]


def as_html(result: Any, index: ParameterIndex) -> str:
    """The estimates, and with types the strongest links."""
    table = in_brief(result.estimates(), index).rename(index={RATIO: "branching ratio"})
    if "fixed" in table:
        table.index = [name + " (fixed)" * row for name, row in table.pop("fixed").items()]
    pieces = markup.table(table.drop(columns="mean", errors="ignore"))
    if index.labels is not None:
        links, most = result.links(), 3 * _MOST_SHOWN
        words = "Each link reads source → target, with the direct offspring of one event."
        words += f" These are the strongest {most} of {len(links):,}." * (len(links) > most)
        pieces += markup.element("p", words) + markup.table(links.iloc[:most, 2:])
    return pieces


def link_lines(result: Any, index: ParameterIndex, alpha: float) -> list[str]:
    """For a summary whose table does not show each link's offspring."""
    if index.labels is None or (
        index.dimension <= _MOST_SHOWN and index.kernel.family.knots is None
    ):
        return []
    table, shown = result.links(alpha), 2 * _MOST_SHOWN
    words = f"The {index.dimension:,} types have {counted(len(table), 'link')}."
    if table.empty:
        return ["", words]
    cells = (
        table.iloc[:shown, 2:]
        .rename_axis(None)
        .set_axis(["offspring", "std. error", *interval_headings(alpha)], axis=1)
    )
    words += f" These are the strongest {shown}; links() has them all." * (len(table) > shown)
    return ["", words, cells.to_string(col_space=11, float_format="{:.4g}".format, na_rep="–")]


def interval_headings(alpha: float) -> tuple[str, str]:
    return f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%"


def _formatted(estimates: pd.DataFrame, alpha: float) -> str:
    numbers = estimates.drop(columns="fixed")
    cells = numbers.map(lambda value: "–" if math.isnan(value) else f"{value:.5g}")
    cells.loc[estimates["fixed"], ["stderr", "lower", "upper"]] = "fixed", "", ""
    cells.columns = ["estimate", "std. error", *interval_headings(alpha)]
    cells = cells.rename(index={RATIO: "branching ratio"})
    return str(cells.to_string(col_space=11, max_rows=120))
