"""`paretune import`: a study from another tuner's log."""

from pathlib import Path
from typing import Annotated

import typer

from paretune.command_lines import join_words
from paretune.tuner.cli.printing import JsonFlag, print_json, say


def import_log(
    log: Annotated[
        str,
        typer.Argument(
            metavar="LOG",
            help="An irace .Rdata log, SMAC's output folder, an Optuna database, or a CSV of runs.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The new study's folder.")],
    space: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The space. Default: the log's own, or an inferred one."),
    ] = None,
    measure: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The column or objective that decides."),
    ] = None,
    maximise: Annotated[
        bool | None,
        typer.Option("--maximise/--minimise", help="For a CSV: which direction is better."),
    ] = None,
    study_name: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For an Optuna database that holds several studies."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a study from a log of irace, SMAC or Optuna. A table of runs also works."""
    from paretune.tuner.api import import_study

    result = import_study(
        log, out, space=space, measure=measure, maximise=maximise, study_name=study_name
    )
    if as_json:
        print_json(result.summary())
    else:
        folder = join_words([str(out)])
        say(f"{result!r}\n\nThe study is in {out}. Next, try:")
        say(f"  paretune sensitivity {folder}\n  paretune report {folder}")
