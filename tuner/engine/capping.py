"""Adaptive capping: how long a run may take before its candidate cannot beat the elites."""

from collections import defaultdict
from collections.abc import Callable, Collection
from statistics import median

from paretune.tuner.history.runs import Block, Run
from paretune.tuner.history.status import Status

SLACK = 1.5  # running times are noisy, so a candidate may fall this far behind
SHORTEST = 0.01  # seconds
_RIVALS = 3


class Capping:
    def __init__(
        self, cutoff: float, reported_time: Callable[[Run], float | None], separate_time: bool
    ) -> None:
        """With `separate_time`, a run's result is not its time, and only its seconds count."""
        self._cutoff, self._reported_time = cutoff, reported_time
        self._separate_time = separate_time
        self._times: defaultdict[int, dict[Block, float]] = defaultdict(dict)
        self._runners: defaultdict[Block, list[int]] = defaultdict(list)

    def note(self, run: Run) -> None:
        """Take in an ended run's time, measured or reported, before any penalty."""
        if self._separate_time or (seconds := self._reported_time(run)) is None:
            seconds = run.seconds
        if not run.failed and run.status != Status.CAPPED:
            self._times[run.configuration][run.block] = min(seconds, self._cutoff)
            self._runners[run.block].append(run.configuration)

    def bound(self, run: Run, elites: Collection[int]) -> float:
        """The time at which the candidate's total passes its rivals' on the same blocks.

        The rivals are the elites that have run this block or, before there are any, the three
        fastest candidates. An elite is never capped.

        With `separate_time` a slower candidate may have the lower cost. As in irace, only elites
        are then rivals, and a candidate that has fallen behind them still gets their time.
        """
        block, own = run.block, self._times[run.configuration]
        if run.configuration in elites:
            return self._cutoff
        allowances = {
            rival: SLACK * times[block]
            + sum(SLACK * times[other] - own[other] for other in own if other in times)
            for rival in self._runners[block]
            for times in [self._times[rival]]
        }
        chosen = [allowances[elite] for elite in elites if elite in allowances]
        if not self._separate_time:
            chosen = chosen or sorted(allowances.values())[:_RIVALS]
        if not chosen:
            return self._cutoff
        allowance = max(median(chosen), 0)
        if self._separate_time:
            times = [self._times[elite][block] for elite in elites if elite in allowances]
            allowance = max(allowance, median(times))
        return min(self._cutoff, allowance + SHORTEST)
