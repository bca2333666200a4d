"""PyTensor Ops over the engine. They check types, state shapes and delegate.

Impossible parameters give a log-likelihood of −inf, and a NaN intensity or compensator.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.layout import Layout
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.versions import with_gradient


class EngineOp(Op):  # type: ignore[misc]
    """Maps float arrays, the first of them θ, to arrays of the fixed `shapes`."""

    def __init__(self, engine: Engine, shapes: Sequence[tuple[int, ...]]) -> None:
        self.engine, self.shapes = engine, shapes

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
                if self.engine.layout.is_valid(inputs[0]):
                    return tuple(map(np.ascontiguousarray, self.compute(*inputs)))
        except ArithmeticError:
            pass
        return self.impossible()

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        raise NotImplementedError

    def impossible(self) -> tuple[Array, ...]:
        return tuple(np.full(shape, np.nan) for shape in self.shapes)


@with_gradient
class Terms(EngineOp):
    """The blocks' shares of the log-likelihood, and their Jacobian from the same sweep."""

    def __init__(self, engine: Engine) -> None:
        blocks = engine.timeline.closing.size
        super().__init__(engine, [(blocks,), (blocks, engine.layout.size)])

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        terms, jacobian = self.engine.terms_and_jacobian(inputs[0])
        finite = np.isfinite(terms)
        return np.where(finite, terms, -np.inf), np.where(finite[:, None], jacobian, 0.0)

    def impossible(self) -> tuple[Array, ...]:
        return np.full(self.shapes[0], -np.inf), np.zeros(self.shapes[1])

    def gradient(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivatives")]
        return [(cotangents[0][:, None] * outputs[1]).sum(axis=0)]


@with_gradient
class AtProbes(EngineOp):
    """The engine's "intensities" or "increments"."""

    def __init__(self, engine: Engine, quantity: str) -> None:
        line = engine.timeline
        count = line.probes.size if quantity == "intensities" else line.closing.size
        super().__init__(engine, [(count, engine.layout.dimension)])
        self.quantity = quantity

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        return (getattr(self.engine, self.quantity)(*inputs),)

    def gradient(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [Pullback(self.engine, self.quantity)(inputs[0], cotangents[0])]


class Pullback(EngineOp):
    def __init__(self, engine: Engine, quantity: str) -> None:
        super().__init__(engine, [(engine.layout.size,)])
        self.quantity = quantity

    def compute(self, *inputs: Array) -> tuple[Array, ...]:
        return (getattr(self.engine, f"{self.quantity}_pullback")(*inputs),)


@numba_funcify.register(EngineOp)  # type: ignore[untyped-decorator]
def _for_numba(op: EngineOp, node: Any = None, **_: Any) -> Any:
    """Call back into the engine, so that every back end runs the same compiled recursion."""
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


def parameter_vector(layout: Layout) -> Any:
    """θ as a PyTensor vector."""
    pieces = []
    for slot in layout.slots.values():
        index = slot.index.ravel()
        piece = layout.values[index]
        if layout.symbolic[index].any():
            given = pt.as_tensor(slot.given).astype("float64")
            padded = pt.shape_padright(given, slot.index.ndim - given.ndim)
            entries = pt.broadcast_to(padded, slot.index.shape).ravel()
            piece = pt.where(layout.symbolic[index], entries, np.nan_to_num(piece))
        pieces.append(piece)
    return pt.concatenate(pieces)


def symbolic(engine: Engine, quantity: str) -> Any:
    theta = parameter_vector(engine.layout)
    return Terms(engine)(theta)[0] if quantity == "terms" else AtProbes(engine, quantity)(theta)
