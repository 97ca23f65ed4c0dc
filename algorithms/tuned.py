"""The tuned configurations, which each solver keeps in its folder `tuned`.

`NAME.json` has the form of `paretune export --format json`, and `NAME.toml` is a scenario for it.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from typing import Any

from paretune.algorithms.solver import Goal, Objectives
from paretune.spaces.space import Config

TUNED = "tuned"


@dataclass(frozen=True)
class SelectingSetting:
    """A setting that may choose its values by the instance and the length of the run."""

    single: Callable[[Objectives], Config]  # for where one configuration must serve every run
    select: Callable[[Any, Goal], Config]
    selects: Callable[[Objectives], bool]  # whether `select` is used for these objectives

    def __call__(self, objectives: Objectives) -> Config:
        return self.single(objectives)


def load(package: str, name: str) -> Config:
    """The setting of this name, from the solver's package."""
    file = resources.files(package) / TUNED / f"{name}.json"
    config: Config = json.loads(file.read_text(encoding="utf-8"))
    return config
