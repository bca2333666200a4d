"""The model: a baseline, a kernel and, optionally, marks and types."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events, columns, listed, marks_of
from hawkes_infer.data.sequences import Record
from hawkes_infer.model.baselines import Constant, Profile
from hawkes_infer.model.baselines.base import Baseline, BaselineFamily
from hawkes_infer.model.baselines.families import Periodic, Piecewise
from hawkes_infer.model.detection import BlindTime
from hawkes_infer.model.kernels.base import Kernel, spectral_radius
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.model.kernels.power_law import PowerLaw
from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.marks import Magnitudes
from hawkes_infer.model.marks.base import EstimatedLaw, Marks
from hawkes_infer.model.parameters import (
    as_parameter,
    is_symbolic,
    numeric,
    same,
    shown,
    type_orders,
)
from hawkes_infer.model.part import Part, family
from hawkes_infer.model.space.background import BackgroundMap
from hawkes_infer.model.space.part import Space
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import Immutable, replaced
from hawkes_infer.support.text.plain import counted, for_console, listing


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
    types: tuple[Any, ...] | None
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
        for part in (kernel, baseline, marks, detection, space):
            _require_instance(part)
        if not isinstance(kernel, Kernel):
            raise TypeError(f"expected a kernel such as Exponential(), got {kernel!r}")
        if not isinstance(marks, Marks | None):
            raise TypeError(
                f"marks must be Magnitudes(...), other Marks or None, got {type(marks).__name__}"
            )
        _check_detection(detection, marks)
        if callable(baseline):
            baseline = Profile(baseline, level=1.0)
        if not isinstance(baseline, Baseline):
            as_parameter(baseline, "baseline", WEIGHT)  # so that an error names it
            baseline = Constant(baseline)
        orders = {*family(kernel).type_orders, *family(baseline).type_orders, *type_orders(mask)}
        if types is None and orders:
            types = next(iter(orders))
        if len(orders | {tuple(types if orders else ())}) > 1:
            raise ValueError(
                "the labels of the parameters, the mask and types must come in one order, but are "
                f"{listing(sorted(map(str, map(list, orders | {tuple(types)}))))}; reindex them"
            )
        if types is not None:
            types = tuple(pd.Index(types).tolist())
            if len(set(types)) < len(types):
                raise ValueError(f"types repeats a label: {listing(types)}")
        self._set(
            kernel=kernel, _background=baseline, marks=marks, types=types, detection=detection
        )
        self._set(mask=None if mask is None else _as_mask(mask), per_pair=bool(per_pair))
        self._set(space=_checked_space(space, marks))
        sizes = _sizes(self)
        if len(set(sizes.values())) > 1:
            found = listing(f"{size} in the {part}" for part, size in sizes.items())
            raise ValueError(f"the number of types differs: {found}")
        if self.mask is not None and np.nan_to_num(family(kernel).arrays()[0] * ~self.mask).any():
            raise ValueError(f"{family(kernel).weight} must be 0 wherever the mask is False")

    @property
    def baseline(self) -> Any:
        part = self._background
        return part.level if isinstance(part, Constant) else part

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
        kernel, marks = family(self.kernel), family(self.marks) if self.marks else None
        kernel.require_numbers()
        masses = kernel.masses(*kernel.arrays())
        return (
            offspring(masses, marks.mean_productivity(marks.shape))
            if marks and masses.any()
            else masses
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Hawkes):
            return NotImplemented
        return all(map(same, arguments_of(self).values(), arguments_of(other).values()))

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
    detection, spatial = (
        BlindTime() if incomplete else None,
        Space() if space is True else space or None,
    )
    return Hawkes(PowerLaw(), baseline, marks, detection=detection, space=spatial)


def no_excitation(labels: Sequence[Any] | None) -> Kernel:
    """A kernel that is 0 for every pair of these types."""
    return Exponential(np.zeros((len(labels),) * 2) if labels else 0.0, 1.0)


def as_model(model: Any, data: Any = None) -> Hawkes:
    """A verb also takes a bare kernel. The `data` give its parts their calendar and lags."""
    if isinstance(model, Hawkes):
        baseline, kernel = baseline_of(model), family(model.kernel)
        if not (baseline.needs_data or kernel.needs_data):
            return model
        given = listed(data) if isinstance(data, list | tuple | Mapping) else [data]
        sequences = [own for own in given if hasattr(own, "origin")]
        if sequences and kernel.needs_data:
            model = with_parts(model, kernel=kernel.for_data(sequences))
        if not baseline.needs_data:
            return model
        origins = [own.origin for own in sequences if own.origin is not None]
        origin = min(origins, key=lambda date: date.asm8, default=None)
        return with_parts(model, baseline=baseline.on_clock(sequences, origin))
    if isinstance(model, Kernel):
        return as_model(Hawkes(model), data)
    _require_instance(model)
    raise TypeError(f"expected a Hawkes model or a kernel, got {type(model).__name__}")


def parts_of(model: Hawkes) -> dict[str, Any]:
    """The baseline, the kernel, and any other parts, in the order of their parameters."""
    parts = {"baseline": model._background, "kernel": model.kernel, "marks": model.marks}
    parts |= {"detection": model.detection, "space": model.space}
    return {role: part for role, part in parts.items() if part is not None}


def with_parts(model: Hawkes, **changes: Any) -> Hawkes:
    """A copy with other parts or settings, unchecked. `baseline` must be a `Baseline`."""
    return replaced(
        model, **{"_background" if n == "baseline" else n: v for n, v in changes.items()}
    )


def arguments_of(model: Hawkes) -> dict[str, Any]:
    names = ("kernel", "baseline", "marks", "types", "mask", "per_pair", "detection", "space")
    return {name: getattr(model, name) for name in names}


def baseline_of(model: Hawkes) -> BaselineFamily:
    return family(parts_of(model)["baseline"])


def is_homogeneous(model: Hawkes) -> bool:
    """Whether the baseline is constant."""
    return baseline_of(model).is_constant


def has_users_code(model: Hawkes) -> bool:
    """Such code is not in a saved file, and may not be safe to call from other threads."""
    parts = [part for whole in parts_of(model).values() for part in family(whole).parts]
    return any(family(part).has_users_code for part in parts)


def labels_of(model: Hawkes) -> tuple[Any, ...] | None:
    """The types that the model is written for, numbered if they have no names."""
    size = model.types or next(iter(_sizes(model).values()), None)
    return tuple(range(size)) if isinstance(size, int) else size


def title_of(model: Hawkes, in_full: bool = False) -> str:
    """The model's name in a ranking; `in_full`, also with what tells it from a namesake."""
    kernel = family(model.kernel)
    title = kernel.title
    if np.all(numeric(getattr(model.kernel, kernel.weight)) == 0):
        title = "No excitation"
        # Several kernels of one ranking may each be fitted with a weight of 0.
        if in_full and model.kernel not in (no_excitation(None), no_excitation(labels_of(model))):
            title += f" ({kernel.title})"
    if model.marks is not None:
        title = f"{title} with {family(model.marks).title}"
        title = "ETAS" if title == "PowerLaw with magnitudes" else title
    baseline_title = _full_baseline_title(model) if in_full else baseline_of(model).title
    baseline = [] if is_homogeneous(model) else [baseline_title]
    blind = [] if model.detection is None else ["blind time"]
    space = [] if model.space is None else ["space"]
    return ", ".join([title, *space, *blind, *baseline, *["per pair"] * model.per_pair])


def cycles_of(model: Hawkes) -> list[Periodic]:
    """The periodic factors of the baseline."""
    return [part for part in baseline_of(model).parts if isinstance(part, Periodic)]


def _full_baseline_title(model: Hawkes) -> str:
    baseline, settings = baseline_of(model), []
    for part in baseline.parts:
        if isinstance(part, Periodic):
            settings.append(f"period {part.period:.6g}, {counted(part.harmonics, 'harmonic')}")
        elif isinstance(part, Piecewise):
            settings.append(counted(len(part.breaks) + 1, "piece"))
    return f"{baseline.title} ({'; '.join(settings)})" if settings else baseline.title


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
    if model.detection is None:
        return replaced(model, marks=family(model.marks).with_law_of(marks))
    # The recorded magnitudes alone would give too low a b, so it stays as the model has it.
    filled = family(replaced(model.marks, b=1.0)).with_law_of(marks)
    given = vars(model.marks)
    if given["step"] is None and marks.size < 10:  # so few may lie on a coarse grid by chance
        filled = replaced(filled, step=min(filled.step, 0.1))
    return replaced(model, marks=replaced(filled, b=given["b"]))


def with_law(model: Hawkes, marks: Marks | None) -> Hawkes:
    """The model with the law of these marks, but its own parameters."""
    if marks is None:
        return model
    return replaced(
        model, marks=replaced(marks, **{n: getattr(model.marks, n) for n in family(marks).kinds})
    )


def with_map(model: Hawkes, density: BackgroundMap | None) -> Hawkes:
    """The model with this smoothed background, if there is one."""
    if density is None or model.space is None:
        return model
    return replaced(model, space=replaced(model.space, density=density))


def estimated_law(model: Hawkes, sequences: Sequence[Record]) -> EstimatedLaw | None:
    """The law of the marks with its error, unless the model gives it, scores it or has no marks."""
    if model.marks is None or model.detection or not sum(map(len, sequences)):
        return None
    marks = np.concatenate([marks_of(events, history=False) for events in sequences])
    return family(model.marks).estimated_law(marks)


def require_matrix(model: Hawkes, dimension: int | None = None) -> None:
    d, kernel = dimension or len(labels_of(model) or "1"), family(model.kernel)
    if (
        d > 1
        and getattr(model.kernel, kernel.weight) is not None
        and not kernel.by_type(kernel.weight)
    ):
        raise ValueError(
            f"there are {d} types of event, so {kernel.weight} must be given as {d} × {d} (what "
            "each column's type does to each row's), or left out"
        )


def require_numbers(model: Hawkes) -> None:
    names = [name for part in parts_of(model).values() for name in family(part).unknown]
    if model.detection and not isinstance(getattr(model.marks, "b", None), float):
        names.append("b")
    if unknown := listing("baseline" if name == "level" else name for name in names):
        raise ValueError(
            f"the model needs numbers for {unknown}; give them, as in "
            "Hawkes(Exponential(0.5, 2), baseline=1), or use the model of a fit"
        )
    require_matrix(model)


def _sizes(model: Hawkes) -> dict[str, int]:
    sizes = {"kernel": family(model.kernel).dimension, "baseline": baseline_of(model).dimension}
    sizes |= {n: len(v) for n in ("mask", "types") if (v := getattr(model, n)) is not None}
    return {part: size for part, size in sizes.items() if size is not None}


def _check_detection(detection: Any, marks: Any) -> None:
    if detection is None:
        if is_symbolic(getattr(marks, "b", None)) and isinstance(marks, Magnitudes):
            raise ValueError(
                "only a model with detection=BlindTime() scores the magnitudes, so only there can "
                "b be a variable; give a number, or leave it out"
            )
    elif not isinstance(detection, BlindTime):
        raise TypeError(f"detection must be BlindTime(...) or None, got {type(detection).__name__}")
    elif not isinstance(marks, Magnitudes) or marks.law == "observed":
        raise ValueError(
            "a blind time needs marks=Magnitudes(...), with Gutenberg and Richter's law"
        )


def _checked_space(space: Any, marks: Any) -> Space | None:
    if not isinstance(space, Space | None):
        raise TypeError(f"space must be Space(...) or None, got {type(space).__name__}")
    if space is None or isinstance(marks, Magnitudes):
        return space
    if space.gamma is not None and not same(space.gamma, 0.0):
        raise ValueError(
            "gamma widens the spread with the magnitude, so it needs marks=Magnitudes(...)"
        )
    return replaced(space, gamma=0.0)


def _require_instance(part: Any) -> None:
    if isinstance(part, type) and issubclass(part, Part):
        raise TypeError(f"expected a part of a model, got its class: write {part.__name__}()")


def _as_mask(mask: Any) -> Array:
    given = np.array(mask)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not np.isin(given, (0, 1)).all():
        raise ValueError("mask must be a square matrix of True and False")
    return given.astype(bool)
