"""Everything that differs between PyMC 5 (PyTensor 2, ArviZ 0) and PyMC 6 (PyTensor 3, ArviZ 1)."""

from collections.abc import Mapping
from typing import Any, TypeVar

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


def leave_one_out(idata: Any) -> tuple[float, float, float, Any, Any]:
    """The elpd, its standard error, the effective parameters; each block's elpd and Pareto k."""
    import arviz

    loo = arviz.loo(idata, pointwise=True)
    names = "elpd se p elpd_i" if hasattr(loo, "elpd_i") else "elpd_loo se p_loo loo_i"
    total, stderr, parameters, pointwise = (getattr(loo, name) for name in names.split())
    return (
        float(total),
        float(stderr),
        float(parameters),
        pointwise.to_numpy(),
        loo.pareto_k.to_numpy(),
    )
