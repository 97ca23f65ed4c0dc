"""Nothing disappears from the public interface of the release, which interface.json lists."""

import json
import tomllib

import pytest

import paretune
from tests.release.archives import CONFIGURATION_FORMATS, HERE, STUDIES, unpack
from tests.release.interface import arguments, broken_calls, describe, json_keys, missing

RELEASED = json.loads((HERE / "interface.json").read_text())


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    return describe(tmp_path_factory.mktemp("interface"))


@pytest.mark.parametrize("part", ["names", "attributes", "columns", "flags", "json"])
def test_nothing_has_disappeared(part, current):
    assert missing(RELEASED[part], current[part]) == []


def test_every_call_keeps_its_meaning(current):
    found = {
        name: broken_calls(released, current["arguments"].get(name, []))
        for name, released in RELEASED["arguments"].items()
    }
    found["component"] = [one for one in found["component"] if not one.endswith(" = 20000.0")]
    assert {name: problems for name, problems in found.items() if problems} == {}


def test_a_component_keeps_its_default_work():
    assert broken_calls(RELEASED["arguments"]["component"], arguments(paretune.component)) == []


def test_the_errors_keep_their_base_classes():
    assert issubclass(paretune.InputError, ValueError)
    assert issubclass(paretune.WorkError, RuntimeError)


def test_every_scenario_key_is_in_a_stored_study(tmp_path):
    """test_studies.py resumes each of them, which fails if a key is unknown or read otherwise."""
    used = set()
    for name in STUDIES:
        scenario = unpack(name, tmp_path / name).get("scenario", "")
        if scenario.endswith(".toml"):
            used |= set(tomllib.loads((tmp_path / name / scenario).read_text()))
    assert used == set(RELEASED["scenario keys"])


def test_every_export_format_is_tried_on_the_stored_studies():
    assert {*CONFIGURATION_FORMATS, "optuna", "runs"} == set(RELEASED["export formats"])


def test_a_lost_name_or_command_is_noticed():
    released = {"show": sorted(json_keys({"test": {"p": 1}, "rows": [{"a": 1}]})), "tune": []}
    current = {"show": sorted(json_keys({"test": {"q": 1}, "rows": [{"b": 1}]}))}
    assert missing(released, current) == ["tune", "show: .rows[].a", "show: .test.p"]


@pytest.mark.parametrize(
    ("function", "fits"),
    [
        (lambda a, b=1, *, c=2, **keys: 0, True),
        (lambda a=0, b=1, new=3, c=2, **more: 0, True),
        (lambda a, *, c=2, **keys: 0, False),
        (lambda a, renamed=1, *, c=2, **keys: 0, False),
        (lambda a, new=3, b=1, *, c=2, **keys: 0, False),
        (lambda a, *, b=1, c=2, **keys: 0, False),
        (lambda a, /, b=1, *, c=2, **keys: 0, False),
        (lambda a, b=5, *, c=2, **keys: 0, False),
        (lambda a, b, *, c=2, **keys: 0, False),
        (lambda a, b=1, *, c=2, new, **keys: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
    ],
)
def test_a_changed_signature_is_noticed(function, fits):
    released = arguments(lambda a, b=1, *, c=2, **keys: 0)
    assert (broken_calls(released, arguments(function)) == []) == fits
