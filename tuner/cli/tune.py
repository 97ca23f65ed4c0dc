"""`tune`, `show`, `check` and `init`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretune.command_lines import join_words
from paretune.errors import InputError
from paretune.tuner.cli.flags import (
    ClusterFileFlag,
    ClusterFlag,
    FromFlag,
    ReportFlag,
    ReuseFlag,
    ScenarioArgument,
    SchedulerFlag,
    SeedFlag,
    StopAfterFlag,
    StudyArgument,
    WidthFlag,
    WorkersFlag,
)
from paretune.tuner.cli.printing import JsonFlag, notice, print_json, say

if TYPE_CHECKING:
    from paretune.tuner.engine.driver import Workers
    from paretune.tuner.engine.inheritance import Inheritance
    from paretune.tuner.output.result import Result
    from paretune.tuner.scenario.scenario import Scenario


def tune(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder. Default: studies/NAME-seedN."),
    ] = None,
    budget: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Tuning runs. A larger one extends a study."),
    ] = None,
    stop_after: StopAfterFlag = None,
    seed: SeedFlag = None,
    workers: WorkersFlag = None,
    width: WidthFlag = None,
    scheduler: SchedulerFlag = None,
    cluster: ClusterFlag = None,
    cluster_file: ClusterFileFlag = None,
    from_study: FromFlag = None,
    reuse: ReuseFlag = False,
    report: ReportFlag = True,
    as_json: JsonFlag = False,
) -> None:
    """Find the best configuration, and test it against the default. Run it again to resume."""
    started = time.time()  # before the imports, which take a second
    from paretune.tuner.api import inheritance_from
    from paretune.tuner.history.reading import study_folder
    from paretune.tuner.scenario.scenario_file import read_scenario

    flags = {"budget": budget, "stop_after": stop_after, "seed": seed, "width": width}
    read = read_scenario(scenario, flags)
    folder = study_folder(out) if out else _usual_folder(read)
    where = chosen_workers(read, folder, workers, scheduler, cluster, cluster_file)
    inheritance = inheritance_from(from_study, reuse)
    result = run_study(
        read, folder, where, inheritance, progress=True, report=report, started=started
    )
    print_result(result, folder, as_json)


def chosen_workers(
    scenario: "Scenario",
    folder: Path | None,
    count: int | None,
    scheduler: str | None,
    cluster: str | None,
    cluster_file: Path | None,
) -> "Workers":
    from paretune.tuner.engine.driver import Workers
    from paretune.tuner.running.backends.queue_settings import find_job_queue

    if cluster and getattr(scenario.target, "batch_system", None):
        raise InputError("--cluster cannot be combined with batchmode. Remove one of them.")
    queue = find_job_queue(cluster, cluster_file, scenario.source, folder)
    count = count or (None if queue else scenario.workers)
    return Workers(count=count, isolate=True, scheduler=scheduler, queue=queue)


def run_study(
    scenario: "Scenario",
    folder: Path,
    where: "Workers",
    inheritance: "Inheritance | None",
    **keywords: Any,
) -> "Result":
    from paretune.tuner.api import run_scenario

    try:
        return run_scenario(scenario, folder, where, inheritance=inheritance, **keywords)
    except KeyboardInterrupt:
        notice(f"\nEvery finished run is in {folder}. Run the same command to go on.")
        raise


def print_result(result: "Result", folder: Path, as_json: bool) -> None:
    from paretune.tuner.output.report import FILE_NAME, is_current

    _print(result, as_json)
    if not as_json:
        say(f"\nThe study is in {folder}")
        if is_current(result._history, folder):
            say(f"Its report is {folder / FILE_NAME}")


def _usual_folder(scenario: "Scenario") -> Path:
    assert scenario.source
    name = scenario.source.stem
    name = scenario.source.parent.name if name == "scenario" else name
    return Path("studies", f"{name}-seed{scenario.options.seed}")


def show(
    folder: StudyArgument,
    watch: Annotated[
        bool, typer.Option("--watch", help="Follow the study while a tuner is at work on it.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show a study's result, also while it runs."""
    from paretune.tuner.output.result import load_study

    if watch:
        from paretune.tuner.cli import watching

        watching.watch(folder, on_stderr=as_json)
    result = load_study(folder)
    _print(result, as_json)
    if watch and not result.finished:
        notice("\nNo tuner is at work on this study. Its `tune` command would resume it.")


def _print(result: "Result", as_json: bool) -> None:
    if as_json:
        print_json(result.summary())
    else:
        say(repr(result))


def check(
    scenario: ScenarioArgument,
    scheduler: SchedulerFlag = None,
    cluster: ClusterFlag = None,
    cluster_file: ClusterFileFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Validate a scenario, and try one run. This spends no budget."""
    from paretune.tuner.scenario.scenario_file import read_scenario

    read = read_scenario(scenario)
    check_scenario(
        read, chosen_workers(read, None, None, scheduler, cluster, cluster_file), as_json
    )


def check_scenario(read: "Scenario", where: "Workers", as_json: bool) -> None:
    from paretune.tuner.durations import duration_text
    from paretune.tuner.engine import check as dry_run
    from paretune.tuner.output.study_warnings import result_warnings
    from paretune.tuner.output.text import config_text, warning_lines
    from paretune.tuner.output.wrapping import output_width, wrapped
    from paretune.tuner.wording import counted

    for remark in read.all_notices():
        notice(remark)
    checked = dry_run.check(read, where)
    run, default = checked.run, read.space.default()
    warnings = result_warnings(read.options, [run])
    if as_json:
        trial = {"config": default, "instance": checked.instance, "seed": run.seed}
        trial |= {"status": run.status, "result": run.values, "seconds": run.seconds}
        sizes = {"parameters": len(read.space.parameters), "train": len(read.train)}
        print_json(
            {"ok": True, **sizes, "test": len(read.test), "run": trial, "warnings": warnings}
        )
        return
    gave = f"{checked.measure} {checked.score:.6g}"
    if run.values is not None and not run.values.size and read.options.measure != "time":
        gave = "an empty front"
    elif checked.points is not None:
        gave = f"a front of {counted(checked.points, 'point')}, to be scored by {checked.measure},"
    width = output_width()
    if warnings:
        say(wrapped("\n".join(warning_lines(warnings)), width) + "\n")
    text = (
        f"The scenario {'runs' if warnings else 'is sound'}: "
        f"{counted(len(read.space.parameters), 'parameter')}, "
        f"{len(read.train):,} training and {counted(len(read.test), 'test instance')}.\n"
        f"Default: {config_text(default)}\n"
        f"On the instance {checked.instance} it gave {gave} in {run.seconds:.3g} s.\n"
        f"{checked.plan}\n"
        f"At that speed, {counted(checked.budget, 'run')} take "
        f"{duration_text(checked.budget * run.seconds)} on one worker."
    )
    say(wrapped(text, width))


def init(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="An example. Without it, list them.")
    ] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Where to copy it. Default: NAME.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Copy an example scenario to edit."""
    from paretune.tuner.cli.printing import print_table
    from paretune.tuner.scenario import examples

    if name is None:
        if as_json:
            print_json(examples.summaries())
        else:
            print_table(("example", "what it tunes"), examples.summaries().items())
        return
    path = examples.copy_example(name, folder or Path(examples.example_folder(name).name))
    if as_json:
        print_json({"scenario": str(path)})
    else:
        quoted = join_words([str(path)])
        say(f"Edit {path}, then run:\n  paretune check {quoted}\n  paretune tune {quoted}")
