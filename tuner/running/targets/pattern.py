"""Finding a program's result with the user's regular expression."""

import math
import re
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from paretune.errors import InputError
from paretune.tuner.running.targets.lines import COLOUR, LineKind, as_float, classify
from paretune.tuner.running.targets.printed import Rows

SEARCH_SECONDS = 60.0  # the longest search in the output of one run
_CHECK_SECONDS = 0.02  # CPU time between two checks of that limit
_STARTS_WITH_ANY_TEXT = re.compile(r"(\(\?[aimsu]+\))?(\.[*+].*)", re.DOTALL)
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
        # If `.*x` fails at one place, it fails in the rest of that line. Trying every place would
        # take time that grows with the square of the line's length.
        self._from_line_start = self._pattern
        if parts := _STARTS_WITH_ANY_TEXT.fullmatch(pattern):
            self._from_line_start = re.compile(f"{parts[1] or ''}^{parts[2]}", re.MULTILINE)

    def rows(self, text: bytes | bytearray, seconds: float = SEARCH_SECONDS) -> Rows | None:
        """The last match for one objective, or every match for several.

        A ValueError quotes a match that is not made of numbers, or says that the search took
        longer than `seconds`.
        """
        clean = COLOUR.sub("", text.decode(errors="replace")).removeprefix("\ufeff")
        clean = clean.replace("\r\r\n", "\n").replace("\r\n", "\n")
        with _time_limit(seconds):
            matches = deque(self._matches(clean), maxlen=1 if self._pattern.groups == 1 else None)
        groups = range(1, self._pattern.groups + 1)
        rows = [[_group_number(match, group) for group in groups] for match in matches]
        if rows and self._pattern.groups == 1:
            _check_no_later_value(matches[0])
        return rows or None

    def _matches(self, text: str) -> Iterator[re.Match[str]]:
        at = 0
        while at <= len(text):
            match = self._pattern.match(text, at) or self._from_line_start.search(text, at)
            if match is None:
                return
            yield match
            at = max(match.end(), match.start() + 1)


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
