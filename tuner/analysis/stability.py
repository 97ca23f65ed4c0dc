"""How far the winners of repeated tunings agree on each parameter.

    agreement = 1 - (mean distance between two winners) / (that of two values drawn at random)

For a choice, the distance is 0 or 1, which makes this Bennett's S. For a number or an ordinal, it
is the share of the range between the two values, on the parameter's scale. A negative result is 0.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from paretune.spaces.parameters import Choice
from paretune.spaces.space import Config, Space
from paretune.spaces.values import Floats, Value

#: Winners agree on a parameter from this agreement up, if at least so many of them use it.
AGREEMENT, FEWEST_WINNERS = 0.7, 3


class Agreement(NamedTuple):
    parameter: str
    default: Value | None
    value: Value | None  # the median, or the most frequent choice
    lowest: Value | None  # None for a choice
    highest: Value | None
    active: int  # the winners that use the parameter
    agreement: float | None
    agreed: bool


def stability(space: Space, winners: Sequence[Config]) -> Iterator[Agreement]:
    """A row for each parameter that is tuned."""
    units, default = space.encode(winners), space.default()
    for column, (name, parameter) in enumerate(space.parameters.items()):
        if parameter.fixed:
            continue
        used = [place for place, config in enumerate(winners) if name in config]
        if not used:
            yield Agreement(name, default.get(name), None, None, None, 0, None, False)
            continue
        own, levels = units[used, column], parameter.levels
        values = [winners[used[place]][name] for place in np.argsort(own)]
        distances = np.abs(own[:, None] - own)[np.triu_indices(len(own), 1)]
        if isinstance(parameter, Choice):
            commonest = Counter(own.tolist()).most_common(1)[0][0]
            typical = winners[used[own.tolist().index(commonest)]][name], None, None
            agreement = _agreement((distances > 0).astype(float), 1 - 1 / parameter.levels)
        else:
            typical = values[(len(values) - 1) // 2], values[0], values[-1]
            agreement = _agreement(distances, (1 - 1 / levels**2 if levels else 1) / 3)
        agreed = len(used) >= FEWEST_WINNERS and (agreement or 0) >= AGREEMENT
        yield Agreement(name, default.get(name), *typical, len(used), agreement, agreed)


def _agreement(distances: Floats, by_chance: float) -> float | None:
    return max(0.0, 1 - float(distances.mean()) / by_chance) if len(distances) else None


def central_winner(space: Space, winners: Sequence[Config]) -> int:
    """The place of the winner that is nearest to the others. No test result is used."""
    units = space.encode(winners)
    active = np.array([[name in config for name in space.parameters] for config in winners])
    gaps = np.nan_to_num(np.abs(units[:, None] - units))
    is_choice = np.array([isinstance(one, Choice) for one in space.parameters.values()])
    gaps = np.where(is_choice, gaps > 0, gaps) * (active[:, None] & active)
    return int(gaps.sum(axis=(1, 2)).argmin())
