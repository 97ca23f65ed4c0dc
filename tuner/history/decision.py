"""The decisions of tuning. Each is stored before its runs start, and is never made again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paretune.tuner.history.runs import Configuration, RunKey


@dataclass(frozen=True, kw_only=True)
class Decision:
    """One step of tuning. Configurations and runs are named by their ids."""

    race: int  # from 1
    budget: int  # the runs that the racer was allowed in all
    #: The result if tuning ends here: the best configuration, and the others of a set.
    answer: tuple[int, ...]
    alive: tuple[int, ...] = ()  # in this race after this step
    elites: tuple[int, ...] = ()  # best first
    #: Set when tuning ends: why, in a sentence. `elites` then ranks the finalists.
    finished: str | None = None
    notices: tuple[str, ...] = ()  # sentences for the user
    #: The runs that it read and that no earlier decision had read, whatever their source.
    read: tuple[int, ...] = ()
    #: JSON values that only the racer reads. A later release must do without any of them.
    state: Mapping[str, Any] = field(default_factory=dict)

    @property
    def best(self) -> int:
        return self.answer[0]


class PlannedStep(NamedTuple):
    """A decision, with the configurations and the runs that it adds to the history."""

    decision: Decision
    configurations: tuple[Configuration, ...] = ()  # they get the next free ids
    runs: tuple[RunKey, ...] = ()
