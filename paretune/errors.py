"""The two error types that every layer raises, and help with writing their messages."""

import difflib
import re
from collections.abc import Collection, Iterable

_LONGEST_LIST = 200  # more than any set of keys or options has


class InputError(ValueError):
    """The user's input is wrong. The message names the place and the fix; exit status 2."""


class WorkError(RuntimeError):
    """The input was fine, but the work could not be done; exit status 1."""


def did_you_mean(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the known word that was probably meant, or else lists them.

    >>> did_you_mean("popp", ["pop", "rate"])
    "Did you mean 'pop'?"
    >>> did_you_mean("metrics", ["measure", "retries"])
    'Choose from: measure, retries.'
    """
    names = list(dict.fromkeys(str(name) for name in known))
    if (meant := closest_word(str(word), names)) is not None:
        return f"Did you mean {meant!r}?"
    if not names:
        return "There are none to choose from."
    if len(names) > _LONGEST_LIST:
        return f"Choose from: {', '.join(names[:30])} and {len(names) - 30:,} more."
    return f"Choose from: {', '.join(names)}."


def closest_word(word: str, known: Collection[str]) -> str | None:
    """The known word of which `word` is a misspelling or a short form, if there is one.

    Case, spaces, hyphens and underscores do not count. A misspelling has one typing error, or two
    in a word of nine letters or more. Words that only share some letters are not offered.
    """
    word = word[:200]
    typed, spellings = _letters(word), {name: _letters(name) for name in known}
    for errors in range(3):
        close = [name for name, letters in spellings.items() if _misspelt(typed, letters, errors)]
        if close:
            return max(close, key=lambda name: difflib.SequenceMatcher(None, word, name).ratio())
    related = [name for name, letters in spellings.items() if _same_stem(typed, letters)]
    return related[0] if len(related) == 1 else None


def _letters(word: str) -> str:
    """The word in lower case and without separators. A leading minus sign stays on a number."""
    return re.sub(r"[\s_]|-(?![0-9.])", "", word.lower())


def _misspelt(typed: str, name: str, errors: int) -> bool:
    if errors == 0:
        return typed == name
    if not any(letter.isalpha() for letter in typed):
        return False  # another number is not a misspelling
    if len(typed) == len(name) <= 2:
        return typed == name[::-1]  # one other letter makes so short a word a different one
    if errors == 2 and max(len(typed), len(name)) < 9:
        return False
    return _within_edits(typed, name, errors)


def _within_edits(first: str, second: str, edits: int) -> bool:
    """Whether so many insertions, deletions, replacements or swaps make the two words equal."""
    if first == second:
        return True
    if edits < max(1, abs(len(first) - len(second))):
        return False
    start, shortest = 0, min(len(first), len(second))
    while start < shortest and first[start] == second[start]:
        start += 1
    a, b = first[start:], second[start:]
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[:2][::-1]:
        rests.append((a[2:], b[2:]))
    return any(_within_edits(*rest, edits - 1) for rest in rests)


def _same_stem(typed: str, name: str) -> bool:
    """Whether `typed` is the start or the end of the name, or the name with a short ending."""
    if min(len(typed), len(name)) < 3 or not any(letter.isalpha() for letter in typed):
        return False
    if name.startswith(typed) or (len(typed) >= 5 and name.endswith(typed)):
        return True
    return typed.startswith(name) and len(typed) - len(name) <= 3
