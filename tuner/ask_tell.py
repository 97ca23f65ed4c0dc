"""Tuning for users who run the jobs themselves."""

import math
import time
import traceback
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.textfiles import StrPath
from paretune.tuner.api import after_race, inheritance_from
from paretune.tuner.engine.deadline import Deadline
from paretune.tuner.engine.driver import phases
from paretune.tuner.engine.stopping import Stopping
from paretune.tuner.engine.study import Study
from paretune.tuner.engine.work import Work
from paretune.tuner.history.reading import study_folder
from paretune.tuner.history.status import Status
from paretune.tuner.options import AUTO
from paretune.tuner.output.result import Result
from paretune.tuner.output.study_warnings import result_warnings, study_warnings
from paretune.tuner.running.results import read_result
from paretune.tuner.running.run import Outcome, RunFailure
from paretune.tuner.scenario.from_python import python_scenario


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One run to carry out. Its `id` stays the same when the study is opened again."""

    id: int
    config: Config
    instance: Any
    seed: int
    purpose: str  # "tune", "test", or "repeat" for the check of a reused run
    cutoff: float | None  # seconds, when running time is the cost
    effort: float | None = None  # the length of the run, if the scenario sets `effort`


class AskTell:
    """Hands out runs and takes their results. It makes the same decisions as `tune`.

    The arguments are those of `tune`, without the target and the workers.

    >>> import paretune
    >>> space = paretune.Space(x=paretune.Int(0, 3, default=0))
    >>> with AskTell(space, ["only"], budget=10, deterministic=True) as tuner:
    ...     while trial := tuner.ask():
    ...         tuner.tell(trial, abs(trial.config["x"] - 2))
    ...     tuner.result().best
    {'x': 2}
    """

    def __init__(
        self,
        space: Space | Mapping[str, Any] | StrPath,
        instances: Any,
        budget: int | None = None,
        seed: int = 1,
        out: StrPath | None = None,
        *,
        from_study: StrPath | Sequence[StrPath] | None = None,
        reuse: bool = False,
        callback: Callable[[Result], object] | None = None,
        **keys: Any,
    ) -> None:
        started = time.time()
        for key in ("timeout", "memory", "solver", "python", "command"):
            if key in keys:
                raise InputError(f"{key}: you run the jobs, so it would do nothing. Remove it.")
        if keys.get("width") == AUTO:
            raise InputError(
                'width: you run the jobs, so "auto" cannot count the workers. '
                "Give three times the number of jobs that you run at once."
            )
        keys = {"budget": budget, "seed": seed, **keys}
        scenario = python_scenario(None, space, instances, keys, run=False)
        # The caller may change the working folder between calls.
        folder = None if out is None else study_folder(out).absolute()
        asked = after_race(callback, folder)
        self._study = Study(scenario, folder, inheritance=inheritance_from(from_study, reuse))
        self._close = weakref.finalize(self, self._study.close)
        for notice in (*scenario.all_notices(), *result_warnings(scenario.options)):
            self._study.notify(notice)
        stopping = Stopping(self._study, Deadline(self._study, started), asked)
        self._phases = phases(self._study, stopping)
        self._work: Work = next(self._phases)
        self._warned = False
        self._asked: dict[int, float] = {}  # when each open trial was handed out

    def _advance(self) -> None:
        if not self._close.alive:
            raise InputError("This AskTell is closed. Make a new one on the same folder.")
        self._work.advance()
        while self._work.done and (following := next(self._phases, None)):
            self._work = following
            self._work.advance()
        if self._work.done and not self._warned:
            self._warned = True
            for warning in study_warnings(self._study.history):
                self._study.notify(warning)

    @property
    def done(self) -> bool:
        """Whether tuning and the test have ended."""
        self._advance()
        return self._work.done

    def ask(self) -> Trial | None:
        """The next run; None when done, or when the next decision waits for results."""
        self._advance()
        if (task := self._work.take()) is None:
            return None
        run = self._study.history.runs[task.id - 1]
        self._asked[task.id] = time.time()
        return Trial(
            id=task.id,
            config=task.config,
            instance=self._study.value(run.instance),
            seed=task.seed,
            purpose=run.purpose,
            cutoff=task.cutoff,
            effort=task.effort,
        )

    def tell(self, trial: Trial | int, result: object, *, seconds: float | None = None) -> None:
        """Store a cost, a front or named measures. An exception, None or NaN is a failure.

        `seconds` counts against `budget_seconds`. With `measure="time"`, the result is the time.
        """
        self._advance()
        key, runs = trial.id if isinstance(trial, Trial) else trial, self._study.history.runs
        if not isinstance(key, Integral) or not 1 <= int(key) <= len(runs):
            raise InputError(f"There is no trial {key!r}. Pass what `ask` returned, or its id.")
        if runs[int(key) - 1].ended:
            raise InputError(f"Trial {key} has been told already. Tell each trial once.")
        options = self._study.scenario.options
        timed = seconds is not None or (isinstance(result, Mapping) and "seconds" in result)
        if not timed and options.budget_seconds and options.measure != "time":
            raise InputError("With budget_seconds, each run needs its time. Pass seconds=.")
        if not timed and "seconds" in options.measure_names:
            raise InputError("The scenario uses `seconds`, so each run needs it. Pass seconds=.")
        if seconds is not None and not (isinstance(seconds, Real) and 0 <= seconds < math.inf):
            raise InputError(f"seconds is {seconds!r}. Give the run's time, from 0 up.")
        outcome = self._outcome(int(key), result, float(seconds or 0))
        started = self._asked.pop(int(key), None)
        self._work.give([replace(outcome, started=started, ended=time.time())])

    def _outcome(self, key: int, result: object, seconds: float) -> Outcome:
        if isinstance(result, BaseException):
            detail = "".join(traceback.format_exception(result))
            return Outcome(id=key, cause=Status.ERROR, detail=detail, seconds=seconds)
        scenario = self._study.scenario
        columns = scenario.result_columns
        try:
            needs = scenario.needed_measures, scenario.needs_values
            values, measures = read_result(result, 1 if columns == 0 else columns, *needs)
        except RunFailure as failure:
            return Outcome(id=key, cause=Status.RESULT, detail=str(failure), seconds=seconds)
        if columns == 0 and values is not None and values.size:
            seconds = float(values[0, 0])
        seconds = seconds or measures.get("seconds", 0.0)
        return Outcome(id=key, values=values, seconds=seconds, measures=measures)

    def result(self) -> Result:
        """The result so far."""
        if self._close.alive:
            self._advance()
        return Result(self._study.history.snapshot(), self._study.folder, self._study.scenario)

    def close(self) -> None:
        """Release the study's folder. Everything told is stored already."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
