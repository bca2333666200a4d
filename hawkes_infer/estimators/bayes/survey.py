"""Look for mass far from the highest mode, where trajectories from that mode seldom go.

It may lie round another mode, or on a shoulder that has no peak for a search to find. Each such
place gets a component of a mixture, which importance sampling then fits to the posterior.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.estimators.bayes.mixture import Mixture, student_t
from hawkes_infer.estimators.bayes.modes import Mode, normal_approximation
from hawkes_infer.estimators.bayes.problem import LossWith
from hawkes_infer.support.arrays import Array

_MOST_COORDINATES = 20  # beyond which importance weights say nothing
_MOST_COMPONENTS = 8
_WIDE_DRAWS, _DRAWS_A_ROUND, _ROUNDS = 100, 250, 5
_LARGEST_OFFSET = 10.0  # of a wide draw, on the unconstrained scale: a factor of 22,000
_NEGLIGIBLE_SHARE = 0.002
# To get a component, a point's log density may be this far below the top, and must be this far
# above that of the normal approximations.
_LARGEST_DEFICIT, _LEAST_EXCESS = 12.0, 3.0
_LEAST_EFFICIENCY = 0.1  # the weights' effective sample size, as a share of their number


class Survey(NamedTuple):
    """A mixture close to the posterior, and points from the posterior with weights of sum 1."""

    mixture: Mixture
    points: Array
    weights: Array

    def missed_share(self, y: Array) -> float:
        """The mass of the components that the rows of y hardly visit, unless it may be noise."""
        responsibilities = self.mixture.responsibilities(self.points)
        visits = self.mixture.responsibilities(y).mean(axis=0)
        is_missed = visits < self.weights @ responsibilities / 2
        excess = responsibilities[:, is_missed].sum(axis=1) - visits[is_missed].sum()
        missed = float(self.weights @ excess)
        stderr = np.linalg.norm(self.weights * (excess - missed))
        return missed if missed > 3 * stderr else 0.0


def survey_of(
    loss: LossWith,
    recorded: LossWith,
    modes: Sequence[Mode],
    scan: Sequence[Array],
    rng: np.random.Generator,
) -> Survey | None:
    """None if the first mode holds all the mass that was seen, or no mixture fits the posterior.

    `loss` comes with its gradient, and `recorded` is the same loss at less cost. The points of
    `scan` are tried, as are draws from a wide Cauchy law round the first mode.
    """
    top = modes[0]
    size = top.centre.size
    if size > _MOST_COORDINATES:
        return None

    def log_densities(points: Array) -> Array:
        return -np.array([recorded(point)[0] for point in points])

    with np.errstate(all="ignore"):
        offsets = 2 * student_t((_WIDE_DRAWS, size), 1.0, rng) @ top.root.T
        wide = top.centre + np.clip(offsets, -_LARGEST_OFFSET, _LARGEST_OFFSET)
        candidates = np.vstack([*scan, wide])
        components = _components(loss, modes, candidates, log_densities(candidates))
        if len(components) == 1:
            return None
        centres, roots, log_masses = map(np.array, zip(*components, strict=True))
        mixture = Mixture(centres, roots, special.softmax(log_masses))
        rounds: list[tuple[Array, Array]] = []
        for _ in range(_ROUNDS):
            drawn = mixture.draw(_DRAWS_A_ROUND, rng)
            rounds.append((drawn, log_densities(drawn) - mixture.log_densities(drawn)[0]))
            points, log_weights = map(np.concatenate, zip(*rounds[-3:], strict=True))
            weights = special.softmax(log_weights)
            # Also if every point was impossible, when the weights are NaN.
            if not weights @ ~top.holds(points, _NEGLIGIBLE_SHARE / 20) > _NEGLIGIBLE_SHARE:
                return None
            # Truncation (Ionides 2008) keeps one lucky point from taking a component.
            mixture = mixture.refitted(points, np.minimum(weights, weights.size**-0.5))
    is_close = 1 / (weights @ weights) > _LEAST_EFFICIENCY * weights.size
    return Survey(mixture, points, weights) if is_close else None


def _components(
    loss: LossWith, modes: Sequence[Mode], candidates: Array, log_densities: Array
) -> list[Mode]:
    """The modes that matter, and approximations at the high candidates that those leave out."""
    least_mass = modes[0].log_mass + np.log(_NEGLIGIBLE_SHARE / 10)
    components = [mode for mode in modes if mode.log_mass > least_mass]
    floor = modes[0].peak - _LARGEST_DEFICIT
    for k in np.argsort(-log_densities)[: np.sum(log_densities > floor)]:
        expected = max(component.log_density(candidates[[k]])[0] for component in components)
        if log_densities[k] > expected + _LEAST_EXCESS and len(components) < _MOST_COMPONENTS:
            components.append(normal_approximation(loss, candidates[k]))
    return [component for component in components if component.log_mass > least_mass]
