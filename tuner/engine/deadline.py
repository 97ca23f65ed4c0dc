"""Ending within `stop_after`: how many tuning runs fit in, if the test must fit in too."""

import math
import time
from collections import deque
from collections.abc import Sequence

from paretune.tuner.durations import duration_text
from paretune.tuner.engine.budget import FIRST_GUESS
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.time_for_test import expected_test_seconds
from paretune.tuner.history.runs import TUNE, Run

BASELINE_SHARE = 0.4  # the largest share of the time for the default's test runs before tuning
TUNING_SHARE = 0.2  # the smallest share of the time that tuning gets, however long the test is
REPORT_SECONDS = 30.0  # the time that is kept for the report, if no earlier one took longer
REPORT_SHARE = 0.08  # the largest share of the time that is kept for the report
SAFETY = 0.9  # the share of the remaining time that is planned at any moment
SLOW_RUNS = 5  # a reserve of time, as a multiple of the longest recent run
MOST_GUESSED = 2000  # the most runs that are planned from the times of the default's test alone
GROWTH = 20  # the most runs that are planned for each run that has ended
RECENT_RUNS = 40  # the fewest runs from which the present speed is measured


class Deadline:
    """Counts from the start of this command or call. Without `stop_after` it never comes."""

    def __init__(
        self, study: Study, started: float | None = None, *, report: bool = False, test: bool = True
    ) -> None:
        """`started` is in seconds since 1970. `report` and `test` say what time is kept for."""
        self._study, self._options, self._will_test = study, study.scenario.options, test
        self._start = time.time() if started is None else started
        self._length = self._options.stop_after or math.inf
        self._end = self._start + self._length
        if report:
            self.keep_for_report(0)
        self._tuning, self._test = _Pace(), _Pace()
        self._longest = 0.0
        self._test_seconds, self._estimated_for = 0.0, (-1, list[int](), 0)
        self._has_warned = False

    def keep_for_report(self, seconds: float) -> None:
        """Take in how long an earlier report took. The last one has more runs to show."""
        kept = min(max(2 * seconds, REPORT_SECONDS), REPORT_SHARE * self._length)
        self._end = self._start + self._length - kept

    def note(self, run: Run) -> None:
        """Take in a run that has just ended."""
        if self._options.stop_after:
            pace = self._tuning if run.purpose == TUNE else self._test
            pace.add(run.duration, self._options.cost_of(run.effort))
            self._longest = max(self._longest, run.duration)

    @property
    def passed(self) -> bool:
        """From now on no run starts."""
        return time.time() >= self._end

    @property
    def overdue(self) -> bool:
        """From now on nobody waits for the runs in progress. They stay planned."""
        return time.time() >= self._start + self._length + self._longest

    @property
    def baseline_is_over(self) -> bool:
        return time.time() >= self._start + BASELINE_SHARE * self._length

    @property
    def tuning_seconds_left(self) -> float:
        """Until the last tuning run must have started."""
        if not self._options.stop_after:
            return math.inf
        earliest = (self._tuning.start or time.time()) + TUNING_SHARE * self._length
        end = self._end - self._time_for_test()
        if end < earliest and self._tuning.count:
            self._warn_of_long_test()
        return min(max(end, earliest), self._end) - time.time()

    def affordable(self, ended: float) -> int | None:
        """The tuning runs that fit in, of which `ended` have been made already."""
        if not self._options.stop_after:
            return None
        left = max(self.tuning_seconds_left, 0)
        scenario = self._study.scenario
        guess = max(FIRST_GUESS, 4 * scenario.options.planned_width, 6 * len(scenario.initial))
        if self._test.count:  # other configurations may be much slower than the default
            guess = int(min(left * self._test.rate / 3, MOST_GUESSED))
            guess = max(guess, min(int(SAFETY * left * self._test.rate), FIRST_GUESS))
        if not self._tuning.count:
            if ended:  # a resumed study goes on with its race, as if it had one worker
                spent = sum(run.duration for run in self._study.history.calls(TUNE))
                guess = int(min(SAFETY * left / max(spent, 1e-3), GROWTH) * ended) or 1
            return int(ended + guess * (left > 0))
        # A step on slow instances must not take the final race's time.
        planned = max(SAFETY * left - SLOW_RUNS * max(self._tuning.recent), left / 2)
        return round(ended + min(planned * self._tuning.rate, max(GROWTH * ended, guess)))

    def _time_for_test(self) -> float:
        """Wall-clock seconds, with those for the last tuning runs to end."""
        history = self._study.history
        if not (self._will_test and history.test):
            return 0.0
        count, finalists, members = self._estimated_for  # their values at the last estimate
        # An estimate takes milliseconds, which is long compared with the quickest targets.
        growth = 1.03 if finalists != history.finalists() else 1.25
        if self._tuning.count > growth * count or members != len(history.answer):
            self._test_seconds = expected_test_seconds(history)
            self._estimated_for = self._tuning.count, history.finalists(), len(history.answer)
        at_once = max(self._tuning.concurrency, self._test.concurrency) or 1.0
        return self._test_seconds / at_once + max(self._tuning.recent, default=0)

    def _warn_of_long_test(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._study.notify(
                f"The test needs about {duration_text(self._time_for_test())}, so it may not end "
                f"within stop_after ({duration_text(self._length)}), and little is left for "
                "tuning. Allow more time, or use fewer test instances."
            )


class _Pace:
    """How fast runs end on the wall clock, with all workers and the tuner's own time."""

    def __init__(self) -> None:
        self.start: float | None = None
        self.recent: deque[float] = deque(maxlen=RECENT_RUNS)  # durations, or longer waits for runs
        self._moments: list[float] = []  # the start, and then the end of each run
        self._costs, self._durations = [0.0], [0.0]  # running totals

    def add(self, duration: float, cost: float) -> None:
        if self.start is None:  # the time for starting workers and compiling is left out
            self.start = time.time() - duration
            self._moments.append(self.start)
        self.recent.append(max(duration, time.time() - self._moments[-1]))
        self._moments.append(time.time())
        self._costs.append(self._costs[-1] + cost)
        self._durations.append(self._durations[-1] + duration)

    @property
    def count(self) -> int:
        return len(self._costs) - 1

    @property
    def rate(self) -> float:
        """Runs at full effort for each second."""
        return self._for_each_second(self._costs)

    @property
    def concurrency(self) -> float:
        """The mean number of runs in progress."""
        return self._for_each_second(self._durations)

    @property
    def mean_duration(self) -> float:
        return self._durations[-1] / max(self.count, 1)

    def _for_each_second(self, totals: Sequence[float]) -> float:
        """Over the latest runs, since tuning moves on to quicker or slower configurations."""
        if not self.count:
            return 0.0
        first = max(self.count - max(RECENT_RUNS, self.count // 4), 0)
        while first and self._moments[-1] - self._moments[first] < 3 * self.mean_duration:
            first //= 2  # many workers end their runs at nearly the same moment
        return (totals[-1] - totals[first]) / max(self._moments[-1] - self._moments[first], 1e-3)
