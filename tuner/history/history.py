"""Everything that a study holds, as plain data. Racing, analysis and output read only this."""

from collections import Counter
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

from paretune.spaces.space import Config, Space, stored_space
from paretune.tuner.history.decision import Decision, PlannedStep
from paretune.tuner.history.runs import (
    REUSED,
    TUNE,
    Configuration,
    Run,
    RunKey,
    StoredInstance,
    config_key,
)
from paretune.tuner.options import Options

#: In the fact `contents`, this replaces the hash of a part that cannot be read.
UNREADABLE = "unreadable"
#: The values of `Stop.cause`.
STOP_AFTER, STOP_AT, CALLBACK = "stop_after", "stop_at", "callback"


class Stop(TypedDict):
    """Why tuning ends, or has ended, before its budget is spent."""

    cause: str
    budget: int | None  # the total number of runs that is allowed, including the final race
    #: The limits at that time. If the user changes them, tuning goes on.
    settings: list[float | None]


class Facts(TypedDict, total=False):
    """The `study` table: what was tuned, and how far it has got. All values are JSON."""

    options: dict[str, Any]
    space: dict[str, Any]
    default: Config
    initial: list[Config]
    target: dict[str, Any]  # a description that changes when the target does
    narrowing: str | None  # a hash of what the user said about a built-in solver's space
    train: list[int]  # instance ids
    test: list[int]
    contents: dict[str, Any]  # hashes of the instances' private parts, by instance id
    source: str  # the scenario file's path
    text: str  # the scenario file's content
    sessions: list[dict[str, Any]]  # an entry for each time that the study was started or resumed
    inherited: list[Config]  # the best configurations of the studies that `--from` named
    priors: list[list[tuple[Config, float]]]  # for each such study, configurations with scores
    prior: list[tuple[Config, float]]  # format 1 stored this for its one study, and not `priors`
    columns: int | None  # the number of objectives in a result
    safe_outputs: list[int]  # the runs whose output a target evaluator has not deleted
    finished: str | None  # why tuning ended; see `endings`
    stop: Stop | None
    simplest: dict[str, Any]  # what `ablation --simplest` found, for `export`
    findings: dict[str, Any]  # the last result of each kind of analysis, for the report
    test_cut_short: bool  # whether the time of `stop_after` was up during the test
    gave_up: bool  # whether tuning stopped because its first runs all failed


@dataclass(kw_only=True)
class RunHistory:
    """A study at one moment. The item with id k is at position k - 1 of its list."""

    facts: Facts = field(default_factory=Facts)
    instances: list[StoredInstance] = field(default_factory=list)
    configurations: list[Configuration] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    revision: int = 0  # grows with every stored change to a run

    def __post_init__(self) -> None:
        self._ids: dict[str, int] = {}  # the index that `find` builds, by `config_key`
        self._indexed = 0  # the number of configurations in that index

    @property
    def options(self) -> Options:
        return Options(**self.facts["options"])

    @property
    def space(self) -> Space:
        return stored_space(self.facts["space"])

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

    @property
    def stopped_by(self) -> str | None:
        """The rule that ends tuning before its budget is spent, if one applies."""
        stop = self.facts.get("stop")
        return stop["cause"] if stop else None

    @property
    def separate_time(self) -> bool:
        """Whether the target reports both a cost and a time, as an irace runner does."""
        return self.facts.get("target", {}).get("kind") == "irace"

    def config(self, configuration: int) -> Config:
        return dict(self.configurations[configuration - 1].config)

    def find(self, config: Config) -> int | None:
        """The id of a configuration, if the study has it."""
        for key, row in enumerate(self.configurations[self._indexed :], self._indexed + 1):
            self._ids[config_key(row.config)] = self._indexed = key
        return self._ids.get(config_key(config))

    def instance(self, instance: int) -> StoredInstance:
        return self.instances[instance - 1]

    @property
    def answer(self) -> tuple[int, ...]:
        """The ids of the best configuration, and of the members of a trade-off or a portfolio."""
        return self.decisions[-1].answer if self.decisions else ()

    def finalists(self) -> list[int]:
        """The ids of the best configuration and of the other elites, best first."""
        if not self.decisions:
            return []
        return list(dict.fromkeys([self.decisions[-1].best, *self.decisions[-1].elites]))

    @property
    def reused(self) -> int:
        """How many runs of earlier studies count as this study's own."""
        return sum(run.source == REUSED for run in self.runs)

    @property
    def best(self) -> Config:
        return self.config(self.decisions[-1].best) if self.decisions else self.default

    def calls(self, purpose: str) -> list[Run]:
        """Every call of the target that has ended. Each attempt counts, and reused runs do not."""
        return [r for r in self.runs if r.purpose == purpose and r.ended and r.source != REUSED]

    def results(self, purpose: str) -> dict[RunKey, Run]:
        """The result of each run, which is its last attempt that has ended. Reused runs count."""
        return {run.key: run for run in self.runs if run.purpose == purpose and run.ended}

    def failures(self, purpose: str = TUNE) -> Counter[str]:
        """The number of failed calls for each cause."""
        return Counter(run.status for run in self.calls(purpose) if run.failed)

    def describe_failure(self, run: Run) -> str:
        detail = f":\n{run.detail.rstrip()}" if run.detail.strip() else "."
        return (
            f"Configuration {self.config(run.configuration)}\n"
            f"on instance {self.instance(run.instance).name} with seed {run.seed} "
            f"failed ({run.status}){detail}"
        )

    def add_run(self, purpose: str, key: RunKey, **fields: Any) -> Run:
        self.runs.append(Run(id=len(self.runs) + 1, purpose=purpose, **key._asdict(), **fields))
        return self.runs[-1]

    def add_step(self, step: PlannedStep) -> list[Run]:
        """Add a decision with its configurations, and return the runs that it plans."""
        self.configurations += step.configurations
        self.decisions.append(step.decision)
        number, race = len(self.decisions), step.decision.race
        return [self.add_run(TUNE, key, decision=number, race=race) for key in step.runs]

    def snapshot(self) -> "RunHistory":
        """A copy that stays as it is when this history changes."""
        lists = {name: copy(getattr(self, name)) for name in _CONTAINERS}
        return replace(self, **lists, runs=[copy(run) for run in self.runs])


_CONTAINERS = ("facts", "instances", "configurations", "decisions")
