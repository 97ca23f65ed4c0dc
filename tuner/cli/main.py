"""The `paretune` command: its subcommands and its exit statuses."""

import io
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

from paretune.errors import InputError, WorkError
from paretune.tuner.cli import (
    analyses,
    experiment,
    export,
    front,
    import_log,
    instances,
    irace,
    report,
    sensitivity,
    solve,
    space,
    tune,
)
from paretune.tuner.cli.printing import notice, say

app = typer.Typer(
    help="Tune a solver's parameters by iterated racing, for hypervolume or any single cost.",
    epilog="To begin: paretune init function mine, and then paretune tune mine",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

app.command()(tune.init)
app.command()(tune.check)
app.command()(tune.tune)
app.command()(tune.show)
app.command(context_settings=irace.SETTINGS, options_metavar="[FLAGS]")(irace.irace)
app.command("import")(import_log.import_log)
app.command()(export.export)
app.command()(report.report)
app.command()(sensitivity.sensitivity)
app.command()(analyses.ablation)
app.command()(analyses.sweep)
app.command()(analyses.compare)
app.command()(experiment.experiment)
app.command()(solve.solve)
app.add_typer(space.app, name="space")
app.add_typer(instances.app, name="instances")
app.add_typer(front.app, name="front")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        say(f"paretune {metadata.version('paretune')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit status: 0 done, 1 the work failed, 2 the input is wrong, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # A shell starts background jobs with SIGINT ignored, yet `kill -INT` should still stop one.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    # Idle BLAS threads would spin on the workers' cores. OpenBLAS and MKL follow this variable.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    warnings.showwarning = lambda message, *place, **more: notice(f"warning: {message}")
    try:
        app(prog_name="paretune")
    except (InputError, WorkError) as error:
        notice(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        notice(f"error: {error}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
