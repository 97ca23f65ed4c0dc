"""An open study: a scenario joined to its locked store, new or resumed."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from paretune.errors import InputError, WorkError
from paretune.spaces.space import Config
from paretune.textfiles import read_text
from paretune.tuner.engine import changes
from paretune.tuner.engine.instance_changes import InstanceComparison
from paretune.tuner.engine.lock import FolderLock
from paretune.tuner.history.record import (
    TUNE,
    Record,
    Run,
    StoredConfiguration,
    StoredInstance,
    config_key,
)
from paretune.tuner.history.store import FILE_NAME, Store
from paretune.tuner.notices import log_notice
from paretune.tuner.running.run import Task
from paretune.tuner.scenario.instance_sets import StudyInstance
from paretune.tuner.scenario.scenario import Scenario

Notify = Callable[[str], None]
_SHOWN_CONFLICTS = 6
_EARLY_CHECK = 20  # the task at which instances are hashed again, in case the tuner is killed


class Study:
    """Holds the folder's lock until it is closed. With no folder, it lives in memory."""

    def __init__(
        self,
        scenario: Scenario,
        folder: Path | None = None,
        *,
        notify: Notify = log_notice,
        heritage: Callable[[], dict[str, Any]] | None = None,
        guest: bool = False,
    ) -> None:
        """`heritage` gives further facts to store, and is called only for a new study.

        A `guest` adds runs of its own, and leaves the facts of a study that was tuned as they are.
        """
        self.scenario, self.notify = scenario, notify
        self.folder = folder.absolute() if folder else None
        self._known: dict[str, int] = {}
        self._indexed = self._tasks = 0
        self._instances = InstanceComparison(scenario)
        with ExitStack() as undo:
            if folder:
                undo.callback(FolderLock(folder).release)
            self.store = Store(folder, notify)
            undo.callback(lambda: self.store.close())
            if folder and self.record.facts:
                (self._check_guest if guest else self._check_resumable)(folder)
            if not (guest and self.record.steps):
                self._begin(self._inherited(heritage))
            self._undo = undo.pop_all()
        ids = [*self.record.train, *self.record.test]
        self._positions = {key: position for position, key in reversed(list(enumerate(ids)))}
        self._values = [instance.value for instance in (*scenario.train, *scenario.test)]

    @property
    def record(self) -> Record:
        return self.store.record

    def _inherited(self, heritage: Callable[[], dict[str, Any]] | None) -> dict[str, Any]:
        if heritage and self.record.facts:
            self.notify(
                f"--from (from_study) is ignored, because {self.folder} holds a study already. "
                "It has an effect only when a study begins."
            )
            return {}
        return heritage() if heritage else {}

    def _check_resumable(self, folder: Path) -> None:
        record = self.record
        resumed = changes.with_stored_space(record, self.scenario)
        conflicts = changes.conflicts(record, resumed, self._instances)
        worthless = not any(run.ended and not run.failed for run in record.runs)
        if record.facts.get("gave_up") or (conflicts and worthless):
            self._start_afresh(folder)
        elif conflicts:
            extra = len(conflicts) - _SHOWN_CONFLICTS
            lines = conflicts[:_SHOWN_CONFLICTS] + [f"and {extra} more"] * (extra > 0)
            raise InputError(
                f"{folder} holds a study of a different scenario:\n"
                + "".join(f"  - {line}\n" for line in lines)
                + "Its runs cannot be mixed with new ones. Undo the change to resume it, or start "
                f"a new study from what it has learnt: --out NEW_FOLDER --from {folder}"
            )
        else:
            self.scenario = resumed
            if not record.finished:
                self.notify(f"Resuming {folder} after {len(record.calls(TUNE))} runs.")
            for change in changes.adjustments(record, self.scenario):
                self.notify(f"From here on: {change}.")
            for notice in self._instances.notices(record):
                self.notify(notice)

    def _check_guest(self, folder: Path) -> None:
        record = self.record
        resumed = changes.with_stored_space(record, self.scenario)
        conflicts = changes.conflicts(record, resumed, self._instances, guest=True)
        if not conflicts:
            self.scenario = resumed
            for notice in self._instances.notices(record):
                self.notify(notice)
        elif record.steps or any(run.ended and not run.failed for run in record.runs):
            raise InputError(
                f"{folder} holds runs of a different scenario:\n"
                + "".join(f"  - {line}\n" for line in conflicts[:_SHOWN_CONFLICTS])
                + "They cannot be mixed with new ones. Undo the change, or keep the new runs "
                "apart with --out NEW_FOLDER."
            )
        else:
            self._start_afresh(folder)

    def _start_afresh(self, folder: Path) -> None:
        """Failures of a broken set-up must not count against their configurations."""
        self.store.close()
        names = (folder / f"failed-{number}.sqlite" for number in range(1, 10**9))
        aside = next(name for name in names if not name.exists())
        os.replace(folder / FILE_NAME, aside)
        self.store = Store(folder, self.notify)
        self.notify(f"The last attempt did not get going, so this one starts afresh. See {aside}.")

    def _begin(self, heritage: dict[str, Any]) -> None:
        scenario, store, facts = self.scenario, self.store, self.record.facts
        identity = changes.identity(scenario)
        session = {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "paretune": metadata.version("paretune"),
            "sqlite": sqlite3.sqlite_version,
            "runs_before": len(self.record.runs),
        }
        contents = dict(facts.get("contents", {}))

        def add(instance: StudyInstance) -> int:
            key = store.add_instance(_stored(instance))
            if self.folder and (parts := self._instances.to_store(instance)):
                contents[str(key)] = parts
            return key

        known = self._instances.test_ids(self.record)  # these keep their runs
        with store.change():
            train = test = facts.get("train") or [
                add(instance) for instance in self._instances.train
            ]
            if scenario.test is not scenario.train:
                test = [
                    key or add(one) for key, one in zip(known, self._instances.test, strict=True)
                ]
            if contents:
                store.set_facts(contents=contents)
            if not identity["target"]:
                identity["target"] = facts.get("target", {})
            store.set_facts(**identity, **heritage, train=train, test=test)
            store.set_facts(sessions=[*facts.get("sessions", ()), session])
            if scenario.source:
                store.set_facts(source=str(scenario.source), text=read_text(scenario.source))

    def _note_changed_contents(self) -> None:
        """Store which parts of the instances the target changes, so that a resume allows it."""
        if self.folder:
            contents = self._instances.with_changes_since_start(self.record)
            if contents != self.record.facts.get("contents", {}):
                with self.store.change():
                    self.store.set_facts(contents=contents)

    def configuration(self, config: Config, origin: str) -> int:
        """The id of a configuration, which is added if it is new. Call it inside a change."""
        rows = self.record.configurations
        for key, row in enumerate(rows[self._indexed :], self._indexed + 1):
            self._known.setdefault(config_key(row.config), key)
        self._indexed = len(rows)
        return self._known.get(config_key(config)) or self.store.add_configuration(
            StoredConfiguration(config=config, origin=origin)
        )

    def value(self, instance: int) -> Any:
        """What the target receives for an instance id."""
        return self._values[self._positions[instance]]

    def task(self, run: Run, cutoff: float | None) -> Task:
        self._tasks += 1
        if self._tasks == _EARLY_CHECK:
            self._note_changed_contents()
        return Task(
            id=run.id,
            config=self.record.config(run.configuration),
            config_id=run.configuration,
            instance=self._positions[run.instance],
            seed=run.seed,
            cutoff=cutoff,
        )

    def close(self) -> None:
        with self._undo, suppress(WorkError, InputError):  # the store's errors were raised before
            tasks, self._tasks = self._tasks, 0
            if tasks:
                self._note_changed_contents()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _stored(instance: StudyInstance) -> StoredInstance:
    return StoredInstance(name=instance.name, group=instance.group, digest=instance.digest)
