"""Choosing a few points that together have a large hypervolume. Lower is better on every axis."""

import numpy as np

from paretune.tuner.statistics.rank_tests import Floats

CELLS = {2: 400, 3: 40}  # along each axis but the last, on which hypervolumes are summed
SWAPS = 3  # passes in which each chosen point may give way to a better one


class HypervolumeGrid:
    """How far each point reaches below the reference on the last axis, over each cell."""

    def __init__(self, points: Floats, reference: Floats, given: Floats | None = None) -> None:
        """The `given` points count as chosen already."""
        every, cells = (
            points if given is None else np.vstack([points, given]),
            CELLS[len(reference)],
        )
        depths = np.maximum(reference[-1] - every[:, -1], 0)[:, None]
        for axis, high in enumerate(reference[:-1]):
            width = max(high - every[:, axis].min(), 1e-300)
            reach = (high - every[:, axis, None]) / width * cells
            covered = np.clip(reach - np.arange(cells), 0, 1)
            depths = (depths[:, :, None] * covered[:, None, :]).reshape(len(every), -1)
        self._depths, self._given = (
            depths[: len(points)],
            depths[len(points) :].max(axis=0, initial=0),
        )

    def _best_addition(self, chosen: list[int]) -> tuple[int, float]:
        """The point that adds the most, and its gain as a share of the hypervolume so far."""
        reached = np.maximum(self._given, self._depths[chosen].max(axis=0, initial=0))
        gains = np.maximum(self._depths - reached, 0).sum(axis=1)
        best = int(np.argmax(gains))
        return best, float(gains[best] / (gains[best] + reached.sum() + 1e-300))

    def greedy(self, count: int, least_gain: float = 0, first: int | None = None) -> list[int]:
        """At most `count` points, each adding the most to the earlier ones."""
        chosen = [] if first is None else [first]
        while len(chosen) < count:
            best, gain = self._best_addition(chosen)
            if gain <= least_gain:
                break
            chosen.append(best)
        return chosen

    def improved(self, chosen: list[int]) -> list[int]:
        """The same number of points after exchanges. The first one stays."""
        for place in [*range(1, len(chosen))] * SWAPS:
            others = chosen[:place] + chosen[place + 1 :]
            best, gain = self._best_addition(others)
            if gain:
                chosen = [*others[:place], best, *others[place:]]
        return chosen
