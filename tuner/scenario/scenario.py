"""A scenario: the target, its space, its instances and the options, all checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.tuner.history.scoring import Scorer, front_measure, is_named
from paretune.tuner.options import Options
from paretune.tuner.racing.racer import check_options
from paretune.tuner.running.results import AUTOMATIC_MEASURES
from paretune.tuner.running.run import Job, Target
from paretune.tuner.scenario.features import FeatureSource
from paretune.tuner.scenario.instance_sets import StudyInstance, shared_instances
from paretune.tuner.wording import joined


class DescribedTarget(Target, Protocol):
    def describe(self) -> dict[str, Any]:
        """JSON values that change when the target does."""


class Evaluator(Protocol):
    """Computes a run's cost after the run has ended, as irace's target evaluator does."""

    def evaluate(
        self, config_id: int, instance: Any, seed: int, alive_ids: Sequence[int]
    ) -> tuple[float, float | None]:
        """The run's cost, which may depend on the rest of its block, and its time if known."""

    def describe(self) -> dict[str, Any]: ...


@dataclass(frozen=True, kw_only=True)
class Scenario:
    options: Options
    space: Space
    target: DescribedTarget | None  # None when the user runs the jobs, by ask and tell
    train: Sequence[StudyInstance]
    test: Sequence[StudyInstance] = ()
    initial: tuple[Config, ...] = ()
    evaluator: Evaluator | None = None
    features: FeatureSource | None = None
    #: For a solver with a space of its own, a hash of the user's changes to that space.
    narrowing: Any = None
    workers: int | None = None  # irace's `parallel`; --workers overrides it
    source: Path | None = None  # the scenario file
    #: A scenario that was given as flags has no file. The study writes this text to `source`, so
    #: that later commands can read it.
    generated_text: str | None = None
    notices: tuple[str, ...] = ()  # sentences that the user should see before tuning starts

    def __post_init__(self) -> None:
        if not self.train:
            raise InputError("train: there are no training instances. Give at least one.")
        if self.evaluator and (self.options.planned_width > 1 or self.options.asynchronous):
            raise InputError("width: a target evaluator needs whole blocks. Leave `width` at 1.")
        check_options(self.options)
        for name in dict.fromkeys([self.options.measure, *self.options.measure_names]):
            Scorer(self.options, name).check()

    @property
    def directory(self) -> Path:
        """The folder at which relative paths start."""
        return (self.source.parent if self.source else Path()).absolute()

    def job(self) -> Job:
        """What the workers need. The job lists the training instances, then the test instances."""
        if self.target is None:
            raise InputError("There is no target to run. Pass the function as `target`.")
        return Job(
            target=self.target,
            instances=[instance.value for instance in (*self.train, *self.test)],
            objectives=self.result_columns,
            measures=self.needed_measures,
            needs_values=self.needs_values,
            timeout=self.options.timeout,
            memory=self.options.memory,
        )

    @property
    def needs_values(self) -> bool:
        """Whether a result must hold a cost or a front."""
        return self.options.measure in (None, "cost", "time")

    @property
    def needed_measures(self) -> tuple[str, ...]:
        """The keys that the target's dictionary must have."""
        options = self.options
        automatic = AUTOMATIC_MEASURES if self.target else ("seconds",)
        # A program without `objectives` gives no front, so it must compute a measure like "hv".
        has_no_front = bool(options.command) and len(options.objectives) < 2

        def is_needed(name: str) -> bool:
            if name == "cost":
                return options.measure != "cost"
            return name not in automatic and (
                is_named(name) or (has_no_front and front_measure(name) is not None)
            )

        return tuple(filter(is_needed, options.measure_names))

    @property
    def result_columns(self) -> int | None:
        """How many numbers a result has in a row: 0 if it is ignored, None if not declared."""
        options = self.options
        if options.measure == "time" or self.evaluator:
            return 0
        if options.objectives:
            return len(options.objectives)
        return 1 if options.command or options.cutoff or options.measure == "cost" else None

    def all_notices(self) -> list[str]:
        """Everything that the user should read before tuning starts."""
        notices = list(self.notices)
        if guessed := self.space.guessed_defaults:
            notices.append(
                f"No default was given for {joined(guessed, 8)}: "
                f"{'it' if len(guessed) == 1 else 'each'} takes the middle of its domain, or its "
                "first choice."
            )
        other_test = () if self.test is self.train else self.test
        if both := shared_instances(other_test, self.train, self.directory):
            notices.append(
                f"{len(both)} of the test instances, such as {both[0].name}, are also training "
                "instances, so the test will overstate the gain on new instances."
            )
        return notices
