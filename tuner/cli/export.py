"""`paretune export`: a study's best configurations, its runs, or the study for Optuna."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from paretune.errors import InputError
from paretune.tuner.cli.flags import StudyArgument
from paretune.tuner.cli.printing import JsonFlag, notice, print_json


def export(
    folder: StudyArgument,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="json, toml, yaml, csv, args, python, irace, optuna, runs or selector. "
            "Default: from the suffix of --out, or else json.",
        ),
    ] = None,
    top: Annotated[
        int | None, typer.Option(min=1, metavar="K", help="The best K configurations.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: standard output.")
    ] = None,
    estimates: Annotated[
        bool,
        typer.Option("--estimates", help="Add estimated training costs, to json or csv."),
    ] = False,
    shell: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Quote args for posix (the default) or windows."),
    ] = None,
    simplest: Annotated[
        bool, typer.Option("--simplest", help="The configuration from `ablation --simplest`.")
    ] = False,
    round: Annotated[
        bool, typer.Option("--round", help="Round real values to the digits that matter.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the best configuration to a file. It can also write all runs, or an Optuna study."""
    from paretune.tuner.history.reading import read_study
    from paretune.tuner.output.export import STUDY_FORMATS, exported, format_of_file
    from paretune.tuner.output.saving import save
    from paretune.tuner.output.study_warnings import study_warnings
    from paretune.tuner.output.text import warning_lines

    format = (format or (out and format_of_file(out)) or "json").lower()
    if format == "optuna" and not out and (as_json or sys.stdout.isatty()):
        raise InputError("The format optuna is a database. Name its file: --out study.db")
    history = read_study(folder)
    content = exported(
        history, format, top, estimates=estimates, shell=shell, simplest=simplest, round=round
    )
    for line in warning_lines(study_warnings(history)):
        notice(line)
    if not history.finished:
        notice("Tuning has not ended, so this is the result so far.")
    has_portfolio = history.options.builds_portfolio and len(history.answer) > 1
    if has_portfolio and format not in STUDY_FORMATS:
        notice("This leaves out the study's portfolio. For that, give --format selector.")
    if out:
        save(out, content)
        if as_json:
            print_json({"format": format, "file": str(out)})
    elif as_json and format != "json":
        print_json({"format": format, "text": content})
    elif isinstance(content, str):
        sys.stdout.buffer.write(content.encode("utf-8", "backslashreplace"))
    else:
        sys.stdout.buffer.write(content)
