"""Finding and reading a scenario: a TOML file, an irace scenario, or a shipped example."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from paretune.command_lines import join_words
from paretune.errors import InputError
from paretune.textfiles import StrPath, read_text, read_toml
from paretune.tuner.history.reading import FILE_NAME, read_study
from paretune.tuner.options import OTHER_KEYS, Options, Role, parse_options, with_one_spelling
from paretune.tuner.scenario.assembly import Assembly
from paretune.tuner.scenario.examples import PREFIX, example_folder, summaries
from paretune.tuner.scenario.scenario import Scenario
from paretune.tuner.scenario.study_flags import tune_flags

_NOT_FOR_IRACE = ("solver", "effort", "portfolio", "constraints")
_FILE_NAMES = ("scenario.toml", "scenario.txt")
_IRACE_KEY = re.compile(r"^\s*[a-z]+[A-Z]\w*\s*(=|<-)|^\s*source\(", re.MULTILINE)
_TOML_KEY = re.compile(r"^\s*(solver|python|command)\s*=", re.MULTILINE)


def read_scenario(name: StrPath, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario in a file or folder, or `example:NAME`.

    `overrides` are flags or keywords that replace the file's keys. A value of None is ignored.
    """
    path = locate(name)
    text = read_text(path)
    if path.suffix.lower() != ".toml" and _IRACE_KEY.search(text) and not _TOML_KEY.search(text):
        from paretune.tuner.scenario.irace.scenario import read_irace_scenario

        return overridden(read_irace_scenario(path), overrides or {})
    return _read_toml_scenario(path, text, _given(overrides or {}))


def _given(overrides: Mapping[str, Any]) -> dict[str, Any]:
    return with_one_spelling({key: value for key, value in overrides.items() if value is not None})


def overridden(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """An irace scenario with these keys replaced. A value of None is ignored."""
    flags = _given(overrides)
    of_target = Options.keys_with(Role.TARGET_FILE, Role.FOR_SOLVER, Role.FOR_COMMAND)
    for key, value in flags.items():
        trade_off = key == "measure" and not isinstance(value, str)
        if trade_off or key in (*of_target, *OTHER_KEYS, *_NOT_FOR_IRACE):
            raise InputError(
                f"{key}: cannot be given for an irace scenario. Remove it, or use a TOML scenario."
            )
    own = {key: getattr(scenario.options, key) for key in scenario.options.model_fields_set}
    return replace(scenario, options=parse_options(own | flags))


def _read_toml_scenario(path: Path, text: str, flags: Mapping[str, Any]) -> Scenario:
    def place(key: str) -> str:
        if key in flags:
            return ""
        found = key and re.search(rf"^[ \t\[\"']*{re.escape(key)}[\"' \t]*[=\].]", text, re.M)
        line = text.count("\n", 0, found.start()) + 1 if found else None
        return f"{path}, line {line}: " if line else f"{path}: "

    source, keys = Path(os.path.abspath(path)), with_one_spelling(read_toml(path), place)
    return Assembly(
        keys={**keys, **flags},
        added=flags.keys() - keys.keys(),
        directory=source.parent,
        source=source,
        place=place,
    ).scenario()


def locate(name: StrPath) -> Path:
    """The path of the scenario file, from a file, a folder or `example:NAME`."""
    text = os.fspath(name)
    path = example_folder(text) if text.startswith(PREFIX) else Path(text)
    if not os.path.exists(path) and text in summaries():
        raise InputError(f"{path}: no such file. For the example, write {PREFIX}{text}.")
    if path.suffix == ".py":
        raise InputError(
            f'{path}: this is not a scenario. Name a TOML file that has python = "{path.name}:run";'
            " `paretune init function` writes one to edit."
        )
    if not os.path.isdir(path):
        return path
    for file in _FILE_NAMES:
        if (path / file).is_file():
            return path / file
    if (path / FILE_NAME).is_file():
        history = read_study(path)
        source = history.facts.get("source", "SCENARIO")
        again = join_words(["paretune", "tune", source, *tune_flags(history), "--out", str(path)])
        raise InputError(f"{path}: this is a study, not a scenario. To resume it, run: {again}")
    raise InputError(f"{path}: this folder has no {' or '.join(_FILE_NAMES)}. Name the file.")
