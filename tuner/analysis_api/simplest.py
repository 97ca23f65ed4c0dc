"""`ablation --simplest`: the configuration with the fewest changes that is as good as the best."""

from dataclasses import replace
from numbers import Real

from paretune.errors import InputError
from paretune.tuner.analysis import simplest
from paretune.tuner.analysis.experiments.setup import RunSetup
from paretune.tuner.analysis_api.publishing import published, store_facts
from paretune.tuner.history.history import RunHistory
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.analyses.run_tables import plan_result
from paretune.tuner.output.analyses.simplest import simplest_fact, simplest_result


def run_simplest(setup: RunSetup, history: RunHistory, tolerance: object) -> AnalysisResult:
    share = _checked(setup, history, tolerance)
    # Another purpose gives other seeds, also where the test instances are the training instances.
    search, space, best = (
        replace(setup, on="train", purpose="simplest"),
        history.space,
        history.best,
    )
    count = simplest.most_configurations(space, best)
    statement, size = f"Up to {search.statement(count)}", search.size(count)
    if setup.dry_run:
        if setup.on_test:
            statement += f" Then {setup.statement(3)}"
            size["runs"] += setup.size(3)["runs"]
        return replace(plan_result(size, statement), cautions=setup.cautions)
    with search.open(statement, count) as evaluate:
        found = simplest.simplify(space, best, share, evaluate)
    tested, confirmation = None, simplest.Confirmation(simplest.UNTESTED, None, "")
    if setup.on_test:
        tested = setup.run(setup.statement(3), {None: [best, space.default(), found.config]})[None]
        confirmation = simplest.confirm(tested, share)
    result = simplest_result(history, found, tested, confirmation, share)
    own_folder = setup.folder is None or setup.folder.absolute() == setup.source.folder
    if own_folder and not setup.cautions:
        history.facts["simplest"] = fact = simplest_fact(history, result)
        if setup.folder:
            store_facts(setup.folder, lambda _: {"simplest": fact})
    return published(replace(result, cautions=[*setup.cautions, *result.cautions]), setup)


def _checked(setup: RunSetup, history: RunHistory, tolerance: object) -> float:
    options = history.options
    if setup.on is not None:
        raise InputError(
            "--simplest chooses on the training instances, and confirms on the test instances. "
            "Remove --on."
        )
    if options.uses_several_measures:
        raise InputError(
            "--simplest judges one measure, so it cannot be used with constraints or a list of "
            "measures. Run the ablation without it."
        )
    if tolerance is None:
        return simplest.TOLERANCE
    if (
        isinstance(tolerance, bool)
        or not isinstance(tolerance, Real)
        or not 0 <= float(tolerance) < 1
    ):
        raise InputError(
            f"tolerance is {tolerance!r:.80}. Give the share of the gain that may be lost, from 0 "
            "to below 1, such as 0.1."
        )
    return float(tolerance)
