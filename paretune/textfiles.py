"""Reading users' text files, however an editor or a spreadsheet saved them."""

import codecs
import importlib
import io
import json
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from paretune.errors import InputError

MEGABYTE = 2**20
SETTINGS_LIMIT = 8 * MEGABYTE  # scenarios, spaces and configurations
DATA_LIMIT = 256 * MEGABYTE  # instances, instance lists and fronts
NESTING_LIMIT = 50

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# The first bytes of a compressed file, by the standard module that reads it.
_COMPRESSED = {"gzip": rb"\x1f\x8b", "lzma": rb"\xfd7zXZ\x00", "bz2": rb"BZh[1-9]1AY&SY"}

StrPath = str | os.PathLike[str]


def read_text(path: StrPath, limit: int = SETTINGS_LIMIT, *, unpack: bool = False) -> str:
    """The file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    With `unpack`, the file may be compressed with gzip, xz or bzip2. The limit holds for the
    unpacked size too.
    """
    text = decode(read_bytes(path, limit, unpack=unpack))
    if text is None or "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as plain text in UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    return text.replace("\xa0", " ").removesuffix("\x1a")


def read_bytes(path: StrPath, limit: int, *, unpack: bool = False) -> bytes:
    """The file's content. `limit` and `unpack` are as in `read_text`."""
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}).") from None
    if too_large or len(data) > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit // MEGABYTE} MB for this kind of file. "
            "Check that it is the right file."
        )
    return _unpacked(data, path, limit) if unpack else data


def files_below(folder: Path) -> list[Path]:
    """Every file in a folder and its folders, sorted, without the hidden ones."""
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(files)


def _unpacked(data: bytes, path: StrPath, limit: int) -> bytes:
    module = next((name for name, start in _COMPRESSED.items() if re.match(start, data)), None)
    if module is None:
        return data
    try:
        with importlib.import_module(module).open(io.BytesIO(data)) as file:
            data = bytes(file.read(limit + 1))
    except Exception as error:  # each module has errors of its own, and Python may lack a module
        raise InputError(
            f"{path}: cannot be unpacked ({error}). Check that the file is complete, or unpack it "
            "yourself."
        ) from None
    if len(data) > limit:
        raise InputError(
            f"{path}: when unpacked, it is larger than the limit of {limit // MEGABYTE} MB for "
            "this kind of file. Check that it is the right file."
        )
    return data


def decode(data: bytes) -> str | None:
    """Text in one of the encodings that `read_text` takes, or None."""
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    for encoding in marked[:1] or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def read_toml(path: StrPath) -> dict[str, Any]:
    """A TOML file as a dictionary."""
    text = read_text(path)
    try:
        tree = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_toml_hint(text, error)}") from None
    check_nesting(tree, path)
    return tree


def _toml_hint(text: str, error: ValueError) -> str:
    found, lines = re.search(r"at line (\d+)", str(error)), text.split("\n")
    line = lines[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    if any(unicodedata.category(letter) in ("Pi", "Pf") for letter in line):
        fix = 'Replace the curly quotes with straight ones (").'
    elif "\\" in line:
        fix = "Write a path with / or put it in single quotes."
    elif re.search(r"\b(True|False)\b", line):
        fix = "Write true and false in lower case."
    elif "overwrite" in str(error) or "twice" in str(error):
        fix = "Give each key once."
    else:
        fix = "Each line is `key = value`, with text in quotes and brackets closed."
    return f"The line is: {line.strip()[:200]}\n{fix}"


def read_json(path: StrPath, limit: int = SETTINGS_LIMIT) -> Any:
    """A JSON file's value."""
    text = read_text(path, limit)
    try:
        tree = json.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}. Correct it there.") from None
    check_nesting(tree, path)
    return tree


def check_nesting(tree: object, path: StrPath) -> None:
    """Refuse lists and tables nested beyond the limit, before any recursive code meets them."""
    level = [tree]
    for _ in range(NESTING_LIMIT + 1):
        containers = {id(node): node for node in level if isinstance(node, dict | list)}
        if not containers:
            return
        level = [
            child
            for node in containers.values()
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    raise _too_deep(path)


def _too_deep(path: StrPath) -> InputError:
    return InputError(
        f"{path}: nested deeper than the limit of {NESTING_LIMIT} levels. Flatten it."
    )
