"""Real values with only the digits that matter, as the sensitivity model judges that."""

import numpy as np
from threadpoolctl import threadpool_limits

from paretune.errors import InputError
from paretune.spaces.space import Config
from paretune.tuner.analysis.effect_curves import SURE
from paretune.tuner.analysis.sensitivity_model import SensitivityModel
from paretune.tuner.analysis.simplest import changes_of
from paretune.tuner.history.history import RunHistory

#: The longest moves, as shares of a parameter's range. The model sees nothing much finer.
_LONGEST_MOVE, _LONGEST_WITHOUT_MODEL = 0.02, 0.001
_OF_MARGIN = 0.5  # that all the rounding together may lose
_MOST_DIGITS = 12


def rounded(history: RunHistory, configs: list[Config]) -> list[Config]:
    """Whole numbers, choices and defaults stay as they are, and so does what is active."""
    if history.options.uses_several_measures:
        raise InputError(
            "--round judges one measure, so it cannot be used with constraints or a list of "
            "measures. Export the exact values."
        )
    with threadpool_limits(1):
        model = SensitivityModel(history)
        return [_rounded(model, config) for config in configs]


def _rounded(model: SensitivityModel, config: Config) -> Config:
    """Each value in turn takes the fewest digits with which the whole configuration stays good."""
    space, names = model.space, list(model.space.parameters)
    exact = space.encode([config])
    for name in changes_of(space, config):
        if space.parameters[name].kind != "real":
            continue
        column, value = names.index(name), config[name]
        rated = column in model.columns and bool(model.size)
        values = (float(f"{value:.{digits}g}") for digits in range(1, _MOST_DIGITS + 1))
        trials = [trial for new in values if space.allows(trial := config | {name: new})]
        if not trials:
            continue
        points = space.encode(trials)
        moves = np.abs(points[:, column] - exact[0, column])
        good = moves <= (_LONGEST_MOVE if rated else _LONGEST_WITHOUT_MODEL)
        if rated:
            draws = model.predict(np.vstack([exact, points]))
            good &= (draws[1:] - draws[0] <= _OF_MARGIN * model.margin).mean(axis=1) >= SURE
        if good.any():
            config = trials[int(good.argmax())]
    return config
