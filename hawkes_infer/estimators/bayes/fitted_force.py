"""Hamiltonian Monte Carlo whose trajectories follow a polynomial fitted to the gradient.

Leapfrog steps keep volume and can be reversed under any force that depends on position alone. So a
Metropolis test with the exact density at a trajectory's end leaves the posterior exactly invariant,
and a draw costs one pass over the data, where NUTS takes about six. A poor polynomial lowers only
the acceptance.

One polynomial cannot serve several modes. Given a mixture that is close to the posterior π, each
step first proposes a jump to an independent draw from it. It then draws a component k with the
probability rₖ(y), that component's responsibility, and runs a trajectory that leaves π rₖ
invariant. The first component has the polynomial, and the others their normal force.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement, islice
from typing import NamedTuple

import numpy as np

from hawkes_infer.estimators.bayes.diagnostics import TOLERATED_DIVERGENCES, is_stuck
from hawkes_infer.estimators.bayes.mixture import Mixture
from hawkes_infer.estimators.bayes.modes import Mode
from hawkes_infer.results.runs import DIVERGENT_ENERGY_ERROR, Run, Settings
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.progress import with_progress

MOST_PARAMETERS = 20
_MOST_TERMS = 240  # for a cubic polynomial; beyond them it is quadratic
_ROUNDS, _MOST_ROUNDS, _POOLED = 4, 12, 6  # of tuning; the force is fitted to the latest few
# In a standard normal, a trajectory of length π/2 ends at an independent draw.
_LENGTHS = 1.2, 2.3
# Between these, each draw takes two trajectories. Below both, the posterior is left to NUTS.
_GOOD_ACCEPTANCE, _LEAST_ACCEPTANCE = 0.8, 0.55

Loss = Callable[[Array], tuple[float, Array]]


class _Force:
    """A polynomial in z, where y = centre + root @ z. At first it is a standard normal's, −z.

    Beyond the `radius` of its data it is held constant along each ray. That gives exponential
    tails, so trajectories can reach a posterior's tails where those are heavier than a normal's.
    """

    def __init__(self, centre: Array, root: Array, degree: int) -> None:
        self.centre, self.root, size = centre, root, centre.size
        # (degree, terms): each term is a product of entries of (z, 1).
        self.factors = np.array(list(combinations_with_replacement(range(size + 1), degree))).T
        self.radius, self.coefficients = math.sqrt(size) + 3, np.zeros((self.terms, size))
        is_linear = (self.factors[0] < size) & (self.factors[1] == size)
        self.coefficients[is_linear] = -np.eye(size)

    @property
    def terms(self) -> int:
        return self.factors.shape[1]

    def whitened(self, y: Array) -> Array:
        return np.linalg.solve(self.root, (y - self.centre).T).T

    def _basis(self, z: Array) -> Array:
        padded, norms = np.ones((len(z), z.shape[1] + 1)), np.sqrt((z * z).sum(axis=1))
        padded[:, :-1] = z * (self.radius / np.maximum(norms, self.radius))[:, None]
        return padded[:, self.factors].prod(axis=1)

    def __call__(self, z: Array) -> Array:
        return self._basis(z) @ self.coefficients

    def fit(self, y: Array, gradients: Array, weights: Array) -> None:
        """Weighted least squares for the loss's gradients at the rows of y."""
        z = self.whitened(y)
        self.radius = float(np.linalg.norm(z[weights > 0.05], axis=1).max(initial=1.0))
        basis, misses = self._basis(z), -gradients @ self.root - self(z)
        normal = (basis.T * weights) @ basis + np.eye(self.terms)
        self.coefficients += np.linalg.solve(normal, (basis.T * weights) @ misses)


class _State(NamedTuple):
    """A row for each chain. `kept` is what came with the loss at y."""

    y: Array
    loss: Array
    kept: Array

    def after(self, taken: Array, proposal: "_State") -> "_State":
        return _State(
            np.where(taken[:, None], proposal.y, self.y),
            np.where(taken, proposal.loss, self.loss),
            np.where(taken[:, None], proposal.kept, self.kept),
        )


class _Draw(NamedTuple):
    """A state, and the trajectory before it: that ended at `proposal`, which gave `proposed`."""

    y: Array
    loss: Array
    kept: Array
    energy: Array
    energy_error: Array
    step_size: Array
    proposal: Array
    proposed: Array


def _evaluated(loss: Loss, y: Array, width: int) -> _State:
    """An impossible point may come with nothing to keep."""
    losses, kept = np.empty(len(y)), np.zeros((len(y), width))
    for chain, (value, rest) in enumerate(map(loss, y)):
        losses[chain], kept[chain, : rest.size] = value, rest
    return _State(y, losses, kept)


def _jumped(loss: Loss, state: _State, mixture: Mixture, rng: np.random.Generator) -> _State:
    """A Metropolis–Hastings step with an independent proposal."""
    chains, width = state.kept.shape
    proposal = _evaluated(loss, mixture.draw(chains, rng), width)
    here, there = mixture.log_densities(np.vstack([state.y, proposal.y]))[0].reshape(2, chains)
    taken = proposal.loss + there - state.loss - here < rng.standard_exponential(chains)
    return state.after(taken, proposal)


def _leapfrog(
    force: Callable[[Array], Array], z: Array, momentum: Array, step: Array, steps: int
) -> tuple[Array, Array]:
    for k in range(steps):
        momentum = momentum + (step if k else step / 2) * force(z)
        z = z + step * momentum
    return z, momentum + step / 2 * force(z)


def _draws(
    loss: Loss,
    force: _Force,
    y: Array,
    steps: int,
    rng: np.random.Generator,
    mixture: Mixture | None = None,
) -> Iterator[_Draw]:
    chains, width = np.arange(len(y)), loss(y[0])[1].size
    state = _evaluated(loss, y, width)
    # Each component's coordinates: y = centre + root @ z.
    centres, roots = force.centre[None], force.root[None]
    if mixture:
        centres = np.concatenate([centres, mixture.centres[1:]])
        roots = np.concatenate([roots, mixture.roots[1:]])
    inverse_roots = np.linalg.inv(roots)
    component = np.zeros(len(y), dtype=int)

    def components_force(z: Array) -> Array:
        return np.where(component[:, None] == 0, force(z), -z)

    while True:
        if mixture:
            state = _jumped(loss, state, mixture, rng)
            before = mixture.log_densities(state.y)[1]
            component = (before + rng.gumbel(size=before.shape)).argmax(axis=1)
        z = (inverse_roots[component] @ (state.y - centres[component])[..., None])[..., 0]
        momentum = np.asarray(rng.standard_normal(z.shape))
        step = rng.uniform(*_LENGTHS, (len(z), 1)) / steps
        energy = state.loss + (momentum**2).sum(axis=1) / 2
        z, momentum = _leapfrog(components_force if mixture else force, z, momentum, step, steps)
        end = centres[component] + (roots[component] @ z[..., None])[..., 0]
        proposal = _evaluated(loss, end, width)
        change = proposal.loss + (momentum**2).sum(axis=1) / 2 - energy
        error = change
        if mixture:
            error = change + (before - mixture.log_densities(end)[1])[chains, component]
        error = np.fmin(error, np.inf)  # never NaN
        taken = error < rng.standard_exponential(len(z))
        state = state.after(taken, proposal)
        energy += np.where(taken, change, 0.0)
        yield _Draw(*state, energy, error, step[:, 0], end, proposal.kept)


def _stacked(draws: Iterator[_Draw]) -> _Draw:
    """With (chain, draw) as the first axes."""
    return _Draw(*(np.stack(field, axis=1) for field in zip(*draws, strict=True)))


def _acceptance(run: _Draw) -> Array:
    return np.exp(-np.maximum(run.energy_error, 0.0))


def _step_count(target_accept: float) -> int:
    """Leapfrog's share of the rejections falls with the square of the step."""
    return min(round(3.1 / math.sqrt(1 - target_accept)), 1024)


def _is_worth_another_round(seen: list[_Draw], target_accept: float) -> bool:
    """While the force is not yet good but may become so. A round costs far less than NUTS."""
    rates = [_acceptance(run).mean() for run in seen]
    is_promising = rates[-1] > 0.7 or max(rates[-2:]) > max(rates[:-2]) + 0.02
    return len(seen) < _MOST_ROUNDS and rates[-1] < target_accept and is_promising


def _start(loss: Loss, mode: Mode, rng: np.random.Generator) -> Array:
    """A draw from the normal approximation, moved towards the mode if it is impossible."""
    offset = mode.root @ rng.normal(size=mode.centre.size)
    points = (mode.centre + share * offset for share in (0.5, 0.1, 0.01))
    return next((y for y in points if np.isfinite(loss(y)[0])), mode.centre)


def _tuned(
    loss: Loss, mode: Mode, settings: Settings, rng: np.random.Generator
) -> tuple[_Force, Array, float]:
    """The force, where the chains stand, and the acceptance."""
    size, steps = mode.centre.size, _step_count(settings.target_accept)
    degree = 3 if math.comb(size + 3, 3) <= _MOST_TERMS else 2
    force = _Force(mode.centre, mode.root, degree)
    y = np.array([_start(loss, mode, rng) for _ in range(settings.chains)])
    length = min(settings.tune // _ROUNDS, max(100, 2 * force.terms) // settings.chains + 1)
    seen: list[_Draw] = []
    while len(seen) < _ROUNDS or _is_worth_another_round(seen, settings.target_accept):
        seen.append(run := _stacked(islice(_draws(loss, force, y, steps, rng), length)))
        y, pooled = run.y[:, -1], _Draw(*map(np.hstack, zip(*seen[-_POOLED:], strict=True)))
        if _acceptance(run).mean() > max(0.95, settings.target_accept):
            break
        # The mode's curvature counts for as much as 20 draws.
        visited = pooled.y.reshape(-1, size)
        spread = len(visited) * np.cov(visited.T, bias=True) + 20 * mode.root @ mode.root.T
        force = _Force(visited.mean(0), np.linalg.cholesky(spread / (len(visited) + 20)), degree)
        force.fit(
            pooled.proposal.reshape(-1, size),
            pooled.proposed.reshape(-1, size),
            np.sqrt(_acceptance(pooled)).ravel(),
        )
    return force, y, float(_acceptance(run).mean())


def _within_first_component(loss: Loss, mixture: Mixture) -> Loss:
    """The loss of π r₀."""

    def restricted(y: Array) -> tuple[float, Array]:
        value, gradient = loss(y)
        log_responsibility, slopes = mixture.first_responsibility(y)
        return value - log_responsibility, gradient - np.nan_to_num(slopes)

    return restricted


def fitted_force_chains(
    loss: Loss,
    recorded: Loss,
    mode: Mode,
    settings: Settings,
    mixture: Mixture | None = None,
    is_required: bool = False,
) -> Run | None:
    """None if the polynomial serves this posterior poorly, unless this sampler `is_required`.

    `loss` comes with its gradient, which only the tuning needs. `recorded` is the same loss with
    whatever is worth keeping of a draw, which becomes the statistic "kept".
    """
    rng, steps = np.random.default_rng(settings.seed), _step_count(settings.target_accept)
    if mixture:
        loss = _within_first_component(loss, mixture)
        mode = Mode(mixture.centres[0], mixture.roots[0], 0.0)
    # Jumps move the chains where trajectories fail, and NUTS could not cross between the modes.
    least_acceptance = 0.0 if mixture else _LEAST_ACCEPTANCE
    with np.errstate(all="ignore"):
        force, y, rate = _tuned(loss, mode, settings, rng)
        if rate < least_acceptance and not is_required:
            return None
        thinning = settings.thinning * (1 if rate >= _GOOD_ACCEPTANCE else 2)
        count = thinning * settings.draws
        draws: Iterator[_Draw] = islice(_draws(recorded, force, y, steps, rng, mixture), count)
        every = _stacked(with_progress(draws, count) if settings.progress else draws)
    kept = _Draw(*(field[:, thinning - 1 :: thinning] for field in every))
    # A kept draw stands for all the trajectories since the one before, and reports their worst.
    by_draw = settings.chains, settings.draws, thinning
    energy_error = every.energy_error.reshape(by_draw).max(axis=2)
    diverging = energy_error > DIVERGENT_ENERGY_ERROR
    acceptance = _acceptance(every).reshape(by_draw).mean(axis=2)
    is_poor = (
        acceptance.mean() < least_acceptance
        or diverging.mean() >= TOLERATED_DIVERGENCES
        or is_stuck(kept.y)
    )
    if is_poor and not is_required:
        return None
    statistics = {
        "kept": kept.kept,
        "diverging": diverging,
        "energy": kept.energy,
        "energy_error": energy_error,
        "logp": -kept.loss,
        "n_steps": np.full(diverging.shape, thinning * steps),
        "step_size": kept.step_size,
        "mean_tree_accept": acceptance,
    }
    return Run("hmc", kept.y, statistics)
