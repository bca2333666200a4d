"""Everything that differs between PyMC 5 (PyTensor 2, ArviZ 0) and PyMC 6 (PyTensor 3, ArviZ 1)."""

import importlib
from collections.abc import Mapping
from typing import Any, TypeVar

from hawkes_infer.support.arrays import Array

OpClass = TypeVar("OpClass", bound=type)


def with_gradient(op: OpClass) -> OpClass:
    """Offer an Op's `gradient` method under the name that the installed PyTensor calls."""
    setattr(op, "pullback" if hasattr(op, "pullback") else "L_op", vars(op)["gradient"])
    return op


def inference_data(groups: Mapping[str, Any]) -> Any:
    """xarray Datasets as the installed ArviZ holds them."""
    import arviz
    import xarray

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(dict(groups))


def datasets_of(idata: Any) -> dict[str, Any]:
    """The inverse of `inference_data`."""
    if hasattr(idata, "children"):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def smoothed_log_weights(log_likelihood: Array, efficiency: float) -> tuple[Array, Array]:
    """ArviZ's Pareto-smoothed weights for leaving out each row of (blocks, draws), and its k."""
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.psislw(-log_likelihood, efficiency)
    arrays = importlib.import_module("arviz_stats.base").array_stats
    return arrays.psislw(log_likelihood, efficiency)
