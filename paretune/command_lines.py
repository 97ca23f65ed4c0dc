"""Splitting a command line into words, and quoting words, for POSIX shells and for Windows."""

import re
import shlex
import sys
from collections.abc import Iterable

ON_WINDOWS = sys.platform == "win32"

_POSIX_QUOTED = r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\""""
_WINDOWS_QUOTED = r"""'[^']*'|"[^"]*\""""
_DRIVE_PATH = r"""(?<![^\s=])([A-Za-z]:\\\w[^\s'"]*)"""


def split_words(line: str, *, windows: bool = ON_WINDOWS) -> list[str]:
    r"""The words of a line, with nothing expanded. A quote that is not closed is a ValueError.

    Single and double quotes group words on every system. A backslash escapes the next character as
    in a POSIX shell, except on Windows and in a path that starts with a drive letter.

    >>> split_words(r'bin\solve "a b"', windows=True)
    ['bin\\solve', 'a b']
    """
    if windows:
        line = re.sub(r"(?<=\s)\\\n", " ", line)
    else:
        line = re.sub(
            f"{_POSIX_QUOTED}|{_DRIVE_PATH}",
            lambda found: found[0].replace("\\", "\\\\") if found[1] else found[0],
            line.replace("\\\n", " "),
            flags=re.DOTALL,
        )
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if windows:
        lexer.escape = ""
    return list(lexer)


def unquoted_part(line: str, *, windows: bool = ON_WINDOWS) -> str:
    """The line with an underscore in place of each quoted or escaped part."""
    return re.sub(_WINDOWS_QUOTED if windows else _POSIX_QUOTED, "_", line, flags=re.DOTALL)


def join_words(words: Iterable[str], *, windows: bool = ON_WINDOWS) -> str:
    """A line for a POSIX shell or for cmd.exe, which gives these words to the program."""
    return " ".join(map(_quote_for_windows if windows else shlex.quote, words))


def changed_by_cmd(words: Iterable[str]) -> str | None:
    """The first word that cmd.exe may interpret, however it is quoted."""
    return next((word for word in words if re.search(r'["%\r\n]', word)), None)


def _quote_for_windows(word: str) -> str:
    """The C runtime's rule: backslashes are doubled only before a double quote."""
    if re.fullmatch(r"[\w+=:./-]+", word):
        return word
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '\\"')
    return f'"{escaped}"'
