"""The options in irace's scenario.txt: read without R, then honoured, noticed or refused."""

import math
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from paretune.errors import InputError, did_you_mean
from paretune.spaces.cube import naming
from paretune.spaces.expressions import Call, Expression
from paretune.spaces.formats.r_syntax import RParser
from paretune.spaces.formats.r_values import Vector, evaluate, r_text
from paretune.spaces.values import Value, number_in
from paretune.textfiles import read_text

INCLUDE_LIMIT = 50  # files that one scenario may source

HONOURED = (
    *("parameterFile", "configurationsFile", "forbiddenFile", "digits", "execDir"),
    *("trainInstancesDir", "trainInstancesFile", "instances", "sampleInstances", "blockSize"),
    *("testInstancesDir", "testInstancesFile", "testInstances", "testNbElites"),
    *("targetRunner", "targetRunnerLauncher", "targetRunnerLauncherArgs", "targetCmdline"),
    *("targetEvaluator", "targetRunnerRetries", "targetRunnerTimeout", "parallel"),
    *("maxExperiments", "minExperiments", "maxTime", "minMeasurableTime"),
    *("capping", "boundMax", "boundDigits", "boundPar", "boundAsTimeout"),
    *("testType", "firstTest", "eachTest", "confidence", "deterministic", "seed"),
)
_PLAN = "paretune plans its races from the budget"
_CAPS = "a run is capped when its candidate falls behind the median of the elites"
#: Options that are not honoured: the value, if any, that paretune follows anyway, and what it does.
IGNORED: dict[str, tuple[Value, str]] = {
    "logFile": (None, "no R data is written; every run goes to the study's folder (--out)"),
    "scenarioFile": (None, "the scenario is the file that you named"),
    "nbIterations": (0, _PLAN),
    "nbExperimentsPerIteration": (0, _PLAN),
    "nbConfigurations": (0, _PLAN),
    "minNbSurvival": (0, _PLAN),
    "mu": (None, _PLAN),
    "elitistNewInstances": (None, _PLAN),
    "elitistLimit": (None, _PLAN),
    "elitist": (1, "races are always elitist"),
    "postselection": (1, "the end of the budget always goes to choosing among the best"),
    "softRestart": (None, "paretune proposes candidates from its own model"),
    "softRestartThreshold": (None, "paretune proposes candidates from its own model"),
    "budgetEstimation": (None, "the time of a run is estimated from all runs so far"),
    "cappingType": ("median", _CAPS),
    "boundType": ("candidate", _CAPS),
    "cappingAfterFirstTest": (0, "capping begins with the first runs"),
    "testIterationElites": (0, "only the final elites and the default are tested"),
    "loadBalancing": (1, "a free worker always takes the next run"),
    "targetRunnerData": (None, "only an R function could receive it"),
    "quiet": (0, "progress goes to standard error, which you can redirect"),
    "debugLevel": (0, "`paretune export --format runs` lists every run"),
}
_CLUSTER = "Remove it, and run on a cluster with --scheduler."
#: Options that are refused unless they are off, each with the fix.
REFUSED = {
    "recoveryFile": "Remove it: the same `paretune tune` command resumes its own study.",
    "mpi": _CLUSTER,
    "batchmode": _CLUSTER,
    "targetRunnerParallel": _CLUSTER,
    "aclib": "Remove it, and describe the wrapper's arguments in targetCmdline.",
    "repairConfiguration": "Forbid the bad configurations, or repair them in the runner.",
    "parameters": "Put them in a parameterFile.",
    "initConfigurations": "Put them in a configurationsFile.",
    "forbiddenExps": "Put them under [forbidden] in the parameter file.",
    "hookRun": "Write targetRunner.",
    "hookEvaluate": "Write targetEvaluator.",
    "instanceDir": "Write trainInstancesDir.",
    "instanceFile": "Write trainInstancesFile.",
    "testInstanceDir": "Write testInstancesDir.",
    "testInstanceFile": "Write testInstancesFile.",
}


@dataclass(frozen=True)
class _Setting:
    place: str
    values: Vector


class IraceOptions:
    """A scenario file's options. One that is empty, NA or NULL counts as not given."""

    def __init__(self, path: Path) -> None:
        self.source, self.folder = path, Path(os.path.abspath(path)).parent
        self._variables: dict[str, Vector] = {}
        self._settings: dict[str, _Setting] = {}
        self._files = 0
        self._read(path)
        for name, fix in REFUSED.items():
            if name in self and not self._equals(name, 0):
                raise self.error(name, f"is not supported. {fix}")

    def _read(self, path: Path) -> None:
        self._files += 1
        if self._files > INCLUDE_LIMIT:
            raise InputError(f"{path}: over {INCLUDE_LIMIT} files are sourced. Remove the loop.")
        text = read_text(path)
        try:
            statements = list(RParser(text).statements())
        except InputError as error:
            raise InputError(f"{path}, {error}") from None
        for line, name, tree in statements:
            place = f"{path}, line {line}"
            with naming(place):
                included = self._include(tree) if name is None else self._assign(place, name, tree)
            if included:
                self._read(path.parent / included)

    def _value(self, tree: Expression) -> Vector:
        return evaluate(tree, self._variables, self.folder)

    def _include(self, tree: Expression) -> str:
        if isinstance(tree, Call) and tree.operator == "source()" and tree.arguments:
            return os.path.expanduser("".join(map(r_text, self._value(tree.arguments[0])))) or "."
        self._value(tree)  # a call such as library() is refused by name
        raise InputError("this line sets nothing. Write name = value.")

    def _assign(self, place: str, name: str, tree: Expression) -> str:
        known = [*HONOURED, *IGNORED, *REFUSED]
        if name not in known and not name.startswith("."):
            hint = did_you_mean(name, [*HONOURED, *IGNORED])
            hint = hint if hint.startswith("Did") else "Your own variables begin with a dot."
            raise InputError(f"{name!r} is not an option of irace. {hint}")
        try:
            self._variables[name] = self._value(tree)
        except InputError as error:
            reason = f" is not supported. {REFUSED[name]}" if name in REFUSED else f": {error}"
            raise InputError(name + reason) from None
        self._settings[name] = _Setting(place, self._variables[name])
        return ""

    def __contains__(self, name: str) -> bool:
        return name in self._settings and self._settings[name].values not in ([], [""], [None])

    def is_assigned(self, name: str) -> bool:
        """Whether the file sets the option, even to an empty value."""
        return name in self._settings

    @property
    def is_for_irace_3(self) -> bool:
        """Whether the file sets an option that irace 4 no longer has."""
        return any(map(self.is_assigned, ("digits", "forbiddenFile", "targetRunnerLauncherArgs")))

    def place(self, name: str) -> str:
        """The file, and the line that set the option if one did."""
        return self._settings[name].place if name in self._settings else str(self.source)

    def error(self, name: str, text: str) -> InputError:
        return InputError(f"{self.place(name)}: {name} {text}")

    def notices(self) -> Iterator[str]:
        """A sentence for each option that is set and not honoured."""
        for name, (followed, instead) in IGNORED.items():
            if name in self and (followed is None or not self._equals(name, followed)):
                yield f"{name} is ignored: {instead}."

    def _equals(self, name: str, value: Value) -> bool:
        text = " ".join(self.texts(name)).lower()
        return value in (text, {"true": 1, "false": 0}.get(text, number_in(text)))

    def texts(self, name: str) -> list[str]:
        return [r_text(value) for value in self._settings[name].values] if name in self else []

    def text(self, name: str) -> str | None:
        if len(texts := self.texts(name)) > 1:
            raise self.error(name, f"has {len(texts)} values. Give one.")
        return texts[0] if texts else None

    def number(self, name: str, least: float = 0) -> float | None:
        if (text := self.text(name)) is None:
            return None
        number = {"TRUE": 1, "FALSE": 0}.get(text, number_in(text))
        if number is None or not least <= number < math.inf:
            raise self.error(name, f"is {text!r:.80}. Give a number from {least} up.")
        return number

    def count(self, name: str, least: int = 0) -> int | None:
        number = self.number(name, least)
        if number is not None and number != int(number):
            raise self.error(name, f"is {number}. Give a whole number.")
        return None if number is None else int(number)

    def flag(self, name: str) -> bool | None:
        if name in self and not self._equals(name, 0) and not self._equals(name, 1):
            raise self.error(name, f"is {self.text(name)!r:.80}. Give 0 or 1.")
        return self._equals(name, 1) if name in self else None

    def path(self, name: str) -> Path | None:
        """A path, which starts at the scenario's folder if it is relative."""
        if (text := self.text(name)) is None:
            return None
        path = self.folder / os.path.expanduser(text)
        path = (
            path
            if os.path.exists(path)
            else self.folder / os.path.expanduser(text.replace("\\", "/"))
        )
        if not os.path.exists(path):
            raise self.error(name, f"is {path}, which does not exist. Check the path.")
        return Path(os.path.abspath(path))

    def program(self, name: str) -> Path | None:
        """A path, or a program on PATH."""
        text = self.text(name) or "."
        found = not text.startswith(".") and os.sep not in text and shutil.which(text)
        return Path(os.path.abspath(found)) if found else self.path(name)

    def usual(self, name: str, file: str) -> Path:
        """The file that irace takes when the option is not given."""
        for folder in self.folder, Path.cwd():
            if (folder / file).exists():
                return folder / file
        raise self.error(name, f"is not set, and there is no {self.folder / file}. Set it.")
