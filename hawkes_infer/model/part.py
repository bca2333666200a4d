"""What all the parts of a model have in common.

A `Part` is the user's side: named parameters, and hooks that take them by name. Its `Family` is the
library's side, which takes them as one flat vector. Only the family calls a part's hooks, and it
answers whatever other code needs to know of the part. Each role has a subclass of `Family`, and a
built-in part has a further one for its closed forms.
"""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from hawkes_infer.data.sequences import Record
from hawkes_infer.model.kinds import KINDS, Kind
from hawkes_infer.model.parameters import (
    Parameter,
    as_parameter,
    numeric,
    same,
    shape_of,
    shown,
    type_orders,
)
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.text.plain import for_console, listing

AnyFamily = TypeVar("AnyFamily", bound="Family")
Value = TypeVar("Value")
_STEP = 1e-5  # of central differences, relative; they then err by about 1e-10


class Guess(NamedTuple):
    """A starting point: the shape (P,), and the weights (M,) if the part can suggest them."""

    shape: Array
    weights: Array | None = None


class Part(Immutable, Generic[AnyFamily]):
    """A part of a model, whose parameters are attributes under the constructor's names."""

    parameters: Mapping[str, Any] = {}
    _family: type[AnyFamily]
    _type_orders: tuple[tuple[Any, ...], ...]  # the labels that pandas parameters came with

    def __init__(self, *values: Parameter, **named: Parameter) -> None:
        unchecked = family(self)
        given = unchecked.bound(values, named)
        orders = [
            order for n, v in given.items() for order in type_orders(v, len(unchecked.axes(n)))
        ]
        checked = {name: as_parameter(v, name, unchecked.kinds[name]) for name, v in given.items()}
        self._set(_type_orders=tuple(orders), **checked)
        family(self).check()

    def __setattr__(self, name: str, value: Any) -> None:
        if "_type_orders" in vars(self):  # a constructor may store its settings until then
            super().__setattr__(name, value)
        self._set(**{name: value})

    def axes(self, name: str) -> tuple[int, ...]:
        """Hook: `(n,)` for a parameter that is a vector of n entries, and `()` for a number."""
        return ()

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        """Hook: rows of starting values, by name. A fit optimises from each row's local maxima.

        By default the parameter with the most values runs along the rows, and there is a row for
        each combination of about three values of the others.
        """
        kinds, names = family(self).kinds, family(self).shape_names
        grids = {name: np.atleast_1d(kinds[name].starts(scales)) for name in names}
        along = max(grids, key=lambda name: grids[name].size, default=None)
        few = {name: grid[grid.size // 6 :: -(-grid.size // 3)] for name, grid in grids.items()}
        choices = [[grids[name]] if name == along else few[name] for name in grids]
        ones = [np.ones(self.axes(name)) for name in grids]
        rows = (map(np.multiply.outer, row, ones) for row in itertools.product(*choices))
        return [dict(zip(grids, row, strict=True)) for row in rows]

    def limits(self, scales: DataScales) -> dict[str, tuple[float, float]]:
        """Hook: where a search stops, by name, for parameters whose kind's limits do not suit."""
        return {}

    def priors(self, scales: DataScales) -> dict[str, Any]:
        """Hook: default priors for `sample`, by name, where those of the kinds do not suit."""
        return {}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Part) or type(other) is not type(self):
            return NotImplemented
        return same(family(self).arguments(), family(other).arguments())

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        given = [f"{name}={shown(value)}" for name, value in family(self).arguments().items()]
        return for_console(f"{type(self).__name__}({', '.join(given)})")


AnyPart: TypeAlias = Part[Any]


def family(part: Part[AnyFamily]) -> AnyFamily:
    return part._family(part)


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("hawkes_infer.")


def computed(method: Callable[[Any], Value]) -> Value:
    """A property that may override a family's constant, which type checkers refuse `property`."""
    return cast(Value, property(method))


class Family:
    """A part is linear in its M weights. Its other P parameters are its shape."""

    required_hook: ClassVar[str]
    # For the report: the part in symbols, and each parameter's unit and meaning.
    formula = ""
    meanings: Mapping[str, tuple[str, str]] = {}
    other_meaning: tuple[str, str] | None = None
    weights_declared: ClassVar[int] = 1
    type_axes: ClassVar[int] = 0  # that a parameter may gain with several types of event
    factor_symbol = ""  # of its factor on each event's excitation, in the formula of the intensity
    title_words = ""  # that it adds to a model's title
    feature = ""  # the `Feature` that it gives a model, if that is not simply its role
    prefix = ""  # of a parameter whose name an earlier part has taken
    needed_roles: tuple[str, ...] = ()  # of the parts on which its parameters rely
    supports_types = True
    supports_coarse_clocks = True
    scales_offspring = False  # whether its shape sets a factor on each event's offspring
    scores_marks = False  # whether it adds the marks' density to the likelihood
    acts_without_excitation = False  # whether a model keeps it when the kernel is set to 0

    def __init__(self, part: Any) -> None:
        self.part = self.hooks = part

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        return {name: KINDS.get(kind, kind) for name, kind in self.hooks.parameters.items()}

    @cached_property
    def weight(self) -> str:
        """The weight's name, or "" if there is none."""
        return next((name for name, kind in self.kinds.items() if kind.is_weight), "")

    @cached_property
    def shape_names(self) -> list[str]:
        return [name for name in self.kinds if name != self.weight]

    @property
    def title(self) -> str:
        return type(self.part).__name__

    def added_to_title(self, title: str, in_full: bool) -> str:
        """A model's title with this part's words; `in_full`, also with its settings."""
        return f"{title}, {self.title_words}"

    def axes(self, name: str) -> tuple[int, ...]:
        return self.hooks.axes(name)

    def names_in_model(self, taken: Container[str]) -> Iterator[tuple[str, str]]:
        """Each parameter's name in a model's estimates and its name in the part, in θ's order."""
        return ((self.prefix * (name in taken) + name, name) for name in self.kinds)

    def varies_by_type(self, name: str, per_pair: bool) -> bool:
        """Whether the parameter has `type_axes` more axes in a model with types."""
        return name == self.weight or bool(self.by_type(name))

    def entry_name(self, name: str, position: int) -> str:
        return f"{name}[{position}]"

    def by_type(self, name: str) -> tuple[int, ...]:
        """The axes that a parameter's value has beyond its own."""
        return shape_of(getattr(self.part, name))[len(self.axes(name)) :]

    @property
    def dimension(self) -> int | None:
        """The number of types that the parameters are written for, if they say."""
        return max((n for name in self.kinds for n in self.by_type(name)), default=None)

    @property
    def type_orders(self) -> tuple[tuple[Any, ...], ...]:
        return getattr(self.part, "_type_orders", ())

    @property
    def unknown(self) -> list[str]:
        return [name for name in self.kinds if np.isnan(numeric(getattr(self.part, name))).any()]

    @property
    def all_free(self) -> bool:
        return all(getattr(self.part, name) is None for name in self.kinds)

    @property
    def weight_values(self) -> Array:
        """The weight as it was given, with NaN where it is not a number."""
        return numeric(getattr(self.part, self.weight))

    @property
    def members(self) -> Sequence[Family]:
        """This family, or those of the parts that its part is made of."""
        return [self]

    @property
    def is_users_class(self) -> bool:
        return not is_built_in(type(self.part))

    @property
    def has_users_code(self) -> bool:
        """Whether the part is of a class of the user's, or holds one or a function of theirs."""
        return any(member.is_users_class for member in self.members) or bool(self.functions)

    @property
    def functions(self) -> list[Callable[..., Any]]:
        """The user's functions among the settings. No file can hold them."""
        return [v for member in self.members for v in member.arguments().values() if callable(v)]

    @property
    def needs_data(self) -> bool:
        """Whether a setting is left to the data, as a date or the span of a trend is."""
        return False

    def completed_by(self, sequences: Sequence[Record]) -> AnyPart:
        """The part with numbers for those settings. There may be no sequences."""
        return self.part

    def checked_beside(self, families: Mapping[str, Any]) -> AnyPart:
        """The part as a model holds it, given the family in each role. It may refuse them."""
        return self.part

    def freed_settings(self, parts: Mapping[str, AnyPart]) -> dict[str, Family]:
        """Families for the settings of other parts that become parameters beside this one."""
        return {}

    @property
    def has_null_version(self) -> bool:
        """Whether it is all left to estimate, and shapes of 0 and equal weights simplify it."""
        is_varied = bool(self.shape_names) or self.weight_count > 1
        return is_varied and self.all_free and all(self.kinds[n].low < 0 for n in self.shape_names)

    def null_version(self) -> AnyPart | None:
        """The part that it then equals, or None if it has no effect."""
        return None

    @property
    def weight_count(self) -> int:
        return math.prod(self.axes(self.weight)) if self.weight else 0

    def arguments(self) -> dict[str, Any]:
        """What the constructor needs to make this part again."""
        values = {n: getattr(self.part, n) for n in argument_names(type(self.part)) | self.kinds}
        return {name: value for name, value in values.items() if value is not None}

    def bound(self, values: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
        """A constructor's arguments by name, once the class is known to be well formed."""
        if self.is_users_class:
            self._check_class()
        names = list(self.kinds)
        if len(values) > len(names) or named.keys() - names[len(values) :]:
            raise TypeError(f"{self.title} takes the parameters {listing(names)}, once each")
        return dict.fromkeys(names) | dict(zip(names, values, strict=False)) | named

    def _check_class(self) -> None:
        cls, hook = type(self.part), self.required_hook
        parent = next(base for base in cls.__mro__ if is_built_in(base))
        is_role = Part in parent.__bases__
        if (getattr(cls, hook) is getattr(parent, hook)) == is_role:
            raise TypeError(
                f"{cls.__name__} must define {hook}(), as a subclass of Kernel, Baseline or "
                "Marks; a built-in family's other formulas would not fit it"
            )
        if not isinstance(self.hooks.parameters, Mapping):
            raise TypeError(f"{cls.__name__}.parameters must be a dictionary of names and kinds")
        if getattr(cls, "integral", None) is not getattr(parent, "integral", None):
            raise TypeError(f"rename {cls.__name__}.integral: the hook is called basis_integral")
        for name, kind in self.kinds.items():
            if not isinstance(kind, Kind):
                one_of(kind, f"the kind of {name}", KINDS)
            if is_role and (hasattr(parent, name) or name.startswith("baseline")):
                raise ValueError(f"rename the parameter {name} of {cls.__name__}: it is taken")
        weights = [name for name, kind in self.kinds.items() if kind.is_weight]
        if len(weights) != self.weights_declared:
            raise ValueError(
                f"{cls.__name__}.parameters must have {self.weights_declared} of the kind "
                f"'weight' or 'amplitude', and has {len(weights)}"
            )
        for name in argument_names(cls):
            if name not in self.kinds and not hasattr(self.part, name):
                raise TypeError(f"set self.{name} in {cls.__name__}, before super().__init__()")

    def check(self) -> None:
        """Raise if the parameters, each valid alone, have the wrong axes."""
        for name in self.kinds:
            value, axes = getattr(self.part, name), self.axes(name)
            typed_axes = axes + (self.dimension,) * self.type_axes
            if value is not None and shape_of(value) not in (axes, typed_axes):
                one = f"{axes[0]} values" if axes else "a number"
                many = ["", "a last axis", "square matrices of one size throughout"][self.type_axes]
                raise ValueError(
                    f"{name} of {self.title} must be {one}"
                    f"{many and f', or for several types {many}'}; got shape {shape_of(value)}"
                )

    def require_numbers(self) -> None:
        if self.unknown:
            raise ValueError(
                f"{self.part!r} needs numbers for {listing(self.unknown)}; "
                "give them, or use the model of a fit"
            )

    @cached_property
    def _places(self) -> dict[str, slice | int]:
        places: dict[str, slice | int] = {}
        first = 0
        for name in self.shape_names:
            last = first + math.prod(self.axes(name))
            places[name] = slice(first, last) if self.axes(name) else first
            first = last
        return places

    def named(self, shape: Array) -> dict[str, Any]:
        """The flat shape as the hooks take it."""
        return {name: shape[place] for name, place in self._places.items()}

    def call(self, hook: str, shape: Array, *arrays: Array) -> Any:
        try:
            return getattr(self.hooks, hook)(*arrays, **self.named(shape))
        except (TypeError, ValueError) as error:
            if not self.is_users_class or isinstance(error, ArithmeticError):
                raise
            raise ValueError(
                f"{self.title}.{hook} failed: {error}. It is given NumPy vectors, and by name "
                f"{listing(self.shape_names) or 'nothing'}, but no weight. Use NumPy's functions "
                "on those arguments, and no parameter of self"
            ) from error

    def flattened(self, named: Mapping[str, Any]) -> Array:
        return np.hstack([np.empty(0), *(named[name] for name in self.shape_names)])

    def guesses(self, scales: DataScales) -> list[list[Guess]]:
        rows = []
        for row in self.hooks.starts(scales):
            if missing := [name for name in self.shape_names if name not in row]:
                raise ValueError(f"{self.title}.starts() gives no value for {listing(missing)}")
            tables = {n: np.reshape(v, (-1, math.prod(self.axes(n)))) for n, v in row.items()}
            count = max(map(len, tables.values()), default=1)
            tables = {n: np.broadcast_to(v, (count, v.shape[1])) for n, v in tables.items()}
            shapes = np.hstack([np.empty((count, 0)), *(tables[n] for n in self.shape_names)])
            rows.append(list(map(Guess, shapes, tables.get(self.weight, [None] * count))))
        return rows

    def typical(self, scales: DataScales) -> Guess:
        rows = self.guesses(scales)
        return rows[len(rows) // 2][len(rows[len(rows) // 2]) // 2]

    def starts_of(self, name: str, scales: DataScales) -> Array:
        return np.array([self.named(g.shape)[name] for row in self.guesses(scales) for g in row])

    def limits(self, name: str, scales: DataScales) -> tuple[float, float]:
        return self.hooks.limits(scales).get(name, self.kinds[name].search_limits(scales))

    def priors(self, scales: DataScales) -> dict[str, Any]:
        """The default priors that the part gives in place of its kinds', by name."""
        return self.hooks.priors(scales)

    def stray_names(self, scales: DataScales) -> set[str]:
        """The names that the hooks for limits and priors give, but no parameter has."""
        return {*self.hooks.limits(scales), *self.priors(scales)} - self.kinds.keys()

    def differentiated(
        self, function: Callable[[Array], Array], shape: Array, derivatives: bool = True
    ) -> Array:
        """function(shape), then any central differences in each entry, along a new first axis."""
        if not derivatives:
            return function(shape)[None]
        rows = [function(shape)]
        sizes = np.maximum(np.abs(shape), 1e-2)
        for name, place in self._places.items():
            room = np.minimum(shape - self.kinds[name].low, self.kinds[name].high - shape)
            sizes[place] = np.where(np.isinf(room), sizes, room)[place]
        for step in np.diag(_STEP * sizes):
            rows.append((function(shape + step) - function(shape - step)) / (2 * step.sum()))
        return np.array(rows)


def argument_names(cls: type) -> dict[str, None]:
    """The named arguments of a class's constructor, in order."""
    code = inspect.unwrap(cls.__init__).__code__  # type: ignore[misc]
    return dict.fromkeys(code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount])
