"""Hashes that stay the same until a target changes, in any process and under any hash seed."""

import ast
import dis
import functools
import hashlib
import inspect
import textwrap
import types
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from pathlib import Path, PurePath
from typing import Any

import numpy as np

_MAX_DEPTH = 6


def hash_bytes(data: bytes) -> str:
    """LF and CRLF line ends give the same hash, because version control may change them."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:16]


def hash_file(path: Path) -> str | None:
    """None if the file cannot be read."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size < 2**24:
                return hash_bytes(file.read())
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return None


def hash_callable(function: Callable[..., object]) -> str:
    """A hash of its code, the functions of its module that it calls, and its bound constants.

    Lists, dictionaries, attributes, other globals and variables that it assigns are left out: they
    may be a call log or a counter, which changes while the target stays the same.
    """
    return hash_bytes(repr(_identity(function, _MAX_DEPTH)).encode())


def _identity(value: Any, depth: int) -> object:
    """The parts of a value that go into the hash, down to `depth` levels."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float | complex | str | bytes | Enum | range):
        return repr(value)
    if isinstance(value, PurePath):
        return value.name
    if depth == 0:
        return None
    if isinstance(value, tuple | frozenset):
        parts = [_identity(part, depth - 1) for part in value]
        return parts if isinstance(value, tuple) else sorted(map(repr, parts))
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, _identity(value.co_consts, depth)
    return _callable_identity(value, depth - 1) if callable(value) else type(value).__name__


def _callable_identity(function: Any, depth: int) -> object:
    if isinstance(function, functools.partial):
        bound = (function.func, function.args, tuple(sorted(function.keywords.items())))
        return [_identity(part, depth) for part in bound]
    if isinstance(function, types.MethodType):
        return _identity(function.__func__, depth)
    if isinstance(function, types.FunctionType):
        defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
        bound_values = [_identity(value, depth) for value in (*defaults, *_closure(function))]
        return _code(function), bound_values + [_code(helper) for helper in _helpers(function)]
    if wrapped := getattr(function, "__wrapped__", None):  # Numba's and functools' decorators
        return _identity(wrapped, depth)
    if isinstance(call := type(function).__call__, types.FunctionType):
        return type(function).__qualname__, _identity(call, depth)
    return getattr(function, "__qualname__", type(function).__qualname__)


def _code(function: types.FunctionType) -> object:
    return _source(function) or _identity(function.__code__, _MAX_DEPTH)


def _source(function: types.FunctionType) -> str | None:
    """Without comments or layout. Unlike bytecode, it is the same in a new Python version."""
    # A lambda's source would be the whole line around it.
    if function.__code__.co_name != "<lambda>":
        with suppress(OSError, SyntaxError, TypeError):
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function.__code__))))
    return None


def _helpers(function: types.FunctionType) -> list[types.FunctionType]:
    """The functions of its own script or notebook that it names, directly or through another."""
    found = [function]
    for caller in found:
        for name in sorted(global_names(caller.__code__)):
            value = caller.__globals__.get(name)
            own = isinstance(value, types.FunctionType) and value.__module__ == function.__module__
            if own and value not in found:
                found.append(caller.__globals__[name])
    return found[1:]


def global_names(code: types.CodeType) -> set[str]:
    return _names_in(code, "LOAD_GLOBAL")


def _names_in(code: types.CodeType, operation: str) -> set[str]:
    """The names that a bytecode operation uses in this code and in its nested functions."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname == operation}
    nested = [part for part in code.co_consts if isinstance(part, types.CodeType)]
    return names.union(*(_names_in(part, operation) for part in nested))


def _closure(function: types.FunctionType) -> list[object]:
    assigned, values = _names_in(function.__code__, "STORE_DEREF"), []
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name not in assigned:
            with suppress(ValueError):  # not yet bound
                values.append(cell.cell_contents)
    return values
