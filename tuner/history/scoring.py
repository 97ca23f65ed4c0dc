"""From stored results to scores: a cost as it is, a front by its instance's current scale."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretune.errors import InputError, did_you_mean
from paretune.tuner.fronts.measures import find_measure
from paretune.tuner.fronts.scoring import Judge, Scoring
from paretune.tuner.history.record import Run
from paretune.tuner.history.status import Status
from paretune.tuner.options import Options

_SINGLE_MEASURES = ("cost", "time")


class Scorer:
    """Scores runs against those that were added. Scores of two scorers are never comparable."""

    def __init__(self, options: Options, *, separate_time: bool = False) -> None:
        """With `separate_time`, a run reports its cost and its time apart, as in irace."""
        if options.measure not in (None, *_SINGLE_MEASURES):
            try:
                find_measure(options.measure)
            except InputError as error:
                raise InputError(f"{error} A single objective has 'cost' or 'time'.") from None
        self._options, self._separate_time = options, separate_time
        self._judges: dict[int, Judge] = {}
        self._cache: dict[int, tuple[int, float]] = {}
        self._signs, self._scoring = np.ones(1), Scoring()
        #: Declared, or else taken from the first result.
        self.columns: int | None = None
        if options.objectives or options.measure in _SINGLE_MEASURES:
            self._set_columns(len(options.objectives) or 1)

    def check(self) -> None:
        """Refuse the options that are wrong whatever the target returns."""
        options = self._options
        if self.columns is None:
            self._front_scoring(np.ones(1))
            if any(isinstance(flag, str) for flag in options.maximise):
                self._directions(1)

    def _set_columns(self, columns: int) -> None:
        options = self._options
        self._signs = self._directions(columns)
        if columns > 1 and options.measure in _SINGLE_MEASURES:
            raise InputError(
                f"measure: {options.measure!r} is for one objective, and there are {columns}. "
                "Remove it to tune for hypervolume."
            )
        if columns > 1:
            self._scoring = self._front_scoring(self._signs)
            self._scoring.check(columns)
        else:
            self._refuse_front_keys()
        self.columns = columns

    def _refuse_front_keys(self) -> None:
        for key in ("measure", "bounds", "reference", "rank"):
            if getattr(self._options, key) not in (None, *_SINGLE_MEASURES):
                raise InputError(
                    f"{key}: {getattr(self._options, key)!r} is for fronts, and the target has "
                    "one objective. Remove it, or list two or more `objectives`."
                )

    def _directions(self, columns: int) -> NDArray[np.float64]:
        """-1 for each maximised objective, and 1 for the others."""
        wanted, names = self._options.maximise, self._options.objectives
        if all(isinstance(flag, bool) for flag in wanted):
            if len(wanted) not in (0, 1, columns):
                raise InputError(
                    f"maximise: has {len(wanted)} values for {columns} objectives. Give one each."
                )
            return np.where(np.broadcast_to(wanted or False, columns), -1.0, 1.0)
        for name in wanted:
            if name not in names:
                hint = did_you_mean(name, names) if names else "Name them in `objectives`."
                raise InputError(f"maximise: {name!r} is not an objective. {hint}")
        return np.array([-1.0 if name in wanted else 1.0 for name in names])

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
            measure=options.measure or "hv",
            scale=options.scale,
            bounds=bounds,
            reference=reference,
            rank=options.rank,
        )

    @property
    def of_fronts(self) -> bool:
        return (self.columns or 1) > 1

    @property
    def measure(self) -> str:
        if self.of_fronts:
            name = self._scoring.measure
            return "hypervolume" if name == "hv" else name
        return self._options.measure or next(iter(self._options.objectives), "cost")

    @property
    def higher_is_better(self) -> bool:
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

    def expect(self, columns: int) -> None:
        if self.columns is None:
            self._set_columns(columns)

    def add(self, run: Run) -> None:
        if run.status != Status.OK or run.values is None or not run.values.size:
            return
        self.expect(run.values.shape[1])
        if self.of_fronts and not self.misfit(run):
            self._judge(run.instance).add(run.values * self._signs)

    def _judge(self, instance: int) -> Judge:
        if instance not in self._judges:
            self._judges[instance] = Judge(self._scoring)
        return self._judges[instance]

    def scale(self, instance: int) -> dict[str, Any] | None:
        """An instance's scale, with maximised objectives negated; None for a single cost."""
        return self._judges[instance].scale() if instance in self._judges else None

    def score(self, run: Run) -> float:
        """In the measure's own direction; NaN if the run has no result."""
        options = self._options
        if not run.ended or run.failed or self.misfit(run):
            return math.nan
        if self._separate_time and options.cutoff and run.values is not None:
            cost = float(run.values[0, 0])
            # irace's boundPar: a cost from boundMax up becomes boundMax * boundPar.
            penalised = (
                options.penalty != 1 and cost >= options.cutoff and run.status != Status.CAPPED
            )
            return options.cutoff * options.penalty if penalised else cost
        if run.status == Status.CUTOFF:
            return (options.cutoff or run.seconds) * options.penalty
        if options.measure == "time" or run.status != Status.OK:
            return run.seconds if run.values is None else float(run.values[0, 0])
        if run.values is None or self.columns is None:
            return math.nan
        if not self.of_fronts:
            return float(run.values.max() if self.higher_is_better else run.values.min())
        judge = self._judge(run.instance)
        cached = self._cache.get(run.id)
        if cached is None or cached[0] != judge.version:
            front = run.values.reshape(-1, self.columns) * self._signs
            cached = self._cache[run.id] = judge.version, judge.score(front)
        return cached[1]

    def cost(self, run: Run) -> float:
        """Lower is better; infinite if the run has no result."""
        score = self.score(run)
        return math.inf if math.isnan(score) else -score if self.higher_is_better else score
