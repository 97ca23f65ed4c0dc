"""The user's own modules that a Python target imports from its folder."""

import ast
import os
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

from paretune.tuner.running.fingerprint import hash_file

_target_folders: set[Path] = set()  # the folders of all Python targets that this process has loaded


def import_from(folder: Path) -> None:
    """Make imports use this folder's modules, also if an earlier target's have the same names.

    Python imports a name only once. Without this, a second target with its own `helpers.py`
    would run the first target's code.
    """
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    _target_folders.add(folder)
    if not (others := [other for other in _target_folders if other != folder]):
        return
    clashing = set()
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], str(getattr(module, "__dict__", {}).get("__file__"))
        prefixes = tuple(f"{other}{os.sep}{top}{end}" for other in others for end in (".", os.sep))
        if file.startswith(prefixes) and PathFinder.find_spec(top, [str(folder)]):
            clashing.add(top)
    for name in list(sys.modules):
        if name.partition(".")[0] in clashing - {"paretune"}:
            del sys.modules[name]


def hash_local_imports(file: Path, folder: Path) -> dict[str, str | None]:
    """The hash of each module in `folder` that the file imports, directly or through another."""
    found, waiting = {file}, [file]
    while waiting:
        for module in _imported(waiting.pop(), folder):
            if module not in found and module.is_relative_to(folder) and module.is_file():
                found.add(module)
                waiting.append(module)
    return {path.relative_to(folder).as_posix(): hash_file(path) for path in sorted(found - {file})}


def _imported(file: Path, folder: Path) -> Iterator[Path]:
    """Every file that the import statements could refer to. The code is not run."""
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _module_files(folder, alias.name)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(file.parents):
            start = file.parents[node.level - 1] if node.level else folder
            for alias in node.names:
                yield from _module_files(start, f"{node.module or ''}.{alias.name}".lstrip("."))


def _module_files(place: Path, name: str) -> Iterator[Path]:
    parts = name.split(".")
    if parts[0] == "paretune":  # an upgrade is not a changed target
        return
    for part in parts:
        yield place / f"{part}.py"
        place /= part
        yield place / "__init__.py"
