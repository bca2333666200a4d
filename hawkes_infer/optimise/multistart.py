"""The global search: scan the time scales, extend smaller models, and optimise the best starts."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hawkes_infer.model.baselines.families import Constant
from hawkes_infer.model.hawkes import Hawkes, with_parts
from hawkes_infer.model.index import ParameterIndex, PartIndex
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import Guess
from hawkes_infer.optimise.problem import Optimum, Problem, Start
from hawkes_infer.optimise.starts import Starts, local_maxima
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced

_STARTS_FROM_A_SCAN = _STARTS_NEAR_A_SMALLER_MODEL = 3
_BEYOND_DOUBT = 500.0, 100.0  # of log-likelihood; on short data, where searches are cheap, and long
_GROSS_MISFIT = 0.05  # of log-likelihood an event; a start so far below the best is not followed
# Up to this many links, every promising shape of a pair is followed to its optimum.
_FEW_LINKS, _MOST_ROUNDS, _STARTS_FOR_A_PAIR = 9, 4, 4


class Multistart:
    """Finds the optima of one problem, for any model. Models share the fits nested in them."""

    def __init__(
        self, problem: Problem, shortcut: Callable[[Any], list[Optimum]] | None = None
    ) -> None:
        """If `shortcut` gives any optima for a model's problem, they stand for the search."""
        self.problem, self.scales, self.shortcut = problem, problem.scales, shortcut
        self._found: dict[Hawkes, list[Optimum]] = {}

    def optima(self, model: Hawkes) -> list[Optimum]:
        """The optima found for this model, the best first; there may be none."""
        if model not in self._found:
            starts = Starts(self.problem.for_model(model))
            if self.shortcut and (optima := self.shortcut(starts.problem)):
                return self._found.setdefault(model, optima)
            optima = _ranked(self._explore(starts))
            for simpler, positions in _simplifications(starts.index):
                if not self._is_well_determined(starts, positions, optima):
                    found = self._from_simpler(starts, simpler, optima)
                    optima = _ranked(optima + found)
            self._found[model] = optima
        return self._found[model]

    def _with_kernel(self, starts: Starts, kernel: Kernel) -> list[Optimum]:
        return self.optima(replaced(starts.index.model, kernel=kernel, per_pair=False))

    def _is_well_determined(self, starts: Starts, part: PartIndex, optima: list[Optimum]) -> bool:
        """Whether a search without this part's variation could add nothing.

        That is so if the variation is beyond doubt, or the data are long and every start that was
        followed came to one optimum.
        """
        if not optima:
            return False
        if (
            starts.problem.has_long_data
            and optima[0].log_likelihood - optima[-1].log_likelihood < 0.01
        ):
            return True
        flat = optima[0].theta
        flat[part.shapes] = 0.0
        flat[part.weights] = flat[part.weights].mean(axis=0) if part.weights.size else 0.0
        height, margin = (
            starts.scored(flat).log_likelihood,
            _BEYOND_DOUBT[bool(self.problem.has_long_data)],
        )
        return bool(np.isfinite(height) and optima[0].log_likelihood - height > margin)

    def _from_simpler(
        self, starts: Starts, simpler: Hawkes, optima: list[Optimum]
    ) -> list[Optimum]:
        if not (fitted := self.optima(simpler)):
            return []
        return [starts.optimised(starts.embedded(fitted[0].problem.index, fitted[0].theta), optima)]

    def _explore(self, starts: Starts) -> list[Optimum]:
        index, optimised = starts.index, starts.optimised
        own, _, shapes = index.kernel
        if not index.free[shapes].any() and not own.has_joint_constraint:
            start = starts.scored(starts.filled(starts.neutral, index.values[shapes], None))
            return [optimised(start.theta)] if np.isfinite(start.log_likelihood) else []
        if index.per_pair and index.free[shapes].any():
            return self._pair_by_pair(starts)
        smaller = own.nested() if own.all_free else []
        extensions = [found for nested in smaller if (found := self._extensions(starts, nested))]
        candidates = [start for near, _ in extensions for start in near]
        if not smaller or own.has_joint_constraint:
            candidates += self._scan(starts)
        optima: list[Optimum] = []
        candidates.sort(key=lambda start: -start.log_likelihood)
        for start in candidates:
            if not self._is_far_below(start.log_likelihood, candidates[0].log_likelihood):
                _follow(starts, start.theta, optima)
        for _, same in extensions:  # the best is to be no worse than any smaller kernel's fit
            if not any(optimum.log_likelihood > same.log_likelihood for optimum in optima):
                _follow(starts, same.theta, optima)
        if own.nested() and not own.all_free:
            optima += self._from_the_free_kernel(starts)
        return optima

    def _is_far_below(self, height: float, best: float) -> bool:
        margin = max(1000.0, _GROSS_MISFIT * self.scales.events.sum())
        return self.problem.has_long_data and height < best - margin

    def _scan(self, starts: Starts) -> list[Start]:
        own = starts.index.kernel.family
        guesses = [list(map(starts.guessed, row)) for row in own.guesses(self.scales)]
        if starts.index.dimension > 1 or own.has_joint_constraint or self.scales.horizon:
            return starts.best_of(guesses, _STARTS_FROM_A_SCAN)
        if not (found := local_maxima(rows := starts.scored_rows(guesses), _STARTS_FROM_A_SCAN)):
            return []
        # Here each start has its best weight, so one that gains under 1% as much as the best start
        # is only noise in the scan.
        floor = min(
            start.log_likelihood
            for row in rows
            for start in row
            if np.isfinite(start.log_likelihood)
        )
        noise = 0.01 * (found[0].log_likelihood - floor)
        return [start for start in found if noise < 10 or start.log_likelihood - floor > noise]

    def _extensions(self, starts: Starts, smaller: Kernel) -> tuple[list[Start], Start] | None:
        """Starts that add a term to a smaller kernel's fit, and that fit itself."""
        if not (fitted := self._with_kernel(starts, smaller)):
            return None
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
        rows = [list(map(joined, *row)) for row in by_row]
        unchanged = Start(joined(*(same for same, _ in by_pair)), fitted[0].log_likelihood)
        return starts.best_of(rows, _STARTS_NEAR_A_SMALLER_MODEL), unchanged

    def _from_the_free_kernel(self, starts: Starts) -> list[Optimum]:
        """A scan is coarse for a kernel of many terms, so also start from its free fit."""
        own, found = starts.index.kernel.family, []
        for optimum in self._with_kernel(starts, replaced(own.part, **dict.fromkeys(own.kinds)))[
            :3
        ]:
            transform = optimum.problem.transform
            working = transform.own.interior(transform.working(optimum.theta), for_fixing=True)
            found.append(
                starts.scored(starts.embedded(transform.index, transform.natural(working)[0]))
            )
        return [starts.optimised(s.theta) for s in found if np.isfinite(s.log_likelihood)]

    def _pair_by_pair(self, starts: Starts) -> list[Optimum]:
        """Start from the fit with one shape for all, then scan each pair's own time scales."""
        own, optimised = starts.index.kernel.family, starts.optimised
        paired = filter(own.by_type, own.shape_names)
        if not (shared := self._with_kernel(starts, replaced(own.part, **dict.fromkeys(paired)))):
            return []
        best = optimised(starts.embedded(shared[0].problem.index, shared[0].theta))
        rows, ranges = own.guesses(self.scales), np.argwhere(starts.index.links).tolist()
        is_thorough, unchanged = len(ranges) <= _FEW_LINKS, 0
        for target, source in ranges * _MOST_ROUNDS if np.isfinite(best.log_likelihood) else ():
            scored = starts.scored_rows(
                [[starts.with_pair(best, target, source, g) for g in row] for row in rows]
            )
            trials = [
                start.theta
                for start in local_maxima(scored, _STARTS_FOR_A_PAIR if is_thorough else 1)
                if is_thorough or start.log_likelihood > best.log_likelihood + 0.1
            ]
            # Two sources of one target may also do better with each other's time scales.
            others = [j for i, j in ranges if i == target and j > source and is_thorough]
            trials += [starts.swapped(best, target, source, other) for other in others]
            found = _ranked([best, *(optimised(theta, [best]) for theta in trials)])[0]
            best, unchanged = (
                found,
                0 if found.log_likelihood > best.log_likelihood + 0.01 else unchanged + 1,
            )
            if unchanged == len(ranges):
                break
        return [best]


def _follow(starts: Starts, theta: Array, optima: list[Optimum]) -> None:
    """Add the optimum nearest to θ, unless it is one of them."""
    found = starts.optimised(theta, optima)
    if not any(found is other for other in optima):
        optima.append(found)


def _ranked(optima: list[Optimum]) -> list[Optimum]:
    return sorted(
        (own for own in optima if np.isfinite(own.log_likelihood)),
        key=lambda own: -own.log_likelihood,
    )


def _simplifications(index: ParameterIndex) -> Iterator[tuple[Hawkes, PartIndex]]:
    """The model without marks, and with a constant baseline, if shapes of 0 give those."""
    simpler = {"marks": (index.marks, None), "baseline": (index.baseline, Constant())}
    if index.model.detection or index.model.space:  # whose own parameters need the marks
        del simpler["marks"]
    for role, (part, replacement) in simpler.items():
        own = part.family
        is_varied = own is not None and own.all_free and (part.shapes.size or len(part.weights) > 1)
        if is_varied and all(own.kinds[name].low < 0 for name in own.shape_names):
            yield with_parts(index.model, **{role: replacement}), part
