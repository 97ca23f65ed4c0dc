"""The places in one race, and who has taken them."""

from collections.abc import Iterable

from paretune.spaces.space import Config
from paretune.tuner.history.runs import Configuration, config_key
from paretune.tuner.racing.state import RaceState


class Entrants:
    """The candidates of one race, known and new, each at most once."""

    def __init__(self, state: RaceState, size: int, effort: float | None = None) -> None:
        self._state, self.size, self.effort = state, size, effort
        self.ids: list[int] = []
        self.configs: list[Config] = []
        self.new: list[Configuration] = []  # those that the history does not have yet
        self._seen: set[str] = set()

    @property
    def room(self) -> int:
        """The places that are still free."""
        return self.size - len(self.ids)

    def keep(self, candidates: Iterable[int]) -> None:
        """Enter known candidates while there is room."""
        for key in candidates:
            self._enter(self._state.config(key), key)

    def add(self, configs: Iterable[Config], origin: str, *, again: bool = False) -> None:
        """Enter configurations while there is room; raced ones only if they may run `again`."""
        state, history = self._state, self._state.history
        for config in configs:
            if self.room <= 0:
                return
            if (key := history.find(config)) is None:
                if self._enter(config, len(history.configurations) + len(self.new) + 1):
                    self.new.append(Configuration(config, origin))
            elif state.run_count(key, self.effort) < (state.stream.length if again else 1):
                self._enter(config, key)

    def _enter(self, config: Config, key: int) -> bool:
        if entering := self.room > 0 and config_key(config) not in self._seen:
            self._seen.add(config_key(config))
            self.ids.append(key)
            self.configs.append(config)
        return entering
