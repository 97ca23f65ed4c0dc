"""Feeding a study's work to workers, and a whole tuning job from start to test."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

from paretune.tuner.engine.plan import Baseline, Plan
from paretune.tuner.engine.stopping import Stopping
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.tuning import Tuning
from paretune.tuner.engine.work import Progress, Work
from paretune.tuner.history.repeats import REPEAT, disagreement, requests_for_repeats
from paretune.tuner.history.requests import requests_for_test
from paretune.tuner.history.runs import TEST
from paretune.tuner.interrupts import interruptible
from paretune.tuner.running.backends.runners import open_runner
from paretune.tuner.running.run import Outcome, Runner
from paretune.tuner.running.suspension import Stopwatch
from paretune.tuner.running.watchdog import watchdog

Watch = Callable[[Progress], None]
WIDTH_PER_WORKER = 3
_REFRESH = 0.2  # seconds between reports of progress


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Where runs happen. None of it changes a result."""

    count: int | None = None  # None: one for each available core
    isolate: bool = False  # use a worker process even for one worker
    client: object | None = None
    scheduler: str | None = None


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
        self.study, self._workers, self._watch = study, workers, watch
        self._runner: Runner | None = None
        self._undo = ExitStack()
        self._usage = _Usage(study)

    def tune(self, stopping: Stopping | None = None) -> None:
        stopping = stopping or Stopping(self.study)
        for work in phases(self.study, stopping, in_thread=self.study.scenario.options.width > 1):
            if (
                self.study.history.finished
                and isinstance(work, Plan)
                and not isinstance(work, Baseline)
                and work.retry_if_all_failed()
            ):
                self.study.notify("Every test run failed last time, so they are made again.")
            self.run(work)

    def run(self, work: Work) -> None:
        """Every outcome is committed before its worker gets another task."""
        reported = 0.0
        work.advance()
        while not work.done:
            runner = self._runner or self._open()
            while runner.room > 0 and (task := work.take()):
                runner.submit(task)
            outcomes = runner.collect(0.002 if work.deciding else _REFRESH)
            work.give(outcomes)
            work.advance()
            if isinstance(work, Tuning):
                self._usage.note(outcomes, runner.workers, last=work.done)
            if self._watch and (work.done or time.monotonic() - reported >= _REFRESH):
                self._watch(work.progress())
                reported = time.monotonic()

    def _open(self) -> Runner:
        workers = self._workers
        self._runner = open_runner(
            self.study.scenario.job(),
            workers=workers.count,
            isolate=workers.isolate or "memory" in self.study.scenario.options.measure_names,
            client=workers.client,
            scheduler=workers.scheduler,
        )
        self._undo.callback(self._runner.close)
        return self._runner

    def __enter__(self) -> Self:
        self._undo.enter_context(watchdog())
        self._undo.enter_context(interruptible())
        return self

    def __exit__(self, *exception: object) -> None:
        self._undo.close()


class _Usage:
    """Suggests a larger `width`, once, if workers wait for each step's slowest runs."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._watch = Stopwatch()
        self._start: float | None = None
        self._busy = 0.0
        self._runs = 0
        self._said = False

    def note(self, outcomes: list[Outcome], workers: int, *, last: bool) -> None:
        now = self._watch.read()
        if self._said or not (outcomes or last):
            return
        self._start = self._start or now - max((one.seconds for one in outcomes), default=0)
        self._busy += sum(outcome.seconds for outcome in outcomes)
        self._runs += len(outcomes)
        elapsed, wanted = now - self._start, WIDTH_PER_WORKER * workers
        settled = last or (elapsed > 60 and self._runs > 10 * workers)
        # With runs of a few milliseconds, workers wait for the tuner at any width.
        if settled and workers > 2 and elapsed > 0 and self._busy > 0.02 * self._runs:
            used = self._busy / (elapsed * workers)
            if used < 0.7 and self._study.scenario.options.width < wanted:
                self._said = True
                self._study.notify(
                    f"The {workers} workers were busy only {used:.0%} of the time. "
                    f"Set width = {wanted} to run further ahead; a study may be resumed with it."
                )
