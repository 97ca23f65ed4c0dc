"""Turning stored results into scores.

A run's score comes from one of three places: its single cost, one of its named measures, or its
front. A front is measured on the current scale of its instance, so its score can change later.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.tuner.fronts.measures import find_measure
from paretune.tuner.fronts.scoring import FrontScorer, Scoring
from paretune.tuner.history import objectives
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
    scorer.prefer_own_measure(next((run for run in history.runs if run.status == Status.OK), None))
    if columns := history.facts.get("columns"):
        scorer.learn_columns(columns)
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
    """Scores runs by one measure. The runs that were added set the scales of fronts.

    The scores of two scorers cannot be compared.
    """

    def __init__(
        self, options: Options, measure: str | None = None, *, separate_time: bool = False
    ) -> None:
        """With `separate_time`, a run reports both a cost and a time, as an irace runner does."""
        self._options, self._separate_time = options, separate_time
        self._measure = measure = measure or options.measure
        # If another measure is tuned, the cost is read by its name like any other measure.
        is_further_cost = measure == "cost" != options.measure and measure in options.measure_names
        #: The key of `Run.measures` that gives the score. None if the cost or the front gives it.
        self._named = measure if is_named(measure) or is_further_cost else None
        # A very brief program has no measured memory. It must not fail for that under a constraint.
        exempt = (measure,) if "memory" in options.other_measures else (measure, "memory")
        self._also_required = [name for name in options.measure_names if name not in exempt]
        self._front_scorers: dict[tuple[int, float | None], FrontScorer] = {}
        self._front_scores: dict[int, tuple[int, float]] = {}  # run id: scale's version, score
        self._signs, self._scoring = np.ones(1), Scoring()
        #: The number of objectives, as declared or from the first results. None until it is known.
        self.columns: int | None = None
        if options.objectives or (measure in _SINGLE_MEASURES and not is_further_cost):
            self.learn_columns(len(options.objectives) or 1)

    def check(self) -> None:
        """Refuse the options that are wrong for any number of objectives."""
        if self.columns is None:
            self._front_scoring(np.ones(1))
            if any(isinstance(flag, str) for flag in self._options.maximise):
                objectives.objective_signs(self._options, 1)

    def learn_columns(self, columns: int) -> None:
        """Fix the number of objectives, unless it is known, and refuse options that do not fit."""
        if self.columns is not None:
            return
        options = self._options
        self._signs = objectives.objective_signs(options, columns)
        if columns == 1:
            is_of_fronts = front_measure(self._measure) and not self._named
            objectives.check_single_objective(options, self._measure if is_of_fronts else None)
        elif not self._named:
            if self._measure in _SINGLE_MEASURES:
                raise InputError(
                    f"measure: {self._measure!r} is for one objective, and there are {columns}. "
                    "Remove it to tune for hypervolume."
                )
            self._scoring = self._front_scoring(self._signs)
            self._scoring.check(columns)
            if self._measure == options.measure:
                objectives.check_stop_at(options, self._scoring)
        self.columns = columns

    def _front_scoring(self, signs: np.ndarray) -> Scoring:
        return objectives.front_scoring(self._options, front_measure(self._measure) or "hv", signs)

    def prefer_own_measure(self, first: Run | None) -> None:
        """If the first result has a key such as "hv", that number is used and none is computed."""
        if first is None or self._front_scorers or self._named:
            return
        if front_measure(self._measure) and self._measure in first.measures:
            self._named = self._measure

    @property
    def of_fronts(self) -> bool:
        """Whether scores are computed from fronts."""
        return (self.columns or 1) > 1 and not self._named

    @property
    def measure(self) -> str:
        """The measure's name, as it is shown to the user."""
        if self.of_fronts:
            name = self._scoring.measure
            return "hypervolume" if name == "hv" else name
        return self._measure or next(iter(self._options.objectives), "cost")

    @property
    def higher_is_better(self) -> bool:
        if self.of_fronts:
            return self._scoring.higher_is_better
        if not self._named or (self._named == "cost" and self.columns == 1):
            return bool(self._signs[0] < 0)
        wanted = self._options.maximise
        all_maximised = wanted == (True,) and (self.columns or 1) == 1
        return self._named in wanted or all_maximised or front_measure(self._named) == "hv"

    @property
    def maximised(self) -> tuple[bool, ...]:
        """For each objective, whether it is maximised."""
        return tuple((self._signs < 0).tolist())

    @property
    def relative(self) -> bool:
        """Whether the scores are scaled, so that those of different instances are of one size."""
        return self.of_fronts and (self._options.scale != "none" or bool(self._options.bounds))

    def misfit(self, run: Run) -> str | None:
        """The reason why a result cannot be scored together with the earlier ones, or None."""
        if run.status == Status.OK:
            for name in self._also_required:
                is_computed = front_measure(name) and run.values is not None
                if not is_computed and run.measure(name) is None:
                    return _missing_measure(run, name)
            needed = self._named or (self._measure if run.values is None else None)
            if needed is not None and needed not in _SINGLE_MEASURES:
                return _missing_measure(run, needed) if run.measure(needed) is None else None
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
        """The runs that cannot be scored, each with the reason.

        If the number of objectives is not yet known, the most common one among these runs is taken.
        """
        worked = [run for run in runs if run.status == Status.OK]
        self.prefer_own_measure(next(iter(worked), None))
        shapes = [run.values.shape for run in worked if run.values is not None and run.values.size]
        for columns, _ in Counter(columns for _, columns in shapes).most_common(1):
            self.learn_columns(columns)
        return [(run, reason) for run in runs if (reason := self.misfit(run))]

    def add(self, run: Run) -> None:
        """Let the run's front count for the scale of its instance."""
        if run.status != Status.OK or run.values is None or not run.values.size:
            return
        self.learn_columns(run.values.shape[1])
        if self.of_fronts and not self.misfit(run):
            self._front_scorer(run).add(run.values * self._signs)

    def _front_scorer(self, run: Run) -> FrontScorer:
        """The scorer for the run's instance and effort. Each such pair has its own scale."""
        if (key := (run.instance, run.effort)) not in self._front_scorers:
            self._front_scorers[key] = FrontScorer(self._scoring)
        return self._front_scorers[key]

    def scale(self, instance: int) -> dict[str, Any] | None:
        """An instance's scale, with maximised objectives negated; None for a single cost."""
        scorer = self._front_scorers.get((instance, None))
        return scorer.scale() if scorer else None

    def score(self, run: Run) -> float:
        """The run's score in the measure's own direction, or NaN if it has no result."""
        options = self._options
        if not run.ended or run.failed or self.misfit(run):
            return math.nan
        if self._measure != options.measure and (value := run.measure(self.measure)) is not None:
            return value
        if self._named not in (None, "cost", options.measure):
            return math.nan  # the run was cut off before it gave this further measure
        if run.source not in (OWN, REUSED):  # another tuner has applied its own penalties
            return math.nan if run.values is None else float(run.values[0, 0])
        if self._separate_time and options.cutoff and run.values is not None:
            cost = float(run.values[0, 0])
            # This is irace's boundPar: a cost of boundMax or more becomes boundMax * boundPar.
            penalised = (
                options.penalty != 1 and cost >= options.cutoff and run.status != Status.CAPPED
            )
            return options.cutoff * options.penalty if penalised else cost
        if run.status == Status.CUTOFF:
            return (options.cutoff or run.seconds) * options.penalty
        if self._measure == "time" or run.status == Status.CAPPED:
            return run.seconds if run.values is None else float(run.values[0, 0])
        if self._named:
            return math.nan if (value := run.measure(self._named)) is None else value
        if run.values is None or self.columns is None:
            return math.nan
        if self.of_fronts:
            return self._front_score(run, run.values.reshape(-1, self.columns))
        return float(run.values.max() if self.higher_is_better else run.values.min())

    def _front_score(self, run: Run, front: np.ndarray) -> float:
        """A front is measured again only if the scale of its instance has changed."""
        scorer, cached = self._front_scorer(run), self._front_scores.get(run.id)
        if cached is None or cached[0] != scorer.version:
            cached = self._front_scores[run.id] = scorer.version, scorer.score(front * self._signs)
        return cached[1]

    def cost(self, run: Run) -> float:
        """The score with its sign set so that lower is better, or +inf if there is no result."""
        score = self.score(run)
        return math.inf if math.isnan(score) else -score if self.higher_is_better else score


def _missing_measure(run: Run, name: str) -> str:
    return f"The result has no measure {name!r}. {did_you_mean(name, run.measures)}"
