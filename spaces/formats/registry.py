"""The formats of space files. The content decides the format, and the suffix breaks a tie."""

import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.spaces.cube import naming
from paretune.spaces.formats import irace_reader, pcs_reader
from paretune.spaces.formats.configspace import read_configspace, write_configspace
from paretune.spaces.formats.irace_writer import write_irace
from paretune.spaces.formats.pcs_writer import write_pcs
from paretune.spaces.formats.toml_format import read_tree, write_toml
from paretune.spaces.formats.yaml_files import parse_yaml, yaml_text
from paretune.spaces.space import Space, check_parameter_count
from paretune.textfiles import StrPath, read_json, read_text, read_toml

Written = tuple[str, list[str]]  # the text, and a sentence for each thing that it cannot hold


@dataclass(frozen=True, kw_only=True)
class Format:
    """How one format is recognised, read and written."""

    pattern: re.Pattern[str]  # found in the text of such a file
    suffixes: tuple[str, ...]
    read: Callable[[str, Path], Space]
    write: Callable[[Space], Written]


def load_space(path: StrPath) -> Space:
    """The space in a TOML, irace, PCS or ConfigSpace file, or in a scenario's `[parameters]`."""
    path, text = Path(path), read_text(path)
    return detect(path, text).read(text, path)


def detect(path: Path, text: str) -> Format:
    """The format of a space file."""
    by_content = [form for form in FORMATS.values() if form.pattern.search(text)]
    by_suffix = [form for form in FORMATS.values() if path.suffix.lower() in form.suffixes]
    for form in [form for form in by_content if form in by_suffix] + by_content + by_suffix:
        return form
    raise InputError(
        f"{path}: no parameters found. Give a TOML file with [parameters], an irace parameter "
        "file, a PCS file, or ConfigSpace's JSON or YAML."
    )


def write_space(space: Space, format: str) -> Written:
    """The space in a format, and a sentence for each thing that the format cannot hold."""
    name = _ALIASES.get(format.lower(), format.lower())
    if name not in FORMATS:
        raise InputError(f"{format!r} is not a format. {did_you_mean(format, FORMATS)}")
    return FORMATS[name].write(space)


def _read_toml(text: str, path: Path) -> Space:
    tree = read_toml(path)
    if not isinstance(tree.get("space"), str):
        return read_tree(tree, path)
    inner = path.parent / os.path.expanduser(tree["space"])
    inner_text = read_text(inner)
    form = detect(inner, inner_text)
    wide = read_tree(read_toml(inner), inner) if form is _TOML else form.read(inner_text, inner)
    with naming(path):
        return wide.narrowed(tree.get("parameters", {}), tree.get("forbidden", ()))


def _read_irace(text: str, path: Path) -> Space:
    with naming(path):  # before the slow reading of each line
        check_parameter_count(len(irace_reader.START.findall(text)))
    return irace_reader.read_irace(text, path)


def _read_any_tree(tree: Any, path: Path) -> Space:
    if not isinstance(tree, Mapping) or not {"hyperparameters", "parameters"} & tree.keys():
        raise InputError(f"{path}: there is no `hyperparameters` list. Check that it is a space.")
    return (read_configspace if "hyperparameters" in tree else read_tree)(tree, path)


def _write_configspace(space: Space, spell: Callable[[Any], str]) -> Written:
    tree, losses = write_configspace(space)
    return spell(tree), losses


_TOML = Format(
    pattern=re.compile(r"^[ \t]*(\[[ \t]*parameters\b|(parameters|space)[ \t]*=)", re.M),
    suffixes=(".toml",),
    read=_read_toml,
    write=lambda space: (write_toml(space), []),
)
_PCS = Format(
    pattern=pcs_reader.START,
    suffixes=(".pcs",),
    read=pcs_reader.read_pcs,
    write=partial(write_pcs, old=False),
)
FORMATS = {
    "toml": _TOML,
    "json": Format(
        pattern=re.compile(r'\A\s*\{\s*"'),
        suffixes=(".json",),
        read=lambda text, path: _read_any_tree(read_json(path), path),
        write=partial(_write_configspace, spell=lambda tree: json.dumps(tree, indent=2) + "\n"),
    ),
    "yaml": Format(
        pattern=re.compile(r"^[ \t]*(hyper)?parameters[ \t]*:", re.M),
        suffixes=(".yaml", ".yml"),
        read=lambda text, path: _read_any_tree(parse_yaml(text, path), path),
        write=partial(_write_configspace, spell=yaml_text),
    ),
    "irace": Format(pattern=irace_reader.START, suffixes=(), read=_read_irace, write=write_irace),
    "pcs": _PCS,
    "pcs-old": replace(_PCS, write=partial(write_pcs, old=True)),
}
_ALIASES = {"pcs-new": "pcs", "yml": "yaml", "configspace": "json"}
_ALIASES |= {"configspace-json": "json", "configspace-yaml": "yaml"}
