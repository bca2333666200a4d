"""PyTensor Ops over the likelihood and the intensity. They check types, state shapes and delegate.

Impossible parameters give a log-likelihood of −inf, and a NaN intensity or compensator.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.versions import with_gradient


class ModelOp(Op):  # type: ignore[misc]
    """Maps float arrays, the first of them θ, to arrays of the fixed `shapes`."""

    def __init__(self, bound: Any, shapes: Sequence[tuple[int, ...]]) -> None:
        self.bound, self.shapes = bound, shapes

    def make_node(self, *inputs: Any) -> Any:
        tensors = [pt.as_tensor(value).astype("float64") for value in inputs]
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=s) for s in self.shapes])

    def infer_shape(self, *_: Any) -> Sequence[tuple[int, ...]]:
        return self.shapes

    def perform(self, node: Any, inputs: Sequence[Array], storage: list[list[Any]]) -> None:
        for cell, result in zip(storage, self.run(*inputs), strict=True):
            cell[0] = result

    def run(self, *inputs: Array) -> tuple[Array, ...]:
        try:
            with np.errstate(all="ignore"):
                if self.bound.index.is_valid(inputs[0]):
                    return tuple(map(np.ascontiguousarray, self.compute(*inputs)))
        except ArithmeticError:
            pass
        return self.impossible()

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        raise NotImplementedError

    def impossible(self) -> tuple[Array, ...]:
        return tuple(np.full(shape, np.nan) for shape in self.shapes)


@with_gradient
class BlockValues(ModelOp):
    """The blocks' shares of the log-likelihood, and their Jacobian from the same sweep."""

    def __init__(self, bound: Likelihood) -> None:
        blocks = bound.timeline.block_count
        super().__init__(bound, [(blocks,), (blocks, bound.index.size)])

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        terms, jacobian = self.bound.block_values_and_jacobian(inputs[0])
        finite = np.isfinite(terms)
        return np.where(finite, terms, -np.inf), np.where(finite[:, None], jacobian, 0.0)

    def impossible(self) -> tuple[Array, ...]:
        return np.full(self.shapes[0], -np.inf), np.zeros(self.shapes[1])

    def gradient(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        by_terms, by_jacobian = (not isinstance(c.type, DisconnectedType) for c in cotangents)
        total = (cotangents[0][:, None] * outputs[1]).sum(axis=0) if by_terms else 0.0
        return [total + Curvature(self.bound)(inputs[0], cotangents[1]) if by_jacobian else total]


class Curvature(ModelOp):
    """The gradient of Σ cotangent × Jacobian, to about 1e-6, by differences of the Jacobian."""

    def __init__(self, bound: Likelihood) -> None:
        super().__init__(bound, [(bound.index.size,)])

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        (theta, cotangent), index = inputs, self.bound.index
        slopes, steps = np.zeros(theta.size), np.diag(1e-5 * np.where(theta == 0, 1e-2, theta))
        for k in np.flatnonzero(index.symbolic):
            moved = theta + steps[k], theta - steps[k]
            ends = [end if index.is_valid(end) else theta for end in moved]
            ahead, behind = (self.bound.block_values_and_jacobian(end)[1] for end in ends)
            slopes[k] = np.sum(cotangent * (ahead - behind)) / (ends[0][k] - ends[1][k])
        return (slopes,)


@with_gradient
class AtQueries(ModelOp):
    """The intensity's "intensities" or "increments"."""

    def __init__(self, bound: Intensity, quantity: str) -> None:
        line = bound.timeline
        count = line.asked.size if quantity == "intensities" else line.block_count
        super().__init__(bound, [(count, bound.index.dimension)])
        self.quantity = quantity

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        return (getattr(self.bound, self.quantity)(*inputs),)

    def gradient(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [VectorJacobian(self.bound, self.quantity)(inputs[0], cotangents[0])]


class VectorJacobian(ModelOp):
    def __init__(self, bound: Intensity, quantity: str) -> None:
        super().__init__(bound, [(bound.index.size,)])
        self.quantity = quantity

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        return (getattr(self.bound, f"{self.quantity}_pullback")(*inputs),)


@numba_funcify.register(ModelOp)  # type: ignore[untyped-decorator]
def _for_numba(op: ModelOp, node: Any = None, **_: Any) -> Any:
    """Call back into Python, so that every back end runs the same compiled recursion."""
    types = [numba.types.Array(numba.float64, len(shape), "C") for shape in op.shapes]
    signature = types[0] if len(types) == 1 else numba.types.Tuple(types)

    def run(inputs: tuple[Array, ...]) -> Any:
        results = op.run(*inputs)
        return results[0] if len(results) == 1 else results

    def call(*inputs: Array) -> Any:
        with numba.objmode(results=signature):
            results = run(inputs)
        return results  # noqa: RET504 (objmode needs the name)

    return numba.njit(call)


def parameter_vector(index: ParameterIndex) -> Any:
    """θ as a PyTensor vector."""
    pieces = []
    for entry in index.entries.values():
        positions = entry.positions
        piece, chosen = index.values[positions].ravel(), index.symbolic[positions].ravel()
        if chosen.any():
            given = pt.as_tensor(entry.given).astype("float64")
            padded = pt.shape_padright(given, positions.ndim - given.ndim)
            spread = pt.broadcast_to(padded, positions.shape).ravel()
            piece = pt.where(chosen, spread, np.nan_to_num(piece))
        pieces.append(piece)
    return pt.concatenate(pieces)


def symbolic(bound: Any, quantity: str) -> Any:
    theta = parameter_vector(bound.index)
    if quantity == "block_values":
        return BlockValues(bound)(theta)[0]
    return AtQueries(bound, quantity)(theta)
