"""Vectors of 32-bit floats for compiled code, as `vectors` has them for unsigned integers.

They have `+` and `*`, and `<`, which gives a mask. Each operation is rounded on its own, so every
processor gives the same result.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from paretune.algorithms.compiling import CallSite, primitive
from paretune.algorithms.pointers import Pointer
from paretune.algorithms.vectors import Vector, emit_load, emit_store

LANES = 16  # on every processor: LLVM divides a vector among narrower registers

_LLVM_TYPE = ir.VectorType(ir.FloatType(), LANES)
_PLACES = ir.VectorType(ir.IntType(32), LANES)


class RealVector(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("RealVector")


_REALS = RealVector()
register_model(RealVector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM_TYPE))


@primitive(Pointer, types.Integer, returns=_REALS)
def load_reals(site: CallSite, pointer: Any, index: Any) -> Any:
    """`load_reals(array, i)`: the elements from i on."""
    return emit_load(site.builder, pointer, index, _LLVM_TYPE)


@primitive(Pointer, types.Integer, RealVector)
def store_reals(site: CallSite, pointer: Any, index: Any, value: Any) -> None:
    """`store_reals(array, i, vector)`."""
    emit_store(site.builder, pointer, index, value)


@primitive(types.Float, returns=_REALS)
def splat_real(site: CallSite, value: Any) -> Any:
    """`splat_real(x)`: x in every lane."""
    builder = site.builder
    value = site.context.cast(builder, value, site.arguments[0], types.float32)
    single = builder.insert_element(ir.Constant(_LLVM_TYPE, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.Constant(_PLACES, None))


def _lanewise(
    emit: Callable[[Any, Any, Any], Any], symbol: Any = None, returns: Any = _REALS
) -> Callable[..., Any]:
    define = primitive(RealVector, RealVector, returns=returns, operator=symbol)
    return define(lambda site, left, right: emit(site.builder, left, right))


larger = _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))
_lanewise(lambda builder, x, y: builder.fadd(x, y), operator.add)
_lanewise(lambda builder, x, y: builder.fmul(x, y), operator.mul)
_lanewise(lambda builder, x, y: builder.fcmp_ordered("<", x, y), operator.lt, Vector(1, LANES))


@primitive(types.Integer, RealVector, returns=_REALS)
def masked(site: CallSite, bits: Any, value: Any) -> Any:
    """`masked(bits, vector)`: lane i is kept if bit i is set, and is otherwise 0."""
    builder = site.builder
    bits = builder.trunc(bits, ir.IntType(LANES))
    mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES))
    return builder.select(mask, value, ir.Constant(_LLVM_TYPE, None))


@primitive(RealVector, returns=_REALS)
def total(site: CallSite, value: Any) -> Any:
    """`total(vector)`: the sum of the lanes, in every lane."""
    for bit in range(LANES.bit_length() - 1):
        partners = ir.Constant(_PLACES, [lane ^ 1 << bit for lane in range(LANES)])
        value = site.builder.fadd(value, site.builder.shuffle_vector(value, value, partners))
    return value
