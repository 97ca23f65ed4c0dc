"""The tuning runs as the racer may see them: only those that have been shown to it."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretune.tuner.history.record import Run
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.history.status import Status


class Ledger:
    """Runs end in any order, but are shown in waves that depend only on the plan."""

    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer
        self.latest: list[Run] = []  # the last attempt at each planned run, by its number
        self._unshown: dict[int, None] = {}  # an ordered set
        self._single_costs: list[float] = []  # NaN until shown
        self._ended = 0  # this many runs from the start have all ended
        self._touched: set[int] = set()
        self._scales: dict[int, Any] = {}

    def plan(self, run: Run) -> None:
        assert run.number is not None
        if run.number < len(self.latest):
            self.latest[run.number] = run
            self._ended = min(self._ended, run.number)
        else:
            self.latest.append(run)
            self._unshown[run.number] = None
            self._single_costs.append(math.nan)

    @property
    def shown(self) -> int:
        return len(self.latest) - len(self._unshown)

    def wave(self, needed: int, *, any_order: bool) -> list[Run] | None:
        """The runs to show so that `needed` are known, or None while some of them go on."""
        if any_order:
            ended = self.ended_unshown(len(self.latest))
            return ended if self.shown + len(ended) >= needed else None
        while self._ended < len(self.latest) and self.latest[self._ended].ended:
            self._ended += 1
        return self.ended_unshown(needed) if self._ended >= needed else None

    def ended_unshown(self, before: int) -> list[Run]:
        numbers = takewhile(lambda number: number < before, self._unshown)
        return [run for number in numbers if (run := self.latest[number]).ended]

    def misfits(self, wave: Sequence[Run]) -> list[tuple[Run, str]]:
        """Results of the wrong shape, and why. If none is declared, the first wave sets it."""
        results = [r.values for r in wave if r.status == Status.OK and r.values is not None]
        for columns, _ in Counter(v.shape[1] for v in results if v.size).most_common(1):
            self.scorer.expect(columns)
        return [(run, why) for run in wave if (why := self.scorer.misfit(run))]

    def show(self, wave: Sequence[Run]) -> None:
        for run in wave:
            assert run.number is not None
            self.scorer.add(run)
            self._unshown.pop(run.number, None)
            self._touched.add(run.instance)
            if not self.scorer.of_fronts:
                self._single_costs[run.number] = self.scorer.cost(run)

    def changed_scales(self) -> dict[int, Any]:
        """The scales that differ from those at the last call."""
        now = {instance: self.scorer.scale(instance) for instance in sorted(self._touched)}
        changed = {key: scale for key, scale in now.items() if scale != self._scales.get(key)}
        self._touched.clear()
        self._scales.update(changed)
        return changed

    def assume_scales(self, scales: dict[int, Any]) -> None:
        self._scales.update(scales)

    # The racer's `Costs`

    @property
    def relative(self) -> bool:
        return self.scorer.relative

    def of(self, runs: Sequence[int] | NDArray[np.intp]) -> NDArray[np.float64]:
        numbers = np.asarray(runs, dtype=np.intp)
        if self.scorer.of_fronts:
            costs = [
                math.nan if number in self._unshown else self.scorer.cost(self.latest[number])
                for number in numbers.ravel().tolist()
            ]
        else:
            costs = [self._single_costs[number] for number in numbers.ravel().tolist()]
        return np.array(costs, dtype=np.float64).reshape(numbers.shape)

    def capped(self, runs: Sequence[int] | NDArray[np.intp]) -> NDArray[np.bool_]:
        return self._have_status(runs, Status.CAPPED)

    def rejected(self, runs: Sequence[int] | NDArray[np.intp]) -> NDArray[np.bool_]:
        return self._have_status(runs, Status.REJECTED)

    def _have_status(
        self, runs: Sequence[int] | NDArray[np.intp], status: str
    ) -> NDArray[np.bool_]:
        numbers = np.asarray(runs, dtype=np.intp)
        flags = [
            self.latest[number].status == status and number not in self._unshown
            for number in numbers.ravel().tolist()
        ]
        return np.array(flags, dtype=np.bool_).reshape(numbers.shape)
