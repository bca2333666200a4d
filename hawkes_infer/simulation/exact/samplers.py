"""Choose and run an exact method."""

from typing import Any

import numpy as np

from hawkes_infer.model.capabilities import TYPES_AND_MARKS, Feature
from hawkes_infer.model.exponential_sum import Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.exact.cluster import Cluster
from hawkes_infer.simulation.exact.dassios_zhao import Exact
from hawkes_infer.simulation.exact.immigrants import Immigrants
from hawkes_infer.simulation.exact.ogata import Ogata
from hawkes_infer.simulation.exact.perfect import Perfect
from hawkes_infer.simulation.exact.recording import recorded
from hawkes_infer.simulation.paths import Cap, Paths, explosion
from hawkes_infer.support.runtime.memory import require_memory

EXACT_METHODS = ("auto", "ogata", "cluster", "exact", "perfect")
# A method with a state pays for each channel at each event; past this many, clusters are cheaper.
_MOST_CHANNELS = 8
_POINTS_IN_A_BATCH = 300_000
_BYTES_AN_EVENT = 60
_BY_THE_OTHERS = TYPES_AND_MARKS.plus(Feature.BLIND_TIME)
_BY_CLUSTERS = _BY_THE_OTHERS.plus(Feature.GAPS, Feature.SPACE)


class Sampler:
    """Draws exact paths of one setup."""

    def __init__(self, setup: Setup, method: str, cap: int, tilt: float | None = None) -> None:
        self.setup, self.cap = setup, cap
        self.method = _fastest(setup) if method == "auto" else method
        accepted = _BY_CLUSTERS if self.method == "cluster" else _BY_THE_OTHERS
        accepted.require(setup.features, f"method={method!r}", "use 'cluster'")
        growers: dict[str, Any] = {"ogata": Ogata, "cluster": Cluster, "exact": Exact}
        is_perfect = self.method == "perfect"
        self.grow = Perfect(setup, tilt) if is_perfect else growers[self.method](setup)
        self.immigrants = Immigrants(setup)
        # Far above the cap, even drawing the first generation would exhaust the memory.
        self.first_generation = self.immigrants.mean + getattr(self.grow, "inherited_mean", 0.0)
        self.hopeless = not self.first_generation < 2 * cap + 100
        if not self.hopeless:
            require_path_memory(self.first_generation, "shorten the window, or lower max_events")

    def paths(self, rng: np.random.Generator, count: int, keeps: bool = False) -> Paths:
        """Paths of which some may have exploded; if `keeps`, with the events that came first."""
        return recorded(self._all_events(rng, count, keeps), self.setup)

    def _all_events(self, rng: np.random.Generator, count: int, keeps: bool = False) -> Paths:
        if self.hopeless:
            nothing = np.empty(0), np.empty(0, np.int32), np.empty(0), np.empty(0, np.int64)
            until = np.full(count * keeps, self.setup.start)
            return Paths(*nothing, np.zeros(count + 1, np.int64), np.ones(count, dtype=bool), until)
        return self.grow(rng, self.immigrants(rng, count), Cap(self.cap, keeps))

    def batch_size(self, steps: int) -> int:
        """How many paths fit in memory with ease, judged by one drawn on a stream of its own."""
        trial = self._all_events(np.random.default_rng(0), 1)
        length = self.cap if trial.exploded[0] else trial.times.size + 2 * self.first_generation
        return max(1, int(_POINTS_IN_A_BATCH / (length + steps + 1)))

    def whole_paths(self, rng: np.random.Generator, count: int) -> Paths:
        paths = self.paths(rng, count)
        if paths.exploded.any():
            raise explosion(self.setup, self.cap)
        return paths


def require_path_memory(events: float, remedy: str) -> None:
    require_memory(_BYTES_AN_EVENT * events, f"a path of {events:.2g} events", remedy)


def _fastest(setup: Setup) -> str:
    index = setup.index
    channels = index.kernel.weights.size // (1 if index.per_pair else index.dimension)
    if channels > _MOST_CHANNELS or not _BY_THE_OTHERS.cover(setup.features):
        return "cluster"
    method = index.kernel.family.simulator
    return (
        "cluster"
        if method == "ogata" and not all(map(_thins_well, setup.pairs.values()))
        else method
    )


def _thins_well(kernel: Kernel) -> bool:
    """Whether the terms are simple and hardly cancel, so that few proposals are wasted."""
    terms = family(kernel).own_sum(Lags(1.0, 1.0))
    assert terms is not None
    envelope = np.abs(terms.coefficients[0]) @ (1 / terms.scales)
    return len(terms.coefficients) == 1 and envelope < 1.5 * kernel.branching_ratio
