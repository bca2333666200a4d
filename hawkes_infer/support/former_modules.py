"""Let pickles from earlier releases open, though they name modules that have since moved."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_FORMER_PACKAGES = "hawkes_infer.analysis", "hawkes_infer.inference", "hawkes_infer.model.layout"
# Where each class that those pickles hold is now, unless it is a public one.
MOVED_CLASSES = {
    "Curves": "checks.summaries",
    "Summariser": "checks.summaries",
    "BValue": "diagnostics.magnitude_law",
    "Fault": "diagnostics.residuals.goodness",
    "Rescaled": "diagnostics.residuals.goodness",
    "MapResiduals": "diagnostics.residuals.map_residuals",
    "CountFutures": "forecasting.futures",
    "EventFutures": "forecasting.futures",
    "Replay": "forecasting.futures",
    "NumberTest": "forecasting.scores",
    "Estimates": "results.estimates",
    "OveridentificationTest": "results.fit",
    "WindowOffspring": "results.uncertainty.base",
    "Share": "results.subjects",
}
_UNUSED = "Layout", "Slot"  # which a posterior of the first release holds, and no longer needs


def _moved_class(name: str) -> object:
    if name in _UNUSED:
        return type(name, (), {})
    if name.startswith("__"):
        raise AttributeError(name)
    module = f"hawkes_infer.{MOVED_CLASSES[name]}" if name in MOVED_CLASSES else "hawkes_infer"
    return getattr(importlib.import_module(module), name)


class _FormerModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        is_former = name.startswith(_FORMER_PACKAGES)
        return ModuleSpec(name, self, is_package=True) if is_former else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _moved_class


def serve_former_modules() -> None:
    sys.meta_path.append(_FormerModules())
