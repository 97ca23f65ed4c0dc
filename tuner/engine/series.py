"""An analysis's plans, one after another, all on the same instances and seeds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from paretune.errors import WorkError
from paretune.spaces.space import Config
from paretune.tuner.engine.driver import Driver
from paretune.tuner.engine.plan import Plan
from paretune.tuner.engine.work import Progress
from paretune.tuner.history.requests import Request
from paretune.tuner.history.runs import Block, Run, config_key


class _Part(Plan):
    """A plan whose progress is that of its whole series."""

    others = 0  # runs of the series that have ended, and are not in this plan
    others_failed = 0
    expected = 0

    def progress(self) -> Progress:
        own = super().progress()
        return replace(
            own,
            ended=own.ended + self.others,
            failed=own.failed + self.others_failed,
            total=max(self.expected, own.total + self.others),
        )


class Series:
    """There are `repeats` blocks in a row for each instance.

    `configurations` is how many the whole series expects to run.
    """

    def __init__(
        self,
        driver: Driver,
        purpose: str,
        blocks: Sequence[Block],
        repeats: int,
        configurations: int,
    ) -> None:
        self._driver, self._purpose, self._repeats = driver, purpose, repeats
        self._history = driver.study.history
        self._blocks = blocks
        self._expected = configurations * len(self._blocks)
        self._ended: dict[int, Run] = {}
        if not self._has_worked():
            failed = self._history.results(purpose)
            requests = [Request(self._history.config(k.configuration), k.block) for k in failed]
            Plan(driver.study, purpose, requests).retry_if_all_failed()

    def run(self, configs: Sequence[Config]) -> list[list[list[Run]]]:
        """Configurations x instances x seeds. Equal configurations share their runs."""
        distinct = {config_key(config): config for config in configs}
        requests = [Request(one, block) for one in distinct.values() for block in self._blocks]
        runs = iter(self.run_requests(requests, self._expected))
        instances = len(self._blocks) // self._repeats
        grids = {
            key: [[next(runs) for _ in range(self._repeats)] for _ in range(instances)]
            for key in distinct
        }
        return [grids[config_key(config)] for config in configs]

    def run_requests(self, requests: list[Request], expected: int) -> list[Run]:
        """Any runs, on any blocks. `expected` is how many the whole series expects to make."""
        self._expected = expected
        # A few runs from all over a large plan go first, so that a broken target stops it.
        few = self._driver.study.scenario.options.give_up_after
        if 0 < 10 * few < len(requests) and not self._has_worked():
            places = np.random.default_rng(0).choice(len(requests), few, replace=False)
            self._run([requests[place] for place in places], "The first")
        return self._run(requests, "All")

    def _run(self, requests: list[Request], which: str) -> list[Run]:
        plan = _Part(self._driver.study, self._purpose, requests)
        others = self._ended.keys() - {run.id for run in plan.runs()}
        plan.others, plan.expected = len(others), self._expected
        plan.others_failed = sum(self._ended[key].failed for key in others)
        self._driver.run(plan)
        runs = plan.runs()
        self._ended |= {run.id: run for run in runs}
        if not self._has_worked():
            raise WorkError(
                f"{which} {len(runs)} runs failed. Fix the target and run the same command again.\n"
                + self._history.describe_failure(runs[0])
            )
        return runs

    def _has_worked(self) -> bool:
        return not all(run.failed for run in self._history.calls(self._purpose))
