"""The non-dominated union of a stream of fronts, and the ideal and nadir that scale them."""

import numpy as np

from paretune.tuner.fronts.pareto import Floats, is_covered, is_dominated, nondominated

#: A union of at most this many points says too little about the ranges, so its nadir is widened.
COLLAPSED = 2
#: A widened nadir covers at most this many runs, so that it stops changing in a long study.
BETTER_RUNS = 32
#: It leaves out a run that is this many times further from the ideal than the runs before it.
OUTLIER_RATIO = 100


class FrontUnion:
    """A summary of fronts that depends only on the set of fronts added.

    The time to merge a front grows with the size of the union. So new points are merged only when
    they could move the nadir, when they outnumber the union, or when the union is requested.
    """

    def __init__(self, front: Floats) -> None:
        """Start from one front. Every front is non-empty and comes from `nondominated`."""
        self.ideal: Floats = front.min(axis=0)
        self.worst: Floats = front.max(axis=0)
        #: Every front has a point that is at least as good as this one.
        self.attained: Floats = front[len(front) // 2]
        self._worst_values = [[value] for value in self.worst.tolist()]
        self._pending: list[Floats] = []
        self._pending_points = 0
        self._stale = False  # whether a pending point may move the nadir
        self._set_union(front)

    def add(self, front: Floats) -> None:
        end = front.max(axis=0)
        self.ideal = np.minimum(self.ideal, front.min(axis=0))
        self.worst = np.maximum(self.worst, end)
        self.attained = np.maximum(self.attained, front[len(front) // 2])
        for ends, value in zip(self._worst_values, end.tolist(), strict=True):
            if (len(ends) < 2 * BETTER_RUNS or value < ends[-1]) and value not in ends:
                ends[:] = sorted([*ends, value])[: 2 * BETTER_RUNS]
        self._pending.append(front)
        self._pending_points += len(front)
        self._stale = self._stale or self._may_move_nadir(front)
        if self._pending_points > max(len(self._merged), 1024):
            self.points()

    def points(self) -> Floats:
        """The union. It is the same object for as long as it does not change."""
        if self._pending:
            merged = nondominated(np.vstack([self._merged, *self._pending]))
            self._pending, self._pending_points, self._stale = [], 0, False
            if not np.array_equal(merged, self._merged):
                self._set_union(merged)
        return self._merged

    def nadir(self) -> Floats:
        """The union's nadir, widened to cover the better runs if the union is too narrow."""
        if self._stale:
            self.points()
        narrow = (self._nadir == self.ideal) | (len(self._merged) <= COLLAPSED)
        nadir = self._nadir.copy()
        for column in np.flatnonzero(narrow):
            low, high = float(self.ideal[column]), float(nadir[column])
            nadir[column] = _widened(low, high, self._worst_values[column])
        return nadir

    def _set_union(self, merged: Floats) -> None:
        self._merged, self._stale = merged, False
        self._nadir: Floats = merged.max(axis=0)
        # While no new point dominates one of these, the nadir cannot fall and the union keeps more
        # than COLLAPSED points.
        some = np.linspace(0, len(merged) - 1, COLLAPSED + 1).astype(np.intp)
        self._watched = merged[np.unique([*merged.argmax(axis=0), *some])]
        self._dominators = self._watched  # points that have dominated others beyond the nadir

    def _may_move_nadir(self, front: Floats) -> bool:
        if len(self._merged) <= COLLAPSED or is_dominated(self._watched, front).any():
            return True
        beyond = front[(front > self._nadir).any(axis=1)]
        while len(beyond := beyond[~is_covered(beyond, self._dominators)]):
            dominators = self._merged[(self._merged <= beyond[0]).all(axis=1)]
            if len(dominators) == 0:
                return True
            self._dominators = np.vstack([self._dominators, dominators[len(dominators) // 2]])
        return False


def _widened(low: float, high: float, ends: list[float]) -> float:
    """The upper end of one objective's range, raised to cover the better half of the runs.

    `ends` holds the runs' distinct worst values in rising order. It stops early at an outlier:
    end - low > OUTLIER_RATIO * (high - low).
    """
    for place, end in enumerate(ends):
        if high > low and (2 * place >= len(ends) or end - low > OUTLIER_RATIO * (high - low)):
            break
        high = max(high, end)
    return high
