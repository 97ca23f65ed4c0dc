"""Whether the instances of a scenario are those that a stored study ran on."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from paretune.tuner.history.history import UNREADABLE, RunHistory
from paretune.tuner.history.runs import TEST
from paretune.tuner.scenario.contents import UNCERTAIN, Contents, contents
from paretune.tuner.scenario.instance_sets import StudyInstance, numbered, private_hashes
from paretune.tuner.scenario.scenario import Scenario

#: The fact `contents`: by instance id and part, the hash when the instance was added, followed
#: by the latest one if the part changed while the tuner ran.
StoredContents = dict[str, dict[str, list[str | None]]]


class InstanceComparison:
    """Compares by digest, and by the hashes of the parts that a digest does not cover."""

    def __init__(self, scenario: Scenario) -> None:
        self.train = numbered(scenario.train)
        self.test = [] if scenario.test is scenario.train else numbered(scenario.test)
        self._directory = scenario.directory
        self._contents: dict[int, Contents] = {}  # by the `id` of a StudyInstance

    def _now(self, instance: StudyInstance) -> Contents:
        if id(instance) not in self._contents:
            self._contents[id(instance)] = private_hashes(instance, self._directory)
        return self._contents[id(instance)]

    def _differing(
        self, history: RunHistory, key: int, now: StudyInstance
    ) -> tuple[list[str], list[str]]:
        """The parts that have changed, and the parts that may have."""
        stored, present = history.facts.get("contents", {}).get(str(key), {}), self._now(now)
        changed, unknown = [], []
        for part in {**present, **stored}:
            before, current = stored.get(part, [None]), present.get(part)
            if current == UNREADABLE:
                unknown.append(part)
            elif current not in before:
                comparable = len(before) == 1 and before[0] not in (None, UNREADABLE)
                if comparable and current and not current.startswith(UNCERTAIN):
                    changed.append(part)
                else:
                    unknown.append(part)
        return changed, unknown

    def _same(self, history: RunHistory, key: int, now: StudyInstance) -> bool:
        return (
            history.instance(key).digest == now.digest and not self._differing(history, key, now)[0]
        )

    def test_ids(self, history: RunHistory) -> list[int | None]:
        """The stored id of each of the scenario's test instances; None for a new one."""
        train, spare = set(history.facts.get("train", ())), defaultdict[str, list[int]](list)
        for key, stored in enumerate(history.instances if train else (), 1):
            if key not in train:
                spare[stored.digest].append(key)
        ids = []
        for now in self.test:
            same = [key for key in spare[now.digest] if self._same(history, key, now)]
            best = min(same, key=lambda k: len(self._differing(history, k, now)[1]), default=None)
            if best:
                spare[now.digest].remove(best)
            ids.append(best)
        return ids

    def places_in(self, other: RunHistory, instances: Sequence[StudyInstance]) -> dict[int, int]:
        """For each training instance of another study that is among these, its place there."""
        by_digest, places = defaultdict[str, list[int]](list), {}
        for place, instance in enumerate(instances):
            by_digest[instance.digest].append(place)
        for key in other.train:
            free = by_digest[other.instance(key).digest]
            if same := [place for place in free if self._same(other, key, instances[place])]:
                places[key] = same[0]
                free.remove(same[0])
        return places

    def has_the_same_test(self, history: RunHistory, scenario: Scenario) -> bool:
        return len(history.test) == len(scenario.test) and all(
            self._same(history, key, now)
            for key, now in zip(history.test, scenario.test, strict=True)
        )

    def conflicts(self, history: RunHistory) -> Iterator[str]:
        if len(history.train) != len(self.train):
            were, are = len(history.train), len(self.train)
            yield f"there were {were} training instances and are now {are}"
            return
        for key, now in zip(history.train, self.train, strict=True):
            before = history.instance(key)
            if self._same(history, key, now):
                continue
            if before.name == now.name or now.unnamed:
                where = self._where(history, key, now)
                yield f"the training instance {now.name} has changed{where}"
            else:
                yield f"the training instance {before.name} has been replaced by {now.name}"
        names = {name for key in history.train for name in history.instance(key).features}
        names_now = {name for one in self.train for name in one.features}
        if names and names_now and (other := sorted(names ^ names_now)):
            yield f"the feature {other[0]} has been {'removed' if other[0] in names else 'added'}"
        runs = history.calls(TEST)  # an instance on which they all failed may be mended
        broken = {run.instance for run in runs} - {run.instance for run in runs if not run.failed}
        by_name, ids = defaultdict[str, list[int]](list), self.test_ids(history)
        for key in history.test:
            if key not in broken:
                by_name[re.sub(r"^test (?=#\d+$)", "", history.instance(key).name)].append(key)
        for now, found in zip(self.test, ids, strict=True):
            namesakes = by_name[now.name]
            if now.unnamed:  # its number changes when another instance is added or dropped
                namesakes = [] if found else [key for key in namesakes if key not in ids]
            if namesakes and not any(self._same(history, key, now) for key in namesakes):
                where = self._where(history, namesakes[0], now)
                yield f"the test instance {now.name} has changed{where}"

    def _where(self, history: RunHistory, key: int, now: StudyInstance) -> str:
        if history.instance(key).digest != now.digest:
            return ""
        return f" (in {self._differing(history, key, now)[0][0]})"

    def notices(self, history: RunHistory) -> Iterator[str]:
        """For a study that resumes: what could not be compared, and what is ignored."""
        both = zip([*history.train, *self.test_ids(history)], self._all, strict=True)
        pairs = [(key, now) for key, now in both if key]
        unknown = [
            (now, parts) for key, now in pairs if (parts := self._differing(history, key, now)[1])
        ]
        if unknown:
            first, parts = unknown[0]
            yield (
                f"paretune cannot tell whether {_some(first, len(unknown))} changed since the "
                f"study began, because it cannot compare {parts[0]}. The stored runs are kept. "
                "If an instance has changed, the result will be wrong: use a new folder instead."
            )
        changed = [now for key, now in pairs if history.instance(key).features != now.features]
        if changed:
            yield (
                f"Since the study began, {_some(changed[0], len(changed))} got other features. "
                "A study keeps those that it began with. To use the new ones, use a new folder."
            )
        moved = [(key, now) for key, now in pairs if history.instance(key).group != now.group]
        if moved:
            key, first = moved[0]
            yield (
                f"Since the study began, {_some(first, len(moved))} changed class, from "
                f"{history.instance(key).group!r} to {first.group!r}. This is ignored: a study "
                "keeps the classes that it began with. To use the new ones, use a new folder."
            )

    @property
    def _all(self) -> Sequence[StudyInstance]:
        return [*self.train, *self.test]

    def name_to_store(self, instance: StudyInstance) -> str:
        """Both sets number their unnamed instances from 1, so a test instance says what it is."""
        if instance.unnamed and any(instance is one for one in self.test):
            return f"test {instance.name}"
        return instance.name

    def to_store(self, instance: StudyInstance) -> dict[str, list[str | None]]:
        return {part: [hashed] for part, hashed in self._now(instance).items()}

    def with_changes_since_start(self, history: RunHistory) -> StoredContents:
        """The fact `contents`, with the parts that have changed while the tuner ran.

        The target changed those, so they are its caches or its output.
        """
        stored: StoredContents = dict(history.facts.get("contents", {}))
        for key, instance in zip([*history.train, *history.test], self._all, strict=False):
            if not instance.as_given:
                continue
            before, after = self._now(instance), contents(instance.value, self._directory)
            parts = dict(stored.get(str(key), {}))
            for part in {**before, **after}:
                if before.get(part) != after.get(part):
                    parts[part] = [parts.get(part, [None])[0], after.get(part)]
                    stored[str(key)] = parts
        return stored


def _some(first: StudyInstance, count: int) -> str:
    if count == 1:
        return f"the instance {first.name} has"
    return f"the instance {first.name} and {count - 1} more have"
