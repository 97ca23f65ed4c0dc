"""An open study: a scenario joined to its locked store, new or resumed."""

import os
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from paretune.errors import InputError
from paretune.spaces.space import Config
from paretune.textfiles import read_text
from paretune.tuner.notices import log_notice
from paretune.tuner.running.run import Task
from paretune.tuner.study import changes
from paretune.tuner.study.instance_sets import StudyInstance
from paretune.tuner.study.lock import FolderLock
from paretune.tuner.study.record import (
    TUNE,
    Record,
    Run,
    StoredConfiguration,
    StoredInstance,
    config_key,
)
from paretune.tuner.study.scenario import Scenario
from paretune.tuner.study.store import FILE_NAME, Store

Notify = Callable[[str], None]
_SHOWN_CONFLICTS = 6


class Study:
    """Holds the folder's lock until it is closed. With no folder, it lives in memory."""

    def __init__(
        self,
        scenario: Scenario,
        folder: Path | None = None,
        *,
        notify: Notify = log_notice,
        heritage: Callable[[], dict[str, Any]] = dict,
        guest: bool = False,
    ) -> None:
        """`heritage` gives further facts to store, and is called only for a new study.

        A `guest` adds runs of its own, and leaves the facts of a study that was tuned as they are.
        """
        self.scenario, self.notify = scenario, notify
        self.folder = folder.absolute() if folder else None
        self._known: dict[str, int] = {}
        self._indexed = 0
        with ExitStack() as undo:
            if folder:
                undo.callback(FolderLock(folder).release)
            self.store = Store(folder, notify)
            undo.callback(lambda: self.store.close())
            if folder and self.record.facts:
                (self._check_guest if guest else self._check_resumable)(folder)
            if not (guest and self.record.steps):
                self._begin({} if self.record.facts else heritage())
            self._undo = undo.pop_all()
        ids = [*self.record.train, *self.record.test]
        self._positions = {key: position for position, key in reversed(list(enumerate(ids)))}
        self._values = [instance.value for instance in (*scenario.train, *scenario.test)]

    @property
    def record(self) -> Record:
        return self.store.record

    def _check_resumable(self, folder: Path) -> None:
        record = self.record
        resumed = changes.with_stored_space(record, self.scenario)
        conflicts = changes.conflicts(record, resumed)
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

    def _check_guest(self, folder: Path) -> None:
        record = self.record
        resumed = changes.with_stored_space(record, self.scenario)
        conflicts = changes.conflicts(record, resumed, guest=True)
        if not conflicts:
            self.scenario = resumed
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
        with store.change():
            train = facts.get("train") or [self._add(instance) for instance in scenario.train]
            test = train if scenario.test is scenario.train else self._test_ids(scenario.test)
            if not identity["target"]:
                identity["target"] = facts.get("target", {})
            store.set_facts(**identity, **heritage, train=train, test=test)
            store.set_facts(sessions=[*facts.get("sessions", ()), session])
            if scenario.source:
                store.set_facts(source=str(scenario.source), text=read_text(scenario.source))

    def _add(self, instance: StudyInstance) -> int:
        return self.store.add_instance(_stored(instance))

    def _test_ids(self, instances: Sequence[StudyInstance]) -> list[int]:
        """Test instances may be added or dropped between sessions; the rest keep their runs."""
        train, spare = set(self.record.facts.get("train", ())), dict[str, list[int]]()
        for key, stored in enumerate(self.record.instances if train else (), 1):
            if key not in train:
                spare.setdefault(stored.digest, []).append(key)
        return [
            spare[one.digest].pop(0) if spare.get(one.digest) else self._add(one)
            for one in instances
        ]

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
        return Task(
            id=run.id,
            config=self.record.config(run.configuration),
            config_id=run.configuration,
            instance=self._positions[run.instance],
            seed=run.seed,
            cutoff=cutoff,
        )

    def close(self) -> None:
        self._undo.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _stored(instance: StudyInstance) -> StoredInstance:
    return StoredInstance(name=instance.name, group=instance.group, digest=instance.digest)
