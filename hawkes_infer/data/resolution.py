"""The clock on which times were recorded: finding its tick, and putting times on it."""

import numpy as np

from hawkes_infer.data.units import UNITS
from hawkes_infer.support.arrays import Array

_MOST_ROWS = 0.9  # the share of the gaps that must be whole ticks
_SAMPLE = 2000
# In seconds, beside the powers of ten.
_CALENDAR_TICKS = (5, 15, 30, 60, 300, 600, 900, 1800, 3600, 86_400, 7 * 86_400)
# A time this share of a tick early is still on it, as a local midnight is after a clock change.
_EARLY = 1 / 16


def common_tick(times: Array, unit: str | None = None) -> float:
    """The longest step of which nearly all gaps between these sorted times are multiples; or 0."""
    gaps = np.diff(times)
    if not (gaps := gaps[gaps > 0]).size:
        return 0.0
    noise = 4 * np.spacing(np.abs(times[[0, -1]]).max())
    gaps = np.sort(gaps[:: -(-gaps.size // _SAMPLE)])
    if not (gaps := gaps[gaps > noise]).size:
        return 0.0
    round_ticks = 10.0 ** np.arange(-12, 13)
    if unit in UNITS:
        round_ticks = np.append(round_ticks[round_ticks <= 10], _CALENDAR_TICKS) / UNITS[str(unit)]
    shortest = np.unique(gaps[(np.array([0, 0.02, 0.05, 0.1, 0.2]) * gaps.size).astype(int)])
    own_ticks = [_refined(gap / parts, gaps, noise) for gap in shortest for parts in range(1, 7)]
    best = 0.0
    for tick in (*np.sort(round_ticks), *own_ticks):  # a round one wins over its own estimate
        is_possible = max(1.01 * best, 20 * noise) < tick < 1.01 * shortest[-1]
        if is_possible and np.mean(_are_whole(gaps, tick, noise)) >= _MOST_ROWS - 2 / gaps.size * (
            gaps.size >= 10
        ):
            best = float(tick)
    return best


def _are_whole(gaps: Array, tick: float, noise: float) -> Array:
    return np.abs(gaps - tick * np.maximum(np.rint(gaps / tick), 1)) <= noise + 1e-4 * tick


def _refined(tick: float, gaps: Array, noise: float) -> float:
    """One gap gives a tick only to its rounding error, which long gaps would multiply."""
    for most in (10, 1000, np.inf):
        near = gaps[gaps < most * tick]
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
    sample = times[:: -(-times.size // _SAMPLE)]
    phases = np.exp(2j * np.pi * ((sample - sample[0]) / tick % 1))
    if abs(phases.mean()) > 0.9 and np.median(np.abs(phases - phases.mean())) < 0.2:
        distances = np.abs(phases - np.median(phases.real) - 1j * np.median(phases.imag))
        origin, early = sample[distances.argmin()], max(_EARLY, tolerance)
    places = (times - origin) / tick
    ticks = np.floor(places + early)
    moved = np.where(np.abs(places - ticks) <= tolerance, times, origin + tick * ticks)
    return moved, float(moved[times >= start].min(initial=start)), float(moved.max(initial=end))


def look_repeated(times: Array, tick: float) -> bool:
    """Whether far more of these sorted times share a tick than lie in neighbouring ones.

    A clock that merely rounds gives about half as many ties as gaps of one tick.
    """
    gaps = np.diff(times)
    ties, neighbours = np.sum(gaps == 0), np.sum((gaps > 0) & (gaps < 1.5 * tick))
    # Where most ticks hold events, ties are many for that reason alone.
    is_sparse = times.size > 1 and times.size - ties < 0.2 * (times[-1] - times[0]) / (
        tick or 1e-300
    )
    return bool(is_sparse and ties > max(0.01 * times.size, 2 * neighbours + 5))
