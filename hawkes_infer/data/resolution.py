"""The clock on which times were recorded: finding its tick, and putting times on it."""

import math

import numpy as np

from hawkes_infer.data.units import UNITS, as_duration, is_duration
from hawkes_infer.support.arrays import Array, finite_number

_WHOLE_SHARE = 0.9  # of the waiting times, which must be whole numbers of ticks
_SAMPLE_SIZE = 2000
# In seconds, beside the powers of ten.
_CALENDAR_TICKS = (5, 15, 30, 60, 300, 600, 900, 1800, 3600, 86_400, 7 * 86_400)
# A time this share of a tick early is still on it, as a local midnight is after a clock change.
_EARLY_SHARE = 1 / 16


def as_resolution(value: object, unit: str | None) -> float:
    if is_duration(value) or (number := finite_number(value, "resolution")) > 0:
        return as_duration(value, "resolution", unit)
    if number < 0:
        raise ValueError(f"resolution must be 0 for exact times, or positive; got {value!r}")
    return 0.0


def common_tick(times: Array, unit: str | None = None) -> float:
    """The longest step that divides nearly all waiting times between these sorted times; or 0."""
    waits = np.diff(times)
    if not (waits := waits[waits > 0]).size:
        return 0.0
    noise = 4 * np.spacing(np.abs(times[[0, -1]]).max())
    waits = np.sort(_sample(waits))
    if not (waits := waits[waits > noise]).size:
        return 0.0
    round_ticks = 10.0 ** np.arange(-12, 13)
    if unit in UNITS:
        round_ticks = np.append(round_ticks[round_ticks <= 10], _CALENDAR_TICKS) / UNITS[str(unit)]
    shortest = np.unique(waits[(np.array([0, 0.02, 0.05, 0.1, 0.2]) * waits.size).astype(int)])
    estimates = [_refined(wait / parts, waits, noise) for wait in shortest for parts in range(1, 7)]
    needed_share = _WHOLE_SHARE - (2 / waits.size if waits.size >= 10 else 0)
    best = 0.0
    for tick in (*np.sort(round_ticks), *estimates):  # a round tick wins over an estimate of it
        is_possible = max(1.01 * best, 20 * noise) < tick < 1.01 * shortest[-1]
        if is_possible and np.mean(_are_whole(waits, tick, noise)) >= needed_share:
            best = float(tick)
    return best


def _sample(values: Array) -> Array:
    return values[:: math.ceil(values.size / _SAMPLE_SIZE)]


def _are_whole(waits: Array, tick: float, noise: float) -> Array:
    return np.abs(waits - tick * np.maximum(np.rint(waits / tick), 1)) <= noise + 1e-4 * tick


def _refined(tick: float, waits: Array, noise: float) -> float:
    """A tick from one waiting time has a rounding error, so average over ever longer ones."""
    for most_ticks in (10, 1000, np.inf):
        near = waits[waits < most_ticks * tick]
        if (whole := near[_are_whole(near, tick, 10 * noise + 0.01 * tick)]).size:
            tick = whole.sum() / np.maximum(np.rint(whole / tick), 1).sum()
    return float(tick)


def slack(tick: float, *times: float) -> float:
    """The share of a tick by which rounding may have moved times of this size."""
    return float(min(1e-6 + 4 * np.spacing(max(map(abs, times))) / tick, 0.25))


def on_ticks(times: Array, tick: float, start: float, end: float) -> tuple[Array, float, float]:
    """Each time moved back to where its tick begins, and a window that keeps the same events.

    The ticks are those that most times lie on, and otherwise they count from `start`.
    """
    if tick < 8 * np.spacing(max(abs(start), abs(end))):
        raise ValueError(
            f"a resolution of {tick:g} is finer than floating point at times near {end:g}; "
            "use resolution=0, or count the times from a nearer origin"
        )
    if not times.size:
        return times, start, end
    tolerance = slack(tick, start, end, times.min())
    origin, early = start, tolerance
    sample = _sample(times)
    # Where each time lies within its tick, as a point on the unit circle.
    phases = np.exp(2j * np.pi * ((sample - sample[0]) / tick % 1))
    if abs(phases.mean()) > 0.9 and np.median(np.abs(phases - phases.mean())) < 0.2:
        distances = np.abs(phases - np.median(phases.real) - 1j * np.median(phases.imag))
        origin, early = sample[distances.argmin()], max(_EARLY_SHARE, tolerance)
    positions = (times - origin) / tick
    ticks = np.floor(positions + early)
    moved = np.where(np.abs(positions - ticks) <= tolerance, times, origin + tick * ticks)
    return moved, float(moved[times >= start].min(initial=start)), float(moved.max(initial=end))


def look_repeated(times: Array, tick: float) -> bool:
    """Whether far more of these sorted times share a tick than lie in neighbouring ones.

    A clock that merely rounds gives about half as many ties as waiting times of one tick.
    """
    waits = np.diff(times)
    ties = np.sum(waits == 0)
    neighbours = np.sum((waits > 0) & (waits < 1.5 * tick))
    # Where most ticks hold events, ties are many for that reason alone.
    is_sparse = tick * (times.size - ties) < 0.2 * waits.sum()
    return bool(is_sparse and ties > max(0.01 * times.size, 2 * neighbours + 5))
