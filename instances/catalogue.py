"""Every built-in problem, and finding instances by name or in a file."""

import os
from pathlib import Path
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.instances import (
    drilling,
    flow_shop,
    parallel_machines,
    project_risk,
    psplib,
    two_stage,
)
from paretune.instances.instance_format import declared_problem
from paretune.instances.problem import Instance, Problem
from paretune.textfiles import DATA_LIMIT, StrPath, read_text

PROBLEMS: dict[str, Problem] = {
    module.PROBLEM.name: module.PROBLEM
    for module in (flow_shop, parallel_machines, project_risk, drilling, two_stage)
}
_EXAMPLES = "ta051 or flow-shop:50x20:1-100"


def find_problem(name: str) -> Problem:
    """The built-in problem of this name."""
    if name not in PROBLEMS:
        raise InputError(f"there is no problem {name!r}. {did_you_mean(name, PROBLEMS)}")
    return PROBLEMS[name]


def named(text: str) -> list[Any] | None:
    """The instances that a name such as `ta051` stands for, or None if no problem knows it."""
    found = (problem.named(text) for problem in PROBLEMS.values())
    return next((instances for instances in found if instances is not None), None)


def written(name: str) -> list[tuple[Instance, str]]:
    """The instances of a name, each with the text of a file that holds it."""
    for problem in PROBLEMS.values():
        if problem.write and (instances := problem.named(name)) is not None:
            return [(instance, problem.write(instance)) for instance in instances]
    raise InputError(f"{name!r:.80} is not an instance name. Write it like {_EXAMPLES}.")


def load(
    source: StrPath, problem: Problem | str | None = None, layout: str | None = None
) -> list[Any]:
    """The instances of a name or a file.

    `file#3` is the third instance of a collection, `file#car1` the one of that name, and
    `file#job-rows` forces a layout. Without a problem, the file's content decides.
    """
    problem = find_problem(problem) if isinstance(problem, str) else problem
    text = os.fspath(source)
    if not os.path.isfile(text):
        instances = problem.named(text) if problem else named(text)
        if instances is not None:
            return instances
    path, suffixes = _split(text)
    problem = _problem_of(path, problem)
    layouts = [suffix for suffix in suffixes if suffix in problem.layouts]
    instances = problem.read(path, next(iter(layouts), layout))
    for suffix in suffixes:
        if suffix not in layouts:
            instances = [_selected(instances, suffix, path, problem)]
    return instances


def _split(text: str) -> tuple[Path, list[str]]:
    path, suffixes = text, list[str]()
    while not os.path.exists(path) and "#" in os.path.basename(path):
        path, _, suffix = path.rpartition("#")
        suffixes.append(suffix)
    if not os.path.exists(path):
        raise InputError(
            f"{text}: no such file, nor an instance name such as {_EXAMPLES}. Check the spelling."
        )
    return Path(path), suffixes


def _problem_of(path: Path, wanted: Problem | None) -> Problem:
    """The problem whose reader suits the file. A file that names no problem is a flow shop."""
    if wanted and wanted not in PROBLEMS.values():
        return wanted
    if not path.is_file():  # a pipe can be read only once
        return wanted or flow_shop.PROBLEM
    text = read_text(path, DATA_LIMIT)
    name = project_risk.NAME if psplib.holds_network(text) else declared_problem(text)
    if name not in PROBLEMS:
        if name and not wanted and (hint := did_you_mean(name, PROBLEMS)).startswith("Did"):
            raise InputError(f"{path}: there is no problem {name!r:.40}. {hint}")
        return wanted or flow_shop.PROBLEM
    if wanted and wanted.name != name:
        kind = "a PSPLIB project" if psplib.holds_network(text) else name
        raise InputError(f"{path}: it holds {kind}, not {wanted.name}. Solve it with {name}.")
    return PROBLEMS[name]


def _selected(instances: list[Instance], suffix: str, path: Path, problem: Problem) -> Instance:
    labels = {instance.name.rpartition("#")[2]: instance for instance in instances}
    positions = {str(k): instance for k, instance in enumerate(instances, 1)}
    if suffix in labels or suffix in positions:
        return (labels | positions)[suffix]
    known = [*labels, *problem.layouts]
    hint = f"Count from 1 to {len(instances)}." if suffix.isdigit() else did_you_mean(suffix, known)
    raise InputError(f"{path}: there is no instance #{suffix} in it. {hint}")
