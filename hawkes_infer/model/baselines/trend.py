"""A baseline that drifts smoothly."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import Record, window_of
from hawkes_infer.data.units import offset_of
from hawkes_infer.model.baselines.base import (
    LEVEL_MEANING,
    Baseline,
    as_origin,
    log_linear_profiles,
)
from hawkes_infer.model.baselines.panels import PanelFamily
from hawkes_infer.model.parameters import Parameter, length_of
from hawkes_infer.model.part import computed, family
from hawkes_infer.support.arrays import Array, finite_vector, whole_number
from hawkes_infer.support.immutable import replaced

_PANELS_A_PIECE = 16


class TrendFamily(PanelFamily):
    formula = "μ(t) = μ₀ exp s(t), for a natural cubic spline s"
    meanings = LEVEL_MEANING | {"trend": ("no unit", "the spline's coefficients")}

    @computed
    def trend_pieces(self) -> int:
        return self.part.pieces

    @property
    def title(self) -> str:
        return f"Trend({self.part.pieces}) baseline"

    @property
    def needs_data(self) -> bool:
        return self.part.span is None

    def on_clock(self, sequences: Sequence[Record], origin: pd.Timestamp | None) -> Baseline:
        if not sequences:
            raise ValueError("a Trend needs data to span, or else span=(start, end)")
        origin = origin if self.origin is None else self.origin
        ends = np.array([np.add(window_of(s), offset_of(s, origin)) for s in sequences])
        return replaced(self.part, span=np.array([ends.min(), ends.max()]), origin=origin)

    def extensions(self, start: float, end: float) -> list[str]:
        first, last = self.part.span
        # The outermost bin of a coarse clock may reach a little beyond the span.
        margin = (last - first) / (_PANELS_A_PIECE * self.part.pieces)
        if start >= first - margin and end <= last + margin:
            return []
        return [
            f"The trend spans the times {first:.10g} to {last:.10g}, and is used from {start:.10g} "
            f"to {end:.10g}. Outside its span the baseline is held at the rate of the nearer end."
        ]

    def panels(self, first: float, last: float) -> float:
        return float(_PANELS_A_PIECE * self.part.pieces)

    def edges(self, first: float, last: float) -> Array:
        start, end = self.part.span
        return np.linspace(start, end, _PANELS_A_PIECE * self.part.pieces + 1)

    def profiles(self, shape: Array, times: Array, derivatives: bool = False) -> Array:
        first, last = self.part.span
        basis = _splines(self.part.pieces)(np.clip((times - first) / (last - first), 0, 1)).T
        return log_linear_profiles(shape, basis, derivatives)


@lru_cache(maxsize=16)
def _splines(pieces: int) -> Callable[[Array], Array]:
    """On [0, 1]: for each later knot, the natural spline that is 1 there and 0 at the rest."""
    from scipy import interpolate

    knots = np.linspace(0, 1, pieces + 1)
    return interpolate.CubicSpline(knots, np.eye(pieces + 1)[:, 1:], bc_type="natural")


class Trend(Baseline):
    """μ(t) = level × exp s(t), for a natural cubic spline s with evenly spaced knots.

    `level` is the rate at the start of the span. Outside the span the rate stays at that of the
    nearer end, so a forecast does not extrapolate.

    Parameters
    ----------
    pieces
        The number of intervals between the knots. With one, the rate changes exponentially.
    trend
        s at each knot after the first: the logarithm of the rate there, over `level`.
    span, origin
        The first and the last knot, and the date from which they count. By default, those of the
        data's window.
    per_type
        Estimate a curve for each type of event, rather than one for all.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(0, 1), hi.Trend(level=2, trend=[1]))
    >>> hi.intensity(model, hi.Events([], end=10), [0, 10]).round(4)
    array([2.    , 5.4366])
    """

    pieces: int
    level: Parameter
    trend: Parameter
    span: Array | None
    origin: Any
    per_type: bool
    parameters = {"level": "weight", "trend": "coefficient"}
    _family = TrendFamily

    def __init__(
        self,
        pieces: int | None = None,
        *,
        level: Parameter = None,
        trend: Parameter = None,
        span: Any = None,
        origin: Any = None,
        per_type: bool = False,
    ) -> None:
        if pieces is None:
            pieces = length_of(trend=trend) or 4
        self.pieces = whole_number(pieces, "pieces")
        self.span = None if span is None else finite_vector(span, "span")
        if self.span is not None and (self.span.size != 2 or self.span[1] <= self.span[0]):
            raise ValueError(f"span must be (start, end), with the end later; got {span!r}")
        self.origin, self.per_type = as_origin(origin), bool(per_type)
        super().__init__(level, trend)

    def axes(self, name: str) -> tuple[int, ...]:
        return () if name == "level" else (self.pieces,)

    def profile(self, t: Array, trend: Array) -> Array:
        return family(self).profiles(trend, t)[0, 0]
