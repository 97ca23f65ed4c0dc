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
    typer.Option("--workers", min=1, metavar="N", help="Worker processes. Default: one a core."),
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
