"""The options that the `paretune front` commands share, and their parsing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretune.errors import InputError
from paretune.tuner.cli.printing import notice

if TYPE_CHECKING:
    from paretune.tuner.fronts.files import FrontFile


def option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


Choices = Annotated[
    Path, typer.Argument(help="A front: plain text, CSV or JSON. Or the study of a trade-off.")
]
Columns = Annotated[str | None, option("The objectives, by name or by number from 1.", "A,B")]
Maximise = Annotated[
    str | None,
    option("The columns to maximise.", "A,B", "--maximise", "--maximize"),
]
Runs = Annotated[
    str | None,
    option("What tells runs apart: a column, 'blank' lines or 'none'.", "COLUMN"),
]
Decimal = Annotated[str | None, option("The decimal mark, if it is unclear.", "point|comma")]
Seed = Annotated[int, option("The seed of the random numbers.", "N")]


def read_files(
    paths: Sequence[Path],
    columns: str | None,
    maximise: str | None,
    runs: str | None,
    decimal: str | None,
) -> list[FrontFile]:
    from paretune.tuner.fronts.files import read_together

    tables = read_together(
        paths,
        columns=None if columns is None else split_list(columns),
        maximise=split_list(maximise or ""),
        runs=runs,
        decimal=decimal,
    )
    for table in tables:
        for note in table.notes:
            notice(note)
    return tables


def read_choices(
    path: Path, columns: str | None, maximise: str | None, decimal: str | None
) -> FrontFile:
    """The points to choose among, from a file of fronts or from the study of a trade-off."""
    if not path.is_dir() and path.suffix != ".sqlite":
        return read_files([path], columns, maximise, "none", decimal)[0]
    from paretune.tuner.history.reading import read_study
    from paretune.tuner.output.pareto import pareto_front

    front = pareto_front(read_study(path), str(path))
    if columns or maximise or decimal:
        raise InputError(
            "--columns, --maximise and --decimal are for a file. A study names its measures and "
            "their directions itself, so remove them."
        )
    for note in front.notes:
        notice(note)
    return front


def split_list(text: str, *, blanks: bool = False) -> list[str]:
    """A list with commas between its items, or with semicolons if the items hold commas."""
    if blanks:
        text = text.strip("()[] ")
    separator = ";" if ";" in text else "," if "," in text or not blanks else None
    return [item.strip() for item in text.split(separator) if item.strip()]


def parse_number(option: str, text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{option}: {text!r} is not a finite number. Write numbers as in 4,0.5.")
    return number


def parse_numbers(option: str, text: str | None) -> Any:
    if text is None:
        return None
    return [parse_number(option, item) for item in split_list(text, blanks=True)]
