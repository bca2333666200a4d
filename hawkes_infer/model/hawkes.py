"""The model: a baseline, a kernel and any other parts; and what is asked of them together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events, columns, marks_of
from hawkes_infer.data.sequences import Record, listed
from hawkes_infer.model.baselines.base import Baseline, BaselineFamily
from hawkes_infer.model.baselines.families import Periodic
from hawkes_infer.model.detection import BlindTime
from hawkes_infer.model.kernels.base import Kernel, spectral_radius
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.model.kernels.power_law import PowerLaw
from hawkes_infer.model.marks.base import EstimatedLaw, Marks
from hawkes_infer.model.marks.magnitudes import Magnitudes
from hawkes_infer.model.parameters import same, shown, type_orders
from hawkes_infer.model.part import AnyPart, Family, argument_names, family
from hawkes_infer.model.roles import ROLES, checked_parts, require_instance
from hawkes_infer.model.space.background import BackgroundMap
from hawkes_infer.model.space.part import Space
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import Immutable, replaced
from hawkes_infer.support.text.plain import for_console, listing

Labels: TypeAlias = tuple[Any, ...]  # of the types of event
# `Hawkes.baseline` gives a constant as a number, so the part itself is kept under another name.
_ATTRIBUTES = {role: role for role in ROLES} | {"baseline": "_background"}


class Hawkes(Immutable):
    """λ(t) = baseline + Σ K(t − tⱼ), summed over the events before t.

    Parameters
    ----------
    kernel
        K. With typed events its weight is a matrix: entry [i, j] is what type j does to type i.
    baseline
        Events per unit of time that no other event triggers: a number, one for each type, or a
        `Baseline` such as `Piecewise`, `Periodic`, `Trend`, `Covariates` or `Profile`, or a product
        of them with `*`.
    marks
        `Magnitudes`, `Sizes` or other `Marks`, to let large events excite more. Otherwise the
        events' marks are ignored.
    types
        The labels of the matrix's rows and columns. By default, those of the events.
    mask
        A matrix of booleans that is False where a link is fixed at zero.
    per_pair
        Estimate the kernel's shape parameters for each pair of types, rather than one set for all.
    detection
        `BlindTime`, if small events are missed just after larger ones.
    space
        `Space`, to model where the events fall too. Otherwise their locations are ignored.

    Examples
    --------
    >>> from hawkes_infer import Exponential
    >>> Hawkes(Exponential(branching=0.5, decay=2), baseline=0.5).branching_ratio
    0.5
    """

    kernel: Kernel
    marks: Marks | None
    types: Labels | None
    mask: Array | None
    per_pair: bool
    detection: BlindTime | None = None
    space: Space | None = None
    _background: Baseline

    def __init__(
        self,
        kernel: Kernel,
        baseline: Any = None,
        marks: Marks | None = None,
        *,
        types: Any = None,
        mask: Any = None,
        per_pair: bool = False,
        detection: BlindTime | None = None,
        space: Space | None = None,
    ) -> None:
        parts = checked_parts(
            kernel=kernel, baseline=baseline, marks=marks, detection=detection, space=space
        )
        self._set(**{_ATTRIBUTES[role]: part for role, part in parts.items()})
        orders = {order for part in families_of(self).values() for order in part.type_orders}
        self._set(types=_as_types(types, orders.union(type_orders(mask))))
        self._set(mask=None if mask is None else _as_mask(mask), per_pair=bool(per_pair))
        sizes = _sizes(self)
        if len(set(sizes.values())) > 1:
            counts = listing(f"{size} in the {part}" for part, size in sizes.items())
            raise ValueError(f"the number of types differs: {counts}")
        if self.mask is not None and np.nan_to_num(family(kernel).arrays()[0] * ~self.mask).any():
            raise ValueError(f"{family(kernel).weight} must be 0 wherever the mask is False")

    @property
    def baseline(self) -> Any:
        baseline = baseline_of(self)
        return baseline.part.level if baseline.is_constant else baseline.part

    @property
    def branching_matrix(self) -> pd.DataFrame:
        """The mean number of direct offspring of each type (rows) by the parent's (columns)."""
        labels = labels_of(self) or ["all"]
        rows, columns = pd.Index(labels, name="target"), pd.Index(labels, name="source")
        return pd.DataFrame(self._offspring(), rows, columns)

    @property
    def branching_ratio(self) -> float:
        """An event's mean number of direct offspring; for several types, the spectral radius.

        The process has a stationary version only if this is below 1. It may be infinite.
        """
        return spectral_radius(self._offspring())

    def _offspring(self) -> Array:
        require_matrix(self)
        kernel = family(self.kernel)
        kernel.require_numbers()
        masses = kernel.masses(*kernel.arrays())
        if self.marks is None or not masses.any():
            return masses
        marks = family(self.marks)
        return offspring(masses, marks.mean_productivity(marks.shape))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Hawkes):
            return NotImplemented
        return same(arguments_of(self), arguments_of(other))

    def __hash__(self) -> int:
        return hash(self.kernel)

    def __repr__(self) -> str:
        _, *rest = arguments_of(self).items()
        given = [f"{n}={shown(v)}" for n, v in rest if v is not None and v is not False]
        return for_console(f"Hawkes({', '.join([repr(self.kernel), *given])})")


def etas(
    reference: float,
    *,
    baseline: Any = None,
    maximum: float | None = None,
    incomplete: bool = False,
    space: bool = False,
) -> Hawkes:
    """Ogata's epidemic-type aftershock sequence model, with every parameter left to estimate.

    It is `Hawkes(PowerLaw(), baseline, marks=Magnitudes(reference, maximum=maximum))`. If
    `incomplete`, it also has `detection=BlindTime()`, and if `space`, `space=Space()`.

    Examples
    --------
    >>> etas(reference=3.0)
    Hawkes(PowerLaw(), marks=Magnitudes(reference=3))
    """
    marks = Magnitudes(reference, maximum=maximum)
    detection = BlindTime() if incomplete else None
    spatial = Space() if space is True else space or None
    return Hawkes(PowerLaw(), baseline, marks, detection=detection, space=spatial)


def no_excitation(labels: Sequence[Any] | None) -> Kernel:
    """A kernel that is 0 for every pair of these types."""
    return Exponential(np.zeros((len(labels),) * 2) if labels else 0.0, 1.0)


def without_excitation(model: Hawkes, labels: Labels | None) -> Hawkes:
    """The Poisson process with this model's baseline, for events of these types."""
    families = families_of(model)
    dropped = {role: None for role in families if not families[role].acts_without_excitation}
    parts = dropped | {"kernel": no_excitation(labels)}
    return with_parts(model, **parts, mask=None, per_pair=False)


def null_models(model: Hawkes) -> Iterator[tuple[str, Hawkes]]:
    """Each role whose part has a null version, and the model with that version in its place."""
    families = families_of(model)
    needed = {role for part in families.values() for role in part.needed_roles}
    for role, part in reversed(families.items()):
        if part.has_null_version and role not in needed:
            yield role, with_parts(model, **{role: part.null_version()})


def as_model(model: object, data: Any = None) -> Hawkes:
    """A verb also takes a bare kernel. The `data` give its parts their calendar and lags."""
    if isinstance(model, Kernel):
        model = Hawkes(model)
    if not isinstance(model, Hawkes):
        require_instance(model)
        raise TypeError(f"expected a Hawkes model or a kernel, got {type(model).__name__}")
    incomplete = {role: part for role, part in families_of(model).items() if part.needs_data}
    if not incomplete:
        return model
    given: Sequence[Any] = listed(data) if isinstance(data, list | tuple | Mapping) else [data]
    sequences = [sequence for sequence in given if hasattr(sequence, "origin")]
    completed = {role: part.completed_by(sequences) for role, part in incomplete.items()}
    return with_parts(model, **completed)


def parts_of(model: Hawkes) -> dict[str, AnyPart]:
    """The baseline, the kernel and any other parts, by role, in the order of their parameters."""
    parts = {role: getattr(model, attribute) for role, attribute in _ATTRIBUTES.items()}
    return {role: part for role, part in parts.items() if part is not None}


def families_of(model: Hawkes) -> dict[str, Family]:
    return {role: family(part) for role, part in parts_of(model).items()}


def described_families(model: Hawkes) -> list[Family]:
    """As titles and reports list them: the kernel with its marks first, and the baseline last."""
    families = families_of(model)
    first = [families.pop(role) for role in ("kernel", "marks") if role in families]
    return [*first, *reversed(families.values())]


def with_parts(model: Hawkes, **changes: object) -> Hawkes:
    """A copy with other parts or settings, unchecked. `baseline` must be a `Baseline`."""
    return replaced(model, **{_ATTRIBUTES.get(name, name): changes[name] for name in changes})


def arguments_of(model: Hawkes) -> dict[str, Any]:
    return {name: getattr(model, name) for name in argument_names(Hawkes)}


def baseline_of(model: Hawkes) -> BaselineFamily:
    return family(getattr(model, _ATTRIBUTES["baseline"]))


def is_homogeneous(model: Hawkes) -> bool:
    """Whether the baseline is constant."""
    return baseline_of(model).is_constant


def has_users_code(model: Hawkes) -> bool:
    """Such code is not in a saved file, and may not be safe to call from other threads."""
    return any(part.has_users_code for part in families_of(model).values())


def scores_marks(model: Hawkes) -> bool:
    """Whether the likelihood includes the marks' density, so that their law is fitted with it."""
    return any(part.scores_marks for part in families_of(model).values())


def labels_of(model: Hawkes) -> Labels | None:
    """The types that the model is written for, numbered if they have no names."""
    size = model.types or next(iter(_sizes(model).values()), None)
    return tuple(range(size)) if isinstance(size, int) else size


def title_of(model: Hawkes, in_full: bool = False) -> str:
    """The model's name in a ranking; `in_full`, also with what tells it from a namesake."""
    kernel, *others = described_families(model)
    title = kernel.title
    if np.all(kernel.weight_values == 0):
        title = "No excitation"
        # Several kernels of one ranking may each be fitted with a weight of 0.
        if in_full and model.kernel not in (no_excitation(None), no_excitation(labels_of(model))):
            title += f" ({kernel.title})"
    for part in others:
        title = part.added_to_title(title, in_full)
    return f"{title}, per pair" if model.per_pair else title


def cycles_of(model: Hawkes) -> list[Periodic]:
    """The periodic factors of the baseline."""
    return [factor.part for factor in baseline_of(model).members if factor.period]


def offspring(masses: Array, mean_productivity: float) -> Array:
    """Each pair's mean number of direct offspring. A mass of 0 cancels an infinite productivity."""
    return np.multiply(masses, mean_productivity, out=np.zeros_like(masses), where=masses > 0)


def productivities(model: Hawkes, events: Events) -> Array:
    """How many times as much each event excites, the history included."""
    if model.marks is None:
        return np.ones(columns(events).times.size)
    marks = family(model.marks)
    return marks.productivities(marks.shape, marks_of(events))[0]


def with_mark_law(model: Hawkes, sequences: Sequence[Record]) -> Hawkes:
    """The model, with what the law of its marks leaves out taken from the events."""
    if model.marks is None:
        return model
    marks = np.concatenate([marks_of(events, history=False) for events in sequences])
    if not marks.size:
        return model
    return replaced(model, marks=family(model.marks).with_law_of(marks, scores_marks(model)))


def with_law(model: Hawkes, marks: Marks | None) -> Hawkes:
    """The model with the law of these marks, but its own parameters."""
    if marks is None:
        return model
    parameters = {name: getattr(model.marks, name) for name in family(marks).kinds}
    return replaced(model, marks=replaced(marks, **parameters))


def with_map(model: Hawkes, density: BackgroundMap | None) -> Hawkes:
    """The model with this smoothed background, if there is one."""
    if density is None or model.space is None:
        return model
    return replaced(model, space=replaced(model.space, density=density))


def estimated_law(model: Hawkes, sequences: Sequence[Record]) -> EstimatedLaw | None:
    """The law of the marks with its error, unless the model gives it, scores it or has no marks."""
    if model.marks is None or scores_marks(model) or not sum(map(len, sequences)):
        return None
    marks = np.concatenate([marks_of(events, history=False) for events in sequences])
    return family(model.marks).estimated_law(marks)


def require_matrix(model: Hawkes, dimension: int | None = None) -> None:
    d = dimension or len(labels_of(model) or "1")
    kernel = family(model.kernel)
    is_given = getattr(model.kernel, kernel.weight) is not None
    if d > 1 and is_given and not kernel.by_type(kernel.weight):
        raise ValueError(
            f"there are {d} types of event, so {kernel.weight} must be given as {d} × {d} (what "
            "each column's type does to each row's), or left out"
        )


def require_numbers(model: Hawkes) -> None:
    parts, families = parts_of(model), list(families_of(model).values())
    freed = [setting for part in families for setting in part.freed_settings(parts).values()]
    names = [name for part in (*families, *freed) for name in part.unknown]
    if unknown := listing("baseline" if name == "level" else name for name in names):
        raise ValueError(
            f"the model needs numbers for {unknown}; give them, as in "
            "Hawkes(Exponential(0.5, 2), baseline=1), or use the model of a fit"
        )
    require_matrix(model)


def _sizes(model: Hawkes) -> dict[str, int]:
    """The number of types in each part or setting that says."""
    families = reversed(families_of(model).items())
    sizes = {role: part.dimension for role, part in families if part.type_axes}
    sizes |= {n: len(v) for n in ("mask", "types") if (v := getattr(model, n)) is not None}
    return {part: size for part, size in sizes.items() if size is not None}


def _as_types(types: Any, orders: set[Labels]) -> Labels | None:
    """`orders` are the labels that pandas parameters and the mask came with."""
    if types is None:
        types = next(iter(orders), None)
    if types is None:
        return None
    if orders and len(orders := orders | {tuple(types)}) > 1:
        raise ValueError(
            "the labels of the parameters, the mask and types must come in one order, but are "
            f"{listing(sorted(map(str, map(list, orders))))}; reindex them"
        )
    labels = tuple(pd.Index(types).tolist())
    if len(set(labels)) < len(labels):
        raise ValueError(f"types repeats a label: {listing(labels)}")
    return labels


def _as_mask(mask: Any) -> Array:
    given = np.array(mask)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not np.isin(given, (0, 1)).all():
        raise ValueError("mask must be a square matrix of True and False")
    return given.astype(bool)
