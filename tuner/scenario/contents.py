"""Hashes of the parts of a Python instance that `fingerprint.digest` does not cover.

These are private attributes, the state of C extensions, closures, and the files that an instance
names. Each part has its own hash, because some turn out to be caches that change as the target
runs.
"""

import dataclasses
import functools
import hashlib
import io
import logging
import mmap
import os
import re
import sys
import threading
import types
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from paretune.tuner.history.history import UNREADABLE
from paretune.tuner.running.fingerprint import global_names, hash_callable
from paretune.tuner.scenario.fingerprint import PLAIN, file_digest, shallow_content, slot_values

#: The hash of each part, under a description of that part. It is `UNREADABLE` if there is none.
Contents = dict[str, str]
#: This prefix marks the hash of a part that may change while the instance stays the same.
UNCERTAIN = "?"

_PUBLIC = "its content"
_DIGEST_DEPTH = 5  # `digest` covers everything down to this depth
_MAX_OBJECTS = 1_000_000
_MAX_FOLDER_ENTRIES = 10_000
_MAX_BYTES = 2**30  # of a file or folder that an instance names
_CACHE_NAME = re.compile(r"cache|memo(?!ry)", re.IGNORECASE)
_NO_CONTENT = (types.ModuleType, logging.Logger, type(threading.Lock()), type(threading.RLock()))
_IMMUTABLE_TYPE, _HEAP_TYPE = 1 << 8, 1 << 9  # bits of `type.__flags__`


def contents(value: object, directory: Path) -> Contents:
    """The hashes of the parts that `digest` misses. Relative paths start at `directory`."""
    if isinstance(value, str | os.PathLike) and os.path.isfile(value):
        return {}
    return _Traversal(directory).hashes(value)


class _Traversal:
    """Visits everything that one instance refers to, breadth first."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._found: Contents = {}
        self._waiting: dict[str, list[object]] = defaultdict(list)  # the parts yet to be hashed
        self._uncertain: set[str] = set()
        self._expanded: dict[int, object] = {}  # keeps objects alive, so that ids stay unique
        self._texts: set[str] = set()
        self._beyond_digest = False  # whether the public part has content that `digest` misses
        self._steps = 0

    def hashes(self, value: object) -> Contents:
        public: dict[int, int] = {}
        self._hash_part(_PUBLIC, [value], public)
        if not self._beyond_digest and self._found[_PUBLIC] != UNREADABLE:
            del self._found[_PUBLIC]
        numbers: dict[str, dict[int, int]] = defaultdict(public.copy)
        while self._waiting:
            part = next(iter(self._waiting))
            self._hash_part(part, self._waiting.pop(part), numbers[part])
        return self._found

    def _hash_part(self, part: str, values: list[object], numbers: dict[int, int]) -> None:
        """Hash the values and all that they refer to.

        `numbers` maps the id of each object that was visited to its number in the visiting order.
        An object that is met again is hashed as that number, so cycles end.
        """
        if self._found.get(part) == UNREADABLE:
            return
        hashed = hashlib.sha256(self._found.get(part, "").encode())
        queue = deque((value, 0) for value in values)
        while queue:
            value, depth = queue.popleft()
            self._steps += 1
            self._beyond_digest |= depth > _DIGEST_DEPTH
            if self._steps > _MAX_OBJECTS:
                self._found[part] = UNREADABLE
                return
            try:
                label, children = self._visit(value, numbers)
            except Exception:  # the object's own code may raise anything
                label, children = b"", []
                self._found[f"an object of type {type(value).__qualname__}"] = UNREADABLE
            hashed.update(b"%d %d " % (len(label), len(children)) + label)
            step = 1 if isinstance(value, list | tuple | dict) else 2
            queue.extend((child, depth + step) for child in children)
        prefix = UNCERTAIN if part in self._uncertain else ""
        self._found[part] = prefix + hashed.hexdigest()[:16]

    def _visit(self, value: Any, numbers: dict[int, int]) -> tuple[bytes, list[object]]:
        """The bytes that stand for the value itself, and the values inside it."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, str | os.PathLike):
            self._hash_path(os.fsdecode(value))
        if value is None or isinstance(value, PLAIN):
            return repr(value).encode(), []
        if isinstance(value, _NO_CONTENT):
            return b"", []
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._beyond_digest |= np.ma.isMaskedArray(value)
            mask = [np.ma.getmaskarray(value)] if np.ma.isMaskedArray(value) else []
            return f"{value.dtype}{value.shape}".encode() + value.tobytes(), [*mask]
        if type(value) in (list, tuple) and {int, float}.issuperset(map(type, value)):
            return repr(value).encode(), []
        if not isinstance(value, tuple | frozenset):
            if id(value) in numbers:
                return b"object %d" % numbers[id(value)], []
            numbers[id(value)] = len(numbers)
        children = self._children(value)
        self._expanded[id(value)] = value
        name = value.__qualname__ if isinstance(value, type) else type(value).__qualname__
        return name.encode(), children

    def _children(self, value: Any) -> list[object]:
        kind = type(value)
        if isinstance(value, type):
            self._defer_members(value)
            return []
        if isinstance(value, list | tuple | set | frozenset | dict):
            attributes = self._attributes(value) if hasattr(value, "__dict__") else []
            self._beyond_digest |= bool(attributes)
            return [*_items(value), *attributes]
        if isinstance(value, np.ndarray):
            return [value.tolist()]
        if isinstance(value, types.FunctionType):
            self._defer_variables(value)
            return [value.__qualname__ if _library(value.__module__) else hash_callable(value)]
        if hasattr(value, "__array__") and _library(kind.__module__):
            self._beyond_digest = True  # `digest` misses the labels of a table's rows and columns
            return [np.asarray(value), *map(np.asarray, getattr(value, "axes", ()))]
        if isinstance(value, io.IOBase) and isinstance(name := getattr(value, "name", None), str):
            self._beyond_digest = True
            return [name]
        if isinstance(value, types.SimpleNamespace) or _is_pure_python(kind):
            self._beyond_digest |= hasattr(value, "__array__") or isinstance(value, Mapping)
            return self._attributes(value)
        self._defer(value, f"the state of {_class_name(kind)}", _native_state(value))
        return []

    def _attributes(self, value: Any) -> list[object]:
        """The public attributes with their names. Each private one becomes a part of its own."""
        kind = type(value)
        self._defer_members(kind)
        held = {**slot_values(value), **getattr(value, "__dict__", {})}
        has_own_state = any("__getstate__" in vars(base) for base in kind.__mro__[:-1])
        if has_own_state and not _library(kind.__module__):
            with suppress(Exception):  # it may forbid pickling
                state = value.__getstate__()
                held = state if isinstance(state, dict) else {"__getstate__()": state}
        fields = (
            {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else None
        )
        public: list[object] = []
        for name, item in sorted(held.items()):
            if isinstance(getattr(kind, name, None), functools.cached_property):
                continue
            in_digest = not name.startswith("_") if fields is None else name in fields
            if in_digest:
                public += [name, item]
            else:
                part = f"the attribute `{name}` of {_class_name(kind)}"
                self._defer(value, part, item, uncertain=bool(_CACHE_NAME.search(name)))
        return public

    def _defer_members(self, kind: type) -> None:
        """Queue the class attributes of a user's class, and the variables that its methods read."""
        for base in kind.__mro__:
            if not _library(base.__module__) and id(base) not in self._expanded:
                for name, member in vars(base).items():
                    function = getattr(member, "fget", getattr(member, "__func__", member))
                    if isinstance(function, types.FunctionType):
                        self._defer_variables(function)
                    elif not re.fullmatch(r"__\w+__|_abc_impl", name) and _is_data(member):
                        part = f"the class attribute `{base.__name__}.{name}`"
                        self._defer(base, part, member, uncertain=True)
                self._expanded[id(base)] = base

    def _defer_variables(self, function: types.FunctionType) -> None:
        """Queue the function's closure, its defaults and the global data that it names."""
        code = function.__code__
        if _library(function.__globals__.get("__name__")) and not function.__closure__:
            return
        if code.co_filename == "<string>" and function.__name__.startswith("__"):
            return  # written by `dataclass`
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet bound
                if name != "__class__":
                    part = f"the variable `{name}` of {code.co_qualname}"
                    uncertain = bool(_CACHE_NAME.search(name))
                    self._defer(function, part, cell.cell_contents, uncertain=uncertain)
        if _library(function.__globals__.get("__name__")):
            return
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        for default in defaults:
            if not isinstance(default, PLAIN):
                self._defer(function, f"the defaults of {code.co_qualname}", default)
        for name in sorted(global_names(code)):
            if _is_data(item := function.__globals__.get(name)):
                self._defer(function, f"the global variable `{name}`", item, uncertain=True)
        self._expanded[id(function)] = function

    def _defer(self, owner: object, part: str, item: object, *, uncertain: bool = False) -> None:
        """Queue an item to be hashed with this part.

        An empty item is left out, because it may be a cache that has not been filled.
        """
        empty = item is None or (isinstance(item, list | dict | set) and not item)
        if not empty and id(owner) not in self._expanded:
            self._waiting[part].append(item)
            if uncertain:
                self._uncertain.add(part)

    def _hash_path(self, text: str) -> None:
        """Hash the file or folder that the text names, if there is one.

        A text such as "." or "/" is skipped, because it is more likely a separator than a folder.
        """
        if text in self._texts or len(text) > 4096 or not re.search(r"\w", text):
            return
        self._texts.add(text)
        path = os.path.join(self._directory, os.path.expanduser(text))
        if os.path.isfile(path):
            self._found[f"the file {text}"] = _hash_files([Path(path)], Path(path))
        elif os.path.isdir(path):
            self._found[f"the folder {text}"] = _hash_folder(Path(path))


def _items(container: Iterable[Any]) -> list[object]:
    """The container's items, in an order that is the same in every process."""
    if isinstance(container, list | tuple):
        return list(container)
    by_content = {shallow_content(key): key for key in container}
    if len(by_content) == len(list(container)):
        keys = [by_content[content] for content in sorted(by_content)]
    elif isinstance(container, dict):
        keys = list(container)
    else:
        raise ValueError("the members of this set have no stable order")
    if isinstance(container, dict):
        return [item for key in keys for item in (key, container[key])]
    return keys


def _native_state(value: Any) -> object:
    """What pickle would store, without the name of the function that rebuilds the object."""
    if isinstance(value, memoryview | mmap.mmap):
        return hashlib.sha256(bytes(value)).digest()
    if isinstance(value, types.MethodType):
        return value.__self__, value.__func__
    if isinstance(value, types.MappingProxyType):
        return dict(value)
    if isinstance(value, np.ufunc):
        return value.__name__
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):  # the name of a global
        return reduced
    arguments, state, items, pairs = [*reduced, None, None, None][1:5]
    return arguments, state, list(items or ()), list(pairs or ())


def _is_pure_python(kind: type) -> bool:
    """Whether all the state of its objects is in their attributes."""
    return all(
        base.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) == _HEAP_TYPE
        and not isinstance(vars(base).get("__new__"), types.BuiltinFunctionType)
        for base in kind.__mro__[:-1]
    )


def _is_data(value: object) -> bool:
    return not (callable(value) or hasattr(value, "__get__") or isinstance(value, _NO_CONTENT))


def _class_name(kind: type) -> str:
    """The class's name with its library's version. Another version may store data differently."""
    library = _library(kind.__module__)
    return f"{kind.__name__} ({library})" if library else kind.__name__


@functools.cache
def _library(module: str | None) -> str | None:
    """The name and version of the installed library with this module; None for the user's code."""
    name = (module or "").partition(".")[0]
    if name in sys.stdlib_module_names:
        return "Python {}.{}".format(*sys.version_info)
    package = sys.modules.get(name)
    folders = Path(getattr(package, "__file__", None) or "").parts
    if name != "paretune" and {"site-packages", "dist-packages"}.isdisjoint(folders):
        return None
    with suppress(metadata.PackageNotFoundError):
        return f"{name} {getattr(package, '__version__', None) or metadata.version(name)}"
    return name


def _hash_folder(folder: Path) -> str:
    """A hash of the files below a folder, except hidden files, bytecode and studies."""
    files: list[Path] = []
    entries = 0
    for parent, folders, names in os.walk(folder, followlinks=True):
        entries += len(folders) + len(names)
        if entries > _MAX_FOLDER_ENTRIES:
            return UNREADABLE
        if "study.sqlite" in names:
            folders.clear()
            if parent == str(folder):
                return UNREADABLE
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return _hash_files(sorted(filter(os.path.isfile, files)), folder)


def _hash_files(files: list[Path], root: Path) -> str:
    try:
        stats = [file.stat() for file in files]
        if sum(stat.st_size for stat in stats) > _MAX_BYTES:
            return UNREADABLE
        named = [
            (str(file.relative_to(root)), _file_hash(file, (s.st_ino, s.st_size, s.st_ctime_ns)))
            for file, s in zip(files, stats, strict=True)
        ]
    except (OSError, ValueError):
        return UNREADABLE
    return hashlib.sha256(ascii(named).encode()).hexdigest()[:16]


@functools.lru_cache(maxsize=_MAX_FOLDER_ENTRIES)
def _file_hash(file: Path, version: tuple[int, int, int]) -> str:
    """Many instances may name one file. It is read again only when `version` changes."""
    return file_digest(file)
