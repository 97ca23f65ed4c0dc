"""The user's own modules that a Python file imports, found without running it."""

import ast
from collections.abc import Iterator
from pathlib import Path

from paretune.tuner.running.fingerprint import hash_file


def hash_neighbours(file: Path, folder: Path) -> dict[str, str | None]:
    """The hash of each module in `folder` that the file imports, directly or through another."""
    found, waiting = {file}, [file]
    while waiting:
        for module in _imported(waiting.pop(), folder):
            if module not in found and module.is_relative_to(folder) and module.is_file():
                found.add(module)
                waiting.append(module)
    return {
        module.relative_to(folder).as_posix(): hash_file(module)
        for module in sorted(found)
        if module != file
    }


def _imported(file: Path, folder: Path) -> Iterator[Path]:
    """Every file that the imports could stand for."""
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _along(folder, alias.name)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(file.parents):
            start = file.parents[node.level - 1] if node.level else folder
            for alias in node.names:
                yield from _along(start, f"{node.module or ''}.{alias.name}".lstrip("."))


def _along(place: Path, name: str) -> Iterator[Path]:
    parts = name.split(".")
    if parts[0] == "paretune":  # an upgrade is not a changed target
        return
    for part in parts:
        yield place / f"{part}.py"
        place /= part
        yield place / "__init__.py"
