"""The log-likelihood, intensity and compensator of a model on data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.data.region import as_locations
from hawkes_infer.data.sequences import Data, Record, bin_width, bins_of, sequences_of, window_of
from hawkes_infer.data.units import as_times
from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.observations.choice import intensity_of, likelihood_of
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.predictors.map_rates import MapRates
from hawkes_infer.model.arguments import known_model, with_roots
from hawkes_infer.model.baseline_cautions import baseline_cautions, warn_of
from hawkes_infer.model.capabilities import Capabilities, Feature, features_of
from hawkes_infer.model.hawkes import Hawkes, require_numbers
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.text.plain import listing

_BY_EXPM = Capabilities(Feature.SEVERAL_SEQUENCES, Feature.HISTORY, Feature.PER_PAIR)


def log_likelihood(model: Any, events: Data, *, engine: str = "modes") -> Any:
    """Σ log λ(tᵢ) − ∫ λ over the window, with no shift or scaling and no term for the marks.

    Numbers in give a number; PyTensor variables in give a differentiable graph, which is −inf
    for impossible parameters. A list or a dictionary means independent sequences.

    For `Counts` it is the logarithm of their probability under the generalised Poisson law. For
    `Events` with a resolution it is that law too, as a density that tends to the exact times'.
    With a blind time it scores the magnitudes too, and the intensity is the recorded one. With
    space, λ is a rate for each unit of area at the event's own location.

    For CARMA, `engine="expm"` uses a matrix exponential for each event, in plain PyTensor. It is
    slow, and is there to check the default against.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> round(hi.log_likelihood(model, hi.Events([1, 2, 4], end=5)), 6)
    -5.730075
    >>> round(hi.log_likelihood(model, hi.Counts([2, 0, 3], width=1)), 6)
    -6.376991
    """
    sequences = sequences_of(events)
    model = known_model(model, sequences)
    sequences = with_roots(model, sequences, anywhere=False)
    _check_engine(engine, model, sequences)
    bound = likelihood_of(model, sequences)
    warn_of(baseline_cautions(model, sequences))
    if engine == "expm":
        from hawkes_infer.likelihood import expm

        require_values(bound.index)
        return expm.log_likelihood(bound.index, sequences)
    total = _evaluate(bound, "block_values").sum()
    return float(total) if isinstance(total, np.floating) else total


def intensity(
    model: Any, events: Events | Counts, t: ArrayLike, *, locations: ArrayLike | None = None
) -> Any:
    """λ(t) given the events strictly before t, at times in any order within the window.

    It takes a model or a fit, and for dated events `t` may hold dates.
    The result has the shape of `t`, after a first axis for the types if there are any. For counts
    or a coarse clock it is the mean rate over t's bin that the baseline and the earlier bins cause.

    With space it is the rate in the whole region. Given `locations`, with a row for each time or
    for one time, it is the rate there for each unit of area, of recorded and missed events alike.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.intensity(model, hi.Events([1, 2, 4], end=5), [4.5, 1, 2]).round(6)
    array([0.875529, 0.5     , 0.635335])
    """
    times = _within_window(events, t)
    model = known_model(model, [events])
    if locations is not None:
        return _at_locations(model, events, times, locations)
    if bin_width(events):
        times = (bins := bins_of(events)).starts(bins.holding(times))
    bound, ranks = _queried(model, events, times)
    return _arranged(_evaluate(bound, "intensities")[1:], bound.index, ranks)


def compensator(model: Any, events: Events | Counts, t: ArrayLike, *, engine: str = "modes") -> Any:
    """Λ(t), the integral of λ from the window's start to t. Shapes are as in `intensity`.

    For counts or a coarse clock it grows evenly within each bin, and not in an unobserved one.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.compensator(model, hi.Events([1, 2, 4], end=5), [1, 2]).round(6)
    array([0.5     , 1.432332])
    """
    times = _within_window(events, t)
    model = known_model(model, [events])
    _check_engine(engine, model, [events])
    if bin_width(events):
        starts = (bins := bins_of(events)).starts(bins.holding(times))
        bound, ranks = _queried(model, events, np.array([starts, starts + bins.width]))
        totals = _evaluate(bound, "increments").cumsum(axis=0)
        before, after = (_arranged(totals, bound.index, edge) for edge in ranks)
        return before + (after - before) * np.clip((times - starts) / bins.width, 0, 1)
    bound, ranks = _queried(model, events, times)
    if engine == "expm" and isinstance(events, Events):
        from hawkes_infer.likelihood import expm

        require_values(bound.index)
        return expm.compensator(bound.index, events, times)
    return _arranged(_evaluate(bound, "increments").cumsum(axis=0), bound.index, ranks)


def _at_locations(model: Hawkes, events: Record, times: Array, locations: Any) -> Array:
    if model.space is None:
        raise ValueError("locations belongs to a model with space")
    require_numbers(model)
    on_map = MapRates(intensity_of(model, [events]))
    warn_of(baseline_cautions(model, [events]))
    places = as_locations(locations, "locations", on_map.pairs.region.degrees)
    if times.size not in (1, len(places)):
        raise ValueError(f"there are {times.size:,} times but {len(places):,} locations")
    return on_map.at(on_map.index.values, np.broadcast_to(times.ravel(), len(places)), places)


def _check_engine(engine: str, model: Hawkes, sequences: Sequence[Record]) -> None:
    one_of(engine, "engine", ("modes", "expm"))
    if engine == "expm":
        _BY_EXPM.require(features_of(model, sequences), "engine='expm'", "use the default engine")


def require_values(index: ParameterIndex) -> None:
    missing = [name for name, entry in index.entries.items() if index.free[entry.positions].any()]
    if missing:
        raise ValueError(
            f"the model needs values for {listing(missing)}; give them, as in "
            "Hawkes(Exponential(0.5, 2), baseline=1), or use the model of a fit"
        )


def _evaluate(bound: Likelihood | Intensity, quantity: str) -> Any:
    require_values(bound.index)
    if not bound.index.symbolic.any():
        return getattr(bound, quantity)(bound.index.values)
    from hawkes_infer.likelihood.ops import symbolic

    return symbolic(bound, quantity)


def _within_window(events: Record, t: ArrayLike) -> Array:
    if not isinstance(events, Events | Counts):
        raise TypeError(f"expected one Events or Counts, got {type(events).__name__}")
    flat = t if np.ndim(t) == 1 else np.ravel(t)  # ravel would drop a pandas index's zone
    times = as_times(flat, "t", events)
    outside = (times < events.start) | (times > max(events.end, window_of(events)[1]))
    if outside.any():
        raise ValueError(
            f"t[{np.argmax(outside)}] = {times[outside][0]} lies outside the window "
            f"[{events.start:g}, {events.end:g}], where the events are known"
        )
    return times.reshape(np.shape(t))


def _queried(model: Hawkes, events: Record, times: Array) -> tuple[Intensity, Array]:
    """The intensity with a query time at the start and at each time, and each time's rank."""
    distinct, ranks = np.unique(times, return_inverse=True)
    queries = np.insert(window_of(events), 1, distinct)
    bound = intensity_of(model, [events], [queries])
    warn_of(baseline_cautions(model, [events]))
    return bound, ranks.reshape(times.shape)


def _arranged(values: Any, index: ParameterIndex, ranks: Array) -> Any:
    return values[:, 0][ranks] if index.labels is None else values.T[:, ranks]
