"""Several tunings of one target on one set of workers.

While one race waits for its slowest run, the others keep the workers busy. Each study has its own
store and makes its own decisions, so its result is the same as if it had run alone.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from paretune.tuner.engine.deadline import Deadline
from paretune.tuner.engine.stopping import Stopping
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.tuning import Tuning
from paretune.tuner.engine.work import Progress
from paretune.tuner.history.runs import TUNE
from paretune.tuner.running.run import Outcome, Task


class ConcurrentTunings:
    """The studies must differ only in their seeds. Earlier ones get the free workers first."""

    def __init__(self, studies: Sequence[Study]) -> None:
        self._tunings = [
            Tuning(
                study,
                Stopping(study, Deadline(study, test=False)),
                in_thread=study.scenario.options.planned_width > 1,
            )
            for study in studies
        ]
        self._numbers = count(1)
        self._in_flight: dict[int, tuple[Tuning, int]] = {}  # with the run's id in its own study

    @property
    def _running(self) -> list[Tuning]:
        return [tuning for tuning in self._tunings if not tuning.done]

    @property
    def done(self) -> bool:
        return not self._running

    @property
    def deciding(self) -> bool:
        return any(tuning.deciding for tuning in self._running)

    @property
    def backlog(self) -> int:
        return sum(tuning.backlog for tuning in self._running)

    def take(self) -> Task | None:
        for tuning in self._running:
            if task := tuning.take():
                number = next(self._numbers)
                self._in_flight[number] = tuning, task.id
                return replace(task, id=number)
        return None

    def give(self, outcomes: Sequence[Outcome]) -> None:
        own: dict[Tuning, list[Outcome]] = {}
        for outcome in outcomes:
            tuning, run = self._in_flight.pop(outcome.id)
            own.setdefault(tuning, []).append(replace(outcome, id=run))
        for tuning, some in own.items():
            tuning.give(some)

    def advance(self) -> None:
        for tuning in self._running:
            tuning.advance()

    def progress(self) -> Progress:
        parts = [tuning.progress() for tuning in self._tunings]
        return Progress(
            purpose=TUNE,
            ended=sum(part.ended for part in parts),
            total=sum(part.total for part in parts),
            failed=sum(part.failed for part in parts),
        )
