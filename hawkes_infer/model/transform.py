"""The one transform from θ to the coordinates in which every estimator searches or samples.

It has two steps. `Transform` gives working parameters, which have the layout of θ. There a free
weight is replaced by the offspring that it produces, which hardly moves with the kernel's shape or
the marks' parameters, and a family may put in stand-ins of its own. `Links` then maps the free
working parameters, each on its own, to the real line.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hawkes_infer.model import priors
from hawkes_infer.model.coordinates import Pullback
from hawkes_infer.model.index import Entry, ParameterIndex
from hawkes_infer.model.kinds import Kind
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array

# Maps a pair's shape and its [target, source] to (1 + P, M): the number of offspring for a weight
# of 1, and its derivatives in the shape.
UnitOffspring: TypeAlias = Callable[[Array, tuple[int, int]], Array]


class Group(NamedTuple):
    """The free working parameters of one name. `entry` is the parameter that they stand for."""

    name: str
    positions: Array
    kind: Kind
    entry: Entry


class Transform:
    """Maps working parameters to θ and back. The entries `kept` stay as they are.

    Free weights are multiplied by `unit_offspring`, if given, and by the events' mean productivity.
    A baseline's free levels are taken at the mean of any covariates.
    """

    def __init__(
        self,
        index: ParameterIndex,
        scales: DataScales,
        unit_offspring: UnitOffspring | None,
        kept: Array | None = None,
    ) -> None:
        self.index, self.scales, self.free = index, scales, np.flatnonzero(index.free)
        movable = index.free if kept is None else index.free & ~kept
        own, weights, shapes = index.kernel
        shapes = np.broadcast_to(shapes, (len(shapes), *index.links.shape))
        self.own = own.coordinates(weights[:, index.links].T, shapes[:, index.links].T, movable)
        self.always_valid = self.own.always_valid or not own.has_joint_constraint
        self.unit_offspring = None if self.own.are_offspring else unit_offspring
        # For each entry of θ, the working weight that it is proportional to, if any.
        self.owners, scaled = np.arange(index.size), movable & (not self.own.are_offspring)
        for tied in self.own.tied:
            self.owners[tied], scaled[tied] = tied[0], True
        self.scaled = scaled[weights]
        self.marks, counts = np.unique(
            scales.marks if index.marks.family else [], return_counts=True
        )
        self.mark_shares = counts / max(counts.sum(), 1)
        self.centre, self.centred = index.baseline.family.centre, movable[index.baseline.weights]
        self.groups = self._groups()
        self.is_weight = self.by_group(lambda group: group.kind.is_weight).astype(bool)
        self.is_closed = self.by_group(lambda group: group.kind.is_closed).astype(bool)

    def _groups(self) -> list[Group]:
        index, groups, total = self.index, [], "offspring" if self.marks.size else "branching"
        for name, entry in index.entries.items():
            left = entry.positions[index.free[entry.positions]]
            is_kernel = entry.family is index.kernel.family
            for own_name, positions, kind in self.own.groups if is_kernel else ():
                taken = np.isin(left, positions)
                groups.append(Group(own_name or total, left[taken], kind, entry))
                left = left[~taken]
            if is_kernel and entry.kind.is_weight and self.scaled.any():
                name = "offspring" if self.unit_offspring or self.marks.size else name
            groups.append(Group(name, left, entry.kind, entry))
        return [group for group in groups if group.positions.size]

    def by_group(self, function: Callable[[Group], Any], width: int = 0) -> Array:
        """A value, or a row of `width` values, for each free parameter."""
        values = np.zeros((self.index.size, width) if width else self.index.size)
        for group in self.groups:
            values[group.positions] = function(group)
        return values[self.free]

    def is_natural(self, group: Group) -> bool:
        return group.kind is group.entry.kind

    def support(self) -> Array:
        """(2, free): the ends of each working parameter's range."""
        return self.by_group(lambda group: (group.kind.low, group.kind.high), 2).T

    def limits(self) -> Array:
        """(2, free): where a search stops."""

        def of(group: Group) -> tuple[float, float]:
            if self.is_natural(group):
                return group.entry.family.limits(group.entry.attribute, self.scales)
            return group.kind.search_limits(self.scales)

        return self.by_group(of, 2).T

    def default_prior(self, group: Group) -> priors.Prior | None:
        (own, name, _), index, scales = group.entry, self.index, self.scales
        if own is index.baseline.family and group.kind.is_weight:  # the mean is the observed rate
            rates = np.zeros(index.size)
            rates[index.baseline.weights] = np.maximum(scales.events, 1) / scales.durations.sum()
            return priors.exponential(rates[group.positions])
        if group.kind.is_weight:  # the mean branching ratio is about 1
            terms = 1 if self.own.tied else len(index.kernel.weights)
            return priors.exponential(np.full(group.positions.size, 1 / (terms * index.dimension)))
        starts = own.starts_of(name, scales) if name in own.shape_names else np.empty(0)
        return group.kind.prior and group.kind.prior(scales, starts)

    def natural(self, working: Array) -> tuple[Array, Pullback]:
        """θ, and the function that turns a gradient in θ into one in the working parameters."""
        theta, kernel_pullback = self._with_kernel(working)
        if (centre := self.centre) is None:
            return theta, kernel_pullback
        theta, (_, levels, shapes), factors = (
            theta.copy(),
            self.index.baseline,
            self._at_centre(theta),
        )
        theta[levels] /= factors

        def pullback(gradient: Array) -> Array:
            result, by_log = gradient.copy(), gradient[levels] * theta[levels] * self.centred
            result[levels] /= factors
            slopes = np.outer(centre, by_log.sum(axis=0))
            np.subtract.at(result, np.broadcast_to(shapes, slopes.shape), slopes)
            return kernel_pullback(result)

        return theta, pullback

    def _at_centre(self, theta: Array) -> Array:
        """For each level, the factor that covariates at their means put on it."""
        if self.centre is None:
            return np.ones(())
        return np.where(self.centred, np.exp(self.centre @ theta[self.index.baseline.shapes]), 1.0)

    def _with_kernel(self, working: Array) -> tuple[Array, Pullback]:
        theta, own_pullback = self.own.natural(working)
        if not (self.unit_offspring or self.marks.size) or not self.scaled.any():
            return theta, own_pullback
        theta, (_, weights, shapes) = theta.copy(), self.index.kernel
        divisor, by_shape, by_marks = self._divisor(theta)
        theta[weights] /= divisor

        def pullback(gradient: Array) -> Array:
            result, by_weight = gradient.copy(), gradient[weights]
            result[weights] = by_weight / divisor
            by_log = by_weight * theta[weights] * self.scaled  # the slopes in log(weight)
            if by_shape is not None:
                slopes = (by_log * by_shape).sum(axis=1)
                if not self.index.per_pair:
                    slopes = slopes.sum(axis=(1, 2), keepdims=True)
                np.subtract.at(result, shapes, slopes)
            if by_marks is not None:
                result[self.index.marks.shapes] -= by_log.sum() * by_marks
            return own_pullback(result)

        return theta, pullback

    def working(self, theta: Array) -> Array:
        """The inverse of `natural`, which moves an invalid kernel to a valid one nearby."""
        scaled = theta.copy()
        scaled[self.index.kernel.weights] *= self._divisor(theta)[0]
        scaled[self.index.baseline.weights] *= self._at_centre(theta)
        return self.own.working(scaled)

    def is_valid(self, theta: Array) -> bool:
        """For a θ from `natural`."""
        return self.index.in_range(theta) if self.always_valid else self.index.is_valid(theta)

    def _divisor(self, theta: Array) -> tuple[Array, Array | None, Array | None]:
        """Offspring for a weight of 1, and its log's derivatives in the two parts' shapes."""
        index, by_shape, by_marks = self.index, None, None
        (_, weights, shapes), offspring = index.kernel, np.ones(())
        if self.unit_offspring:
            masses = np.ones((1 + len(shapes), len(weights), *shapes.shape[1:]))
            for i, j in np.argwhere(index.links).tolist() if index.per_pair else [(0, 0)]:
                masses[..., i, j] = self.unit_offspring(index.shape_of_pair(theta, i, j), (i, j))
            offspring, by_shape = masses[0], masses[1:] / masses[0]
        if self.marks.size:
            own, _, positions = index.marks
            means = own.productivities(theta[positions], self.marks, True) @ self.mark_shares
            offspring, by_marks = offspring * means[0], means[1:] / means[0]
        return np.where(self.scaled, offspring, 1.0), by_shape, by_marks
