"""Finding a program's result with the user's regular expression."""

import math
import re
import signal
import threading
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from paretune.errors import InputError
from paretune.tuner.running.targets.lines import COLOUR, LineKind, as_float, classify, is_value
from paretune.tuner.running.targets.printed import Rows

SEARCH_SECONDS = 60.0  # the longest search in the output of one run
_CHECK_SECONDS = 0.02  # CPU time between two checks of that limit
_STARTS_WITH_ANY_TEXT = re.compile(r"(\(\?[aimsu]+\))?(\.[*+].*)", re.DOTALL)
# An escape, a set of characters, the start of a named or special group, or any other character.
_PATTERN_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?|.", re.DOTALL)
_ANY_WORD = r"([^\s,;]{1,40})"
_PADDING = r"[ \t]{0,40}"  # a format such as `%8d` puts more blanks before a smaller number
_REST_OF_NUMBER = re.compile(r"[.,]?\d|[eEdD][-+]?\d|\.?#[A-Z]")
_START_OF_NUMBER = re.compile(r"(?:\d\.?|\d[eE][-+]?|[\s:=]-)\Z")


class ResultPattern:
    """A regular expression with a group for each objective."""

    def __init__(self, pattern: str, objectives: int) -> None:
        try:
            self._pattern = re.compile(pattern, re.MULTILINE)
        except (re.error, RecursionError, OverflowError) as error:
            raise InputError(
                f"result_pattern {pattern!r} is not a regular expression: {error}. Correct it."
            ) from None
        if objectives and self._pattern.groups != objectives:
            raise InputError(
                f"result_pattern {pattern!r} has {self._pattern.groups} groups for {objectives} "
                "objectives. Put each number in brackets, as in 'cost: (\\S+)'."
            )
        self._loose = _loosened(self._pattern)

    def rows(self, text: bytes | bytearray, seconds: float = SEARCH_SECONDS) -> Rows | None:
        """The last match for one objective, or every match for several.

        A ValueError quotes a match that is not made of numbers, or says that the search took
        longer than `seconds`.
        """
        clean = COLOUR.sub("", text.decode(errors="replace")).removeprefix("\ufeff")
        clean = clean.replace("\r\r\n", "\n").replace("\r\n", "\n")
        count = self._pattern.groups
        with _time_limit(seconds):
            matches = deque(_matches(self._pattern, clean), maxlen=1 if count == 1 else None)
            rows = [[_group_number(match, k + 1) for k in range(count)] for match in matches]
            if rows and count == 1:
                _check_no_later_value(matches[0])
            if rows and self._loose and _has_context(matches[0]):
                _check_none_missed(self._loose, matches)
        return rows or None


def _matches(pattern: re.Pattern[str], text: str, at: int = 0) -> Iterator[re.Match[str]]:
    # If `.*x` fails at one place, it fails in the rest of that line. Trying every place would
    # take time that grows with the square of the line's length.
    searched = pattern
    if parts := _STARTS_WITH_ANY_TEXT.fullmatch(pattern.pattern):
        searched = re.compile(f"{parts[1] or ''}^{parts[2]}", re.MULTILINE)
    while at <= len(text) and (match := pattern.match(text, at) or searched.search(text, at)):
        yield match
        at = max(match.end(), match.start() + 1)


def _loosened(pattern: re.Pattern[str]) -> re.Pattern[str] | None:
    r"""The same pattern with any word in place of each group, or None if its groups are nested.

    >>> _loosened(re.compile(r"cost \(([0-9)]+(?:e\d)?)\)")).findall("cost (nan)")
    ['nan']
    """
    parts: list[str] = []
    depth = 0  # the brackets that are open inside a group, with its own
    for token in _PATTERN_TOKEN.findall(pattern.pattern):
        if depth:
            depth += token.startswith("(") - (token == ")")
        elif token == "(" or token.startswith("(?P<"):
            parts.append(_ANY_WORD if parts in ([], ["^"]) else _PADDING + _ANY_WORD)
            depth = 1
        else:
            parts.append(token)
    try:
        loose = re.compile("".join(parts), re.MULTILINE)
    except re.error:
        return None
    return loose if loose.groups == pattern.groups else None


def _has_context(match: re.Match[str]) -> bool:
    r"""False for a pattern such as `(\d+)`, whose loose form would match every word of a log."""
    in_groups = "".join(match.groups(""))
    return match.re.pattern.startswith("^") or "".join(match[0].split()) != in_groups.strip()


def _check_none_missed(loose: re.Pattern[str], matches: Sequence[re.Match[str]]) -> None:
    r"""Refuse a result that the pattern passes over for its form, as `(\d+)` does with -3 or nan.

    With one objective, only the text after the last match counts.
    """
    text = matches[0].string
    starts = [0, *(match.end() for match in matches)]
    ends = [*(match.start() for match in matches), len(text)]
    for found in _matches(loose, text, starts[-1] if loose.groups == 1 else 0):
        is_between_matches = found.end() <= ends[bisect_right(starts, found.start()) - 1]
        if is_between_matches and all(is_value(w) and w.strip("-?") for w in found.groups("")):
            raise ValueError(
                f"The program printed {found[0].strip()[-200:]!r}, which looks like a result, but "
                "result_pattern does not match its value. Write \\s*(\\S+) for each number."
            )


def _group_number(match: re.Match[str], group: int) -> float:
    word, text = match[group] or "", match.string
    kind, numbers = classify(word, 1)
    if kind is not LineKind.POINT:
        raise ValueError(f"result_pattern matched {word[:100]!r}, which is not a number.")
    start, end = match.span(group)
    cut_before = group == 1 and _START_OF_NUMBER.search(text, max(0, start - 3), start)
    if "-(" in match.re.pattern:  # the user leaves out the sign on purpose
        cut_before = None
    cut_after = end == match.end() and _REST_OF_NUMBER.match(text, end)
    if (cut_before and not word[0].isspace()) or (cut_after and not word[-1].isspace()):
        around = text[max(0, start - 15) : end + 15].strip()
        raise ValueError(
            f"result_pattern matched {word[:100]!r}, which is only a part of a number in "
            f"{around[:150]!r}. Make the pattern match the whole number, and any comma after it."
        )
    return as_float(numbers[0])


def _check_no_later_value(match: re.Match[str]) -> None:
    r"""Refuse `cost: nan` after the last match of a pattern such as `cost: (\d+)`."""
    label = match.string[match.start() : match.start(1)].strip()
    if not label or len(label) > 200:
        return
    later = re.compile(rf"(?<!\w){re.escape(label)}[ \t]*+([^\s,;]++)")
    for found in later.finditer(match.string, match.end()):
        kind, numbers = classify(found[1], 1)
        if kind is LineKind.BROKEN or (
            kind is LineKind.POINT and not math.isfinite(as_float(numbers[0]))
        ):
            raise ValueError(
                f"After the last match of result_pattern, the program printed {found[0][:200]!r}, "
                "which is not a finite number."
            )


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Interrupt a search. Only a signal can do that, and only the main thread receives signals."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or not hasattr(signal, "setitimer"):
        yield
        return
    deadline = time.monotonic() + seconds

    def check(*_: object) -> None:
        if time.monotonic() > deadline:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise ValueError(
                "The program ended in time, but the search for result_pattern in its output was "
                f"too slow, and was stopped after {seconds:.2g} s. Start the pattern with fixed "
                "text, as in 'cost: (\\S+)', or print shorter lines."
            )

    previous = signal.signal(signal.SIGVTALRM, check)
    signal.setitimer(signal.ITIMER_VIRTUAL, _CHECK_SECONDS, _CHECK_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
