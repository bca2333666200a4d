"""Leave out of simulated paths the events that a network with a blind time would miss."""

import numpy as np

from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.paths import Paths


def recorded(paths: Paths, setup: Setup) -> Paths:
    """Those with no larger event, recorded or not, within the blind time before them."""
    if setup.model.detection is None or not paths.times.size:
        return paths
    duration, times, size = setup.model.detection.duration, paths.times, paths.times.size
    # Of two equal rounded magnitudes, either may be the larger. A stream of its own settles that,
    # so that a seed gives the same paths with and without the blind time.
    marks = paths.marks + 1e-6 * (np.random.default_rng(size).random(size) - 0.5)
    firsts, is_kept = (
        np.repeat(paths.offsets[:-1], np.diff(paths.offsets)),
        np.ones(size, dtype=bool),
    )
    for time, mark in setup.given_events[setup.given_events[:, 0] > setup.start - duration]:
        is_kept &= (times <= time) | (times >= time + duration) | (marks > mark)
    active, back = np.flatnonzero(is_kept), 0
    while active.size:
        back += 1
        active = active[active - back >= firsts[active]]
        active = active[times[active] - times[active - back] < duration]
        is_hidden = marks[active - back] > marks[active]
        is_kept[active[is_hidden]], active = False, active[~is_hidden]
    return paths._replace(
        times=times[is_kept],
        codes=paths.codes[is_kept],
        marks=paths.marks[is_kept],
        parents=paths.parents[:0],
        locations=paths.locations[is_kept] if paths.locations.size else paths.locations,
        offsets=np.append(0, is_kept.cumsum())[paths.offsets],
    )
