"""A baseline that follows other measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import Record, window_of
from hawkes_infer.data.units import as_times, is_date, offset_of
from hawkes_infer.model import priors
from hawkes_infer.model.baselines.base import (
    LEVEL_MEANING,
    Baseline,
    BaselineFamily,
    as_origin,
    clock_of,
    log_linear_profiles,
)
from hawkes_infer.model.baselines.panels import PanelFamily
from hawkes_infer.model.kinds import KINDS, WEIGHT, Kind
from hawkes_infer.model.parameters import Parameter, shape_of
from hawkes_infer.model.part import computed
from hawkes_infer.support.arrays import Array, finite_vector
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.warn import warn
from hawkes_infer.support.text.plain import listing, printable

# In standard deviations. Further out, the level at x = 0 may be beyond floating point.
_FURTHEST_MEAN = 200
_FAR_LONGER = 3  # times the longest other row, for which the last row may hold without a warning
# A log of states has at least so many rows, and its median row lasts at least so many ticks.
_ROWS_OF_A_LOG = 20
_TICKS_A_ROW = 1000
_WORKING_WEEK = 5  # rows, so many of which span the same time in a table of business days too


def tie_margin(times: Array, rows: Array) -> Array:
    """How far a shift between two clocks may round each time from a row that it ties with."""
    return 4 * np.spacing(np.maximum(np.abs(times), abs(rows[0])))


def is_regular(times: Array) -> bool:
    """Whether most of these rows follow a timetable, so that events cannot have made them."""
    spans = times[_WORKING_WEEK:] - times[:-_WORKING_WEEK]
    if not spans.size:
        return False
    return bool(np.isclose(spans, np.median(spans), rtol=1e-4, atol=0).mean() > 0.5)


class Table:
    """Sorted times, which are dates until data give them a clock, and (columns, rows) of values.

    `means` and `spreads` are those of the first table, and stay when its future is added.
    """

    def __init__(self, frame: pd.DataFrame, first: "Table | None" = None) -> None:
        self.frame = frame
        self.values = np.ascontiguousarray(frame.to_numpy(float).T)
        self.means: Array = first.means if first else self.values.mean(axis=1)
        self.spreads: Array = first.spreads if first else self.values.std(axis=1)

    @cached_property
    def times(self) -> Array:
        return self.frame.index.to_numpy(float)

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        names = [f"beta[{printable(name)}]" for name in self.frame.columns]
        return dict(zip(names, map(_per_spread, self.spreads), strict=True))

    def rows_before(self, times: Array) -> Array:
        """The row that held just before each time; or the first, if none did."""
        return np.maximum(self.times.searchsorted(times - tie_margin(times, self.times)) - 1, 0)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "kinds"}


def _per_spread(spread: float) -> Kind:
    """The kind of a coefficient on a column, which does not depend on the column's unit."""
    unit = 1 / (spread or 1.0)
    return replace(
        KINDS["coefficient"],
        limits=lambda _: (-30 * unit, 30 * unit),
        prior=lambda *_: priors.normal(unit),
        unit=lambda _: unit,
    )


def _checked_frame(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame | pd.Series) or table.empty:
        raise ValueError("covariates must be a data frame indexed by time, with a column for each")
    frame = table.to_frame(table.name or "x") if isinstance(table, pd.Series) else table
    names = list(map(str, frame.columns))
    if len(set(names)) < len(names) or frame.index.has_duplicates:
        raise ValueError("the covariates repeat a column's name or a row's time; keep one of each")
    columns = {}
    for name, (_, column) in zip(names, frame.items(), strict=True):
        if column.dtype.kind not in "biuf":
            raise ValueError(
                f"the covariate '{printable(name)}' holds {column.dtype}, not numbers; make the "
                "times the index with set_index, and categories columns with pd.get_dummies"
            )
        columns[name] = finite_vector(column.to_numpy(float, na_value=np.nan), printable(name))
    return pd.DataFrame(columns, _row_times(frame.index)).sort_index()


def _row_times(index: pd.Index) -> pd.DatetimeIndex | Array:
    """A period or an interval counts from its start."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.IntervalIndex):
        index = index.left
    if not (isinstance(index, pd.DatetimeIndex) or is_date(index[0])):
        return finite_vector(index, "the index")
    if (dates := pd.to_datetime(index)).hasnans:
        raise ValueError("a row of the covariates has no date; give it one, or drop it")
    return dates


class CovariatesFamily(PanelFamily):
    formula = "μ(t) = μ₀ exp Σₖ βₖ xₖ(t), for the covariates x"
    meanings = LEVEL_MEANING
    other_meaning = (
        "per unit of this covariate",
        "βₖ; one unit more multiplies the baseline by exp βₖ",
    )
    title = "baseline with covariates"
    is_stepwise = True

    def __init__(self, part: "Covariates") -> None:
        super().__init__(part)
        self.table = part._table
        self.centre = self.table.means
        self.kinds = {"level": WEIGHT, **self.table.kinds}

    def arguments(self) -> dict[str, Any]:
        values = {str(n): v for n, v in self.part.beta.items() if v is not None}
        given = {"table": self.table.frame, "level": self.part.level, "beta": values or None}
        given |= {"origin": self.origin, "per_type": self.part.per_type or None}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def needs_data(self) -> bool:
        return isinstance(self.table.frame.index, pd.DatetimeIndex)

    def on_clock(self, sequences: Sequence[Record], origin: pd.Timestamp | None) -> Baseline:
        clock = clock_of(sequences, origin if self.origin is None else self.origin)
        times = as_times(self.table.frame.index, "a covariate's time", clock)
        table = Table(self.table.frame.set_axis(times))
        return replaced(self.part, _table=table, origin=clock.origin)

    @computed
    def known_until(self) -> float:
        """The last row is taken to be known for as long as the median row holds."""
        times = self.table.times
        return float(times[-1] + (np.median(np.diff(times)) if times.size > 1 else 0.0))

    def with_future(self, table: Any, data: Record) -> Baseline:
        future, past = _checked_frame(table), self.table.frame
        if missing := [name for name in past if name not in future]:
            raise ValueError(f"the covariates' future lacks the column {listing(missing)}")
        clock = clock_of([data], data.origin if self.origin is None else self.origin)
        future = future[past.columns].set_axis(as_times(future.index, "a covariate's time", clock))
        now = window_of(data)[1] + offset_of(data, clock.origin)
        if future.index[0] > now:
            for words in self.extensions(now, future.index[0]):
                warn(words, RuntimeWarning)
        frame = pd.concat([past[past.index < future.index[0]], future])
        return replaced(self.part, _table=Table(frame, self.table))

    def panels(self, first: float, last: float) -> float:
        return float(self.edges(first, last).size)

    def edges(self, first: float, last: float) -> Array:
        times = self.table.times
        return times[slice(*times.searchsorted((first, last)))]

    def profiles(self, shape: Array, times: Array, derivatives: bool = False) -> Array:
        columns = self.table.values[:, self.table.rows_before(times)]
        return log_linear_profiles(shape, columns, derivatives)

    def require_window(self, start: float, end: float) -> None:
        if (first := self.table.times[0]) > start + 1e-9 * (end - start):
            raise ValueError(
                f"the covariates begin at time {first:g}, after the window's start at {start:g}; "
                "add an earlier row, or start the window later"
            )

    def extensions(self, start: float, end: float) -> list[str]:
        times = self.table.times
        # Two rows mark one change, which may well last.
        if times.size < 3 or end - times[-1] <= _FAR_LONGER * (longest := np.diff(times).max()):
            return []
        return [
            f"The covariates end at time {times[-1]:.10g}, so their last row is held until "
            f"{end:.10g}, though no other holds for over {longest:.3g}. Add the missing rows, or "
            "repeat the last one at the end if it does hold for so long."
        ]

    @computed
    def measured_at(self) -> Array:
        return self.table.times

    def for_ticks(self, width: float) -> BaselineFamily:
        """On a fine clock, a log of states counts from one tick later, as its events made it."""
        times = self.table.times
        if times.size < _ROWS_OF_A_LOG or is_regular(times):
            return self
        if np.median(np.diff(times)) < _TICKS_A_ROW * width:
            return self
        later = Table(self.table.frame.set_axis(times + width), self.table)
        return CovariatesFamily(replaced(self.part, _table=later))


class Covariates(Baseline):
    """μ(t) = level × exp(βᵀx(t)), for measurements x such as the weather or a schedule.

    Parameters
    ----------
    table
        A data frame with a column for each covariate, indexed by times or dates. Each row holds
        from just after its time until the next, so an event at a row's own time sees the row
        before. The last holds to the end of the window, with a warning if that is far longer than
        any other does. `forecast` asks for their future.
    level
        The rate where all covariates are 0.
    beta
        A list in the columns' order, or a dictionary by their names.
    origin
        The date from which an index of numbers counts; by default each sequence's own.
    per_type
        Estimate β for each type of event, rather than one for all.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> rain = pd.DataFrame({"rain": [0, 1]}, index=[0, 3])
    >>> model = hi.Hawkes(hi.Exponential(0, 1), hi.Covariates(rain, level=2, beta=[1]))
    >>> hi.intensity(model, hi.Events([], end=5), [1, 4]).round(4)
    array([2.    , 5.4366])
    """

    level: Parameter
    origin: Any
    per_type: bool
    _table: Table
    _family = CovariatesFamily

    def __init__(
        self,
        table: Any,
        *,
        level: Parameter = None,
        beta: Any = None,
        origin: Any = None,
        per_type: bool = False,
    ) -> None:
        self._table = Table(_checked_frame(table))
        self.origin, self.per_type = as_origin(origin), bool(per_type)
        names = list(self._table.frame)
        if isinstance(beta, Mapping | pd.Series):
            given = {str(name): value for name, value in beta.items()}
        else:
            size = (len(beta),) if isinstance(beta, list | tuple) else shape_of(beta)[:1]
            if beta is not None and size != (len(names),) and (size or len(names) > 1):
                raise ValueError(f"beta needs an entry for each of {listing(names)}")
            given = {name: beta[k] if size else beta for k, name in enumerate(names)}
        if unknown := given.keys() - names:
            raise ValueError(
                f"beta names {listing(sorted(unknown))}, but the columns are {listing(names)}"
            )
        for name, mean, spread in zip(names, self._table.means, self._table.spreads, strict=True):
            if given.get(name) is None and not abs(mean) < _FURTHEST_MEAN * spread:
                raise ValueError(
                    f"the covariate '{printable(name)}' hardly varies beside its mean of {mean:g}; "
                    "subtract that mean, or leave the column out if it is constant"
                )
        super().__init__(level, *map(given.get, names))

    @property
    def table(self) -> pd.DataFrame:
        return self._table.frame.copy()

    @property
    def beta(self) -> dict[str, Parameter]:
        """By the columns' names."""
        pairs = zip(self._table.frame, self._table.kinds, strict=True)
        return {column: getattr(self, name) for column, name in pairs}
