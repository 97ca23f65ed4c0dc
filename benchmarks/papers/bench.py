"""What the experiments share: their size, runs that are kept on disk, and tables."""

import hashlib
import json
import pickle
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

import paretune

T = TypeVar("T")


class SolverRun(NamedTuple):
    front: np.ndarray
    work: float
    cpu_seconds: float


def _solve(**keywords: Any) -> SolverRun:
    answer = paretune.solve(**keywords)
    return SolverRun(answer.front, answer.work, answer.cpu_seconds)


@dataclass(frozen=True)
class Bench:
    out: Path
    quick: bool
    workers: int
    small: bool = False

    def size(self, usual: T, quick: T, small: T | None = None) -> T:
        """The value for this size of the experiments. Not all of them have a small size."""
        return quick if self.quick else small if self.small and small is not None else usual

    def study(self, *name: object) -> dict[str, Any]:
        """The keywords with which `tune`, `compare` and `sweep` keep their runs here."""
        return {"out": self.out / "studies" / "-".join(map(str, name)), "workers": self.workers}

    def once(self, function: Callable[..., T], keywords: dict[str, Any]) -> T:
        """Call the function, unless its result for these keywords is on disk."""
        key = json.dumps([function.__name__, keywords], sort_keys=True)
        file = self.out / "runs" / hashlib.sha256(key.encode()).hexdigest()[:24]
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            part = file.with_suffix(".part")
            part.write_bytes(pickle.dumps(function(**keywords)))
            part.replace(file)
        return pickle.loads(file.read_bytes())

    def solve(
        self, solver: str, sides: dict[str, dict[str, Any]], cases: Sequence[dict[str, Any]]
    ) -> list[dict[str, SolverRun]]:
        """Each side's outcome in each case. Both hold keywords of `paretune.solve`.

        The sides take turns, so that a change in the machine's speed meets them all.
        """
        calls = [{"solver": solver} | case | side for case in cases for side in sides.values()]
        run = partial(self.once, _solve)
        if self.workers == 1:
            outcomes = map(run, calls)
        else:
            with ProcessPoolExecutor(self.workers, get_context("spawn")) as pool:
                outcomes = pool.map(run, calls)
        return [{name: next(outcomes) for name in sides} for _ in cases]


def cases(instances: Iterable[str], repeats: int = 1, **keywords: Any) -> list[dict[str, Any]]:
    """Each instance's repeats in a row, all with different seeds."""
    names = [name for name in instances for _ in range(repeats)]
    return [{"instance": name, "seed": seed, **keywords} for seed, name in enumerate(names, 1)]


def measured(outcomes: list[dict[str, SolverRun]], measure: str, **scale: Any) -> np.ndarray:
    """Cases by sides. The fronts of a case share a scale."""
    fronts = [[outcome.front for outcome in case.values()] for case in outcomes]
    values = [paretune.fronts.measure(some, measure, **scale) for some in fronts]
    return np.array([[value[measure] for value in case] for case in values])


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return f"| {' | '.join(map(str, cells))} |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def joined(values: Iterable[float], style: str, between: str = " / ") -> str:
    return between.join(format(value, style) for value in values)
