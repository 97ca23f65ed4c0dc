"""Shapley shares of the variance of a sum of terms, over the reference points."""

import numpy as np

from paretune.spaces.space import Space
from paretune.spaces.values import Floats, Mask
from paretune.tuner.statistics.rank_tests import Indices


class Conditions:
    """Splits a term's variance between its own parameters and those that make it active."""

    def __init__(self, space: Space, columns: list[int], reference: Floats) -> None:
        self._active = ~np.isnan(reference)
        rated = {name: column for column, name in enumerate(space.parameters) if column in columns}
        self._parents = [
            tuple(rated[parent] for parent in space.parents(name) if parent in rated)
            for name in space.parameters
        ]

    def parts(self, columns: list[int]) -> Floats:
        """Each column's part in the variance of a term: its Shapley value, exact for one condition.

        If a term is active with probability p, a share 1 - p of its variance is an interaction
        with its parents, which get half of that. So its own columns keep (1 + p) / 2.
        """
        conditions, waiting = {}, list(columns)
        while waiting:
            if parents := self._parents[child := waiting.pop()]:
                reached = self._active[:, parents].any(axis=1).sum()
                conditions[parents] = self._active[:, child].sum() / reached if reached else 1.0
                waiting += parents
        parts, chances = np.zeros(len(self._parents)), np.array(list(conditions.values()))
        kept, portions = np.prod((1 + chances) / 2), (1 - chances) / (1 + chances)
        parts[columns] = kept / len(columns)
        for parents, portion in zip(conditions, portions, strict=True):
            parts[list(parents)] += (1 - kept) * portion / (portions.sum() or 1) / len(parents)
        return parts


def variance_forms(features: Floats, owners: Indices, main: Mask) -> Floats:
    """The matrix C for which weight k explains the variance w_k (C w)_k.

    `owners` numbers each feature's term, and `main` marks those of main effects. Two main effects
    are uncorrelated, so what the reference points show between them is left out. If an interaction
    has a covariance with a main effect, that is a part of the main effect, and counts for it.
    """
    centred = features - features.mean(axis=0)
    covariance = centred.T @ centred / len(features)
    own = owners[:, None] == owners
    return np.asarray(covariance * np.where(main, main[:, None] & own, 1 + main[:, None]))
