"""`experiment`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from paretune.command_lines import join_words
from paretune.tuner.cli.analyses import Shared, flagged_setup, resumable, with_shared_flags
from paretune.tuner.cli.printing import notice

_TABLES = (
    *("ranking", "pairs", "classes", "tuning", "default_pairs", "by_instance", "variation"),
    *("stability", "parameters", "fronts", "anytime"),
)


@with_shared_flags(without=("scenario", "paper", "out"))
def experiment(
    flags: Shared,
    scenarios: Annotated[
        list[str],
        typer.Argument(metavar="SCENARIO...", help="Scenario files. NAME=SCENARIO names one."),
    ],
    seeds: Annotated[
        str, typer.Option(metavar="LIST", help="The seeds of the tunings, as 1-10 or 1,2,5.")
    ] = "1-10",
    folder: Annotated[
        Path,
        typer.Option("--out", metavar="DIR", help="The folder for studies, report and tables."),
    ] = Path("experiment"),
    budget: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Runs of each tuning, for all scenarios.")
    ] = None,
    anytime: Annotated[
        int | None,
        typer.Option(metavar="N", help="Test at N efforts, each half the last. Default: 4."),
    ] = None,
    plot_instance: Annotated[
        str | None, typer.Option(metavar="NAME", help="The instance whose fronts are plotted.")
    ] = None,
) -> None:
    """Tune several scenarios with many seeds, and compare them. Run it again to resume.

    It writes DIR/report.html, DIR/report.tex, DIR/tables and DIR/figures. Tables: ranking, pairs,
    classes, tuning, default_pairs, by_instance, variation, stability, parameters, fronts, anytime,
    scores, configurations.
    """
    from paretune.tuner.analysis.experiments.repeated_tuning import PURPOSE
    from paretune.tuner.analysis_api.experiment import named_scenarios, run_experiment

    shown = flags.presentation(*_TABLES)
    with resumable(folder):
        found = run_experiment(
            named_scenarios(scenarios, {"budget": budget}),
            lambda source, repeats: flagged_setup(
                PURPOSE, source, replace(flags, out=folder, repeats=repeats)
            ),
            seeds=seeds,
            repeats=flags.repeats,
            anytime=anytime,
            plot_instance=plot_instance,
            notify=notice,
        )
    shown.show(found)
    if not flags.dry_run:
        notice(
            f"\nThe report is {folder / 'report.html'}. For a PDF, run: "
            f"cd {join_words([str(folder)])} && pdflatex report.tex"
        )
