"""Keeps apart the modules of two Python targets that use the same module names.

Two versions of a program often lie in two folders, each with its own `model.py` and `helpers.py`.
Python imports a name only once, so the second target would otherwise run the first one's code.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from paretune.tuner.history.history import RunHistory


@dataclass(frozen=True)
class OwnModules:
    """The top-level modules that a study's target imports from its own folder."""

    folder: Path | None = None
    names: frozenset[str] = frozenset()

    @classmethod
    def of(cls, history: RunHistory) -> "OwnModules":
        reference, source = history.options.python, history.facts.get("source")
        if reference is None or source is None:
            return cls()
        place, folder = reference.rpartition(":")[0].strip(), Path(source).parent
        files = [key for key in history.facts["target"] if key.endswith(".py")]
        names = {file.partition("/")[0].removesuffix(".py") for file in files}
        if place.endswith(".py") or "/" in place:
            return cls((folder / Path(place).expanduser()).parent, frozenset(names))
        package = place.partition(".")[0]
        if (folder / package).is_dir() or (folder / f"{package}.py").is_file():
            names.add(package)
        return cls(folder, frozenset(names))

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Inside this block, these names are imported from this folder and from no other."""
        if not self.names:
            yield
            return
        hidden, path = self._unload(), list(sys.path)
        sys.path.insert(0, str(self.folder))
        try:
            yield
        finally:
            self._unload()
            sys.modules.update(hidden)
            sys.path[:] = path

    def _unload(self) -> dict[str, ModuleType]:
        loaded = [name for name in sys.modules if name.partition(".")[0] in self.names]
        return {name: sys.modules.pop(name) for name in loaded}
