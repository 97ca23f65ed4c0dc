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

UNREADABLE = "unreadable"  # in the fact `contents`, for a part whose content cannot be seen
STOP_AFTER, STOP_AT, CALLBACK = "stop_after", "stop_at", "callback"  # causes of a stop
TIME_UP = "It used the time of stop_after,"  # how `finished` then begins


class Stop(TypedDict):
    """Why tuning ends, or has ended, before its budget is spent."""

    cause: str
    budget: int | None  # the runs allowed in all, with those of the final race
    settings: list[float | None]  # the study goes on if they change


class Facts(TypedDict, total=False):
    """The `study` table: what was tuned, and how far it has got. All values are JSON."""

    options: dict[str, Any]
    space: dict[str, Any]
    default: Config
    initial: list[Config]
    target: dict[str, Any]  # a description that changes when the target does
    narrowing: str | None  # a hash of what the user said about a built-in solver's space
    train: list[int]
    test: list[int]
    contents: dict[str, Any]  # hashes of the instances' private parts, by instance id
    source: str  # the scenario file's path
    text: str  # and its content
    sessions: list[dict[str, Any]]  # one for each start or resume
    inherited: list[Config]  # the best configurations of an earlier study
    priors: list[list[tuple[Config, float]]]  # each such study's configurations and scores
    prior: list[tuple[Config, float]]  # the same for one study, as format 1 stored it
    columns: int | None  # the number of objectives in a result
    safe_outputs: list[int]  # the runs whose output a target evaluator has not deleted
    finished: str | None
    stop: Stop | None
    simplest: dict[str, Any]  # what `ablation --simplest` found, for `export`
    findings: dict[str, Any]  # the last result of each kind of analysis, for the report
    test_cut_short: bool  # by `stop_after`
    gave_up: bool


@dataclass(kw_only=True)
class RunHistory:
    """A study at one moment. Every id is a position in one of these lists, plus one."""

    facts: Facts = field(default_factory=Facts)
    instances: list[StoredInstance] = field(default_factory=list)
    configurations: list[Configuration] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    revision: int = 0  # grows with every stored change to a run

    def __post_init__(self) -> None:
        self._ids: dict[str, int] = {}
        self._indexed = 0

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
        stop = self.facts.get("stop")
        return stop["cause"] if stop else None

    @property
    def separate_time(self) -> bool:
        """Whether the target reports a run's cost and its time apart, as an irace runner does."""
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
        """Configuration ids, best first on all instances; none before the first decision."""
        last = self.decisions[-1:]
        return list(dict.fromkeys(key for one in last for key in (one.best, *one.elites)))

    @property
    def reused(self) -> int:
        """How many runs of earlier studies count as this study's own."""
        return sum(run.source == REUSED for run in self.runs)

    @property
    def best(self) -> Config:
        return self.config(self.decisions[-1].best) if self.decisions else self.default

    def calls(self, purpose: str) -> list[Run]:
        """The ended runs that this study paid for, retried ones included."""
        return [r for r in self.runs if r.purpose == purpose and r.ended and r.source != REUSED]

    def results(self, purpose: str) -> dict[RunKey, Run]:
        """The last ended attempt at each run, whatever its source."""
        return {run.key: run for run in self.runs if run.purpose == purpose and run.ended}

    def failures(self, purpose: str = TUNE) -> Counter[str]:
        return Counter(run.status for run in self.calls(purpose) if run.failed)

    def describe_failure(self, run: Run) -> str:
        return (
            f"Configuration {self.config(run.configuration)}\n"
            f"on instance {self.instance(run.instance).name} with seed {run.seed} "
            f"failed ({run.status}):\n{run.detail.rstrip()}"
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
        """A copy that later changes do not reach."""
        lists = {name: copy(getattr(self, name)) for name in _CONTAINERS}
        return replace(self, **lists, runs=[copy(run) for run in self.runs])


_CONTAINERS = ("facts", "instances", "configurations", "decisions")
