"""From stored results to scores: a cost as it is, a front by its instance's current scale."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretune.errors import InputError, did_you_mean
from paretune.tuner.fronts.measures import find_measure
from paretune.tuner.fronts.scoring import FrontScorer, Scoring
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import OWN, REUSED, Run
from paretune.tuner.history.status import Status
from paretune.tuner.options import Options

_SINGLE_MEASURES = ("cost", "time")


def scorer_for(
    history: RunHistory, runs: Iterable[Run] = (), measure: str | None = None
) -> "Scorer":
    """A scorer whose scales come from these runs alone. The measure is the study's by default."""
    scorer = Scorer(history.options, measure, separate_time=history.separate_time)
    scorer.note_keys(next((run for run in history.runs if run.status == Status.OK), None))
    if columns := history.facts.get("columns"):
        scorer.expect(columns)
    for run in runs:
        scorer.add(run)
    return scorer


def is_named(measure: str | None) -> bool:
    """Whether this is a key of the target's dictionary, or a measure that every run gets."""
    return measure not in (None, *_SINGLE_MEASURES) and not front_measure(measure)


def front_measure(name: str | None) -> str | None:
    """The standard name of this measure of fronts, or None if it is not one."""
    try:
        return find_measure(name).name
    except InputError:
        return None


class Scorer:
    """Scores runs against those that were added. Scores of two scorers are never comparable."""

    def __init__(
        self, options: Options, measure: str | None = None, *, separate_time: bool = False
    ) -> None:
        """With `separate_time`, a run reports its cost and its time apart, as in irace."""
        self._options, self._separate_time = options, separate_time
        self._measure = measure = measure or options.measure
        beside = measure == "cost" != options.measure and measure in options.measure_names
        self._named = measure if is_named(measure) or beside else None
        # A very brief program has no measured memory, which is no reason to fail it for a limit.
        optional = (measure,) if "memory" in options.other_measures else (measure, "memory")
        self._others = [name for name in options.measure_names if name not in optional]
        self._front_scorers: dict[tuple[int, float | None], FrontScorer] = {}
        self._cache: dict[int, tuple[int, float]] = {}
        self._signs, self._scoring = np.ones(1), Scoring()
        #: Declared, or else taken from the first result.
        self.columns: int | None = None
        if options.objectives or (measure in _SINGLE_MEASURES and not beside):
            self._set_columns(len(options.objectives) or 1)

    def check(self) -> None:
        """Refuse the options that are wrong whatever the target returns."""
        options = self._options
        if self.columns is None:
            self._front_scoring(np.ones(1))
            if any(isinstance(flag, str) for flag in options.maximise):
                self._directions(1)

    def _set_columns(self, columns: int) -> None:
        self._signs = self._directions(columns)
        if columns > 1 and self._measure in _SINGLE_MEASURES and not self._named:
            raise InputError(
                f"measure: {self._measure!r} is for one objective, and there are {columns}. "
                "Remove it to tune for hypervolume."
            )
        if columns > 1 and not self._named:
            self._scoring = self._front_scoring(self._signs)
            self._scoring.check(columns)
            self._refuse_moving_target()
        elif columns == 1:
            self._refuse_front_keys()
        self.columns = columns

    def _refuse_moving_target(self) -> None:
        options = self._options
        fixed = options.bounds or (options.scale == "none" and options.reference)
        is_tuned = self._measure == options.measure
        if (
            options.stop_at is not None
            and is_tuned
            and not (fixed and self._scoring.measure == "hv")
        ):
            raise InputError(
                "stop_at: the score of a front changes as other fronts are found, so it cannot be "
                "a target. Remove it, or tune for the hypervolume with `bounds`."
            )

    def _refuse_front_keys(self) -> None:
        keys = {key: getattr(self._options, key) for key in ("bounds", "reference", "rank")}
        if front_measure(self._measure) and not self._named:
            keys = {"measure": self._measure, **keys}
        for key, value in keys.items():
            if value is not None:
                raise InputError(
                    f"{key}: {value!r} is for fronts, and the target has one objective. "
                    "Remove it, or list two or more `objectives`."
                )

    def _directions(self, columns: int) -> NDArray[np.float64]:
        """-1 for each maximised objective, and 1 for the others."""
        options = self._options
        wanted, names = options.maximise, options.objectives
        if all(isinstance(flag, bool) for flag in wanted):
            if len(wanted) not in (0, 1, columns):
                raise InputError(
                    f"maximise: has {len(wanted)} values for {columns} objectives. Give one each."
                )
            return np.where(np.broadcast_to(wanted or False, columns), -1.0, 1.0)
        known = [*names, *filter(None, (options.measure, *options.other_measures))]
        for name in wanted:
            if name not in (*known, "cost"):
                hint = did_you_mean(name, known) if known else "Name it in `objectives`."
                raise InputError(f"maximise: {name!r} is not an objective or the measure. {hint}")
        flags = [name in wanted for name in names] or [False] * columns
        return np.where(flags if columns > 1 else [flags[0] or "cost" in wanted], -1.0, 1.0)

    def _front_scoring(self, signs: NDArray[np.float64]) -> Scoring:
        """The user's bounds and raw reference are in the target's own directions."""
        options = self._options
        bounds, reference = options.bounds, options.reference
        if bounds and len(bounds) == len(signs):
            pairs = zip(bounds, signs, strict=True)
            bounds = tuple((low, high) if s > 0 else (-high, -low) for (low, high), s in pairs)
        raw = options.scale == "none" and not bounds and (signs < 0).any()
        if reference and raw and len(reference) in (1, len(signs)):
            reference = tuple((signs * reference).tolist())
        return Scoring(
            measure=front_measure(self._measure) or "hv",
            scale=options.scale,
            bounds=bounds,
            reference=reference,
            rank=options.rank,
        )

    @property
    def of_fronts(self) -> bool:
        return (self.columns or 1) > 1 and not self._named

    @property
    def measure(self) -> str:
        if self.of_fronts:
            name = self._scoring.measure
            return "hypervolume" if name == "hv" else name
        return self._measure or next(iter(self._options.objectives), "cost")

    @property
    def higher_is_better(self) -> bool:
        if self._named:
            wanted = self._options.maximise
            if self._named == "cost" and self.columns == 1:
                return bool(self._signs[0] < 0)
            all_maximised = wanted == (True,) and (self.columns or 1) == 1
            return self._named in wanted or all_maximised or front_measure(self._named) == "hv"
        return self._scoring.higher_is_better if self.of_fronts else bool(self._signs[0] < 0)

    @property
    def maximised(self) -> tuple[bool, ...]:
        """For each objective."""
        return tuple((self._signs < 0).tolist())

    @property
    def relative(self) -> bool:
        """Whether scores on different instances are on like scales."""
        return self.of_fronts and (self._options.scale != "none" or bool(self._options.bounds))

    def misfit(self, run: Run) -> str | None:
        """Why a result cannot be scored beside the earlier ones, if it cannot."""
        for name in self._others if run.status == Status.OK else ():
            if run.measure(name) is None and not (front_measure(name) and run.values is not None):
                return f"The result has no measure {name!r}. {did_you_mean(name, [*run.measures])}"
        needed = self._named or (self._measure if run.values is None else None)
        if needed not in (None, *_SINGLE_MEASURES) and run.status == Status.OK:
            if run.measure(needed) is not None:
                return None
            hint = did_you_mean(needed, list(run.measures))
            return f"The result has no measure {needed!r}. {hint}"
        if run.values is None:
            return None
        if not run.values.size:
            return "The target returned nothing. Return a number." if self.columns == 1 else None
        if self.columns in (None, run.values.shape[1]):
            return None
        return (
            f"The result has {run.values.shape[1]} objectives, and other runs have {self.columns}. "
            "Return the same number in every run."
        )

    def misfits(self, runs: Sequence[Run]) -> list[tuple[Run, str]]:
        """The results that cannot be scored. The first call learns the usual shape of a result."""
        worked = [run for run in runs if run.status == Status.OK]
        self.note_keys(next(iter(worked), None))
        shapes = [run.values.shape for run in worked if run.values is not None and run.values.size]
        for columns, _ in Counter(columns for _, columns in shapes).most_common(1):
            self.expect(columns)
        return [(run, why) for run in runs if (why := self.misfit(run))]

    def note_keys(self, run: Run | None) -> None:
        """A name such as "hv" means the target's own number, if its first result has that key."""
        if run and not self._front_scorers and front_measure(self._measure):
            self._named = self._named or (self._measure if self._measure in run.measures else None)

    def expect(self, columns: int) -> None:
        if self.columns is None:
            self._set_columns(columns)

    def add(self, run: Run) -> None:
        if run.status != Status.OK or run.values is None or not run.values.size:
            return
        self.expect(run.values.shape[1])
        if self.of_fronts and not self.misfit(run):
            self._front_scorer(run).add(run.values * self._signs)

    def _front_scorer(self, run: Run) -> FrontScorer:
        """Each instance has a scale for each effort."""
        if (key := (run.instance, run.effort)) not in self._front_scorers:
            self._front_scorers[key] = FrontScorer(self._scoring)
        return self._front_scorers[key]

    def scale(self, instance: int) -> dict[str, Any] | None:
        """An instance's scale, with maximised objectives negated; None for a single cost."""
        scorer = self._front_scorers.get((instance, None))
        return scorer.scale() if scorer else None

    def score(self, run: Run) -> float:
        """In the measure's own direction; NaN if the run has no result."""
        options = self._options
        if not run.ended or run.failed or self.misfit(run):
            return math.nan
        if self._measure != options.measure and (value := run.measure(self.measure)) is not None:
            return value
        if self._named not in (None, "cost", options.measure):  # a run that was cut off has none
            return math.nan
        if run.source not in (OWN, REUSED):  # another tuner has applied its own penalties
            return math.nan if run.values is None else float(run.values[0, 0])
        if self._separate_time and options.cutoff and run.values is not None:
            cost = float(run.values[0, 0])
            # irace's boundPar: a cost from boundMax up becomes boundMax * boundPar.
            penalised = (
                options.penalty != 1 and cost >= options.cutoff and run.status != Status.CAPPED
            )
            return options.cutoff * options.penalty if penalised else cost
        if run.status == Status.CUTOFF:
            return (options.cutoff or run.seconds) * options.penalty
        if self._measure == "time" or run.status != Status.OK:
            return run.seconds if run.values is None else float(run.values[0, 0])
        if self._named:
            return math.nan if (value := run.measure(self._named)) is None else value
        if run.values is None or self.columns is None:
            return math.nan
        if not self.of_fronts:
            return float(run.values.max() if self.higher_is_better else run.values.min())
        scorer = self._front_scorer(run)
        cached = self._cache.get(run.id)
        if cached is None or cached[0] != scorer.version:
            front = run.values.reshape(-1, self.columns) * self._signs
            cached = self._cache[run.id] = scorer.version, scorer.score(front)
        return cached[1]

    def cost(self, run: Run) -> float:
        """Lower is better; infinite if the run has no result."""
        score = self.score(run)
        return math.inf if math.isnan(score) else -score if self.higher_is_better else score
