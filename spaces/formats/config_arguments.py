"""Configurations as command-line arguments, one in each line."""

import re
import shlex
from collections.abc import Sequence

from paretune.command_lines import changed_by_cmd, join_words
from paretune.errors import InputError
from paretune.spaces.parameters import Parameter
from paretune.spaces.space import Space
from paretune.spaces.values import Config, argument_text, warn

# One line of arguments. It continues past a line end that is quoted or escaped.
_LINE = re.compile(
    r"""(?:^[ \t]*\#[^\n]*|(?:"(?:[^"\\]++|\\.)*"|'[^']*'|\\.|[^\n"'\\]++|[^\n])+)""",
    re.S | re.M,
)


def write_arguments(configs: Sequence[Config], space: Space, *, windows: bool = False) -> str:
    """Each active parameter as `--name value`, or after its own switch, quoted for a shell."""
    lines = []
    for config in configs:
        words = []
        for name, value in config.items():
            *switch, prefix = _switch(name, space.parameters[name])
            words += [*switch, prefix + argument_text(value)]
        if windows and (word := changed_by_cmd(words)) is not None:
            warn(f"cmd.exe may change {word!r}, however it is quoted. Pass it without a shell.")
        lines.append(join_words(words, windows=windows) + "\n")
    return "".join(lines)


def _switch(name: str, parameter: Parameter) -> list[str]:
    """The arguments before the value. The last item is a prefix of the value's own argument."""
    if parameter.switch is None:
        return [f"--{name}", ""]
    return re.split(r"\s+", parameter.switch.lstrip())


def read_arguments(text: str, space: Space) -> list[tuple[str, Config]]:
    """The values on each line, with the line's number for messages."""
    rows, number, counted = [], 1, 0
    for line in _LINE.finditer(text):
        number, counted = number + text.count("\n", counted, line.start()), line.start()
        try:
            if words := shlex.split(line[0].replace("\\\n", " "), comments=True):
                rows.append((f"line {number}", _by_switch(words, space) or _by_name(words)))
        except ValueError as error:
            fix = "" if isinstance(error, InputError) else ". Check the quotes."
            raise InputError(f"line {number}: {error}{fix}") from None
    return rows


def _by_switch(words: list[str], space: Space) -> Config | None:
    """The values, if the words are the space's switches in declared order."""
    values: Config = {}
    for name, parameter in space.parameters.items():
        *switch, prefix = _switch(name, parameter)
        size = len(switch)
        if words[:size] == switch and words[size:] and words[size].startswith(prefix):
            try:
                value = parameter.legal(parameter.parse(words[size].removeprefix(prefix)))
            except InputError:
                continue
            values[name], words = value, words[size + 1 :]
    return None if words else values


def _by_name(words: list[str]) -> Config:
    values: Config = {}
    remaining = iter(words)
    for word in remaining:
        name, equals, value = word.removeprefix("-").removeprefix("-").partition("=")
        given = value if equals else next(remaining, None)
        if not word.startswith("-") or given is None:
            raise InputError(f"{word!r:.80} stands alone. Write --name value.")
        if name in values:
            raise InputError(f"{name!r} is given twice. Remove one.")
        values[name] = given
    return values
