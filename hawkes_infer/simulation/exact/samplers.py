"""Choose and run an exact method."""

from collections.abc import Callable

import numpy as np

from hawkes_infer.model.capabilities import DETECTIONS, IN_BINS, TYPES_AND_MARKS, Feature
from hawkes_infer.model.exponential_sum import Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.exact.cluster import Cluster
from hawkes_infer.simulation.exact.dassios_zhao import Exact
from hawkes_infer.simulation.exact.immigrants import Immigrants
from hawkes_infer.simulation.exact.ogata import Ogata
from hawkes_infer.simulation.exact.perfect import Perfect
from hawkes_infer.simulation.paths import Cap, Paths, Points, explosion
from hawkes_infer.support.runtime.memory import require_memory

EXACT_METHODS = ("auto", "ogata", "cluster", "exact", "perfect")
# A method with a state pays for each channel at each event; past this many, clusters are cheaper.
_MOST_CHANNELS = 8
_POINTS_IN_A_BATCH = 300_000
_BYTES_AN_EVENT = 60
_BY_ANY_METHOD = TYPES_AND_MARKS.plus(*IN_BINS, *DETECTIONS)
_BY_CLUSTERS = _BY_ANY_METHOD.plus(Feature.GAPS, Feature.SPACE)
# A method adds their descendants, and those of the past, to the immigrants of several paths.
Method = Callable[[np.random.Generator, Points, Cap], Paths]


class Sampler:
    """Draws exact paths of one setup."""

    def __init__(self, setup: Setup, method: str, cap: int, tilt: float | None = None) -> None:
        self.setup, self.cap = setup, cap
        self.method = _fastest(setup) if method == "auto" else method
        accepted = _BY_CLUSTERS if self.method == "cluster" else _BY_ANY_METHOD
        accepted.require(setup.features, f"method={method!r}", "use 'cluster'")
        methods: dict[str, Callable[[Setup], Method]] = {
            "ogata": Ogata,
            "cluster": Cluster,
            "exact": Exact,
        }
        self.grow = Perfect(setup, tilt) if method == "perfect" else methods[self.method](setup)
        self.immigrants = Immigrants(setup)
        self.first_generation = self.immigrants.mean + getattr(self.grow, "inherited_mean", 0.0)
        # Far above the cap, even drawing the first generation would exhaust the memory.
        self.must_explode = not self.first_generation < 2 * cap + 100
        if not self.must_explode:
            require_path_memory(self.first_generation, "shorten the window, or lower max_events")

    def paths(self, rng: np.random.Generator, count: int, keeps_first: bool = False) -> Paths:
        """The recorded events. A path may have exploded, and is then empty unless `keeps_first`."""
        paths = self._all_events(rng, count, keeps_first)
        setup = self.setup
        kept = setup.recording.kept(rng, paths.times, paths.marks, paths.offsets, setup.undrawn)
        return paths if kept is None else paths.where(kept)

    def _all_events(self, rng: np.random.Generator, count: int, keeps_first: bool = False) -> Paths:
        if self.must_explode:
            offsets, exploded = np.zeros(count + 1, np.int64), np.ones(count, dtype=bool)
            until = np.full(count * keeps_first, self.setup.start)
            return Paths(np.empty(0), np.empty(0, np.int32), offsets, exploded, until)
        return self.grow(rng, self.immigrants(rng, count), Cap(self.cap, keeps_first))

    def batch_size(self, steps: int) -> int:
        """How many paths fit in memory with ease, judged by one drawn on a separate stream."""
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
    if channels > _MOST_CHANNELS or not _BY_ANY_METHOD.cover(setup.features):
        return "cluster"
    method = index.kernel.family.simulator
    is_wasteful = method == "ogata" and not all(map(_thins_well, setup.pairs.values()))
    return "cluster" if is_wasteful else method


def _thins_well(kernel: Kernel) -> bool:
    """Whether the terms are simple and hardly cancel, so that few proposals are wasted."""
    terms = family(kernel).as_one_sum(Lags(1.0, 1.0))
    assert terms is not None
    envelope = np.abs(terms.coefficients[0]) @ (1 / terms.scales)
    return len(terms.coefficients) == 1 and envelope < 1.5 * kernel.branching_ratio
