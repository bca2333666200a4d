"""Products of baselines."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import Record
from hawkes_infer.model.baselines.base import Baseline, BaselineFamily
from hawkes_infer.model.baselines.panels import PanelFamily, exact_factor, profiles_of_product
from hawkes_infer.model.parameters import Parameter, is_symbolic, numeric
from hawkes_infer.model.part import Guess, computed, family
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import listing


class ProductFamily(PanelFamily):
    """The product holds all the values. Its `_templates` hold only the factors' settings.

    Attributes
    ----------
    leader
        The factor with the most levels, whose levels the product's stand for.
    owners
        For each parameter of the product: its factor, and its name there.
    """

    def __init__(self, part: "Product") -> None:
        super().__init__(part)
        self.leader = max(self.members, key=lambda factor: factor.weight_count)
        self.owners = {"level": (self.leader, self.leader.weight)}
        for position, factor in enumerate(self.members):
            is_taken = not self.owners.keys().isdisjoint(factor.shape_names)
            suffix = f"_{position + 1}" * is_taken
            self.owners |= {name + suffix: (factor, name) for name in factor.shape_names}
        self.kinds = {name: factor.kinds[inner] for name, (factor, inner) in self.owners.items()}

    @cached_property
    def members(self) -> list[BaselineFamily]:
        return list(map(family, self.part._templates))

    def members_with_shapes(self, shape: Array) -> list[tuple[BaselineFamily, Array]]:
        return list(zip(self.members, np.split(shape, self._sizes.cumsum()[:-1]), strict=True))

    @cached_property
    def _sizes(self) -> Array:
        return np.array([sum(math.prod(f.axes(n)) for n in f.shape_names) for f in self.members])

    def _with_factors(self, factors: Iterable[Baseline]) -> "Product":
        return replaced(self.part, _templates=tuple(factors))

    @property
    def title(self) -> str:
        titles = (factor.title.removesuffix(" baseline") for factor in self.members)
        return " × ".join(title.removeprefix("baseline with ") for title in titles) + " baseline"

    def axes(self, name: str) -> tuple[int, ...]:
        return self.owners[name][0].axes(self.owners[name][1])

    def is_per_type(self, name: str) -> bool:
        return self.owners[name][0].is_per_type(self.owners[name][1])

    def limits(self, name: str, scales: DataScales) -> tuple[float, float]:
        return self.owners[name][0].limits(self.owners[name][1], scales)

    def factors(self) -> tuple[Baseline, ...]:
        """With the product's values. One of them has the level, and the others a level of 1."""
        values = {factor: {factor.weight: 1.0} for factor in self.members}
        for name, (factor, inner) in self.owners.items():
            values[factor][inner] = getattr(self.part, name)
        return tuple(replaced(factor.part, **values[factor]) for factor in self.members)

    def arguments(self) -> dict[str, Any]:
        return {"factors": self.factors()}

    @property
    def origin(self) -> pd.Timestamp | None:
        return next((factor.origin for factor in self.members if factor.origin is not None), None)

    @property
    def needs_data(self) -> bool:
        return any(factor.needs_data for factor in self.members)

    def on_clock(self, sequences: Sequence[Record], origin: pd.Timestamp | None) -> Baseline:
        origin = origin if self.origin is None else self.origin
        factors = [f.on_clock(sequences, origin) if f.needs_data else f.part for f in self.members]
        if len(origins := {family(factor).origin for factor in factors} - {None}) > 1:
            raise ValueError(
                f"the baseline's factors count from different dates: {listing(origins)}"
            )
        return self._with_factors(factors)

    def require_window(self, start: float, end: float) -> None:
        for factor in self.members:
            factor.require_window(start, end)
        exact_factor(self.members, start, end)  # which refuses too many panels

    def extensions(self, start: float, end: float) -> list[str]:
        return [words for factor in self.members for words in factor.extensions(start, end)]

    @computed
    def measured_at(self) -> Array:
        return np.unique(np.concatenate([factor.measured_at for factor in self.members]))

    def for_ticks(self, width: float) -> BaselineFamily:
        factors = [factor.for_ticks(width) for factor in self.members]
        if factors == self.members:
            return self
        return ProductFamily(self._with_factors(factor.part for factor in factors))

    @computed
    def known_until(self) -> float:
        return min(factor.known_until for factor in self.members)

    def with_future(self, table: Any, data: Record) -> Baseline:
        return self._with_factors(factor.with_future(table, data) for factor in self.members)

    @computed
    def centre(self) -> Array | None:
        centres = [factor.centre for factor in self.members]
        if all(centre is None for centre in centres):
            return None
        pairs = zip(centres, self._sizes, strict=True)
        return np.concatenate([np.zeros(n) if centre is None else centre for centre, n in pairs])

    def guesses(self, scales: DataScales) -> list[list[Guess]]:
        """Those of each factor, with the other factors at their typical shapes."""
        typical = [factor.typical(scales).shape for factor in self.members]
        shapes = [
            np.concatenate([*typical[:k], guess.shape, *typical[k + 1 :]])
            for k, factor in enumerate(self.members)
            for row in factor.guesses(scales)
            for guess in row
        ]
        return [list(map(Guess, np.unique(shapes, axis=0) if shapes[0].size else shapes[:1]))]

    def panels(self, first: float, last: float) -> float:
        return sum(factor.panels(first, last) for factor in self.members)

    def ceiling(self, shape: Array, first: float, last: float) -> Array:
        ceilings = (f.ceiling(at, first, last) for f, at in self.members_with_shapes(shape))
        return np.asarray(math.prod(ceilings))

    def profiles(self, shape: Array, times: Array, derivatives: bool = False) -> Array:
        return profiles_of_product(self.members_with_shapes(shape), times, derivatives)


class Product(Baseline):
    """What `*` makes of baselines. Its level is that of all, or is estimated if any is left out."""

    level: Parameter
    _templates: tuple[Baseline, ...]
    _family = ProductFamily

    def __init__(self, factors: Sequence[Baseline]) -> None:
        groups = (factor.factors if isinstance(factor, Product) else [factor] for factor in factors)
        self._templates = tuple(part for group in groups for part in group)
        product = ProductFamily(self)
        if sum(bool(factor.axes(factor.weight)) for factor in product.members) > 1:
            raise ValueError(
                "a product does not support two baselines with several levels each; merge their "
                "breaks, or write one as Covariates"
            )
        values = {name: getattr(f.part, inner) for name, (f, inner) in product.owners.items()}
        super().__init__(**values | {"level": _level(product.members, product.leader)})
        self._set(_type_orders=tuple(order for f in product.members for order in f.type_orders))

    @property
    def factors(self) -> tuple[Baseline, ...]:
        return ProductFamily(self).factors()

    def priors(self, scales: DataScales) -> dict[str, Any]:
        return {
            name: priors[inner]
            for name, (factor, inner) in ProductFamily(self).owners.items()
            if inner in (priors := factor.priors(scales))
        }

    def __repr__(self) -> str:
        return " * ".join(map(repr, self.factors))


def _level(factors: Sequence[BaselineFamily], leader: BaselineFamily) -> Parameter:
    level = getattr(leader.part, leader.weight)
    lacks_type_axis = leader.axes(leader.weight) and not leader.by_type(leader.weight)
    for factor in factors:
        other = getattr(factor.part, factor.weight)
        if level is None or other is None:
            return None
        if factor is leader or np.all(factor.weight_values == 1):
            continue
        if lacks_type_axis and factor.by_type(factor.weight):
            level = level[:, None]
        if is_symbolic(level) or is_symbolic(other):
            level = level * other
        else:
            level = numeric(level) * numeric(other)
            level = np.where(np.isnan(level), np.array(None), level)[()]
    return level
