"""A base for values that never change once built."""

from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value", bound="Immutable")
# Attributes that pickles from the first release hold under another name.
_RENAMED = {"_notes": "notes"}


class Immutable:
    """Attributes are set through `_set`, which also locks their arrays."""

    def _set(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**{_RENAMED.get(name, name): value for name, value in state.items()})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one instead")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one instead")


def replaced(value: Value, /, **attributes: Any) -> Value:
    """A copy with some attributes replaced, unchecked."""
    copy = object.__new__(type(value))
    copy._set(**{**vars(value), **attributes})
    return copy
