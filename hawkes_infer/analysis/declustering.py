"""Which events came of their own accord, and what triggered the others."""

import numpy as np
import pandas as pd

from hawkes_infer.analysis.subjects import Subject
from hawkes_infer.data.events import EventData, Events, codes_under, columns
from hawkes_infer.inference.results import Result
from hawkes_infer.likelihood.intensity import Intensity
from hawkes_infer.model.hawkes import Hawkes, productivities
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.simulation.paths import BACKGROUND, EARLIER
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.jit import compiled


def decluster(result: Result | Hawkes, events: EventData | None = None) -> pd.DataFrame:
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
    subject = Subject(result, events)
    tables, draws = (
        [_origins(subject.model, own) for own in subject.sequences],
        subject.averaged(200),
    )
    for table, own in zip(tables, subject.sequences, strict=True) if len(draws) > 1 else ():
        table["background"] = sum(_background(model, own) for model in draws) / len(draws)
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, keys=range(len(tables)), names=["sequence", None])


def _background(model: Hawkes, events: Events) -> Array:
    intensity = Intensity.of(model, [events])
    split = intensity.split(intensity.index.values)
    return split.background / (split.background + split.excitation)


def _origins(model: Hawkes, events: Events) -> pd.DataFrame:
    intensity = Intensity.of(model, [events])
    index, (times, _, _, first) = intensity.index, columns(events)
    split = intensity.split(index.values)
    rates = split.background + split.excitation
    if not np.all(rates > 0):
        raise ValueError(
            f"the model gives no intensity to the event at {events.times[rates <= 0][0]:g}"
        )
    codes, amplitudes = codes_under(index.labels, events), productivities(model, events)
    earlier = np.arange(times.size) if events.ties == "ordered" else times.searchsorted(times)

    best, parents = np.zeros(times.size), np.full(times.size, -1)
    for (target, source), kernel in index.pairs(index.values).items():
        children = first + np.flatnonzero(codes[first:] == target)
        candidates = np.flatnonzero(codes == source)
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
