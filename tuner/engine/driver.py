"""Feeding a study's work to workers, and a whole tuning job from start to test."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

from paretune.errors import InputError
from paretune.tuner.engine.concurrent_tunings import ConcurrentTunings
from paretune.tuner.engine.plan import Baseline, Plan
from paretune.tuner.engine.stopping import Stopping
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.tuning import Tuning
from paretune.tuner.engine.width import choice_notice, suitable_width, width_warning
from paretune.tuner.engine.work import Progress, Work
from paretune.tuner.history.repeats import REPEAT, disagreement, requests_for_repeats
from paretune.tuner.history.requests import requests_for_test
from paretune.tuner.history.runs import TEST
from paretune.tuner.interrupts import interruptible
from paretune.tuner.options import AUTO
from paretune.tuner.running.backends.queue_settings import JobQueue
from paretune.tuner.running.backends.remote import RemoteRunner
from paretune.tuner.running.backends.runners import open_runner
from paretune.tuner.running.run import Runner
from paretune.tuner.running.watchdog import watchdog

Watch = Callable[[Progress], None]
_REFRESH = 0.2  # seconds between reports of progress


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Where runs happen. None of it changes a result."""

    count: int | None = None  # None: one for each available core
    isolate: bool = False  # use a worker process even for one worker
    client: object | None = None
    scheduler: str | None = None
    queue: JobQueue | None = None  # a batch system to submit workers to

    def __post_init__(self) -> None:
        others = {"--workers": self.count, "--scheduler": self.scheduler, "a client": self.client}
        for name, given in others.items():
            if self.queue and given is not None:
                raise InputError(
                    f"--cluster cannot be combined with {name}. Remove it: `jobs` and `cores` in "
                    f"{self.queue.source} give the workers."
                )


def phases(study: Study, stopping: Stopping, *, in_thread: bool = False) -> Iterator[Work]:
    """The repeats of some reused runs, then tuning, and then the test."""
    deadline = stopping.deadline
    if not study.history.decisions and (repeats := requests_for_repeats(study.history)):
        yield Plan(study, REPEAT, repeats, deadline)
        if warning := disagreement(study.history):
            study.notify(warning)
    # A target evaluator needs the default's output beside the winner's, and may delete it.
    timed = study.scenario.options.stop_after and not study.scenario.evaluator
    if timed and study.history.test and not stopping.stays_ended:
        yield Baseline(study, deadline)
    yield Tuning(study, stopping, in_thread=in_thread)
    if study.history.test:
        yield (test := Plan(study, TEST, requests_for_test(study.history), deadline))
        cut_short = not all(run.ended for run in test.runs())
        if cut_short != study.history.facts.get("test_cut_short", False):
            with study.store.change():
                study.store.set_facts(test_cut_short=cut_short)


class Driver:
    """Starts workers when the first run needs them, and ends them when it is closed."""

    def __init__(self, study: Study, workers: Workers, watch: Watch | None = None) -> None:
        self.study, self._workers = study, workers
        self.watches = [watch] if watch else []
        self._runner: Runner | None = None
        self._undo = ExitStack()
        self._has_begun = bool(study.history.decisions)
        self._has_warned_of_width = False
        self._is_tuning = False  # an analysis leaves the facts of a study as they are

    def tune(self, stopping: Stopping | None = None) -> None:
        stopping, self._is_tuning = stopping or Stopping(self.study), True
        if self.study.scenario.options.width == AUTO:
            self._choose_width(stopping)
        in_thread = self.study.scenario.options.planned_width > 1
        for work in phases(self.study, stopping, in_thread=in_thread):
            if (
                self.study.history.finished
                and isinstance(work, Plan)
                and not isinstance(work, Baseline)
                and work.retry_if_all_failed()
            ):
                self.study.notify("Every test run failed last time, so they are made again.")
            self.run(work)

    def tune_with(self, others: Sequence[Study]) -> None:
        """Tune this study and others that differ from it only in their seeds. None is tested."""
        if self.study.scenario.options.width == AUTO:
            self._choose_width(Stopping(self.study))
        self.run(ConcurrentTunings([self.study, *others]))

    def run(self, work: Work | ConcurrentTunings) -> None:
        """Every outcome is committed before its worker gets another task."""
        reported = 0.0
        work.advance()
        while not work.done:
            runner = self._runner or self._open()
            if self._is_tuning:
                self.study.note_workers(runner.workers)
            while runner.room > 0 and (task := work.take()):
                runner.submit(task)
            if isinstance(runner, RemoteRunner):
                runner.note_backlog(work.backlog)
            if isinstance(work, Tuning | Baseline):
                self._check_width(runner)
            outcomes = runner.collect(0.002 if work.deciding else _REFRESH)
            work.give(outcomes)
            work.advance()
            if work.done or time.monotonic() - reported >= _REFRESH:
                for watch in self.watches:
                    watch(work.progress())
                reported = time.monotonic()

    def _choose_width(self, stopping: Stopping) -> None:
        runner = self._runner or self._open()
        workers = runner.workers
        if isinstance(runner, RemoteRunner):
            workers = runner.settled_workers(give_up=lambda: stopping.deadline.passed)
        self.study.set_width(width := suitable_width(self.study.scenario, workers))
        if width > 1:
            self.study.notify(choice_notice(width, workers))

    def _check_width(self, runner: Runner) -> None:
        """Warn once: at the start, or when a cluster of unknown size has outgrown the width."""
        if not self._has_warned_of_width:
            workers = runner.most_workers if isinstance(runner, RemoteRunner) else runner.workers
            width = self.study.scenario.options.planned_width
            if warning := width_warning(self.study.given, width, workers, self._has_begun):
                self._has_warned_of_width = True
                self.study.notify(warning)

    def _open(self) -> Runner:
        workers = self._workers
        self._runner = open_runner(
            self.study.scenario.job(),
            workers=workers.count,
            isolate=workers.isolate or "memory" in self.study.scenario.options.measure_names,
            client=workers.client,
            scheduler=workers.scheduler,
            queue=workers.queue,
            notify=self.study.notify,
        )
        self._undo.callback(self._runner.close)
        return self._runner

    def __enter__(self) -> Self:
        self._undo.enter_context(watchdog())
        self._undo.enter_context(interruptible())
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()
