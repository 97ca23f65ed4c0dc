"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, an irace scenario.txt, or example:NAME."),
]
StudyArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A study's folder.")]
WorkersFlag = Annotated[
    int | None,
    typer.Option(
        "--workers", min=1, metavar="N", help="Worker processes. Default: one for each core."
    ),
]
SchedulerFlag = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
]
SeedFlag = Annotated[
    int | None, typer.Option("--seed", min=0, metavar="N", help="Replaces the scenario's seed.")
]
ClusterFlag = Annotated[
    str | None,
    typer.Option(
        "--cluster",
        metavar="SYSTEM",
        help="Submit workers as jobs to slurm, pbs, sge, lsf, oar, moab or htcondor.",
    ),
]
ClusterFileFlag = Annotated[
    Path | None,
    typer.Option(
        "--cluster-file", metavar="FILE", help="The jobs' settings. Default: cluster.toml."
    ),
]
WidthFlag = Annotated[
    str | None,
    typer.Option("--width", metavar="N|auto", help="Runs to plan ahead, to keep workers busy."),
]
StopAfterFlag = Annotated[
    str | None,
    typer.Option(
        "--stop-after", metavar="TIME", help="End within this time, test included: 90s, 45min, 2h."
    ),
]
FromFlag = Annotated[
    list[Path] | None,
    typer.Option(
        "--from", metavar="DIR", help="Learn from an earlier study or log. It may be repeated."
    ),
]
ReuseFlag = Annotated[
    bool, typer.Option("--reuse", help="Keep the valid runs of --from, at no cost of budget.")
]
ReportFlag = Annotated[bool, typer.Option(help="Write DIR/report.html, also while tuning.")]
