"""How every analysis command prints its tables and saves its plots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paretune.errors import InputError, did_you_mean
from paretune.tuner.cli.printing import notice, print_json, print_table, say
from paretune.tuner.output.tables import csv_text, latex_text, markdown_text

if TYPE_CHECKING:
    from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable

TableFlag = Annotated[
    str | None, typer.Option("--table", metavar="NAME", help="Print only the table of this name.")
]
FormatFlag = Annotated[
    str, typer.Option("--format", metavar="FORMAT", help="text, csv, markdown or latex.")
]
PlotFlag = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Save a plot as PNG, SVG or PDF.")
]
PaperFlag = Annotated[
    Path | None,
    typer.Option(
        "--paper", metavar="DIR", help="Write tables, figures and report.tex for a paper."
    ),
]


@dataclass(frozen=True)
class Presentation:
    """How to show a result. The flags are checked at once, before any run is made."""

    known: Sequence[str]  # the command's tables
    table: str | None
    format: str
    plot: Path | None
    as_json: bool
    paper: Path | None = None

    def __post_init__(self) -> None:
        if self.table is not None and self.table not in self.known:
            hint = did_you_mean(self.table, self.known)
            raise InputError(f"--table: there is no table {self.table!r}. {hint}")
        if self.format not in (formats := ("text", "csv", "markdown", "latex")):
            hint = did_you_mean(self.format, formats)
            raise InputError(f"--format: there is no format {self.format!r}. {hint}")
        if self.as_json and (self.table or self.format != "text"):
            raise InputError("--json holds every table. Remove it, or --table and --format.")
        if self.plot:
            from paretune.tuner.output.saving import check_destination, picture_format

            picture_format(self.plot)
            check_destination(self.plot)
        if self.paper:
            from paretune.tuner.output.paper.folder import check_paper_folder

            check_paper_folder(self.paper)

    def show(self, result: "AnalysisResult") -> None:
        table = result.tables.get(self.table or "") or next(iter(result.tables.values()))
        for caution in result.cautions:
            if self.as_json or self.table or self.format != "text":
                notice(f"warning: {caution}")
            else:
                say(f"Warning: {caution}\n")
        if self.as_json:
            print_json(result.to_json())
        elif self.format != "text":
            say(_formatted(table, self.format).removesuffix("\n"))
        elif self.table:
            _print(table)
        else:
            _print_all(result)
        for warning in result.warnings:
            notice(f"warning: {warning}")
        if self.plot:
            _save(result, self.plot)
        if self.paper:
            from paretune.tuner.output.paper.folder import write_paper

            notice(f"Saved {write_paper(result, self.paper)}, with its tables and figures.")


def _formatted(table: "ResultTable", format: str) -> str:
    """CSV is for programs, so it has the JSON's keys and every digit."""
    from paretune.tuner.output.paper.formatting import for_print

    if format == "csv":
        return csv_text(table.columns, table.rows)
    return (latex_text if format == "latex" else markdown_text)(for_print(table))


def _print_all(result: "AnalysisResult") -> None:
    say("\n".join(result.summary))
    for table in result.tables.values():
        if table.rows and not table.detail:
            say(f"\n{table.title}:")
            _print(table)


def _print(table: "ResultTable") -> None:
    columns = [
        _rounded(name, [row[place] for row in table.rows])
        for place, name in enumerate(table.columns)
    ]
    print_table(table.columns, zip(*columns, strict=True))


def _rounded(name: str, values: list[object]) -> list[object]:
    """Round a column to the decimal places that give its largest number four digits."""
    from paretune.tuner.output.paper.formatting import SCORE_COLUMNS, VALUE_COLUMNS

    sizes = [abs(v) for v in values if isinstance(v, float) and v and math.isfinite(v)]
    if not sizes or name in VALUE_COLUMNS | SCORE_COLUMNS or name.startswith("params_"):
        return values
    if name in ("p", "p_holm"):
        return [float(f"{v:.2g}") if isinstance(v, float) else v for v in values]
    places = max(1, 3 - math.floor(math.log10(max(sizes))))
    return [round(v, places) + 0.0 if isinstance(v, float) else v for v in values]


def _save(result: "AnalysisResult", path: Path) -> None:
    """Further figures go beside the main one, each with its name added."""
    from paretune.tuner.output.saving import save_picture

    for place, name in enumerate(result.figures):
        file = path.with_stem(f"{path.stem}-{name}") if place else path
        save_picture(file, result.figure(name))
        notice(f"Saved {file}.")
