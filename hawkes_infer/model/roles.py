"""The roles that parts have in a model, and the check of the parts that are given for them."""

from typing import Any

from hawkes_infer.model.baselines.base import Baseline
from hawkes_infer.model.baselines.families import Constant, Profile
from hawkes_infer.model.detection import Detection
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.marks.base import Marks
from hawkes_infer.model.parameters import as_parameter
from hawkes_infer.model.part import AnyPart, Part, family
from hawkes_infer.model.space.part import Spatial

# For each role that a model may lack: the class of its parts, and their names for an error.
_OPTIONAL = {
    "marks": (Marks, "Magnitudes(...), other Marks"),
    "detection": (Detection, "BlindTime(...)"),
    "space": (Spatial, "Space(...)"),
}
# Each is an argument of `Hawkes`. Their parameters come in this order.
ROLES = ("baseline", "kernel", *_OPTIONAL)


def checked_parts(**given: Any) -> dict[str, AnyPart | None]:
    """The part for each role, once each is known to suit its role and the other parts."""
    for part in given.values():
        require_instance(part)
    if not isinstance(given["kernel"], Kernel):
        raise TypeError(f"expected a kernel such as Exponential(), got {given['kernel']!r}")
    for role, (base, choices) in _OPTIONAL.items():
        if not isinstance(given[role], base | None):
            raise TypeError(f"{role} must be {choices} or None, got {type(given[role]).__name__}")
    given["baseline"] = _as_baseline(given["baseline"])
    families = {role: family(part) for role, part in given.items() if part is not None}
    return given | {role: families[role].checked_beside(families) for role in families}


def require_instance(part: object) -> None:
    if isinstance(part, type) and issubclass(part, Part):
        raise TypeError(f"expected a part of a model, got its class: write {part.__name__}()")


def _as_baseline(given: Any) -> Baseline:
    if callable(given):
        return Profile(given, level=1.0)
    if isinstance(given, Baseline):
        return given
    as_parameter(given, "baseline", WEIGHT)  # so that an error names it
    return Constant(given)
