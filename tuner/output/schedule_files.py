"""The files that `paretune solve` can write."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from paretune.algorithms.solver import Solved
from paretune.errors import InputError
from paretune.tuner.output.saving import check_destination, picture_format, save, save_picture
from paretune.tuner.output.schedules import check_schedulable, schedules_csv
from paretune.tuner.output.tables import csv_text


@dataclass(frozen=True, kw_only=True)
class SolveFiles:
    plot: Path | None
    gantt: Path | None
    pick: int | None  # from 1
    front_csv: Path | None
    schedules_csv: Path | None

    def check(self, instance: Any, source: str) -> None:
        """Refuse what cannot be written, before the run."""
        if self.pick is not None and not (self.gantt or self.plot):
            raise InputError("--pick chooses the solution to draw. Add --gantt FILE.")
        if self.gantt or self.schedules_csv:
            check_schedulable(instance)
        for path in filter(None, (self.plot, self.gantt)):
            picture_format(path)
        sources = source, source.partition("#")[0]
        taken = {os.path.realpath(name): "the instance" for name in sources if os.path.isfile(name)}
        for path in filter(None, (self.plot, self.gantt, self.front_csv, self.schedules_csv)):
            check_destination(path)
            if (real := os.path.realpath(path)) in taken:
                raise InputError(f"{path}: this is also {taken[real]}. Name another file.")
            taken[real] = "another of the files to write"

    def write(self, instance: Any, objectives: Sequence[str], solved: Solved) -> None:
        front = np.reshape(solved.front, (-1, len(objectives)))
        if (self.gantt or self.schedules_csv) and len(solved.solutions) != len(front):
            raise InputError("This solver returns no solutions, so there are no schedules.")
        if self.front_csv:
            save(self.front_csv, csv_text(objectives, front.tolist()))
        if self.schedules_csv:
            save(self.schedules_csv, schedules_csv(instance, solved.solutions))
        if self.plot or self.gantt:
            self._draw(instance, objectives, front, solved.solutions)

    def _draw(
        self, instance: Any, objectives: Sequence[str], front: Any, solutions: Sequence[Any]
    ) -> None:
        from paretune.tuner.output.schedule_plots import plot_front, plot_gantt

        row, name = self._row(front), getattr(instance, "name", "The front")
        if self.plot:
            noun = "solution" if len(front) == 1 else "solutions"
            title = f"{name}: {len(front):,} non-dominated {noun}"
            marked = row if self.gantt or self.pick else None
            save_picture(self.plot, plot_front(front, objectives, title, marked))
        if self.gantt:
            values = (f"{o} {value:.8g}" for o, value in zip(objectives, front[row], strict=True))
            title = f"{name}, solution {row + 1} of {len(front)}\n{', '.join(values)}"
            save_picture(self.gantt, plot_gantt(instance.schedule(solutions[row]), title))

    def _row(self, front: Any) -> int:
        """The row that `--pick` names, or else the one whose worst scaled objective is best."""
        from paretune.tuner.fronts.satisficing import satisfice

        if self.pick is None:
            return satisfice(front, front.min(axis=0)).row
        if self.pick > len(front):
            raise InputError(
                f"--pick {self.pick}: there is no such solution. Give 1 to {len(front)}."
            )
        return self.pick - 1
