"""Iterated racing, as a function from the run history and its costs to the next decision."""

from functools import cache

from threadpoolctl import ThreadpoolController

from paretune.errors import InputError, did_you_mean
from paretune.spaces.space import Space
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import PlannedStep
from paretune.tuner.history.history import RunHistory
from paretune.tuner.options import Options
from paretune.tuner.racing import messages
from paretune.tuner.racing.planner import StepPlanner
from paretune.tuner.racing.proposals.optuna_sampling import NAMED_SAMPLERS, check_sampler
from paretune.tuner.racing.state import RaceState, whole_runs

OWN_SAMPLERS = ("model", "irace", "random")
STATISTICS = ("friedman", "t-test", "t-test-holm", "t-test-bonferroni")


class Racer:
    """Wait for `awaits()` runs, `decide`, add the step to the history, and start its runs."""

    def __init__(self, history: RunHistory, space: Space, options: Options) -> None:
        self.state = RaceState(history, space, options)

    def awaits(self) -> int:
        """How many of the planned runs, in their planned order, must end before `decide`."""
        self.state.update()
        return self.state.awaited

    def decide(self, costs: CostTable, budget: int) -> PlannedStep:
        """The next step. `budget` is the total of runs that may be planned."""
        self.state.update()
        with thread_pools().limit(limits=1):
            return self._planner(costs, budget).step()

    def final_runs(self, costs: CostTable) -> int:
        """With a budget of so many more runs, the next race is the final one."""
        self.state.update()
        spent, runs = whole_runs(self.state.spent), 0
        for _ in range(4):  # their number depends on the budget, which includes them
            runs = self._planner(costs, spent + runs).final_runs
        return runs

    def _planner(self, costs: CostTable, budget: int) -> StepPlanner:
        return StepPlanner(self.state, costs, budget)

    def plan(self, budget: int) -> str:
        """How the budget will be spent, in a sentence."""
        return messages.plan(self.state, budget)


def check_options(options: Options) -> None:
    """Refuse a sampler or a statistic that does not exist."""
    names = {"sampler": (*OWN_SAMPLERS, *NAMED_SAMPLERS), "statistic": STATISTICS}
    for key, known in names.items():
        if isinstance(name := getattr(options, key), str) and name not in known:
            raise InputError(f"there is no {key} {name!r:.80}. {did_you_mean(name, known)}")
    if options.sampler not in OWN_SAMPLERS:
        check_sampler(options.sampler)


@cache
def thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
