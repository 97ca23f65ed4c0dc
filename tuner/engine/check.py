"""A dry run: one call of the target, and the plan that tuning would follow."""

from dataclasses import dataclass

from paretune.errors import WorkError
from paretune.tuner.engine.driver import Driver, Workers
from paretune.tuner.engine.plan import Plan
from paretune.tuner.engine.study import Study
from paretune.tuner.history.requests import Request, seeded_blocks
from paretune.tuner.history.runs import Run
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.racing.modes import racer_for
from paretune.tuner.scenario.scenario import Scenario

CHECK = "check"


@dataclass(frozen=True, kw_only=True)
class Checked:
    instance: str
    run: Run
    measure: str
    score: float
    points: int | None  # of a front
    budget: int  # in runs; estimated from this one run if the budget is in seconds
    plan: str


def check(scenario: Scenario, workers: Workers) -> Checked:
    """Run the default configuration on the first training instance, as tuning would."""
    with Study(scenario) as study, Driver(study, workers) as driver:
        history, options = study.history, scenario.options
        [block] = seeded_blocks(history, CHECK, history.train[:1], 1)
        driver.run(plan := Plan(study, CHECK, [Request(history.default, block)]))
        [run] = plan.runs()
        if run.failed:
            raise WorkError(f"The trial run failed. {history.describe_failure(run)}")
        scorer = scorer_for(history, [run])
        for name in options.measure_names:  # refuses a measure of fronts for a single cost
            scorer_for(history, [run], name)
        budgets = [options.run_budget] if options.run_budget else []
        for seconds in filter(None, (options.budget_seconds, options.stop_after)):
            budgets.append(max(1, int(seconds / max(run.seconds, 1e-3))))
        return Checked(
            instance=history.instance(block.instance).name,
            run=run,
            measure=scorer.measure,
            score=scorer.score(run),
            points=len(run.values) if scorer.of_fronts and run.values is not None else None,
            budget=min(budgets),
            plan=racer_for(history, scenario.space, options).plan(min(budgets)),
        )
