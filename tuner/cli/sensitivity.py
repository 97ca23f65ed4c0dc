"""`sensitivity`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paretune.errors import InputError
from paretune.tuner.cli.analyses import Shared, flagged_setup, resumable, with_shared_flags
from paretune.tuner.cli.presentation import Presentation

if TYPE_CHECKING:
    from paretune.tuner.analysis.experiments.setup import RunSetup

_TABLES = ("parameters", "near_best", "interactions", "effects", "classes")


@with_shared_flags(without=("on", "repeats", "max_instances", "dry_run"))
def sensitivity(
    flags: Shared,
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
) -> None:
    """Show which parameters matter. It looks near the best configuration, and at the whole space.

    It runs nothing without --runs. Tables: parameters, near_best, interactions, effects, classes.
    """
    from paretune.tuner.analysis.experiments.source import find_source
    from paretune.tuner.analysis.sensitivity_model import SENSITIVITY
    from paretune.tuner.analysis_api.sensitivity import run_sensitivity

    shown = Presentation(_TABLES, flags.table, flags.format, flags.plot, flags.as_json, flags.paper)
    for name in ("scenario", "out", "workers", "scheduler", "cluster", "cluster_file"):
        if runs is None and getattr(flags, name) is not None:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} is only for new runs. Remove it, or add --runs N.")
    with ExitStack() as stack:

        def setup_of(study: object) -> "RunSetup":
            source = find_source(study, {"scenario": flags.scenario})
            setup = flagged_setup(SENSITIVITY, source, flags)
            stack.enter_context(resumable(setup.folder))
            return setup

        by_class = by_class or flags.table == "classes"
        shown.show(run_sensitivity(folders, runs, by_class, setup_of))
