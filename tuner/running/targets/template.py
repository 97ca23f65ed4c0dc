"""A command with placeholders, split into arguments before any value is put in."""

import re
from collections.abc import Mapping, Sequence

from paretune.command_lines import split_words, unquoted_part
from paretune.errors import InputError, did_you_mean
from paretune.spaces.values import argument_text

PLACEHOLDERS = ("instance", "seed", "options", "cutoff", "config_id", "result_file", "python")

_FIELD = re.compile(r"\{\{|\}\}|\{([^\W\d][\w.-]*)\}")
_SHELL = re.compile(r"&&|\|\||\d?>>?|[|<;`]|&(?=\s|$)|\$[({A-Za-z_]")
_OPERATORS = ("|", "||", "&&", "<", ">", ">>", "2>", "2>&1")


class Template:
    """`switches` names every parameter; any of them can be a placeholder."""

    def __init__(self, command: str | Sequence[str], switches: Mapping[str, str]) -> None:
        self.words = split_command(command) if isinstance(command, str) else list(map(str, command))
        self.switches = dict(switches)
        if not self.words or not self.words[0]:
            raise InputError('command is empty. Write one such as "./solve {instance} {options}".')
        if not isinstance(command, str):
            for word in self.words:
                if word in _OPERATORS:
                    raise _needs_shell(word, "command")
        if re.match(r"[A-Za-z_]\w*=", self.words[0]):
            raise InputError(f"command starts by setting {self.words[0]}. Put `env` before it.")
        self.names = {name for word in self.words for name in placeholders(word)}
        known = [*PLACEHOLDERS, *switches]
        for name in sorted(self.names.difference(known)):
            raise InputError(
                f"command has the unknown placeholder {{{name}}}. {did_you_mean(name, known)} "
                "For a brace itself, write it twice."
            )
        if any("options" in placeholders(word) and word != "{options}" for word in self.words):
            raise InputError("command: {options} is several arguments. Put spaces around it.")

    def fill(self, config: Mapping[str, object], values: Mapping[str, str]) -> list[str]:
        """The arguments of one run. A word that names an inactive parameter is left out."""
        texts = {name: argument_text(value) for name, value in config.items()}
        # A parameter with a placeholder of its own is left out of {options}.
        named = self.names.difference(PLACEHOLDERS)
        known = texts | dict(values)
        arguments: list[str] = []
        for word in self.words:
            if word == "{options}":
                for name in dict.fromkeys([*self.switches, *texts]):
                    if name in texts and name not in named:
                        arguments += switch_words(
                            self.switches.get(name, f"--{name} "), texts[name]
                        )
            elif all(name in known for name in placeholders(word)):
                arguments.append(_FIELD.sub(lambda f: known[f[1]] if f[1] else f[0][0], word))
        return arguments


def placeholders(word: str) -> list[str]:
    return [name for name in _FIELD.findall(word) if name]


def switch_words(switch: str, value: str) -> list[str]:
    """A switch and its value, joined unless the switch ends in a space.

    >>> switch_words("--x ", "a b"), switch_words("--y=", "2"), switch_words("", "c")
    (['--x', 'a b'], ['--y=2'], ['c'])
    """
    words = switch.split()
    if words and not switch[-1].isspace():
        return [*words[:-1], words[-1] + value]
    return [*words, value] if words or value else []


def split_command(command: str, key: str = "command") -> list[str]:
    """The command's words. Whatever needs a real shell is refused."""
    try:
        words = split_words(command)
    except ValueError as error:
        raise InputError(f"{key} cannot be split into words: {error}. Check its quotes.") from None
    if found := _SHELL.search(unquoted_part(command)):
        raise _needs_shell(found[0], key)
    return words


def _needs_shell(operator: str, key: str) -> InputError:
    return InputError(
        f"{key} has {operator!r}, but it is not run by a shell. Move that part into a script "
        "and run the script instead."
    )
