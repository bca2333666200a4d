"""Where each of a model's parameters sits in one flat vector θ, and the way back to a model."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from hawkes_infer.data.sequences import Record
from hawkes_infer.model.hawkes import (
    Hawkes,
    Labels,
    families_of,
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
from hawkes_infer.model.roles import ROLES
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.text.plain import listing, printable

_MOST_TYPES_LISTED = 300  # in full; with more, a table leaves out the links that are fixed at 0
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
    """The positions in θ of one part's parameters. The family is None if there is no such part."""

    family: Any
    weights: Array
    shapes: Array


_NO_POSITIONS = np.empty(0, int)
_ABSENT = PartIndex(None, _NO_POSITIONS, _NO_POSITIONS)


class ParameterIndex:
    """For a model with d types, or with one if `labels` is None.

    Attributes
    ----------
    parts
        A `PartIndex` for every role, whether or not the model has that part, and for `law`.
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
    lows
        The lower end of each entry's range.
    links
        (d, d): the pairs whose weights are not all fixed at 0.
    """

    def __init__(self, model: Hawkes, labels: Labels | None) -> None:
        self.model, self.labels = model, labels
        self.dimension = d = len(labels or "1")
        require_matrix(model, d)
        require_memory(
            _BYTES_A_PAIR * d * d,
            f"a model of {d:,} types, with a parameter for each pair,",
            "choose a column with fewer labels as types (--types), or merge some",
        )
        self.entries: dict[str, Entry] = {}
        self.size = 0
        self.parts = dict.fromkeys((*ROLES, "law"), _ABSENT)
        parts = parts_of(model)
        for role, part_family in families_of(model).items():
            if d > 1 and not part_family.supports_types:
                raise ValueError(f"{role} does not support several types; leave out the types")
            for name, setting in part_family.freed_settings(parts).items():
                self.parts[name] = self._add_part(setting)
            self.parts[role] = self._add_part(part_family)
        self.baseline, self.kernel = self.parts["baseline"], self.parts["kernel"]
        self.marks, self.law = self.parts["marks"], self.parts["law"]
        self.detection, self.space = self.parts["detection"], self.parts["space"]
        self.per_pair = self.kernel.shapes.shape[1] > 1
        factors = [p.shapes for p in self.parts.values() if p.family and p.family.scales_offspring]
        self.source_shapes = np.concatenate([_NO_POSITIONS, *factors])
        self._read_values()

    @property
    def other_parts(self) -> tuple[PartIndex, ...]:
        """All but the kernel, in an order that is the same for every model."""
        return tuple(part for role, part in self.parts.items() if role != "kernel")

    def _add_part(self, part: Family) -> PartIndex:
        """Its weights and its shapes each get `type_axes` last axes, of length 1 if shared."""
        has_types = self.labels is not None and part.type_axes > 0
        grids = {}
        for name, attribute in part.names_in_model(self.entries):
            is_typed = has_types and part.varies_by_type(attribute, self.model.per_pair)
            sides = (self.dimension if is_typed else 1,) * part.type_axes
            positions = self._add(name, part, attribute, sides if is_typed else ())
            grids[attribute] = positions.reshape(-1, *sides)
        weights = grids.pop(part.weight, _NO_POSITIONS)
        sides = max((grid.shape[1:] for grid in grids.values()), default=(1,) * part.type_axes)
        shapes = [grid + np.zeros(sides, int) for grid in grids.values()]
        return PartIndex(part, weights, np.concatenate([np.empty((0, *sides), int), *shapes]))

    def _add(self, name: str, part: Family, attribute: str, by_type: tuple[int, ...]) -> Array:
        shape = (*part.axes(attribute), *by_type)
        count = math.prod(shape)
        require_memory(40 * count, f"{count:,} parameters of {part.title}", "use a smaller model")
        positions = np.arange(self.size, self.size + count).reshape(shape)
        self.entries[name] = Entry(part, attribute, positions)
        self.size += count
        return positions

    def _read_values(self) -> None:
        self.values = np.full(self.size, np.nan)
        self.symbolic = np.zeros(self.size, dtype=bool)
        self.lows, self._highs = np.empty(self.size), np.empty(self.size)
        self._least = np.empty(self.size)  # a weight may be at its lower end, and others may not
        for entry in self.entries.values():
            given, kind, positions = numeric(entry.given), entry.kind, entry.positions
            shared_axes = (1,) * (positions.ndim - given.ndim)
            self.values[positions] = given.reshape(given.shape + shared_axes)
            self.symbolic[positions] = is_symbolic(entry.given)
            self.lows[positions], self._highs[positions] = kind.low, kind.high
            self._least[positions] = kind.low if kind.is_weight else math.nextafter(kind.low, 1e308)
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
        labels = [printable(label) for label in self.labels or ()]
        names = []
        for name, (part, attribute, positions) in self.entries.items():
            vector_axes = len(part.axes(attribute))
            for position in np.argwhere(chosen[positions]).tolist():
                stem = part.entry_name(name, position[0]) if vector_axes else name
                types = [labels[i] for i in position[vector_axes:]]
                pair = " → ".join(types[::-1]) if arrows else ", ".join(types)
                names.append(f"{stem}[{pair}]" if types else stem)
        return names

    @cached_property
    def listed(self) -> Array:
        """What a table of estimates shows: no bumps, and of very many types no absent link."""
        listed = np.ones(self.size, dtype=bool)
        listed[self.kernel.weights] = self.kernel.family.knots is None and (
            self.links | (self.dimension <= _MOST_TYPES_LISTED)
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
        return bool(((theta >= self._least) & (theta < self._highs)).all())

    def is_valid(self, theta: Array) -> bool:
        """Whether the entries lie in their ranges and give a valid kernel."""
        kernel, weights, _ = self.kernel
        return self.in_range(theta) and not (
            kernel.has_joint_constraint
            and any(
                kernel.violation(theta[weights[:, i, j]], self.shape_of_pair(theta, i, j))
                for i, j in np.argwhere(self.links)
            )
        )

    def standard_order(self, theta: Array) -> Array:
        """The permutation of θ that sorts exchangeable terms, if none of them is fixed."""
        order = np.arange(self.size)
        if self.kernel.family.ordered_by and self.kernel.family.all_free:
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
        kernel, weights, shapes = self.kernel
        marks, _, positions = self.marks
        masses = kernel.masses(theta[weights], theta[shapes], lag)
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
            changes = {
                entry.attribute: values[name]
                for name, entry in self.entries.items()
                if entry.family.part is part and name in values
            }
            parts[role] = replaced(part, **changes)
        return with_parts(self.model, **parts)


def shared_labels(model: Hawkes, sequences: Sequence[Record]) -> Labels | None:
    """The order of types in which the model's matrices meet the events' labels."""
    typed = [events.labels for events in sequences if events.labels is not None]
    if typed and len(typed) < len(sequences):
        raise ValueError("some sequences have types and some have none; label all or none")
    expected = labels_of(model)
    if not typed:
        if expected is not None and len(expected) > 1:
            raise ValueError(f"the model has {len(expected)} types, but the events have none")
        return expected
    seen = tuple(dict.fromkeys(label for labels in typed for label in labels))
    if len(set(typed)) > 1:  # the order of a sequence that has them all, if there is one
        in_order = tuple(sorted(seen, key=lambda label: (isinstance(label, str), label)))
        seen = next((labels for labels in typed if len(labels) == len(seen)), in_order)
    if expected is None:
        return seen or None
    if set(seen) <= set(expected):
        return expected
    if model.types is None and len(seen) == len(expected):
        return seen
    raise ValueError(
        f"the model's types are {listing(expected)}, but the events' are {listing(seen)}; "
        "name the model's with Hawkes(..., types=[...])"
    )
