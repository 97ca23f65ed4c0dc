"""The example scenarios that ship with the package."""

import shutil
from pathlib import Path

import paretune.examples
from paretune.errors import InputError, did_you_mean

PREFIX = "example:"


def _scenarios() -> dict[str, Path]:
    root = Path(paretune.examples.__file__).parent
    return {file.parent.name: file for file in sorted(root.glob("*/scenario.*"))}


def summaries() -> dict[str, str]:
    """Each example's name, with the comment on the first line of its scenario."""
    return {
        name: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ").rstrip(".")
        for name, file in _scenarios().items()
    }


def example_folder(name: str) -> Path:
    known, name = _scenarios(), name.removeprefix(PREFIX)
    if name not in known:
        raise InputError(f"There is no example named {name!r}. {did_you_mean(name, known)}")
    return known[name].parent


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example, never over an existing file, and return its scenario's path."""
    source = example_folder(name)
    files = [
        file.relative_to(source)
        for file in sorted(source.rglob("*"))
        if file.is_file() and "__pycache__" not in file.parts
    ]
    for file in files:
        if (folder / file).exists():
            raise InputError(f"{folder / file} exists already. Name another folder.")
    try:
        for file in files:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / file, folder / file)
            if (source / file).read_bytes().startswith(b"#!"):
                (folder / file).chmod(0o755)
    except OSError as error:
        raise InputError(f"{folder}: cannot write ({error.strerror}). Name another.") from None
    return folder / _scenarios()[source.name].name
