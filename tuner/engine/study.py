"""An open study: a scenario joined to its locked store, new or resumed."""

import os
import sqlite3
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from paretune.command_lines import join_words
from paretune.errors import InputError, WorkError
from paretune.spaces.cube import naming
from paretune.textfiles import read_text
from paretune.tuner.engine import changes
from paretune.tuner.engine.inheritance import Inheritance, inherit
from paretune.tuner.engine.instance_changes import InstanceComparison
from paretune.tuner.engine.lock import FolderLock
from paretune.tuner.engine.width import with_stored_width, with_width
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import require_target
from paretune.tuner.history.reading import FILE_NAME
from paretune.tuner.history.runs import TUNE, Run, StoredInstance
from paretune.tuner.history.store import Store
from paretune.tuner.notices import Notify, log_notice
from paretune.tuner.running.run import Task
from paretune.tuner.scenario.instance_sets import StudyInstance
from paretune.tuner.scenario.scenario import Scenario

_SHOWN_CONFLICTS = 6
_WORKER_CHANGES = 200  # how many of the latest changes in the number of workers are stored
_EARLY_CHECK = 20  # the task at which instances are hashed again, in case the tuner is killed


class Study:
    """Holds the folder's lock until it is closed. With no folder, it lives in memory."""

    def __init__(
        self,
        scenario: Scenario,
        folder: Path | None = None,
        *,
        notify: Notify = log_notice,
        inheritance: Inheritance | None = None,
        for_analysis: bool = False,
    ) -> None:
        """With `for_analysis`, runs are added, but the facts of a tuned study stay the same."""
        self.scenario, self.notify = scenario, notify
        self.given = scenario  # without the values that are taken from the store
        self.folder = folder.absolute() if folder else None
        self._tasks = 0
        self._instances = InstanceComparison(scenario)
        with ExitStack() as undo:
            if folder:
                undo.callback(FolderLock(folder).release)
            self.store = Store(folder, notify)
            undo.callback(lambda: self.store.close())
            if folder and self.history.facts:
                start = f"--out NEW_FOLDER --from {join_words([str(folder)])}"
                with naming(folder):
                    require_target(self.history, f"Start a new study from its results: {start}")
                (self._check_analysable if for_analysis else self._check_resumable)(folder)
            if not (for_analysis and self.history.decisions):
                self._open_session(inheritance)
            self._undo = undo.pop_all()
        ids = [*self.history.train, *self.history.test]
        self._positions = {key: position for position, key in reversed(list(enumerate(ids)))}
        self._values = [instance.value for instance in (*scenario.train, *scenario.test)]

    @property
    def history(self) -> RunHistory:
        return self.store.history

    def _open_session(self, inheritance: Inheritance | None) -> None:
        if inheritance and self.history.facts:
            self.notify(
                f"--from (from_study) is ignored, because {self.folder} holds a study already. "
                "It has an effect only when a study begins."
            )
            inheritance = None
        studies, notices = inheritance.read() if inheritance else {}, []
        with self.store.change():
            self._begin()
            if inheritance:
                given = self.store, self.scenario.space, self._instances, studies
                notices = inherit(*given, reuse=inheritance.reuse)
        for notice in notices:
            self.notify(notice)

    def _check_resumable(self, folder: Path) -> None:
        history = self.history
        resumed = changes.with_stored_space(history, self.scenario)
        conflicts = changes.conflicts(history, resumed, self._instances)
        worthless = not any(run.ended and not run.failed for run in history.runs)
        if history.facts.get("gave_up") or (conflicts and worthless):
            self._start_afresh(folder)
        elif conflicts:
            extra = len(conflicts) - _SHOWN_CONFLICTS
            lines = conflicts[:_SHOWN_CONFLICTS] + ([f"and {extra} more"] if extra > 0 else [])
            raise InputError(
                f"{folder} holds a study of a different scenario:\n"
                + "".join(f"  - {line}\n" for line in lines)
                + changes.restart_command(history, self.scenario, folder)
            )
        else:
            self.scenario = with_stored_width(history, resumed)
            if not history.finished:
                self.notify(f"Resuming {folder} after {len(history.calls(TUNE))} runs.")
            for change in changes.adjustments(history, self.scenario):
                self.notify(f"From here on: {change}.")
            for notice in self._instances.notices(history):
                self.notify(notice)

    def _check_analysable(self, folder: Path) -> None:
        history = self.history
        resumed = changes.with_stored_space(history, self.scenario)
        conflicts = changes.conflicts(history, resumed, self._instances, for_analysis=True)
        if not conflicts:
            self.scenario = resumed
            for notice in self._instances.notices(history):
                self.notify(notice)
        elif history.decisions or any(run.ended and not run.failed for run in history.runs):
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

    def _begin(self) -> None:
        scenario, store, facts = self.scenario, self.store, self.history.facts
        identity = changes.identity(scenario)
        session = {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "paretune": metadata.version("paretune"),
            "sqlite": sqlite3.sqlite_version,
            "runs_before": len(self.history.runs),
        }
        contents = dict(facts.get("contents", {}))
        # A study in memory is never resumed. It needs hashes only to tell test from training.
        alike = {one.digest for one in scenario.train} & {o.digest for o in self._instances.test}

        def add(instance: StudyInstance) -> int:
            key = store.save_instance(_stored(instance, self._instances.name_to_store(instance)))
            is_needed = self.folder or instance.digest in alike
            if is_needed and (parts := self._instances.to_store(instance)):
                contents[str(key)] = parts
            return key

        known = self._instances.test_ids(self.history)  # these keep their runs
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
            store.set_facts(**(identity | {"train": train, "test": test}))
            store.set_facts(sessions=[*facts.get("sessions", ()), session])
            if scenario.source and scenario.generated_text:
                scenario.source.write_text(scenario.generated_text, encoding="utf-8")
            if scenario.source:
                store.set_facts(source=str(scenario.source), text=read_text(scenario.source))

    def set_width(self, width: int) -> None:
        """Store the value that is chosen for width = "auto"."""
        self.scenario = with_width(self.scenario, width)
        with self.store.change():
            self.store.set_facts(options={**self.history.facts["options"], "width": width})

    def _note_changed_contents(self) -> None:
        """Store which parts of the instances the target changes, so that a resume allows it."""
        if self.folder:
            contents = self._instances.with_changes_since_start(self.history)
            if contents != self.history.facts.get("contents", {}):
                with self.store.change():
                    self.store.set_facts(contents=contents)

    def note_workers(self, count: int) -> None:
        """Store when the number of workers changes, for those who watch the study."""
        *earlier, session = self.history.facts["sessions"]
        changes = session.get("workers", [])
        if self.folder and (not changes or changes[-1][1] != count):
            changes = [*changes[-_WORKER_CHANGES:], [time.time(), count]]
            with self.store.change():
                self.store.set_facts(sessions=[*earlier, {**session, "workers": changes}])

    def value(self, instance: int) -> Any:
        """What the target receives for an instance id."""
        return self._values[self._positions[instance]]

    def task(self, run: Run, cutoff: float | None) -> Task:
        self._tasks += 1
        if self._tasks == _EARLY_CHECK:
            self._note_changed_contents()
        options = self.scenario.options
        return Task(
            id=run.id,
            config=self.history.config(run.configuration),
            config_id=run.configuration,
            instance=self._positions[run.instance],
            seed=run.seed,
            cutoff=cutoff,
            effort=run.effort or (options.full_effort if options.effort else None),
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


def _stored(instance: StudyInstance, name: str) -> StoredInstance:
    return StoredInstance(
        name=name, group=instance.group, digest=instance.digest, features=instance.features
    )
