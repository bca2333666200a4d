"""The magnitude above which a catalogue is complete, and its b-value."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.events import Events, marks_of
from hawkes_infer.model.marks.grid import TOLERANCE, grid_of, threshold_of
from hawkes_infer.support.arrays import Array, finite_number, finite_vector, one_of

_CORRECTION = 0.2  # the usual one, as the histogram's peak lies below the completeness
_FEWEST_MAGNITUDES = 30
_NEIGHBOURS = 5  # events before each, whose span shows how busy the network was
_CRITICAL_Z = 3.0


class BValue(NamedTuple):
    """What `b_value` returns: b, its standard error, and the `size` of the sample behind it."""

    b: float
    stderr: float
    size: int


def completeness(events: Any) -> float:
    """The magnitude from which a catalogue is taken as complete, by maximum curvature.

    That is the commonest magnitude, in steps of 0.1, plus 0.2. It takes `Events` or magnitudes. A
    catalogue that was already cut above its completeness gives its lowest magnitude plus 0.2.

    Examples
    --------
    >>> completeness([1.0, 1.1, 1.2, 1.2, 1.2, 1.3, 1.3, 1.5])
    1.4
    """
    tenths, counts = np.unique(np.floor(10 * _magnitudes(events) + 0.5 + 1e-6), return_counts=True)
    return round(float(tenths[counts.argmax()]) / 10 + _CORRECTION, 6)


def b_value(
    events: Any,
    minimum: float | None = None,
    *,
    method: str = "classic",
    difference: float | None = None,
) -> BValue:
    """Gutenberg and Richter's b by maximum likelihood, for magnitudes that may be rounded.

    The step of the rounding is the one that most of them have, and any others are rounded to it.

    Parameters
    ----------
    events
        `Events`, or magnitudes in the order of their times.
    minimum
        Smaller magnitudes are left out. By default it is the lowest, but for a few strays below a
        sharp cut.
    method
        "classic" needs a catalogue that is complete from the minimum. "positive" is van der Elst's
        b-positive. It uses only the rises from one magnitude to the next, so it withstands the
        events that are missed after larger ones.
    difference
        For "positive": the smallest rise that is used. By default it is 0.2.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> round(hi.b_value(hi.datasets.central_italy(), 3.0).b, 2)
    1.21
    """
    one_of(method, "method", ("classic", "positive"))
    marks = _magnitudes(events)
    cut = -np.inf if minimum is None else finite_number(minimum, "minimum")
    # Small events are often given to another precision, so only those that count set the grid.
    is_counted = marks > cut - TOLERANCE
    grid = grid_of(marks[is_counted] if is_counted.sum() >= _FEWEST_MAGNITUDES else marks)
    marks, step = grid.rounded(marks), grid.step
    lowest = threshold_of(marks, step) if minimum is None else grid.first_from(cut)
    excess = marks[marks > lowest - TOLERANCE] - lowest
    if method == "positive":
        least = 0.2 if difference is None else finite_number(difference, "difference")
        least = step * max(math.ceil(least / step - 1e-6), 1) if step else max(least, 0.0)
        rises = np.diff(excess)
        excess = rises[rises > least - 1e-6] - least
    elif difference is not None:
        raise ValueError("difference belongs to method='positive'")
    if excess.size < 2 or not excess.mean() > 1e-6:
        raise ValueError("there are too few different magnitudes for a b-value; lower the minimum")
    return _estimated(excess, step)


def _estimated(excess: Array, step: float) -> BValue:
    """Tinti and Mulargia's estimate, with Shi and Bolt's error."""
    mean = float(excess.mean())
    b = (math.log1p(step / mean) / step if step else 1 / mean) / math.log(10)
    stderr = math.log(10) * b**2 * float(excess.std()) / math.sqrt(excess.size - 1)
    return BValue(b, stderr, excess.size)


def _magnitudes(events: Any) -> Array:
    if isinstance(events, Events):
        marks = marks_of(events, history=False)
    else:
        marks = finite_vector(events, "magnitudes")
    if not marks.size:
        raise ValueError("there are no magnitudes; widen the window, or lower min_mark")
    return marks


def calm(sequences: Sequence[Events]) -> tuple[Array, Array]:
    """The magnitudes from the sixth on, each with the time since the fifth event before it."""
    marks = [marks_of(events, history=False)[_NEIGHBOURS:] for events in sequences]
    # The wait for the event itself counts too: a magnitude is independent of all that came before.
    spans = [events.times[_NEIGHBOURS:] - events.times[:-_NEIGHBOURS] for events in sequences]
    return np.concatenate(marks), np.concatenate(spans)


def incompleteness_notes(sequences: Sequence[Events], blind_time: float) -> list[str]:
    """The `blind_time` is 0 for a model without one."""
    from scipy import stats

    marks, spans = calm(sequences)
    if marks.size < _FEWEST_MAGNITUDES or not np.ptp(marks) or not np.ptp(spans):
        return []
    critical_correlation = -_CRITICAL_Z / math.sqrt(marks.size - 1)
    if not blind_time and stats.spearmanr(marks, spans).statistic < critical_correlation:
        return [
            "Magnitudes are higher when events come fast, so the catalogue lacks small events just "
            "after large ones. That biases b, c, alpha and any forecast; use etas(incomplete=True) "
            "or detection=BlindTime() (--incomplete), or a higher min_mark."
        ]
    # In these intervals the network is blind for under a tenth of the time.
    is_quiet = spans >= max(np.median(spans), 10 * _NEIGHBOURS * blind_time)
    grid = grid_of(marks)
    marks, step = grid.rounded(marks), grid.step
    lowest = threshold_of(marks, step)
    quiet = marks[is_quiet & (marks > lowest - TOLERANCE)] - lowest
    rise = step * math.ceil(0.4 / step - 1e-6) if step else 0.4
    upper = quiet[quiet > rise - 1e-6] - rise
    if upper.size < _FEWEST_MAGNITUDES / 2 or upper.mean() < 1e-6:
        return []
    whole, above = _estimated(quiet, step), _estimated(upper, step)
    # The two estimates share the larger events, so their variances subtract.
    error = above.b * math.sqrt(1 / above.size - 1 / whole.size)
    if above.b - whole.b < max(_CRITICAL_Z * error, 0.15 * whole.b):
        return []
    better = max(completeness(quiet + lowest), lowest + _CORRECTION)
    return [
        f"The catalogue lacks small events even in quiet times: b is {whole.b:.2f} from its lowest "
        f"magnitude, and {above.b:.2f} from {lowest + rise:.3g}. That biases b and the "
        f"branching ratio; try min_mark={better:.3g} (--min-mark)."
    ]
