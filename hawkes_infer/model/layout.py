"""A model's parameters as one flat vector, and the way back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from hawkes_infer.data.events import Events
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.base import Kernel, spectral_radius
from hawkes_infer.model.parameters import Component, Domain, is_symbolic, numeric
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import listing, printable


@dataclass(frozen=True)
class Slot:
    """One named parameter: where it lives in the model, and its positions in the vector."""

    owner: Component
    attribute: str
    index: Array

    @property
    def domain(self) -> Domain:
        return self.owner._domains[self.attribute]

    @property
    def given(self) -> Any:
        return getattr(self.owner, self.attribute)


class Layout:
    """Positions in the flat vector for a model with d types (one, if `labels` is None).

    Attributes
    ----------
    values, free
        The fixed numbers (NaN elsewhere), and which entries are left to estimate.
    levels (M, d), cycle (P,)
        The baseline's weights and shape.
    weights (M, d, d), shapes (P, 1, 1) or (P, d, d)
        The kernel's.
    alpha (0,) or (1,)
        The magnitudes' exponent.
    """

    def __init__(self, model: Hawkes, labels: tuple[Any, ...] | None) -> None:
        self.model, self.labels = model, labels
        self.dimension = d = len(labels or "1")
        model._require_matrix(d)
        by_type = () if labels is None else (d,)
        self.slots: dict[str, Slot] = {}
        self.size = 0

        background, kernel = model._background, model.kernel
        self.levels = self._add("baseline", background, "level", by_type).reshape(-1, d)
        cycle = [self._add(f"baseline_{n}", background, n, ()) for n in background._shape_names]
        self.cycle = np.concatenate([np.empty(0, int), *cycle])
        paired = {
            name: name == kernel._weight_name
            or bool(kernel._pair_axes(name))
            or (model.per_pair and getattr(kernel, name) is None)
            for name in kernel._domains
        }
        side = d if any(paired[name] for name in kernel._shape_names) else 1
        shapes = [np.empty((0, side, side), int)]
        for name in kernel._domains:
            index = self._add(name, kernel, name, by_type * 2 if paired[name] else ())
            index = index.reshape(-1, d, d) if paired[name] else index.reshape(-1, 1, 1)
            if name == kernel._weight_name:
                self.weights = index
            else:
                shapes.append(np.broadcast_to(index, (len(index), side, side)))
        self.shapes = np.concatenate(shapes)
        self.per_pair = side > 1
        self.alpha = np.empty(0, int)
        if model.marks is not None:
            name = "mark_alpha" if "alpha" in self.slots else "alpha"
            self.alpha = self._add(name, model.marks, "alpha", ()).reshape(1)
        self._read_values()

    def _add(self, name: str, owner: Component, attribute: str, extra: tuple[int, ...]) -> Array:
        shape = (*owner._axes(attribute), *extra)
        count = int(np.prod(shape))
        index = np.arange(self.size, self.size + count).reshape(shape)
        self.slots[name] = Slot(owner, attribute, index)
        self.size += count
        return index

    def _read_values(self) -> None:
        self.values = np.full(self.size, np.nan)
        self.symbolic = np.zeros(self.size, dtype=bool)
        self._low, self._high = np.empty(self.size), np.empty(self.size)
        for slot in self.slots.values():
            given, domain = numeric(slot.given), slot.domain
            trailing = (1,) * (slot.index.ndim - given.ndim)
            self.values[slot.index] = given.reshape(given.shape + trailing)
            self.symbolic[slot.index] = is_symbolic(slot.given)
            self._low[slot.index] = (
                domain.low if domain.includes_low else np.nextafter(domain.low, 1e308)
            )
            self._high[slot.index] = domain.high
        if self.model.mask is not None:
            cut = self.weights[:, ~self.model.mask]
            self.values[cut], self.symbolic[cut] = 0.0, False
        self.free = np.isnan(self.values) & ~self.symbolic
        self.links = ~np.all(self.values[self.weights] == 0, axis=0)
        if self.per_pair:  # the shape of a link that is switched off is no parameter
            self.free[np.setdiff1d(self.shapes, self.shapes[:, self.links])] = False

    @cached_property
    def names(self) -> list[str]:
        """A label for every entry, such as 'decay', 'a1', 'decay[0]' or 'branching[buy, sell]'."""
        labels = [printable(label) for label in self.labels or ()]
        names = []
        for name, slot in self.slots.items():
            own = len(slot.owner._axes(slot.attribute))
            for position in np.ndindex(slot.index.shape):
                stem = slot.owner._entry_name(name, position[0]) if own else name
                types = ", ".join(labels[i] for i in position[own:])
                names.append(f"{stem}[{types}]" if types else stem)
        return names

    def shape_of_pair(self, theta: Array, target: int, source: int) -> Array:
        shape: Array = theta[
            self.shapes[:, target, source] if self.per_pair else self.shapes[:, 0, 0]
        ]
        return shape

    def pairs(self, theta: Array) -> dict[tuple[int, int], Kernel]:
        """The one-type kernel of each [target, source] that is not zero."""
        kernel, weights = self.model.kernel, theta[self.weights]
        return {
            (i, j): kernel._from_arrays(weights[:, i, j], self.shape_of_pair(theta, i, j))
            for i, j in np.argwhere(weights.any(axis=0)).tolist()
        }

    def in_domain(self, theta: Array) -> bool:
        return bool(((theta >= self._low) & (theta < self._high)).all())

    def is_valid(self, theta: Array) -> bool:
        """Whether the entries lie in their domains and give a valid kernel."""
        if not self.in_domain(theta):
            return False
        kernel = self.model.kernel
        if not kernel._can_fault:
            return True
        return not any(
            kernel._fault(theta[self.weights[:, i, j]], self.shape_of_pair(theta, i, j))
            for i, j in np.argwhere(self.links)
        )

    def branching_ratio(self, theta: Array) -> float:
        """That of `build(theta)`, but quicker."""
        return spectral_radius(self._offspring(theta))

    def _offspring(self, theta: Array) -> Array:
        masses = self.model.kernel._masses(theta[self.weights], theta[self.shapes])
        if marks := self.model.marks:
            masses[masses > 0] *= marks._with(alpha=theta[self.alpha].item())._mean_productivity()
        return masses

    def branching_gradient(self, theta: Array) -> Array:
        """∂(branching ratio)/∂θ: exact in the weights, by central differences in the rest."""
        gradient = np.zeros(self.size)
        offspring = self._offspring(theta)
        if not np.isfinite(offspring).all():
            return gradient
        # The spectral radius moves with entry [i, j] by its left and right eigenvectors.
        values, left, right = linalg.eig(offspring, left=True)
        u, v = (np.abs(vectors[:, values.real.argmax()]) for vectors in (left, right))
        pull = np.outer(u, v) / max(u @ v, 1e-12)

        def change(index: Array, step: float, back: float) -> Array:
            ahead, behind = theta.copy(), theta.copy()
            ahead[index] += step
            behind[index] -= back
            difference = self._offspring(ahead) - self._offspring(behind)
            return np.nan_to_num(pull * difference / (step + back), posinf=0.0, neginf=0.0)

        for index in self.weights:
            gradient[index] = change(index, np.abs(theta[index]).max() or 1.0, 0.0)
        for k in np.append(np.unique(self.shapes), self.alpha):
            if self.free[k]:
                step = 1e-6 * (abs(theta[k]) or 1.0)
                gradient[k] = change(k, step, step).sum()
        return gradient

    def build(self, theta: Array) -> Hawkes:
        """The model with these numbers, which must be valid."""

        def filled(component: Any) -> Any:
            slots = [slot for slot in self.slots.values() if slot.owner is component]
            values = {slot.attribute: theta[slot.index] for slot in slots}
            return component._with(**{n: v if v.ndim else float(v) for n, v in values.items()})

        model = self.model
        return model._with(
            kernel=filled(model.kernel),
            _background=filled(model._background),
            marks=model.marks and filled(model.marks),
            types=self.labels,
        )


def shared_labels(model: Hawkes, sequences: Sequence[Events]) -> tuple[Any, ...] | None:
    """The order of types in which the model's matrices meet the events' labels."""
    typed = [events.labels for events in sequences if events.labels is not None]
    if typed and len(typed) < len(sequences):
        raise ValueError("some sequences have types and some have none; label all or none")
    expected = model._labels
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


def codes_under(labels: tuple[Any, ...], events: Events) -> Array:
    """Each event's position among `labels`, history included."""
    if events._codes is None or events.labels is None:
        return np.zeros(events._times.size, np.int32)
    position = {label: i for i, label in enumerate(labels)}
    return np.array([position[label] for label in events.labels], np.int32)[events._codes]


def marks_of(events: Events) -> Array:
    if events._marks is None and not events._times.size:
        return np.empty(0)
    if events._marks is None:
        raise ValueError(
            "the model has Magnitudes, but the events have no marks; "
            "pass Events(..., marks=...) or read_events(..., mark=...)"
        )
    return events._marks
