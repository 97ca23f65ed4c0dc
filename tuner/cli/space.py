"""`space show`, `space sample` and `space convert`."""

import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretune.errors import InputError, did_you_mean
from paretune.tuner.cli.printing import JsonFlag, notice, print_json, print_table, say

if TYPE_CHECKING:
    from paretune.spaces.space import Space

app = typer.Typer(help="Show, sample and convert parameter spaces.", no_args_is_help=True)

Source = Annotated[
    str,
    typer.Argument(metavar="FILE|SOLVER", help="A space file, a scenario, or a built-in solver."),
]
ObjectivesFlag = Annotated[
    str | None, typer.Option(metavar="A,B", help="For a solver: the objectives of its space.")
]


@app.command()
def show(source: Source, objectives: ObjectivesFlag = None, as_json: JsonFlag = False) -> None:
    """List each parameter's domain, default and condition."""
    described = _space(source, objectives).describe()
    if as_json:
        print_json(described)
        return
    parameters = described["parameters"]
    print_table(("name", "type", "domain", "default", "when"), map(_row, parameters))
    if any(parameter["default_guessed"] for parameter in parameters):
        say("\n* No default was given: this is the middle of the domain, or the first choice.")
    if described["forbidden"]:
        say("\nForbidden:\n" + "\n".join(f"  {rule}" for rule in described["forbidden"]))


def _row(parameter: dict[str, Any]) -> list[str]:
    listed = parameter["type"] in ("choice", "ordinal")
    words = [str(value) if str(value).strip() else repr(value) for value in parameter["domain"]]
    domain = [(", " if listed else " to ").join(words)]
    if parameter["log"]:
        domain.append("log")
    domain += [f"{key} {parameter[key]}" for key in ("step", "digits") if parameter[key]]
    default = parameter["default"] if listed or parameter["default"] is not None else "the middle"
    return [
        parameter["name"],
        "fixed" if parameter["fixed"] else parameter["type"],
        ", ".join(domain),
        f"{default} *" if parameter["default_guessed"] else str(default),
        parameter["when"] or "",
    ]


@app.command()
def sample(
    source: Source,
    n: Annotated[
        int, typer.Option("-n", min=0, max=1_000_000, metavar="N", help="How many to draw.")
    ] = 10,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the draw.")] = 1,
    objectives: ObjectivesFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw allowed configurations at random."""
    space = _space(source, objectives)
    configs = space.sample(n, seed)
    if as_json:
        print_json(configs)
    else:
        rows = ([str(config.get(name, "")) for name in space.parameters] for config in configs)
        print_table(list(space.parameters), rows)


@app.command()
def convert(
    source: Source,
    to: Annotated[
        str,
        typer.Option(
            metavar="FORMAT", help="toml, irace, pcs, pcs-old, or ConfigSpace's json or yaml."
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write to this file.")] = None,
    objectives: ObjectivesFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the space in another format. What that format cannot hold is reported."""
    from paretune.spaces.formats.registry import write_space

    if out and out.exists() and os.path.exists(source) and out.samefile(source):
        raise InputError(f"{out}: this is the file to convert. Give --out another name.")
    text, losses = write_space(_space(source, objectives), to)
    for loss in losses:
        notice(loss)
    if out:
        from paretune.tuner.output.saving import save

        save(out, text)
    if as_json:
        print_json(text)
    elif not out:
        say(text.removesuffix("\n"))


def _space(source: str, objectives: str | None) -> "Space":
    from paretune.spaces.formats.registry import load_space

    if not os.path.isfile(source) and not re.search("[./:]", source):
        return _solver_space(source, objectives)
    if objectives:
        raise InputError("--objectives is for a built-in solver. Remove it.")
    if _needs_its_scenario(source):
        from paretune.tuner.scenario.scenario_file import read_scenario

        return read_scenario(source).space
    with warnings.catch_warnings(record=True) as remarks:
        space = load_space(source)
    for remark in remarks:
        notice(str(remark.message))
    return space


def _needs_its_scenario(source: str) -> bool:
    """Whether this is an example, an irace scenario, or a built-in solver's scenario."""
    from paretune.textfiles import read_text

    if source.startswith("example:") or os.path.isdir(source):
        return True
    keys = read_text(source).partition("[parameters")[0]
    pattern = r"^[ \t]*(solver|parameterFile|targetRunner|maxExperiments|maxTime)[ \t]*(=|<-)"
    return bool(re.search(pattern, keys, re.M))


def _solver_space(name: str, objectives: str | None) -> "Space":
    from paretune.algorithms import registry

    if name not in registry.solver_names():
        hint = did_you_mean(name, registry.solver_names())
        raise InputError(f"{name}: no such file, nor a built-in solver. {hint}")
    solver = registry.find_solver(name)
    wanted = [word.strip() for word in objectives.split(",")] if objectives else None
    return solver.space(registry.choose_objectives(solver, wanted))
