"""One call of a target: its task, its outcome, and the interfaces of targets and runners."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from paretune.tuner.history.status import Status

if TYPE_CHECKING:  # workers start faster without it
    from paretune.spaces.space import Config


@dataclass(frozen=True, kw_only=True)
class Task:
    id: int
    config: "Config"
    config_id: int  # from 1
    instance: int  # a position in `Job.instances`
    seed: int
    cutoff: float | None = None  # seconds, when running time is the cost
    effort: float | None = None  # the run's length in the target's unit, if the scenario sets one
    #: `attempt` copies these two from the job, for a target that must find its result in a text.
    measures: tuple[str, ...] = ()
    needs_values: bool = True

    def __post_init__(self) -> None:
        if self.effort is not None:  # a target may count iterations with it
            effort = float(self.effort)
            object.__setattr__(self, "effort", int(effort) if effort.is_integer() else effort)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    id: int  # the id of its task
    #: Points x objectives, finite, in the target's own units and directions; a cost is 1 x 1.
    #: None if the run failed, or if the job wants no result.
    values: NDArray[np.float64] | None = None
    cause: Status | None = None
    detail: str = ""  # for a failure: the traceback, or the command, its status and its last output
    seconds: float = 0.0  # wall time, or the time that the target reported
    #: Every other number about the run: the target's own, `cpu_seconds` and `memory`. All finite.
    measures: Mapping[str, float] = field(default_factory=dict)
    started: float | None = None  # seconds since 1970, UTC
    ended: float | None = None


class RunFailure(Exception):
    """Raised by a target that knows why its run has no result."""

    def __init__(self, cause: Status, detail: str, seconds: float | None = None) -> None:
        super().__init__(detail)
        self.cause, self.detail, self.seconds = cause, detail, seconds


@dataclass(frozen=True)
class Timed:
    """Returned by a target that knows its running time more exactly than `attempt` does."""

    result: object
    seconds: float
    cut_off: bool = False  # it stopped itself at the cut-off, and has a result all the same


class Target(Protocol):
    """The algorithm that is tuned. It is sent to workers with cloudpickle.

    Two optional attributes, false if absent, change how it is supervised. `runs_program`: the work
    is done by child processes, so a limit ends only those. `keeps_cutoff`: it stops itself at the
    cut-off, by its own clock.
    """

    def prepare(self, instances: Sequence[Any]) -> None:
        """Import and compile, once in each process and outside any run's time."""

    def __call__(self, task: Task, instance: Any) -> object:
        """A cost, a front, or a dictionary of named measures."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """What all of a study's runs have in common."""

    target: Target
    instances: Sequence[Any]
    #: The columns of a result: None takes any number, and 0 ignores what the target returns.
    objectives: int | None = None
    #: The named measures that the scenario needs. A run that does not give them all fails.
    measures: tuple[str, ...] = ()
    needs_values: bool = True  # if false, a result need not hold a cost or a front
    timeout: float | None = None  # seconds
    memory: int | None = None  # bytes, for a run's whole process tree

    @property
    def runs_program(self) -> bool:
        return getattr(self.target, "runs_program", False)

    @property
    def keeps_cutoff(self) -> bool:
        return getattr(self.target, "keeps_cutoff", False)


class Runner(Protocol):
    """A backend that executes runs. Only the thread that created it calls it."""

    @property
    def workers(self) -> int:
        """How many runs can execute at the same time now."""

    @property
    def room(self) -> int:
        """How many more tasks it can accept now."""

    def submit(self, task: Task) -> None: ...

    def collect(self, wait: float) -> list[Outcome]:
        """The runs that have ended, after waiting up to `wait` seconds for the first.

        Each task yields exactly one outcome. A task lost with its machine is sent again.
        """

    def close(self) -> None:
        """Stop every unfinished run, and every process that was started."""
