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
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from hawkes_infer.estimators.bayes.diagnostics import diverges_often, is_stuck
from hawkes_infer.estimators.bayes.mixture import Mixture
from hawkes_infer.estimators.bayes.modes import Mode
from hawkes_infer.estimators.bayes.polynomial_force import Force
from hawkes_infer.estimators.bayes.problem import LossWith
from hawkes_infer.results.runs import DIVERGENT_ENERGY_ERROR, Run, Settings
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.progress import with_progress

MOST_PARAMETERS = 20
_FEWEST_ROUNDS, _MOST_ROUNDS = 4, 12  # of tuning
_POOLED_ROUNDS = 6  # the latest, to which the force is fitted
# In a standard normal, a trajectory of length π/2 ends at an independent draw.
_TRAJECTORY_LENGTHS = 1.2, 2.3
# Between these, each draw takes two trajectories. Below both, the posterior is left to NUTS.
_GOOD_ACCEPTANCE, _LEAST_ACCEPTANCE = 0.8, 0.55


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
    """A state, and the trajectory before it: at its end `proposal` the loss gave `proposed`."""

    y: Array
    loss: Array
    kept: Array
    energy: Array
    energy_error: Array
    step_size: Array
    proposal: Array
    proposed: Array


def _evaluated(loss: LossWith, y: Array, width: int) -> _State:
    """An impossible point may come with nothing to keep."""
    losses, kept = np.empty(len(y)), np.zeros((len(y), width))
    for chain, (value, rest) in enumerate(map(loss, y)):
        losses[chain], kept[chain, : rest.size] = value, rest
    return _State(y, losses, kept)


def _jumped(loss: LossWith, state: _State, mixture: Mixture, rng: np.random.Generator) -> _State:
    """A Metropolis–Hastings step with an independent proposal."""
    chains, width = state.kept.shape
    proposal = _evaluated(loss, mixture.draw(chains, rng), width)
    here, there = mixture.log_densities(np.vstack([state.y, proposal.y]))[0].reshape(2, chains)
    taken = proposal.loss + there - state.loss - here < rng.standard_exponential(chains)
    return state.after(taken, proposal)


def _draws(
    loss: LossWith,
    force: Force,
    y: Array,
    steps: int,
    rng: np.random.Generator,
    mixture: Mixture | None = None,
) -> Iterator[_Draw]:
    chains = np.arange(len(y))
    width = loss(y[0])[1].size
    state = _evaluated(loss, y, width)
    # Each component's coordinates: y = centre + root @ z.
    centres, roots = force.centre[None], force.root[None]
    if mixture:
        centres = np.concatenate([centres, mixture.centres[1:]])
        roots = np.concatenate([roots, mixture.roots[1:]])
    inverse_roots = np.linalg.inv(roots)
    component = np.zeros(len(y), dtype=int)
    while True:
        if mixture:
            state = _jumped(loss, state, mixture, rng)
            before = mixture.log_densities(state.y)[1]
            component = (before + rng.gumbel(size=before.shape)).argmax(axis=1)
        z = (inverse_roots[component] @ (state.y - centres[component])[..., None])[..., 0]
        momentum = np.asarray(rng.standard_normal(z.shape))
        step = rng.uniform(*_TRAJECTORY_LENGTHS, len(z)) / steps
        energy = state.loss + (momentum**2).sum(axis=1) / 2
        force.move(z, momentum, step, steps, is_normal=component > 0)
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
        yield _Draw(*state, energy, error, step, end, proposal.kept)


def _stacked(draws: Iterator[_Draw]) -> _Draw:
    """With (chain, draw) as the first axes."""
    return _Draw(*(np.stack(field, axis=1) for field in zip(*draws, strict=True)))


def _acceptance(run: _Draw) -> Array:
    return np.exp(-np.maximum(run.energy_error, 0.0))


def _step_count(target_accept: float) -> int:
    """Leapfrog's share of the rejections falls with the square of the step."""
    return min(round(3.1 / math.sqrt(1 - target_accept)), 1024)


def _is_worth_another_round(rounds: list[_Draw], target_accept: float) -> bool:
    """While the force is not yet good but may become so. A round costs far less than NUTS."""
    rates = [_acceptance(run).mean() for run in rounds]
    is_promising = rates[-1] > 0.7 or max(rates[-2:]) > max(rates[:-2]) + 0.02
    return len(rounds) < _MOST_ROUNDS and rates[-1] < target_accept and is_promising


def _start(loss: LossWith, mode: Mode, rng: np.random.Generator) -> Array:
    """A draw from the normal approximation, moved towards the mode if it is impossible."""
    offset = mode.root @ rng.normal(size=mode.centre.size)
    points = (mode.centre + share * offset for share in (0.5, 0.1, 0.01))
    return next((y for y in points if np.isfinite(loss(y)[0])), mode.centre)


def _tuned(
    loss: LossWith, mode: Mode, settings: Settings, rng: np.random.Generator
) -> tuple[Force, Array, float]:
    """The force, where the chains stand, and the acceptance."""
    size, steps = mode.centre.size, _step_count(settings.target_accept)
    force = Force(mode.centre, mode.root)
    y = np.array([_start(loss, mode, rng) for _ in range(settings.chains)])
    points = max(100, 2 * len(force.factors))  # that a round should add
    length = min(settings.tune // _FEWEST_ROUNDS, points // settings.chains + 1)
    rounds: list[_Draw] = []
    while len(rounds) < _FEWEST_ROUNDS or _is_worth_another_round(rounds, settings.target_accept):
        rounds.append(run := _stacked(islice(_draws(loss, force, y, steps, rng), length)))
        y = run.y[:, -1]
        if _acceptance(run).mean() > max(0.95, settings.target_accept):
            break
        pooled = _Draw(*map(np.hstack, zip(*rounds[-_POOLED_ROUNDS:], strict=True)))
        # The mode's curvature counts for as much as 20 draws.
        visited = pooled.y.reshape(-1, size)
        spread = len(visited) * np.cov(visited.T, bias=True) + 20 * mode.root @ mode.root.T
        force = Force(visited.mean(0), np.linalg.cholesky(spread / (len(visited) + 20)))
        weights = np.sqrt(_acceptance(pooled)).ravel()
        force.fit(pooled.proposal.reshape(-1, size), pooled.proposed.reshape(-1, size), weights)
    return force, y, float(_acceptance(run).mean())


def _within_first_component(loss: LossWith, mixture: Mixture) -> LossWith:
    """The loss of π r₀."""

    def restricted(y: Array) -> tuple[float, Array]:
        value, gradient = loss(y)
        log_responsibility, slopes = mixture.first_responsibility(y)
        return value - log_responsibility, gradient - np.nan_to_num(slopes)

    return restricted


def fitted_force_chains(
    loss: LossWith,
    recorded: LossWith,
    mode: Mode,
    settings: Settings,
    mixture: Mixture | None = None,
    is_required: bool = False,
) -> Run | None:
    """None if the polynomial serves this posterior poorly, unless this sampler `is_required`.

    `loss` comes with its gradient, which only the tuning needs. `recorded` is the same loss with
    whatever is worth keeping of a draw, which becomes the statistic "kept".
    """
    rng = np.random.default_rng(settings.seed)
    steps = _step_count(settings.target_accept)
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
    is_poor = acceptance.mean() < least_acceptance or diverges_often(diverging) or is_stuck(kept.y)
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
