"""`paretune front satisfice`: the trade-off dialogue, on a file or with a live solver."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretune.errors import InputError
from paretune.tuner.cli.front_flags import (
    Columns,
    Decimal,
    Maximise,
    option,
    parse_number,
    read_choices,
    split_list,
)
from paretune.tuner.cli.printing import JsonFlag, notice, print_json, say
from paretune.tuner.cli.solve import parse_changes

if TYPE_CHECKING:
    from paretune.tuner.fronts.satisficing import TradeOff, TradeOffStep
    from paretune.tuner.solving import SolveRequest


def satisfice(
    file: Annotated[str, typer.Argument(help="A front or a study, or with --solver an instance.")],
    aspire: Annotated[
        list[str] | None,
        option("Aspiration levels; repeat it for more steps. Without it, you are asked.", "A,B"),
    ] = None,
    interactive: Annotated[
        bool, typer.Option("--interactive", help="Go on asking after the --aspire steps.")
    ] = False,
    solver: Annotated[
        str | None, option("Run this solver at each step, and keep all that it finds.", "NAME")
    ] = None,
    objectives: Annotated[str | None, option("What the solver minimises.", "A,B")] = None,
    config: Annotated[str | None, option("The solver's configuration.", "FILE|NAME")] = None,
    changes: Annotated[
        list[str] | None, option("Change a parameter. Repeatable.", "NAME=VALUE", "--set")
    ] = None,
    seconds: Annotated[float | None, option("CPU seconds for each run; by default 1.", "S")] = None,
    work: Annotated[float | None, option("Counted work for each run: reproducible.", "W")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The first run's seed.")] = 1,
    plugins: Annotated[
        list[Path] | None, option("A Python file that adds solvers.", "FILE", "--plugin")
    ] = None,
    columns: Columns = None,
    maximise: Maximise = None,
    decimal: Decimal = None,
    json: JsonFlag = False,
) -> None:
    """Find the point nearest to your aspiration levels."""
    from paretune.tuner.fronts.satisficing import TradeOff

    if solver is None:
        if any(flag is not None for flag in (objectives, config, seconds, work)) or changes:
            raise InputError("--objectives, --config, --set, --seconds and --work need --solver.")
        table = read_choices(Path(file), columns, maximise, decimal)
        names = table.objectives
        dialogue = TradeOff(table.points, table.labels, maximise=table.maximise)
    else:
        if columns or maximise or decimal:
            raise InputError("--columns, --maximise and --decimal are for a file, not a --solver.")
        request = _request(solver, plugins or [], objectives, config, changes or [], seconds, work)
        names = list(request.goal.objectives)
        search = _search(request, file, seed)
        dialogue = TradeOff(*search(), search=search)
    for step in _steps(dialogue, names, aspire or [], interactive or not aspire):
        (notice if json else say)(_describe(step, dialogue, names))
    if json:
        last = dialogue.steps[-1]
        steps = [dataclasses.asdict(step) | {"row": step.row + 1} for step in dialogue.steps]
        ends = {"ideal": dialogue.ideal, "nadir": dialogue.nadir, "steps": steps}
        chosen = {"points": [last.point], "rows": [last.row + 1], "solutions": [last.solution]}
        if solver is None and table.of_study:
            chosen["configs"] = [last.solution]
        print_json({"objectives": names} | chosen | ends)


def _request(
    name: str,
    plugins: list[Path],
    objectives: str | None,
    config: str | None,
    changes: list[str],
    seconds: float | None,
    work: float | None,
) -> SolveRequest:
    from paretune.algorithms import registry
    from paretune.tuner.solving import SolveRequest

    if seconds is not None and work is not None:
        raise InputError("--seconds and --work are both given. Keep one.")
    with contextlib.redirect_stdout(sys.stderr):  # what users' code prints is not the answer
        registry.load_plugins(plugins)
        solver = registry.find_solver(name)
    if seconds is None and work is None:
        seconds = 1
    names = None if objectives is None else split_list(objectives)
    setting = config or registry.PUBLISHED
    return SolveRequest.of(solver, names, setting, parse_changes(changes), seconds, work, "--")


def _search(
    request: SolveRequest, source: str, seed: int
) -> Callable[..., tuple[Any, Sequence[Any]]]:
    """A function that runs the solver, with the next seed at each call.

    If the solver cannot search towards the aspiration levels, it searches for the whole front.
    """
    from paretune.tuner.solving import one_instance

    solver, goal = request.solver, request.goal
    instance, seeds = one_instance(solver, source, None), itertools.count(seed)
    chosen = request.config_for(instance)
    steer = solver.steering(chosen, instance, goal) if solver.steering else None

    def search(*aim: Any) -> tuple[Any, Sequence[Any]]:
        with contextlib.redirect_stdout(sys.stderr):
            seed = next(seeds)
            solved = steer(seed, *aim) if steer else solver.solve(chosen, instance, seed, goal)
        return solved.front, solved.solutions

    return search


def _steps(
    dialogue: TradeOff, names: list[str], given: list[str], ask: bool
) -> Iterator[TradeOffStep]:
    """The steps that --aspire gives, and with `ask` then the steps on standard input.

    Without --aspire, the first step aspires to the ideal.
    """
    for line in given or [",".join("*" * len(names))]:
        yield dialogue.aspire(_levels(line, dialogue, names))
    at_prompt = sys.stdin is not None and sys.stdin.isatty()
    if ask and at_prompt:
        notice(
            "Type a level for each objective (* keeps one, = takes the value shown), "
            f"or only some, as {names[0]}=5.\nAn empty line accepts the point."
        )
    while ask and sys.stdin is not None:
        if at_prompt:
            print("aspire> ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        text = line.lstrip("\ufeff").strip()
        if not line or text.lower() in ("ok", "q", "quit") or (at_prompt and not text):
            return
        try:
            if text and not text.startswith("#"):
                yield dialogue.aspire(_levels(text, dialogue, names))
        except InputError as error:
            if not at_prompt:
                raise
            notice(str(error))


def _levels(line: str, dialogue: TradeOff, names: list[str]) -> list[float]:
    """The last aspiration levels, revised by `5,*,=` or by `cost=5`."""
    from paretune.tuner.fronts.files import find_column

    last = dialogue.steps[-1] if dialogue.steps else None
    levels = (last.aspiration if last else dialogue.ideal).tolist()
    shown = (last.point if last else dialogue.ideal).tolist()
    if re.match(r"\s*[^\s\d,;=*+.-][^,;=]*=", line):
        pairs = re.findall(r"[\s,;]*([^=]+?)\s*=\s*([^\s,;]*)|([^\s,;]+)", line[:10_000])
        if stray := [rest for _, _, rest in pairs if rest]:
            raise InputError(f"aspiration: {stray[0]!r} has no name. Write name=level for each.")
        changes = {find_column(name, names, "aspiration"): value for name, value, _ in pairs}
    else:
        changes = dict(enumerate(split_list(line, blanks=True)))
        if len(changes) != len(names):
            raise InputError(
                f"aspiration {line!r} does not have one level for each of {', '.join(names)}. "
                f"Give {len(names)}, with commas between them."
            )
    for place, text in changes.items():
        if text != "*":
            levels[place] = shown[place] if text == "=" else parse_number("aspiration", text)
    return list(levels)


def _describe(step: TradeOffStep, dialogue: TradeOff, names: list[str]) -> str:
    width = max(map(len, ["objective", *names]))
    titles = "".join(f"{title:>13}" for title in ("ideal", "nadir", "aspiration", "value"))
    lines = [f"Step {len(dialogue.steps)}: point {step.row + 1}", "objective".ljust(width) + titles]
    columns = (dialogue.ideal, dialogue.nadir, step.aspiration, step.point)
    for place, name in enumerate(names):
        values = "".join(f" {column[place]:12.9g}" for column in columns)
        lines.append(f"{name:<{width}}{values}  {'met' if step.met[place] else 'missed'}")
    if step.solution is not None:
        lines.append(f"Solution: {step.solution}")
    return "\n".join([*lines, ""])
