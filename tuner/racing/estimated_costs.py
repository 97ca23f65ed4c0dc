"""Each configuration's estimated training cost, from the model that the racer itself uses."""

from functools import cached_property

import numpy as np

from paretune.spaces.values import Floats
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.racer import thread_pools
from paretune.tuner.racing.state import RaceState


class EstimatedCosts:
    """A configuration whose runs all failed has no estimate.

    The finalists come first, in their order. The racer may have passed over a configuration with
    a better estimate, for its failures or its results in the final race. Such a configuration is
    put level with the one that was preferred to it, unless constraints may be the reason.
    """

    def __init__(self, history: RunHistory, costs: CostTable) -> None:
        self._scorer = costs.scorer
        state = RaceState(history, history.space, history.options)
        self.points = state.points  # row k is configuration k
        with thread_pools().limit(limits=1):  # the last digits depend on the number of threads
            self.model = model = Model(state, costs)
        worked = [
            key for key, runs in costs.runs.items() if not all(r.failed for r in runs.values())
        ]
        ids = np.array(worked if model.effects else [], np.intp)
        scores = dict(zip(ids.tolist(), model.cost_scores(ids).tolist(), strict=True))
        finalists, floor = [key for key in history.finalists() if key in scores], -np.inf
        for key in finalists:
            floor = scores[key] = max(scores[key], floor)
        others = sorted(scores.keys() - finalists, key=lambda key: (scores[key], key))
        lowest = scores[finalists[0]] if finalists and not history.options.constraints else -np.inf
        #: On the model's scale, where lower is better. By configuration id, in that order.
        self.scores = {key: max(scores[key], lowest) for key in (*finalists, *others)}

    @cached_property
    def values(self) -> dict[int, float]:
        """The mean over the training instances, in the measure's own unit and direction."""
        if not self.model.effects:
            return {}
        values = self.values_at(np.array(list(self.scores.values())))
        return dict(zip(self.scores, values.tolist(), strict=True))

    def values_at(self, scores: Floats) -> Floats:
        """The mean over the training instances that is expected for each of these scores."""
        effects = self.model.effects
        assert effects is not None
        with np.errstate(over="ignore"):
            means = effects.mean_costs(scores, self.model.cost_scores(effects.configurations))
        costs = np.clip(means, -1e300, 1e300)
        return -costs if self._scorer.higher_is_better else costs
