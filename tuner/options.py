"""The keys of a scenario, which are also the keywords of `paretune.tune`."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from paretune.errors import InputError, did_you_mean
from paretune.tuner.constraints import Constraint, check_constraints, parse_constraint
from paretune.tuner.durations import parse_duration

DEFAULT_BUDGET = 2000
AUTO = "auto"  # the width that is chosen from the workers
BY_CLASS = "classes"  # the portfolio that has a configuration for each class
LARGEST_PORTFOLIO = 20
LARGEST_TRADE_OFF = 3  # the most measures in a trade-off
TIMES = ("time", "seconds", "cpu_seconds")  # the measures that read a clock
SHORT_SHARE = 0.25  # a short run has this share of the full effort
_BYTES = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_ALIASES = {"instances": "train", "n_trials": "budget", "runs": "budget"}
#: Advice for keys that users of other tuners may write, but that are not keys of a scenario.
_ADVICE = {
    **dict.fromkeys(
        ("workers", "n_jobs", "n_workers", "parallel"),
        "Workers are chosen with --workers, or with workers= in paretune.tune.",
    ),
    **dict.fromkeys(
        ("out", "output", "storage"),
        "The study's folder is chosen with --out, or with out= in Python.",
    ),
    **dict.fromkeys(
        ("direction", "directions", "minimise", "minimize"),
        "Objectives are minimised, except for those in `maximise`.",
    ),
}


def _not_boolean(value: object) -> object:
    """Refuse true and false, which pydantic would read as 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _as_list(value: Any) -> object:
    """A single value as a list of one value. An array also becomes a list."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [value] if isinstance(value, str | int | float | Mapping) else value


def _objective_names(value: object) -> object:
    """A list of names, from a number of objectives or from one text with commas."""
    if isinstance(value, int) and not isinstance(value, bool) and 0 < value <= 1000:
        return [f"f{column + 1}" for column in range(value)]
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


def memory_bytes(value: object) -> int:
    """The bytes in a size such as "4 GB". Less than 1 MB is refused: it must lack its unit."""
    found = re.fullmatch(r"([0-9]*\.?[0-9]+) *([kmgt]?)i?b?", str(value).strip().lower())
    size = int(float(found[1]) * _BYTES[found[2]]) if found else 0
    if size < _BYTES["m"]:
        raise ValueError('should be a size with its unit, such as "500 MB" or "4 GB"')
    return size


def _portfolio(value: object) -> object:
    if value != BY_CLASS and not (type(value) is int and 1 <= value <= LARGEST_PORTFOLIO):
        raise ValueError(f'should be "{BY_CLASS}", or a number from 1 to {LARGEST_PORTFOLIO}')
    return value


def _measure_list(given: Sequence[object]) -> list[str]:
    names = [name for name in given if isinstance(name, str) and name]
    if not 1 <= len(given) == len(set(names)) <= LARGEST_TRADE_OFF:
        raise ValueError(
            f"measure: is {list(given)!r:.80}. Give one name, or for a trade-off a list of up to "
            f'{LARGEST_TRADE_OFF} different names, such as ["cost", "seconds"].'
        )
    return names


def _width(value: Any) -> object:
    if isinstance(value, str) and value == AUTO:
        return value
    try:
        return _COUNT.validate_python(value)
    except ValidationError:
        raise ValueError(f'should be "{AUTO}", or a whole number from 1 up') from None


Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=10**9)]
Whole = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, lt=2**63)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Duration = Annotated[Positive, BeforeValidator(parse_duration)]  # seconds
OneOrMore = BeforeValidator(_as_list)
_COUNT = TypeAdapter(Count)


class Role(Enum):
    """How an option is treated. Only an ADJUSTABLE option may change when a study is resumed."""

    ADJUSTABLE = auto()  # the stored runs keep their meaning if the option changes
    TUNING_ONLY = auto()  # the option affects only the search, so an analysis ignores it
    TARGET_FILE = auto()  # the option names files, and a resume compares only their content
    FOR_SOLVER = auto()  # the option needs `solver`
    FOR_COMMAND = auto()  # the option needs `command`


class Options(BaseModel):
    """Every setting but the space and the instances. docs/scenarios.md explains each."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # The target
    solver: str | None = None
    python: Annotated[str | None, Role.TARGET_FILE] = None
    command: Annotated[str | tuple[str, ...] | None, Role.TARGET_FILE] = None
    plugins: Annotated[tuple[str, ...], OneOrMore, Role.TARGET_FILE, Role.FOR_SOLVER] = ()
    work: Annotated[Positive | None, Role.FOR_SOLVER] = None
    seconds: Annotated[Positive | None, Role.FOR_SOLVER] = None
    result_pattern: Annotated[str | None, Role.FOR_COMMAND] = None
    result_file: Annotated[str | None, Role.FOR_COMMAND] = None
    ok_status: Annotated[tuple[int, ...], OneOrMore, Role.FOR_COMMAND] = (0,)

    # What counts as good
    objectives: Annotated[tuple[str, ...], BeforeValidator(_objective_names)] = ()
    maximise: Annotated[tuple[bool | str, ...], OneOrMore] = ()
    measure: str | None = None  # if a list is given, its other names go to `other_measures`
    constraints: Annotated[tuple[str, ...], OneOrMore] = ()
    scale: str = "union"
    bounds: Annotated[tuple[tuple[float, float], ...], OneOrMore] | None = None
    reference: Annotated[tuple[float, ...], OneOrMore] | None = None
    rank: Annotated[tuple[Count, ...], OneOrMore] | None = None
    cutoff: Positive | None = None
    penalty: Annotated[Positive, Field(ge=1)] = 1
    capping: Annotated[bool, Role.TUNING_ONLY] = False

    # Failed runs
    timeout: Annotated[Positive | None, Role.ADJUSTABLE] = None
    memory: Annotated[Annotated[int, BeforeValidator(memory_bytes)] | None, Role.ADJUSTABLE] = None
    retries: Annotated[Whole, Role.ADJUSTABLE] = 0
    give_up_after: Annotated[Whole, Role.ADJUSTABLE] = 10
    max_failure_rate: Annotated[Number, Field(ge=0, le=1)] = 0

    # Tuning
    budget: Annotated[Count | None, Role.ADJUSTABLE] = None
    budget_seconds: Annotated[Duration | None, Role.ADJUSTABLE] = None
    stop_after: Annotated[Duration | None, Role.ADJUSTABLE] = None
    stop_at: Annotated[Number | None, Role.ADJUSTABLE] = None
    effort: Annotated[tuple[Positive, Positive], OneOrMore] | None = None
    portfolio: Annotated[
        Annotated[int | str, BeforeValidator(_portfolio)] | None, Role.TUNING_ONLY
    ] = None
    seed: Whole = 1
    sampler: Annotated[Any, Role.TUNING_ONLY] = "model"
    statistic: Annotated[str, Role.TUNING_ONLY] = "friedman"
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    first_test: Annotated[Count | None, Role.TUNING_ONLY] = None
    each_test: Annotated[Count, Role.TUNING_ONLY] = 1
    deterministic: bool = False
    block_size: Annotated[Count, Role.TUNING_ONLY] = 1
    shuffle: Annotated[bool, Role.TUNING_ONLY] = True
    width: Annotated[int | str, BeforeValidator(_width), Role.ADJUSTABLE] = 1
    asynchronous: Annotated[bool, Role.ADJUSTABLE] = False

    # Testing
    test_repeats: Annotated[Count, Role.ADJUSTABLE] = 1
    test_elites: Annotated[Count, Role.ADJUSTABLE] = 1

    _other_measures: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="wrap")
    @classmethod
    def _split_measures(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        others: list[str] = []
        if isinstance(keys, Mapping) and isinstance(keys.get("measure"), list | tuple):
            first, *others = _measure_list(keys["measure"])
            keys = {**keys, "measure": first}
        options = validate(keys)
        if others or options.constraints:
            options._other_measures = tuple(others)
            options._check_several_measures()
        return options

    def _check_several_measures(self) -> None:
        """Refuse what a trade-off or constraints cannot be combined with."""
        key = "measure" if self.other_measures else "constraints"
        what = "a list of measures" if self.other_measures else "a constraint"
        check_constraints(self.parsed_constraints)
        if "time" in self.measure_names:
            raise ValueError(
                f'{key}: {what} cannot be combined with the measure "time". Write "seconds" for '
                "the wall time. If the target returns its own `time`, give that another name."
            )
        unsupported = {
            "`effort`": self.effort,
            "`portfolio`": self.portfolio,
            "`capping`": self.capping,
            "`stop_at`": self.other_measures and self.stop_at is not None,
            "`cutoff`": self.cutoff and self.other_measures,
            "this `sampler`": self.other_measures and self.sampler not in ("model", "random"),
        }
        for other, given in unsupported.items():
            if given:
                raise ValueError(f"{key}: {what} cannot be combined with {other}. Remove one.")
        by_position = any(flag is True for flag in self.maximise)
        if self.other_measures and by_position and len(self.objectives) < 2:
            raise ValueError(
                "maximise: does not say which measures it means. Name them, as in "
                f'maximise = ["{self.measure}"]. For a front, list its `objectives`.'
            )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        timed = self.measure == "time"
        rules = (
            (self.work and self.seconds, "work: give `work` or `seconds`, not both."),
            (
                len(set(self.objectives)) < len(self.objectives),
                "objectives: a name appears twice. Give each once.",
            ),
            (
                self.effort and self.effort[0] > self.effort[1],
                "effort: the shortest run must come first, and then the full one. Swap them.",
            ),
            (
                self.effort and self.tunes_time,
                "effort: sets the length of a run, so running time cannot be the cost. Remove one.",
            ),
            (
                self.effort and (self.work or self.seconds or self.effort[1]) != self.effort[1],
                "effort: its second value is the full run, but it differs from `work` or "
                "`seconds`. Make them equal.",
            ),
            (
                self.stop_at is not None and self.builds_portfolio,
                "stop_at: is for one best configuration, so it cannot be combined with "
                "`portfolio`. Remove one.",
            ),
            (
                self.capping and not self.cutoff,
                "capping: needs `cutoff`, the most seconds that a run may take. Add it.",
            ),
            (
                self.penalty != 1 and not self.cutoff,
                "penalty: multiplies `cutoff`, which is not set. Add it.",
            ),
            (
                (timed or self.cutoff) and (len(self.objectives) > 1 or any(self.maximise)),
                f"{'measure' if timed else 'cutoff'}: makes running time the one cost to minimise. "
                "Remove `objectives` and `maximise`, or use `timeout` to stop slow runs.",
            ),
        )
        for broken, message in rules:
            if broken:
                raise ValueError(message)
        if self.portfolio is not None:
            self._check_portfolio()
        return self

    def _check_portfolio(self) -> None:
        for key in ("constraints", "capping"):
            if getattr(self, key):
                raise ValueError(f"portfolio: cannot be combined with {key}. Remove one of them.")

    @property
    def tunes_time(self) -> bool:
        """Whether running time is the cost."""
        return bool(self.cutoff) or self.measure in TIMES

    @property
    def builds_portfolio(self) -> bool:
        return self.portfolio not in (None, 1)

    @property
    def uses_several_measures(self) -> bool:
        """Whether constraints or a trade-off count beside the measure that is tuned."""
        return bool(self.constraints or self.other_measures)

    @property
    def selects_by_features(self) -> bool:
        return isinstance(self.portfolio, int) and self.portfolio > 1

    @classmethod
    def keys_with(cls, *roles: Role) -> list[str]:
        """The options that have any of these roles."""
        fields = cls.model_fields.items()
        return [key for key, field in fields if any(role in field.metadata for role in roles)]

    @property
    def measure_names(self) -> list[str]:
        """The measures that the scenario names, in `measure` and in its constraints."""
        limited = (constraint.measure for constraint in self.parsed_constraints)
        return list(dict.fromkeys(filter(None, (self.measure, *self.other_measures, *limited))))

    @property
    def other_measures(self) -> tuple[str, ...]:
        """The further measures of a trade-off. Empty unless `measure` was given as a list."""
        return self._other_measures

    @property
    def parsed_constraints(self) -> list[Constraint]:
        return [parse_constraint(text) for text in self.constraints]

    @property
    def full_effort(self) -> float | None:
        """The length of a full run, in the target's own unit, if the scenario gives one."""
        return self.in_effort_unit(self.effort[1]) if self.effort else self.work or self.seconds

    @property
    def short_effort(self) -> float | None:
        """The length of the runs that screen candidates. Much shorter ones often mislead."""
        if self.effort is None:
            return None
        short = self.in_effort_unit(max(self.effort[0], self.effort[1] * SHORT_SHARE))
        return short if short < self.effort[1] else None

    def in_effort_unit(self, effort: float) -> float:
        """The effort as the target gets it. It is rounded up if both bounds are whole numbers."""
        whole = all(bound == int(bound) for bound in self.effort or ())
        return math.ceil(effort) if whole else effort

    def cost_of(self, effort: float | None) -> float:
        """The part of the budget that a tuning run uses: 1 for a full run."""
        return effort / self.effort[1] if effort and self.effort else 1

    @property
    def planned_width(self) -> int:
        """`width` as a number. "auto" counts as 1 until a study has chosen its value."""
        return self.width if isinstance(self.width, int) else 1

    @property
    def by_mean(self) -> bool:
        """Whether the user cares about the mean cost, in which large instances weigh more."""
        return self.statistic != "friedman"

    @property
    def run_budget(self) -> int | None:
        """The most tuning runs, or None if only time is counted."""
        return self.budget or (None if self.limits_time else DEFAULT_BUDGET)

    @property
    def limits_time(self) -> bool:
        """Whether tuning has a limit of time, so that its number of runs can only be estimated."""
        return bool(self.budget_seconds or self.stop_after)

    def to_tree(self) -> dict[str, Any]:
        """The options as JSON values. A sampler object is replaced by the name of its class."""
        named = self.sampler if isinstance(self.sampler, str) else type(self.sampler).__name__
        tree = {**self.model_dump(mode="json", exclude={"sampler"}), "sampler": named}
        if self.other_measures:
            tree["measure"] = [self.measure, *self.other_measures]
        return tree


#: Keys of a scenario file that become its space and instances.
OTHER_KEYS = ("train", "test", "initial", "space", "parameters", "forbidden", "features")


def with_one_spelling(
    keys: Mapping[str, Any], place: Callable[[str], str] = lambda key: ""
) -> dict[str, Any]:
    """The keys, with `maximize` renamed to `maximise`."""
    renamed = dict(keys)
    if "maximize" in keys:
        if keys.get("maximise"):
            raise InputError(f"{place('maximize')}give `maximise` or `maximize`, not both.")
        renamed["maximise"] = renamed.pop("maximize")
    return renamed


def parse_options(keys: Mapping[str, Any], place: Callable[[str], str] = lambda key: "") -> Options:
    """Check the keys. `place` gives the prefix that locates a key in an error message."""
    keys = with_one_spelling(keys, place)
    known = [*Options.model_fields, *OTHER_KEYS]
    for key in keys:
        if key not in Options.model_fields:
            hint = _ADVICE.get(key) or did_you_mean(_ALIASES.get(key, key), known)
            raise InputError(f"{place(key)}unknown key {key!r}. {hint}")
    try:
        return Options(**{key: value for key, value in keys.items() if value is not None})
    except ValidationError as failure:
        error = failure.errors()[0]
    rule = error["msg"].removeprefix("Value error, ")
    if not error["loc"]:
        raise InputError(place(rule.partition(":")[0]) + rule)
    key = str(error["loc"][0])
    rule = rule.removeprefix("Input ").replace("valid tuple", "list").replace("valid ", "")
    rule = rule[0].lower() + rule[1:].partition(", unable")[0]
    link = "it " if rule.startswith("should") else ""
    raise InputError(f"{place(key)}{key} is {keys[key]!r:.80}, but {link}{rule}.")
