"""Eight numbers as one value in compiled code, for recurrences that LLVM will not vectorise.

Lanes are real or complex, and take part in arithmetic with each other and with plain numbers.
LLVM maps them to the widest registers that the processor has. Indices here count through a whole
C-contiguous array, and are not checked. Complex lanes are eight real parts and then eight imaginary
ones, in memory too, so an array that holds them makes sense only to `load`.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WIDTH = 8
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__("complex lanes" if is_complex else "real lanes")


_REAL, _COMPLEX = _Lanes(is_complex=False), _Lanes(is_complex=True)
_OF_NUMBER = {types.float64: _REAL, types.complex128: _COMPLEX}
_OF_OPERAND = _OF_NUMBER | {_REAL: _REAL, _COMPLEX: _COMPLEX}


def _vector(kind: _Lanes) -> Any:
    return ir.VectorType(_DOUBLE, WIDTH * (1 + kind.is_complex))


extending.register_model(_Lanes)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _vector(kind))
)


def _picked(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    positions = list(order)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(positions))(positions))


def _spread(builder: Any, value: Any) -> Any:
    """A number in every lane. Lanes stay as they are."""
    if isinstance(value.type, ir.VectorType):
        return value
    parts = [value] if value.type == _DOUBLE else [builder.extract_value(value, n) for n in (0, 1)]
    vector = ir.VectorType(_DOUBLE, len(parts))(ir.Undefined)
    for position, part in enumerate(parts):
        vector = builder.insert_element(vector, part, _INDEX(position))
    return _picked(builder, vector, vector, sorted(list(range(len(parts))) * WIDTH))


def _parts(builder: Any, lanes: Any) -> list[Any]:
    """The real part and, if there is one, the imaginary part."""
    firsts = range(0, lanes.type.count, WIDTH)
    return [_picked(builder, lanes, lanes, range(first, first + WIDTH)) for first in firsts]


def _lanes_of(array: Any) -> Any:
    return _OF_NUMBER.get(array.dtype) if array.layout == "C" else None


def _address(context: Any, builder: Any, kind: Any, place: Any, vector: Any) -> Any:
    array, index = place
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@_intrinsic
def filled(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(builder, values[0])

    return _OF_NUMBER[number](number), emit


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array.flat[index : index + 8]. Integers become floats."""
    is_whole = array.dtype == types.int32 and array.layout == "C"
    kind = _REAL if is_whole else _lanes_of(array)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = ir.VectorType(_INDEX, WIDTH) if is_whole else _vector(kind)
        lanes = builder.load(_address(context, builder, array, values, stored), align=4)
        return builder.sitofp(lanes, _vector(kind)) if is_whole else lanes

    return kind and (kind(array, types.intp), emit)


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """array.flat[index : index + 8] = lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[:2], _vector(lanes))
        builder.store(values[2], address, align=8)

    return (types.void(array, types.intp, lanes), emit) if _lanes_of(array) == lanes else None


@_intrinsic
def transpose(
    _: Any, source: Any, first: Any, stride: Any, target: Any, start: Any, step: Any
) -> Any:
    """target.flat[start + j × step + i] = source.flat[first + i × stride + j], for i, j < 8."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def addresses(kind: Any, array: Any, index: Any, apart: Any) -> list[Any]:
            indices = [builder.add(index, builder.mul(apart, apart.type(n))) for n in range(WIDTH)]
            return [_address(context, builder, kind, (array, i), _vector(_REAL)) for i in indices]

        rows = [builder.load(address, align=8) for address in addresses(source, *values[:3])]
        for bit in (1, 2, 4):  # swap this bit between the row's number and the column's
            low = [j if not j & bit else WIDTH + j - bit for j in range(WIDTH)]
            rows = [
                _picked(builder, rows[i & ~bit], rows[i | bit], (j + (i & bit) for j in low))
                for i in range(WIDTH)
            ]
        for row, address in zip(rows, addresses(target, *values[3:]), strict=True):
            builder.store(row, address, align=8)

    if not _lanes_of(source) == _lanes_of(target) == _REAL:
        return None
    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


@_intrinsic
def real_part(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _parts(builder, values[0])[0]

    return _REAL(lanes), emit


@_intrinsic
def lane(_: Any, lanes: Any, position: Any) -> Any:
    """The number in one lane."""
    number = types.complex128 if lanes.is_complex else types.float64

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(part, values[1]) for part in _parts(builder, values[0])]
        return context.make_tuple(builder, number, parts) if lanes.is_complex else parts[0]

    return number(lanes, types.intp), emit


@_intrinsic
def pushed(_: Any, lanes: Any, number: Any) -> Any:
    """The lanes after the first, and then the number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = values[0].type.count
        order = (j + 1 if (j + 1) % WIDTH else count + j for j in range(count))
        return _picked(builder, values[0], _spread(builder, values[1]), order)

    return (lanes(lanes, number), emit) if _OF_NUMBER[number] == lanes else None


@_intrinsic
def floor(_: Any, value: Any) -> Any:
    """Of a float, or of real lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"llvm.floor.v{WIDTH}f64" if value == _REAL else "llvm.floor.f64"
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return (value(value), emit) if value in (_REAL, types.float64) else None


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of real lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (sums,) = values
        for bit in (4, 2, 1):
            sums = builder.fadd(sums, _picked(builder, sums, sums, (j ^ bit for j in range(WIDTH))))
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(_REAL), emit


@_intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left < right else otherwise`, for floats or lane by lane."""
    kinds = [kind if kind == _REAL else types.float64 for kind in (left, right, then, otherwise)]
    result = _REAL if _REAL in kinds else types.float64

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, *choices = (_spread(builder, v) if result == _REAL else v for v in values)
        return builder.select(builder.fcmp_ordered("<", a, b), *choices)

    return result(*kinds), emit


@_intrinsic
def low_bits_as_exponent(_: Any, value: Any) -> Any:
    """The float whose exponent field holds the lowest bits of this one, or such lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH) if value == _REAL else ir.IntType(64)
        shifted = builder.shl(builder.bitcast(values[0], words), words(52))
        return builder.bitcast(shifted, values[0].type)

    return (value(value), emit) if value in (_REAL, types.float64) else None


def _arithmetic(builder: Any, instruction: str, left: Any, right: Any) -> Any:
    def apply(name: str, first: Any, second: Any) -> Any:
        return getattr(builder, name)(first, second, flags=["contract"])

    if left.type.count == right.type.count == WIDTH:
        return apply(instruction, left, right)
    (a, *b), (c, *d) = _parts(builder, left), _parts(builder, right)
    real = apply(instruction, a, c)
    if instruction != "fmul":
        imaginary = apply(instruction, *(part[0] if part else a.type(0.0) for part in (b, d)))
    elif b and d:
        real = apply("fsub", real, apply("fmul", b[0], d[0]))
        imaginary = apply("fadd", apply("fmul", a, d[0]), apply("fmul", b[0], c))
    else:
        imaginary = apply("fmul", b[0], c) if b else apply("fmul", a, d[0])
    return _picked(builder, real, imaginary, range(2 * WIDTH))


def _define(instruction: str, *operations: Callable[[Any, Any], Any]) -> None:
    def result(left: Any, right: Any) -> Any:
        kinds = {_OF_OPERAND.get(left), _OF_OPERAND.get(right)}
        if None in kinds or not {left, right} & {_REAL, _COMPLEX}:
            return None
        return _REAL if kinds == {_REAL} else None if instruction == "fdiv" else _COMPLEX

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _arithmetic(builder, instruction, *(_spread(builder, value) for value in values))

    for operation in operations:
        extending.type_callable(operation)(lambda _: result)
        for other in (_Lanes, types.Float, types.Complex):
            extending.lower_builtin(operation, _Lanes, other)(emit)
            if other is not _Lanes:
                extending.lower_builtin(operation, other, _Lanes)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)


@extending.type_callable(complex)  # type: ignore[untyped-decorator]
def _type_complex(_: Any) -> Any:
    return lambda real, imaginary=None: _COMPLEX if real == imaginary == _REAL else None


@extending.lower_builtin(complex, _Lanes, _Lanes)  # type: ignore[untyped-decorator]
def _emit_complex(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _picked(builder, values[0], values[1], range(2 * WIDTH))
