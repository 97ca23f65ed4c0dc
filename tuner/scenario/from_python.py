"""A scenario from the arguments of a Python function such as `tune`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paretune.algorithms.solver import Solver
from paretune.errors import InputError
from paretune.tuner.scenario.assembly import Assembly
from paretune.tuner.scenario.scenario import Scenario


def python_scenario(
    target: object, space: object, instances: object, keys: Mapping[str, Any], *, run: bool = True
) -> Scenario:
    """The checked scenario. If `run` is false it needs no target, as the user makes the runs."""
    if instances is not None and "train" in keys:
        raise InputError("`instances` and `train` are the same thing. Give one of them.")
    keys = {"space": space, "train": instances, **keys}
    if isinstance(target, str):
        keys, target = {"python" if ":" in target else "solver": target, **keys}, None
    if not (target is None or callable(target) or isinstance(target, Solver)):
        raise InputError(
            f"The target is {target!r:.80}. Give a function of (config, instance, seed)."
        )
    return Assembly(keys=keys, directory=Path.cwd(), given=target, needs_target=run).scenario()
