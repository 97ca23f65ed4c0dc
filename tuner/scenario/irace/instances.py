"""The instances of an irace scenario: a folder's files, a file's lines, or both."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from paretune.command_lines import split_words
from paretune.errors import InputError
from paretune.spaces.cube import naming
from paretune.spaces.values import warn
from paretune.textfiles import DATA_LIMIT, read_text
from paretune.tuner.running.targets.irace import IraceInstance
from paretune.tuner.scenario.fingerprint import digest, file_digest
from paretune.tuner.scenario.instance_sets import InstanceFinder, StudyInstance
from paretune.tuner.scenario.irace.options import IraceOptions

_NEEDS_A_SHELL = re.compile(r"[$`*?;|&<>]|(^|\s)~")


@dataclass(frozen=True)
class InstanceSet:
    """The options that give one set, and what follows the number in its ids."""

    literal: str
    folder: str
    file: str
    suffix: str


TRAIN = InstanceSet("instances", "trainInstancesDir", "trainInstancesFile", "")
TEST = InstanceSet("testInstances", "testInstancesDir", "testInstancesFile", "t")


def read_instances(given: IraceOptions, keys: InstanceSet, directory: Path) -> list[StudyInstance]:
    """The set in irace's order. `directory` is where the runner runs."""
    if keys.literal in given:
        for unused in (key for key in (keys.folder, keys.file) if key in given):
            warn(f"{unused} is ignored, because `{keys.literal}` is set.")
        found = _split([(given.place(keys.literal), text) for text in given.texts(keys.literal)])
    else:
        found = _from_files(given, keys, directory)
    return [
        StudyInstance(
            name=name,
            value=IraceInstance(f"{position}{keys.suffix}", tuple(words)),
            digest=_digest(words, directory),
        )
        for position, (name, words) in enumerate(found, 1)
    ]


def _from_files(
    given: IraceOptions, keys: InstanceSet, directory: Path
) -> list[tuple[str, list[str]]]:
    folder, file = given.path(keys.folder), given.path(keys.file)
    if folder and not folder.is_dir():
        raise given.error(keys.folder, f"is {folder}, a file. Name it in {keys.file}.")
    if file:
        found = _split(_lines(file))
        if not found:
            raise given.error(keys.file, f"is {file}, which lists no instances. Add some.")
        if keys is TRAIN and not given.is_assigned(keys.folder):
            folder = _folder_of_irace_3(given, [words[0] for _, words in found], directory)
        given.settle(keys.folder, folder or "")
        return _prefixed(found, folder) if folder else found
    if folder is None and keys is TRAIN:
        folder = given.folder / "Instances"
        if not folder.is_dir():
            raise given.error(keys.folder, f"or {keys.file} must name the instances. Add one.")
        warn(f"{keys.folder} is not set, so the instances are those in {folder}, as in irace 3.")
        given.settle(keys.folder, folder)
    if folder is None:
        return []
    with naming(f"{given.place(keys.folder)}: {keys.folder}"):
        files = InstanceFinder(folder).find(folder)
    return [(file.name, [file.value]) for file in sorted(files, key=lambda file: file.name)]


def _folder_of_irace_3(given: IraceOptions, names: list[str], directory: Path) -> Path | None:
    """./Instances, which irace 3 puts before each listed instance, and irace 4 does not."""
    folder = given.folder / "Instances"
    if not any(os.path.exists(f"{folder}/{name}") for name in names):
        return None
    if given.is_for_irace_3:
        warn(f"trainInstancesDir is not set, so it is {folder}, as in irace 3.")
        return folder
    if not all(os.path.exists(directory / name) for name in names):
        warn(
            f"The listed instances are in {folder}, but the runner gets their bare names, as in "
            'irace 4. If this scenario is for irace 3, add trainInstancesDir = "./Instances".'
        )
    return None


def _lines(path: Path) -> list[tuple[str, str]]:
    cut = (line.partition("#")[0].strip() for line in read_text(path, DATA_LIMIT).split("\n"))
    return [(f"{path}, line {number}", line) for number, line in enumerate(cut, 1) if line]


def _split(lines: list[tuple[str, str]]) -> list[tuple[str, list[str]]]:
    """Each line as a shell would split it, with nothing expanded."""
    for place, line in lines:
        if _NEEDS_A_SHELL.search(re.sub("'[^']*'", "", line)):
            warn(f"{place}: irace gives {line!r:.80} to a shell; paretune passes it as it stands.")
            break
    found = []
    for place, line in lines:
        try:
            words = split_words(line)
        except ValueError:
            words = []
        if not words:
            raise InputError(f"{place}: {line!r:.80} is empty or has an open quote. Correct it.")
        found.append((" ".join(words), words))
    return found


def _prefixed(found: list[tuple[str, list[str]]], folder: Path) -> list[tuple[str, list[str]]]:
    whole = [(name, [f"{folder}/{first}", *rest]) for name, (first, *rest) in found]
    if missing := [words[0] for _, words in whole if not os.path.exists(words[0])]:
        warn(f"{len(missing)} of the listed instances are not files, such as {missing[0]}.")
    return whole


def _digest(words: list[str], directory: Path) -> str:
    """A word that names a file stands for its content, so that a moved study can resume."""
    paths = [directory / word for word in words]
    pairs = zip(words, paths, strict=True)
    return digest([file_digest(path) if os.path.isfile(path) else word for word, path in pairs])
