"""Vectors of unsigned integers for compiled code, over LLVM's portable vector type.

LLVM lowers them for whatever processor runs them, so each kernel is written once. A vector's
element width and lane count come from the `Lanes` field that it is loaded from. Vectors have
`+`, and `==` and `<`, which give masks; masks have `|`.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import models, register_model

from paretune.algorithms.compiling import CallSite, primitive
from paretune.algorithms.pointers import Pointer

#: Work is counted as if every processor had registers this wide.
NOMINAL_BITS = 512

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_Integer = types.Integer


def _register_bits() -> int:
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return 512 if "+avx512bw" in features else 256


#: The width of vectors on this processor. Narrower registers are used in pairs.
REGISTER_BITS = _register_bits()


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int, lanes: int) -> None:
        self.bits, self.lanes = bits, lanes
        super().__init__(f"Vector{bits}x{lanes}")


def _vector_of(like: Any, *others: Any) -> Vector:
    return like if isinstance(like, Vector) else Vector(like.dtype.bitwidth, like.lanes)


def _mask_of(vector: Vector, other: Vector) -> Vector:
    return Vector(1, vector.lanes)


def llvm_vector(like: Any) -> Any:
    """The LLVM type of a vector, or of the vectors behind a pointer."""
    vector = _vector_of(like)
    return ir.VectorType(ir.IntType(vector.bits), vector.lanes)


register_model(Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, llvm_vector(kind))
)


# What primitives are made of, here and in problems' own primitives.


def emit_load(builder: Any, pointer: Any, index: Any, vector: Any) -> Any:
    address = builder.bitcast(builder.gep(pointer, [index]), vector.as_pointer())
    return builder.load(address, align=1, typ=vector)


def emit_store(builder: Any, pointer: Any, index: Any, value: Any) -> None:
    address = builder.bitcast(builder.gep(pointer, [index]), value.type.as_pointer())
    builder.store(value, address, align=1)


def emit_widen(builder: Any, value: Any, vector: Any) -> Any:
    return value if value.type == vector else builder.zext(value, vector)


def emit_splat(builder: Any, value: Any, vector: Any) -> Any:
    if value.type.width > vector.element.width:
        value = builder.trunc(value, vector.element)
    single = builder.insert_element(ir.Constant(vector, None), value, _INT32(0))
    return _shuffle(builder, single, single, [0] * vector.count)


def emit_broadcast(builder: Any, table: Any, index: Any, vector: Any) -> Any:
    """See `broadcast`."""
    word = ir.IntType(max(vector.element.width, 32))
    words = ir.VectorType(word, vector.count * vector.element.width // word.width)
    value = builder.load(builder.gep(builder.bitcast(table, word.as_pointer()), [index]))
    return builder.bitcast(emit_splat(builder, value, words), vector)


def emit_binary(builder: Any, name: str, left: Any, right: Any) -> Any:
    """One of LLVM's operations on two vectors: `umax`, `umin` or `usub.sat`."""
    vector = left.type
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(vector, [vector, vector]),
        f"llvm.{name}.v{vector.count}i{vector.element.width}",
    )
    return builder.call(function, [left, right])


def _shuffle(builder: Any, left: Any, right: Any, picks: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(picks)), list(picks))
    return builder.shuffle_vector(left, right, mask)


# Memory


@primitive(Pointer, returns=types.int64)
def lanes_of(site: CallSite, pointer: Any) -> Any:
    """`lanes_of(array)`: a constant to the compiler."""
    return _INT64(site.arguments[0].lanes)


@primitive(Pointer, _Integer, returns=_vector_of)
def load(site: CallSite, pointer: Any, index: Any) -> Any:
    """`load(array, i)`: the elements from i on."""
    return emit_load(site.builder, pointer, index, llvm_vector(site.result))


@primitive(Pointer, _Integer, Vector)
def store(site: CallSite, pointer: Any, index: Any, value: Any) -> None:
    """`store(array, i, vector)`. The array's elements may be wider than the vector's."""
    value = emit_widen(site.builder, value, llvm_vector(site.arguments[0]))
    emit_store(site.builder, pointer, index, value)


@primitive(Pointer, _Integer, returns=_vector_of)
def splat(site: CallSite, like: Any, value: Any) -> Any:
    """`splat(array, x)`: a vector like the array's, with x in every lane."""
    return emit_splat(site.builder, value, llvm_vector(site.result))


@primitive(Pointer, _Integer, returns=_vector_of)
def broadcast(site: CallSite, table: Any, index: Any) -> Any:
    """`broadcast(table, i)`: entry i in every lane.

    A table of 16-bit values holds each twice, since spreading 32 bits costs only a load.
    """
    return emit_broadcast(site.builder, table, index, llvm_vector(site.result))


@primitive(Pointer, _Integer, Pointer, _Integer, Pointer)
def transpose(site: CallSite, target: Any, stride: Any, source: Any, width: Any, rows: Any) -> None:
    """`transpose(target, stride, source, width, rows)`, for a square of the target's lanes.

    It sets `target[c * stride + r] = source[rows[r] * width + c]`.
    """
    builder, vector = site.builder, llvm_vector(site.arguments[0])
    lanes, half = vector.count, vector.count // 2
    square = []
    for lane in range(lanes):
        row = builder.load(builder.gep(rows, [_INT64(lane)]))
        row = site.context.cast(builder, row, site.arguments[4].dtype, types.int64)
        square.append(emit_load(builder, source, builder.mul(row, width), vector))
    zipped = [lane // 2 + lane % 2 * lanes for lane in range(lanes)]
    for _ in range(lanes.bit_length() - 1):
        square = [
            _shuffle(builder, square[row], square[row + half], [pick + shift for pick in zipped])
            for row in range(half)
            for shift in (0, half)
        ]
    for column, value in enumerate(square):
        emit_store(builder, target, builder.mul(_INT64(column), stride), value)


# Arithmetic


def _lanewise(
    emit: Callable[[Any, Any, Any], Any], symbol: Any = None, returns: Any = _vector_of
) -> Callable[..., Any]:
    define = primitive(Vector, Vector, returns=returns, operator=symbol)
    return define(lambda site, left, right: emit(site.builder, left, right))


maximum = _lanewise(lambda builder, x, y: emit_binary(builder, "umax", x, y))
minimum = _lanewise(lambda builder, x, y: emit_binary(builder, "umin", x, y))
_lanewise(lambda builder, x, y: builder.add(x, y), operator.add)
_lanewise(lambda builder, x, y: builder.or_(x, y), operator.or_)
_lanewise(lambda builder, x, y: builder.icmp_unsigned("==", x, y), operator.eq, _mask_of)
_lanewise(lambda builder, x, y: builder.icmp_unsigned("<", x, y), operator.lt, _mask_of)


@primitive(Vector, Vector, Vector, returns=lambda mask, yes, no: yes)
def where(site: CallSite, mask: Any, yes: Any, no: Any) -> Any:
    """`where(mask, yes, no)`, lane by lane."""
    return site.builder.select(mask, yes, no)


# Across lanes


@primitive(Vector, Vector, returns=_vector_of)
def shift_up(site: CallSite, value: Any, below: Any) -> Any:
    """`shift_up(vector, below)`: lane i moves to i + 1, and the last lane of `below` enters."""
    lanes = site.result.lanes
    return _shuffle(site.builder, below, value, range(lanes - 1, 2 * lanes - 1))


@primitive(Vector, Vector, returns=_vector_of)
def shift_down(site: CallSite, value: Any, above: Any) -> Any:
    """`shift_down(vector, above)`: lane i moves to i - 1, and the first lane of `above` enters."""
    return _shuffle(site.builder, value, above, range(1, site.result.lanes + 1))


@primitive(Pointer, _Integer, returns=lambda like, bit: Vector(1, like.lanes))
def lanes_with(site: CallSite, like: Any, bit: Any) -> Any:
    """`lanes_with(array, bit)`: the mask of the lanes whose number has this bit, such as 4."""
    vector = llvm_vector(site.arguments[0])
    numbers = ir.Constant(vector, list(range(vector.count)))
    chosen = site.builder.and_(numbers, emit_splat(site.builder, bit, vector))
    return site.builder.icmp_unsigned("!=", chosen, ir.Constant(vector, None))


@primitive(Vector, returns=types.int64)
def mask_bits(site: CallSite, mask: Any) -> Any:
    """`mask_bits(mask)`: an integer whose bit i is lane i."""
    bits = site.builder.bitcast(mask, ir.IntType(site.arguments[0].lanes))
    return site.builder.zext(bits, _INT64)


@primitive(_Integer, returns=types.int64)
def lowest_bit(site: CallSite, bits: Any) -> Any:
    """`lowest_bit(bits)`: the position of the lowest bit that is set."""
    return site.builder.cttz(bits, ir.IntType(1)(0))
