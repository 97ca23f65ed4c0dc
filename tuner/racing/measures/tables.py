"""The runs of the racer's cost table, scored by other measures."""

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Run
from paretune.tuner.history.scoring import scorer_for


class CostView(CostTable):
    """Shares the runs and blocks of another table, and so their order too."""

    def __init__(self, history: RunHistory, costs: CostTable, measure: str) -> None:
        super().__init__(scorer_for(history, (), measure))
        self._source, self.runs, self.blocks = costs, costs.runs, costs.blocks
        self._seen: set[int] = set()

    def update(self) -> None:
        """Score the runs that the other table has gained."""
        self.has_failures = self._source.has_failures
        for run in [r for own in self.runs.values() for r in own.values() if self._is_new(r)]:
            self._seen.add(run.id)
            self.scorer.add(run)
            if not self.scorer.of_fronts:
                self._fixed_costs[run.id] = self.scorer.cost(run)

    def _is_new(self, run: Run) -> bool:
        return run.id not in self._seen


class MeasureTables:
    """Keeps one table for each measure from one decision to the next, as scoring takes time."""

    def __init__(self, history: RunHistory) -> None:
        self._history = history
        self._views: dict[str, CostView] = {}

    def of(self, costs: CostTable, measure: str) -> CostTable:
        view = self._views.get(measure)
        if view is None or view.runs is not costs.runs:
            view = CostView(self._history, costs, measure)
        if costs.runs and any(
            not run.failed for own in costs.runs.values() for run in own.values()
        ):
            self._views[measure] = view  # only a result shows what a name such as "hv" means
        view.update()
        return view
