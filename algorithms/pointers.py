"""How compiled code sees an array field of a `Struct`: as the address of its first element.

`array[i]` reads a 64-bit integer or float, `array[i] = x` writes, and `array[i:]` is the address
of element i. There is no shape, no negative index and no bounds check, which makes such code
much quicker to compile than code on Numba's arrays.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from paretune.algorithms.compiling import CallSite, primitive


class Pointer(types.Type):  # type: ignore[misc]
    """The address of elements of one type. A vector loaded from it has `lanes` of them."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Pointer_{dtype}x{lanes}")


register_model(Pointer)(models.PointerModel)


def _widest(pointer: Pointer, index: Any) -> Any:
    return types.float64 if isinstance(pointer.dtype, types.Float) else types.int64


@primitive(Pointer, types.Integer, returns=_widest, operator=operator.getitem)
def _read(site: CallSite, pointer: Any, index: Any) -> Any:
    value = site.builder.load(site.builder.gep(pointer, [index], inbounds=True))
    return site.context.cast(site.builder, value, site.arguments[0].dtype, site.result)


@primitive(Pointer, types.Integer, types.Number, operator=operator.setitem)
def _write(site: CallSite, pointer: Any, index: Any, value: Any) -> None:
    value = site.context.cast(site.builder, value, site.arguments[2], site.arguments[0].dtype)
    site.builder.store(value, site.builder.gep(pointer, [index], inbounds=True))


@primitive(Pointer, types.SliceType, returns=lambda pointer, _: pointer, operator=operator.getitem)
def _offset(site: CallSite, pointer: Any, part: Any) -> Any:
    start = site.context.make_helper(site.builder, site.arguments[1], part).start
    return site.builder.gep(pointer, [start], inbounds=True)


@primitive(types.Array, returns=lambda array: Pointer(array.dtype, 1))
def pointer_to(site: CallSite, array: Any) -> Any:
    """`pointer_to(array)`, for a contiguous NumPy array that was passed to a kernel."""
    if site.arguments[0].layout != "C":
        raise TypeError("Only a contiguous array has a pointer.")
    return site.context.make_array(site.arguments[0])(site.context, site.builder, array).data


@primitive(Pointer, Pointer, types.Integer)
def copy(site: CallSite, target: Any, source: Any, count: Any) -> None:
    """`copy(target, source, count)`, between arrays of one type, which may overlap."""
    dtype = site.arguments[0].dtype
    if dtype != site.arguments[1].dtype:
        raise TypeError(f"Cannot copy {site.arguments[1].dtype} into {dtype}.")
    cgutils.raw_memmove(site.builder, target, source, count, dtype.bitwidth // 8)
