"""The options in irace's scenario.txt: read without R, then honoured, noticed or refused."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from paretune.errors import InputError, did_you_mean
from paretune.spaces.cube import naming
from paretune.spaces.expressions import Call, Expression
from paretune.spaces.formats.r_syntax import RParser
from paretune.spaces.formats.r_values import Vector, evaluate, r_text
from paretune.spaces.values import Value, number_in
from paretune.textfiles import read_text
from paretune.tuner.running.system import find_program

INCLUDE_LIMIT = 50  # files that one scenario may source

HONOURED = (
    *("parameterFile", "configurationsFile", "forbiddenFile", "digits", "execDir"),
    *("trainInstancesDir", "trainInstancesFile", "instances", "sampleInstances", "blockSize"),
    *("testInstancesDir", "testInstancesFile", "testInstances", "testNbElites"),
    *("targetRunner", "targetRunnerLauncher", "targetRunnerLauncherArgs", "targetCmdline"),
    *("targetEvaluator", "targetRunnerRetries", "targetRunnerTimeout", "parallel"),
    "batchmode",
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
_CLUSTER = "Remove it, and run on a cluster with --cluster or --scheduler."
#: Options that are refused unless they are off, each with the fix.
REFUSED = {
    "recoveryFile": "Use `paretune irace`, or remove it: the same command resumes its own study.",
    "mpi": _CLUSTER,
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
#: `paretune irace` acts on these itself.
OF_THE_COMMAND = ("scenarioFile", "logFile", "recoveryFile", "quiet")
_FLAG = "the command line"


@dataclass(frozen=True)
class _Setting:
    place: str
    values: Vector
    flag: str | None = None  # if the command line gave it


class IraceOptions:
    """A scenario file's options. One that is empty, NA or NULL counts as not given."""

    def __init__(
        self, path: Path | None, flags: Mapping[str, tuple[str, str]] | None = None
    ) -> None:
        """`flags` gives options their flags and values, for the command `paretune irace`."""
        self.source, self.folder = path, Path(os.path.abspath(path)).parent if path else Path.cwd()
        self.is_command = flags is not None
        self._settled: dict[str, Value] = {}
        self._variables: dict[str, Vector] = {}
        self._settings: dict[str, _Setting] = {}
        self._files = 0
        if path:
            self._read(path)
        for name, (flag, value) in (flags or {}).items():
            self._settings[name] = _Setting(
                _FLAG, [None if value in ("NA", "NULL") else value], flag
            )
        for name, fix in REFUSED.items():
            if self._is_left_to_scenario(name) and not self._equals(name, 0):
                raise self.error(name, f"is not supported. {fix}")

    @classmethod
    def of_command(cls, flags: Mapping[str, tuple[str, str]]) -> Self:
        """The options of `paretune irace`, for which a scenario file is optional."""
        if named := flags.get("scenarioFile", ("", ""))[1]:
            return cls(Path(named).expanduser(), flags)
        return cls(usual if (usual := Path("scenario.txt")).exists() else None, flags)

    def _is_left_to_scenario(self, name: str) -> bool:
        return name in self and not (self.is_command and name in OF_THE_COMMAND)

    def settle(self, name: str, value: Value | Path) -> None:
        """Note the value that an option turned out to have, for `as_text`."""
        self._settled[name] = str(value) if isinstance(value, Path) else value

    def as_text(self) -> str:
        """A scenario file that means the same in any folder, once the scenario has been read."""
        vectors = {name: setting.values for name, setting in self._settings.items()}
        vectors |= {name: [value] for name, value in self._settled.items()}
        lines = ["# The options of `paretune irace`, from its flags and its scenario file."]
        for name, vector in vectors.items():
            if name in (*HONOURED, *IGNORED) and name not in OF_THE_COMMAND:
                texts = ", ".join(map(_r_literal, vector))
                lines.append(f"{name} = {texts if len(vector) == 1 else f'c({texts})'}")
        return "\n".join(lines) + "\n"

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
        return self._settings[name].place if name in self._settings else str(self.source or _FLAG)

    def error(self, name: str, text: str) -> InputError:
        if flag := self._flag_of(name):
            return InputError(f"{flag} {text}")
        if self.source is None and name not in self._settings:
            return InputError(f"There is no scenario.txt here, and {name} {text}")
        return InputError(f"{self.place(name)}: {name} {text}")

    def _flag_of(self, name: str) -> str | None:
        return self._settings[name].flag if name in self._settings else None

    def notices(self) -> Iterator[str]:
        """A sentence for each option that is set and not honoured."""
        for name, (followed, instead) in IGNORED.items():
            if self._is_left_to_scenario(name) and (
                followed is None or not self._equals(name, followed)
            ):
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

    def location(self, name: str) -> Path | None:
        """A relative path starts at the scenario's folder, or for a flag at the working folder."""
        if (text := self.text(name)) is None:
            return None
        start = Path.cwd() if self._flag_of(name) else self.folder
        path = start / os.path.expanduser(text)
        return path if os.path.exists(path) else start / os.path.expanduser(text.replace("\\", "/"))

    def path(self, name: str) -> Path | None:
        """A file or folder that must exist."""
        if (path := self.location(name)) is None:
            return None
        if not os.path.exists(path):
            raise self.error(name, f"is {path}, which does not exist. Check the path.")
        self.settle(name, path := Path(os.path.abspath(path)))
        return path

    def program(self, name: str) -> Path | None:
        """A path, or a program on PATH."""
        text = self.text(name) or "."
        is_name = not (text.startswith(".") or os.path.dirname(text))
        found = find_program(text, Path.cwd()) if is_name else None
        return Path(os.path.abspath(found)) if found else self.path(name)

    def usual(self, name: str, file: str) -> Path:
        """The file that irace takes when the option is not given."""
        folders = [Path.cwd(), self.folder] if self.is_command else [self.folder, Path.cwd()]
        for folder in folders:
            if (folder / file).exists():
                self.settle(name, folder / file)
                return folder / file
        raise self.error(name, f"is not set, and there is no {folders[0] / file}. Set it.")


def _r_literal(value: Value) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else r_text(value)
