"""What an analysis leaves out if a scenario asks for more than one configuration or measure."""

from collections.abc import Iterator, Sequence

import numpy as np

from paretune.tuner.analysis.feasibility import ConstraintTest
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.options import Options
from paretune.tuner.racing.measures.constraint_model import value_for
from paretune.tuner.wording import joined


def scope_warnings(options: Options, measure: str, history: RunHistory | None) -> Iterator[str]:
    """`history` is that of the study that is analysed, if there is one."""
    if options.uses_several_measures:
        yield (
            f"These figures are for {measure} alone. What is as good or better here may break a "
            "constraint, or be worse in another measure."
        )
    if history and len(history.answer) > 1 and history.options.builds_portfolio:
        yield (
            "This study has a portfolio. Here, the best is its best single configuration, and "
            "the selector is not used."
        )


def broken_constraints(names: Sequence[str], runs: PairedRuns) -> Iterator[str]:
    """A sentence for each constraint that some of these configurations break in these runs."""
    sides = [[run for row in rows for run in row] for rows in runs.grid]
    for limit in runs.history.options.parsed_constraints:
        scorer = scorer_for(runs.history, (run for side in sides for run in side), limit.measure)
        tests = (
            ConstraintTest(limit, side, np.array([value_for(limit, scorer, run) for run in side]))
            for side in sides
        )
        broken = [n for n, test in zip(names, tests, strict=True) if test.mean and not test.held]
        if broken:
            yield f"In these runs, {joined(broken, 8)} break{'' if broken[1:] else 's'} {limit}."
