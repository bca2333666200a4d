"""Which events came of their own accord, and what triggered the others."""

import numpy as np
import pandas as pd

from hawkes_infer.analysis.subjects import Result, model_and_sequences
from hawkes_infer.data.events import EventData, Events
from hawkes_infer.inference.bayes.posterior import Posterior
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.layout import codes_under, marks_of
from hawkes_infer.simulation.paths import BACKGROUND, EARLIER
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import compiled


def decluster(result: Result, events: EventData | None = None) -> pd.DataFrame:
    """The events' table, with the probable origin of each.

    `background` is the probability μ(tᵢ)/λ(tᵢ) that no event triggered it. `parent` is the row of
    the event most likely to have, or −2 for one in the history and −1 if there is none;
    `parent_time` and `parent_probability` go with it. Several sequences add a level to the index.
    A posterior averages `background` over 200 draws; its parents are those of its central model.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.decluster(model, hi.Events([1, 2, 4], end=5))["background"].round(6).tolist()
    [1.0, 0.786986, 0.960072]
    """
    model, sequences = model_and_sequences(result, events)
    tables = [_origins(model, sequence) for sequence in sequences]
    if isinstance(result, Posterior):
        draws = result._models(200)
        for table, sequence in zip(tables, sequences, strict=True):
            table["background"] = sum(_background(own, sequence) for own in draws) / len(draws)
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, keys=range(len(tables)), names=["sequence", None])


def _background(model: Hawkes, events: Events) -> Array:
    engine = Engine.of(model, [events])
    split = engine.split(engine.layout.values)
    return split.background / (split.background + split.excitation)


def _origins(model: Hawkes, events: Events) -> pd.DataFrame:
    engine = Engine.of(model, [events])
    layout, times, first = engine.layout, events._times, events._first
    split = engine.split(layout.values)
    rates = split.background + split.excitation
    if not np.all(rates > 0):
        raise ValueError(
            f"the model gives no intensity to the event at {events.times[rates <= 0][0]:g}"
        )
    codes, amplitudes = codes_under(layout.labels or (), events), np.ones(times.size)
    if model.marks is not None:
        amplitudes = np.exp(model.marks.alpha * (marks_of(events) - model.marks.reference))
    earlier = np.arange(times.size) if events.ties == "ordered" else times.searchsorted(times)

    best, parents = np.zeros(times.size), np.full(times.size, -1)
    for (target, source), kernel in layout.pairs(layout.values).items():
        children, candidates = (
            first + np.flatnonzero(codes[first:] == target),
            np.flatnonzero(codes == source),
        )
        if children.size and candidates.size:
            latest = candidates.searchsorted(earlier[children]) - 1
            pulls, found = _strongest(
                kernel, times[children], latest, times[candidates], amplitudes[candidates]
            )
            wins = pulls > best[children]
            best[children[wins]], parents[children[wins]] = pulls[wins], candidates[found[wins]]
    best, parents = best[first:], parents[first:]
    return events.to_frame().assign(
        background=split.background / rates,
        parent=np.select([parents < 0, parents < first], [BACKGROUND, EARLIER], parents - first),
        parent_time=np.where(parents < 0, np.nan, times[parents]),
        parent_probability=np.minimum(best / rates, 1.0),
    )


def _strongest(
    kernel: Kernel, at: Array, latest: Array, times: Array, amplitudes: Array
) -> tuple[Array, Array]:
    """The largest amplitude × K(lag) on each time `at`, and its source, walking back from `latest`.

    Once K only falls, a source can win only if it is larger than all after it, so the walk skips
    to those. It ends where no earlier source could win.
    """
    longest = max(at[-1] - times[0], 1e-290)
    grid = longest * np.geomspace(1e-16, 1, 8000)
    values = kernel(grid)
    rising = np.flatnonzero(np.diff(values) > 1e-12 * values.max())
    falls_from = grid[min(rising[-1] + 2, grid.size - 1)] if rising.size else 0.0
    ceiling = 1.05 * np.maximum.accumulate(values[::-1])[::-1]
    largest_so_far, previous_larger = (
        np.maximum.accumulate(amplitudes),
        _previous_larger(amplitudes),
    )

    best, found, active = np.zeros(at.size), np.full(at.size, -1), np.flatnonzero(latest >= 0)
    source = latest[active]
    while active.size:
        lags = at[active] - times[source]
        pulls = amplitudes[source] * kernel(lags)
        wins = pulls > best[active]
        best[active[wins]], found[active[wins]] = pulls[wins], source[wins]
        source = np.where(lags >= falls_from, previous_larger[source], source - 1)
        bound = np.append(np.inf, ceiling)[grid.searchsorted(lags)] * largest_so_far[source]
        going = (source >= 0) & (bound > best[active])
        active, source = active[going], source[going]
    return best, found


@compiled
def _previous_larger(values: Array) -> Array:
    previous = np.empty(values.size, np.int64)
    for i in range(values.size):
        j = i - 1
        while j >= 0 and values[j] <= values[i]:
            j = previous[j]
        previous[i] = j
    return previous
