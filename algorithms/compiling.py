"""Three ways to make compiled code.

A `kernel` is called from Python and cached on disk. An `inner` function is called only from
compiled code. A `primitive` writes LLVM instructions in place of its call.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from numba import config, njit, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from paretune.algorithms.cache import KernelCache
from paretune.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Compiling(threading.local):
    seconds = 0.0


_compiling = _Compiling()


def search_seconds() -> float:
    """This thread's CPU time, without the time spent on compiling and loading kernels."""
    return time.thread_time() - _compiling.seconds


@contextmanager
def untimed() -> Iterator[None]:
    """Leave the time inside this block out of `search_seconds`. It is for compiling and imports."""
    before = search_seconds()
    try:
        yield
    finally:
        _compiling.seconds += search_seconds() - before


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    if config.DISABLE_JIT:  # primitives have no Python version, so nothing could run
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the built-in solvers run only as compiled code. "
            "Unset this environment variable."
        )
    return njit(**_OPTIONS, **options)(function)


def kernel(function: Function) -> Function:
    """Compile at the first call with each set of argument types, or load from the cache."""
    dispatcher = _dispatcher(function)
    dispatcher._cache = KernelCache(function)
    compile_signature = dispatcher.compile

    def compile_untimed(signature: Any) -> Any:
        with untimed():
            return compile_signature(signature)

    dispatcher.compile = compile_untimed
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile the function into the kernels that call it. It cannot be called from Python."""
    dispatcher = _dispatcher(function, no_cpython_wrapper=True)
    # Numba would offer the missing wrapper to Python, and crash when it is called.
    dispatcher.add_overload = lambda code: dispatcher.overloads.update({code.signature.args: code})
    dispatcher._compile_for_args = _refuse_python
    resolve = dispatcher.get_call_template
    # Numba would compile it once more for each constant argument.
    dispatcher.get_call_template = lambda kinds, named: resolve(
        tuple(map(types.unliteral, kinds)), named
    )
    return cast(Function, dispatcher)


def _refuse_python(*arguments: object) -> None:
    raise TypeError("An inner function can be called only from a kernel.")


@dataclass(frozen=True)
class CallSite:
    """Where a primitive is called: Numba's context, the LLVM builder, and the Numba types."""

    context: Any
    builder: Any
    arguments: tuple[Any, ...]
    result: Any


def primitive(
    *accepts: Any, returns: Any = types.void, operator: Any = None
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Define a call, or an operator, by a function of a `CallSite` and the arguments' LLVM values.

    `accepts` holds a class of Numba types for each argument; integers arrive as 64 bits.
    `returns` is the result's type, or a function that finds it from the arguments' types.
    """

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generic(self: Any, arguments: Any, keywords: Any) -> Any:
            if len(arguments) != len(accepts) or not all(map(isinstance, arguments, accepts)):
                return None
            kinds = [types.int64 if isinstance(a, types.Integer) else a for a in arguments]
            return (returns if isinstance(returns, types.Type) else returns(*kinds))(*kinds)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = emit(CallSite(context, builder, signature.args, signature.return_type), *values)
            return context.get_dummy_value() if value is None else value

        key = operator or emit
        template = type("Template", (AbstractTemplate,), {"key": key, "generic": generic})
        infer_global(key, types.Function(template))
        lower_builtin(key, *accepts)(lower)
        return emit

    return define
