"""The installed packages that a target's file imports, for a paper's list of versions."""

import ast
import sys
from importlib import metadata
from pathlib import Path


def imported_packages(file: Path) -> dict[str, str]:
    """Versions by package name. The file's own neighbours and the standard library are left out."""
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return {}
    modules = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            modules.add(node.module.partition(".")[0])
    modules -= {*sys.stdlib_module_names, *(other.stem for other in file.parent.glob("*.py"))}
    packages = metadata.packages_distributions() if modules else {}
    names = sorted(name for module in modules for name in packages.get(module, ()))
    return {name: metadata.version(name) for name in names}
