"""Applying a selector. `export --format selector` copies this file, so it imports no paretune."""

import math
from collections.abc import Collection, Mapping
from typing import Any


def choose(selector: Mapping[str, Any], features: Mapping[str, Any]) -> int:
    """The id of the configuration for an instance. A feature that is None or NaN is missing.

    Each tree is a list of nodes, with the root first. A leaf is [losses], with one loss for each
    member. Any other node is [feature, threshold, left, right, where a missing value goes].
    """
    if "classes" in selector:
        if "class" not in features:
            raise ValueError('This selector chooses by class. Give {"class": NAME}.')
        name = known_class(str(features["class"]), selector["classes"])
        return int(selector["classes"].get(name, selector["single"]))
    if not selector.get("trees"):
        return int(selector["single"])
    values = _values(selector["features"], features)
    totals = [0.0] * len(selector["members"])
    for tree in selector["trees"]:
        node = tree[0]
        while len(node) > 1:
            feature, threshold, left, right, missing = node
            value = values[feature]
            node = tree[missing if math.isnan(value) else left if value <= threshold else right]
        totals = [total + loss for total, loss in zip(totals, node[0], strict=True)]
    return int(selector["members"][totals.index(min(totals))])


def known_class(name: str, classes: Collection[str]) -> str | None:
    """The one of `classes` that a name stands for. Among folders, test/small is train/small."""
    if name in classes:
        return name
    given, *parts = (set(text.replace("\\", "/").split("/")) for text in (name, *classes))
    common = set.intersection(*parts)
    fitting = [c for c, own in zip(classes, parts, strict=True) if set() < own - common <= given]
    return fitting[0] if len(fitting) == 1 else None


def _values(names: list[str], features: Mapping[str, Any]) -> list[float]:
    absent = [name for name in names if name not in features]
    if absent:
        raise ValueError(f"The feature {absent[0]!r} is not given. If it is unknown, give None.")
    values = []
    for name in names:
        try:
            value = math.nan if features[name] is None else float(features[name])
        except (TypeError, ValueError):
            raise ValueError(f"The feature {name!r} is not a number. Give one, or None.") from None
        values.append(value if math.isfinite(value) else math.nan)
    return values
