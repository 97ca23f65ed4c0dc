"""`paretune report`: a study as one HTML file."""

from pathlib import Path
from typing import Annotated

import typer

from paretune.tuner.cli.flags import StudyArgument
from paretune.tuner.cli.printing import JsonFlag, print_json, say


def report(
    folder: StudyArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: DIR/report.html.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also save each figure as SVG and PDF.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a study's report: one HTML file that opens offline."""
    from paretune.tuner.output.result import load_study

    path = load_study(folder).report(out, figures=figures)
    if as_json:
        print_json({"report": str(path), "figures": figures and str(figures)})
    else:
        say(f"The report is {path}" + (f", and its figures are in {figures}." if figures else "."))
