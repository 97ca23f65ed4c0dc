"""What `paretune irace` makes of irace's options: a study's folder, a recovery, or only a test."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from paretune.errors import InputError
from paretune.tuner.api import driving
from paretune.tuner.engine.changes import identity
from paretune.tuner.engine.driver import Workers
from paretune.tuner.engine.inheritance import Inheritance, with_known_instances
from paretune.tuner.engine.plan import Plan
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.reading import is_study, read_study, study_folder
from paretune.tuner.history.requests import Request, seeded_blocks
from paretune.tuner.history.runs import TEST, TUNE
from paretune.tuner.scenario.irace.options import IraceOptions
from paretune.tuner.scenario.irace.scenario import read_configurations
from paretune.tuner.scenario.scenario import Scenario

COMPLETE_SCENARIO = "irace-scenario.txt"  # in the study's folder
_USUAL_LOG = "irace.Rdata"


class IraceStudy(NamedTuple):
    scenario: Scenario
    folder: Path
    inheritance: Inheritance | None


def irace_study(given: IraceOptions, scenario: Scenario, out: Path | None) -> IraceStudy:
    """The study to make or resume. Its scenario becomes a file that needs no flags."""
    seed, inheritance, notices = scenario.options.seed, None, list[str]()
    log = given.text("logFile")
    log = _USUAL_LOG if log in (None, os.devnull) else log
    directory = given.path("execDir") or Path()
    folder = study_folder(out) if out else _in_place_of(directory / str(log), seed)
    if (recovery := given.location("recoveryFile")) is not None:
        if recovery.is_file() and not is_study(recovery):
            scenario, inheritance = _recovered_from_log(given, scenario, recovery)
            if is_study(folder) and "inherited" in read_study(folder).facts:
                inheritance = None  # the recovery itself is resumed
        else:
            folder = _study_to_recover(given, recovery, seed, out)
    if "logFile" in given:
        notices.append(f"No R data is written to logFile. Every run is in {folder}.")
    if "seed" not in given:
        notices.append(
            f"The seed is {seed}, since none is set. For independent repetitions, give --seed."
        )
    if is_study(folder) and read_study(folder).finished:
        notices.append(
            f"{folder} holds a finished study, and its runs are kept. To tune from the beginning, "
            "give another --out or --seed."
        )
    scenario = replace(
        scenario,
        source=folder.absolute() / COMPLETE_SCENARIO,
        generated_text=given.as_text(),
        notices=(*scenario.notices, *notices),
    )
    return IraceStudy(scenario, folder, inheritance)


def _in_place_of(log: Path, seed: int) -> Path:
    """The study's folder for one of irace's logs: irace.Rdata gives irace-seed1."""
    return log.expanduser().parent / f"{log.stem}-seed{seed}"


def _study_to_recover(given: IraceOptions, recovery: Path, seed: int, out: Path | None) -> Path:
    found = [path for path in (recovery, _in_place_of(recovery, seed)) if is_study(path)]
    if not found:
        raise given.error(
            "recoveryFile",
            f"is {recovery}, which is neither irace's log nor a study's folder. Remove it: "
            "the same command resumes its own study.",
        )
    folder = study_folder(found[0])
    if out and study_folder(out).resolve() != folder.resolve():
        raise given.error("recoveryFile", f"resumes the study in {folder}. Remove --out.")
    return folder


def _recovered_from_log(
    given: IraceOptions, scenario: Scenario, path: Path
) -> tuple[Scenario, Inheritance]:
    """Keep irace's runs, and spend what it left of the budget.

    The log does not describe the runner. By recovering, the user says that it is the same one,
    and the study checks that by repeating a few runs.
    """
    from paretune.tuner.importing.imported_history import history_of_log

    old = history_of_log(path)
    if differing := old.space.parameters.keys() ^ scenario.space.parameters.keys():
        raise given.error(
            "recoveryFile",
            f"is the log of another scenario, since only one of them has the parameter "
            f"{min(differing)}. To learn from it all the same, give it to --from.",
        )
    runs, options = old.calls(TUNE), scenario.options
    key, name, used, total = "budget", "maxExperiments", float(len(runs)), options.run_budget or 0.0
    if options.budget_seconds:
        key, name, total = "budget_seconds", "maxTime", options.budget_seconds
        used = sum(run.seconds for run in runs)
    if used >= total:
        raise given.error(
            "recoveryFile",
            f"has used the whole budget: {used:g} of {total:g}. Raise {name}, or read irace's "
            "result with `paretune import`.",
        )
    facts = identity(scenario)
    old.facts.update({"target": facts["target"], "options": facts["options"]})
    old = with_known_instances(old, [*scenario.train, *scenario.test])
    left = total - used if options.budget_seconds else int(total - used)
    given.settle(name, left)
    given.settle("minExperiments", "")
    notice = (
        f"irace has used {used:g} of {name} = {total:g}. paretune tunes with the remaining "
        f"{left:g} by its own method, so the result differs from irace's own recovery."
    )
    scenario = replace(
        scenario,
        options=options.model_copy(update={key: left}),
        notices=(*scenario.notices, notice),
    )
    return scenario, Inheritance(lambda: {str(path): old}, reuse=True)


def run_only_test(
    scenario: Scenario, file: Path, workers: Workers, *, progress: bool
) -> tuple[RunHistory, list[int]]:
    """Run a file's configurations on the test instances. Give the runs, and the rows' ids."""
    if not scenario.test:
        raise InputError("--only-test needs test instances. Add --test-instances-dir or -file.")
    if not (configs := read_configurations(file, scenario.space)):
        raise InputError(f"{file}: it has no configuration that is allowed. Add one.")
    with driving(scenario, None, workers, progress=progress) as driver:
        study = driver.study
        with study.store.change():
            ids = [study.store.configuration(config, TEST) for config in configs]
        blocks = seeded_blocks(study.history, TEST, study.history.test, 1)
        driver.run(Plan(study, TEST, [Request(c, block) for block in blocks for c in configs]))
    return study.history, ids
