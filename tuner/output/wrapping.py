"""Breaking sentences into lines that fit a terminal, without breaking a word."""

import os
import re
import stat
import sys

_NOTEBOOK_WIDTH = 88
_WORD = re.compile(r'(?:`[^`]*`|"[^"]*"|[^ ])+')


def wrapped(text: str, width: int | None) -> str:
    """Break lines at spaces only, so that a path or a value can be copied.

    Text in quotes or backticks stays on one line. Indented lines, which hold tables and programs'
    output, stay as they are. Without a width, nothing changes.

    >>> wrapped("Write `return cost` in /a/long-path.py", 10).splitlines()
    ['Write', '`return cost`', 'in', '/a/long-path.py']
    """
    if not width:
        return text
    lines = []
    for line in text.split("\n"):
        if len(line) <= width or line.startswith(" "):
            lines.append(line)
            continue
        first, *words = _WORD.findall(line)
        lines.append(first)
        for word in words:
            if len(lines[-1]) + 1 + len(word) <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
    return "\n".join(lines)


def output_width() -> int | None:
    """The columns in which standard output is read, or None if it goes to a file or a program.

    A pipe that was started from a terminal, as for `tee` or `less`, has that terminal's width.
    """
    if "ipykernel" in sys.modules:
        return _NOTEBOOK_WIDTH
    try:
        piped = stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
        return os.get_terminal_size((sys.stderr if piped else sys.stdout).fileno()).columns or None
    except (AttributeError, OSError, ValueError):  # no stream, no terminal, or a closed stream
        return None
