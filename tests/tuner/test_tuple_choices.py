"""A study whose choices are tuples, from tuning to its exports."""

import json
import sys

import optuna
import pytest

import paretune
from paretune import Choice, Fixed, Real, Space
from paretune.spaces.configurations import FORMATS, read_configurations
from paretune.tuner.cli.analyses import _factors
from paretune.tuner.running.targets.template import Template

SPACE = Space(
    layers=Choice([(2, 2), (7,), (1, (2, 3), 4)], default=(7,)),
    kernel=Fixed((3, 3)),
    rate=Real(0, 1, default=0.5, when="layers != (7,)"),
)


def longest_wins(config, instance, seed):
    assert isinstance(config["layers"], tuple)
    assert config["kernel"] == (3, 3)
    return config.get("rate", 0) / 10 - len(config["layers"]) + seed % 5 / 100


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("tuples") / "study"
    options = {"budget": 80, "initial": [{"layers": [2, 2]}], "out": out}
    paretune.tune(longest_wins, SPACE, range(6), **options)
    return out


def test_a_stored_study_gives_tuples(folder):
    result = paretune.load_study(folder)
    assert result.best["layers"] == (1, (2, 3), 4)
    assert set(result.runs["params_layers"]) == set(SPACE.parameters["layers"].values)
    assert set(result.runs["status"]) == {"ok"}


@pytest.mark.parametrize("form", FORMATS)
def test_an_export_reads_back(folder, tmp_path, form):
    result = paretune.load_study(folder)
    result.export(form, tmp_path / "best")
    assert read_configurations(tmp_path / "best", SPACE) == [result.best]


def test_optuna_gets_the_text_of_a_tuple(folder, tmp_path):
    paretune.load_study(folder).export("optuna", tmp_path / "study.db")
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path / 'study.db'}")
    assert study.best_params["layers"] == "[1,[2,3],4]"


def test_a_program_gets_one_argument_of_json():
    template = Template([sys.executable, "{options}"], {"layers": "--layers "})
    _, switch, text = template.fill({"layers": (1, ("a b", 3))}, {})
    assert (switch, json.loads(text)) == ("--layers", [1, ["a b", 3]])


def test_vary_keeps_the_commas_of_a_tuple():
    assert _factors(["layers=[1,[2,3],4], (7,),auto"]) == {
        "layers": ["[1,[2,3],4]", "(7,)", "auto"]
    }
