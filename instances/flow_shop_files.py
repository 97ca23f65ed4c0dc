"""Reading and writing flow-shop files. The content decides the layout, never the file's name."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.instances.flow_shop_data import FlowShop
from paretune.instances.instance_data import Integers
from paretune.textfiles import DATA_LIMIT, read_text

LAYOUTS = ("machine-rows", "job-rows", "pairs", "liefooghe")

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}(?:\.0*)?")
_NUMERIC = re.compile(r"[-+−]?\.?[0-9]")
_SEPARATORS = str.maketrans(',;"', "   ")
_HEADER_EXTRAS = 3  # a seed and two bounds may follow the size
_CLOSING_WORDS = ("lb", "ub", "eof", "end")
_OTHER_PROBLEMS = {
    r"^[ \t]*SSD\b": "it has sequence-dependent setup times (SSD), which the solvers do not model. "
    "Delete that section to solve it without them.",
    r"^PRECEDENCE RELATIONS": "this is a PSPLIB project, not a flow shop. Check the file.",
}


class LayoutWarning(UserWarning):
    """A file can be read in two ways, and one was assumed."""


class _TextLine(NamedTuple):
    number: int
    words: list[str]

    @property
    def numeric(self) -> bool:
        return bool(_NUMERIC.match(self.words[0]))

    @property
    def all_integers(self) -> bool:
        return all(map(_INTEGER.fullmatch, self.words))

    @property
    def is_rule(self) -> bool:
        return self.words[0].startswith(("++", "---", "==="))

    def starts(self, *words: str) -> bool:
        return [word.lower() for word in self.words[: len(words)]] == list(words)


def read(path: Path, layout: str | None = None) -> list[FlowShop]:
    """Every instance in the file. `layout` is one of `LAYOUTS`, or None to detect it."""
    if layout not in (None, *LAYOUTS):
        raise InputError(f"{layout!r} is not a layout. {did_you_mean(layout, LAYOUTS)}")
    text = read_text(path, DATA_LIMIT)
    for pattern, refusal in _OTHER_PROBLEMS.items():
        if re.search(pattern, text, re.M):
            raise InputError(f"{path}: {refusal}")
    split = (line.partition("#")[0].translate(_SEPARATORS).split() for line in text.split("\n"))
    lines = [_TextLine(number, words) for number, words in enumerate(split, 1) if words]
    titles = _instance_titles(lines)
    lines = [line for line in lines if not line.is_rule]
    if _is_taillard(lines, titles):
        blocks, layout = list(_taillard_blocks(lines)), layout or "taillard"
    else:
        blocks = list(_named_blocks(lines, titles)) or [("", lines)]
    names = [f"{path.name}#{label or k}" for k, (label, _) in enumerate(blocks, 1)]
    return [
        _InstanceReader(path, name if len(blocks) > 1 else path.name, layout).read(block)
        for name, (_, block) in zip(names, blocks, strict=True)
    ]


def write(shop: FlowShop) -> str:
    """Machine and time pairs, then due dates and weights as in Minella's files."""
    lines = [f"{shop.jobs} {shop.machines}"]
    lines += [" ".join(f"{m} {time}" for m, time in enumerate(row)) for row in shop.times.tolist()]
    extras = shop.due_dates, shop.weights
    if any(extra is not None for extra in extras):
        due_dates, weights = ([-1] * shop.jobs if extra is None else extra for extra in extras)
        lines += ["Reldue", *(f"-1 {d} -1 {w}" for d, w in zip(due_dates, weights, strict=True))]
    return "\n".join(lines) + "\n"


def _instance_titles(lines: list[_TextLine]) -> list[_TextLine]:
    """The lines `instance NAME` of a collection.

    Wrapped prose can also leave two such words on a line. So a line that comes before the first
    title between two rules, as the OR-Library writes them, counts only if numbers follow it.
    """
    places = [k for k, line in enumerate(lines) if line.starts("instance") and len(line.words) == 2]
    rules = {k for k, line in enumerate(lines) if line.is_rule}
    first = next((k for k in places if {k - 1, k + 1} <= rules), 0)
    return [lines[k] for k in places if k >= first or _has_numbers(lines[k + 1 : first])]


def _has_numbers(lines: list[_TextLine]) -> bool:
    return any(line.all_integers for line in lines)


def _is_taillard(lines: list[_TextLine], titles: list[_TextLine]) -> bool:
    """Whether the file has Taillard's headings. The prose of a collection may use their words."""
    if not any(line.starts("number", "of", "jobs") for line in lines):
        return False
    return not titles or any(
        line.starts("processing") and previous.all_integers for previous, line in pairwise(lines)
    )


def _taillard_blocks(lines: list[_TextLine]) -> Iterator[tuple[str, list[_TextLine]]]:
    parts: list[list[_TextLine]] = [[]]
    for line in lines:
        if line.starts("number", "of", "jobs"):
            parts.append([])
        elif line.numeric or (parts[-1][1:] and not line.starts("processing")):
            parts[-1].append(line)
    header_is_below = parts[0] and len(parts[-1]) == 1
    for k, part in enumerate(parts[1:]):
        yield "", part[:1] + parts[k][min(k, 1) :] if header_is_below else part


def _named_blocks(
    lines: list[_TextLine], titles: list[_TextLine]
) -> Iterator[tuple[str, list[_TextLine]]]:
    """The OR-Library's collection, where a description that may hold digits follows each name."""
    title_numbers = {title.number for title in titles}
    starts = [k for k, line in enumerate(lines) if line.number in title_numbers]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        block = lines[start + 1 : end]
        whole = (k for k, line in enumerate(block) if line.all_integers)
        yield lines[start].words[1], block[next(whole, 0) :]


@dataclass(frozen=True)
class _InstanceReader:
    """The reader of one instance."""

    path: Path
    name: str
    layout: str | None

    def error(self, line: _TextLine | None, text: str) -> InputError:
        return InputError(f"{self.path}{f', line {line.number}' if line else ''}: {text}")

    def read(self, lines: list[_TextLine]) -> FlowShop:
        jobs, machines, header, body = self._header(lines)
        while body and body[-1].words[0].lower().rstrip(":") in _CLOSING_WORDS:
            body = body[:-1]
        cut = next((k for k, line in enumerate(body) if line.starts("reldue")), len(body))
        rows = [self._integers(line, least=0) for line in body[:cut]]
        rows = self._with_header_row(jobs, machines, header, rows)
        numbers = np.array([number for row in rows for number in row], np.int64)
        layout = self.layout if self.layout in LAYOUTS else self._detect(jobs, machines, rows)
        if layout == "liefooghe":
            if found := _liefooghe(jobs, machines, numbers):
                return FlowShop(self.name, *found)
            raise self.error(
                header, f"expected a seed, then {jobs} times an index, a due date and {machines} "
                "times. Check the file and its layout."
            )  # fmt: skip
        if layout == "job-rows" and [len(row) for row in rows] == [jobs] * machines:
            jobs, machines = machines, jobs  # the header names the machines first
        times = self._times(str(layout), jobs, machines, numbers, header)
        if not self.layout and layout == "machine-rows":
            self._warn_if_undecided(jobs, machines, rows)
        extras = self._due_dates(jobs, body[cut:]) if body[cut:] else ()
        return FlowShop(self.name, times, *extras)

    def _header(self, lines: list[_TextLine]) -> tuple[int, int, _TextLine, list[_TextLine]]:
        """The numbers of jobs and machines, the line that gives them, and the lines below it."""
        start = next((k for k, line in enumerate(lines) if line.numeric), len(lines))
        header, *body = lines[start:] or [_TextLine(0, [])]
        if len(header.words) == 1 and body:
            header, body = _TextLine(header.number, header.words + body[0].words), body[1:]
        sizes = self._integers(_TextLine(header.number, header.words[:2]), least=1)
        if len(sizes) < 2:
            raise self.error(
                None, "found no flow shop. Begin with the numbers of jobs and machines."
            )
        return sizes[0], sizes[1], header, body

    def _with_header_row(
        self, jobs: int, machines: int, header: _TextLine, rows: list[list[int]]
    ) -> list[list[int]]:
        """The rows of numbers, with the first row added if it stands on the line of the size.

        The other rows must be complete and equally long. Otherwise a seed or a bound could be
        taken for a time that a damaged file has lost.
        """
        extra = header.words[2:]
        if not rows:  # the whole instance is on one line
            seed_only = len(extra) - 1 in (jobs * machines, 2 * jobs * machines)
            if seed_only and len(extra) > _HEADER_EXTRAS:
                self._warn_of_seed(header, extra[:1])
                extra = extra[1:]
            return [self._integers(_TextLine(header.number, extra), least=0)] if extra else []
        width = len(rows[0])
        shapes = (machines, jobs), (jobs, machines), (jobs, 2 * machines)
        lacks_one_row = (len(rows) + 1, width) in shapes and {len(row) for row in rows} == {width}
        skipped = len(extra) - width
        first = _TextLine(header.number, extra[-width:])
        if not (lacks_one_row and first.all_integers and 0 <= skipped <= _HEADER_EXTRAS):
            return rows
        if len(extra) <= _HEADER_EXTRAS:  # these may be only a seed and two bounds
            return rows
        if skipped in (0, 2):  # one number less than a seed, or a seed and two bounds
            self._warn_of_seed(header, extra[:skipped])
        return [self._integers(first, least=0), *rows]

    def _warn_of_seed(self, header: _TextLine, skipped: list[str]) -> None:
        before = " ".join([*header.words[:2], *skipped])
        warnings.warn(
            f"{self.path}, line {header.number}: assumed that the times begin after {before!r}. "
            "To remove the doubt, begin the times on a new line.",
            LayoutWarning,
            stacklevel=1,
        )

    def _integers(self, line: _TextLine, least: int) -> list[int]:
        numbers = []
        for word in line.words:
            if not _INTEGER.fullmatch(word):
                raise self.error(
                    line, f"{word!r:.40} is not a whole number of up to 18 digits. Correct it."
                )
            numbers.append(int(word.partition(".")[0]))
            if numbers[-1] < least:
                raise self.error(line, f"{word} is below {least}. Correct it.")
        return numbers

    def _detect(self, jobs: int, machines: int, rows: list[list[int]]) -> str:
        numbers = np.array([number for row in rows for number in row], np.int64)
        one_job = jobs == 1 and numbers[::2].tolist() == list(range(machines))  # fits both layouts
        if _liefooghe(jobs, machines, numbers) and not one_job:
            return "liefooghe"
        indices = rows[0][::2] if rows and len(rows[0]) == 2 * machines > 4 else [-1]
        counts_up = indices[0] in (0, 1) and set(np.diff(indices).tolist()) == {1}
        if len(numbers) == 2 * jobs * machines or (counts_up and len(rows) != machines):
            return "pairs"
        by_job = jobs != machines and len(rows) == jobs and {len(r) for r in rows} == {machines}
        return "job-rows" if by_job else "machine-rows"

    def _times(
        self, layout: str, jobs: int, machines: int, numbers: Integers, header: _TextLine
    ) -> Integers:
        cells = jobs * machines
        if len(numbers) != cells * (2 if layout == "pairs" else 1):
            raise self.error(
                header,
                f"{jobs} jobs on {machines} machines need {cells} times, or {2 * cells} numbers "
                f"as machine and time pairs; found {len(numbers)}"
                f"{f' for the layout {layout}' if self.layout in LAYOUTS else ''}. "
                "Check that this line gives the size, and that the file is whole.",
            )
        if layout == "machine-rows":
            return numbers.reshape(machines, jobs).T
        if layout == "job-rows":
            return numbers.reshape(jobs, machines)
        route, times = numbers.reshape(jobs, machines, 2).transpose(2, 0, 1)
        steps = np.arange(machines) + min(int(route[0].min()), 1)
        if (np.sort(route, axis=1) != steps).any():
            job = int((np.sort(route, axis=1) != steps).any(axis=1).argmax()) + 1
            raise self.error(header, f"job {job} does not name each machine once. Correct its row.")
        if (route != route[0]).any():
            raise self.error(
                header, "the jobs visit the machines in different orders, so this is a job shop. "
                "Give a flow shop."
            )  # fmt: skip
        return np.asarray(times)

    def _warn_if_undecided(self, jobs: int, machines: int, rows: list[list[int]]) -> None:
        regular = len(rows) == machines and {len(row) for row in rows} == {jobs}
        if min(jobs, machines) > 1 and (jobs <= machines or not regular):
            warnings.warn(
                f"{self.path}: assumed the layout machine-rows, with {jobs} jobs and {machines} "
                f"machines. If each row is a job, write {self.path.name}#job-rows; "
                "#machine-rows confirms the guess.",
                LayoutWarning,
                stacklevel=1,
            )

    def _due_dates(self, jobs: int, lines: list[_TextLine]) -> list[Integers | None]:
        """Four numbers a job: release date, due date, an unused one and weight; -1 if not given."""
        numbers = [number for line in lines[1:] for number in self._integers(line, least=-1)]
        if len(numbers) != 4 * jobs:
            raise self.error(
                lines[0], f"Reldue needs 4 numbers for each of {jobs} jobs; found {len(numbers)}. "
                "Check that the file is whole."
            )  # fmt: skip
        releases, due_dates, _, weights = np.array(numbers, np.int64).reshape(jobs, 4).T
        if (releases > 0).any():
            raise self.error(lines[0], "the solvers do not model release dates. Set them to -1.")
        for what, column in ("due date", due_dates), ("weight", weights):
            if column.min() < 0 <= column.max():
                raise self.error(lines[0], f"job {column.argmin() + 1} has no {what}. Give it one.")
        return [None if column[0] < 0 else column for column in (due_dates, weights)]


def _liefooghe(
    jobs: int, machines: int, numbers: Integers
) -> tuple[Integers, Integers, Integers | None] | None:
    """Times, due dates and weights in Liefooghe's layout, or None if the numbers do not fit it.

    The layout is a seed, then each job's index, due date and times, and then perhaps the weights.
    """
    end = 1 + jobs * (machines + 2)
    if len(numbers) not in (end, end + jobs):
        return None
    table = numbers[1:end].reshape(jobs, machines + 2)
    if not np.array_equal(table[:, 0], np.arange(jobs) + min(int(table[0, 0]), 1)):
        return None
    return table[:, 2:], table[:, 1], numbers[end:] if len(numbers) > end else None
