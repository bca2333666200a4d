"""The one transform from θ to the coordinates in which every estimator searches or samples.

It has two steps. `Transform` gives working parameters, which have the layout of θ. There a free
weight is replaced by the offspring that it produces, which hardly moves with the kernel's shape or
the marks' parameters, and a family may put in stand-ins of its own. `RangeTransforms` then maps the
free working parameters, each on its own, to the real line.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from hawkes_infer.model import priors
from hawkes_infer.model.coordinates import Coordinates, Pullback
from hawkes_infer.model.index import Entry, ParameterIndex
from hawkes_infer.model.kinds import Kind
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array

# Maps a pair's shape and its [target, source] to (1 + P, M): the number of offspring for a weight
# of 1, and its derivatives in the shape.
UnitOffspring: TypeAlias = Callable[[Array, tuple[int, int]], Array]
# Maps a baseline's shape to (1 + P, M): a typical height of its profiles, and the derivatives.
ProfileHeight: TypeAlias = Callable[[Array], Array]


class Group(NamedTuple):
    """The free working parameters of one name. `entry` is the parameter that they stand for."""

    name: str
    positions: Array
    kind: Kind
    entry: Entry


class Transform:
    """Maps working parameters to θ and back. The entries `kept` stay as they are.

    Free weights are multiplied by `unit_offspring`, if given, and by the events' mean productivity.
    A baseline's free levels are multiplied by `relative_areas`, which by default is the profile at
    the mean of any covariates.

    Attributes
    ----------
    coordinates
        The kernel's stand-ins for its parameters.
    owners
        For each entry of θ, the working parameter that it is proportional to, or else itself.
    """

    def __init__(
        self,
        index: ParameterIndex,
        scales: DataScales,
        unit_offspring: UnitOffspring | None,
        kept: Array | None = None,
        relative_areas: ProfileHeight | None = None,
    ) -> None:
        self.index, self.scales, self.free = index, scales, np.flatnonzero(index.free)
        movable = index.free if kept is None else index.free & ~kept
        kernel, weights, shapes = index.kernel
        shapes = np.broadcast_to(shapes, (len(shapes), *index.links.shape))
        linked = weights[:, index.links].T, shapes[:, index.links].T
        self.coordinates: Coordinates = kernel.coordinates(*linked, movable)
        self.always_valid = self.coordinates.always_valid or not kernel.has_joint_constraint
        self.unit_offspring = None if self.coordinates.are_offspring else unit_offspring
        self.owners = np.arange(index.size)
        scaled = movable & (not self.coordinates.are_offspring)
        for tied in self.coordinates.tied:
            self.owners[tied], scaled[tied] = tied[0], True
        self.scaled = scaled[weights]
        marks = scales.marks if index.marks.family else np.empty(0)
        self.marks, counts = np.unique(marks, return_counts=True)
        self.mark_shares = counts / max(counts.sum(), 1)
        self.scaled_levels = movable[index.baseline.weights]
        centre = index.baseline.family.centre
        if relative_areas is None and centre is not None:
            relative_areas = partial(_at_centre, centre)
        is_needed = index.baseline.shapes.size and self.scaled_levels.any()
        self.relative_areas = relative_areas if is_needed else None
        self.groups = self._groups()
        self.is_weight = self.by_group(lambda group: group.kind.is_weight).astype(bool)
        self.is_closed = self.by_group(lambda group: group.kind.is_closed).astype(bool)

    def _groups(self) -> list[Group]:
        index, groups = self.index, []
        total = "offspring" if self.marks.size else "branching"
        for name, entry in index.entries.items():
            left = entry.positions[index.free[entry.positions]]
            is_kernel = entry.family is index.kernel.family
            for stand_in, positions, kind in self.coordinates.groups if is_kernel else ():
                taken = np.isin(left, positions)
                groups.append(Group(stand_in or total, left[taken], kind, entry))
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
        index, scales = self.index, self.scales
        part, name, _ = group.entry
        if part is index.baseline.family and group.kind.is_weight:  # the mean is the observed rate
            rates = np.zeros(index.size)
            rates[index.baseline.weights] = np.maximum(scales.events, 1) / scales.durations.sum()
            return priors.exponential(rates[group.positions])
        if group.kind.is_weight:  # the mean branching ratio is about 1
            terms = 1 if self.coordinates.tied else len(index.kernel.weights)
            return priors.exponential(np.full(group.positions.size, 1 / (terms * index.dimension)))
        starts = part.starts_of(name, scales) if name in part.shape_names else np.empty(0)
        return group.kind.prior and group.kind.prior(scales, starts)

    def natural(self, working: Array) -> tuple[Array, Pullback]:
        """θ, and the function that turns a gradient in θ into one in the working parameters."""
        theta, kernel_pullback = self._with_kernel(working)
        if self.relative_areas is None:
            return theta, kernel_pullback
        theta = theta.copy()
        _, levels, shapes = self.index.baseline
        factors, by_shape = self._level_factors(theta)
        theta[levels] /= factors
        level_slopes = by_shape * theta[levels] * self.scaled_levels

        def pullback(gradient: Array) -> Array:
            result, by_level = gradient.copy(), gradient[..., levels]
            result[..., levels] = by_level / factors
            slopes = np.einsum("...mi,pmi->...pi", by_level, level_slopes)
            _subtract_at(result, np.broadcast_to(shapes, slopes.shape[-2:]), slopes)
            return kernel_pullback(result)

        return theta, pullback

    def _level_factors(self, theta: Array) -> tuple[Array, Array]:
        """The factor on each level, and its log's derivatives as (P, M, 1 or types)."""
        if self.relative_areas is None:
            return np.ones(()), np.empty(0)
        shapes = theta[self.index.baseline.shapes].T
        rows = np.stack([self.relative_areas(shape) for shape in shapes], axis=-1)
        factors = np.where(rows[0] > 0, rows[0], 1.0)  # a profile may miss the window
        return np.where(self.scaled_levels, factors, 1.0), rows[1:] / factors

    def _with_kernel(self, working: Array) -> tuple[Array, Pullback]:
        theta, coordinates_pullback = self.coordinates.natural(working)
        if not (self.unit_offspring or self.marks.size) or not self.scaled.any():
            return theta, coordinates_pullback
        theta = theta.copy()
        _, weights, shapes = self.index.kernel
        divisor, by_shape, by_marks = self._divisor(theta)
        theta[weights] /= divisor

        def pullback(gradient: Array) -> Array:
            result, by_weight = gradient.copy(), gradient[..., weights]
            result[..., weights] = by_weight / divisor
            by_log = by_weight * theta[weights] * self.scaled  # the slopes in log(weight)
            if by_shape is not None:
                slopes = (by_log[..., None, :, :, :] * by_shape).sum(axis=-3)
                if not self.index.per_pair:
                    slopes = slopes.sum(axis=(-2, -1), keepdims=True)
                _subtract_at(result, shapes, slopes)
            if by_marks is not None:
                total = by_log.sum(axis=(-3, -2, -1))
                result[..., self.index.marks.shapes] -= np.multiply.outer(total, by_marks)
            return coordinates_pullback(result)

        return theta, pullback

    def working(self, theta: Array) -> Array:
        """The inverse of `natural`, which moves an invalid kernel to a valid one nearby."""
        scaled = theta.copy()
        scaled[self.index.kernel.weights] *= self._divisor(theta)[0]
        scaled[self.index.baseline.weights] *= self._level_factors(theta)[0]
        return self.coordinates.working(scaled)

    def is_valid(self, theta: Array) -> bool:
        """For a θ from `natural`."""
        return self.index.in_range(theta) if self.always_valid else self.index.is_valid(theta)

    def _divisor(self, theta: Array) -> tuple[Array, Array | None, Array | None]:
        """Offspring for a weight of 1, and its log's derivatives in the two parts' shapes."""
        index, by_shape, by_marks = self.index, None, None
        _, weights, shapes = index.kernel
        offspring = np.ones(())
        if self.unit_offspring:
            masses = np.ones((1 + len(shapes), len(weights), *shapes.shape[1:]))
            for i, j in np.argwhere(index.links).tolist() if index.per_pair else [(0, 0)]:
                masses[..., i, j] = self.unit_offspring(index.shape_of_pair(theta, i, j), (i, j))
            offspring, by_shape = masses[0], masses[1:] / masses[0]
        if self.marks.size:
            marks, _, positions = index.marks
            means = marks.productivities(theta[positions], self.marks, True) @ self.mark_shares
            offspring, by_marks = offspring * means[0], means[1:] / means[0]
        return np.where(self.scaled, offspring, 1.0), by_shape, by_marks


def _at_centre(centre: Array, shape: Array) -> Array:
    return np.exp(centre @ shape) * np.append(1.0, centre)[:, None]


def _subtract_at(gradients: Array, positions: Array, slopes: Array) -> None:
    """A parameter that several types share is at several of the positions."""
    last_axis: Any = (..., positions)
    np.subtract.at(gradients, last_axis, slopes)


class RangeTransforms:
    """parameter = origin + extent × f(x / scale), entry by entry.

    f is the logistic function between two finite ends, the exponential beyond one, and otherwise
    the identity. `linear` entries take the identity whatever their range, so that a search can stop
    on its ends. `squared` entries are unit × x², for which 0 is an ordinary point.
    """

    def __init__(
        self,
        support: Array,
        linear: Array | bool = False,
        squared: Array | bool = False,
        units: Array | float = 1.0,
        scale: float = 1.0,
    ) -> None:
        low, high = support
        self.scale = scale
        has_low, has_high = np.isfinite(support) & np.logical_not(np.logical_or(linear, squared))
        self.squared = np.flatnonzero(squared)
        self.logistic = np.flatnonzero(has_low & has_high)
        self.exponential = np.flatnonzero(has_low != has_high)
        self.origin = np.where(has_low, low, np.where(has_high, high, 0.0))
        self.extent = np.where(has_high, np.where(has_low, high - self.origin, -1.0), units)

    def values(self, x: Array) -> tuple[Array, Array]:
        """The parameters, and their slopes in x."""
        f, slopes = x / self.scale, np.full(x.size, 1 / self.scale)
        if self.squared.size:
            f[self.squared], slopes[self.squared] = x[self.squared] ** 2, 2 * x[self.squared]
        f[self.exponential] = growth = np.exp(f[self.exponential])
        slopes[self.exponential] *= growth
        if self.logistic.size:
            f[self.logistic] = shares = special.expit(f[self.logistic])
            slopes[self.logistic] *= shares * (1 - shares)
        return self.origin + self.extent * f, self.extent * slopes

    def point(self, values: Array) -> Array:
        """The inverse of `values`."""
        f = (values - self.origin) / self.extent
        x: Array = f * self.scale
        with np.errstate(divide="ignore", invalid="ignore"):
            x[self.squared] = np.sqrt(f[self.squared])
            x[self.exponential] = np.log(f[self.exponential]) * self.scale
        x[self.logistic] = special.logit(f[self.logistic]) * self.scale
        return x

    def log_slope_gradient(self, x: Array) -> Array:
        """∂/∂x of the log-Jacobian, where nothing is squared and the scale is 1."""
        gradient = np.zeros(x.size)
        gradient[self.exponential] = 1.0
        gradient[self.logistic] = -np.tanh(x[self.logistic] / 2)
        return gradient
