"""The global search: scan the time scales, extend smaller models, and optimise the best starts."""

import numpy as np

from hawkes_infer.inference.problem import Optimum, Problem, Start
from hawkes_infer.inference.starts import Starts, local_maxima
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import Guess
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced

_STARTS_FROM_A_SCAN = _STARTS_NEAR_A_SMALLER_MODEL = 3


class Multistart:
    """Finds the optima of one problem, for any kernel. Kernels share the fits nested in them."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model, self.scales = problem, problem.index.model, problem.scales
        self._found: dict[tuple[Kernel, bool], list[Optimum]] = {}

    def optima(self, kernel: Kernel, per_pair: bool = False) -> list[Optimum]:
        """The optima found with this kernel, the best first; there may be none."""
        if (kernel, per_pair) not in self._found:
            problem = self.problem.for_model(replaced(self.model, kernel=kernel, per_pair=per_pair))
            optima = [own for own in self._explore(Starts(problem)) if np.isfinite(own.height)]
            self._found[kernel, per_pair] = sorted(optima, key=lambda optimum: -optimum.height)
        return self._found[kernel, per_pair]

    def _explore(self, starts: Starts) -> list[Optimum]:
        index, optimised = starts.index, starts.problem.optimised
        own, _, shapes = index.kernel
        if not index.free[shapes].any() and not own.has_joint_constraint:
            start = starts.scored(starts.filled(starts.neutral, index.values[shapes], None))
            return [optimised(start.theta)] if np.isfinite(start.height) else []
        if index.per_pair and index.free[shapes].any():
            return self._pair_by_pair(starts)
        smaller = own.nested() if own.all_free else []
        optima = [optimum for nested in smaller for optimum in self._extending(starts, nested)]
        if not smaller or own.has_joint_constraint:
            for start in self._scan(starts):
                # Under a joint constraint the units of x depend on the start, so no two compare.
                optimum = optimised(start.theta, () if own.has_joint_constraint else optima)
                optima += [] if any(optimum is other for other in optima) else [optimum]
        if own.nested() and not own.all_free:
            optima += self._from_the_free_kernel(starts)
        return optima

    def _scan(self, starts: Starts) -> list[Start]:
        own = starts.index.kernel.family
        rows = starts.scored_rows(
            [list(map(starts.guessed, row)) for row in own.guesses(self.scales)]
        )
        found = local_maxima(rows, _STARTS_FROM_A_SCAN)
        if (
            not found
            or starts.index.dimension > 1
            or own.has_joint_constraint
            or self.scales.horizon
        ):
            return found
        # Here each start has its best weight, so one that gains under 1% as much as the best start
        # is only noise in the scan.
        floor = min(start.height for row in rows for start in row if np.isfinite(start.height))
        noise = 0.01 * (found[0].height - floor)
        return [start for start in found if noise < 10 or start.height - floor > noise]

    def _extending(self, starts: Starts, smaller: Kernel) -> list[Optimum]:
        """Optima near extensions of a smaller kernel's fit. The best is no worse than that."""
        if not (fitted := self.optima(smaller)):
            return []
        small, theta, d = fitted[0].problem.index, fitted[0].theta, starts.index.dimension
        base, shape = starts.carried_over(small, theta), small.shape_of_pair(theta, 0, 0)
        by_pair = [
            starts.index.kernel.family.extended(smaller, weights, shape, self.scales)
            for weights in theta[small.kernel.weights].reshape(-1, d * d).T
        ]

        def joined(*pairs: Guess) -> Array:
            weights = np.array([pair.weights for pair in pairs]).T.reshape(-1, d, d)
            return starts.filled(base, pairs[0].shape[:, None, None], weights)

        by_row = zip(*(rows for _, rows in by_pair), strict=True)
        rows = starts.scored_rows([list(map(joined, *row)) for row in by_row])
        found = local_maxima(rows, _STARTS_NEAR_A_SMALLER_MODEL)
        optima = [starts.problem.optimised(start.theta) for start in found]
        if not any(optimum.height > fitted[0].height for optimum in optima):
            optima.append(starts.problem.optimised(joined(*(same for same, _ in by_pair))))
        return optima

    def _from_the_free_kernel(self, starts: Starts) -> list[Optimum]:
        """A scan is coarse for a kernel of many terms, so also start from its free fit."""
        own, found = starts.index.kernel.family, []
        for optimum in self.optima(replaced(own.part, **dict.fromkeys(own.kinds)))[:3]:
            transform = optimum.problem.transform
            working = transform.own.interior(transform.working(optimum.theta), for_fixing=True)
            found.append(
                starts.scored(starts.embedded(transform.index, transform.natural(working)[0]))
            )
        return [starts.problem.optimised(s.theta) for s in found if np.isfinite(s.height)]

    def _pair_by_pair(self, starts: Starts) -> list[Optimum]:
        """Start from the fit with one shape for all, then scan each pair's own time scales."""
        own, optimised = starts.index.kernel.family, starts.problem.optimised
        paired = filter(own.by_type, own.shape_names)
        if not (shared := self.optima(replaced(own.part, **dict.fromkeys(paired)))):
            return []
        best = optimised(starts.embedded(shared[0].problem.index, shared[0].theta))
        guesses = [guess for row in own.guesses(self.scales) for guess in row]
        for i, j in np.argwhere(starts.index.links) if np.isfinite(best.height) else ():
            scored = (starts.scored(starts.with_pair(best, i, j, guess)) for guess in guesses)
            if (found := max(scored, key=lambda start: start.height)).height > best.height + 0.1:
                best = optimised(found.theta)
        return [best]
