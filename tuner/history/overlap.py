"""Finding test instances that are also training instances."""

from collections import Counter
from collections.abc import Hashable, Mapping

from paretune.tuner.history.history import UNREADABLE, RunHistory


def instance_identity(digest: str, hashes: Mapping[str, str]) -> Hashable | None:
    """A value that only equal instances share, or None if a part of the instance is unreadable.

    `hashes` covers the parts that the digest misses, such as an object's private attributes.
    """
    return None if UNREADABLE in hashes.values() else (digest, frozenset(hashes.items()))


def tested_training_instances(history: RunHistory) -> list[int]:
    """The ids of the study's test instances that equal a training instance."""

    def identity(key: int) -> Hashable | None:
        parts = history.facts.get("contents", {}).get(str(key), {})
        hashes = {part: first for part, (first, *_) in parts.items() if first}
        return instance_identity(history.instance(key).digest, hashes)

    # Format 1 stored no hashes, so different objects may share an identity. If several training
    # instances do, a test instance with that identity need not equal any of them.
    training = Counter(filter(None, map(identity, history.train)))
    return [key for key in history.test if training[identity(key)] == 1]
