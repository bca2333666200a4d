"""Counts in equal bins."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_infer.data.units import UNITS, Span, When, as_duration, as_time, dates_after
from hawkes_infer.support.arrays import Array, finite_vector, one_of
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.memory import require_memory
from hawkes_infer.support.text import counted

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MOST_BINS = 200_000_000


class Counts(Immutable):
    """The number of events in each of a run of bins of equal `width`, the first from `start`.

    NaN is a bin that was not observed. `origin`, `unit`, `reading` and `notes` are as in `Events`.

    Examples
    --------
    >>> Counts([3, 0, 2], width=0.5).end
    1.5
    """

    values: Array
    width: float
    start: float
    origin: pd.Timestamp | None
    unit: str | None
    reading: dict[str, Any] | None = None
    notes: tuple[str, ...]

    def __init__(
        self,
        values: ArrayLike,
        width: Span,
        *,
        start: When = 0.0,
        origin: Any = None,
        unit: str | None = None,
    ) -> None:
        given = np.asarray(values)
        unobserved = np.isnan(given) if given.dtype.kind == "f" else np.zeros(given.shape, bool)
        numbers = finite_vector(
            np.where(unobserved, 0, given) if unobserved.any() else values, "values"
        )
        if not numbers.size:
            raise ValueError("there are no bins; Counts needs at least one value")
        if not (good := is_count(numbers)).all():
            position = int(np.argmin(good))
            raise ValueError(
                f"values[{position}] is {numbers[position]:g}, but a count is a whole number that "
                "is not negative; correct that entry"
            )
        if origin is not None:
            one_of(unit, "with an origin, unit", UNITS)
        self._set(
            values=np.where(unobserved, np.nan, numbers)
            if unobserved.any()
            else numbers.astype(np.int64)
        )
        self._set(origin=None if origin is None else pd.Timestamp(origin), unit=unit, notes=())
        self._set(width=as_duration(width, "width", unit), start=as_time(start, "start", self))

    @property
    def end(self) -> float:
        return self.start + self.width * self.values.size

    def __len__(self) -> int:
        return self.values.size

    def to_frame(self) -> pd.DataFrame:
        """The columns time (each bin's start), date if there is an origin, and count."""
        times = self.start + self.width * np.arange(len(self))
        dates = {} if self.origin is None else {"date": dates_after(self.origin, times, self.unit)}
        return pd.DataFrame({"time": times, **dates, "count": self.values})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Counts):
            return NotImplemented
        same = all(
            getattr(self, n) == getattr(other, n) for n in ("width", "start", "origin", "unit")
        )
        return same and np.array_equal(self.values, other.values, equal_nan=True)

    def __hash__(self) -> int:
        return hash((self.width, self.start, len(self)))

    def __repr__(self) -> str:
        return f"<Counts: {describe_counts(self)}>"


def describe_counts(counts: Counts) -> str:
    unit = f" {counts.unit}{'s' * (counts.width != 1)}" if counts.unit else ""
    events = counted(int(np.nansum(counts.values)), "event")
    words, unobserved = (
        f"{events} in {counted(len(counts), 'bin')} of {counts.width:g}{unit}",
        np.isnan(counts.values).sum(),
    )
    return f"{words}, {unobserved:,} of them unobserved" if unobserved else words


def is_count(numbers: Array) -> Array:
    return (numbers >= 0) & (numbers == np.floor(numbers)) & (numbers < 2.0**53)


def bin_counts(times: Array, start: float, end: float, width: float) -> Array:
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
