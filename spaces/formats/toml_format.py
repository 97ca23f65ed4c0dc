"""paretune's own space files: the `forbidden` and `[parameters]` part of a scenario."""

import json
import re
from collections.abc import Mapping
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.spaces.cube import naming
from paretune.spaces.space import Space
from paretune.textfiles import StrPath

#: A file with one of these keys is a whole scenario. Only its space is read here.
SCENARIO_KEYS = ("solver", "python", "command", "train", "space")


def read_tree(tree: Mapping[str, Any], path: StrPath) -> Space:
    """The space of a space file, or of a scenario's own table."""
    if any(key in tree for key in SCENARIO_KEYS):
        tree = {key: tree[key] for key in ("parameters", "forbidden") if key in tree}
    elif "parameters" not in tree and tree:
        with naming(path):
            hint = did_you_mean(next(iter(tree)), ["parameters"])
            fix = hint if hint.startswith("Did") else "Put that line above the parameters."
            raise InputError(f"there is no [parameters] table. {fix}")
    return Space.from_tree(tree, path)


def write_toml(space: Space) -> str:
    """The space with one parameter on each line. Nothing is lost."""
    tree = space.to_tree()
    rules = "".join(f"    {_value(rule)},\n" for rule in tree["forbidden"])
    lines = [f"{_key(name)} = {_value(table)}\n" for name, table in tree["parameters"].items()]
    return (f"forbidden = [\n{rules}]\n\n" if rules else "") + "[parameters]\n" + "".join(lines)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f\xa0\ufeff]", lambda found: f"\\u{ord(found[0]):04x}", text)
