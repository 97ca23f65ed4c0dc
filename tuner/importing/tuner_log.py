"""What every reader gives: the runs of another tuner, in terms that belong to no tuner."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paretune.errors import InputError, did_you_mean
from paretune.spaces.space import Config, Space
from paretune.spaces.values import identity
from paretune.tuner.history.status import Status

ONLY_INSTANCE = "unnamed"  # the name of the instance, where a log names none


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """What a log may leave open. None leaves it to the log."""

    space: Path | None = None
    measure: str | None = None
    maximise: bool | None = None
    study_name: str | None = None


@dataclass(frozen=True, kw_only=True, slots=True)
class LoggedRun:
    configuration: int  # a key of `TunerLog.configs`
    instance: str = ONLY_INSTANCE
    seed: int | None = None
    effort: float | None = None
    status: Status = Status.OK
    value: float | None = None  # of the log's measure; a failed run has none
    other_measures: Mapping[str, float] | None = None
    test: bool = False
    race: int | None = None
    seconds: float | None = None
    started: float | None = None  # seconds since 1970, UTC
    ended: float | None = None
    detail: str = ""


@dataclass(frozen=True, kw_only=True)
class TunerLog:
    tuner: str  # such as "irace"
    space: Space
    configs: dict[int, Config]  # by the tuner's own numbers; all are in the space
    runs: list[LoggedRun]  # in the order in which they were made
    measure: str = "cost"
    maximise: bool = False
    finalists: list[int] = field(default_factory=list)  # the best first; empty if it names none
    elites: list[list[int]] = field(default_factory=list)  # after each race
    #: Without races: after how many runs each configuration became the best so far.
    trajectory: list[tuple[int, int]] = field(default_factory=list)
    default: int | None = None  # the configuration that the user started from, if it is known
    notes: list[str] = field(default_factory=list)  # what was guessed or left out, for the user


def chosen_measure(objectives: Sequence[str], options: ImportOptions, notes: list[str]) -> str:
    """The objective that decides: the one that the user names, or else the first."""
    if options.measure is None and len(objectives) > 1:
        notes.append(
            f"The log has {len(objectives)} objectives, and the first decides: {objectives[0]}. "
            "Choose another with --measure."
        )
    if options.measure is not None and options.measure not in objectives:
        hint = did_you_mean(options.measure, objectives)
        raise InputError(f"it has no objective {options.measure!r}. {hint}")
    return options.measure or objectives[0]


class ConfigNumbers:
    """Numbers configurations from 1, for a log that does not. Equal ones share a number."""

    def __init__(self) -> None:
        self.configs: dict[int, Config] = {}
        self._numbers: dict[Hashable, int] = {}

    def of(self, config: Config) -> int:
        key = frozenset((name, identity(value)) for name, value in config.items())
        number = self._numbers.setdefault(key, len(self._numbers) + 1)
        self.configs.setdefault(number, config)
        return number
