"""`paretune solve`: one run of a solver on one instance."""

import contextlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretune.errors import InputError
from paretune.tuner.cli.printing import JsonFlag, notice, print_json, print_table, say

if TYPE_CHECKING:
    from paretune.algorithms.solver import Objectives, Solved


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def solve(
    solver: Annotated[str, typer.Argument(help="A solver's name, such as flow-shop.")],
    instance: Annotated[str, typer.Argument(help="A file, or a name such as ta051.")],
    objectives: Annotated[str | None, typer.Option(metavar="A,B", help="What to minimise.")] = None,
    config: Annotated[
        str, typer.Option(metavar="FILE|NAME", help="A configuration file, or a setting's name.")
    ] = "published",
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after these CPU seconds.")] = None,
    work: Annotated[
        float | None, typer.Option(help="Stop after this counted work, such as 2e8: reproducible.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The random seed.")] = 1,
    plugins: Annotated[
        list[Path] | None,
        typer.Option("--plugin", help="A Python file that adds components or solvers. Repeatable."),
    ] = None,
    layout: Annotated[
        str | None, typer.Option(help="The instance file's layout, if it is not recognised.")
    ] = None,
    plot: Annotated[Path | None, _file("Draw the front: .png, .svg or .pdf.")] = None,
    gantt: Annotated[Path | None, _file("Draw one solution as a Gantt chart.")] = None,
    pick: Annotated[
        int | None,
        typer.Option(min=1, metavar="K", help="Which to draw, from 1; by default a compromise."),
    ] = None,
    front_csv: Annotated[Path | None, _file("Write the front as CSV.")] = None,
    schedules_csv: Annotated[Path | None, _file("Write every solution's timetable as CSV.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a solver once on an instance. It prints the front that the solver finds."""
    from paretune.algorithms import registry
    from paretune.tuner.output.schedule_files import SolveFiles
    from paretune.tuner.solving import SolveRequest, one_instance

    files = SolveFiles(
        plot=plot, gantt=gantt, pick=pick, front_csv=front_csv, schedules_csv=schedules_csv
    )
    with contextlib.redirect_stdout(sys.stderr):  # what users' code prints is not the answer
        registry.load_plugins(plugins or [])
        found, values = registry.find_solver(solver), parse_changes(changes or [])
        request = SolveRequest.of(found, objectives, config, values, seconds, work, dashes="--")
        problem = one_instance(found, instance, layout)
        files.check(problem, instance)
        solved = request.run(problem, seed)
    if as_json:
        print_json(
            {
                "objectives": solved.objectives,
                "front": solved.front,
                "solutions": solved.solutions,
                "work": solved.work,
                "cpu_seconds": solved.cpu_seconds,
                "config": solved.config,
                "note": solved.note or None,
            }
        )
    else:
        _print_front(solved.objectives, solved)
    if solved.note:
        notice(solved.note)
    files.write(problem, solved.objectives, solved)


def parse_changes(changes: list[str]) -> dict[str, str]:
    """The values that `--set` gives, by name."""
    values = {}
    for change in changes:
        name, equals, value = change.partition("=")
        if not equals:
            raise InputError(f"--set {change}: write it as name=value.")
        values[name.strip()] = value.strip()
    return values


def _print_front(objectives: "Objectives", solved: "Solved") -> None:
    rows = [list(point) for point in solved.front]
    for row, solution in zip(rows, solved.solutions, strict=False):
        row.append(json.dumps(solution, separators=(",", ":"), default=lambda x: x.tolist()))
    print_table([*objectives, "solution"] if len(solved.solutions) else objectives, rows)
    count = "1 solution" if len(rows) == 1 else f"{len(rows)} non-dominated solutions"
    say(f"\n{count}, from {solved.work:.3g} units of work in {solved.cpu_seconds:.3g} CPU seconds.")
