"""The commonest likelihood, by its own route: one exponential, one type and a constant baseline."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import Record
from hawkes_infer.likelihood.features import segments
from hawkes_infer.likelihood.observations.exact_times import ExactTimes
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.model.capabilities import Capabilities, Feature, features_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.part import family
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.lanes import WIDTH
from hawkes_infer.support.runtime.workers import shared_out, thread_count

_TILES_A_JOB = 16
_EVENTS_A_SEQUENCE = 3000  # with fewer, a call for each costs more than the general route
# Over so many decay times a segment, looking back is too brief to share among threads.
_FORGETFUL = 200
_ACCEPTED = Capabilities(Feature.SEVERAL_SEQUENCES, Feature.HISTORY)


def is_plain_exponential(model: Hawkes, sequences: Sequence[Record]) -> bool:
    kernel = family(model.kernel)
    return (
        kernel.is_one_exponential
        and not kernel.is_users_class
        and (len(sequences) == 1 or sum(map(len, sequences)) >= _EVENTS_A_SEQUENCE * len(sequences))
        and _ACCEPTED.cover(features_of(model, sequences))
    )


class PlainExponential(ExactTimes):
    """The general likelihood, with the fused route for its gradient."""

    def __init__(self, intensity: Intensity, sequences: Sequence[Events]) -> None:
        super().__init__(intensity)
        self.sequences = sequences

    @cached_property
    def _fused(self) -> list[ExponentialLikelihood]:
        return list(map(ExponentialLikelihood, self.sequences))

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        return summed_derivatives(self._fused, theta)[:2]

    def block_values_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        by_sequence = [fused.derivatives(theta) for fused in self._fused]
        values, gradients, _ = zip(*by_sequence, strict=True)
        return np.array(values), np.array(gradients)


def summed_derivatives(
    parts: Sequence[ExponentialLikelihood], theta: Array, curvature: bool = False
) -> tuple[float, Array, Array]:
    value, gradient, hessian = parts[0].derivatives(theta, curvature)
    for more in (part.derivatives(theta, curvature) for part in parts[1:]):
        value, gradient, hessian = value + more[0], gradient + more[1], hessian + more[2]
    return value, gradient, hessian


class ExponentialLikelihood:
    """Of θ = (baseline μ, branching n, decay β). Threads do not change any result."""

    def __init__(self, events: Events) -> None:
        times, history = events.times, events.history
        self.count, self.duration = times.size, events.duration
        self.ages = events.start - history[::-1]
        self.tiles = segments.empty_tiles(times.size)
        self.tile_count = len(self.tiles[-1])
        window = events.start, events.end, events.ties == "ordered"
        waits = self._over_tiles(segments.interleave, times, *window, self.tiles)
        if history.size and times.size:
            waits.append(times[0] - history[-1])
        longest = self.duration + (self.ages[-1] if history.size else 0.0)
        self.scales = DataScales(min(*waits, longest), longest)
        self.arrived = times.size
        if events.ties != "ordered":  # those at the very end have no time to excite anything
            self.arrived = int(times.searchsorted(events.end))

    def derivatives(self, theta: Array, curvature: bool = False) -> tuple[float, Array, Array]:
        """The value, gradient and Hessian; the last means nothing unless `curvature`."""
        mu, n, beta = theta.tolist()
        states, (grown0, grown1, grown2) = self._starts(beta)
        totals = np.empty((len(states), segments.TOTALS))
        self._over_tiles(segments.add_up, self.tiles, states, mu, n * beta, beta, curvature, totals)
        logs, u, p, q, bend, uu, up, uq, pp, pq, qq = totals.sum(axis=0).tolist()
        # λ = μ + nβS₀, and Λ = μT + n × spent. As β ∂S₀/∂β = −S₁ and β ∂S₁/∂β = S₁ − S₂,
        # the gradient of λ is (1, βS₀, n(S₀ − S₁)).
        spent, by_both = self.arrived - grown0, p - q - grown1 / beta
        value = logs - mu * self.duration - n * spent
        gradient = [u - self.duration, beta * p - spent, n * by_both]
        mu_n, mu_beta, n_beta = -beta * up, -n * (up - uq), by_both - n * beta * (pp - pq)
        beta_beta = n * ((bend - 2 * q + grown2 / beta) / beta - n * (pp - 2 * pq + qq))
        hessian = [
            [-uu, mu_n, mu_beta],
            [mu_n, -beta * beta * pp, n_beta],
            [mu_beta, n_beta, beta_beta],
        ]
        return value, np.array(gradient), np.array(hessian)

    def _starts(self, decay: float) -> tuple[Array, tuple[float, float, float]]:
        states = np.empty((self.tile_count, 3, WIDTH))
        if decay * self.duration > _FORGETFUL * len(states) * WIDTH:
            segments.look_back(self.tiles, decay, states, 0, len(states))
        else:
            self._over_tiles(segments.look_back, self.tiles, decay, states)
        return states, segments.carry(self.tiles, self.ages, decay, states)

    def _over_tiles(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        count = self.tile_count
        if count < 4 * _TILES_A_JOB or thread_count() == 1:
            return [function(*arguments, 0, count)]
        cuts = [*range(0, count, _TILES_A_JOB), count]
        return shared_out([partial(function, *arguments, *ends) for ends in pairwise(cuts)])
