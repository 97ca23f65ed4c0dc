"""The course of tuning, read back from its decisions and runs."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from paretune.tuner.engine.plan import scorer_for
from paretune.tuner.history.record import TUNE, Record, Run
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.history.status import Status

if TYPE_CHECKING:
    from paretune.tuner.output.standings import Standings


@dataclass
class Race:
    """Who ran in one race. Configurations go by their ids."""

    number: int
    #: Each entrant's last decision in this race that still had it alive.
    lasted: dict[int, int] = field(default_factory=dict)
    survivors: list[int] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)


class History:
    """Works each thing out once, and only if it is asked for."""

    def __init__(self, record: Record) -> None:
        self.record = record

    @cached_property
    def results(self) -> dict[tuple[int, int, int], Run]:
        return self.record.results(TUNE)

    @cached_property
    def scorer(self) -> Scorer:
        """One scale for each instance, from all of its tuning runs."""
        return scorer_for(self.record, self.results.values())

    @cached_property
    def standings(self) -> "Standings":
        from paretune.tuner.output.standings import standings

        return standings(self.record, list(self.results.values()), self.scorer)

    @cached_property
    def run_counts(self) -> Counter[int]:
        return Counter(run.configuration for run in self.record.calls(TUNE))

    @cached_property
    def capped(self) -> set[int]:
        """The configurations with a capped run. They are worse than their standings say."""
        return {run.configuration for run in self.results.values() if run.status == Status.CAPPED}

    @cached_property
    def races(self) -> list[Race]:
        """Those with a run that has ended."""
        ids, races = self.record.candidates(), dict[int, Race]()
        runs = defaultdict[int | None, list[Run]](list)
        for run in self.results.values():
            runs[run.race].append(run)
        for place, step in enumerate(self.record.steps):
            decision = step.decision
            if not decision.finished:
                race = races.setdefault(
                    decision.race, Race(decision.race, runs=runs[decision.race])
                )
                race.survivors = [ids[candidate] for candidate in decision.alive]
                race.lasted.update(dict.fromkeys(race.survivors, place))
        return [race for race in races.values() if race.runs]

    def leaders(self) -> list[tuple[int, int]]:
        """The runs read and the configuration's id, at each change of the best so far."""
        ids, changes = self.record.candidates(), list[tuple[int, int]]()
        for step in self.record.steps:
            if not changes or changes[-1][1] != ids[step.decision.best]:
                changes.append((step.read, ids[step.decision.best]))
        return changes

    def ranking(self, count: int) -> list[int]:
        """The finalists, and after them the others by their standing."""
        ranked = self.record.finalists()
        if count > len(ranked):
            values, sign = self.standings.values, -1 if self.standings.higher_is_better else 1
            ranked += sorted(
                self.run_counts,
                key=lambda k: (k not in values, k in self.capped, sign * values.get(k, 0)),
            )
        return list(dict.fromkeys(ranked))[:count]
