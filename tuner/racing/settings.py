"""What a user can choose about racing."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

from paretune.errors import InputError, did_you_mean
from paretune.spaces.space import Config
from paretune.tuner.racing.proposals.optuna_sampling import NAMED_SAMPLERS, check_sampler
from paretune.tuner.statistics.rank_tests import check_confidence

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

OWN_SAMPLERS = ("model", "irace", "random")
STATISTICS = ("friedman", "t-test", "t-test-holm", "t-test-bonferroni")


@dataclass(frozen=True, kw_only=True)
class RaceSettings:
    """How candidates are proposed and dropped. docs/method.md explains each setting."""

    sampler: "str | BaseSampler" = "model"
    statistic: str = "friedman"
    confidence: float = 0.95
    first_test: int | None = None  # None follows the budget
    each_test: int = 1
    deterministic: bool = False
    block_size: int = 1  # consecutive instances that stay together, and count as one above
    shuffle: bool = True
    initial: tuple[Config, ...] = ()
    width: int = 1
    max_failure_rate: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.sampler, str):
            _check_name("sampler", self.sampler, (*OWN_SAMPLERS, *NAMED_SAMPLERS))
        if self.sampler not in OWN_SAMPLERS:
            check_sampler(self.sampler)
        _check_name("statistic", self.statistic, STATISTICS)
        check_confidence(self.confidence)
        for key in ("first_test", "each_test", "block_size", "width"):
            if (count := getattr(self, key)) is None and key == "first_test":
                continue
            if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
                raise InputError(f"{key} is {count!r:.80}. Give a whole number from 1 up.")
            object.__setattr__(self, key, int(count))
        for key in ("deterministic", "shuffle"):
            if not isinstance(flag := getattr(self, key), bool):
                raise InputError(f"{key} is {flag!r:.80}. Give true or false.")
        listed = isinstance(self.initial, list | tuple)
        if not listed or not all(isinstance(config, Mapping) for config in self.initial):
            raise InputError(f"initial is {self.initial!r:.80}. Give a list of configurations.")

    @property
    def by_mean(self) -> bool:
        """Whether the user cares about the mean cost, in which large instances weigh more."""
        return self.statistic != "friedman"


def _check_name(key: str, name: object, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"there is no {key} {name!r:.80}. {did_you_mean(name, known)}")
