"""The built-in baselines."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import Record
from hawkes_infer.data.units import Span, as_duration, as_times, is_date, is_duration
from hawkes_infer.model.baselines.base import (
    LEVEL_MEANING,
    Baseline,
    BaselineFamily,
    as_origin,
    clock_of,
)
from hawkes_infer.model.parameters import Parameter, length_of
from hawkes_infer.model.part import computed, family
from hawkes_infer.support.arrays import Array, finite_vector, positive_number, whole_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.numerics.vector_math import cos_sin
from hawkes_infer.support.runtime.jit import compiled
from hawkes_infer.support.text.plain import counted


class ConstantFamily(BaselineFamily):
    formula = "μ(t) = μ, a constant"
    meanings = {"level": ("events per {unit}", "μ, the rate of the events that nothing triggered")}
    title = "the baseline"
    is_constant = True
    is_stepwise = True


class Constant(Baseline):
    """What a plain number stands for as a baseline."""

    level: Parameter
    parameters = {"level": "weight"}
    _family = ConstantFamily

    def profile(self, t: Array) -> Array:
        return np.ones(t.size)

    def profile_integral(self, start: Array, end: Array) -> Array:
        return end - start


class PiecewiseFamily(BaselineFamily):
    formula = "μ(t) is constant between the breaks"
    meanings = {
        "level": (
            "events per {unit}",
            "the rate, in each piece, of the events that nothing triggered",
        )
    }
    title = "piecewise baseline"
    is_stepwise = True

    @computed
    def settings_in_words(self) -> str:
        return counted(self.weight_count, "piece")

    @property
    def needs_data(self) -> bool:
        return self.part.breaks.dtype.kind == "O"

    def on_clock(self, sequences: Sequence[Record], origin: pd.Timestamp | None) -> Baseline:
        clock = clock_of(sequences, origin if self.origin is None else self.origin)
        times = as_times(list(self.part.breaks), "a break", clock)
        return replaced(self.part, breaks=Piecewise(times).breaks, origin=clock.origin)

    def panels(self, first: float, last: float) -> float:
        return float(self.part.breaks.size)

    def edges(self, first: float, last: float) -> Array:
        return self.part.breaks

    def steps_at(self, times: Array) -> Array:
        return self.part.breaks.searchsorted(times, side="right")


class Piecewise(Baseline):
    """A baseline that is constant between `breaks`, with one more level than there are breaks.

    For dated data the breaks may be dates. Numbers count from `origin`, if that date is given, and
    otherwise from each sequence's own time 0.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(0, 1), baseline=hi.Piecewise([3], level=[1, 2]))
    >>> round(hi.log_likelihood(model, hi.Events([1, 2, 4], end=5)), 6)
    -6.306853
    """

    breaks: Array
    level: Parameter
    origin: Any = None
    parameters = {"level": "weight"}
    _family = PiecewiseFamily

    def __init__(self, breaks: Any, level: Parameter = None, *, origin: Any = None) -> None:
        self.origin = as_origin(origin)
        if np.ndim(breaks) == 1 and any(map(is_date, list(breaks)[:1])):
            self.breaks = np.array(list(map(str, breaks)), dtype=object)
        else:
            self.breaks = finite_vector(breaks, "breaks")
            if np.any(np.diff(self.breaks) <= 0):
                raise ValueError("breaks must increase")
        super().__init__(level)

    def axes(self, name: str) -> tuple[int, ...]:
        return (self.breaks.size + 1,)

    def profile(self, t: Array) -> Array:
        piece = self.breaks.searchsorted(t, side="right")
        return (piece == np.arange(self.breaks.size + 1)[:, None]).astype(float)

    def profile_integral(self, start: Array, end: Array) -> Array:
        edges = np.concatenate([[-np.inf], self.breaks, [np.inf]])[:, None]
        return np.clip(end, edges[:-1], edges[1:]) - np.clip(start, edges[:-1], edges[1:])


class PeriodicFamily(BaselineFamily):
    """The derivatives are exact, and those of the profile always come."""

    formula = "μ(t) = μ₀ exp Σₖ (cₖ cos(2πkt/period) + sₖ sin(2πkt/period))"
    meanings = LEVEL_MEANING | {
        "cos": ("no unit", "cₖ, which with sₖ sets each harmonic's size and phase"),
        "sin": ("no unit", "sₖ"),
    }
    title = "periodic baseline"

    @computed
    def settings_in_words(self) -> str:
        return f"period {self.period:.6g}, {counted(self.part.harmonics, 'harmonic')}"

    @computed
    def period(self) -> Any:
        return self.part.period

    @property
    def needs_data(self) -> bool:
        return is_duration(self.part.period) or self.part.origin is None

    def on_clock(self, sequences: Sequence[Record], origin: pd.Timestamp | None) -> Baseline:
        period = as_duration(self.part.period, "the period", clock_of(sequences, origin).unit)
        origin = origin if self.part.origin is None else self.part.origin
        return replaced(self.part, period=period, origin=origin)

    def panels(self, first: float, last: float) -> float:
        return max(6 * self.part.harmonics * (last - first) / self.part.period, 1.0)

    def ceiling(self, shape: Array, first: float, last: float) -> Array:
        return super().ceiling(shape, 0.0, self.part.period)

    def log_design(self) -> tuple[Any, Callable[[Array], Array]]:
        harmonics = self.part.harmonics
        return (self.period, harmonics), lambda times: self._waves(times, harmonics)

    def _waves(self, times: Array, count: int) -> Array:
        """cos kωt for k = 1 to `count`, and then sin kωt."""
        cycles = times / self.part.period
        waves = np.empty((2 * count, times.size))
        _harmonics(2 * np.pi * (cycles - np.rint(cycles)), waves)
        return waves

    def profiles(self, shape: Array, times: Array, derivatives: bool = False) -> Array:
        factors = np.vstack([np.ones(times.size), self._waves(times, self.part.harmonics)])
        return (factors * np.exp(shape @ factors[1:]))[:, None]

    def integrals(
        self, shape: Array, starts: Array, ends: Array, derivatives: bool = False
    ) -> Array:
        # The profile is smooth, so its Fourier series converges fast and integrates term by term.
        period, harmonics = self.period, self.part.harmonics
        waves = _waves_on_a_grid(harmonics)
        size = waves.shape[1]
        whole = np.fft.fft(np.exp(shape @ waves)) / size
        needed = np.flatnonzero(np.abs(whole[: size // 2]) > 1e-15 * whole[0].real)
        count = min(int(needed.max(initial=0)) + harmonics, size // 2 - 1)
        series = whole[None, None, : count + 1]
        if derivatives:  # a factor cos kωt or sin kωt shifts the series by k each way
            orders, shifts = np.arange(count + 1), np.arange(1, harmonics + 1)[:, None]
            up, down = whole[orders - shifts], whole[orders + shifts]
            series = np.concatenate([series[0], (up + down) * 0.5, (up - down) * -0.5j])[:, None]
        terms = series[..., 1 : count + 1] * period / (1j * np.pi * np.arange(1, count + 1))
        integrals = series[..., :1].real * (ends - starts)
        for first in range(0, starts.size, 4096):
            part = slice(first, first + 4096)
            change = self._waves(ends[part], count) - self._waves(starts[part], count)
            integrals[..., part] += terms.real @ change[:count] - terms.imag @ change[count:]
        return integrals


@lru_cache(maxsize=4)
def _waves_on_a_grid(harmonics: int) -> Array:
    """The cosines and then the sines, at 256 even steps for each harmonic through one period."""
    size = 256 * harmonics
    angles = np.outer(np.arange(1, harmonics + 1), np.arange(size)) * (2 * np.pi / size)
    return np.vstack([np.cos(angles), np.sin(angles)])


@compiled
def _harmonics(angles: Array, out: Array) -> None:
    """Rows of cos kθ and then of sin kθ, each from the one before by the rule for sums."""
    count = len(out) // 2
    for first in range(0, angles.size, 512):
        part = slice(first, first + 512)
        batch = angles[part]
        cosines, sines = out[0, part], out[count, part]
        for i in range(batch.size):
            cosines[i], sines[i] = cos_sin(batch[i])
        for k in range(1, count):
            c, s = out[k - 1, part], out[count + k - 1, part]
            next_c, next_s = out[k, part], out[count + k, part]
            for i in range(batch.size):
                next_c[i] = c[i] * cosines[i] - s[i] * sines[i]
            for i in range(batch.size):
                next_s[i] = s[i] * cosines[i] + c[i] * sines[i]


class Periodic(Baseline):
    """μ(t) = level × exp Σₖ (cosₖ cos kωt + sinₖ sin kωt), with ω = 2π/period.

    `level` is the geometric mean over a cycle. With several types each has its own level.

    Parameters
    ----------
    period
        In the events' unit: 1 for a daily cycle in days. For dated data it may be a duration such
        as "24h".
    harmonics
        The number of terms: by default the length of `cos`, or 2.
    origin
        The date from which the phase counts, so that the cycle follows the calendar in every
        sequence. By default the data's earliest origin. With False, or for data without dates, it
        counts from each sequence's own time 0.
    per_type
        Estimate a cycle for each type of event, rather than one for all.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(0, 1), hi.Periodic(24, level=1, cos=[1], sin=[0]))
    >>> hi.intensity(model, hi.Events([], end=24), [0, 12]).round(4)
    array([2.7183, 0.3679])
    """

    period: Any
    harmonics: int
    level: Parameter
    cos: Parameter
    sin: Parameter
    origin: Any = None
    per_type: bool = False
    parameters = {"level": "weight", "cos": "coefficient", "sin": "coefficient"}
    _family = PeriodicFamily

    def __init__(
        self,
        period: Span,
        harmonics: int | None = None,
        *,
        level: Parameter = None,
        cos: Parameter = None,
        sin: Parameter = None,
        origin: Any = None,
        per_type: bool = False,
    ) -> None:
        self.origin, self.per_type = as_origin(origin), bool(per_type)
        if harmonics is None:
            harmonics = length_of(cos=cos, sin=sin) or 2
        self.period = period if is_duration(period) else positive_number(period, "period")
        self.harmonics = whole_number(harmonics, "harmonics")
        super().__init__(level, cos, sin)

    def axes(self, name: str) -> tuple[int, ...]:
        return () if name == "level" else (self.harmonics,)

    def profile(self, t: Array, cos: Array, sin: Array) -> Array:
        return family(self).profiles(np.append(cos, sin), t)[0, 0]


class ProfileFamily(BaselineFamily):
    formula = "μ(t) = μ₀ f(t), for the given function f"
    meanings = LEVEL_MEANING
    title = "given baseline"


class Profile(Baseline):
    """μ(t) = level × function(t), for a function that is given.

    Parameters
    ----------
    function
        Maps an array of times to finite rates that are not negative. It is integrated
        adaptively: a spike under 1/30,000 of the window may be missed unless it holds an event.
    level
        A factor, or one for each type. Passing a bare function as the baseline fixes it at 1.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(0, 1), baseline=hi.Profile(lambda t: t, level=2))
    >>> round(float(hi.compensator(model, hi.Events([], end=3), 3)), 9)
    9.0
    """

    function: Callable[[Array], Any]
    level: Parameter
    parameters = {"level": "weight"}
    _family = ProfileFamily

    def __init__(self, function: Callable[[Array], Any], level: Parameter = None) -> None:
        if not callable(function):
            raise TypeError(f"Profile needs a function of time, got {type(function).__name__}")
        self.function = function
        self._latest: list[Any] = [None]
        super().__init__(level)

    def profile(self, t: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(self.function(t), dtype=float), t.shape)
        except (TypeError, ValueError) as error:
            raise ValueError(
                "the baseline's function must map an array of times to an array of rates "
                f"(np.vectorize can help); it gave: {error}"
            ) from error

    def profile_integral(self, start: Array, end: Array) -> Array:
        span = float(start.min()), float(end.max())
        latest = self._latest[0]
        if latest is None or latest[0] != span:  # a fit asks about the same span at every step
            self._latest[0] = latest = span, family(self).antiderivative(np.empty(0), *span)
        return latest[1](end) - latest[1](start)
