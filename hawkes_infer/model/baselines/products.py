"""Products of baselines, and the quadrature that they share with their factors."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from hawkes_infer.model.baselines.base import Baseline, BaselineFamily
from hawkes_infer.model.parameters import Parameter, is_symbolic, numeric
from hawkes_infer.model.part import Guess, family
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.numerics.quadrature import Antiderivative
from hawkes_infer.support.numerics.volterra import gauss
from hawkes_infer.support.text.plain import listing

_POINTS, _PANELS_AT_ONCE = 8, 4096
# A cycle that needs more panels, and `_SEPARATION` times those of any other factor, is integrated
# exactly, and multiplied by the others' mean over each of their panels. That errs by less than the
# integral over one cycle, of the thousands in the window.
_MANY_PANELS, _SEPARATION = 100_000, 200
_MOST_PANELS = 2_000_000  # one evaluation on more would take several seconds


def _multiplied(factors: Sequence[Array]) -> Array:
    """(1 + ΣP, M, n), from each factor's values and derivatives, by the product rule."""
    rows = [math.prod(own[:1] for own in factors)]
    for k, own in enumerate(factors):
        rows.append(
            math.prod([own[1:], *(other[:1] for other in [*factors[:k], *factors[k + 1 :]])])
        )
    return np.concatenate(rows)


def _profiles_of_product(
    factors: Sequence[tuple[BaselineFamily, Array]], times: Array, derivatives: bool
) -> Array:
    rows = [factor.profiles(shape, times, derivatives) for factor, shape in factors]
    return _multiplied(rows if derivatives else [values[:1] for values in rows])


def _exact_factor(
    factors: Sequence[BaselineFamily], first: float, last: float
) -> BaselineFamily | None:
    """The factor that is integrated by its own method, and not at Gauss's points."""
    panels = {factor: factor.panels(first, last) for factor in factors if not factor.is_stepwise}
    if not panels:
        return None
    fastest = max(panels, key=panels.__getitem__)
    others = sum(count for factor, count in panels.items() if factor is not fastest)
    is_apart = not others or panels[fastest] > max(_MANY_PANELS, _SEPARATION * others)
    exact = fastest if is_apart and fastest.has_own_integrals else None
    if (needed := others if exact else sum(panels.values())) > _MOST_PANELS:
        raise ValueError(
            f"integrating the baseline's factors would take {needed:.2g} panels, and the limit is "
            f"{_MOST_PANELS:,}; keep only one of the short cycles, or shorten the window"
        )
    return exact


def _adaptive_integrals(
    factors: Sequence[tuple[BaselineFamily, Array]],
    edges: Array,
    starts: Array,
    ends: Array,
    derivatives: bool,
) -> Array:
    """For a product with a user's function, which may jump or spike anywhere."""
    product = partial(_profiles_of_product, factors, derivatives=derivatives)
    even = np.linspace(edges[0], edges[-1], _PANELS_AT_ONCE + 1)
    running = Antiderivative(product, np.union1d(edges, even))
    return running(ends) - running(starts)


def integrals_by_panel(
    factors: Sequence[tuple[BaselineFamily, Array]], starts: Array, ends: Array, derivatives: bool
) -> Array:
    """Of the product of these families' profiles, each with its shape."""
    first, last = float(starts.min()), float(ends.max())
    exact = _exact_factor([factor for factor, _ in factors], first, last)
    sampled = [factor for factor, _ in factors if factor is not exact]
    is_smooth = not all(factor.is_stepwise for factor in sampled)
    edges = [starts, ends, *(factor.edges(first, last) for factor in sampled)]
    if exact and is_smooth:
        edges.append(np.linspace(first, last, _PANELS_AT_ONCE + 1))
    points = np.unique(np.clip(np.concatenate(edges), first, last))
    if not exact and any(factor.has_users_code for factor in sampled):
        return _adaptive_integrals(factors, points, starts, ends, derivatives)
    firsts, lasts = points.searchsorted(starts), points.searchsorted(ends)
    depth = np.bincount(firsts, minlength=points.size) - np.bincount(lasts, minlength=points.size)
    used = np.flatnonzero(depth.cumsum()[:-1] > 0)  # the panels that lie in some interval
    nodes, weights = gauss(_POINTS if is_smooth else 1)

    def over(lefts: Array, rights: Array) -> Array:
        times, rows = (lefts[:, None] + np.outer(rights - lefts, nodes)).ravel(), []
        for factor, shape in factors:
            if factor is exact:
                means = factor.integrals(shape, lefts, rights, derivatives) / (rights - lefts)
                found = np.repeat(means, nodes.size, axis=-1)
            else:
                found = factor.profiles(shape, times, derivatives)
            rows.append(found if derivatives else found[:1])
        product = _multiplied(rows)
        return product.reshape(*product.shape[:2], -1, nodes.size) @ weights * (rights - lefts)

    if not used.size:
        return 0 * over(starts[:1], starts[:1] + 1) * starts
    batches = np.array_split(used, -(-used.size // _PANELS_AT_ONCE))
    areas = np.concatenate([over(points[own], points[own + 1]) for own in batches], axis=-1)
    totals = np.pad(areas.cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])
    firsts, lasts = used.searchsorted(firsts), used.searchsorted(lasts)
    # A difference of running totals would lose the digits of a short interval.
    is_one = lasts - firsts == 1
    return np.where(
        is_one,
        areas[..., np.minimum(firsts, used.size - 1)],
        totals[..., lasts] - totals[..., firsts],
    )


class ProductFamily(BaselineFamily):
    """The product holds all the values. Its `_templates` hold only the factors' settings."""

    def __init__(self, part: Any) -> None:
        super().__init__(part)
        self.members: list[BaselineFamily] = list(map(family, part._templates))
        self.leader = max(self.members, key=lambda own: math.prod(own.axes(own.weight)))
        self.owners: dict[str, tuple[BaselineFamily, str]] = {
            "level": (self.leader, self.leader.weight)
        }
        for position, own in enumerate(self.members):
            is_taken = not self.owners.keys().isdisjoint(own.shape_names)
            suffix = f"_{position + 1}" * is_taken
            self.owners |= {name + suffix: (own, name) for name in own.shape_names}
        self.kinds = {name: own.kinds[inner] for name, (own, inner) in self.owners.items()}

    @property
    def title(self) -> str:
        return (
            " × ".join(
                own.title.removesuffix(" baseline").removeprefix("baseline with ")
                for own in self.members
            )
            + " baseline"
        )

    def axes(self, name: str) -> tuple[int, ...]:
        return self.owners[name][0].axes(self.owners[name][1])

    def differs_by_type(self, name: str) -> bool:
        return self.owners[name][0].differs_by_type(self.owners[name][1])

    def factors(self) -> tuple[Baseline, ...]:
        """With today's values. One of them has the level, and the others a level of 1."""
        values = [{own.weight: 1.0} for own in self.members]
        for name, (own, inner) in self.owners.items():
            values[self.members.index(own)][inner] = getattr(self.part, name)
        return tuple(replaced(own.part, **v) for own, v in zip(self.members, values, strict=True))

    def arguments(self) -> dict[str, Any]:
        return {"factors": self.factors()}

    @property
    def parts(self) -> list[Any]:
        return [own.part for own in self.members]

    @property
    def origin(self) -> Any:
        return next((own.origin for own in self.members if own.origin is not None), None)

    @property
    def needs_data(self) -> bool:
        return any(own.needs_data for own in self.members)

    def on_clock(self, sequences: Sequence[Any], origin: Any) -> Any:
        origin = origin if self.origin is None else self.origin
        templates = [
            m.on_clock(sequences, origin) if m.needs_data else m.part for m in self.members
        ]
        if len(origins := {family(own).origin for own in templates} - {None}) > 1:
            raise ValueError(
                f"the baseline's factors count from different dates: {listing(origins)}"
            )
        return replaced(self.part, _templates=tuple(templates))

    def require_window(self, start: float, end: float) -> None:
        for factor in self.members:
            factor.require_window(start, end)
        _exact_factor(self.members, start, end)

    def extensions(self, start: float, end: float) -> list[str]:
        return [words for factor in self.members for words in factor.extensions(start, end)]

    @property
    def measured_at(self) -> Array:
        return np.unique(np.concatenate([factor.measured_at for factor in self.members]))

    def for_ticks(self, width: float) -> BaselineFamily:
        factors = [factor.for_ticks(width) for factor in self.members]
        if factors == self.members:
            return self
        return ProductFamily(replaced(self.part, _templates=tuple(f.part for f in factors)))

    @property
    def known_until(self) -> float:
        return min(own.known_until for own in self.members)

    def with_future(self, table: Any, data: Any) -> Any:
        templates = (own.with_future(table, data) for own in self.members)
        return replaced(self.part, _templates=tuple(templates))

    def _shapes(self, shape: Array) -> list[tuple[BaselineFamily, Array]]:
        return list(zip(self.members, np.split(shape, self._sizes.cumsum()[:-1]), strict=True))

    @cached_property
    def _sizes(self) -> Array:
        return np.array([sum(math.prod(m.axes(n)) for n in m.shape_names) for m in self.members])

    @property
    def centre(self) -> Array | None:
        centres = [own.centre for own in self.members]
        if all(own is None for own in centres):
            return None
        pairs = zip(centres, self._sizes, strict=True)
        return np.concatenate([np.zeros(size) if own is None else own for own, size in pairs])

    def guesses(self, scales: DataScales) -> list[list[Guess]]:
        """Each factor's own, with the others at their typical ones."""
        typical, shapes = [own.typical(scales).shape for own in self.members], []
        for k, own in enumerate(self.members):
            for guess in (guess for row in own.guesses(scales) for guess in row):
                shapes.append(np.concatenate([*typical[:k], guess.shape, *typical[k + 1 :]]))
        return [list(map(Guess, np.unique(shapes, axis=0) if shapes[0].size else shapes[:1]))]

    def limits(self, name: str, scales: DataScales) -> tuple[float, float]:
        return self.owners[name][0].limits(self.owners[name][1], scales)

    def panels(self, first: float, last: float) -> float:
        return sum(own.panels(first, last) for own in self.members)

    def ceiling(self, shape: Array, first: float, last: float) -> Array:
        return np.asarray(math.prod(m.ceiling(own, first, last) for m, own in self._shapes(shape)))

    def profiles(self, shape: Array, times: Array, derivatives: bool = False) -> Array:
        return _profiles_of_product(self._shapes(shape), times, derivatives)

    def integrals(
        self, shape: Array, starts: Array, ends: Array, derivatives: bool = False
    ) -> Array:
        return integrals_by_panel(self._shapes(shape), starts, ends, derivatives)


class Product(Baseline):
    """What `*` makes of baselines. Its level is that of all, or is estimated if any is left out."""

    level: Parameter
    _templates: tuple[Baseline, ...]
    _family = ProductFamily

    def __init__(self, factors: Sequence[Baseline]) -> None:
        parts = [part for own in factors for part in getattr(own, "factors", [own])]
        members = [family(part) for part in parts]
        if sum(bool(own.axes(own.weight)) for own in members) > 1:
            raise ValueError(
                "a product does not support two baselines with several levels each; merge their "
                "breaks, or write one as Covariates"
            )
        self._templates = tuple(parts)
        own = ProductFamily(self)
        values = {name: getattr(m.part, inner) for name, (m, inner) in own.owners.items()}
        super().__init__(**values | {"level": _level(own.members, own.leader)})
        self._set(_type_orders=tuple(order for own in members for order in own.type_orders))

    @property
    def factors(self) -> tuple[Baseline, ...]:
        return ProductFamily(self).factors()

    def priors(self, scales: DataScales) -> dict[str, Any]:
        owners = ProductFamily(self).owners.items()
        return {n: m.hooks.priors(scales)[i] for n, (m, i) in owners if i in m.hooks.priors(scales)}

    def __repr__(self) -> str:
        return " * ".join(map(repr, self.factors))


def _level(members: Sequence[BaselineFamily], leader: BaselineFamily) -> Parameter:
    level = getattr(leader.part, leader.weight)
    for own in members:
        other = getattr(own.part, own.weight)
        if level is None or other is None:
            return None
        if own is leader or (not is_symbolic(other) and np.all(numeric(other) == 1)):
            continue
        if (
            leader.axes(leader.weight)
            and own.by_type(own.weight)
            and not leader.by_type(leader.weight)
        ):
            level = level[:, None]
        if is_symbolic(level) or is_symbolic(other):
            level = level * other
        else:
            level = numeric(level) * numeric(other)
            level = np.where(np.isnan(level), np.array(None), level)[()]
    return level
