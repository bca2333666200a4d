"""Where each of a model's parameters sits in one flat vector θ, and the way back to a model."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from hawkes_infer.data.sequences import Record
from hawkes_infer.model.baselines.base import BaselineFamily
from hawkes_infer.model.detection import ScoredLaw
from hawkes_infer.model.hawkes import (
    Hawkes,
    baseline_of,
    labels_of,
    offspring,
    parts_of,
    require_matrix,
    with_parts,
)
from hawkes_infer.model.kernels.base import Kernel, spectral_radius
from hawkes_infer.model.kinds import Kind
from hawkes_infer.model.parameters import is_symbolic, numeric
from hawkes_infer.model.part import Family, family
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.text.plain import listing, printable

_MOST_LISTED = 300  # types
_BYTES_A_PAIR = 400  # for the names, the search's vectors and the table of estimates


class Entry(NamedTuple):
    """One named parameter: its part's family, its name there, and its positions in θ."""

    family: Family
    attribute: str
    positions: Array

    @property
    def kind(self) -> Kind:
        return self.family.kinds[self.attribute]

    @property
    def given(self) -> Any:
        return getattr(self.family.part, self.attribute)


class PartIndex(NamedTuple):
    """The positions in θ of one part's parameters."""

    family: Any
    weights: Array
    shapes: Array


class ParameterIndex:
    """For a model with d types, or with one if `labels` is None.

    Attributes
    ----------
    baseline, kernel, marks
        The baseline's weights are (M, d), and the kernel's (M, d, d), as [target, source]. The
        kernel's shapes are (P, d, d), or (P, 1, 1) if the pairs share them. The baseline's are
        likewise (P, d) or (P, 1), and those of the marks are (P,).
    law, detection
        With a blind time: the b-value, and the duration.
    space
        Its shapes are d, γ and q.
    source_shapes
        The shapes on which an event's offspring within the region depend, beside the kernel's.
    values, free
        The fixed numbers (NaN elsewhere), and which entries are left to estimate.
    links
        (d, d): the pairs whose weights are not all fixed at 0.
    """

    def __init__(self, model: Hawkes, labels: tuple[Any, ...] | None) -> None:
        self.model, self.labels = model, labels
        self.dimension = d = len(labels or "1")
        require_matrix(model, d)
        require_memory(
            _BYTES_A_PAIR * d * d,
            f"a model of {d:,} types, with a parameter for each pair,",
            "choose a column with fewer labels as types (--types), or merge some",
        )
        by_type = () if labels is None else (d,)
        self.entries: dict[str, Entry] = {}
        self.size = 0

        self.baseline = self._add_baseline(baseline_of(model), by_type)
        self.kernel = self._add_kernel(family(model.kernel), by_type)
        self.per_pair = self.kernel.shapes.shape[1] > 1
        self.marks = PartIndex(None, _joined([]), _joined([]))
        if model.marks is not None:
            self.marks = self._add_plain(family(model.marks), "mark_")
        self.law = self.detection = self.space = PartIndex(None, _joined([]), _joined([]))
        if model.detection is not None:
            self.law = self._add_plain(ScoredLaw(model.marks), "mark_")
            self.detection = self._add_plain(family(model.detection), "blind_")
        self.source_shapes = self.marks.shapes
        if model.space is not None:
            if d > 1:
                raise ValueError("space does not support several types; leave out the types")
            self.space = self._add_plain(family(model.space), "space_")
            if model.space.edge == "region":
                self.source_shapes = np.append(self.marks.shapes, self.space.shapes)
        self._read_values()

    def _add_plain(self, own: Family, prefix: str) -> PartIndex:
        """For a part with no weight. A name that is taken gets the prefix."""
        shapes = [self._add(prefix * (n in self.entries) + n, own, n) for n in own.kinds]
        return PartIndex(own, _joined([]), _joined(shapes))

    @property
    def other_parts(self) -> tuple[PartIndex, ...]:
        """All but the kernel."""
        return self.baseline, self.marks, self.law, self.detection, self.space

    def _add(self, name: str, own: Family, attribute: str, extra: tuple[int, ...] = ()) -> Array:
        shape = (*own.axes(attribute), *extra)
        count = math.prod(shape)
        require_memory(40 * count, f"{count:,} parameters of {own.title}", "use a smaller model")
        positions = np.arange(self.size, self.size + count).reshape(shape)
        self.entries[name], self.size = Entry(own, attribute, positions), self.size + positions.size
        return positions

    def _add_baseline(self, own: BaselineFamily, by_type: tuple[int, ...]) -> PartIndex:
        levels, grids = self._add("baseline", own, own.weight, by_type), []
        for name in own.shape_names:
            extra = by_type * bool(
                own.by_type(name) or (getattr(own.part, name) is None and own.differs_by_type(name))
            )
            grids.append(
                self._add(f"baseline_{name}", own, name, extra).reshape(-1, *extra or (1,))
            )
        side = max((grid.shape[1] for grid in grids), default=1)
        shapes = [np.empty((0, side), int), *(grid + np.zeros(side, int) for grid in grids)]
        return PartIndex(own, levels.reshape(-1, self.dimension), np.concatenate(shapes))

    def _add_kernel(self, own: Family, by_type: tuple[int, ...]) -> PartIndex:
        grids = {}
        for name in own.kinds:
            is_left_out = getattr(own.part, name) is None
            paired = (
                name == own.weight or own.by_type(name) or (self.model.per_pair and is_left_out)
            )
            side = self.dimension if paired else 1
            grids[name] = self._add(name, own, name, by_type * 2 if paired else ()).reshape(
                -1, side, side
            )
        side = max((grids[name].shape[1] for name in own.shape_names), default=1)
        shapes = [grids[name] + np.zeros((side, side), int) for name in own.shape_names]
        return PartIndex(
            own, grids[own.weight], np.concatenate([np.empty((0, side, side), int), *shapes])
        )

    def _read_values(self) -> None:
        self.values, self.symbolic = np.full(self.size, np.nan), np.zeros(self.size, dtype=bool)
        self._low, self._high = np.empty(self.size), np.empty(self.size)
        for entry in self.entries.values():
            given, kind, own = numeric(entry.given), entry.kind, entry.positions
            self.values[own] = given.reshape(given.shape + (1,) * (own.ndim - given.ndim))
            self.symbolic[own] = is_symbolic(entry.given)
            self._low[own] = kind.low if kind.is_weight else math.nextafter(kind.low, 1e308)
            self._high[own] = kind.high
        weights, shapes = self.kernel.weights, self.kernel.shapes
        if self.model.mask is not None:
            cut = weights[:, ~self.model.mask]
            self.values[cut], self.symbolic[cut] = 0.0, False
        self.free = np.isnan(self.values) & ~self.symbolic
        self.links = ~np.all(self.values[weights] == 0, axis=0)
        if self.per_pair:  # the shape of a link that is switched off is no parameter
            self.free[np.setdiff1d(shapes, shapes[:, self.links])] = False

    @cached_property
    def names(self) -> list[str]:
        """A label for every entry, such as 'decay', 'a1', 'decay[0]' or 'branching[buy, sell]'."""
        return self.names_of(np.ones(self.size, dtype=bool))

    def names_of(self, chosen: Array, arrows: bool = False) -> list[str]:
        """With `arrows`, a pair of types is written as 'sell → buy'."""
        labels, names = [printable(label) for label in self.labels or ()], []
        for name, entry in self.entries.items():
            own = len(entry.family.axes(entry.attribute))
            for position in np.argwhere(chosen[entry.positions]).tolist():
                stem, types = (
                    entry.family.entry_name(name, position[0]) if own else name,
                    [labels[i] for i in position[own:]],
                )
                names.append(
                    f"{stem}[{' → '.join(types[::-1]) if arrows else ', '.join(types)}]"
                    if types
                    else stem
                )
        return names

    @cached_property
    def lows(self) -> Array:
        """The lower end of each entry's range."""
        lows = np.empty(self.size)
        for entry in self.entries.values():
            lows[entry.positions] = entry.kind.low
        return lows

    @cached_property
    def listed(self) -> Array:
        """What a table of estimates shows: no bumps, and of very many types no absent link."""
        listed = np.ones(self.size, dtype=bool)
        listed[self.kernel.weights] = self.kernel.family.knots is None and (
            self.links | (self.dimension <= _MOST_LISTED)
        )
        return listed

    @cached_property
    def interval_scales(self) -> Array:
        scales = np.empty(self.size, dtype=object)
        for entry in self.entries.values():
            scales[entry.positions] = entry.kind.interval_scale
        # Weights may be of either sign, but K is not negative: so neither is the first or the last.
        ends = self.kernel.weights[[0, -1]]
        scales[ends] = np.where(scales[ends] == "linear", "log", scales[ends])
        return scales

    def shape_of_pair(self, theta: Array, target: int, source: int) -> Array:
        return theta[self.kernel.shapes[:, target * self.per_pair, source * self.per_pair]]

    def pairs(self, theta: Array) -> dict[tuple[int, int], Kernel]:
        """The one-type kernel of each [target, source] that is not zero."""
        weights = theta[self.kernel.weights]
        return {
            (i, j): self.kernel.family.with_flat(weights[:, i, j], self.shape_of_pair(theta, i, j))
            for i, j in np.argwhere(weights.any(axis=0)).tolist()
        }

    def in_range(self, theta: Array) -> bool:
        return bool(((theta >= self._low) & (theta < self._high)).all())

    def is_valid(self, theta: Array) -> bool:
        """Whether the entries lie in their ranges and give a valid kernel."""
        own, weights, _ = self.kernel
        return self.in_range(theta) and not (
            own.has_joint_constraint
            and any(
                own.violation(theta[weights[:, i, j]], self.shape_of_pair(theta, i, j))
                for i, j in np.argwhere(self.links)
            )
        )

    def standard_order(self, theta: Array) -> Array:
        """The permutation of θ that sorts exchangeable terms, if none of them is fixed."""
        order, own = np.arange(self.size), self.kernel.family
        if own.ordered_by and own.all_free:
            ranks = np.argsort(theta[self.kernel.shapes], axis=0)
            for grid in (self.kernel.weights, self.kernel.shapes):
                order[grid] = np.take_along_axis(grid, ranks, axis=0)
        return order

    def can_scale(self, positions: Array) -> bool:
        """Whether these weights may all be multiplied by one factor."""
        free = self.free[positions]
        return bool(free.any() and np.all(free | (self.values[positions] == 0)))

    def offspring(
        self,
        theta: Array,
        mean_productivity: Callable[[Array], float] | None = None,
        lag: float = np.inf,
    ) -> Array:
        """(d, d), up to the lag. `mean_productivity` of the marks' shape replaces their law's."""
        (own, weights, shapes), (marks, _, positions) = self.kernel, self.marks
        masses = own.masses(theta[weights], theta[shapes], lag)
        if marks is None or not masses.any():
            return masses
        if self.law.shapes.size:
            marks = family(replaced(marks.part, b=float(theta[self.law.shapes[0]])))
        return offspring(masses, (mean_productivity or marks.mean_productivity)(theta[positions]))

    def branching_ratio(self, theta: Array) -> float:
        """That of `build(theta)`, but quicker."""
        return spectral_radius(self.offspring(theta))

    def branching_gradient(self, theta: Array, *options: Any) -> Array:
        """∂(branching ratio)/∂θ: exact in the weights, by central differences in the rest.

        `options` go to `offspring`.
        """
        gradient = np.zeros(self.size)
        offspring = self.offspring(theta, *options)
        if not np.isfinite(offspring).all():
            return gradient
        # The spectral radius moves with entry [i, j] by its left and right eigenvectors.
        values, left, right = linalg.eig(offspring, left=True)
        u, v = (np.abs(vectors[:, values.real.argmax()]) for vectors in (left, right))
        sensitivity = np.outer(u, v) / max(u @ v, 1e-12)

        def change(positions: Array, step: float, back: float) -> Array:
            ahead, behind = theta.copy(), theta.copy()
            ahead[positions] += step
            behind[positions] -= back
            difference = self.offspring(ahead, *options) - self.offspring(behind, *options)
            return np.nan_to_num(sensitivity * difference / (step + back), posinf=0.0, neginf=0.0)

        for positions in self.kernel.weights:
            gradient[positions] = change(positions, np.abs(theta[positions]).max() or 1.0, 0.0)
        for k in np.r_[np.unique(self.kernel.shapes), self.marks.shapes, self.law.shapes]:
            if self.free[k]:
                step = 1e-6 * (abs(theta[k]) or 1.0)
                gradient[k] = change(k, step, step).sum()
        return gradient

    def build(self, theta: Array) -> Hawkes:
        """The model with these numbers, which must be valid."""
        values = {name: theta[entry.positions] for name, entry in self.entries.items()}
        model = self.with_values({n: v if v.ndim else float(v) for n, v in values.items()})
        return replaced(model, types=self.labels)

    def with_values(self, values: Mapping[str, Any]) -> Hawkes:
        """The model with these values for the entries that they name, unchecked."""
        parts = {}
        for role, part in parts_of(self.model).items():
            own = {
                e.attribute: values[n]
                for n, e in self.entries.items()
                if e.family.part is part and n in values
            }
            parts[role] = replaced(part, **own)
        return with_parts(self.model, **parts)


def _joined(positions: list[Array]) -> Array:
    return np.concatenate([np.empty(0, int), *(own.ravel() for own in positions)])


def shared_labels(model: Hawkes, sequences: Sequence[Record]) -> tuple[Any, ...] | None:
    """The order of types in which the model's matrices meet the events' labels."""
    typed = [events.labels for events in sequences if events.labels is not None]
    if typed and len(typed) < len(sequences):
        raise ValueError("some sequences have types and some have none; label all or none")
    expected = labels_of(model)
    if not typed:
        if expected is not None and len(expected) > 1:
            raise ValueError(f"the model has {len(expected)} types, but the events have none")
        return expected
    found = tuple(dict.fromkeys(label for labels in typed for label in labels))
    if len(set(typed)) > 1:
        found = next((labels for labels in typed if len(labels) == len(found)), _sorted(found))
    if expected is None:
        return found or None
    if set(found) <= set(expected):
        return expected
    if model.types is None and len(found) == len(expected):
        return found
    raise ValueError(
        f"the model's types are {listing(expected)}, but the events' are {listing(found)}; "
        "name the model's with Hawkes(..., types=[...])"
    )


def _sorted(labels: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(sorted(labels, key=lambda label: (isinstance(label, str), label)))
