"""Records that Python and compiled code share, passed between them as one address.

A field is an integer or a float, which both sides may change; or a NumPy array (see
`pointers`), another struct or a Python function (see `call`), which stay the same objects.
A kernel is compiled once for each combination of field types, so one kernel serves every
integer width.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox
from numpy.typing import DTypeLike, NDArray

from paretune.algorithms.cache import digest, source_digest
from paretune.algorithms.compiling import CallSite, primitive
from paretune.algorithms.pointers import Pointer

Array = NDArray[Any]
Callback = Callable[[], float]

_WORD = ir.IntType(64)
_CALLBACK = types.Opaque("Callback")
_CACHE_LINE = 64


class Lanes(NamedTuple):
    """An array field from which vectors of `width` elements are loaded."""

    array: Array
    width: int


def no_callback() -> float:
    """A placeholder for a function field that is never called."""
    return 0.0


def aligned_zeros(size: int, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no whole vector straddles two."""
    length = size * np.dtype(dtype).itemsize
    raw = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + length].view(dtype)


class StructType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.slots = {field: slot for slot, field in enumerate(fields)}
        super().__init__(name)


class Struct:
    """Subclasses annotate their fields, and give each its first value as a keyword."""

    _numba_type_: StructType
    _numbers: dict[str, tuple[Any, int]]

    def __init_subclass__(cls) -> None:
        source_digest(cls.__module__)  # of the text that is being imported, not of a later edit

    def __init__(self, **fields: Any) -> None:
        words = np.zeros(len(fields), np.int64)
        integers, floats = words.data, words.view(np.float64).data
        numbers, kinds = {}, []
        for slot, (name, value) in enumerate(fields.items()):
            kind, word = _describe(value)
            kinds.append((name, kind))
            view: Any = floats if kind is float else integers
            view[slot] = word
            if kind is int or kind is float:
                numbers[name] = view, slot
            else:
                vars(self)[name] = value.array if isinstance(value, Lanes) else value
        vars(self).update(
            _numba_type_=_struct_type(type(self).__module__, type(self).__name__, tuple(kinds)),
            _numbers=numbers,
            _words=words,
            _address=words.ctypes.data,
        )

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_numbers", ()):
            raise AttributeError(name)
        view, slot = self._numbers[name]
        return view[slot]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._numbers:
            view, slot = self._numbers[name]
            view[slot] = value
        elif name in self._numba_type_.fields:
            raise AttributeError(f"Compiled code holds the address of {name}: change it in place.")
        else:
            vars(self)[name] = value


def _describe(value: Any) -> tuple[Any, Any]:
    """A hashable description of a field's type, and the 64-bit word that is stored for it."""
    if isinstance(value, int | np.integer):
        return int, int(value)
    if isinstance(value, float):
        return float, value
    if isinstance(value, Struct):
        return value._numba_type_, value._address
    if callable(value):
        return _CALLBACK, id(value)
    array, lanes = value if isinstance(value, Lanes) else (value, 1)
    if not array.flags.c_contiguous:
        raise ValueError("An array field must be contiguous.")
    return (array.dtype, lanes), array.ctypes.data


@functools.cache
def _struct_type(module: str, title: str, kinds: tuple[tuple[str, Any], ...]) -> StructType:
    fields = {
        name: Pointer(from_dtype(kind[0]), kind[1])
        if isinstance(kind, tuple)
        else {int: types.int64, float: types.float64}.get(kind, kind)
        for name, kind in kinds
    }
    layout = [(name, str(kind)) for name, kind in fields.items()]
    return StructType(f"{title}_{digest(source_digest(module), layout)}", fields)


def _slot(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    words = builder.bitcast(value, _WORD.as_pointer())
    slot = builder.gep(words, [_WORD(struct.slots[name])], inbounds=True)
    return builder.bitcast(slot, context.get_value_type(struct.fields[name]).as_pointer())


def read_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    """Emit the load of a field."""
    field = builder.load(_slot(context, builder, struct, value, name))
    if not isinstance(struct.fields[name], types.Number):
        field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field


def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, values[1], given, struct.fields[name])
    builder.store(value, _slot(context, builder, struct, values[0], name))


def _unbox(struct: StructType, instance: Any, boxing: Any) -> Any:
    address = boxing.pyapi.object_getattr_string(instance, "_address")
    pointer = boxing.pyapi.long_as_voidptr(address)
    boxing.pyapi.decref(address)
    return NativeValue(pointer)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields.get(name)


register_model(StructType)(models.OpaqueModel)
infer_getattr(_Fields)
lower_getattr_generic(StructType)(read_field)
lower_setattr_generic(StructType)(_write_field)
unbox(StructType)(_unbox)


@primitive(types.Opaque, returns=types.float64)
def call(site: CallSite, function: Any) -> Any:
    """`call(struct.function)` calls Python and returns a float. Exceptions are propagated."""
    python = site.context.get_python_api(site.builder)
    result = python.call_function_objargs(function, [])
    with cgutils.if_unlikely(site.builder, cgutils.is_null(site.builder, result)):
        site.context.call_conv.return_exc(site.builder)
    number = python.float_as_double(result)
    python.decref(result)
    return number
