"""Each event's chance of being background, and its likeliest parent."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events, codes_under, columns, joint_frame
from hawkes_infer.data.sequences import bins_of
from hawkes_infer.diagnostics.residuals.within_ticks import cause_divisors, occupied_ticks
from hawkes_infer.likelihood.observations.choice import intensity_of, likelihood_of
from hawkes_infer.likelihood.predictors.map_rates import MapRates
from hawkes_infer.model.hawkes import Hawkes, productivities, without_excitation
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.simulation.paths import BACKGROUND, EARLIER
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled


def origins(model: Hawkes, draws: list[Hawkes], sequences: Sequence[Events]) -> pd.DataFrame:
    """The table of `decluster`, with the sequences in turn. `background` averages the `draws`."""
    if model.space is not None:
        tables = [_on_the_map(model, draws, events) for events in sequences]
        return pd.concat(tables, ignore_index=True)
    table = _origins(model, sequences)
    if len(draws) > 1:
        table["background"] = sum(_background(draw, sequences) for draw in draws) / len(draws)
    return table


def _on_the_map(model: Hawkes, draws: list[Hawkes], events: Events) -> pd.DataFrame:
    likelihood = likelihood_of(model, [events])
    on_map = MapRates(likelihood.intensity)
    pairs, theta = on_map.pairs, on_map.index.values
    background = on_map.background(theta)
    (excitation,), kept = on_map.all_pairs.sampled(theta, False, -1, background)
    _require_intensity(events.times, background + excitation)
    shares = [background / (background + excitation)]
    if len(draws) > 1:
        nearby = likelihood.near(theta)
        shares = [nearby.by_cause(ParameterIndex(draw, model.types).values)[2] for draw in draws]
    rows = np.full(pairs.times.size, EARLIER)
    rows[pairs.scored] = np.arange(len(events))
    strongest = {
        "parent": rows[kept.sources],
        "parent_time": pairs.times[kept.sources],
        "parent_probability": kept.sizes,
    }
    parents = pd.DataFrame(strongest, kept.targets).reindex(range(len(events)))
    parents = parents.fillna({"parent": BACKGROUND, "parent_probability": 0.0})
    parents = parents.astype({"parent": np.int64})
    return events.to_frame().assign(background=np.mean(shares, axis=0), **parents)


def _require_intensity(times: Array, rates: Array) -> None:
    if not np.all(rates > 0):
        raise ValueError(f"the model gives no intensity to the event at {times[~(rates > 0)][0]:g}")


def _background(model: Hawkes, sequences: Sequence[Events]) -> Array:
    background, divisors = _rates(model, sequences)
    return background / divisors[:, 0]


def _rates(
    model: Hawkes, sequences: Sequence[Events], intensity: Any = None
) -> tuple[Array, Array]:
    """The baseline at each event, and λ or on a coarse clock the `cause_divisors`, as rates."""
    if tick := sequences[0].resolution:
        silent = without_excitation(model, model.types)
        ticks, alone = occupied_ticks(model, sequences), occupied_ticks(silent, sequences)
        means = np.repeat(alone.means, np.diff(ticks.firsts), axis=0)
        return means[np.arange(len(means)), ticks.codes] / tick, cause_divisors(ticks) / tick
    intensity = intensity or intensity_of(model, sequences)
    split = intensity.split(intensity.index.values)
    return split.background, (split.background + split.excitation)[:, None]


def _rows(model: Hawkes, labels: Any, events: Events) -> tuple[Array, ...]:
    """With the history: times, codes, amplitudes, times in ticks, and the events before each."""
    times = places = columns(events)[0]
    if events.resolution:
        places = bins_of(events).starting_at(times).astype(float)
    earlier = np.arange(times.size) if events.ties == "ordered" else places.searchsorted(places)
    return times, codes_under(labels, events), productivities(model, events), places, earlier


def _origins(model: Hawkes, sequences: Sequence[Events]) -> pd.DataFrame:
    intensity = intensity_of(model, sequences)
    index, (background, divisors) = intensity.index, _rates(model, sequences, intensity)
    parts = [_rows(model, index.labels, events) for events in sequences]
    times, codes, amplitudes, places, earlier = map(np.concatenate, zip(*parts, strict=True))
    # For each row, those at which its sequence's history and its window begin.
    sizes, before = np.array([part[0].size for part in parts]), np.arange(times.size)
    opening = np.repeat(sizes.cumsum() - sizes, sizes)
    first = np.repeat(sizes.cumsum() - list(map(len, sequences)), sizes)
    is_scored, earlier, rates = before >= first, earlier + opening, divisors[:, 0]
    scored_row = is_scored.cumsum() - 1
    _require_intensity(times[is_scored], rates)
    best, parents = np.zeros(times.size), np.full(times.size, -1)
    for (target, source), kernel in index.pairs(index.values).items():
        children = np.flatnonzero(is_scored & (codes == target))
        candidates = np.flatnonzero(codes == source)
        searches: list[Any] = [(kernel, earlier, rates)]
        if sequences[0].resolution:
            later = partial(_binned, intensity, target, source, False)
            within = partial(_binned, intensity, target, source, True)
            searches = [(later, earlier, rates), (within, before, divisors[:, 1 + source])]
        for function, limits, divisor in searches if children.size and candidates.size else ():
            reach = candidates.searchsorted([opening[children], limits[children]])
            rates_added, strongest = _strongest(
                function, places[children], reach, places[candidates], amplitudes[candidates]
            )
            chances = rates_added / divisor[scored_row[children]]
            wins = chances > best[children]
            best[children[wins]] = chances[wins]
            parents[children[wins]] = candidates[strongest[wins]]
    best, parents, first = best[is_scored], parents[is_scored], first[is_scored]
    return joint_frame(sequences).assign(
        background=background / rates,
        parent=np.select([parents < 0, parents < first], [BACKGROUND, EARLIER], parents - first),
        parent_time=np.where(parents < 0, np.nan, times[parents]),
        parent_probability=np.minimum(best, 1.0),
    )


def _binned(intensity: Any, target: int, source: int, is_within: bool, ticks: Array) -> Array:
    """kⱼ/h at lags in ticks: either k₀ alone, or the rest."""
    lags, places = np.unique(np.maximum(np.rint(ticks), not is_within), return_inverse=True)
    masses = intensity.masses(intensity.index.values, lags.astype(np.int64))[:, target, source]
    return np.where(is_within & (ticks > 0), 0.0, masses[places] / intensity.width)


def _strongest(
    kernel: Callable[[Array], Array], at: Array, reach: Array, times: Array, amplitudes: Array
) -> tuple[Array, Array]:
    """The largest amplitude × K(lag) on each time `at`, and its source.

    The walk goes back through the sources from reach[1] − 1 to reach[0].
    Once K only falls, a source can win only if it is larger than all after it, so the walk skips
    to those. It ends where no earlier source could win.
    """
    longest, earliest, latest = max(at.max() - times.min(), 1e-290), reach[0], reach[1] - 1
    grid = longest * np.geomspace(1e-16, 1, 8000)
    values = kernel(grid)
    rising = np.flatnonzero(np.diff(values) > 1e-12 * values.max())
    falls_from = grid[min(rising[-1] + 2, grid.size - 1)] if rising.size else 0.0
    ceiling = 1.05 * np.maximum.accumulate(values[::-1])[::-1]
    largest_so_far = np.maximum.accumulate(amplitudes)
    previous_larger = _previous_larger(amplitudes)

    best = np.zeros(at.size)
    strongest = np.full(at.size, -1)
    active = np.flatnonzero(latest >= earliest)
    source = latest[active]
    while active.size:
        lags = at[active] - times[source]
        rates_added = amplitudes[source] * kernel(lags)
        wins = rates_added > best[active]
        best[active[wins]], strongest[active[wins]] = rates_added[wins], source[wins]
        source = np.where(lags >= falls_from, previous_larger[source], source - 1)
        bound = np.append(np.inf, ceiling)[grid.searchsorted(lags)] * largest_so_far[source]
        going = (source >= earliest[active]) & (bound > best[active])
        active, source = active[going], source[going]
    return best, strongest


@compiled
def _previous_larger(values: Array) -> Array:
    previous = np.empty(values.size, np.int64)
    for i in range(values.size):
        j = i - 1
        while j >= 0 and values[j] <= values[i]:
            j = previous[j]
        previous[i] = j
    return previous
