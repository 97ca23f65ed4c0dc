"""A log as a run history, in memory or as a new study."""

import hashlib
import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from paretune.errors import InputError
from paretune.textfiles import StrPath
from paretune.tuner.engine.lock import FolderLock
from paretune.tuner.history.decision import Decision
from paretune.tuner.history.history import Facts, RunHistory
from paretune.tuner.history.imported import IMPORTED, Provenance
from paretune.tuner.history.reading import FILE_NAME, is_study
from paretune.tuner.history.runs import (
    TEST,
    TUNE,
    Configuration,
    RunKey,
    StoredInstance,
    config_key,
)
from paretune.tuner.history.store import Store
from paretune.tuner.importing.finalists import estimated_finalists
from paretune.tuner.importing.formats import log_path, read_log
from paretune.tuner.importing.smac_log import run_files
from paretune.tuner.importing.tuner_log import ImportOptions, TunerLog
from paretune.tuner.options import Options


def is_log(path: object) -> bool:
    """Whether a path is meant as another tuner's log: a file or SMAC's folder, but no study."""
    if not isinstance(path, str | os.PathLike) or is_study(path):
        return False
    return os.path.isfile(log_path(path)) or bool(run_files(log_path(path)))


def history_of_log(path: StrPath, options: ImportOptions | None = None) -> RunHistory:
    """The study that `paretune import` would store. The log is only read."""
    file = log_path(path)
    if is_study(file):
        raise InputError(f"{path}: this is a paretune study already. Use it as it is.")
    log = read_log(file, options or ImportOptions())
    ids, notes = _configuration_ids(log), list(log.notes)
    history = RunHistory(
        configurations=[Configuration(log.configs[key], log.tuner) for key in sorted(log.configs)]
    )
    _add_runs(history, log, ids, notes)
    if all(run.values is None for run in history.results(TUNE).values()):
        raise InputError(f"{path}: none of its tuning runs has a result. Check that it is the log.")
    history.facts.update(_facts(history, log, file, notes))
    history.decisions += _decisions(history, log, ids)
    history.facts["finished"] = history.decisions[-1].finished
    return history


def import_log(
    path: StrPath, folder: Path | None, *, space: StrPath | None = None, **options: Any
) -> RunHistory:
    """Read the log, and store it if there is a folder. If that fails, the folder has no study."""
    if folder:
        _check_free(folder)
    history = history_of_log(
        path, ImportOptions(space=log_path(space) if space else None, **options)
    )
    if folder:
        with ExitStack() as stack:
            stack.callback(FolderLock(folder).release)
            _check_free(folder)
            # The file gets its name only when it is complete, so a killed import leaves no study.
            draft = Path(stack.enter_context(TemporaryDirectory(dir=folder, prefix=".import")))
            with closing(Store(draft)) as store, store.change():
                store.replace_all(history)
            os.replace(draft / FILE_NAME, folder / FILE_NAME)
    return history


def _check_free(folder: Path) -> None:
    if is_study(folder):
        raise InputError(f"{folder} holds a study already. Name a new folder with --out.")


def _configuration_ids(log: TunerLog) -> dict[int, int]:
    """The study's id for each of the log's numbers. Equal configurations share the last one's."""
    texts = {key: config_key(log.configs[key]) for key in sorted(log.configs)}
    last = {text: position for position, text in enumerate(texts.values(), 1)}
    return {key: last[text] for key, text in texts.items()}


def _add_runs(history: RunHistory, log: TunerLog, ids: dict[int, int], notes: list[str]) -> None:
    """A run without a seed gets the number of its repeat, so that it replaces no other run."""
    # The highest effort is the full one, unless some runs have none: then those are the full ones.
    full = max((run.effort or math.inf for run in log.runs), default=math.inf)
    instances: dict[tuple[bool, str], int] = {}
    repeats, attempts = Counter[tuple[int, int, float | None]](), Counter[RunKey]()
    with_result, replaced = set[RunKey](), 0
    for run in sorted(log.runs, key=lambda run: run.test):
        if (instance := instances.get((run.test, run.instance))) is None:
            # The log has no content, so the hash is of the name, and matches no real instance.
            digest = hashlib.sha256(f"{IMPORTED} {run.instance!a}".encode()).hexdigest()
            history.instances.append(StoredInstance(name=run.instance, group="", digest=digest))
            instance = instances[run.test, run.instance] = len(history.instances)
        configuration, effort = ids[run.configuration], None if run.effort == full else run.effort
        if (seed := run.seed) is None:
            seed = repeats[configuration, instance, effort]
            repeats[configuration, instance, effort] += 1
        key = RunKey(configuration, instance, seed, effort)
        attempts[key] += 1
        replaced += key in with_result
        if run.value is not None:
            with_result.add(key)
        history.add_run(
            TEST if run.test else TUNE,
            key,
            source=log.tuner,
            attempt=attempts[key],
            race=run.race,
            status=run.status,
            values=None if run.value is None else np.array([[run.value]], float),
            measures=run.other_measures or {},
            seconds=float(run.seconds or 0),
            start_time=run.started,
            end_time=run.ended,
            detail=run.detail,
        )
    if replaced:
        notes.append(
            f"{replaced:,} runs repeat an earlier run's configuration, instance and seed. "
            "The analyses use the last of each."
        )


def _facts(history: RunHistory, log: TunerLog, file: Path, notes: list[str]) -> Facts:
    tuning = history.calls(TUNE)
    efforts = {run.effort or math.inf for run in log.runs}
    options = Options(
        effort=None if math.inf in efforts else (min(efforts), max(efforts)),
        objectives=() if log.measure == "cost" else (log.measure,),
        maximise=(True,) if log.maximise else (),
        budget=len(tuning),
    )
    file = file.resolve()
    name = f"{file.parent.name}/{file.name}" if file.name.isdigit() else file.name  # SMAC's seed
    target = {"kind": IMPORTED, **Provenance(log.tuner, name, notes)._asdict()}
    session = {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "paretune": metadata.version("paretune"),
        "runs_before": 0,
    }
    return {
        "options": options.to_tree(),
        "space": log.space.to_tree(),
        "default": log.space.default() if log.default is None else log.configs[log.default],
        "initial": [],
        "target": target,
        "train": sorted({run.instance for run in tuning}),
        "test": sorted({run.instance for run in history.calls(TEST)}),
        "sessions": [session],
        "columns": 1,
    }


def _decisions(history: RunHistory, log: TunerLog, ids: dict[int, int]) -> list[Decision]:
    """The course of tuning as far as the log tells it, and the final decision with the answer."""
    tuning = history.calls(TUNE)
    finalists = tuple(dict.fromkeys(ids[key] for key in log.finalists))
    finalists = finalists or estimated_finalists(history)
    start = Decision(race=1, budget=len(tuning), answer=(tuning[0].configuration,))
    decisions = list(_races(history, [[ids[k] for k in race] for race in log.elites], start))
    read = 0
    for count, key in log.trajectory:
        count = min(max(count, read), len(tuning))
        decisions.append(replace(start, answer=(ids[key],), read=tuple(range(read + 1, count + 1))))
        read = count
    known = {key for decision in decisions for key in decision.read}
    chooser = log.tuner if log.finalists else "paretune's estimate"
    final = replace(
        start,
        race=max(run.race or 1 for run in tuning),
        answer=finalists[:1],
        alive=finalists,
        elites=finalists,
        read=tuple(run.id for run in tuning if run.id not in known),
        finished=f"The best configuration was chosen by {chooser}.",
    )
    return [*decisions, final]


def _races(history: RunHistory, elites: list[list[int]], decision: Decision) -> Iterator[Decision]:
    """Two decisions for each race: its entrants, those with the most runs first, and its elites."""
    runs = defaultdict(list)
    for run in history.calls(TUNE):
        runs[run.race].append(run)
    for race, best in enumerate(elites, 1):
        if not best:
            continue
        lasted = Counter(run.configuration for run in runs[race])
        entrants = [*best, *decision.elites, *(key for key, _ in lasted.most_common())]
        yield replace(decision, race=race, alive=tuple(dict.fromkeys(entrants)), read=())
        kept = tuple(dict.fromkeys(best))
        read = tuple(run.id for run in runs[race])
        decision = replace(decision, race=race, answer=kept[:1], alive=kept, elites=kept, read=read)
        yield decision
