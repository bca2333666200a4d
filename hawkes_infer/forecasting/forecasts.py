"""What happens next."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.data.gaps import gaps_within
from hawkes_infer.data.sequences import Record, event_count, window_of
from hawkes_infer.data.units import (
    Span,
    When,
    as_duration,
    as_time,
    dates_after,
    is_date,
    is_duration,
    offset_of,
)
from hawkes_infer.forecasting.forecast_results import LEVELS, Forecast, whole_quantile
from hawkes_infer.forecasting.futures import STEPS, CountFutures, EventFutures, Futures, Replay
from hawkes_infer.model.capabilities import VERBS, Feature, features_of
from hawkes_infer.model.hawkes import Hawkes, baseline_of, title_of, with_parts
from hawkes_infer.model.steps import fully_recorded, steps_of
from hawkes_infer.results.result import Result
from hawkes_infer.results.subjects import Share, Subject
from hawkes_infer.simulation.exact.samplers import require_path_memory
from hawkes_infer.simulation.paths import replicate_cap
from hawkes_infer.support.arrays import Seed, float_or_nan, whole_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import memory_limit, require_memory
from hawkes_infer.support.runtime.streams import in_batches
from hawkes_infer.support.runtime.warn import warn
from hawkes_infer.support.runtime.workers import Executor
from hawkes_infer.support.text.plain import counted

_PARAMETER_DRAWS = 250
_WHICH_SEQUENCE = "a forecast continues one sequence; say which: forecast(result, events)"


def forecast(
    result: Result | Hawkes,
    events: Record | None = None,
    *,
    horizon: Span | When,
    paths: int = 4000,
    uncertainty: bool = True,
    seed: Seed = None,
    max_events: int | None = None,
    executor: Executor = None,
    covariates: Any = None,
    recorded: bool = False,
) -> Forecast:
    """Simulate the `horizon` that follows the data's window.

    Takes a fit or a posterior, either of them with other data, or a model and data. Events are
    continued exactly, and `Counts` bin by bin under the law of their likelihood.

    Parameters
    ----------
    horizon
        A number; for dated events also a duration such as "2h", or the date on which to end. For
        a cascade, whose baseline is 0, it may be infinite.
    uncertainty
        Spread the paths over 250 draws of the parameters: from the posterior, or from a fit's
        normal approximation. If False, use `result.model` alone.
    max_events
        A path with more has exploded: it is counted, reported, and taken as infinite. By default
        100 times what the observed rate would give, or for counts their highest; at least 100,000.
    executor
        A `concurrent.futures` executor or a Dask client. It does not change the result.
    covariates
        For a baseline with `Covariates`: their table for the horizon, unless the model's reaches
        that far. Its last row holds to the end.
    recorded
        With a blind time: count what the network would record, and not all that happens. A seed
        gives the same paths either way.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> ahead = hi.forecast(model, hi.Events([1, 2, 4], end=4), horizon=2, seed=1)
    >>> ahead.quantile([0.05, 0.5])
    array([0., 2.])
    """
    subject = Subject(result, events, is_scored=False)
    model, sequences = subject.model, subject.sequences
    sentences: dict[str, str] = {Feature.SEVERAL_SEQUENCES: _WHICH_SEQUENCE}
    features = features_of(model, sequences)
    VERBS["forecast"].require(features, "forecast", "leave that out", sentences)
    (history,) = sequences
    rng = np.random.default_rng(seed)
    start = window_of(history)[1]
    horizon, reach, shown = _horizons(model, history, horizon)
    paths = whole_number(paths, "paths")
    require_memory(24 * STEPS * paths, f"{paths:,} paths", "lower paths (--paths)")
    cap = _cap(history, horizon if horizon < np.inf else 0.0, max_events)
    source = subject.result if uncertainty else Result(model=model)
    models, notes = source._draw(min(paths, _PARAMETER_DRAWS), rng)
    shares = _with_future(subject.shares(models, paths), history, start + reach, covariates)
    baseline = baseline_of(shares[0].model)
    offset = offset_of(history, baseline.origin)
    notes += baseline.extensions(start + offset, start + reach + offset)
    if baseline.measured_at.size:
        notes.append("It takes the covariates over the horizon as known.")
    placement, recording = steps_of(model)
    if not (recording.is_complete or recorded):
        shares = [Share(fully_recorded(drawn), count) for drawn, count in shares]
        notes.append("It counts all events, those that the network will miss included.")
    notes += placement.notes
    futures = (
        CountFutures(shares[0].model, history, horizon, cap)
        if isinstance(history, Counts)
        else EventFutures(history, reach, shown, cap)
    )
    if len(gaps := gaps_within(history, start, start + reach)):
        notes.append(
            f"The horizon has {counted(len(gaps), 'gap')}, such as closed hours, with no events."
        )

    def work(batch: slice, stream: np.random.Generator) -> list[Futures]:
        drawn, count = shares[batch.start]
        return futures(drawn, count, stream)

    replay = Replay(futures, shares, copy.deepcopy(rng))
    by_share = in_batches(work, len(shares), 1, rng, executor)
    batches = [batch for _, of_one_share in by_share for batch in of_one_share]
    running, by_type, waits, largest, firsts = map(np.concatenate, zip(*batches, strict=True))
    exploded = int(np.isinf(running[:, -1]).sum())
    if exploded:
        notes.insert(
            0,
            f"{exploded:,} of {paths:,} paths exploded, passing max_events = {cap:,}; their "
            "counts are infinite from then on. Raise max_events (--max-events), shorten the "
            "horizon, or limit the magnitudes or the ratio.",
        )
        warn(notes[0], RuntimeWarning)
    if isinstance(history, Events) and history.end in history.times[-1:]:
        notes.append(
            "The window ends at the last event, so the forecast starts there and not today. If it "
            "has been quiet since, move the window's end to the present, or this will be too high."
        )
    unit = f" {history.unit}s" if history.unit else ""
    date = None
    if history.origin is not None:
        date = dates_after(history.origin, np.array([start]), history.unit)[0]
    since = f"time {start:.10g}" if date is None else date.floor("s").isoformat(sep=" ")
    length = f"for {horizon:g}{unit}" if horizon < np.inf else "to the end of the cascade"
    counts_by_type = next_types = None
    if model.types is not None:
        counts_by_type = pd.DataFrame(by_type, columns=model.types)
        next_types = pd.Series(pd.Categorical.from_codes(firsts, list(model.types)))
    return Forecast(
        counts=running[:, -1].copy(),
        counts_by_type=counts_by_type,
        waiting_times=waits,
        next_types=next_types,
        largest_marks=None if model.marks is None else largest,
        exploded=exploded,
        horizon=horizon,
        start=start,
        start_date=date,
        notes=(*notes, *subject.result.notes),
        _fan=np.pad(whole_quantile(running, LEVELS), [(0, 0), (1, 0)]),
        _history=history,
        _shown=shown,
        _replay=replay,
        _title=f"Forecast by {title_of(model)} {length} from {since}",
    )


def _horizons(model: Hawkes, history: Record, horizon: Any) -> tuple[float, float, float]:
    """The horizon as a number; how far to simulate; and how much of that the fan shows."""
    if is_date(horizon):
        horizon = as_time(horizon, "horizon", history) - window_of(history)[1]
    if is_duration(horizon) or float_or_nan(horizon) != np.inf:
        horizon = as_duration(horizon, "horizon", history.unit)
        return horizon, horizon, horizon
    baseline = baseline_of(model)
    lags = (history.duration or 1.0) * np.geomspace(1e-15, 1e60, 301)
    masses = np.reshape(model.kernel.integral(np.append(lags, np.inf)), (-1, 302)).sum(axis=0)
    levels = getattr(baseline.part, baseline.weight)
    faults = {
        "a baseline of 0, or events would never stop": np.any(levels),
        "a kernel whose tail dies out": not masses[-2] >= 0.999 * masses[-1],
        "Events without closed hours": isinstance(history, Counts) or history._hours is not None,
    }
    for need, is_missing in faults.items():
        if is_missing:
            raise ValueError(f"an infinite horizon needs {need}; give a finite one")
    # Other draws of the parameters may have a longer tail, and generations add up.
    last, most = (lags[np.argmax(masses[:-1] >= share * masses[-2])] for share in (1 - 1e-7, 0.75))
    return np.inf, float(1e6 * last), float(10 * most)


def _with_future(shares: list[Share], history: Record, end: float, covariates: Any) -> list[Share]:
    baseline = baseline_of(shares[0].model)
    if covariates is None:
        known_until = baseline.known_until + 1e-9 * history.duration
        if end + offset_of(history, baseline.origin) > known_until:
            raise ValueError(
                "the covariates end before the horizon does; give their future as a table, with "
                "covariates= (--covariates)"
            )
        return shares
    if baseline.known_until == np.inf:
        raise ValueError("covariates belongs to a model whose baseline has Covariates")
    future = baseline.with_future(covariates, history)

    def extended(model: Hawkes) -> Hawkes:
        parameters = {name: getattr(model.baseline, name) for name in baseline.kinds}
        return with_parts(model, baseline=replaced(future, **parameters))

    return [Share(extended(model), count) for model, count in shares]


def _cap(history: Record, horizon: float, max_events: int | None) -> int:
    typical = event_count([history]) * horizon / (history.duration or np.inf)
    if isinstance(history, Counts):  # whose paths take no memory by the event
        peak = np.nanmax(history.values) * history.values[0].size * horizon / history.width
        cap = int(min(max(100 * peak, 100_000), 1e15))
        return cap if max_events is None else min(whole_number(max_events, "max_events"), 10**15)
    cap = replicate_cap(typical) if max_events is None else whole_number(max_events, "max_events")
    require_path_memory(min(typical, cap), "shorten the horizon (--horizon)")
    if max_events is None:  # a path that explodes must not exhaust the memory on its way
        cap = min(cap, max(int(memory_limit() / 500), int(2 * typical), 100_000))
    return cap
