"""Every kernel, baseline and kind of marks that is known by name, for saved files and the command.

A class is known once it has been defined, so a user's need only be imported.
"""

import importlib
import pkgutil
from typing import Any

from hawkes_infer import model
from hawkes_infer.model.marks.base import Marks
from hawkes_infer.model.part import Part, is_built_in
from hawkes_infer.support.immutable import replaced

# A new built-in part needs no entry anywhere: its file is found here.
for _module in pkgutil.walk_packages(model.__path__, f"{model.__name__}."):
    importlib.import_module(_module.name)


def known_parts(built_in: bool, base: type = Part) -> dict[str, Any]:
    """The built-in subclasses of `base`, or the user's, by name. A later definition wins."""
    classes: dict[str, Any] = {}
    kind: type
    for kind in base.__subclasses__():
        is_complete = Part not in kind.__bases__
        classes |= {kind.__name__: kind} if is_complete and is_built_in(kind) == built_in else {}
        classes |= known_parts(built_in, kind)
    return classes


def rebuilt(kind: Any, arguments: dict[str, Any]) -> Any:
    """A part from its saved arguments. A user's `Marks` may take no `values` in its constructor."""
    if issubclass(kind, Marks) and not is_built_in(kind) and "values" in arguments:
        values = arguments.pop("values")
        return replaced(kind(**arguments), values=values)
    return kind(**arguments)
