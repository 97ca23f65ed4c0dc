"""Lists of seeds, as they are written: 1-10, or 1,2,5-7."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby, islice
from numbers import Integral

from paretune.errors import InputError

MOST_SEEDS = 1000
_PART = re.compile(r"\s*([0-9]{1,18})\s*(?:[-–]\s*([0-9]{1,18})\s*)?")


def parse_seeds(given: object) -> list[int]:
    """The seeds in a text or in a sequence of whole numbers, in rising order.

    >>> parse_seeds("5, 1-3")
    [1, 2, 3, 5]
    """
    if isinstance(given, str):
        numbers: Iterable[object] = (seed for part in given.split(",") for seed in _range(part))
    elif isinstance(given, Iterable):
        numbers = given
    else:
        raise InputError(f'seeds is {given!r:.80}. Give the seeds themselves, such as "1-10".')
    seeds = []
    for seed in islice(numbers, MOST_SEEDS + 1):
        if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
            raise InputError(f"seeds: {seed!r:.80} is not a seed. Give whole numbers from 0 up.")
        if int(seed) in seeds:
            raise InputError(f"seeds: {seed} appears twice. Give each seed once.")
        seeds.append(int(seed))
    if not 1 <= len(seeds) <= MOST_SEEDS:
        raise InputError(f"seeds: give between 1 and {MOST_SEEDS:,} seeds.")
    return sorted(seeds)


def _range(part: str) -> range:
    found = _PART.fullmatch(part)
    if not found or int(found[2] or found[1]) < int(found[1]):
        raise InputError(f"seeds: {part!r:.80} is not a seed or a range. Write 1-10, or 1,2,5.")
    return range(int(found[1]), int(found[2] or found[1]) + 1)


def seeds_text(seeds: Sequence[int]) -> str:
    """The form that `parse_seeds` reads.

    >>> seeds_text([1, 2, 3, 5])
    '1-3, 5'
    """
    groups = groupby(enumerate(seeds), lambda pair: pair[1] - pair[0])
    ranges = [[seed for _, seed in group] for _, group in groups]
    return ", ".join(f"{one[0]}-{one[-1]}" if len(one) > 1 else str(one[0]) for one in ranges)
