"""Noticing that a target which used to work has stopped working, before it burns the budget."""

from collections import Counter

from paretune.tuner.history.runs import Run
from paretune.tuner.history.status import Status

# A streak of failures is an outage if its chance at the earlier failure rate is below this.
_CHANCE = 1e-9


class Outage:
    """Watches runs in the order in which they end. It may pause tuning, but decides nothing."""

    def __init__(self, length: int, instances: int) -> None:
        self._length, self._wanted = length, min(2, instances)
        self._ended = self._failed = 0
        # The number of successes minus the number of failures, before the streak.
        self._configurations: Counter[int] = Counter()
        self._instances: Counter[int] = Counter()
        self.streak: list[Run] = []
        self._unexpected: set[int] = set()  # instances where a working configuration has failed
        self._on_sound_instance = False

    def note(self, run: Run) -> None:
        self.streak.append(run)
        # Hard instances reach the limits, and a target that rejects a configuration still works.
        if not run.failed or run.status in (Status.TIMEOUT, Status.MEMORY, Status.REJECTED):
            self.forget_streak()
            return
        if self._configurations[run.configuration] > 0:
            self._unexpected.add(run.instance)
        self._on_sound_instance |= self._instances[run.instance] > 0

    def forget_streak(self) -> None:
        for run in self.streak:
            self._ended += 1
            self._failed += run.failed
            self._configurations[run.configuration] += -1 if run.failed else 1
            self._instances[run.instance] += -1 if run.failed else 1
        self.streak, self._unexpected, self._on_sound_instance = [], set(), False

    @property
    def evident(self) -> bool:
        """Whether bad configurations, bad instances and bad luck all fail to explain the streak."""
        return (
            0 < self._length <= len(self.streak)
            and len(self._unexpected) >= self._wanted
            and self._on_sound_instance
            and (self._failed / self._ended) ** len(self.streak) < _CHANCE
        )
