"""Counts in equal bins, given as such or made from event times."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer import plotting
from hawkes_infer.data.gaps import NO_GAPS, Hours, without_gaps
from hawkes_infer.data.units import Span, When, as_duration, as_origin, as_time, dates_after
from hawkes_infer.support.arrays import Array, finite_vector, read_only
from hawkes_infer.support.immutable import Immutable, replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.text import markup
from hawkes_infer.support.text.plain import counted, for_console, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from hawkes_infer.data.events import Events

_MOST_BINS = 200_000_000


class Counts(Immutable):
    """The number of events in each of a run of bins of equal `width`, the first from `start`.

    `values` has an entry for each bin. For several types it is (bins, types), or a data frame with
    a column for each. NaN is a bin that was not observed. `origin`, `unit`, `reading` and `notes`
    are as in `Events`.

    Attributes
    ----------
    labels
        The types, in the order of the columns; or None.
    history
        The counts before `start`, which `between` keeps. They excite but are not scored.
    gaps
        As in `Events`, from `Events.bin` or `read_counts`. A bin in a gap is NaN and excites
        nothing. Any other NaN excites by the count that the model expects for it.

    Examples
    --------
    >>> Counts([3, 0, 2], width=0.5).end
    1.5
    """

    values: Array
    labels: tuple[Any, ...] | None = None
    history: Array = read_only(np.empty(0, np.int64))
    width: float
    start: float
    origin: pd.Timestamp | None
    unit: str | None
    reading: dict[str, Any] | None = None
    notes: tuple[str, ...]
    gaps: Array = NO_GAPS
    _hours: Hours | None = None

    def __init__(
        self,
        values: ArrayLike,
        width: Span,
        *,
        start: When = 0.0,
        origin: When | None = None,
        unit: str | None = None,
    ) -> None:
        if isinstance(values, pd.DataFrame) or np.ndim(values) == 2:
            frame = pd.DataFrame(values)
            if frame.columns.has_duplicates or not frame.columns.size:
                raise ValueError("values needs a column for each type, each with its own name")
            table = [_checked(column, f"values[{label!r}]") for label, column in frame.items()]
            self._set(values=np.column_stack(table), labels=tuple(frame.columns.tolist()))
        else:
            self._set(values=_checked(values, "values"))
        self._set(history=self.values[:0], origin=as_origin(origin, unit), unit=unit, notes=())
        self._set(width=as_duration(width, "width", unit), start=as_time(start, "start", self))

    @property
    def end(self) -> float:
        return self.start + self.duration

    @property
    def duration(self) -> float:
        return self.width * len(self)

    def __len__(self) -> int:
        return len(self.values)

    def between(self, start: When, end: When) -> Counts:
        """The bins that begin from `start` and before `end`; all earlier ones become history."""
        start, end = as_time(start, "start", self), as_time(end, "end", self)
        first, last = (int(np.ceil((at - self.start) / self.width - 1e-6)) for at in (start, end))
        if not 0 <= first < last <= len(self):
            raise ValueError(
                f"[{start:g}, {end:g}] must hold the start of a bin, and lie within the "
                f"window [{self.start:g}, {self.end:g}]"
            )
        return replaced(
            self,
            values=self.values[first:last],
            history=np.concatenate([self.history, self.values[:first]]),
            start=self.start + self.width * first,
            notes=(),
            reading=None,
        )

    def to_frame(self) -> pd.DataFrame:
        """The columns time (each bin's start), date if there is an origin, and count.

        With types each bin has a row for each, and the column type names it.
        """
        starts = self.start + self.width * np.arange(len(self))
        times = np.repeat(starts, len(self.labels) if self.labels else 1)
        dates = {} if self.origin is None else {"date": dates_after(self.origin, times, self.unit)}
        types = {} if self.labels is None else {"type": list(self.labels) * len(self)}
        return pd.DataFrame({"time": times, **dates, **types, "count": self.values.ravel()})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Counts):
            return NotImplemented
        settings = "width", "start", "origin", "unit", "labels"
        arrays = ((getattr(self, n), getattr(other, n)) for n in ("values", "history", "gaps"))
        is_alike = all(getattr(self, name) == getattr(other, name) for name in settings)
        return is_alike and all(np.array_equal(a, b, equal_nan=True) for a, b in arrays)

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw the rate over time, on the Matplotlib axes `ax` if given, and return the figure."""
        return plotting.plot_counts(self, ax)

    def _repr_html_(self) -> str:
        first = self.values[:5].reshape(min(len(self), 5), -1)
        rows = pd.DataFrame(first, columns=list(self.labels or ["count"])).iloc[:, :12]
        return markup.card("Counts", [describe_counts(self)], markup.table(rows), notes=self.notes)

    def __hash__(self) -> int:
        return hash((self.width, self.start, len(self)))

    def __repr__(self) -> str:
        return for_console(f"<Counts: {describe_counts(self)}>")


def _checked(values: Any, name: str) -> Array:
    if isinstance(values, pd.Series) and pd.api.types.is_numeric_dtype(values):
        values = values.to_numpy(float, na_value=np.nan)
    given = np.asarray(values)
    unobserved = np.isnan(given) if given.dtype.kind == "f" else np.zeros(given.shape, bool)
    numbers = finite_vector(np.where(unobserved, 0, given) if unobserved.any() else values, name)
    if not numbers.size:
        raise ValueError("there are no bins; Counts needs at least one value")
    if not (good := is_count(numbers)).all():
        position = int(np.argmin(good))
        raise ValueError(
            f"{name}[{position}] is {numbers[position]:g}, but a count is a whole number that "
            "is not negative; correct that entry"
        )
    return np.where(unobserved, np.nan, numbers) if unobserved.any() else numbers.astype(np.int64)


def with_gaps(counts: Counts, gaps: Array, hours: Hours | None) -> Counts:
    """With NaN in each bin that overlaps a gap."""
    if not gaps.size and hours is None:
        return counts
    edges = counts.start + counts.width * np.arange(len(counts) + 1)
    is_cut = np.diff(without_gaps(edges, gaps)) < (1 - 1e-6) * counts.width
    if is_cut.all():
        raise ValueError("every bin overlaps a gap; choose narrower bins, or give no gaps or hours")
    values, notes = counts.values.astype(float), counts.notes
    if lost := int(np.nansum(values[is_cut])):
        notes += (f"Left out {counted(lost, 'event')} in bins that overlap a gap.",)
    values[is_cut] = np.nan
    return replaced(counts, values=values, gaps=gaps, _hours=hours, notes=notes)


def table_of(counts: Counts, labels: tuple[Any, ...] | None = None, history: bool = False) -> Array:
    """(bins, types), in the order of any `labels`. A type that the counts lack has none."""
    values = np.concatenate([counts.history, counts.values]) if history else counts.values
    table = values.reshape(len(values), -1)
    if labels is None or counts.labels in (None, labels):
        return table
    ordered = np.zeros((len(table), len(labels)), table.dtype)
    ordered[:, [labels.index(label) for label in counts.labels or ()]] = table
    return ordered


def unobserved_bins(counts: Counts) -> Array:
    """For each bin, whether any type's count is NaN."""
    return np.isnan(table_of(counts).sum(axis=1))


def describe_counts(counts: Counts) -> str:
    unit = f" {counts.unit}{'s' * (counts.width != 1)}" if counts.unit else ""
    events = counted(int(np.nansum(counts.values)), "event")
    words = f"{events} in {counted(len(counts), 'bin')} of {counts.width:g}{unit}"
    if unobserved := unobserved_bins(counts).sum():
        words += f", {unobserved:,} of them unobserved"
    if len(counts.history):
        words += f", after {len(counts.history):,} as history"
    return words if counts.labels is None else f"{words}, of the types {listing(counts.labels)}"


def is_count(numbers: Array) -> Array:
    return (numbers >= 0) & (numbers == np.floor(numbers)) & (numbers < 2.0**53)


def binned(
    events: Events, width: float, end: float, codes: Array | None, hours: Hours | None
) -> Counts:
    """In the whole bins up to `end`. Given the events' `codes`, each type is counted apart."""
    times, start, labels = events.times, events.start, events.labels or ()
    values = _bin_counts(times, start, end, width)
    notes = tuple(events.notes)
    if lost := len(events) - int(values.sum()):
        notes += (f"Left out {counted(lost, 'event')} after the last whole bin.",)
    if codes is not None:
        require_memory(24 * values.size * len(labels), "the counts", "widen the bins")
        by_type = [_bin_counts(times[codes == k], start, end, width) for k in range(len(labels))]
        values = pd.DataFrame(dict(zip(labels, by_type, strict=True)))
    counts = Counts(values, width, start=start, origin=events.origin, unit=events.unit)
    counts = with_gaps(replaced(counts, notes=notes, reading=events.reading), events.gaps, hours)
    ticks = width / events.resolution if events.resolution else 1.0
    if ticks < 100 and abs(ticks - max(round(ticks), 1)) > 1e-6:
        note = (
            f"A bin spans {ticks:.3g} ticks of the clock, so some hold more ticks than others, "
            f"which looks like a cycle. Choose a multiple of {events.resolution:g}."
        )
        return replaced(counts, notes=(*counts.notes, note))
    return counts


def _bin_counts(times: Array, start: float, end: float, width: float) -> Array:
    """Counts in the whole bins from `start`. An edge goes to the later bin; `end`, to the last."""
    # A time that is on an edge but for rounding, as 0.3 with bins of 0.1, counts as on it.
    slack = 4 * np.spacing(max(abs(start), abs(end))) / width
    exact = (end - start) / width
    bins = int(min(exact + slack, 2 * _MOST_BINS))
    if not 1 <= bins <= _MOST_BINS:
        raise ValueError(
            f"a width of {width:g} gives {exact:.3g} bins; choose one that gives 1 to "
            f"{_MOST_BINS:,}"
        )
    require_memory(40 * bins, f"{bins:,} bins", "choose a wider bin (--bin)")
    index = ((times - start) / width + slack).astype(np.int64)
    if exact - bins <= slack:
        index = np.minimum(index, bins - 1)
    return np.bincount(index, minlength=bins)[:bins]
