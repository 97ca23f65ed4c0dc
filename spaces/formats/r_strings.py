"""R's functions on text and paths. Each has R's argument names, and takes one value for each."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from paretune.errors import InputError
from paretune.spaces.values import number_in

TEXT_LIMIT = 10_000  # characters that one of these functions may take or give
_PATTERN_SECONDS = 1.0  # for one text
_FORMAT = re.compile(r"%(?:%|[-+ 0]*[0-9]{0,3}(?:\.[0-9]{1,2})?[dsfeg])|%")
_WORD_EDGES = {r"\<": r"\m", r"\>": r"\M"}


def text_functions(folder: Path) -> dict[str, Callable[..., str]]:
    """The functions by their names in R. `folder` is the working directory."""

    def normalize_path(path: str, winslash: str = "/", mustWork: str = "NA") -> str:
        whole = folder / os.path.expanduser(path)
        if os.path.exists(whole):
            return os.path.realpath(whole)
        if _is_true(mustWork):
            raise InputError(f"{whole} does not exist. Check the path.")
        return os.path.expanduser(path)

    return {
        "getwd()": lambda: os.path.realpath(folder),
        "normalizePath()": normalize_path,
        "basename()": lambda path: os.path.basename(os.path.expanduser(path).rstrip("/")),
        "dirname()": _dirname,
        "Sys.getenv()": lambda x, unset="": str(os.environ.get(x, unset)),
        "sub()": _substitution(every=False),
        "gsub()": _substitution(every=True),
        "sprintf()": _sprintf,
        "substr()": lambda x, start, stop: x[max(_whole(start), 1) - 1 : max(_whole(stop), 0)],
        "nchar()": lambda x: str(len(x)),
        "tolower()": lambda x: x.lower(),
        "toupper()": lambda x: x.upper(),
        "trimws()": lambda x: x.strip(" \t\r\n"),
    }


def _dirname(path: str) -> str:
    if not path.strip("/"):
        return path[:1]
    return os.path.dirname(os.path.expanduser(path).rstrip("/")) or "."


def _substitution(*, every: bool) -> Callable[..., str]:
    def substitute(
        pattern: str,
        replacement: str,
        x: str,
        ignore_case: str = "FALSE",
        perl: str = "FALSE",
        fixed: str = "FALSE",
    ) -> str:
        if not pattern:
            raise InputError("the pattern is empty. Give one.")
        if _is_true(fixed):
            return x.replace(pattern, replacement, -1 if every else 1)
        import regex  # unlike `re`, it has POSIX classes, POSIX's longest match and a time limit

        flags = regex.IGNORECASE if _is_true(ignore_case) else 0
        if not _is_true(perl):
            flags |= regex.POSIX
            pattern = re.sub(r"\\.", lambda pair: _WORD_EDGES.get(pair[0], pair[0]), pattern)
        if re.search(r"\{[0-9,]*[0-9]{4}", pattern):
            raise InputError(f"the pattern {pattern!r:.80} repeats too often. Simplify it.")
        parts, end = list[str](), 0
        try:
            for match in regex.finditer(pattern, x, flags, timeout=_PATTERN_SECONDS):
                if parts and match.end() == end:
                    continue  # R skips an empty match that touches the match before it
                groups = [match[0], *match.groups("")]
                parts += [x[end : match.start()], _expanded(replacement, groups, _is_true(perl))]
                end = match.end()
                if not every:
                    break
        except regex.error as error:
            raise InputError(f"{pattern!r:.80} is not a pattern ({error}). Correct it.") from None
        except (TimeoutError, RecursionError):
            raise InputError(f"the pattern {pattern!r:.80} takes too long. Simplify it.") from None
        return "".join(parts) + x[end:]

    return substitute


def _expanded(replacement: str, groups: list[str], perl: bool) -> str:
    r"""The replacement, with \1 to \9 filled in. After any other backslash, the letter stays."""
    if perl and re.search(r"\\[ULE]", replacement):
        raise InputError(r"\U, \L and \E need R. Use toupper() or tolower().")

    def letter(escape: re.Match[str]) -> str:
        if not escape[1].isdecimal():
            return escape[1]
        return groups[int(escape[1])] if int(escape[1]) < len(groups) else ""

    return re.sub(r"\\(.?)", letter, replacement, flags=re.S)


def _sprintf(fmt: str, *values: str) -> str:
    left = list(reversed(values))

    def field(found: re.Match[str]) -> str:
        if found[0] == "%%":
            return "%"
        if found[0] == "%" or not left:
            raise InputError(f"cannot fill {fmt!r:.80}. Give a value for each %s, %d, %f or %g.")
        text = left.pop()
        if found[0].endswith("s"):
            return found[0] % text
        return found[0] % (_whole(text) if found[0].endswith("d") else _real(text))

    return _FORMAT.sub(field, fmt)


def _real(text: str) -> float:
    if (number := number_in(text)) is None:
        raise InputError(f"{text!r:.80} is not a number. Give one.")
    return float(number)


def _whole(text: str) -> int:
    if not (number := _real(text)).is_integer():
        raise InputError(f"{text!r:.80} is not a whole number. Give one.")
    return int(number)


def _is_true(text: str) -> bool:
    return text in ("TRUE", "1")
