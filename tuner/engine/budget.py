"""How many tuning runs are allowed, from a budget in runs, in seconds, or both."""

import math
from collections import defaultdict
from collections.abc import Callable
from statistics import fmean

from paretune.tuner.history.runs import Run
from paretune.tuner.options import Options
from paretune.tuner.racing.state import whole_runs

FIRST_GUESS = 12  # runs, while nothing is known about how long one takes


class Budget:
    """Counts every call of the target for tuning, retries too."""

    def __init__(
        self, options: Options, limit: Callable[[float], int | None] = lambda ended: None
    ) -> None:
        """`limit` gives a further limit on the runs in all, from those that have ended."""
        self._options, self._limit = options, limit
        self.planned = self.ended = 0.0  # in runs at full effort
        self.spent = 0.0  # seconds
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._counts: defaultdict[str, float] = defaultdict(float)

    def charge(self, run: Run, group: str) -> None:
        self.ended += (cost := self._options.cost_of(run.effort))
        self.spent += run.seconds
        self._seconds[group] += run.seconds
        self._counts[group] += cost

    def correct(self, seconds: float, group: str) -> None:
        """Add to the time of a run that has been charged already."""
        self.spent += seconds
        self._seconds[group] += seconds

    @property
    def out_of_seconds(self) -> bool:
        limit = self._options.budget_seconds
        return limit is not None and self.spent >= limit

    @property
    def runs(self) -> int:
        """The runs allowed in all. With seconds it is an estimate that moves as runs end."""
        limits = (self._options.run_budget, self._affordable(), self._limit(self.ended))
        return max(whole_runs(self.planned), 1, min(limit for limit in limits if limit is not None))

    def exceeds(self, earlier: int) -> bool:
        """Whether the budget has grown enough since `earlier` to be worth more races."""
        runs, least = self.runs, 1 if self._options.stop_after else 5
        return runs > earlier + (
            0 if runs == self._options.run_budget else max(least, earlier // 50)
        )

    @property
    def has_room(self) -> bool:
        """Whether `budget` and `budget_seconds` would allow more than the other limit does."""
        own = [
            limit for limit in (self._options.run_budget, self._affordable()) if limit is not None
        ]
        return self.runs < min(own, default=math.inf)

    def _affordable(self) -> int | None:
        options = self._options
        if options.budget_seconds is None:
            return None
        if not self.ended:
            longest = options.cutoff or options.timeout or options.seconds
            return int(options.budget_seconds / longest) if longest else FIRST_GUESS
        # A class that has been run less so far must not count for less.
        by_class = fmean(self._seconds[group] / count for group, count in self._counts.items())
        mean = max(by_class, self.spent / self.ended, 1e-6)
        # A few quick runs say little about the rest, so the estimate may only grow in steps.
        return int(min(self.ended + (options.budget_seconds - self.spent) / mean, 20 * self.ended))
