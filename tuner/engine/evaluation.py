"""Calling a target evaluator, and knowing which runs' output it may have deleted.

Each call names the living configurations. An evaluator may read their output for that instance and
seed, and may delete all output of every other configuration. The study therefore stores the ids of
the runs whose output is safe, and the evaluator is asked about those runs only.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from paretune.errors import WorkError
from paretune.tuner.engine.study import Study
from paretune.tuner.history.runs import Block, Run
from paretune.tuner.history.status import Status
from paretune.tuner.scenario.scenario import Evaluator


class Evaluation:
    def __init__(self, study: Study, evaluator: Evaluator) -> None:
        self._study, self._evaluator = study, evaluator

    @property
    def _safe(self) -> set[int]:
        history = self._study.history
        if "safe_outputs" in history.facts:
            return set(history.facts["safe_outputs"])
        return {run.id for run in history.runs if _lacks_cost(run)}

    def note(self, runs: Iterable[Run]) -> None:
        """Call it inside the transaction that stores these runs, which have just ended."""
        self._keep(self._safe | {run.id for run in runs if run.status == Status.OK})

    def _keep(self, ids: Iterable[int]) -> None:
        with self._study.store.change():
            self._study.store.set_facts(safe_outputs=sorted(ids))

    def lost(self, runs: Iterable[Run]) -> list[Run]:
        """The runs that worked, but whose output may have been deleted."""
        safe = self._safe
        return [run for run in runs if run.status == Status.OK and run.id not in safe]

    @staticmethod
    def next_block(runs: Iterable[Run]) -> list[Run]:
        """The runs that worked on one instance and seed where a cost is missing, if there is one.

        The block with the most configurations comes first, so that the least output is lost.
        """
        blocks: dict[Block, list[Run]] = {}
        for run in runs:
            if run.status == Status.OK:
                blocks.setdefault(run.block, []).append(run)
        waiting = [block for block in blocks.values() if any(map(_lacks_cost, block))]
        return max(waiting, key=len, default=[])

    def evaluate(self, block: Sequence[Run]) -> None:
        """Give each run its cost beside the others. A new cost replaces an earlier one."""
        study, ids = self._study, sorted(run.configuration for run in block)
        safe = self._safe
        kept = {key for key in safe if study.history.runs[key - 1].configuration in ids}
        if kept != safe:
            self._keep(kept)  # before the calls, since the tuner may be killed during them
        answers = [
            self._evaluator.evaluate(run.configuration, study.value(run.instance), run.seed, ids)
            for run in block
        ]
        if any(math.isnan(cost) for cost, _ in answers):
            raise WorkError("The target evaluator printed NaN. It must print a cost.")
        with study.store.change():
            for run, (cost, seconds) in zip(block, answers, strict=True):
                if seconds is not None and run.values is None:
                    run.seconds = seconds
                if math.isinf(cost):
                    run.status, run.values = str(Status.REJECTED), None
                    run.detail = "The evaluator printed Inf, which rejects this configuration."
                else:
                    run.values = np.array([[cost]])
            study.store.save_runs(block)


def _lacks_cost(run: Run) -> bool:
    return run.status == Status.OK and run.values is None
