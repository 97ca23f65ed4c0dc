"""The decisions of tuning. Each is stored before its runs start, and is never made again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paretune.tuner.history.runs import Configuration, RunKey


@dataclass(frozen=True, kw_only=True)
class Decision:
    """One step of tuning. Configurations and runs are named by their ids."""

    race: int  # from 1
    budget: int  # the total number of runs that the racer was allowed at this step
    #: The result if tuning ends here. The best configuration comes first, and then the other
    #: members of a trade-off or a portfolio.
    answer: tuple[int, ...]
    alive: tuple[int, ...] = ()  # the candidates that are still in the race after this step
    elites: tuple[int, ...] = ()  # best first
    #: In the last decision, a sentence that says why tuning ends. `elites` then has the finalists.
    finished: str | None = None
    notices: tuple[str, ...] = ()  # sentences for the user
    #: The runs that this decision was the first to read, including reused ones.
    read: tuple[int, ...] = ()
    #: JSON values that only the racer reads. The racer must also work if a key is missing, because
    #: an earlier release may not have stored it.
    state: Mapping[str, Any] = field(default_factory=dict)

    @property
    def best(self) -> int:
        return self.answer[0]


class PlannedStep(NamedTuple):
    """A decision, with the configurations and the runs that it adds to the history."""

    decision: Decision
    configurations: tuple[Configuration, ...] = ()  # they get the next free ids
    runs: tuple[RunKey, ...] = ()
