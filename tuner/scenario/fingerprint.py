"""Hashes by which a resumed study notices that an instance has changed."""

import dataclasses
import hashlib
import os
import types
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time, timedelta
from enum import Enum
from functools import cached_property, partial
from numbers import Number
from pathlib import Path

import numpy as np

from paretune.errors import InputError
from paretune.tuner.running.fingerprint import hash_callable

_DEPTH = 8
PLAIN = (str, bytes, bytearray, Number, range, os.PathLike, Enum, date, time, timedelta)


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the file.") from None


def digest(value: object) -> str:
    """A hash of any value's public content, the same in every process.

    A path stands for its file. Studies store these hashes, so they must never change: what they
    miss is hashed in `contents.py`.
    """
    if isinstance(value, str | os.PathLike) and os.path.isfile(value):
        return file_digest(Path(value))
    hashed = hashlib.sha256()
    for part in _parts(value, _DEPTH):
        hashed.update(part + b"\0")
    return hashed.hexdigest()


def shallow_content(value: object) -> bytes:
    """The value's first levels, by which the members of a set can be sorted."""
    return b"\0".join(_parts(value, 4))


def _parts(value: object, depth: int) -> Iterator[bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, PLAIN):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    else:
        yield str(getattr(value, "__qualname__", type(value).__qualname__)).encode()
        for child in _children(value, depth) if depth else ():
            yield from _parts(child, depth - 1)
        yield b"end"


def _children(value: object, depth: int) -> Sequence[object]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(b"".join(_parts(item, depth - 1)) for item in value)
    if isinstance(value, Mapping):
        return [{(key, b"".join(_parts(item, depth - 1))) for key, item in value.items()}]
    if isinstance(value, type):
        return []
    if isinstance(value, types.FunctionType | partial):
        return [hash_callable(value)]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, np.ndarray):
        return [value.tolist()]
    if hasattr(value, "__array__"):
        return [np.asarray(value)]
    return [_public_attributes(value)]


def _public_attributes(value: object) -> dict[str, object]:
    """Private attributes are left out. They are often caches, which fill as the target runs."""
    members = _members(value)
    return {
        name: item
        for name, item in {**slot_values(value), **getattr(value, "__dict__", {})}.items()
        if not name.startswith("_") and not isinstance(members.get(name), cached_property)
    }


def slot_values(value: object) -> dict[str, object]:
    slots = (
        name for name, m in _members(value).items() if isinstance(m, types.MemberDescriptorType)
    )
    return {name: getattr(value, name, None) for name in slots if not name.startswith("__")}


def _members(value: object) -> dict[str, object]:
    return {name: m for kind in type(value).__mro__[::-1] for name, m in vars(kind).items()}
