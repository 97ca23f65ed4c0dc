"""Files of configurations, in every format that `export` writes."""

import ast
import json
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from paretune.errors import InputError, did_you_mean
from paretune.spaces.conditions import can_take
from paretune.spaces.cube import naming
from paretune.spaces.formats import config_arguments, config_tables
from paretune.spaces.formats.irace_names import irace_names
from paretune.spaces.formats.yaml_files import parse_yaml, yaml_text
from paretune.spaces.space import Space
from paretune.spaces.tables import decode_none
from paretune.spaces.values import Config, Value, warn
from paretune.textfiles import StrPath, check_nesting, read_json, read_text, read_toml

FileRows = list[tuple[str, Config]]  # each configuration as written, with its place in the file
NO_VALUE = (None, "", "NA", "<NA>", "N/A", "NaN", "nan", "None", "null", "~")
_WRAPPERS = ("configurations", "configs", "config", "best")


@dataclass(frozen=True)
class _ConfigFormat:
    suffixes: tuple[str, ...]
    start: str  # a pattern that matches such a file, after any comments at its top
    read: Callable[[Path, str, Space], FileRows]
    write: Callable[[Sequence[Config], Space], str]


def read_configurations(path: StrPath, space: Space) -> list[Config]:
    """The configurations in a file, each completed from the defaults and checked."""
    text = read_text(path)
    rows = _detect(Path(path), text, space).read(Path(path), text, space)
    if not rows:
        raise InputError(f"{path}: there is no configuration in it. Give names with values.")
    configs = []
    for place, values in rows:
        configs.append(completed(values, space, f"{path}, {place}" if place else str(path)))
    return configs


def completed(written: Mapping[str, Any], space: Space, place: str) -> Config:
    """The whole configuration for the values in a file. NA and similar words mean no value."""
    with naming(place):
        values = space.parse({name: None if v != v else v for name, v in written.items()})
        blank = {name: value for name, value in values.items() if value in NO_VALUE}
        if_active = {name: v for name, v in blank.items() if can_take(space.parameters[name], v)}
        config = space.complete({n: v for n, v in values.items() if n not in blank}, if_active)
    for name in blank:
        if name in config and name not in if_active:
            warn(f"{place}: {name} is active but blank, so it takes its default, {config[name]}.")
    return config


def format_configurations(configs: Sequence[Config], space: Space, format: str) -> str:
    """The configurations as the text of a file that `read_configurations` reads back."""
    if format not in FORMATS:
        raise InputError(f"{format!r} is not a format. {did_you_mean(format, FORMATS)}")
    ordered = [{name: c[name] for name in space.parameters if name in c} for c in configs]
    return FORMATS[format].write(ordered, space)


def _detect(path: Path, text: str, space: Space) -> _ConfigFormat:
    for form in FORMATS.values():
        if path.suffix.lower() in form.suffixes:
            return form
    body = re.sub(r"\A(?:\s*+#.*+)*\s*", "", text)
    first = body.partition("\n")[0]
    assigned = re.match(r"""(\w+)\s*=\s*\[(?!\s*\{\s*['"])""", body)
    if assigned and assigned[1] in space.parameters:  # a tuple, not Python's `configs = [`
        return FORMATS["toml"]
    for line in body.split("\n", 10)[1:10]:  # a spreadsheet's header below a title
        cells = {cell.strip('" ') for cell in re.split(r"[,;]", line)} - {""}
        if len(cells) > 1 and cells <= space.parameters.keys():
            return FORMATS["csv"]
    for name in "csv", "irace":  # the first line is a header of parameter names
        words = re.split(r"[,;\t]" if name == "csv" else r"\s+", first.strip())
        if all(word.strip("\"' ") in space.parameters for word in words):
            return FORMATS[name if words[1:] or not re.search(r'^"', body, re.M) else "irace"]
    if "\t" in first and _is_tab_separated(body, space):
        return FORMATS["csv"]
    found = (form for form in FORMATS.values() if re.match(form.start, body))
    has_header = any(word.strip("\"'") in space.parameters for word in first.split())
    switched = any(parameter.switch is not None for parameter in space.parameters.values())
    return next(found, FORMATS["args" if switched and not has_header else "irace"])


def _is_tab_separated(body: str, space: Space) -> bool:
    """Whether this is a spreadsheet's table with tabs, and not irace's table of words."""
    header, *rows = [line.split("\t") for line in body.strip("\n").split("\n", 10)[:10]]
    renamed = set(irace_names(space.parameters).values()) - space.parameters.keys()
    names = {cell.strip('" ') for cell in header}
    return (
        all(len(row) == len(header) for row in rows)
        and not names.isdisjoint(space.parameters)
        and names.isdisjoint(renamed)
    )


def _from_tree(tree: object, path: Path, space: Space) -> FileRows:
    if isinstance(tree, dict):
        inner = [tree[key] for key in _WRAPPERS if _is_wrapper(key, tree.get(key), space)]
        tree = inner[0] if inner else tree
    items: list[Any] = tree if isinstance(tree, list) else [] if tree is None else [tree]
    if not all(isinstance(item, dict) for item in items):
        raise InputError(
            f"{path}: expected names with values, or a list of configurations. Check the file."
        )
    places = [f"configuration {k + 1}" if len(items) > 1 else "" for k in range(len(items))]
    return [(place, _flat(item)) for place, item in zip(places, items, strict=True)]


def _is_wrapper(key: str, value: object, space: Space) -> bool:
    """Whether the value holds configurations. It may instead be the tuple of a parameter."""
    if isinstance(value, list) and key in space.parameters:
        return any(isinstance(item, dict) for item in decode_none(value))
    return isinstance(value, dict | list)


def _flat(table: dict[Any, Any], prefix: str = "") -> Config:
    """The values under dotted names, because TOML reads `a.b = 1` as a table in a table."""
    flat: Config = {}
    for key, value in table.items():
        if isinstance(value, dict) and value != {"none": True}:
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = decode_none(value)
    return flat


def _read_python(path: Path, text: str, space: Space) -> FileRows:
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(text.lstrip(" \t")).body
        values = [getattr(statement, "value", None) or statement for statement in statements]
        trees = [ast.literal_eval(value) for value in values]
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) else ""
        raise InputError(
            f"{path}{line}: not a plain Python literal. The file is never run: "
            "write config = {...} or configs = [...] with constant values."
        ) from None
    check_nesting(trees, path)
    return [row for t in trees if not isinstance(t, str) for row in _from_tree(t, path, space)]


def _write_python(configs: Sequence[Config], space: Space) -> str:
    def literal(config: Config, indent: str) -> str:
        lines = "".join(f"{indent}    {name!r}: {value!r},\n" for name, value in config.items())
        return f"{{\n{lines}{indent}}}"

    if len(configs) == 1:
        return f"config = {literal(configs[0], '')}\n"
    return "configs = [\n" + "".join(f"    {literal(c, '    ')},\n" for c in configs) + "]\n"


def _write_toml(configs: Sequence[Config], space: Space) -> str:
    tables = [tomli_w.dumps({n: _toml_value(v) for n, v in c.items()}) for c in configs]
    return tables[0] if len(tables) == 1 else "\n".join(f"[[configurations]]\n{t}" for t in tables)


def _toml_value(value: Value) -> object:
    if isinstance(value, tuple):
        return [_toml_value(item) for item in value]
    return "None" if value is None else value


def _one_or_list(configs: Sequence[Config]) -> object:
    return configs[0] if len(configs) == 1 else list(configs)


def _with_path(read: Callable[[str, Space], FileRows]) -> Callable[[Path, str, Space], FileRows]:
    def read_file(path: Path, text: str, space: Space) -> FileRows:
        with naming(path):
            return read(text, space)

    return read_file


_KEY = r"""(?:"[^"\n]*"|'[^'\n]*'|[\w.@-][^\s,;=]*?)"""
FORMATS = {
    "python": _ConfigFormat(
        (".py",),
        r"""\w+\s*=\s*[\[{](?!\s*none\b)|[\[\s]*\{\s*'|["]{3}""",
        _read_python,
        _write_python,
    ),
    "toml": _ConfigFormat(
        (".toml",),
        rf"\[+\w+\]|(?!-){_KEY}\s*=",
        lambda path, text, space: _from_tree(read_toml(path), path, space),
        _write_toml,
    ),
    "json": _ConfigFormat(
        (".json",),
        r"[\[{]",
        lambda path, text, space: _from_tree(read_json(path), path, space),
        lambda configs, space: json.dumps(_one_or_list(configs), indent=2) + "\n",
    ),
    "yaml": _ConfigFormat(
        (".yaml", ".yml"),
        r"---|-\s|(?!--)[^\s,][^\n,]*?:(\s|$)",
        lambda path, text, space: _from_tree(parse_yaml(text, path, as_text=True), path, space),
        lambda configs, space: yaml_text(_one_or_list(configs)),
    ),
    "args": _ConfigFormat(
        (".args",),
        r"'?-",
        _with_path(config_arguments.read_arguments),
        config_arguments.write_arguments,
    ),
    "csv": _ConfigFormat(
        (".csv", ".tsv"), r".*[,;]", _with_path(config_tables.read_csv), config_tables.write_csv
    ),
    "irace": _ConfigFormat(
        (), r"(?!)", _with_path(config_tables.read_words), config_tables.write_words
    ),
}
