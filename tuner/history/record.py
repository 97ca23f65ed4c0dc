"""Everything that a study holds, as plain data. Analysis and output read only this."""

import json
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretune.spaces.space import Config, Space
from paretune.tuner.history.status import FAILURES, Status
from paretune.tuner.options import Options
from paretune.tuner.racing.decision import Decision

TUNE, TEST = "tune", "test"  # purposes; analyses add their own


def config_key(config: Config) -> str:
    """Equal for equal configurations, with True apart from 1."""
    return json.dumps(config, sort_keys=True)


@dataclass(slots=True, kw_only=True)
class Run:
    """One call of the target. Ids follow the planned order, whenever the runs ended."""

    id: int
    purpose: str
    configuration: int
    instance: int
    seed: int
    race: int | None = None
    number: int | None = None  # a tuning run's place among those that decisions planned
    attempt: int = 1  # a retry repeats the rest
    status: str = Status.PLANNED
    values: NDArray[np.float64] | None = None  # points x objectives, as the target gave them
    seconds: float = 0.0
    detail: str = ""

    @property
    def ended(self) -> bool:
        return self.status != Status.PLANNED

    @property
    def failed(self) -> bool:
        """A run that was stopped for being slow, when time is the cost, has not failed."""
        return self.status in FAILURES


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredInstance:
    name: str
    group: str
    digest: str


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredConfiguration:
    config: Config
    origin: str
    candidate: int | None = None  # its number in the decisions, if it was raced


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    """A decision, with what it was made from."""

    decision: Decision
    read: int  # how many tuning runs it had read
    #: The scale of each instance whose scale had changed since the step before.
    scales: dict[int, Any] = field(default_factory=dict)


@dataclass(kw_only=True)
class Record:
    """A study at one moment. Every id is a position in one of these lists, plus one."""

    facts: dict[str, Any] = field(default_factory=dict)  # the `study` table
    instances: list[StoredInstance] = field(default_factory=list)
    configurations: list[StoredConfiguration] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)

    @property
    def options(self) -> Options:
        return Options(**self.facts["options"])

    @property
    def space(self) -> Space:
        return Space.from_tree(self.facts["space"])

    @property
    def default(self) -> Config:
        return dict(self.facts["default"])

    @property
    def train(self) -> list[int]:
        return list(self.facts["train"])

    @property
    def test(self) -> list[int]:
        return list(self.facts["test"])

    @property
    def finished(self) -> str | None:
        """Why tuning ended, or None if it has not."""
        return self.facts.get("finished")

    def config(self, configuration: int) -> Config:
        return dict(self.configurations[configuration - 1].config)

    def instance(self, instance: int) -> StoredInstance:
        return self.instances[instance - 1]

    def candidates(self) -> list[int]:
        """The configuration id of each candidate, by the number that decisions use."""
        rows = enumerate(self.configurations, 1)
        return [key for key, row in rows if row.candidate is not None]

    def finalists(self) -> list[int]:
        """Configuration ids, best first; none before the first decision."""
        if not self.steps:
            return []
        last, ids = self.steps[-1].decision, self.candidates()
        return [ids[candidate] for candidate in dict.fromkeys((last.best, *last.elites))]

    @property
    def best(self) -> Config:
        finalists = self.finalists()
        return self.config(finalists[0]) if finalists else self.default

    def calls(self, purpose: str) -> list[Run]:
        """Every ended run of one purpose, retried ones included."""
        return [run for run in self.runs if run.purpose == purpose and run.ended]

    def results(self, purpose: str) -> dict[tuple[int, int, int], Run]:
        """The last ended attempt at each (configuration, instance, seed)."""
        return {(r.configuration, r.instance, r.seed): r for r in self.calls(purpose)}

    def failures(self, purpose: str = TUNE) -> Counter[str]:
        return Counter(run.status for run in self.calls(purpose) if run.failed)

    def describe_failure(self, run: Run) -> str:
        return (
            f"Configuration {self.config(run.configuration)}\n"
            f"on instance {self.instance(run.instance).name} with seed {run.seed} "
            f"failed ({run.status}):\n{run.detail.rstrip()}"
        )
