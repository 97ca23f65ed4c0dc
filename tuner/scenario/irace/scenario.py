"""An irace scenario as one of ours, so that it runs unchanged and without R."""

import os
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.spaces.configurations import completed
from paretune.spaces.cube import naming
from paretune.spaces.formats import irace_reader
from paretune.spaces.formats.config_tables import read_words
from paretune.spaces.parameters import changed
from paretune.spaces.space import Config, Space
from paretune.spaces.values import SpaceWarning, warn
from paretune.textfiles import StrPath, read_text
from paretune.tuner.options import Options, parse_options
from paretune.tuner.running.batch_systems import STATUS_COMMANDS
from paretune.tuner.running.targets.irace import DEFAULT_CMDLINE, IraceEvaluator, IraceRunner
from paretune.tuner.scenario.irace.budget import budget_keys
from paretune.tuner.scenario.irace.instances import TEST, TRAIN, read_instances
from paretune.tuner.scenario.irace.options import IraceOptions
from paretune.tuner.scenario.scenario import Scenario

QUEUED_JOBS = 16  # with batchmode and without `parallel`; a worker process waits for each
_STATISTICS = {
    **dict.fromkeys(("f-test", "friedman"), "friedman"),
    **dict.fromkeys(("t-test", "t.none"), "t-test"),
    **dict.fromkeys(("t-test-holm", "t.holm"), "t-test-holm"),
    **dict.fromkeys(("t-test-bonferroni", "t.bonferroni"), "t-test-bonferroni"),
}
#: Our keys whose values are passed on unchecked, and the options that they come from.
_SOURCES = {"budget": "maxExperiments", "confidence": "confidence", "seed": "seed"}


def read_irace_scenario(path: StrPath) -> Scenario:
    """The scenario in a `scenario.txt`."""
    return scenario_from(IraceOptions(Path(path)))


def scenario_from(given: IraceOptions) -> Scenario:
    """Its notices name every option that is not honoured."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpaceWarning)
        directory = _directory(given)
        space = _space(given)
        options = _options(given, space)
        initial = _initial(given, space)
        train = read_instances(given, TRAIN, directory)
        test = read_instances(given, TEST, directory) if given.count("testNbElites") != 0 else []
        target, evaluator = _runner(given, space, directory), _evaluator(given, directory)
        workers = _workers(given)
    remarks = [str(remark.message) for remark in caught if remark.category is SpaceWarning]
    with naming(given.source) if given.source else nullcontext():
        return Scenario(
            options=options,
            space=_with_default(space, initial[0]) if initial else space,
            target=target,
            train=train,
            test=test,
            initial=tuple(initial[1:]),
            evaluator=evaluator,
            workers=workers,
            source=Path(os.path.abspath(given.source)) if given.source else None,
            notices=(*given.notices(), *dict.fromkeys(remarks)),
        )


def _directory(given: IraceOptions) -> Path:
    directory = given.path("execDir")
    if directory is None and given.is_command:
        given.settle("execDir", directory := Path.cwd())
    if directory is None and not given.folder.samefile(Path.cwd()):
        warn(f"execDir is not set, so the runner runs in the scenario's folder, {given.folder}.")
    return directory or given.folder


def _workers(given: IraceOptions) -> int:
    """A runner may not be safe to run twice at once, unless it only submits a job."""
    if not (parallel := given.count("parallel")) and _batch_system(given):
        warn(f"parallel is not set, so at most {QUEUED_JOBS} jobs are submitted at one time.")
        return QUEUED_JOBS
    return parallel or 1


def _batch_system(given: IraceOptions) -> str | None:
    if (system := (given.text("batchmode") or "0").lower()) in ("0", "false"):
        return None
    if system not in STATUS_COMMANDS:
        raise given.error(
            "batchmode", f"is {system!r:.80}. {did_you_mean(system, STATUS_COMMANDS)}"
        )
    if "targetEvaluator" not in given:
        raise given.error(
            "batchmode",
            "needs targetEvaluator, to read each job's result. Add it, or remove batchmode and "
            "give --cluster with a runner that prints the cost.",
        )
    return system


def _options(given: IraceOptions, space: Space) -> Options:
    capping = _capping(given)
    keys: dict[str, Any] = {
        "measure": None if "targetEvaluator" in given else "cost",
        "statistic": _statistic(given, "t-test" if capping else "friedman"),
        "confidence": given.number("confidence"),
        "first_test": given.count("firstTest", 1),
        "each_test": given.count("eachTest", 1),
        "block_size": given.count("blockSize", 1),
        "deterministic": given.flag("deterministic"),
        "shuffle": given.flag("sampleInstances"),
        "seed": given.count("seed"),
        "retries": given.count("targetRunnerRetries"),
        # With batchmode it limits only the submission, and not the wait in the queue.
        "timeout": None if _batch_system(given) else given.number("targetRunnerTimeout") or None,
        "test_elites": given.count("testNbElites") or None,
    }
    keys |= budget_keys(given, space) | capping
    return parse_options(keys, lambda key: f"{given.place(_SOURCES.get(key, key))}: ")


def _statistic(given: IraceOptions, usual: str) -> str:
    name = (given.text("testType") or usual).lower()
    if name not in _STATISTICS:
        raise given.error("testType", f"is {name!r:.80}. {did_you_mean(name, _STATISTICS)}")
    return _STATISTICS[name]


def _capping(given: IraceOptions) -> dict[str, Any]:
    bound, capping = given.number("boundMax"), given.flag("capping")
    if capping is None:
        timed = bound and given.number("maxTime") and "targetEvaluator" not in given
        capping = bool(timed) and given.flag("elitist") is not False
    if not capping:
        if given.number("boundPar", 1) not in (None, 1):
            warn("boundPar is ignored: as in irace, it applies only with capping.")
        return {}
    if not bound:
        raise given.error(
            "capping", "needs boundMax, the most seconds that a run may take. Add it."
        )
    if "targetEvaluator" in given:
        raise given.error("capping", "cannot be combined with targetEvaluator. Remove one.")
    return {"capping": True, "cutoff": bound, "penalty": given.number("boundPar", 1)}


def _space(given: IraceOptions) -> Space:
    path = given.path("parameterFile") or given.usual("parameterFile", "parameters.txt")
    digits = given.count("digits", 1) or irace_reader.DEFAULT_DIGITS
    if digits > 15:
        raise given.error("digits", f"is {digits}. Give a number from 1 to 15.")
    rules = given.path("forbiddenFile")
    forbidden = irace_reader.rules_of(read_text(rules), rules) if rules else []
    return irace_reader.read_irace(read_text(path), path, digits, forbidden)


def _initial(given: IraceOptions, space: Space) -> list[Config]:
    if (path := given.path("configurationsFile")) is None:
        return []
    if configs := read_configurations(path, space):
        warn(f"The first configuration in {path.name} is taken as the default.")
    return configs


def read_configurations(path: Path, space: Space) -> list[Config]:
    """The rows of one of irace's tables, without those that are forbidden."""
    text, unrestricted, configs = read_text(path), Space(space.parameters), list[Config]()
    with naming(path):
        rows = read_words(text, space)
    for place, values in rows:
        config = completed(values, unrestricted, f"{path}, {place}")
        if config in configs:
            raise InputError(f"{path}, {place}: this configuration appears twice. Remove one.")
        if space.allows(config):
            configs.append(config)
        else:
            warn(f"{path}, {place}: this configuration is forbidden, so it is left out.")
    return configs


def _with_default(space: Space, config: Config) -> Space:
    defaults = {name: changed(space.parameters[name], default=v) for name, v in config.items()}
    return Space({**space.parameters, **defaults}, forbidden=space.forbidden)


def _runner(given: IraceOptions, space: Space, directory: Path) -> IraceRunner:
    cmdline = given.text("targetCmdline") or DEFAULT_CMDLINE
    launcher = given.program("targetRunnerLauncher")
    if (arguments := given.text("targetRunnerLauncherArgs")) and launcher:
        cmdline = arguments.replace("{targetRunnerArgs}", cmdline)
    elif arguments:
        warn("targetRunnerLauncherArgs is ignored, because there is no targetRunnerLauncher.")
    if _capping(given) and "{bound}" not in cmdline:
        raise given.error("targetCmdline", "lacks {bound}, which capping needs. Add it.")
    runner = IraceRunner(
        runner=given.program("targetRunner") or given.usual("targetRunner", "target-runner"),
        directory=directory,
        switches={name: parameter.switch or "" for name, parameter in space.parameters.items()},
        cmdline=cmdline,
        launcher=str(launcher) if launcher else None,
        bound_max=given.number("boundMax") or None,
        bound_digits=min(given.count("boundDigits") or 0, 15),
        bound_as_timeout=given.flag("boundAsTimeout") is not False,
        min_time=_min_time(given),
        needs_time=bool(given.number("maxTime")),
        has_evaluator="targetEvaluator" in given,
        batch_system=_batch_system(given),
        submit_timeout=given.number("targetRunnerTimeout") or None,
    )
    with naming(given.place("targetRunner")):
        runner.check()
    return runner


def _min_time(given: IraceOptions) -> float:
    shortest = given.number("minMeasurableTime")
    return 0.01 if shortest is None else shortest


def _evaluator(given: IraceOptions, directory: Path) -> IraceEvaluator | None:
    if (program := given.program("targetEvaluator")) is None:
        return None
    timeout = given.number("targetRunnerTimeout") or None
    evaluator = IraceEvaluator(
        evaluator=program, directory=directory, timeout=timeout, min_time=_min_time(given)
    )
    with naming(given.place("targetEvaluator")):
        evaluator.check()
    return evaluator
