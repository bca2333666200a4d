"""The verb `simulate`."""

from typing import Any

import numpy as np

from hawkes_infer.data.columns import Rows
from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events, codes_under, derived, rows_of, with_outside
from hawkes_infer.data.gaps import gaps_within
from hawkes_infer.data.region import Region
from hawkes_infer.data.sequences import Record
from hawkes_infer.data.units import Span, When
from hawkes_infer.model.arguments import fitted_data
from hawkes_infer.model.setup import Setup, appended
from hawkes_infer.simulation.exact.samplers import EXACT_METHODS, Sampler
from hawkes_infer.simulation.grid.schemes import SCHEMES, checked_scheme
from hawkes_infer.simulation.paths import MAX_EVENTS, Paths, explosion
from hawkes_infer.support.arrays import Array, Seed, one_of, whole_number
from hawkes_infer.support.immutable import replaced


class SimulatedEvents(Events):
    """`Events` that say how they were drawn.

    Attributes
    ----------
    method
        The method used; never "auto".
    parents
        From "cluster" and "perfect": each event's parent as a position in `times`; −1 for a
        background event, and −2 for a descendant of an event before the window. Otherwise, and
        with a blind time, None.
    discretisation
        From a scheme on a grid: its `steps`, and the relative `mean_error` and `variance_error`
        of its total count. Otherwise None.
    """

    method: str
    parents: Array | None
    discretisation: dict[str, float] | None


def simulate(
    model: Any,
    end: When | Span,
    *,
    method: str = "auto",
    history: Events | Counts | None = None,
    seed: Seed = None,
    steps: int | None = None,
    tilt: float | None = None,
    max_events: int = MAX_EVENTS,
    gaps: Any = None,
    region: Region | None = None,
) -> SimulatedEvents:
    """Draw events from 0, or from the end of `history`, up to the time `end`.

    It takes a model, or a fit for its estimates. With a dated fit or history, `end` may be a date.
    With a blind time, it gives the events that are recorded.

    Parameters
    ----------
    method
        "auto" picks the fastest exact one: "exact" (Dassios and Zhao) for exponential kernels,
        "ogata" for CARMA with distinct roots, otherwise "cluster". "perfect" draws the stationary
        process. "ivi", "resolvent" and "explicit" approximate on a grid of `steps`.
    history
        Observed events, which go on exciting. They become the history of the result. Counts, and
        events on a coarse clock, excite as if spread evenly over their bins.
    tilt
        For "perfect": its η, which changes the cost but not the law. By default the cheapest.
    max_events
        A longer path raises `ExplosionError`; it is never cut short.
    gaps
        Pairs (start, end) in which no event happens. A history brings its own, and its closed
        hours; so does a fit to one sequence.
    region
        For a model with space, unless a fit or a history brings its own. Offspring that would fall
        outside it are left out, and so have none of their own.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> events = hi.simulate(hi.Hawkes(hi.Exponential(0.5, 2), baseline=0.5), end=100, seed=1)
    >>> events.method, events.end
    ('exact', 100.0)
    """
    setup = setup_with_gaps(model, end, history, gaps, region)
    cap = checked_options(method, tilt, max_events)
    if region is not None and region != setup.past.region:
        raise ValueError("region belongs to a model with space, and must be that of any history")
    rng = np.random.default_rng(seed)
    if method in EXACT_METHODS:
        if steps is not None:
            raise ValueError(f"method={method!r} is exact and takes no steps; 'ivi' does")
        sampler = Sampler(setup, method, cap, tilt)
        return as_events(setup, sampler.whole_paths(rng, 1), sampler.method)
    steps = None if steps is None else whole_number(steps, "steps")
    scheme, errors = checked_scheme(setup, method, steps, cap)
    path = scheme.path(rng, cap)
    if path.exploded[0]:
        raise explosion(setup, cap)
    report = {"steps": scheme.steps, "mean_error": errors[0], "variance_error": errors[1]}
    return as_events(setup, path, method, report)


def setup_with_gaps(
    model: Any, end: When | Span, history: Record | None, gaps: Any, region: Region | None = None
) -> Setup:
    setup, fitted = Setup.of(model, end, history, gaps, region), fitted_data(model)
    if history is None and gaps is None and len(fitted) == 1 and fitted[0].gaps.size:
        gaps = gaps_within(fitted[0], setup.start, setup.end)
        return Setup(setup.model, replaced(setup.past, gaps=gaps, _hours=fitted[0]._hours))
    return setup


def checked_options(method: str, tilt: float | None, max_events: int, *others: str) -> int:
    """Returns the cap. `others` are further methods that the verb takes."""
    one_of(method, "method", (*EXACT_METHODS, *SCHEMES, *others))
    if tilt is not None and method != "perfect":
        raise ValueError("tilt belongs to method='perfect'")
    return min(whole_number(max_events, "max_events"), 2**62)


def as_events(
    setup: Setup, path: Paths, method: str, report: dict[str, float] | None = None
) -> SimulatedEvents:
    """One path, after the setup's history."""
    past = setup.past
    marks = None if setup.model.marks is None else path.marks
    drawn = Rows(path.times, marks, None if setup.labels is None else path.codes)
    if setup.placement.has_locations:
        drawn = drawn._replace(locations=path.locations, inside=np.ones(path.times.size, bool))
    earlier = rows_of(past)._replace(codes=codes_under(setup.labels, with_outside(past)))
    plain = derived(past, appended(earlier, drawn), labels=setup.labels)
    has_parents = method in ("cluster", "perfect") and setup.recording.is_complete
    parents = path.parents.copy() if has_parents else None
    extra = {"method": method, "parents": parents, "discretisation": report}
    return replaced(object.__new__(SimulatedEvents), **vars(plain), **extra)
