"""The background rate: how often events come of their own accord."""

from __future__ import annotations

import numpy as np

from hawkes_infer.model.parameters import NON_NEGATIVE, Component, Parameter, numeric, shape_of
from hawkes_infer.support.arrays import Array


class Baseline(Component):
    """μ(t) = Σₘ levelₘ × profileₘ(t; shape). With several types, `level` gains a last axis."""

    level: Parameter
    _domains = {"level": NON_NEGATIVE}

    # Hooks. M counts the profiles, P the shape parameters.

    def _profiles(self, shape: Array, times: Array) -> Array | float:
        """(1 + P, M, times), or what broadcasts to it: the profiles, then their derivatives."""
        raise NotImplementedError

    def _profile_integrals(self, shape: Array, starts: Array, ends: Array) -> Array:
        """(1 + P, M, intervals)."""
        raise NotImplementedError

    @property
    def _title(self) -> str | None:
        return None

    # Shared machinery.

    @property
    def _shape_names(self) -> list[str]:
        return [name for name in self._domains if name != "level"]

    @property
    def _dimension(self) -> int | None:
        return next(iter(shape_of(self.level)[len(self._axes("level")) :]), None)

    def _check(self) -> None:
        for name in self._domains:
            found, own = shape_of(getattr(self, name)), self._axes(name)
            by_type = name == "level" and found[:-1] == own
            if getattr(self, name) is not None and found != own and not by_type:
                wanted = f"{own[0]} values" if own else "a number"
                extra = ", with a last axis if it differs by type" if name == "level" else ""
                raise ValueError(
                    f"the baseline's {name} must be {wanted}{extra}; got shape {found}"
                )

    def _arrays(self, dimension: int) -> tuple[Array, Array]:
        """Levels (M, types) and shape (P,)."""
        self._require_numbers()
        levels = numeric(self.level).reshape(int(np.prod(self._axes("level"))), -1)
        shape = np.array([value for name in self._shape_names for value in getattr(self, name)])
        return np.broadcast_to(levels, (len(levels), dimension)), shape


class Constant(Baseline):
    """What a plain number stands for as a baseline."""

    def __init__(self, level: Parameter = None) -> None:
        self._assign(level=level)

    def _profiles(self, shape: Array, times: Array) -> float:
        return 1.0

    def _profile_integrals(self, shape: Array, starts: Array, ends: Array) -> Array:
        return (ends - starts)[None, None]
