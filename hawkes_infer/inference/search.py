"""The global search: scan the time scales, start from smaller models, and climb the best peaks."""

from collections.abc import Sequence

import numpy as np

from hawkes_infer.inference.chart import Role
from hawkes_infer.inference.climbing import Summit, climb
from hawkes_infer.inference.exposure import Exposure
from hawkes_infer.inference.objective import Objective
from hawkes_infer.inference.starts import Start, Starts, peaks
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.kernels.base import Guess, Kernel
from hawkes_infer.model.layout import Layout
from hawkes_infer.support.arrays import Array

_PEAKS_OF_A_SCAN = 3
_PEAKS_NEAR_A_SMALLER_MODEL = 3


class Search:
    """Finds maxima on one timeline. Kernels that differ share the fits nested in them."""

    def __init__(self, engine: Engine, max_iterations: int, stationary: bool) -> None:
        self.model, self.labels = engine.layout.model, engine.layout.labels
        self.timeline, self.exposure = engine.timeline, Exposure.of(engine)
        self.max_iterations, self.stationary = max_iterations, stationary
        self._found: dict[tuple[Kernel, bool], list[Summit]] = {}

    def summits(self, kernel: Kernel, per_pair: bool) -> list[Summit]:
        """The maxima found with this kernel, the best first; there may be none."""
        if (kernel, per_pair) not in self._found:
            layout = Layout(self.model._with(kernel=kernel, per_pair=per_pair), self.labels)
            starts = Starts(Engine(layout, self.timeline), self.exposure, self.stationary)
            summits = [s for s in self._explore(starts) if np.isfinite(s.llf)]
            self._found[kernel, per_pair] = sorted(summits, key=lambda summit: -summit.llf)
        return self._found[kernel, per_pair]

    def _climb(self, starts: Starts, theta: Array, known: Sequence[Summit] = ()) -> Summit:
        objective = Objective(starts.engine, self.exposure, theta)
        return climb(objective, objective.point(theta), self.max_iterations, self.stationary, known)

    def _explore(self, starts: Starts) -> list[Summit]:
        layout = starts.layout
        kernel = layout.model.kernel
        if not layout.free[layout.shapes].any() and not kernel._can_fault:
            base = starts.neutral()
            start = starts.scored(starts.filled(base, layout.values[layout.shapes], None))
            return [self._climb(starts, start.theta)] if np.isfinite(start.llf) else []
        if layout.per_pair and layout.free[layout.shapes].any():
            return self._pair_by_pair(starts)
        smaller = kernel._nested() if kernel._is_open else []
        summits = [summit for nested in smaller for summit in self._beyond(starts, nested)]
        if not smaller or kernel._can_fault:
            for start in self._scan(starts):
                # CARMA's coordinates depend on the start, so its climbs cannot be compared.
                known = () if kernel._can_fault else summits
                summit = self._climb(starts, start.theta, known)
                summits += [] if any(summit is other for other in summits) else [summit]
        if kernel._nested() and not kernel._is_open:
            summits += self._from_the_open_kernel(starts)
        return summits

    def _from_the_open_kernel(self, starts: Starts) -> list[Summit]:
        """A scan is coarse for a kernel of many parts, so also start from its unfixed fit."""
        layout, kernel = starts.layout, starts.layout.model.kernel
        found = []
        for summit in self.summits(kernel._with(**dict.fromkeys(kernel._domains)), False)[:3]:
            other, chart = summit.objective.layout, summit.objective.chart
            # From CARMA's edge, the least change to a fixed entry may give an invalid kernel.
            working, gap = chart.working(summit.theta), chart.roles == Role.FIRST_GAP
            working[gap] = np.maximum(working[gap], 1e-3)
            theta = chart.natural(working)[0]
            base = carried_over(layout, other, theta)
            found.append(
                starts.scored(starts.filled(base, theta[other.shapes], theta[other.weights]))
            )
        return [self._climb(starts, start.theta) for start in found if np.isfinite(start.llf)]

    def _pair_by_pair(self, starts: Starts) -> list[Summit]:
        """Start from the fit with one shape for all, then rescan each pair's own time scales."""
        layout, kernel = starts.layout, starts.layout.model.kernel
        paired = [name for name in kernel._shape_names if kernel._pair_axes(name)]
        shared = self.summits(kernel._with(**dict.fromkeys(paired)), per_pair=False)
        if not shared:
            return []
        other, theta = shared[0].objective.layout, shared[0].theta
        base = carried_over(layout, other, theta)
        best = self._climb(starts, starts.filled(base, theta[other.shapes], theta[other.weights]))
        guesses = [guess for row in kernel._scan(self.exposure.scales) for guess in row]
        for i, j in np.argwhere(layout.links) if np.isfinite(best.llf) else ():
            found = max(
                (starts.scored(starts.with_pair(best, i, j, guess)) for guess in guesses),
                key=lambda start: start.llf,
            )
            if found.llf > best.llf + 0.1:
                best = self._climb(starts, found.theta)
        return [best]

    def _scan(self, starts: Starts) -> list[Start]:
        rows = starts.layout.model.kernel._scan(self.exposure.scales)
        scored = starts.scored_rows([[starts.guessed(guess) for guess in row] for row in rows])
        found = peaks(scored, _PEAKS_OF_A_SCAN)
        if not found or starts.layout.dimension > 1 or starts.layout.model.kernel._can_fault:
            return found
        # With one type a start has its best weight, so a mere ripple in the scan leads nowhere.
        floor = min(start.llf for row in scored for start in row if np.isfinite(start.llf))
        ripple = 0.01 * (found[0].llf - floor)
        return [start for start in found if ripple < 10 or start.llf - floor > ripple]

    def _beyond(self, starts: Starts, smaller: Kernel) -> list[Summit]:
        """Climbs from extensions of the smaller kernel's fit; the best is at least as good."""
        fitted = self.summits(smaller, per_pair=False)
        if not fitted:
            return []
        layout, small, theta = starts.layout, fitted[0].objective.layout, fitted[0].theta
        base = carried_over(layout, small, theta)
        shape, d = theta[small.shapes[:, 0, 0]], layout.dimension
        grown = [
            layout.model.kernel._grown(smaller, weights, shape, self.exposure.scales)
            for weights in theta[small.weights].reshape(-1, d * d).T
        ]

        def joined(*pairs: Guess) -> Array:
            weights = np.array([pair.weights for pair in pairs]).T.reshape(-1, d, d)
            return starts.filled(base, pairs[0].shape[:, None, None], weights)

        by_row = zip(*(rows for _, rows in grown), strict=True)
        rows = starts.scored_rows(
            [list(map(joined, *row_of_each_pair)) for row_of_each_pair in by_row]
        )
        summits = [self._climb(starts, s.theta) for s in peaks(rows, _PEAKS_NEAR_A_SMALLER_MODEL)]
        if not any(summit.llf > fitted[0].llf for summit in summits):
            summits.append(self._climb(starts, joined(*(same for same, _ in grown))))
        return summits


def carried_over(layout: Layout, other: Layout, theta: Array) -> Array:
    """A vector for `layout` with the baseline and marks of another's θ."""
    base = np.zeros(layout.size)
    for part in ("levels", "cycle", "alpha"):
        base[getattr(layout, part)] = theta[getattr(other, part)]
    return base
