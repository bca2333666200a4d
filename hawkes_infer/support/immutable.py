"""A base for values that never change once built."""

from typing import Any, Self

import numpy as np


class Immutable:
    """Attributes are set through `_set`, which also locks their arrays."""

    def _set(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes)

    def _with(self, **attributes: Any) -> Self:
        """A copy with some attributes replaced, unchecked."""
        copy = object.__new__(type(self))
        copy._set(**{**self.__dict__, **attributes})
        return copy

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one instead")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one instead")
