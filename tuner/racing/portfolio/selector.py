"""Training a selector: a forest that predicts each configuration's loss from the features.

The forest is stored as plain lists, which `choice.choose` reads.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from paretune.tuner.statistics.rank_tests import Floats, Indices

TREES = 100
FOLDS = 5
LEVEL = 0.025  # of the one-sided t-test of the cross-validated gain
FEWEST_INSTANCES = 8
RULE_SHARE = 0.05  # of the instances, that a rule must cover


def feature_matrix(rows: Sequence[Mapping[str, float | None]]) -> tuple[list[str], Floats]:
    """The names, and a table of instances x features with NaN for a missing value."""
    names = sorted({name for row in rows for name in row})
    table = np.array([[row.get(name) for name in names] for row in rows], float)
    return names, table.reshape(len(rows), len(names))


class FeatureRanks:
    """Replaces values by their ranks, so that no feature's scale or outliers matter."""

    def __init__(self, features: Floats) -> None:
        self._known = [np.sort(column[~np.isnan(column)]) for column in features.T]

    def __call__(self, features: Floats) -> Floats:
        """The number of known values that are smaller, or NaN."""
        pairs = zip(self._known, features.T, strict=True)
        ranks = np.column_stack([np.searchsorted(known, column) for known, column in pairs])
        return np.where(np.isnan(features), np.nan, ranks)

    def threshold(self, feature: int, rank: float, *, rounded: bool = False) -> float:
        """A value that divides the known ones as this rank does, halfway between two of them."""
        known = self._known[feature]
        if rank >= len(known) - 1 or known[int(rank)] == known[-1]:
            return float(np.finfo(float).max)
        low = known[int(rank)]
        high = known[np.searchsorted(known, low, side="right")]
        middle = float(low / 2 + high / 2)
        values = [float(f"{middle:.{digits}g}") for digits in range(2, 7)] if rounded else []
        return next(value for value in (*values, middle, float(low)) if low <= value < high)


def fit_forest(ranks: Floats, targets: Floats, seed: int, leaf: int = 1, trees: int = TREES) -> Any:
    """Extremely randomised trees, with at least `leaf` instances in each leaf."""
    from sklearn.ensemble import ExtraTreesRegressor

    forest = ExtraTreesRegressor(
        trees,
        min_samples_leaf=leaf,
        max_features=min(ranks.shape[1], max(ranks.shape[1] // 3, 8)),
        random_state=seed % 2**32,
    )
    return forest.fit(ranks, targets if targets.shape[1] > 1 else targets[:, 0])


def train_selector(
    names: Sequence[str], features: Floats, losses: Floats, ids: Sequence[int], most: int, seed: int
) -> dict[str, Any]:
    """A selector among at most `most` of the `ids`, or with no trees unless it clearly gains.

    `losses` has a row for each instance, and a column for each id. Lower is better.
    """
    losses = losses - losses.mean(axis=1, keepdims=True)
    single = int(np.argmin(losses.mean(axis=0)))
    selector: dict[str, Any] = {"single": ids[single], "members": [ids[single]]}
    if len(losses) < FEWEST_INSTANCES or not losses.any():
        return selector
    losses = losses / losses.std()
    predicted = _cross_validated(features, losses, seed)
    gains = losses[:, single] - _chosen(losses, predicted, list(range(len(ids))))
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    p = float(special.stdtr(len(gains) - 1, -gains.mean() / max(error, 1e-12)))
    selector["validation"] = {"instances": len(gains), "p": p}
    kept = _useful_members(losses, predicted, most)
    if p >= LEVEL or len(kept) < 2:
        return selector
    ranks = FeatureRanks(features)
    forest = fit_forest(ranks(features), losses, seed)
    members = [ids[column] for column in kept]
    choices = forest.predict(ranks(features))[:, kept].argmin(axis=1)
    unseen = predicted[:, kept].argmin(axis=1)
    return selector | {
        "members": members,
        "features": list(names),
        "trees": [_as_lists(tree.tree_, ranks, kept) for tree in forest.estimators_],
        "rules": _rules(names, features, *np.array(members)[[unseen, choices]]),
    }


def _cross_validated(features: Floats, losses: Floats, seed: int) -> Floats:
    """Each instance's losses, as predicted by a forest that has not seen the instance."""
    folds = np.random.default_rng(seed).permutation(len(losses)) % FOLDS
    predicted = np.empty_like(losses)
    for fold in range(FOLDS):
        held = folds == fold
        ranks = FeatureRanks(features[~held])
        forest = fit_forest(ranks(features[~held]), losses[~held], seed + fold, trees=TREES // 3)
        predicted[held] = forest.predict(ranks(features[held]))
    return predicted


def _chosen(losses: Floats, predicted: Floats, columns: list[int]) -> Floats:
    choices = predicted[:, columns].argmin(axis=1)
    return np.asarray(losses[:, columns][np.arange(len(losses)), choices])


def _useful_members(losses: Floats, predicted: Floats, most: int) -> list[int]:
    """Drop the members that are never chosen, and then others while there are too many.

    The cross-validated losses alone are too noisy for that, so the predictions count as much.
    """
    kept: list[int] = np.unique(predicted.argmin(axis=1)).tolist()
    while len(kept) > most:
        rests = [[k for k in kept if k != j] for j in kept]
        seen = np.array([_chosen(losses, predicted, rest).mean() for rest in rests])
        expected = np.array([predicted[:, rest].min(axis=1).mean() for rest in rests])
        kept = rests[np.argmin(seen + expected)]
    return kept


def _as_lists(tree: Any, ranks: FeatureRanks, kept: list[int]) -> list[list[Any]]:
    leaves = tree.value[:, kept, 0].round(3).tolist()
    missing = np.where(tree.missing_go_to_left, tree.children_left, tree.children_right)
    columns = tree.feature, tree.threshold, tree.children_left, tree.children_right, missing
    nodes = zip(*(column.tolist() for column in columns), strict=True)
    return [
        [leaf] if children[0] < 0 else [feature, ranks.threshold(feature, rank), *children]
        for leaf, (feature, rank, *children) in zip(leaves, nodes, strict=True)
    ]


def _rules(
    names: Sequence[str], features: Floats, unseen: Indices, choices: Indices
) -> list[dict[str, Any]]:
    """The leaves of one small tree that imitates the forest.

    It learns from `unseen`, the choices in cross-validation, because the forest's `choices` on
    its own training instances follow their noise.
    A condition is [feature, threshold, whether the value is below it, whether it may be missing].
    """
    from sklearn.tree import DecisionTreeClassifier

    ranks = FeatureRanks(features)
    ranked = ranks(features)
    small = DecisionTreeClassifier(
        max_leaf_nodes=len(set(choices.tolist())) + 2,
        min_samples_leaf=RULE_SHARE,
        min_impurity_decrease=0.04,
        random_state=0,
    ).fit(ranked, unseen)
    tree, leaves = small.tree_, small.apply(ranked)
    rules, open_nodes = [], [(0, list[list[Any]]())]
    while open_nodes:
        node, conditions = open_nodes.pop()
        if tree.children_left[node] < 0:
            counts = np.bincount(choices[leaves == node])
            rule = {"if": conditions, "use": int(counts.argmax())}
            rules.append(rule | {"instances": int(counts.sum()), "agree": int(counts.max())})
            continue
        feature = int(tree.feature[node])
        threshold = ranks.threshold(feature, tree.threshold[node], rounded=True)
        has_gaps = bool(np.isnan(features[:, feature]).any())
        for child, below in ((tree.children_right[node], False), (tree.children_left[node], True)):
            missing = has_gaps and bool(tree.missing_go_to_left[node]) == below
            open_nodes.append((child, [*conditions, [names[feature], threshold, below, missing]]))
    return rules
