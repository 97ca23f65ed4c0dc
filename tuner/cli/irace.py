"""`paretune irace`, a stand-in for irace's own command."""

import textwrap
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paretune.errors import InputError, WorkError
from paretune.tuner.cli import tune as commands
from paretune.tuner.cli.flags import (
    ClusterFileFlag,
    ClusterFlag,
    FromFlag,
    ReportFlag,
    ReuseFlag,
    SchedulerFlag,
    StopAfterFlag,
    WidthFlag,
)
from paretune.tuner.cli.printing import JsonFlag, notice, say

if TYPE_CHECKING:
    from paretune.tuner.engine.driver import Workers
    from paretune.tuner.output.result import Result
    from paretune.tuner.scenario.scenario import Scenario

#: irace's flags go to our own parser, which also answers -h and --help.
SETTINGS = {"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}
_ACTIONS_HELP = """
irace's flags:
  -s, --scenario FILE   Default: ./scenario.txt, if it exists. Flags override the file.
  -c, --check           Validate the scenario and try one run.
  --only-test FILE      Only run this file's configurations on the test instances.
  -i, --init            Copy an example into this folder.
  -q, --quiet           Print only notices and the best configurations.
  -v, --version
  -h, --help

Each of these sets the scenario's option of the same meaning:"""


def irace(
    context: typer.Context,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder. Default: irace-seedN in execDir."),
    ] = None,
    width: WidthFlag = None,
    stop_after: StopAfterFlag = None,
    scheduler: SchedulerFlag = None,
    cluster: ClusterFlag = None,
    cluster_file: ClusterFileFlag = None,
    from_study: FromFlag = None,
    reuse: ReuseFlag = False,
    report: ReportFlag = True,
    as_json: JsonFlag = False,
) -> None:
    """Tune with irace's own flags. The output ends with its two lists of best configurations."""
    started = time.time()
    from paretune.tuner.scenario.irace.flags import parse_flags

    own = [flag for parameter in context.command.params for flag in parameter.opts]
    flags = parse_flags(context.args, own)
    if _answered(context, flags.actions, as_json):
        return None
    from paretune.tuner import irace_command
    from paretune.tuner.api import inheritance_from
    from paretune.tuner.scenario.irace.options import IraceOptions
    from paretune.tuner.scenario.irace.scenario import scenario_from
    from paretune.tuner.scenario.scenario_file import overridden

    given = IraceOptions.of_command(flags.options)
    read = overridden(scenario_from(given), {"width": width, "stop_after": stop_after})
    quiet = bool(given.flag("quiet"))
    if flags.only_test is not None and "--check" not in flags.actions:
        where = commands.chosen_workers(read, None, None, scheduler, cluster, cluster_file)
        return _only_test(read, Path(flags.only_test), where, quiet, as_json)
    scenario, folder, recovery = irace_command.irace_study(given, read, out)
    # The settings of a cluster are looked for beside the user's own scenario.
    checking = "--check" in flags.actions
    place = None if checking else folder
    where = commands.chosen_workers(read, place, None, scheduler, cluster, cluster_file)
    if checking:
        commands.check_scenario(read, where, as_json)
        return None if as_json else say("# Check successful.")
    if recovery and (from_study or reuse):
        raise InputError("recoveryFile cannot be combined with --from or --reuse. Remove one.")
    inheritance = recovery or inheritance_from(from_study, reuse)
    result = commands.run_study(
        scenario, folder, where, inheritance, progress=not quiet, report=report, started=started
    )
    return _print_result(result, folder, quiet, as_json)


def _answered(context: typer.Context, actions: set[str], as_json: bool) -> bool:
    """Carry out an action that needs no scenario, if one is asked for."""
    from importlib import metadata

    from paretune.tuner.scenario.irace.flags import FLAGS

    if "--help" in actions:
        listed = textwrap.fill(" ".join(sorted(FLAGS)), 96, break_on_hyphens=False)
        say(f"{context.get_help()}\n{_ACTIONS_HELP}\n{textwrap.indent(listed, '  ')}")
    elif "--version" in actions:
        say(f"paretune {metadata.version('paretune')}, which takes the flags of irace 3 and 4")
    elif "--init" in actions:
        commands.init("irace", Path(), as_json)
    return bool(actions - {"--check"})


def _print_result(result: "Result", folder: Path, quiet: bool, as_json: bool) -> None:
    from paretune.tuner.history.runs import TEST
    from paretune.tuner.output.irace_lists import best_lists, results_of_test

    history = result._history
    if as_json or not quiet:
        commands.print_result(result, folder, as_json)
    if as_json:
        return
    if quiet:
        for warning in result.warnings:
            notice(f"warning: {warning}")
    else:
        ran = {key.configuration for key in history.results(TEST)}
        if tested := [
            key for key in history.finalists()[: history.options.test_elites] if key in ran
        ]:
            say(f"\n{results_of_test(history, tested)}")
        say()
    say(best_lists(history))


def _only_test(read: "Scenario", file: Path, where: "Workers", quiet: bool, as_json: bool) -> None:
    from paretune.tuner.history.runs import TEST
    from paretune.tuner.irace_command import run_only_test
    from paretune.tuner.output.irace_lists import configuration_table, results_of_test
    from paretune.tuner.scenario.irace.budget import NO_BUDGET

    if as_json:
        raise InputError("--only-test has no JSON form. Remove --json, or use `paretune compare`.")
    for remark in read.notices:
        if not remark.startswith(NO_BUDGET):
            notice(remark)
    history, ids = run_only_test(replace(read, initial=()), file, where, progress=not quiet)
    say("# Testing configurations (in the order given as input):")
    say(configuration_table(history, ids))
    say(results_of_test(history, ids))
    runs = history.results(TEST).values()
    if failed := [run for run in runs if run.failed]:
        raise WorkError(
            f"{len(failed)} of the {len(runs)} runs failed.\n{history.describe_failure(failed[0])}"
        )
