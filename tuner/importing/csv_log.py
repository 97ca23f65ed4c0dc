"""Reading a table with one run in each row, as people, spreadsheets and paretune save it."""

import re
import unicodedata
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from statistics import correlation, fmean

from paretune.errors import InputError, did_you_mean
from paretune.spaces.conditions import can_take
from paretune.spaces.configurations import NO_VALUE
from paretune.spaces.cube import naming
from paretune.spaces.formats.registry import load_space
from paretune.spaces.parameters import Fixed, Listed
from paretune.spaces.space import Config, Space
from paretune.spaces.values import Value, number_in
from paretune.textfiles import DATA_LIMIT, read_text
from paretune.tuner.fronts.rows import BLANKS, Row, split_rows
from paretune.tuner.fronts.table import is_summary
from paretune.tuner.history.status import FAILURES, Status
from paretune.tuner.importing.csv_columns import RunColumns, is_header, run_columns
from paretune.tuner.importing.log_spaces import in_space, inferred_space
from paretune.tuner.importing.tuner_log import (
    ONLY_INSTANCE,
    ConfigNumbers,
    ImportOptions,
    LoggedRun,
    TunerLog,
)
from paretune.tuner.numerals import decimal_mark, is_missing, numeral, to_float
from paretune.tuner.wording import counted, joined

_STATUS_WORDS = {
    Status.OK: "success successful complete completed done finished solved optimal feasible sat "
    "unsat true yes",
    Status.ERROR: "fail failed failure abort aborted false no",
    Status.CRASH: "crashed",
    Status.TIMEOUT: "timedout timelimit",
    Status.MEMORY: "memout memoryout outofmemory oom",
    Status.CAPPED: "pruned",
    Status.PLANNED: "running waiting pending",
}
_STATUSES = {word: status for status, words in _STATUS_WORDS.items() for word in words.split()}
_STATUSES |= {status.value: status for status in Status}
_INFINITY = re.compile("(?i)inf|∞")
_PURPOSES = ("", "tune", "train", "training", "test")
_MINIMISED = ("cost", "loss", "error", "makespan", "time", "runtime", "seconds")
_NUMERIC_ROLES = ("value", "seed", "seconds", "race", "effort")


def read_csv_log(path: Path, options: ImportOptions) -> TunerLog:
    text = read_text(path, DATA_LIMIT, unpack=True)
    rows, separator = split_rows(text, str(path), None)
    space = load_space(options.space) if options.space else None
    with naming(path):
        header, body = _header_and_body(rows, options.measure)
        with naming(f"line {header.line}"):
            columns = run_columns(header.cells, options.measure, space.parameters if space else ())
    notes = list(columns.notes)
    if body and _is_cut_short(text, separator, header, body[-1]):
        notes.append(f"Line {body.pop().line} is left out, because the file ends inside it.")
    body = _only_runs(body, columns, notes)
    numeric = [columns.roles[role] for role in _NUMERIC_ROLES if role in columns.roles]
    numeric += [*columns.measures.values(), *columns.parameters.values()]
    numerals = ((row.line, t) for row in body for c in numeric if (t := numeral(row.cell(c))))
    advice = "Save the table with more decimals, or without marks between thousands."
    mark = decimal_mark(numerals, str(path), points_may_group=separator == ";", advice=advice)
    with naming(path):
        return _RunTable(body, columns, mark, notes).log(space, options.maximise)


def _header_and_body(rows: list[Row], measure: str | None) -> tuple[Row, list[Row]]:
    filled = [row for row in rows if row.cells]
    first = [row for row in filled[:30] if is_header(row.cells, measure)]
    if not first:
        hint = f"has a column {measure!r}" if measure else "has a column such as cost or score"
        raise InputError(
            f"this is not a log of irace, SMAC or Optuna, nor a table of runs that {hint}. "
            "If it is a table, name its column of results with --measure."
        )
    header = max(first, key=lambda row: (not row.comment, len(row.cells)))
    body = [row for row in filled if row.line > header.line and row.cells != header.cells]
    width = len(header.cells)
    data = [row for row in body if not row.comment and len(row.cells) > 1]
    plain = [row for row in data if not is_summary(row)]
    numbered = len(plain) > 2 and all(row.cells[0] == str(k) for k, row in enumerate(plain, 1))
    if numbered and all(len(row.cells) > width for row in plain):
        header, width = header._replace(cells=["", *header.cells]), width + 1  # R's row names
    for row in data:
        if len(row.cells) > width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} values for {width} columns. Put text that "
                "holds the separator in quotes."
            )
    return header, body


def _is_cut_short(text: str, separator: str, header: Row, last: Row) -> bool:
    """Whether the last row has no line end and too few separators, as when its writer is killed."""
    if text.count("\n") >= last.line or separator == BLANKS or last.comment or len(last.cells) < 2:
        return False
    lines = text.split("\n")
    above = lines[header.line : last.line - 1]
    fewest_above = min((line.count(separator) for line in above if separator in line), default=0)
    return lines[-1].count(separator) < len(header.cells) - 1 <= fewest_above


def _only_runs(rows: list[Row], columns: RunColumns, notes: list[str]) -> list[Row]:
    """The rows without comments, totals and means, and without remarks below the table."""
    result = columns.roles["value"]
    if hidden := [row.line for row in rows if row.comment and numeral(row.cell(result))]:
        notes.append(
            f"{_lines_are(hidden)} left out, as a line that starts with # is a comment. If # is "
            "part of a value, put the value in quotes."
        )
    rows = [row for row in rows if not row.comment]
    totals = {row.line for row in rows if _is_total(row, columns)}
    # A word such as "mean" is a parameter's value if it also stands above the last rows.
    first_lines = {row.cells[0]: row.line for row in reversed(rows) if row.line not in totals}
    for row in reversed(rows):
        is_label = is_summary(row) and first_lines.get(row.cells[0]) == row.line
        if not (row.line in totals or is_label or len(row.cells) == 1):
            break
        totals.add(row.line)
    if totals:
        notes.append(f"{_lines_are(sorted(totals))} left out, as totals and remarks are not runs.")
    return [row for row in rows if row.line not in totals]


def _is_total(row: Row, columns: RunColumns) -> bool:
    """Whether a word such as "Total" begins the row, and cannot be a parameter's value."""
    if not is_summary(row):
        return False
    label = next(column for column, cell in enumerate(row.cells) if cell)
    if label not in columns.parameters.values():
        return True
    others = (row.cell(column) for column in columns.parameters.values() if column != label)
    may_be_a_value = row.cells[label].lower().rstrip(":") in ("mean", "sum", "average")
    return not (may_be_a_value or any(others))


def _lines_are(lines: list[int]) -> str:
    if len(lines) == 1:
        return f"Line {lines[0]} is"
    return f"Lines {joined([str(line) for line in lines], 5)} are"


class _RunTable:
    def __init__(self, rows: list[Row], columns: RunColumns, mark: str, notes: list[str]) -> None:
        self.rows, self.columns, self.mark, self.notes = rows, columns, mark, notes

    def text(self, row: Row, role: str) -> str:
        column = self.columns.roles.get(role)
        return "" if column is None else _unescaped(row.cell(column))

    def number(self, cell: str) -> int | float | None:
        text = numeral(cell)
        value = None if text is None else to_float(text, self.mark)
        if text is None or value is None or abs(value) == float("inf"):
            return None
        digits = re.sub(r"[ ',.]", "", text)
        return int(digits) if self.mark not in text and digits.lstrip("+-").isdigit() else value

    def measured(self, row: Row, role: str) -> float | None:
        cell = self.text(row, role)
        value = self.number(cell)
        if role == "seconds":
            value = _duration(cell) if value is None else value * self.columns.time_unit
        if value is None and not is_missing(cell):
            name = self.columns.measure if role == "value" else role
            raise InputError(f"{name} is {cell!r:.80}. Write a number, or leave it empty.")
        return value

    def log(self, space: Space | None, maximise: bool | None) -> TunerLog:
        kept = [row for row in self.rows if self.text(row, "purpose").lower() in _PURPOSES]
        if len(kept) < len(self.rows):
            left = len(self.rows) - len(kept)
            self.notes.append(
                f"{left:,} runs are left out, because their purpose is not tune or test."
            )
        self.rows = kept
        numbers, runs, lines = ConfigNumbers(), [], dict[int, int]()
        for row, config in zip(self.rows, self.configs(space), strict=True):
            with naming(f"line {row.line}"):
                runs.append(self.run(row, numbers.of(config)))
            lines.setdefault(runs[-1].configuration, row.line)
        ended = [run for run in runs if run.status is not Status.PLANNED]
        if len(ended) < len(runs):
            self.notes.append(f"{len(runs) - len(ended):,} runs had not ended, and are left out.")
        if not ended:
            raise InputError("there is no run in it. Write one run on each line below the header.")
        unnamed = [row.line for row in self.rows if not self.text(row, "instance")]
        if 0 < len(unnamed) < len(self.rows):
            raise InputError(f"line {unnamed[0]}: the instance is missing. Name it in every row.")
        if names := _near_duplicates({run.instance for run in ended}):
            self.notes.append(
                f"{names[0]!r:.80} and {names[1]!r:.80} are taken as different instances. "
                "If they are the same instance, give them the same name."
            )
        if timed_out := sum(run.status is Status.CUTOFF for run in ended):
            self.notes.append(
                f"The table gives a {self.columns.measure} for {counted(timed_out, 'run')} that "
                "timed out, and that value is used. If it is not a real result or a penalty, "
                "leave the cell empty."
            )
        if space is None:
            space, configs = inferred_space(numbers.configs, self.notes)
        else:
            by_line = in_space(space, {lines[k]: c for k, c in numbers.configs.items()}, "line")
            configs = {key: by_line[line] for key, line in lines.items()}
        return TunerLog(
            tuner="CSV",
            space=space,
            configs=configs,
            runs=ended,
            measure=self.columns.measure,
            maximise=self.higher_is_better(ended) if maximise is None else maximise,
            notes=self.notes,
        )

    def configs(self, space: Space | None) -> list[Config]:
        configs: list[Config] = [{} for _ in self.rows]
        for name, column in self.columns.parameters.items():
            cells = [_unescaped(row.cell(column)) for row in self.rows]
            values = (
                self.values_in(space, name, set(cells)) if space else self.values(name, set(cells))
            )
            for config, cell in zip(configs, cells, strict=True):
                if cell in values:
                    config[name] = values[cell]
        parameters = space.parameters.items() if space else ()
        fixed = {name: p.value for name, p in parameters if isinstance(p, Fixed)}
        return [fixed | config for config in configs]

    def values(self, name: str, cells: set[str]) -> dict[str, Value]:
        """What the cells of one parameter stand for. Those that mean no value are left out."""
        given = {cell for cell in cells if cell not in NO_VALUE or cell == "None"}
        # Among numbers, a dash or a spreadsheet's error means no value too. Infinity does not.
        filled = (cell for cell in given if not is_missing(cell) or _INFINITY.search(cell))
        numbers = {cell: self.number(cell) for cell in filled}
        if numbers and None not in numbers.values():
            whole = all(number is not None and number == int(number) for number in numbers.values())
            kind = int if whole else float
            return {cell: kind(number or 0) for cell, number in numbers.items()}
        if {cell.lower() for cell in given} <= {"true", "false"}:
            return {cell: cell.lower() == "true" for cell in given}
        if sum(number is not None for number in numbers.values()) > max(5, len(numbers) / 2):
            word = min(cell for cell, number in numbers.items() if number is None)
            line = next(row.line for row in self.rows if word in map(_unescaped, row.cells))
            raise InputError(
                f"line {line}: {word!r:.80} stands in a column of numbers. Correct it, or list "
                "the parameter's values in a space file and give that with --space."
            )
        if any(numbers.values()) or _near_duplicates(given):
            listed = ", ".join(map(repr, sorted(given)))
            self.notes.append(
                f"Check the values of {name}, each of which is a choice: {listed:.200}."
            )
        return {cell: cell for cell in given}

    def values_in(self, space: Space, name: str, cells: set[str]) -> dict[str, Value]:
        parameter, values = space.parameters[name], dict[str, Value]()
        for cell in cells:
            number = self.number(cell)
            as_listed = isinstance(parameter, Listed) and cell in parameter.by_text
            value = parameter.parse(cell if number is None or as_listed else number)
            if cell not in NO_VALUE or can_take(parameter, value):
                values[cell] = value
            elif can_take(parameter, None):  # an export writes None as an empty cell
                values[cell] = None
        return values

    def status(self, row: Row) -> Status | None:
        cell = self.text(row, "status")
        word = re.sub(r"[\W_]", "", cell.lower())
        if word and word not in _STATUSES:
            hint = did_you_mean(cell, ["ok", "failed", "crash", "timeout", "memory"])
            raise InputError(f"{cell!r:.80} is not a status. {hint}")
        return _STATUSES.get(word)

    def run(self, row: Row, configuration: int) -> LoggedRun:
        status = self.status(row) or Status.OK
        value = None if status in FAILURES - {Status.TIMEOUT} else self.measured(row, "value")
        if value is None:
            status = {Status.OK: Status.RESULT, Status.CUTOFF: Status.TIMEOUT}.get(status, status)
        elif status is Status.TIMEOUT:  # the table gives it a cost, such as PAR10
            status = Status.CUTOFF
        pairs = ((name, self.number(row.cell(c))) for name, c in self.columns.measures.items())
        race = self.measured(row, "race")
        return LoggedRun(
            configuration=configuration,
            instance=self.text(row, "instance") or ONLY_INSTANCE,
            seed=self.seed(row),
            effort=self.measured(row, "effort") or None,
            status=status,
            value=value,
            other_measures={name: number for name, number in pairs if number is not None},
            test=self.text(row, "purpose").lower() == "test",
            race=None if race is None else max(int(race), 1),
            seconds=self.measured(row, "seconds"),
            started=_moment(self.text(row, "started")),
            ended=_moment(self.text(row, "ended")),
            detail=self.text(row, "detail"),
        )

    def seed(self, row: Row) -> int | None:
        seed = self.measured(row, "seed")
        if seed is not None and (seed != int(seed) or abs(seed) >= 2**63):
            raise InputError(f"the seed is {seed}. Write a whole number below 2**63.")
        return None if seed is None else int(seed)

    def higher_is_better(self, runs: list[LoggedRun]) -> bool:
        """A race gives more runs to better configurations, so its runs show the direction."""
        blocks, counts = defaultdict[object, list[LoggedRun]](list), defaultdict[int, int](int)
        for run in runs:
            if run.race and run.value is not None:
                blocks[run.instance, run.seed, run.effort].append(run)
                counts[run.configuration] += 1
        gaps, sizes = [], []
        for block in blocks.values():
            ordered = sorted(block, key=lambda run: run.value or 0)
            ranks = {run.value: rank for rank, run in enumerate(ordered)}
            middle = fmean(ranks[run.value] for run in block)
            gaps += [(ranks[run.value] - middle) / len(block) for run in block]
            sizes += [counts[run.configuration] for run in block]
        measure = self.columns.measure
        if len(set(gaps)) > 1 and len(set(sizes)) > 1 and correlation(gaps, sizes) > 0:
            self.notes.append(
                f"A higher {measure} is taken as better, because the races gave more runs to such "
                "configurations. If a lower one is better, add --minimise."
            )
            return True
        if measure.lower() not in _MINIMISED:
            self.notes.append(f"A lower {measure} is taken as better. If not, add --maximise.")
        return False


def _near_duplicates(names: set[str]) -> tuple[str, str] | None:
    """Two names that differ only in case, in their Unicode form or by a full stop at the end."""
    first: dict[str, str] = {}
    for name in sorted(names):
        plain = unicodedata.normalize("NFKC", name).casefold().removesuffix(".")
        if first.setdefault(plain, name) != name:
            return first[plain], name
    return None


def _unescaped(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running the text as a formula."""
    return cell[1:] if re.match(r"'+\s*[=+\-@]", cell) and number_in(cell[1:]) is None else cell


def _duration(cell: str) -> float | None:
    """The seconds in text such as `0:01:05.5` or `0 days 00:01:05.5`."""
    found = re.fullmatch(r"(?:(\d{1,5}) days?,? )?(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)", cell)
    if not found:
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _moment(cell: str) -> float | None:
    """A time in ISO format, in seconds since 1970. It is in UTC unless it says otherwise."""
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
