"""The disk cache of compiled kernels.

Numba's own cache checks only the file that defines a function, and two processes can write its
index at the same time. Here each entry is one file. It is written atomically, and its name is a
digest of everything that affects the compiled code.
"""

import ast
import contextlib
import functools
import hashlib
import os
import pickle
import sys
import sysconfig
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy
from numba.core import compiler, serialize

_DIGEST_BYTES = hashlib.sha256().digest_size


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@functools.cache
def _source(module: str) -> tuple[str, frozenset[str]]:
    """The digest of a module's source, and the modules of `paretune.algorithms` that it imports."""
    try:
        text = Path(sys.modules[module].__file__ or "").read_bytes()
        statements = ast.parse(text).body
    except (AttributeError, OSError, SyntaxError, ValueError):
        return uuid.uuid4().hex, frozenset()  # without the source, no entry can be trusted
    names: set[str] = set()
    for statement in statements:
        if isinstance(statement, ast.Import):
            names.update(alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            names.add(f"{statement.module}")
            names.update(f"{statement.module}.{alias.name}" for alias in statement.names)
    ours = (name for name in names if name.startswith(f"{__package__}.") and name in sys.modules)
    return digest(text), frozenset(ours)


@functools.cache
def source_digest(module: str) -> str:
    """A digest of a module and of its direct and indirect imports from `paretune.algorithms`."""
    seen, waiting = {module}, [module]
    while waiting:
        found = _source(waiting.pop())[1] - seen
        seen |= found
        waiting += found
    return digest(sorted((name, _source(name)[0]) for name in seen))


def _candidates() -> Iterator[Path]:
    """The possible cache folders, in order of preference."""
    if chosen := os.environ.get("PARETUNE_CACHE"):
        yield Path(os.path.expanduser(chosen))
    if base := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        yield Path(base, "paretune")
    with contextlib.suppress(RuntimeError):  # no home folder
        yield Path.home() / ".cache" / "paretune"
    with contextlib.suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else 0
        private = Path(tempfile.gettempdir(), f"paretune-{user}")
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == user:  # entries are code: never take another user's
            yield private


def _can_write(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def cache_folder() -> Path | None:
    """Where new entries go: the first folder that can be written, or None if there is none."""
    return next(filter(_can_write, _candidates()), None)


def _read_entry(name: str) -> bytes | None:
    """The content of an intact entry, from `cache_folder` or a read-only folder before it.

    Later folders are not searched, so that a run can fill a new folder for a container image.
    """
    for folder in _candidates():
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes()
            checksum, payload = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                return payload
        if _can_write(folder):
            break
    return None


@functools.cache
def _announce() -> None:
    folder, preferred = cache_folder(), next(_candidates(), None)
    if folder is None:
        kept = "To keep it, set PARETUNE_CACHE to a folder that can be written."
    elif folder == preferred:
        kept = f"It is kept in {folder}."
    else:
        kept = f"It is kept in {folder}, because {preferred} cannot be written."
    print(
        f"Compiling solver code for this processor, which takes up to a minute. {kept}",
        file=sys.stderr,
        flush=True,
    )


def _interpreter() -> tuple[object, ...]:
    """Python's version and binary interface, which differs in free-threaded and debug builds."""
    flags = getattr(sys, "abiflags", "")  # Windows has none
    return sys.implementation.cache_tag, flags, sysconfig.get_config_var("EXT_SUFFIX")


class KernelCache:
    """Replaces the cache of a Numba dispatcher, which loads and saves code through it."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._sources = function.__module__, source_digest(function.__module__)

    def _file_name(self, signature: Any, context: Any) -> str:
        versions = numba.__version__, llvmlite.__version__, numpy.__version__, _interpreter()
        processor = context.codegen().magic_tuple()
        options = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        key = digest(self._sources, [str(kind) for kind in signature], versions, processor, options)
        return f"{self._name}-{key}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        payload = _read_entry(self._file_name(signature, context))
        if payload is None:
            _announce()
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = cache_folder()
        if folder is None or result.library.has_dynamic_globals:
            return
        path = folder / self._file_name(signature, result.target_context)
        payload = serialize.dumps(result._reduce())
        partial = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(path)
        except OSError:  # a full disk costs only another compilation
            with contextlib.suppress(OSError):
                partial.unlink()
