"""Turn the parts' guesses into scored starting points for the whole model."""

import contextlib
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import islice
from typing import TypeVar

import numpy as np

from hawkes_infer.model.hawkes import has_users_code
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.part import Guess
from hawkes_infer.optimise.problem import IMPOSSIBLE, Optimum, Problem, Start, typical_matrix
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.workers import shared_out

Candidate = TypeVar("Candidate", Start, Optimum)


class Starts:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.index, self.scales = problem, problem.index, problem.scales

    @cached_property
    def neutral(self) -> Array:
        """A θ whose baseline explains half the events, with the kernel still to be filled in."""
        index, scales, theta = self.index, self.scales, np.zeros(self.index.size)
        explained = 0.5 * np.maximum(scales.events, 0.1)
        theta[index.baseline.weights] = explained / scales.durations.sum()
        parts = [part for part in index.other_parts if part.shapes.size]
        for part, _, shapes in parts:
            theta[shapes.T] = part.typical(scales).shape
        for part, _, shapes in parts:  # a part with several guesses takes its best
            guesses = [guess.shape for row in part.guesses(scales) for guess in row]
            if len(guesses) > 1:
                typical = self.guessed(index.kernel.family.typical(scales), theta)
                trials = np.tile(typical, (len(guesses), 1))
                grid = np.atleast_2d(shapes.T)  # a row for each type that has its own shape
                by_trial = np.array(guesses)[:, None]
                trials[:, grid] = np.where(index.free[grid], by_trial, index.values[grid])
                theta[grid] = max(trials, key=lambda trial: self.scored(trial).log_likelihood)[grid]
        return theta

    def filled(self, base: Array, shapes: Array, weights: Array | None) -> Array:
        """`base` with this kernel, where not fixed. Weights that are None become NaN."""
        index, theta = self.index, base.copy()
        theta[index.kernel.shapes] = shapes
        theta[index.kernel.weights] = np.nan if weights is None else weights
        return np.where(np.isnan(index.values), theta, index.values)

    def guessed(self, guess: Guess, base: Array | None = None) -> Array:
        shape, weights = guess
        weights = None if weights is None else weights[:, None, None] * typical_matrix(self.scales)
        return self.filled(self.neutral if base is None else base, shape[:, None, None], weights)

    def carried_over(self, other: ParameterIndex, theta: Array) -> Array:
        """A vector for this model, with all but the kernel from the θ of a model nested in it."""
        base = np.zeros(self.index.size)
        for part, nested in zip(self.index.other_parts, other.other_parts, strict=True):
            base[part.weights] = theta[nested.weights]
            base[part.shapes] = theta[nested.shapes] if nested.shapes.size else 0.0
        return base

    def embedded(self, other: ParameterIndex, theta: Array) -> Array:
        """The same with the kernel too, which must be of this family."""
        _, weights, shapes = other.kernel
        return self.filled(self.carried_over(other, theta), theta[shapes], theta[weights])

    def with_pair(self, optimum: Optimum, target: int, source: int, guess: Guess) -> Array:
        """The optimum's θ with another shape for one pair, which keeps at least some offspring."""
        index, transform, theta = self.index, self.problem.transform, optimum.theta
        weights, shapes = (grid[:, target, source] for grid in index.kernel[1:])
        offspring = weights[np.isin(weights, transform.free[transform.is_weight])]
        kept = np.maximum(transform.working(theta)[offspring], 0.05 / len(weights))
        theta[shapes] = np.where(index.free[shapes], guess.shape, theta[shapes])
        if guess.weights is not None:
            theta[weights] = np.where(index.free[weights], guess.weights, theta[weights])
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            working = transform.working(theta)
            working[offspring] = kept
            return transform.natural(working)[0]
        return optimum.theta

    def swapped(self, optimum: Optimum, target: int, source: int, other: int) -> Array:
        """The optimum's θ with two sources of one target exchanged, in whatever is free."""
        theta = optimum.theta
        for grid in self.index.kernel[1:]:
            first, second = grid[:, target, source], grid[:, target, other]
            both = self.index.free[first] & self.index.free[second]
            theta[first[both]], theta[second[both]] = theta[second[both]], theta[first[both]]
        return self.scored(theta).theta

    def scored(self, theta: Array, roughly: bool = False) -> Start:
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            return self.problem.screened(theta) if roughly else self.problem.scored(theta)
        return Start(theta, -np.inf)

    def optimised(self, theta: Array, known: Sequence[Optimum] = ()) -> Optimum:
        """From a start that cannot be evaluated, the log-likelihood is −inf."""
        with contextlib.suppress(*IMPOSSIBLE):
            return self.problem.optimised(theta, known)
        return Optimum(self.problem, np.full(self.problem.free.size, np.nan), -np.inf)

    def best_of(self, rows: Sequence[Sequence[Array]], count: int) -> list[Start]:
        """The best local maxima of the rows. Under a joint constraint it is costly to move a guess
        off the edges, so only the promising ones are moved.
        """
        if not self.problem.screens_starts:
            return local_maxima(self.scored_rows(rows), count)
        promising = local_maxima(self.scored_rows(rows, roughly=True), count + 1)
        return local_maxima([[self.scored(start.theta)] for start in promising], count)

    def scored_rows(
        self, rows: Sequence[Sequence[Array]], roughly: bool = False
    ) -> list[list[Start]]:
        is_shared = self.scales.horizon is None and not has_users_code(self.index.model)
        jobs = [partial(self.scored, theta, roughly) for row in rows for theta in row]
        scored = iter(shared_out(jobs, scan_threads(self.scales.sources.sum() * is_shared)))
        return [list(islice(scored, len(row))) for row in rows]


def scan_threads(events: int) -> int:
    """Each thread holds 16 bytes an event, and on few events they would only queue for Python."""
    return 4 if events >= 15_000 else 1


def local_maxima(rows: list[list[Start]], count: int) -> list[Start]:
    """The best `count` starts among those that beat their neighbours in a row."""
    peaks = []
    for row in rows:
        llfs = [-np.inf, *(start.log_likelihood for start in row), -np.inf]
        peaks += [start for i, start in enumerate(row) if llfs[i] < llfs[i + 1] >= llfs[i + 2]]
    return ranked(peaks)[:count]


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Those that are possible, the best first."""
    possible = (each for each in candidates if np.isfinite(each.log_likelihood))
    return sorted(possible, key=lambda each: -each.log_likelihood)
