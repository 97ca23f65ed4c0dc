"""Finding the instances that the keys `train` and `test` name."""

import glob
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeGuard

from paretune.errors import InputError, did_you_mean
from paretune.instances import catalogue
from paretune.instances.problem import Instance, Problem
from paretune.textfiles import DATA_LIMIT, files_below, read_text
from paretune.tuner.history.overlap import instance_identity
from paretune.tuner.scenario.contents import Contents, contents
from paretune.tuner.scenario.fingerprint import digest, file_digest

_TABLE_KEYS = ("from", "list", "value", "class")
_LOOKS_LIKE_A_PATH = re.compile(r"[/\\*?]|\.[A-Za-z]\w*$")


@dataclass(frozen=True, kw_only=True)
class StudyInstance:
    name: str  # shown to the user; where possible, it stays the same if the scenario is moved
    value: Any  # what the target receives
    digest: str  # a hash of its content
    group: str = ""  # its class; races take instances from each class in turn
    as_given: bool = False  # whether it is the user's own object, which `digest` may not cover
    features: Mapping[str, float | None] = field(default_factory=dict, compare=False)

    @property
    def unnamed(self) -> bool:
        """Whether its name is only its position."""
        return (
            self.as_given and bool(re.fullmatch(r"#\d+", self.name)) and self.name is not self.value
        )


def as_given(values: Iterable[object]) -> list[StudyInstance]:
    """Python objects that the target receives unchanged."""
    return [
        StudyInstance(name=_name(value, position), value=value, digest=digest(value), as_given=True)
        for position, value in enumerate(values)
    ]


def numbered(instances: Iterable[StudyInstance]) -> list[StudyInstance]:
    """The instances, with each unnamed one named after its position in this list."""
    return [
        replace(one, name=f"#{position}") if one.unnamed else one
        for position, one in enumerate(instances, 1)
    ]


def private_hashes(instance: StudyInstance, directory: Path) -> Contents:
    """The hashes of the parts of an instance that its digest misses."""
    return contents(instance.value, directory) if instance.as_given else {}


def shared_instances(
    some: Sequence[StudyInstance], others: Sequence[StudyInstance], directory: Path
) -> list[StudyInstance]:
    """The instances that are certainly in both lists."""

    def identity(one: StudyInstance) -> object:
        return instance_identity(one.digest, private_hashes(one, directory)) or id(one.value)

    digests = {one.digest for one in some} & {one.digest for one in others}
    known = {identity(one) for one in others if one.digest in digests}
    return [one for one in some if one.digest in digests and identity(one) in known]


def _name(value: object, position: int) -> str:
    name = getattr(value, "name", value) if not isinstance(value, os.PathLike) else value
    text = str(getattr(name, "__name__", name))
    unfit = len(text) > 200 or "\n" in text or " at 0x" in text or isinstance(value, set)
    unnamed = text in ("", "<lambda>") or (name is None and value is not None)
    return f"#{position + 1}" if unfit or unnamed else text


@dataclass(frozen=True)
class InstanceFinder:
    """Resolves names, files, folders and globs against a scenario's folder."""

    directory: Path
    #: The problem of a built-in solver, which receives the data of an instance and not its path.
    problem: Problem | None = None
    #: Whether to write generated instances to files, because the target is a program.
    as_files: bool = False

    def find(self, source: object, *, listed: bool = False) -> list[StudyInstance]:
        """The instances that `source` names. With `listed`, it is one item of a list."""
        if isinstance(source, str | os.PathLike):
            return self._from_text(os.fspath(source), listed)
        if isinstance(source, Mapping):
            return self._from_table(source)
        if listed:
            return self._from_value(source)
        if not isinstance(source, Iterable):
            raise InputError(f"{source!r} is no set of instances. Give a name, a path or a list.")
        return self._from_items(list(source))

    def _from_items(self, items: Sequence[object]) -> list[StudyInstance]:
        found = [self.find(item, listed=True) for item in items]
        texts = [
            (item, part) for item, part in zip(items, found, strict=True) if isinstance(item, str)
        ]
        words = [text for text, part in texts if part and part[0].value is text]
        if 0 < len(words) < len(texts):  # in a list of files, a bare word is a misspelt file name
            raise self._missing(words[0])
        return numbered(instance for part in found for instance in part)

    def _from_table(self, table: Mapping[str, Any]) -> list[StudyInstance]:
        for key in table:
            if key not in _TABLE_KEYS:
                raise InputError(
                    f"unknown key {key!r}. {did_you_mean(key, _TABLE_KEYS)} "
                    "To pass a table to the target, write { value = { ... } }."
                )
        if len(set(table) - {"class"}) != 1:
            raise InputError("a table of instances needs exactly one of `from`, `list`, `value`.")
        if "from" in table:
            found = self.find(table["from"])
        elif "list" in table:
            found = self._from_list_file(self.directory / os.path.expanduser(str(table["list"])))
        else:
            found = self._from_value(table["value"])
        return [replace(one, group=str(table.get("class", one.group))) for one in found]

    def _from_list_file(self, path: Path) -> list[StudyInstance]:
        lines = (re.sub(r"(^|\s)#.*", "", line) for line in read_text(path, DATA_LIMIT).split("\n"))
        items = [item for line in lines if (item := line.strip().strip('"'))]
        if not items:
            raise InputError(f"{path}: lists no instances. Write one on each line.")
        try:
            return replace(self, directory=path.parent)._from_items(items)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _from_value(self, value: object) -> list[StudyInstance]:
        if self.problem and _describes_itself(value):
            return [_built_in(value)]
        return as_given([value])

    def _from_text(self, text: str, listed: bool) -> list[StudyInstance]:
        if not text.strip():
            raise InputError("an instance's name is empty. Remove it, or name a file.")
        path = self.directory / os.path.expanduser(text)
        if not os.path.exists(path) and os.path.exists(self.directory / text.replace("\\", "/")):
            path = self.directory / text.replace("\\", "/")
        if os.path.isdir(path):
            return self._from_files(files_below(path), f"the folder {path} holds no files")
        if os.path.exists(path):
            return self._from_file(path)
        for problem in [self.problem] if self.problem else catalogue.PROBLEMS.values():
            if (named := problem.named(text)) is not None:
                found = _for_solver(named, text)
                return [_written(one, problem) for one in found] if self.as_files else found
        if self.problem and os.path.isfile(str(path).rpartition("#")[0]):
            return self._from_file(path)
        if re.search(r"[*?[]", text):
            matches = glob.glob(os.path.expanduser(text), root_dir=self.directory, recursive=True)
            files = sorted(p for match in matches if (p := self.directory / match).is_file())
            return self._from_files(files, f"no file in {self.directory} matches {text!r}")
        if listed and not self.problem and not _LOOKS_LIKE_A_PATH.search(text):
            return [StudyInstance(name=text, value=text, digest=digest([text]))]
        raise self._missing(text)

    def _from_files(self, files: list[Path], complaint: str) -> list[StudyInstance]:
        if not files:
            raise InputError(f"{complaint}. Check the path.")
        return [instance for file in files for instance in self._from_file(file)]

    def _from_file(self, path: Path) -> list[StudyInstance]:
        path = Path(os.path.abspath(path))
        inside = path.is_relative_to(self.directory)
        name = Path(os.path.relpath(path, self.directory)) if inside else Path(*path.parts[-2:])
        if self.problem:
            return _for_solver(catalogue.load(path, self.problem), str(name))
        group = "" if name.parent == Path() else str(name.parent)
        return [
            StudyInstance(name=str(name), value=str(path), digest=file_digest(path), group=group)
        ]

    def _missing(self, text: str) -> InputError:
        path = self.directory / text
        nearby = sorted(os.listdir(path.parent)) if os.path.isdir(path.parent) else []
        hint = did_you_mean(path.name, nearby)
        hint = hint if hint.startswith("Did") else "Check the spelling."
        if not self.problem:
            hint += f' To pass the text itself to the target, write {{ value = "{text}" }}.'
        return InputError(f"{text!r} is not an instance name, and {path} does not exist. {hint}")


def _describes_itself(value: object) -> TypeGuard[Instance]:
    """Whether this is an instance of a built-in problem. pandas also has a `describe` method."""
    is_pandas = type(value).__module__.partition(".")[0] == "pandas"
    return hasattr(value, "describe") and hasattr(value, "name") and not is_pandas


def _for_solver(values: Iterable[Any], source: str) -> list[StudyInstance]:
    """A plug-in's problem may give any objects, such as arrays. They are named by their source."""
    found = list(values)
    return [
        _built_in(value)
        if _describes_itself(value)
        else replace(as_given([value])[0], name=source if len(found) == 1 else f"{source}#{place}")
        for place, value in enumerate(found, 1)
    ]


def _built_in(instance: Instance) -> StudyInstance:
    data = {key: value for key, value in instance.describe().items() if key != "name"}
    size = "x".join(str(data[key]) for key in ("jobs", "machines") if type(data.get(key)) is int)
    return StudyInstance(name=instance.name, value=instance, digest=digest(repr(data)), group=size)


def _instance_cache() -> Path:
    """The folder for generated instances: in the user's cache, or else with the compiled code."""
    with suppress(OSError, RuntimeError):  # Path.home raises the latter if there is no home
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = cache / "paretune" / "instances"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    from paretune.algorithms.cache import cache_folder

    if (other := cache_folder()) is None or not os.access(other, os.W_OK):
        raise InputError(
            "Generated instances need a cache folder, but neither the home folder nor the "
            "temporary folder can be written. Set XDG_CACHE_HOME to a folder that can."
        )
    return other / "instances"


def _written(instance: StudyInstance, problem: Problem) -> StudyInstance:
    """The instance as a file in the user's cache, which a cluster's nodes usually share."""
    assert problem.write, "every built-in problem has a file format"
    path = _instance_cache() / f"{instance.digest[:24]}.txt"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(problem.write(instance.value), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{instance.name} cannot be written to {path.parent} ({error.strerror}). "
            "Write the files with `paretune instances generate`, and name their folder."
        ) from None
    return replace(instance, value=str(path))
