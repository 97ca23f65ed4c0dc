"""Exports, space files and scenarios of the release are read with the same meaning."""

import json
from pathlib import Path

import pytest

import paretune
from tests.release.archives import CONFIGURATION_FORMATS, answer, extract, unpack


@pytest.fixture
def expected():
    extract("files.tar.xz")
    return json.loads(Path("expected.json").read_text())


def assert_same_space(current, released):
    assert current["forbidden"] == released["forbidden"]
    for new, old in zip(current["parameters"], released["parameters"], strict=True):
        assert {key: new[key] for key in old} == old


@pytest.mark.parametrize("format", CONFIGURATION_FORMATS)
@pytest.mark.parametrize("file", ["best", "top"])
@pytest.mark.parametrize(
    ("name", "space"),
    [("function", "space.toml"), ("program", "program.toml"), ("irace", "parameters.txt")],
)
def test_an_export_is_read_back(name, space, file, format):
    facts = unpack(name)
    exported = facts["top"] if file == "top" else [facts["show"]["best"]]
    initial = f"expected/{file}.{format}"
    with paretune.AskTell(space, range(6), 500, initial=initial, sampler="random") as tuner:
        first = [trial.config for trial in iter(tuner.ask, None)]
        default = tuner.result().default
    distinct = [config for place, config in enumerate(first) if config not in first[:place]]
    wanted = [default, *(config for config in exported if config != default)]
    assert distinct[: len(wanted)] == wanted


def test_every_space_format_is_read_back(expected):
    assert len(expected["spaces"]) == 6
    for file, released in expected["spaces"].items():
        assert_same_space(answer(f"space show {file}"), released)


def test_every_example_scenario_is_read(expected):
    assert len(expected["scenarios"]) == 11
    for scenario, released in expected["scenarios"].items():
        if "\nsolver =" in Path(scenario).read_text():  # a solver's own space may grow
            space = answer(f"space show {scenario}")
            old, new = ({p["name"] for p in s["parameters"]} for s in (released["space"], space))
            assert old <= new, scenario
            continue
        assert_same_space(answer(f"space show {scenario}"), released["space"])
        for on, sizes in released["sizes"].items():
            plan = answer(f"sweep {scenario} --design morris --dry-run --on {on}")
            assert [plan["instances"], plan["repeats"]] == sizes, scenario
