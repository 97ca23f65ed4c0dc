"""Runs that are known beforehand: the test, a check, or an analysis."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.engine.evaluation import Evaluation
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.work import Progress, Work
from paretune.tuner.history.record import TEST, TUNE, Record, Run
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.history.status import Status


class Request(NamedTuple):
    config: Config
    instance: int  # its id in the study
    seed: int


class Plan(Work):
    """Runs each request once, unless the study has it already for the same purpose."""

    def __init__(self, study: Study, purpose: str, requests: Iterable[Request]) -> None:
        super().__init__(study)
        self._purpose = purpose
        record = study.record
        stored = {
            (r.configuration, r.instance, r.seed): r for r in record.runs if r.purpose == purpose
        }
        self._runs: dict[tuple[int, int, int], Run] = {}
        with study.store.change():
            for config, instance, seed in requests:
                key = study.configuration(config, purpose), instance, seed
                if key not in self._runs:
                    self._runs[key] = stored.get(key) or study.store.plan_run(
                        purpose=purpose, configuration=key[0], instance=instance, seed=seed
                    )
        self._queue.extend(run for run in self._runs.values() if not run.ended)
        self._left = len(self._queue)
        self._closed = False
        self.failed = sum(run.failed for run in self._runs.values())

    @property
    def done(self) -> bool:
        return self._closed

    def advance(self) -> None:
        if self._left or self._closed:
            return
        if self._evaluation and not self._evaluate(self._evaluation):
            return
        runs = self.runs()
        scorer = scorer_for(self.study.record, runs)
        self._refuse([(run, why) for run in runs if (why := scorer.misfit(run))])
        self._closed = True

    def _evaluate(self, evaluation: Evaluation) -> bool:
        """Give every run its cost. False if some must first be made again for their output."""
        while block := evaluation.next_block(self.runs()):
            if lost := evaluation.lost(block):
                with self.study.store.change():
                    for run in lost:
                        self._runs[run.configuration, run.instance, run.seed] = self._retry(run)
                self._left += len(lost)
                return False
            evaluation.evaluate(block)
            self.failed += sum(run.failed for run in block)
        return True

    def retry_if_all_failed(self) -> bool:
        """When nothing worked, the set-up was at fault and not the configurations."""
        if not self._runs or self.failed < len(self._runs):
            return False
        if any(run.status == Status.REJECTED for run in self._runs.values()):
            return False
        with self.study.store.change():
            self._runs = {key: self._retry(run) for key, run in self._runs.items()}
        self._left, self.failed = len(self._runs), 0
        return True

    def runs(self) -> list[Run]:
        """The last attempt at each request."""
        return list(self._runs.values())

    def _owns(self, run: Run) -> bool:
        return self._runs.get((run.configuration, run.instance, run.seed)) is run

    def _ended(self, run: Run) -> None:
        if self._may_retry(run):
            self._runs[run.configuration, run.instance, run.seed] = self._retry(run)
        else:
            self._left -= 1

    def progress(self) -> Progress:
        total = len(self._runs)
        return Progress(
            purpose=self._purpose, ended=total - self._left, total=total, failed=self.failed
        )


def has_separate_time(record: Record) -> bool:
    """Whether the target reports a run's cost and its time apart, as an irace runner does."""
    return bool(record.facts.get("target", {}).get("kind") == "irace")


def scorer_for(record: Record, runs: Iterable[Run]) -> Scorer:
    """A scorer whose scales come from these runs alone, and whose measure is the study's."""
    scorer = Scorer(record.options, separate_time=has_separate_time(record))
    if record.facts.get("columns"):
        scorer.expect(record.facts["columns"])
    for run in runs:
        scorer.add(run)
    return scorer


def blocks(
    record: Record, purpose: str, instances: Sequence[int], repeats: int
) -> list[tuple[int, int]]:
    """(instance, seed) pairs. More repeats or other instances leave a pair's seed as it was."""
    assert purpose != TUNE, "the racer draws its own seeds"
    pairs, study_seed = [], record.facts["options"]["seed"]
    for instance in instances:
        stream = np.random.SeedSequence([study_seed, instance, *purpose.encode()])
        seeds = stream.generate_state(repeats) % (2**31 - 1) + 1
        pairs += [(instance, seed) for seed in seeds.tolist()]
    return pairs


def requests_for_test(record: Record) -> list[Request]:
    """The best finalists and the default, on the same test instances with the same seeds."""
    options = record.options
    configs = [*map(record.config, record.finalists()[: options.test_elites]), record.default]
    pairs = blocks(record, TEST, record.test, options.test_repeats)
    return [Request(config, instance, seed) for instance, seed in pairs for config in configs]
