"""Hamiltonian Monte Carlo whose trajectories follow a polynomial fitted to the gradient.

Leapfrog steps keep volume and can be reversed under any force that depends on position alone. So a
Metropolis test with the exact density at a trajectory's end leaves the posterior exactly invariant,
and a draw costs one pass over the data, where NUTS takes about six. A poor polynomial lowers only
the acceptance, and the posterior is then left to NUTS.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement, islice
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.inference.bayes.modes import Mode
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.progress import with_progress

_MOST_TERMS, _STEPS = 240, 8
_ROUNDS, _MOST_ROUNDS, _POOLED = 4, 12, 6  # of tuning; the force is fitted to the latest few
# In a standard normal, a trajectory of length π/2 ends at an independent draw.
_LENGTHS = 1.2, 2.3
# Between these, each draw takes two trajectories. Below both, the posterior is left to NUTS.
_GOOD_ACCEPTANCE, _LEAST_ACCEPTANCE = 0.8, 0.55
_LONGEST_STAY = 25  # so many equal draws in a row show a region that the polynomial misjudges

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


class _Draw(NamedTuple):
    """A row for each chain. `proposal` is where the trajectory ended.

    `kept` and `proposed` are what came with the loss at `y` and at `proposal`.
    """

    y: Array
    loss: Array
    energy: Array
    energy_error: Array
    step_size: Array
    proposal: Array
    kept: Array
    proposed: Array


def _draws(loss: Loss, force: _Force, y: Array, rng: np.random.Generator) -> Iterator[_Draw]:
    z, (losses, kept) = force.whitened(y), map(np.array, zip(*map(loss, y), strict=True))
    while True:
        momentum = np.asarray(rng.standard_normal(z.shape))
        step = rng.uniform(*_LENGTHS, (len(z), 1)) / _STEPS
        energy, moved = losses + (momentum**2).sum(axis=1) / 2, z
        for k in range(_STEPS):
            momentum = momentum + (step if k else step / 2) * force(moved)
            moved = moved + step * momentum
        momentum += step / 2 * force(moved)
        proposal = force.centre + moved @ force.root.T
        values, proposed = np.empty(len(y)), np.zeros(kept.shape)
        for chain, (value, rest) in enumerate(map(loss, proposal)):
            values[chain], proposed[chain, : rest.size] = value, rest
        error = np.fmin(values + (momentum**2).sum(axis=1) / 2 - energy, np.inf)  # never NaN
        taken = error < rng.standard_exponential(len(z))
        z, y = np.where(taken[:, None], moved, z), np.where(taken[:, None], proposal, y)
        losses, energy = np.where(taken, values, losses), energy + np.where(taken, error, 0.0)
        kept = np.where(taken[:, None], proposed, kept)
        yield _Draw(y, losses, energy, error, step[:, 0], proposal, kept, proposed)


def _stacked(draws: Iterator[_Draw]) -> _Draw:
    """With (chain, draw) as the first axes."""
    return _Draw(*(np.stack(own, axis=1) for own in zip(*draws, strict=True)))


def _acceptance(run: _Draw) -> Array:
    return np.exp(-np.maximum(run.energy_error, 0.0))


def _longest_stay(y: Array) -> int:
    moves = (np.flatnonzero(np.r_[True, np.diff(own, axis=0).any(axis=1), True]) for own in y)
    return int(max(np.diff(own).max() for own in moves))


def _is_worth_another_round(seen: list[_Draw]) -> bool:
    """While the force is not yet good but may become so. A round costs far less than NUTS."""
    rates = [_acceptance(run).mean() for run in seen]
    is_promising = rates[-1] > 0.7 or max(rates[-2:]) > max(rates[:-2]) + 0.02
    return len(seen) < _MOST_ROUNDS and rates[-1] < _GOOD_ACCEPTANCE + 0.05 and is_promising


def _tuned(
    loss: Loss, mode: Mode, degree: int, tune: int, chains: int, rng: np.random.Generator
) -> tuple[_Force, Array, float] | None:
    """The force, where the chains stand, and the acceptance; or None if the force is poor."""
    force, size = _Force(mode.centre, mode.root, degree), mode.centre.size
    y = mode.centre + rng.normal(size=(chains, size)) @ mode.root.T / 2
    if not all(np.isfinite(loss(own)[0]) for own in y):
        return None
    length = min(tune // _ROUNDS, max(100, 2 * force.terms) // chains + 1)
    seen: list[_Draw] = []
    while len(seen) < _ROUNDS or _is_worth_another_round(seen):
        seen.append(run := _stacked(islice(_draws(loss, force, y, rng), length)))
        y, pooled = run.y[:, -1], _Draw(*map(np.hstack, zip(*seen[-_POOLED:], strict=True)))
        if _acceptance(run).mean() > 0.95:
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
    rate = float(_acceptance(run).mean())
    return (force, y, rate) if rate > _LEAST_ACCEPTANCE else None


def fitted_force_chains(
    loss: Loss, recorded: Loss, mode: Mode, settings: dict[str, Any]
) -> tuple[Array, dict[str, Array]] | None:
    """The draws, as (chain, draw, parameter), and statistics under nutpie's names.

    `loss` comes with its gradient, which only the tuning needs. `recorded` is the same loss with
    whatever is worth keeping of a draw, which becomes the statistic "kept".

    None if there are too many parameters, or the polynomial serves this posterior poorly.
    """
    size, rng = mode.centre.size, np.random.default_rng(settings["seed"])
    degree = next((n for n in (3, 2) if math.comb(size + n, n) <= _MOST_TERMS), None)
    with np.errstate(all="ignore"):
        if not degree or not (
            tuned := _tuned(loss, mode, degree, settings["tune"], settings["chains"], rng)
        ):
            return None
        force, y, rate = tuned
        thinning = 1 if rate >= _GOOD_ACCEPTANCE else 2
        count = thinning * settings["draws"]
        draws: Any = islice(_draws(recorded, force, y, rng), count)
        run = _stacked(with_progress(draws, count) if settings["progress_bar"] else draws)
    run = _Draw(*(own[:, ::thinning] for own in run))
    if _acceptance(run).mean() < _LEAST_ACCEPTANCE or _longest_stay(run.y) > _LONGEST_STAY:
        return None
    never = np.zeros(run.loss.shape, dtype=bool)
    return run.y, {
        "diverging": never,  # the force is bounded
        "kept": run.kept,
        "energy": run.energy,
        "energy_error": run.energy_error,
        "logp": -run.loss,
        "depth": never + int(math.log2(_STEPS)),
        "maxdepth_reached": never,
        "n_steps": never + thinning * _STEPS,
        "step_size": run.step_size,
        "step_size_bar": never + np.mean(_LENGTHS) / _STEPS,
        "mean_tree_accept": _acceptance(run),
    }
