"""The global search: scan the time scales, extend smaller models, and optimise the best starts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_infer.model.hawkes import Hawkes, null_models
from hawkes_infer.model.index import PartIndex
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import Guess
from hawkes_infer.optimise.problem import Optimum, Problem, Start
from hawkes_infer.optimise.starts import Starts, local_maxima, ranked
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced

_MOST_STARTS = 3  # from a scan, or from the fit of one other kernel
_TIE_MARGIN = 0.01  # of log-likelihood, within which two optima count as one
_BEYOND_DOUBT = 100.0  # of log-likelihood, which marks or a baseline's variation add
# Up to this many links, every promising shape of a pair is followed to its optimum.
_FEW_LINKS, _MOST_ROUNDS, _STARTS_FOR_A_PAIR = 9, 4, 4


class Multistart:
    """Finds the optima of one problem, for any model. Models share the fits nested in them."""

    def __init__(
        self, problem: Problem, shortcut: Callable[[Any], list[Optimum]] | None = None
    ) -> None:
        """If `shortcut` gives any optima for a model's problem, they stand for the search."""
        self.problem, self.scales, self.shortcut = problem, problem.scales, shortcut
        self._optima: dict[Hawkes, list[Optimum]] = {}

    def optima(self, model: Hawkes) -> list[Optimum]:
        """The optima found for this model, the best first; there may be none."""
        if model not in self._optima:
            problem = self.problem.for_model(model)
            optima = self.shortcut(problem) if self.shortcut else []
            self._optima[model] = optima or self._search(Starts(problem))
        return self._optima[model]

    def _search(self, starts: Starts) -> list[Optimum]:
        optima = ranked(self._explore(starts))
        for role, simpler in null_models(starts.index.model):
            part = starts.index.parts[role]
            if not _is_well_determined(starts, part, optima) and (fitted := self.optima(simpler)):
                theta = starts.embedded(fitted[0].problem.index, fitted[0].theta)
                optima = ranked([*optima, starts.optimised(theta, optima)])
        return optima

    def _with_kernel(self, starts: Starts, kernel: Kernel) -> list[Optimum]:
        return self.optima(replaced(starts.index.model, kernel=kernel, per_pair=False))

    def _explore(self, starts: Starts) -> list[Optimum]:
        index = starts.index
        kernel, _, shapes = index.kernel
        if not index.free[shapes].any() and not kernel.has_joint_constraint:
            start = starts.scored(starts.filled(starts.neutral, index.values[shapes], None))
            return [starts.optimised(start.theta)] if np.isfinite(start.log_likelihood) else []
        if index.per_pair and index.free[shapes].any():
            return self._pair_by_pair(starts)
        smaller = kernel.nested() if kernel.all_free else []
        extensions = list(filter(None, (self._extensions(starts, each) for each in smaller)))
        candidates = [start for extended, _ in extensions for start in extended]
        if not smaller or kernel.has_joint_constraint:
            guesses = [list(map(starts.guessed, row)) for row in kernel.guesses(self.scales)]
            candidates += starts.best_of(guesses, _MOST_STARTS)
        optima: list[Optimum] = []
        candidates = ranked(candidates)
        for start in candidates:
            if start.log_likelihood >= candidates[0].log_likelihood - self.problem.start_margin:
                _follow(starts, start.theta, optima)
        for _, same in extensions:  # the best is to be no worse than any smaller kernel's fit
            if not any(optimum.log_likelihood > same.log_likelihood for optimum in optima):
                _follow(starts, same.theta, optima)
        if kernel.nested() and not kernel.all_free:
            optima += self._from_the_free_kernel(starts)
        return optima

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
        return starts.best_of(rows, _MOST_STARTS), unchanged

    def _from_the_free_kernel(self, starts: Starts) -> list[Optimum]:
        """A scan is coarse for a kernel of many terms, so also start from its free fit."""
        kernel, optima = starts.index.kernel.family, []
        free = replaced(kernel.part, **dict.fromkeys(kernel.kinds))
        for optimum in self._with_kernel(starts, free)[:_MOST_STARTS]:
            transform = optimum.problem.transform
            working = transform.working(optimum.theta)
            working = transform.coordinates.interior(working, for_fixing=True)
            start = starts.scored(starts.embedded(transform.index, transform.natural(working)[0]))
            if np.isfinite(start.log_likelihood):
                optima.append(starts.optimised(start.theta))
        return optima

    def _pair_by_pair(self, starts: Starts) -> list[Optimum]:
        """Start from the fit with one shape for all, then scan each pair's own time scales."""
        kernel = starts.index.kernel.family
        by_pair = filter(kernel.by_type, kernel.shape_names)
        shared = self._with_kernel(starts, replaced(kernel.part, **dict.fromkeys(by_pair)))
        if not shared:
            return []
        best = starts.optimised(starts.embedded(shared[0].problem.index, shared[0].theta))
        rows, links = kernel.guesses(self.scales), np.argwhere(starts.index.links).tolist()
        is_thorough = len(links) <= _FEW_LINKS
        unchanged = 0
        for target, source in links * _MOST_ROUNDS if np.isfinite(best.log_likelihood) else ():
            guesses = [[starts.with_pair(best, target, source, g) for g in row] for row in rows]
            peaks = local_maxima(starts.scored_rows(guesses), _STARTS_FOR_A_PAIR)
            before = best.log_likelihood
            if is_thorough:
                trials = [peak.theta for peak in peaks]
                # Two sources of one target may also do better with each other's time scales.
                others = [j for i, j in links if i == target and j > source]
                trials += [starts.swapped(best, target, source, other) for other in others]
            else:
                trials = [peak.theta for peak in peaks[:1] if peak.log_likelihood > before + 0.1]
            best = ranked([best, *(starts.optimised(theta, [best]) for theta in trials)])[0]
            unchanged = 0 if best.log_likelihood > before + _TIE_MARGIN else unchanged + 1
            if unchanged == len(links):
                break
        return [best]


def _follow(starts: Starts, theta: Array, optima: list[Optimum]) -> None:
    """Add the optimum nearest to θ, unless it is one of them."""
    nearest = starts.optimised(theta, optima)
    if not any(nearest is other for other in optima):
        optima.append(nearest)


def _is_well_determined(starts: Starts, part: PartIndex, optima: list[Optimum]) -> bool:
    """Whether a search without this part's variation could add nothing.

    That is so if all the starts came to one optimum, or the variation is beyond doubt.
    """
    if not (optima and starts.problem.skips_simpler_models):
        return False
    if optima[0].log_likelihood - optima[-1].log_likelihood < _TIE_MARGIN:
        return True
    flat = optima[0].theta
    flat[part.shapes] = 0.0
    flat[part.weights] = flat[part.weights].mean(axis=0) if part.weights.size else 0.0
    gain = optima[0].log_likelihood - starts.scored(flat).log_likelihood
    return bool(_BEYOND_DOUBT < gain < np.inf)
