"""Reading the networks of PSPLIB's .sm and .mm files. Capacities and later modes are ignored."""

import graphlib
import re
from pathlib import Path
from typing import NamedTuple

from paretune.errors import InputError

_PRECEDENCES, _REQUESTS = "PRECEDENCE RELATIONS", "REQUESTS/DURATIONS"
_MARK = r'^[ \t"]*PRECEDENCE[ \t",;]+RELATIONS'

Row = tuple[str, list[int]]  # its place, for messages, and its numbers


class Network(NamedTuple):
    """Jobs are counted from 0, and so are one less than in the file."""

    durations: list[int]
    use: list[int]  # of all renewable resources together
    predecessors: list[list[int]]


def holds_network(text: str) -> bool:
    return bool(re.search(_MARK, text, re.MULTILINE | re.IGNORECASE))


def read_network(path: Path, text: str) -> Network:
    links, _ = _section(path, text, _PRECEDENCES)
    requests, heading = _section(path, text, _REQUESTS)
    predecessors = _predecessors(links)
    kinds = re.findall(r"\b([RND]) ?[0-9]+", heading.upper())
    if len(requests) != (modes := sum(row[1] for _, row in links)):
        raise InputError(
            f"{path}: {_REQUESTS} has {len(requests)} rows for {modes} modes. "
            "Check that the file is whole."
        )
    durations, use, at = [], [], 0
    for job, (_, link) in enumerate(links, 1):
        place, row = requests[at]
        if len(row) != 3 + len(kinds) or row[0] != job:
            raise InputError(
                f"{place}: expected job {job}, a mode, a duration and {len(kinds)} requests. "
                "Correct the row."
            )
        durations.append(row[2])
        use.append(sum(units for units, kind in zip(row[3:], kinds, strict=True) if kind == "R"))
        at += link[1]
    return Network(durations, use, predecessors)


def _section(path: Path, text: str, title: str) -> tuple[list[Row], str]:
    """The rows of numbers below a title, and the headings of their columns."""
    lines = [re.sub(r'[\s",;]+', " ", line).strip() for line in text.split("\n")]
    start = next((k for k, line in enumerate(lines, 1) if line.upper().startswith(title)), None)
    rows, heading = list[Row](), ""
    for number, line in enumerate(lines[start:], start + 1) if start else ():
        if line.startswith("*") or line.upper().startswith((_REQUESTS, "RESOURCE")):
            break
        if line.lower().startswith("jobnr"):
            heading = line
        elif line.strip("-") and not line.startswith("#"):
            rows.append(_row(f"{path}, line {number}", line))
    if not rows:
        raise InputError(f"{path}: found no rows of {title}. Check that the file is whole.")
    return rows, heading


def _row(place: str, line: str) -> Row:
    for word in line.split():
        if not re.fullmatch("[0-9]{1,9}", word):
            raise InputError(f"{place}: {word!r:.40} is not a whole number, 0 or more. Correct it.")
    return place, list(map(int, line.split()))


def _predecessors(links: list[Row]) -> list[list[int]]:
    before: dict[int, list[int]] = {job: [] for job in range(1, len(links) + 1)}
    for job, (place, row) in enumerate(links, 1):
        if len(row) < 3 or row[0] != job or row[1] < 1 or len(row) != 3 + row[2]:
            raise InputError(
                f"{place}: expected job {job}, its number of modes, its number of successors, "
                "and those. Correct the row."
            )
        for successor in row[3:]:
            if successor not in before:
                raise InputError(f"{place}: there is no job {successor}. Is the file whole?")
            before[successor].append(job)
    try:
        graphlib.TopologicalSorter(before).prepare()
    except graphlib.CycleError as error:
        place, cycle = links[error.args[1][0] - 1][0], " -> ".join(map(str, error.args[1]))
        raise InputError(f"{place}: the jobs {cycle:.200} form a cycle. Remove a link.") from None
    return [[other - 1 for other in others] for others in before.values()]
