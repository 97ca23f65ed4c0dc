"""`sensitivity`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paretune.errors import InputError
from paretune.tuner.cli.analyses import MovedFlag, OutFlag, Shared, flagged_setup, resumable
from paretune.tuner.cli.flags import SchedulerFlag, WorkersFlag
from paretune.tuner.cli.presentation import FormatFlag, PaperFlag, PlotFlag, Presentation, TableFlag
from paretune.tuner.cli.printing import JsonFlag

if TYPE_CHECKING:
    from paretune.tuner.analysis.experiments.setup import RunSetup

_TABLES = ("parameters", "near_best", "interactions", "effects", "classes")


def sensitivity(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="A study's folder, or several of one scenario."),
    ],
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Make N runs where the answer is least certain."),
    ] = None,
    by_class: Annotated[
        bool, typer.Option("--by-class", help="Also analyse each class of instances alone.")
    ] = False,
    scenario: MovedFlag = None,
    out: OutFlag = None,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    table: TableFlag = None,
    format: FormatFlag = "text",
    plot: PlotFlag = None,
    paper: PaperFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Show which parameters matter, near the best configuration and over the whole space.

    It runs nothing without --runs. Tables: parameters, near_best, interactions, effects, classes.
    """
    from paretune.tuner.analysis.experiments.source import find_source
    from paretune.tuner.analysis.sensitivity_model import SENSITIVITY
    from paretune.tuner.analysis_api.sensitivity import run_sensitivity

    shown = Presentation(_TABLES, table, format, plot, as_json, paper)
    flags = Shared(scenario=scenario, out=out, workers=workers, scheduler=scheduler)
    for name in ("scenario", "out", "workers", "scheduler"):
        if runs is None and getattr(flags, name) is not None:
            raise InputError(f"--{name} is only for new runs. Remove it, or add --runs N.")
    with ExitStack() as stack:

        def setup_of(study: object) -> "RunSetup":
            setup = flagged_setup(SENSITIVITY, find_source(study, {"scenario": scenario}), flags)
            stack.enter_context(resumable(setup.folder))
            return setup

        shown.show(run_sensitivity(folders, runs, by_class or table == "classes", setup_of))
