"""Counts, lists and long names as they are written in sentences."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(words: Sequence[str], most: int) -> str:
    """Words as a sentence would list them.

    >>> joined(["a", "b", "c", "d"], most=2)
    'a, b and 2 more'
    """
    shown = list(words[:most])
    if len(words) > most:
        shown.append(f"{len(words) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def listed(names: Sequence[str], most: int = 5) -> str:
    """As `joined`, for names that may be very long."""
    return joined([shortened(name, 60) for name in names], most)


def shortened(text: str, limit: int) -> str:
    """The text, or its two ends if it is longer than the limit."""
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[-(limit // 2 - 1) :]}"


def which_is_better(higher: bool) -> str:
    return "higher is better" if higher else "lower is better"
