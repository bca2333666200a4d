"""A forecast, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer import plotting
from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.region import coordinate_names
from hawkes_infer.data.sequences import Record, event_count
from hawkes_infer.data.units import UNITS, as_duration, dates_after
from hawkes_infer.forecasting.futures import Replay
from hawkes_infer.forecasting.scores import NumberTest, number_test, outcome
from hawkes_infer.results.text import with_notes
from hawkes_infer.support.arrays import Array, finite_number, finite_vector
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.runtime.paths import write_whole
from hawkes_infer.support.runtime.warn import warn
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class Forecast(Immutable):
    """What `forecast` returns. An exploded path keeps what it drew, and is infinite after that.

    The simulated events are not stored. A method that needs them draws the same ones again.

    Attributes
    ----------
    counts
        Each path's number of events; inf if it exploded.
    counts_by_type
        With types, a column of those for each; otherwise None.
    waiting_times
        Each path's time to its first event; inf if it has none.
    next_types
        With types, that of each path's first event, which is missing if it has none. Otherwise
        None.
    largest_marks
        For a marked model, each path's largest magnitude; −inf if it has no event. Otherwise None.
    exploded
        How many paths passed `max_events`.
    start, start_date
        Where the forecast begins: the end of the data's window or of its last tick, and its date if
        the data have one.
    notes
        Sentences on what limits the forecast, and then the notes of the fit or posterior.
    """

    counts: Array
    counts_by_type: pd.DataFrame | None
    waiting_times: Array
    next_types: pd.Series | None
    largest_marks: Array | None
    exploded: int
    horizon: float
    start: float
    start_date: pd.Timestamp | None
    notes: tuple[str, ...]
    _fan: Array  # (levels, steps + 1) quantiles of the running count
    _history: Record
    _shown: float  # the horizon, or the first part of an infinite one
    _title: str
    _replay: Replay

    def __init__(self, **parts: Any) -> None:
        self._set(**parts)

    @property
    def final_sizes(self) -> Array:
        """Each path's count with the events already seen, history included."""
        seen = self._history.history
        earlier = np.nansum(seen) if isinstance(self._history, Counts) else seen.size
        return self.counts + event_count([self._history]) + earlier

    def quantile(self, q: Any) -> Any:
        """Of the count."""
        return whole_quantile(self.counts, q)

    def waiting_quantile(self, q: Any) -> Any:
        """Of the time to the next event; inf if that lies beyond the horizon."""
        return whole_quantile(self.waiting_times, q)

    def probability_above(self, magnitude: float) -> float:
        """The chance of at least one event of this magnitude or more."""
        return float(np.mean(self._largest() >= finite_number(magnitude, "magnitude") - 1e-9))

    def _largest(self) -> Array:
        if self.largest_marks is None:
            raise ValueError("this model has no magnitudes; fit one with marks, such as etas")
        return self.largest_marks

    def count_above(self, magnitude: float) -> Array:
        """Each path's number of events of this magnitude or more; inf if it exploded."""
        counts, is_whole = self._tallies([finite_number(magnitude, "magnitude")], [self.horizon])
        return np.where(is_whole[0], counts[0, 0], np.inf)

    def _tallies(self, magnitudes: Any, horizons: Any) -> tuple[Array, Array]:
        """Counts as (horizons, magnitudes, paths), and which paths are whole up to each horizon."""
        self._largest()
        if min(magnitudes) < self._replay.lowest - 1e-6:
            raise ValueError(
                f"the model has no events below magnitude {self._replay.lowest:g}, so it cannot "
                f"count those from {min(magnitudes):g}; choose a higher magnitude"
            )
        ends = self.start + np.array(horizons) * (1 + 1e-12)
        counts, whole = [], []
        for paths in self._replay():
            tally = partial(np.bincount, minlength=paths.exploded.size)
            owners = paths.owners
            are_large = [paths.marks >= magnitude - 1e-9 for magnitude in magnitudes]
            are_due = [paths.times <= end for end in ends]
            counts.append([[tally(owners[due & large]) for large in are_large] for due in are_due])
            whole.append((paths.complete_until > ends[:, None]) | np.isinf(paths.complete_until))
        return np.concatenate(counts, axis=-1), np.concatenate(whole, axis=-1)

    def table(self, magnitudes: Any = None, horizons: Iterable[Any] | None = None) -> pd.DataFrame:
        """The 5, 50 and 95% points of the count, and the chance of any, above each magnitude.

        By default the magnitudes are the lowest and the whole ones from there to 7. The horizons
        are those of a day, a week and 30 days that the forecast covers, and then its own.
        """
        unit, lowest = self._history.unit, self._replay.lowest
        if magnitudes is None:
            self._largest()
            magnitudes = np.r_[lowest, np.arange(np.floor(lowest + 1e-6) + 1, 7.5)[:10]]
        if horizons is None:
            usual = [n * UNITS["day"] / UNITS[unit] for n in (1, 7, 30)] if unit in UNITS else []
            lengths = [*(span for span in usual if span < self.horizon * (1 - 1e-9)), self.horizon]
        else:
            lengths = [as_duration(span, "a horizon", unit) for span in horizons]
        magnitudes = finite_vector(np.atleast_1d(magnitudes), "magnitudes")
        if not (magnitudes.size and lengths) or max(lengths) > self.horizon * (1 + 1e-9):
            raise ValueError(
                f"give some magnitudes, and horizons up to the forecast's {self.horizon:g}"
            )
        counts, is_whole = self._tallies(magnitudes, lengths)
        ends = whole_quantile(np.where(is_whole[:, None], counts, np.inf).T, [0.05, 0.5, 0.95]).T
        rows = np.dstack([ends, np.mean(counts > 0, axis=-1)]).reshape(-1, 4)
        index = pd.MultiIndex.from_product([lengths, magnitudes], names=["horizon", "magnitude"])
        return pd.DataFrame(rows, index, ["lower", "median", "upper", "chance"])

    def catalogues(self) -> pd.DataFrame:
        """The simulated events, with their `path` and `time`, and any `date`, `mark` and `type`.

        With space they also have their `longitude` and `latitude`, or `x` and `y`.
        """
        kept = np.minimum(self.counts, self._replay.futures.cap).sum()
        require_memory(100 * kept, f"a table of {kept:.2g} events", "lower paths (--paths)")
        batches, history = list(self._replay()), self._history
        sizes = np.concatenate([np.diff(paths.offsets) for paths in batches])
        times = np.concatenate([paths.times for paths in batches])
        columns = {"path": np.repeat(np.arange(sizes.size), sizes), "time": times}
        if history.origin is not None:
            columns["date"] = dates_after(history.origin, times, history.unit)
        if self.largest_marks is not None:
            columns["mark"] = np.concatenate([paths.marks for paths in batches])
        if self.next_types is not None:
            codes = np.concatenate([paths.codes for paths in batches])
            columns["type"] = pd.Categorical.from_codes(codes, self.next_types.cat.categories)
        if (region := self._replay.region) is not None:
            locations = np.vstack([paths.locations for paths in batches])
            columns.update(zip(coordinate_names(region), locations.T, strict=True))
        if self.exploded:
            words = f"{self.exploded:,} catalogues exploded, and hold only their first events"
            warn(words, RuntimeWarning)
        return pd.DataFrame(columns)

    def to_csep(self, path: str | Path, *, longitude: float = 0.0, latitude: float = 0.0) -> None:
        """Write the catalogues in the form that pyCSEP's `load_catalog_forecast` reads.

        Every event is at a depth of 0. Without space, all are at the one given point, which must
        lie in the region of any test.
        """
        self._largest()
        if self.start_date is None:
            raise ValueError("pyCSEP needs dates; give the events an origin and a unit")
        region = self._replay.region
        if region is not None and (longitude or latitude or not region.degrees):
            raise ValueError(
                "with space the events keep their own locations, which must be in degrees"
            )
        events = self.catalogues()
        dates = pd.to_datetime(events["date"], utc=True)  # one without a zone is taken as UTC
        utc = dates.dt.tz_convert(None).to_numpy("datetime64[us]")
        columns = {
            "lon": events.get("longitude", finite_number(longitude, "longitude")),
            "lat": events.get("latitude", finite_number(latitude, "latitude")),
            "mag": events["mark"].round(6),
            "time_string": utc.astype(str),
            "depth": 0.0,
            "catalog_id": events["path"],
            "event_id": events.index.astype(str),
        }
        # An empty catalogue is a row with its number alone.
        empty = np.setdiff1d(np.arange(self.counts.size), events["path"])
        table = pd.concat([pd.DataFrame(columns), pd.DataFrame({"catalog_id": empty})])
        table = table.sort_values("catalog_id", kind="stable")
        write_whole(Path(path), table.to_csv(index=False, lineterminator="\n").encode())

    def score(self, observed: Record | int, *, above: float | None = None) -> NumberTest:
        """The number test against what then happened: data that cover the horizon, or their count.

        With `above`, only events of that magnitude or more are counted.
        """
        counts = self.counts if above is None else self.count_above(above)
        return number_test(counts, self._outcome(observed, above)[1].sum())

    def _outcome(self, observed: Record | int, above: float | None = None) -> tuple[Array, Array]:
        lowest = self._replay.lowest if above is None else above
        return outcome(observed, self._history, self.start, self.horizon, lowest)

    def _cells(self) -> pd.DataFrame:
        rows = {"events": self.quantile(LEVELS)}
        if self.counts_by_type is not None:
            for label, counts in self.counts_by_type.items():
                rows[f"  of type {printable(label)}"] = whole_quantile(counts.to_numpy(), LEVELS)
        if self.horizon == np.inf:
            rows["final size"] = whole_quantile(self.final_sizes, LEVELS)
        rows["wait for the next"] = self.waiting_quantile(LEVELS)
        table = pd.DataFrame(rows, index=[f"{level:.0%}" for level in LEVELS]).T
        cells = table.map(lambda value: f"{value:,.0f}" if value >= 1e4 else f"{value:.4g}")
        too_late = "never" if self.horizon == np.inf else f"> {self.horizon:.4g}"
        cells.iloc[-1] = cells.iloc[-1].replace("inf", too_late)
        return cells

    def _words(self) -> tuple[str, str]:
        chance = f"The chance of at least one event is {np.mean(self.counts > 0):.1%}."
        return f"{self._title}, with {self.counts.size:,} paths", chance

    def summary(self) -> str:
        """The quantiles of the count and of the wait, and the notes, as text."""
        title, chance = self._words()
        cells = self._cells().to_string(col_space=8)
        return with_notes([title, "", cells, "", chance], self.notes)

    def _repr_html_(self) -> str:
        title, chance = self._words()
        return markup.card(title, [chance], markup.table(self._cells()), notes=self.notes)

    def plot(self, observed: Record | int | None = None) -> Figure:
        """A fan of the running count after the recent past, and the distribution of the total.

        `observed` adds what then happened, as in `score`.
        """
        history = self._history
        since = max(-self._shown, history.start - self.start)
        if isinstance(history, Counts):  # each bin's events are drawn at its end
            times = history.start + history.width * np.arange(1, len(history) + 1)
            sizes = np.nansum(table_of(history), axis=1)
        else:
            times, sizes = history.times, np.ones(len(history))
        is_recent = times - self.start > since
        recent = times[is_recent] - self.start, sizes[is_recent]
        unit = f"{history.unit}s" if history.unit else "time"
        later = None if observed is None else self._outcome(observed)
        return plotting.forecast_figure(
            *recent, since, self._shown, self._fan, self.counts, unit, self._title, later
        )

    def __repr__(self) -> str:
        return str(self.summary())


def replay_of(ahead: Forecast) -> Replay:
    return ahead._replay


def whole_quantile(values: Array, q: Any) -> Any:
    """Always one of the values, so that counts stay whole and infinities stay out of sums."""
    return np.quantile(values, q, axis=0, method="inverted_cdf")
