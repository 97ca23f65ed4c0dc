"""Whether a study's answer meets its constraints, in tuning and on the test instances."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paretune.tuner.analysis.measure_means import instance_means, mean_interval
from paretune.tuner.analysis.verdict import tested_runs
from paretune.tuner.constraints import Constraint
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Run
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.racing.measures.constraint_model import value_for
from paretune.tuner.racing.measures.stored import LIMITS, Assessment, stored_for
from paretune.tuner.statistics.paired import Interval
from paretune.tuner.statistics.rank_tests import Floats


@dataclass(frozen=True, eq=False)
class ConstraintTest:
    """One configuration's test runs, against one constraint."""

    constraint: Constraint
    runs: Sequence[Run]
    values: Floats  # one for each run; NaN if it gave none

    @cached_property
    def known(self) -> Floats:
        return np.asarray(self.values[np.isfinite(self.values)])

    @cached_property
    def mean(self) -> Interval | None:
        return mean_interval(instance_means(self.runs, self.values)) if len(self.known) else None

    @property
    def value(self) -> float | None:
        """What the limit applies to: the mean, or the worst run."""
        if self.mean is None:
            return None
        sign = self.constraint.sign
        return (
            self.mean.estimate if self.constraint.of_mean else float(sign * max(sign * self.known))
        )

    @property
    def held(self) -> bool:
        return self.value is not None and bool(self.constraint.holds(self.value))

    @property
    def breaking(self) -> list[Run]:
        """The runs beyond the limit."""
        beyond = np.isfinite(self.values) & ~self.constraint.holds(self.values)
        return [self.runs[k] for k in np.flatnonzero(beyond).tolist()]


class Feasibility:
    """Lists have one entry for each constraint."""

    def __init__(self, history: RunHistory) -> None:
        self.history, self.constraints = history, history.options.parsed_constraints

    def assessments(self, configuration: int | None = None) -> list[Assessment]:
        """What tuning concluded about a member of the answer, by default the best."""
        key = configuration or self.history.find(self.history.best)
        rows = stored_for(self.history.decisions, LIMITS).get(key or 0)
        if rows is None:
            return [Assessment(False, None, None)] * len(self.constraints)
        return [Assessment(**row) for row in rows]

    @property
    def feasible(self) -> bool | None:
        """None without constraints."""
        return all(one.feasible for one in self.assessments()) if self.constraints else None

    def tests(self, place: int = 0) -> list[ConstraintTest]:
        """Of the finalist at this place, or of the default at -1. Empty before the test ends."""
        return [tests[place] for tests in self._tests]

    @cached_property
    def _tests(self) -> list[list[ConstraintTest]]:
        if not self.constraints or (blocks := tested_runs(self.history)) is None:
            return []
        every, found = [run for runs in blocks for run in runs], []
        for limit in self.constraints:
            scorer = scorer_for(self.history, every, limit.measure)
            found.append(
                [
                    ConstraintTest(
                        limit, runs, np.array([value_for(limit, scorer, r) for r in runs])
                    )
                    for runs in zip(*blocks, strict=True)
                ]
            )
        return found
