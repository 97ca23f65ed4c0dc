"""Parsing names such as `drilling:30x5:1-100`, and the random numbers that generate them."""

import random
import re
from typing import NamedTuple

from paretune.errors import InputError

COUNT_LIMIT = 100_000
SIZE_LIMIT = 5_000_000  # jobs, times machines if there are any, in all the instances of one name

NUMBER = "([0-9]{1,18})"


class RandomStream:
    """Random numbers seeded by a name. Python keeps `random()` the same in every version."""

    def __init__(self, name: str) -> None:
        self._next = random.Random(name).random

    def integer(self, low: int, high: int) -> int:
        """From `low` to `high`, both included."""
        return low + int(self._next() * (high - low + 1))

    def integers(self, count: int, low: int, high: int) -> list[int]:
        return [self.integer(low, high) for _ in range(count)]

    def shuffled(self, count: int) -> list[int]:
        return sorted(range(count), key=lambda _: self._next())


class GeneratorName(NamedTuple):
    """The parts of a generator name."""

    text: str
    sizes: list[int]
    kind: str | None
    seeds: range

    def check(self, copies: int = 1, limit: int = SIZE_LIMIT) -> None:
        count, size = len(self.seeds) * copies, self.sizes[0] * [*self.sizes, 1][1]
        if count > COUNT_LIMIT or count * size > limit:
            raise InputError(
                f"{self.text}: one name gives at most {COUNT_LIMIT:,} instances, whose sizes add "
                f"up to at most {limit:,}. Ask for fewer."
            )


def parse_name(name: str, form: str, example: str, limit: int = SIZE_LIMIT) -> GeneratorName | None:
    """Parse a name of a form such as `drilling:JOBSxMACHINES:SEEDS`. None for another problem."""
    problem, sizes, *rest = form.split(":")
    text = name.strip().lower()
    if not text.startswith(f"{problem}:"):
        return None
    size = "[x×]".join([NUMBER] * len(sizes.split("x")))
    kind = r"(?:(\w+):)?" if len(rest) > 1 else "()"
    if not (found := re.fullmatch(f"{problem}:{size}:{kind}{NUMBER}(?:-{NUMBER})?", text)):
        raise InputError(f"{name!r:.80} is not {form}. Write it like {example}.")
    *numbers, label, first, last = found.groups()
    request = GeneratorName(text, list(map(int, numbers)), label or None, span(name, first, last))
    if min(request.sizes) < 1:
        raise InputError(f"{name}: a size is 0. Give 1 or more.")
    request.check(limit=limit)
    return request


def span(name: str, first: str, last: str | None) -> range:
    """The numbers that `first-last`, or `first` alone, stands for in a name."""
    if numbers := range(int(first), int(last or first) + 1):
        return numbers
    raise InputError(f"{name}: the range descends. Put the smaller number first.")
