"""Carrying out the runs that are known beforehand: the test, a check, or an analysis."""

from collections.abc import Iterable

from paretune.tuner.engine.deadline import Deadline
from paretune.tuner.engine.evaluation import Evaluation
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.work import Progress, Work
from paretune.tuner.history.requests import Request, requests_for_baseline
from paretune.tuner.history.runs import TEST, Run, RunKey
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.history.status import Status


class Plan(Work):
    """Runs each request once, unless the study has it already for the same purpose."""

    def __init__(
        self,
        study: Study,
        purpose: str,
        requests: Iterable[Request],
        deadline: Deadline | None = None,
    ) -> None:
        super().__init__(study, deadline)
        self._purpose = purpose
        store = study.store
        stored = {run.key: run for run in study.history.runs if run.purpose == purpose}
        self._runs: dict[RunKey, Run] = {}
        with store.change():
            for config, block in requests:
                key = RunKey(store.configuration(config, purpose), *block)
                if key not in self._runs:
                    self._runs[key] = stored.get(key) or store.add_run(purpose, key)
        self._queue.extend(run for run in self._runs.values() if not run.ended)
        self._left = len(self._queue)
        self._closed = False
        self.failed = sum(run.failed for run in self._runs.values())

    @property
    def done(self) -> bool:
        return self._closed

    def advance(self) -> None:
        if self._left and self._out_of_time and not self._waits_for_runs:
            self._closed = True
        if self._left or self._closed:
            return
        if self._evaluation and not self._evaluate(self._evaluation):
            return
        self._refuse(scorer_for(self.study.history).misfits(self.runs()))
        self._closed = True

    def _evaluate(self, evaluation: Evaluation) -> bool:
        """Give every run its cost. False if some must first be made again for their output."""
        while block := evaluation.next_block(self.runs()):
            if lost := evaluation.lost(block):
                with self.study.store.change():
                    for run in lost:
                        self._runs[run.key] = self._retry(run)
                self._left += len(lost)
                return False
            evaluation.evaluate(block)
            self.failed += sum(run.failed for run in block)
        return True

    def retry_if_all_failed(self) -> bool:
        """When nothing worked, the set-up was at fault and not the configurations."""
        if not self._runs or self.failed < len(self._runs):
            return False
        if self._purpose == TEST and any(run.status == Status.REJECTED for run in self.runs()):
            return False
        with self.study.store.change():
            self._runs = {key: self._retry(run) for key, run in self._runs.items()}
        self._left, self.failed = len(self._runs), 0
        return True

    def runs(self) -> list[Run]:
        """The last attempt at each request."""
        return list(self._runs.values())

    def _owns(self, run: Run) -> bool:
        return self._runs.get(run.key) is run

    def _ended(self, run: Run) -> None:
        if self._may_retry(run):
            self._runs[run.key] = self._retry(run)
        else:
            self._left -= 1

    def progress(self) -> Progress:
        total = len(self._runs)
        return Progress(
            purpose=self._purpose, ended=total - self._left, total=total, failed=self.failed
        )


class Baseline(Plan):
    """The default's test runs, made before tuning to learn how long the rest of the test takes."""

    def __init__(self, study: Study, deadline: Deadline) -> None:
        with study.store.change():
            study.store.configuration(study.history.default, "default")
        super().__init__(study, TEST, requests_for_baseline(study.history), deadline)
        self._clock = deadline

    @property
    def _out_of_time(self) -> bool:
        """It also ends if its first runs all fail, as tuning explains a broken target better."""
        ended = len(self._runs) - self._left
        return self._clock.baseline_is_over or self.failed >= max(ended, 3)
