"""The course of tuning, read back from its decisions and runs."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, Run, RunKey
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.history.status import Status
from paretune.tuner.racing.measures.stored import MEANS, stored_for

if TYPE_CHECKING:
    from paretune.tuner.racing.estimated_costs import EstimatedCosts


@dataclass
class RaceLog:
    """Who ran in one race. Configurations go by their ids."""

    number: int
    #: Each entrant's last decision in this race that still had it alive.
    lasted: dict[int, int] = field(default_factory=dict)
    survivors: list[int] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)


class TuningLog:
    """Works each thing out once, and only if it is asked for."""

    def __init__(self, history: RunHistory) -> None:
        self.history = history

    @cached_property
    def results(self) -> dict[RunKey, Run]:
        return self.history.results(TUNE)

    @cached_property
    def costs(self) -> CostTable:
        """With one scale for each instance, from all of its tuning runs."""
        return CostTable.of(self.history, TUNE)

    @cached_property
    def estimates(self) -> dict[int, float]:
        """Each configuration's estimated training cost. The finalists come first."""
        means = stored_for(self.history.decisions, MEANS)
        return self.estimated_costs.values | {k: v[0] for k, v in means.items()}

    @cached_property
    def estimated_costs(self) -> "EstimatedCosts":
        from paretune.tuner.racing.estimated_costs import EstimatedCosts
        from paretune.tuner.racing.portfolio.phase import without_group_races

        costs, fair = self.costs, without_group_races(self.history, self.results.values())
        if len(fair) < len(self.results):
            costs = CostTable(scorer_for(self.history, self.results.values()), fair)
        return EstimatedCosts(self.history, costs)

    @property
    def estimate_label(self) -> str:
        return f"estimated training {self.costs.scorer.measure}"

    @cached_property
    def run_counts(self) -> Counter[int]:
        runs = self.history.runs
        return Counter(run.configuration for run in runs if run.purpose == TUNE and run.ended)

    @cached_property
    def capped(self) -> set[int]:
        """The configurations with a capped run. They may be worse than their estimates say."""
        return {run.configuration for run in self.results.values() if run.status == Status.CAPPED}

    @cached_property
    def races(self) -> list[RaceLog]:
        """Those with a run that has ended."""
        races, runs = dict[int, RaceLog](), defaultdict[int | None, list[Run]](list)
        for run in self.results.values():
            runs[run.race].append(run)
        for place, one in enumerate(self.history.decisions):
            if not one.finished:
                race = races.setdefault(one.race, RaceLog(one.race, runs=runs[one.race]))
                race.survivors = list(one.alive)
                race.lasted.update(dict.fromkeys(race.survivors, place))
        return [race for race in races.values() if race.runs]

    def leaders(self) -> list[tuple[int, int]]:
        """The runs read and the configuration's id, at each change of the best so far."""
        read, changes = set[RunKey](), list[tuple[int, int]]()
        for decision in self.history.decisions:
            read.update(self.history.runs[key - 1].key for key in decision.read)
            if not changes or changes[-1][1] != decision.best:
                changes.append((len(read), decision.best))
        return changes

    def ranking(self, count: int) -> list[int]:
        """The finalists, and after them the others by their estimates.

        With constraints or a trade-off, the others are left out: one measure cannot rank them.
        """
        ranked, options = self.history.finalists(), self.history.options
        if count > len(ranked) and not options.uses_several_measures:
            ranked += [*sorted(self.estimates, key=self.capped.__contains__), *self.run_counts]
        return list(dict.fromkeys(ranked))[:count]
