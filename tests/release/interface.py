"""Describe the public interface of the paretune that is on the path, and compare descriptions."""

import dataclasses
import inspect
import re
from contextlib import chdir
from pathlib import Path

import paretune

from .archives import answer, command, unpack

#: Commands whose JSON keys are listed, under the stored study in whose folder they run.
JSON_COMMANDS = {
    "analyses": [
        "init",
        "init function copy",
        "check function.toml",
        "show study",
        "tune function.toml --out study --workers 1 --no-report",
        "export study --format csv",
        "export study --out best.json",
        "sensitivity study",
        "ablation study --scenario function.toml --workers 1",
        "ablation study --scenario function.toml --dry-run",
        "sweep study --scenario function.toml --workers 1 --vary x,depth --levels 3",
        "sweep grid.toml --workers 1 --design factorial --levels 2",
        "sweep grid.toml --workers 1 --design sobol --samples 8",
        "sweep grid.toml --workers 1 --design morris --samples 2",
        "compare study default best --scenario function.toml --workers 1 --repeats 3",
        "compare study default best --scenario function.toml --workers 1 --on train",
        "space show space.toml",
        "space sample grid.toml",
        "space convert space.toml --to irace",
        "instances show ta001",
        "instances show ta001-ta002",
        "instances generate flow-shop:8x3:1-2 --out generated",
        "front measure a.txt b.txt",
        "front compare a.txt b.txt",
        "front prune one.csv --rank 1,2",
        "front cluster one.csv",
        "front satisfice one.csv --aspire 3,3",
    ],
    "anytime": [
        "compare study default best --scenario solver.toml --workers 1 --anytime 3",
        "solve flow-shop flow-shop:8x3:1 --objectives makespan,flowtime --work 2e5",
    ],
    "ask-tell": ["report study"],
}
#: Below these, the keys are the names of parameters.
CONFIGURATIONS = ("best", "config")
FRONT = [(0, 10), (1, 7), (2, 4), (6, 2), (10, 0)]


def arguments(function):
    """Each as `name kind`, followed by `= default` if it has one."""
    described = []
    for one in inspect.signature(function).parameters.values():
        plain = isinstance(one.default, bool | int | float | str | tuple | None)
        default = "" if one.default is one.empty else f" = {repr(one.default) if plain else '...'}"
        described.append(f"{one.name} {one.kind.name}{default}")
    return described


def public_objects():
    named = {name: getattr(paretune, name) for name in paretune.__all__}
    fronts = paretune.fronts
    return named | {f"fronts.{name}": getattr(fronts, name) for name in fronts.__all__}


def returned_objects():
    """Values whose classes have no public name, or whose attributes are set when they are made."""
    fronts, space = paretune.fronts, paretune.Space(x=paretune.Real(0, 1))
    with paretune.AskTell(space, [1, 2], budget=60) as tuner:
        trial = tuner.ask()
    return {
        "Space()": space,
        "AskTell.ask()": trial,
        "friedman()": paretune.friedman([[1, 2], [1, 2], [2, 1]]),
        "sensitivity()": paretune.sensitivity("study"),
        "fronts.read()": fronts.read("one.csv"),
        "fronts.compare()": fronts.compare([FRONT], [FRONT[1:]]),
        "fronts.attainment_difference()": fronts.attainment_difference([FRONT], [FRONT[1:]]),
        "fronts.prune()": fronts.prune(FRONT, rank=[1, 2]),
        "fronts.cluster()": fronts.cluster(FRONT),
        "fronts.satisfice()": fronts.satisfice(FRONT, [3, 3]),
        "fronts.TradeOff()": fronts.TradeOff(FRONT),
    }


def attributes(value):
    """Those that paretune defines, and not those of a base class such as DataFrame."""
    kind = value if inspect.isclass(value) else type(value)
    own = [base for base in kind.__mro__ if base.__module__.startswith("paretune")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    if value is not kind:
        names |= set(getattr(value, "__dict__", ()))
    return sorted(name for name in names if not name.startswith("_"))


def python_interface():
    named = public_objects()
    holders = {name: value for name, value in named.items() if inspect.isclass(value)}
    holders |= returned_objects()
    functions = {name: value for name, value in named.items() if callable(value)}
    for name in ("InputError", "WorkError", "Result"):  # only paretune makes these
        functions.pop(name, None)
    for name, holder in holders.items():
        for attribute in attributes(holder):
            kind = holder if inspect.isclass(holder) else type(holder)
            method = getattr(kind, attribute, None)
            if inspect.isfunction(method) or inspect.ismethod(method):
                functions[f"{name.removesuffix('()')}.{attribute}"] = method
    return {
        "names": {"paretune": sorted(named)},
        "attributes": {name: attributes(holder) for name, holder in holders.items()},
        "arguments": {name: arguments(function) for name, function in functions.items()},
        "columns": {"Result.runs": list(paretune.load_study("study").runs.columns)},
    }


def flags(words="paretune"):
    """Each command and its flags, as --help lists them."""
    text = command(f"{words.removeprefix('paretune')} --help")
    options, _, commands = text.partition("Options:")[2].partition("Commands:")
    terms = re.findall(r"^  (-.*?)(?:  |$)", options, re.MULTILINE)
    found = {words: [flag for term in terms for flag in re.findall(r"(?<!\S)--?[a-z][\w-]*", term)]}
    for name in re.findall(r"^  (\S+)", commands.partition("\n\n")[0], re.MULTILINE):
        found |= flags(f"{words} {name}")
    return found


def json_keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, f"{path}[]")}
    if not isinstance(value, dict) or path.rpartition(".")[2] in CONFIGURATIONS:
        return set()
    paths = {f"{path}.{key}": item for key, item in value.items()}
    return set(paths).union(*(json_keys(item, key) for key, item in paths.items()))


def write_fronts():
    Path("one.csv").write_text("price,delay\n" + "".join(f"{a},{b}\n" for a, b in FRONT))
    Path("a.txt").write_text("0 10\n2 4\n\n1 9\n5 3\n")
    Path("b.txt").write_text("1 10\n3 4\n\n2 9\n4 2\n")


def describe(folder):
    """For each part of the interface, lists of names by their owner. It writes into the folder."""
    described = {"flags": flags(), "json": {}}
    for name, lines in JSON_COMMANDS.items():
        unpack(name, folder / name)
        with chdir(folder / name):
            write_fronts()
            described["json"] |= {line: sorted(json_keys(answer(line))) for line in lines}
    with chdir(folder / "analyses"):
        return python_interface() | described


def missing(released, current):
    lost = [owner for owner in released if owner not in current]
    kept = [owner for owner in released if owner in current]
    return lost + [f"{o}: {name}" for o in kept for name in released[o] if name not in current[o]]


def broken_calls(released, current):
    """Why a call that fitted the released arguments may now fail, or mean something else."""
    problems = []
    for place, argument in enumerate(released):
        name, kind, *default = argument.split(" ", 2)
        if kind.startswith("VAR_"):
            fits = any(other.split()[1] == kind for other in current)
        else:
            candidates = current[place : place + 1] if kind.startswith("POSITIONAL") else current
            fits = any(
                parts[0] == name
                and parts[1] in (kind, "POSITIONAL_OR_KEYWORD")
                and default in ([], parts[2:])
                for parts in (other.split(" ", 2) for other in candidates)
            )
        if not fits:
            problems.append(f"lost or changed: {argument}")
    known = {argument.split()[0] for argument in released}
    required = [one for one in current if " = " not in one and " VAR_" not in one]
    return problems + [
        f"new and required: {one}" for one in required if one.split()[0] not in known
    ]
