"""The model: a baseline, a kernel and, optionally, marks and types."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.model.baselines import Baseline, Constant, Profile
from hawkes_infer.model.kernels.base import Kernel, spectral_radius
from hawkes_infer.model.kernels.power_law import PowerLaw
from hawkes_infer.model.marks import Magnitudes
from hawkes_infer.model.parameters import (
    NON_NEGATIVE,
    Component,
    as_parameter,
    same,
    shown,
    type_orders,
)
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.text import listing


class Hawkes(Immutable):
    """λ(t) = baseline + Σ K(t − tⱼ), summed over the events before t.

    Parameters
    ----------
    kernel
        K. With typed events its weight is a matrix: entry [i, j] is what type j does to type i.
    baseline
        Events per unit of time that no other event triggers: a number, one for each type, or a
        `Piecewise`, `Periodic` or `Profile`.
    marks
        `Magnitudes`, to let large events excite more. Otherwise the events' marks are ignored.
    types
        The labels of the matrix's rows and columns. By default, those of the events.
    mask
        A matrix of booleans that is False where a link is fixed at zero.
    per_pair
        Estimate the kernel's shape parameters for each pair of types, rather than one set for all.

    Examples
    --------
    >>> from hawkes_infer import Exponential
    >>> Hawkes(Exponential(branching=0.5, decay=2), baseline=0.5).branching_ratio
    0.5
    """

    kernel: Kernel
    marks: Magnitudes | None
    types: tuple[Any, ...] | None
    mask: Array | None
    per_pair: bool
    _background: Baseline

    def __init__(
        self,
        kernel: Kernel,
        baseline: Any = None,
        marks: Magnitudes | None = None,
        *,
        types: Any = None,
        mask: Any = None,
        per_pair: bool = False,
    ) -> None:
        if not isinstance(kernel, Kernel):
            raise TypeError(f"expected a kernel such as Exponential(), got {kernel!r}")
        if not isinstance(marks, Magnitudes | None):
            raise TypeError(f"marks must be Magnitudes(...) or None, got {type(marks).__name__}")
        if callable(baseline):
            baseline = Profile(baseline, level=1.0)
        if not isinstance(baseline, Baseline):
            as_parameter(baseline, "baseline", NON_NEGATIVE)  # so that an error names it
            baseline = Constant(baseline)
        orders = {*kernel._type_orders, *baseline._type_orders, *type_orders(mask)}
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
        self._set(kernel=kernel, _background=baseline, marks=marks, types=types)
        self._set(mask=None if mask is None else _as_mask(mask), per_pair=bool(per_pair))
        sizes = self._sizes()
        if len(set(sizes.values())) > 1:
            found = listing(f"{size} in the {part}" for part, size in sizes.items())
            raise ValueError(f"the number of types differs: {found}")
        if self.mask is not None and np.any(np.nan_to_num(kernel._arrays()[0] * ~self.mask) != 0):
            raise ValueError(f"{kernel._weight_name} must be 0 wherever the mask is False")

    @property
    def baseline(self) -> Any:
        background = self._background
        return background.level if isinstance(background, Constant) else background

    @property
    def branching_matrix(self) -> pd.DataFrame:
        """The mean number of direct offspring of each type (rows) by the parent's (columns)."""
        labels = self._labels or ["all"]
        return pd.DataFrame(
            self._offspring(), pd.Index(labels, name="target"), pd.Index(labels, name="source")
        )

    @property
    def branching_ratio(self) -> float:
        """An event's mean number of direct offspring; for several types, the spectral radius.

        The process has a stationary version only if this is below 1. It may be infinite.
        """
        return spectral_radius(self._offspring())

    def _offspring(self) -> Array:
        self._require_matrix()
        masses = self.kernel._own_masses()
        if self.marks is not None:
            masses[masses > 0] *= self.marks._mean_productivity()
        return masses

    def _sizes(self) -> dict[str, int]:
        sizes = {
            "kernel": self.kernel._dimension,
            "baseline": self._background._dimension,
            "mask": None if self.mask is None else len(self.mask),
            "types": None if self.types is None else len(self.types),
        }
        return {part: size for part, size in sizes.items() if size is not None}

    @property
    def _labels(self) -> tuple[Any, ...] | None:
        """The types that the model is written for, numbered if they have no names."""
        size = next(iter(self._sizes().values()), None)
        return self.types or (None if size is None else tuple(range(size)))

    def _components(self) -> list[Component]:
        return [self._background, self.kernel, *([self.marks] if self.marks else [])]

    @property
    def _functions(self) -> list[Any]:
        """The user's own, which may be neither saved nor safe to call from other threads."""
        return [part.function for part in self._components() if hasattr(part, "function")]

    def _require_matrix(self, dimension: int | None = None) -> None:
        dimension = dimension or len(self._labels or "1")
        name = self.kernel._weight_name
        given = getattr(self.kernel, name)
        if dimension > 1 and given is not None and not self.kernel._pair_axes(name):
            raise ValueError(
                f"there are {dimension} types of event, so {name} must be given as {dimension} × "
                f"{dimension} (what each column's type does to each row's), or left out"
            )

    def _require_numbers(self) -> None:
        unknown = [
            "baseline" if name == "level" else name
            for component in self._components()
            for name in component._unknown
        ]
        if unknown:
            raise ValueError(
                f"the model needs numbers for {listing(unknown)}; give them, as in "
                "Hawkes(Exponential(0.5, 2), baseline=1), or use the model of a fit"
            )
        self._require_matrix()

    @property
    def _title(self) -> str:
        title = self.kernel._title
        if self.marks is not None:
            title = "ETAS" if title == "PowerLaw" else f"{title} with magnitudes"
        extras = [self._background._title, "per pair" if self.per_pair else None]
        return ", ".join(filter(None, [title, *extras]))

    def _arguments(self) -> dict[str, Any]:
        names = ("kernel", "baseline", "marks", "types", "mask", "per_pair")
        return {name: getattr(self, name) for name in names}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Hawkes):
            return NotImplemented
        return all(map(same, self._arguments().values(), other._arguments().values()))

    def __hash__(self) -> int:
        return hash(self.kernel)

    def __repr__(self) -> str:
        _, *rest = self._arguments().items()
        given = [f"{n}={shown(v)}" for n, v in rest if v is not None and v is not False]
        return f"Hawkes({', '.join([repr(self.kernel), *given])})"


def etas(reference: float, *, baseline: Any = None, maximum: float | None = None) -> Hawkes:
    """Ogata's epidemic-type aftershock sequence model, with every parameter left to estimate.

    It is `Hawkes(PowerLaw(), baseline, marks=Magnitudes(reference, maximum=maximum))`.

    Examples
    --------
    >>> etas(reference=3.0)
    Hawkes(PowerLaw(), marks=Magnitudes(reference=3))
    """
    return Hawkes(PowerLaw(), baseline, Magnitudes(reference, maximum=maximum))


def as_model(model: Any) -> Hawkes:
    """A verb that takes a model also takes a bare kernel."""
    if isinstance(model, Hawkes):
        return model
    if isinstance(model, Kernel):
        return Hawkes(model)
    if isinstance(model, type) and issubclass(model, Kernel):
        raise TypeError(f"expected a kernel, got its class: write {model.__name__}()")
    raise TypeError(f"expected a Hawkes model or a kernel, got {type(model).__name__}")


def _as_mask(mask: Any) -> Array:
    given = np.array(mask)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not np.isin(given, (0, 1)).all():
        raise ValueError("mask must be a square matrix of True and False")
    return given.astype(bool)
