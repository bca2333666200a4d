"""Minus the log posterior, on unconstrained coordinates."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import integrate, special

from hawkes_infer.estimators.bayes.priors import users_prior
from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.model.coordinates import Pullback
from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.priors import Prior
from hawkes_infer.model.transform import Group, RangeTransforms, Transform
from hawkes_infer.optimise.problem import IMPOSSIBLE, Loss, Problem
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

# From x to the loss and an array that comes with it: its gradient, or what is kept of a draw.
LossWith: TypeAlias = Callable[[Array], tuple[float, Array]]


class JointPrior(NamedTuple):
    """A prior that depends on other parameters: `base` times a factor, whose logarithm takes θ."""

    base: Prior
    log_factor: Callable[[Array], tuple[float, Array]]


class PosteriorProblem(Problem):
    """A parameter with a prior under its own name is sampled as it is; others may be replaced.

    Exchangeable terms are kept in order, so that they cannot swap places: each later one has as its
    coordinate the log of its distance from the one before.
    """

    def __init__(self, likelihood: Likelihood, given: Mapping[str, Any]) -> None:
        self.likelihood = likelihood
        index, scales = likelihood.index, likelihood.intensity.scales
        kernel = index.kernel.family
        self._joint = {n: law.log_factor for n, law in given.items() if isinstance(law, JointPrior)}
        given = {n: law.base if n in self._joint else law for n, law in given.items()}
        has_prior = np.zeros(index.size, dtype=bool)
        for name, (part, attribute, positions) in index.entries.items():
            if index.free[positions].any() and attribute in (hooked := part.priors(scales)):
                given.setdefault(name, hooked[attribute])
            has_prior[positions] |= name in given
        counts_offspring = kernel.kinds[kernel.weight] is WEIGHT
        unit_offspring = None if counts_offspring else likelihood.intensity.window_mass
        transform = Transform(index, scales, unit_offspring, has_prior)
        self.priors = {group.name: _prior(transform, group, given) for group in transform.groups}
        if unused := given.keys() - self.priors.keys():
            raise ValueError(
                f"there is nothing named {listing(sorted(unused))} left to estimate; with these "
                f"priors the sampled quantities are {listing(self.priors, 20)}"
            )
        support = transform.support()
        places_of = transform.free.searchsorted
        self._terms = [(places_of(g.positions), self.priors[g.name]) for g in transform.groups]
        for name, (places, prior) in zip(self.priors, self._terms, strict=True):
            low = np.maximum(support[0, places], prior.low)
            high = np.minimum(support[1, places], prior.high)
            if np.any(low >= high):
                raise ValueError(
                    f"the prior for {name} puts no mass on the values that it may take"
                )
            support[:, places] = low, high
        super().__init__(transform, RangeTransforms(support))

        self._ordered = None  # (terms, pairs of types): the places in x of the ordered shapes
        groups = (group for group in transform.groups if group.entry.family is kernel)
        are_alike = all(self.priors[group.name].is_exchangeable for group in groups)
        if kernel.ordered_by and kernel.all_free and len(index.kernel.shapes) > 1 and are_alike:
            terms = index.kernel.shapes.reshape(len(index.kernel.shapes), -1)
            self._ordered = self.free.searchsorted(terms[:, index.free[terms[0]]])

    def point(self, theta: Array) -> Array:
        """The x for θ, or one well inside the priors' range if θ is on its edge or outside."""
        ranges, index = self.ranges, self.index
        shares = (self.transform.working(theta)[self.free] - ranges.origin) / ranges.extent
        shares[ranges.logistic] = np.clip(shares[ranges.logistic], 1e-6, 1 - 1e-3)
        small = np.full(index.size, 1e-2 / index.dimension)
        small[index.baseline.weights] = 0.5 / self.scales.durations[:, None]
        small = np.where(ranges.origin == 0, small[self.free], 1e-2 * np.abs(ranges.origin))
        shares[ranges.exponential] = np.where(shares > 0, shares, small)[ranges.exponential]
        x = ranges.point(ranges.origin + ranges.extent * shares)
        if self._ordered is not None:
            distances = np.abs(np.diff(x[self._ordered], axis=0))
            x[self._ordered[1:]] = np.log(np.maximum(distances, 0.1))
        return x

    def _unordered(self, x: Array) -> Array:
        if self._ordered is not None:
            x = x.copy()
            x[self._ordered[1:]] = x[self._ordered[0]] + np.exp(x[self._ordered[1:]]).cumsum(axis=0)
        return x

    def working(self, x: Array) -> tuple[Array, Array]:
        """The slopes, and so the pullback of `natural`, are in the coordinates before ordering."""
        return super().working(self._unordered(x))

    def log_priors(self, x: Array) -> Array:
        """Each prior's log density, up to a constant."""
        working = self.working(x)[0][self.free]
        logs = np.array([prior.density(working[places])[0] for places, prior in self._terms])
        for name, log_factor in self._joint.items():
            logs[list(self.priors).index(name)] += log_factor(self.natural(x)[0])[0]
        return logs

    def prior_levels(self, y: Array, place: int) -> Array:
        """The prior's distribution function for one free parameter, at each row of y.

        Under the prior alone these are uniform, for terms that are kept in order too.
        """
        unordered = np.array([self._unordered(x) for x in y])
        places, prior = next(term for term in self._terms if place in term[0])
        x = np.median(unordered, axis=0)
        grid = x[place] + unordered[:, place].std() * np.sinh(np.linspace(-7, 7, 281))
        logs = np.empty(grid.size)
        with np.errstate(all="ignore"):
            for k, x[place] in enumerate(grid):
                working, slopes = self.ranges.values(x)
                logs[k] = prior.density(working[places])[0] + np.log(np.abs(slopes[place]))
        logs[~np.isfinite(logs)] = -np.inf
        totals = integrate.cumulative_trapezoid(np.exp(logs - logs.max()), grid, initial=0)
        levels = np.interp(unordered[:, place], grid, totals / totals[-1])
        if self._ordered is None or place not in self._ordered:
            return levels
        rank = np.argwhere(self._ordered == place)[0, 0]  # an order statistic's level is Beta
        return special.betainc(rank + 1, len(self._ordered) - rank, levels)

    def with_terms(self, blocks: Likelihood, x: Array) -> tuple[float, Array]:
        """The loss from the same likelihood by `blocks`, and θ followed by the blocks' terms."""
        with contextlib.suppress(*IMPOSSIBLE):
            working, slopes = self.working(x)
            if self.transform.is_valid(theta := self.transform.natural(working)[0]):
                terms = blocks.block_values(theta)
                value = terms.sum() + self._log_prior(x, working, slopes, theta)[0]
                if math.isfinite(value):
                    return -float(value), np.concatenate([theta, terms])
        return np.inf, np.empty(0)

    def _log_prior(
        self, x: Array, working: Array, slopes: Array, theta: Array
    ) -> tuple[float, Array, Array]:
        """The log density of x; and the priors' gradient, in x before ordering and in θ."""
        by_working, by_theta = np.empty(x.size), np.zeros(theta.size)
        working = working[self.free]
        value = np.log(np.abs(slopes)).sum()
        for places, prior in self._terms:
            term, by_working[places] = prior.density(working[places])
            value += term
        for log_factor in self._joint.values():
            term, gradient = log_factor(theta)
            value += term
            by_theta += gradient
        value += 0.0 if self._ordered is None else x[self._ordered[1:]].sum()
        return value, by_working * slopes, by_theta

    def loss(self, x: Array, theta: Array, pullback: Pullback, informed: bool) -> Loss:
        value, gradient = self.likelihood.value_and_gradient(theta)
        log_prior, by_x, by_theta = self._log_prior(x, *self.working(x), theta)
        by_x += self.ranges.log_slope_gradient(self._unordered(x))
        gradient = pullback(gradient + by_theta) + by_x
        if self._ordered is not None:
            later = gradient[self._ordered][::-1].cumsum(axis=0)[::-1]
            later[1:] = later[1:] * np.exp(x[self._ordered[1:]]) + 1
            gradient[self._ordered] = later
        return -float(value + log_prior), -gradient, None


def _prior(transform: Transform, group: Group, given: Mapping[str, Any]) -> Prior:
    if group.name in given:
        is_entry = group.name in transform.index.entries
        positions = group.entry.positions if is_entry else group.positions
        return users_prior(group.name, given[group.name], np.isin(positions, group.positions))
    if (prior := transform.default_prior(group)) is None:
        raise ValueError(
            f"{group.name} is partly fixed, so it has no default prior; give one with "
            f"priors={{'{group.name}': ...}}"
        )
    return prior
