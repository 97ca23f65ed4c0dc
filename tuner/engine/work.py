"""Runs that wait to start, and what becomes of their outcomes. Tuning and plans build on it."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.engine.deadline import Deadline
from paretune.tuner.engine.evaluation import Evaluation
from paretune.tuner.engine.study import Study
from paretune.tuner.history.runs import Run
from paretune.tuner.history.scoring import is_named
from paretune.tuner.history.status import Status
from paretune.tuner.running.run import Outcome, Task
from paretune.tuner.running.targets.irace import IraceRunner


@dataclass(frozen=True, kw_only=True)
class Progress:
    purpose: str
    ended: int
    total: int
    failed: int
    race: int | None = None
    alive: int | None = None
    best: Config | None = None
    seconds_left: float | None = None  # only if stop_after will end tuning before the budget does


class Work(ABC):
    """Hands out tasks and stores outcomes. Whoever runs the tasks calls it in a loop."""

    def __init__(self, study: Study, deadline: Deadline | None = None) -> None:
        self.study, self._deadline = study, deadline
        self.options = study.scenario.options
        self.failed = 0
        self._queue: deque[Run] = deque()
        self._started: dict[int, float | None] = {}  # the cutoff of each run in flight
        evaluator = study.scenario.evaluator
        self._evaluation = Evaluation(study, evaluator) if evaluator else None
        self._has_warned_of_penalty = False

    @property
    @abstractmethod
    def done(self) -> bool: ...

    @property
    def deciding(self) -> bool:
        """Whether more tasks may appear without another outcome."""
        return False

    @property
    def in_flight(self) -> int:
        return len(self._started)

    @property
    def backlog(self) -> int:
        """How many runs could start now."""
        return len(self._queue)

    @abstractmethod
    def advance(self) -> None:
        """Plan whatever the outcomes so far allow."""

    @abstractmethod
    def progress(self) -> Progress: ...

    @abstractmethod
    def _owns(self, run: Run) -> bool:
        """False for a run that was handed out in another phase, and is told late."""

    @abstractmethod
    def _ended(self, run: Run) -> None:
        """Called inside the transaction that stores the run."""

    def _cutoff(self, run: Run) -> float | None:
        return self.options.cutoff

    @property
    def _out_of_time(self) -> bool:
        """Whether no more runs may start. Those that wait stay planned."""
        return bool(self._deadline and self._deadline.passed)

    @property
    def _waits_for_runs(self) -> bool:
        return bool(self.in_flight) and not (self._deadline and self._deadline.overdue)

    def take(self) -> Task | None:
        while self._queue and not self._out_of_time:
            run = self._queue.popleft()
            # With AskTell, a result may be told before its run is handed out again.
            if not run.ended:
                self._started[run.id] = self._cutoff(run)
                return self.study.task(run, self._started[run.id])
        return None

    def give(self, outcomes: Sequence[Outcome]) -> None:
        if not outcomes:
            return
        store = self.study.store
        with store.change():
            for outcome in outcomes:
                run = store.history.runs[outcome.id - 1]
                self._settle(run, outcome, self._started.pop(run.id, self.options.cutoff))
                store.save_runs([run])
                if self._deadline:
                    self._deadline.note(run)
                if self._owns(run):
                    self.failed += run.failed
                    self._ended(run)
            if self._evaluation:
                self._evaluation.note(store.history.runs[outcome.id - 1] for outcome in outcomes)

    def _settle(self, run: Run, outcome: Outcome, bound: float | None) -> None:
        run.status, run.values = str(outcome.cause or Status.OK), outcome.values
        run.seconds, run.detail = outcome.seconds, outcome.detail
        run.measures, run.start_time, run.end_time = (
            outcome.measures,
            outcome.started,
            outcome.ended,
        )
        options = self.options
        if options.cutoff is None or bound is None or run.failed:
            return
        target = self.study.scenario.target
        if isinstance(target, IraceRunner) and run.values is not None:
            cost = float(run.values[0, 0])
            if outcome.cause == Status.CUTOFF:
                capped = target.capped_cost(cost, run.seconds, bound, self._lowest_cost(run))
                if capped is not None:
                    run.status, run.values = Status.CAPPED, np.array([[capped]])
            elif options.penalty != 1 and cost >= options.cutoff:
                self._warn_of_penalty(cost, run.seconds)
            return
        # A target that reports its own time stops itself at the bound, and then returns it.
        reported = (self._reported_time(run) or 0) >= bound
        stopped = outcome.cause == Status.CUTOFF
        if (stopped or reported) and bound < options.cutoff:
            run.status, run.values = Status.CAPPED, np.array([[bound]])
        elif reported and (options.penalty != 1 or options.capping):
            run.status = str(Status.CUTOFF)

    def _reported_time(self, run: Run) -> float | None:
        """With a `cutoff`, what is tuned is a running time."""
        if self.options.measure and is_named(self.options.measure):
            return run.measure(self.options.measure)
        return float(run.values.min()) if run.values is not None and run.values.size else None

    def _lowest_cost(self, run: Run) -> float:
        """Of the runs that finished on the same instance with the same seed."""
        costs = (
            float(other.values.min())
            for other in self.study.history.runs
            if other.block == run.block
            if other.status == Status.OK and other.values is not None
        )
        return min(costs, default=np.inf)

    def _warn_of_penalty(self, cost: float, seconds: float) -> None:
        if not self._has_warned_of_penalty:
            self._has_warned_of_penalty = True
            self.study.notify(
                f"The runner printed the cost {cost:g} after {seconds:g} s, within its bound. As "
                "in irace, every cost from boundMax up counts as boundMax times boundPar, so such "
                "runs all tie. If the cost is not a running time, remove boundPar."
            )

    def _refuse(self, misfits: Iterable[tuple[Run, str]]) -> None:
        """Turn results of the wrong shape into failures."""
        for run, why in misfits:
            run.status, run.values, run.detail = str(Status.RESULT), None, why
            self.failed += 1
            with self.study.store.change():
                self.study.store.save_runs([run])

    def _retry(self, run: Run) -> Run:
        self._queue.appendleft(again := self.study.store.retry(run))
        return again

    def _may_retry(self, run: Run) -> bool:
        return run.failed and run.status != Status.REJECTED and run.attempt <= self.options.retries
