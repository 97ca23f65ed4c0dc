"""The racer of a scenario with constraints, or with a list of measures."""

from paretune.spaces.space import Space
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.options import Options
from paretune.tuner.racing.measures.constrained import ConstrainedPlanner
from paretune.tuner.racing.measures.planner import MeasuresPlanner
from paretune.tuner.racing.measures.tables import MeasureTables
from paretune.tuner.racing.measures.trade_offs import TradeOffPlanner
from paretune.tuner.racing.racer import Racer
from paretune.tuner.wording import counted


class MeasuresRacer(Racer):
    def __init__(self, history: RunHistory, space: Space, options: Options) -> None:
        super().__init__(history, space, options)
        self._tables = MeasureTables(history)

    def plan(self, budget: int) -> str:
        runs = self._planner(CostTable(scorer_for(self.state.history)), budget).final_runs
        aim = "the trade-off" if self.state.options.other_measures else "that the best is feasible"
        if not runs:
            return "Races in which each candidate runs once on every instance."
        return f"Races, and then {counted(runs, 'run')} for the finalists, to confirm {aim}."

    def _planner(self, costs: CostTable, budget: int) -> MeasuresPlanner:
        kind = TradeOffPlanner if self.state.options.other_measures else ConstrainedPlanner
        return kind(self.state, costs, budget, self._tables)
