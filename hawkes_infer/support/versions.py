"""Everything that differs between PyMC 5 (PyTensor 2, ArviZ 0) and PyMC 6 (PyTensor 3, ArviZ 1)."""

from typing import TypeVar

OpClass = TypeVar("OpClass", bound=type)


def with_gradient(op: OpClass) -> OpClass:
    """Offer an Op's `gradient` method under the name that the installed PyTensor calls."""
    setattr(op, "pullback" if hasattr(op, "pullback") else "L_op", vars(op)["gradient"])
    return op
