"""How names and values are written in irace's files."""

import re
from collections.abc import Collection

import numpy as np

from paretune.spaces.formats.r_syntax import RESERVED
from paretune.spaces.values import Value, unquoted_text

NAME = r"[A-Za-z0-9._]+"


def irace_names(names: Collection[str]) -> dict[str, str]:
    """For each parameter name, a name that irace accepts."""
    new_names = renamed(names, NAME)
    for name, new in new_names.items():
        if new in RESERVED or not re.match(r"[A-Za-z]|\.(?![0-9])", new):  # not a symbol of R
            new = f"p_{new}"
            while new in new_names.values():
                new += "_"
            new_names[name] = new
    return new_names


def renamed(names: Collection[str], legal: str) -> dict[str, str]:
    """For each name, a distinct one that matches the pattern: itself if possible."""
    new_names, taken = {}, set(names)
    for name in names:
        new = "".join(letter if re.fullmatch(legal, letter) else "_" for letter in name) or "_"
        while new != name and new in taken:
            new += "_"
        new_names[name] = new
        taken.add(new)
    return new_names


def irace_text(value: Value) -> str:
    """The value as text, with a real in fixed notation."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return unquoted_text(value)
