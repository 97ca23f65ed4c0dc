import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from paretune import InputError, load_space
from paretune.tuner.cli.main import app

SPACE = """forbidden = ["a == 3"]
[parameters]
a = { int = [1, 9], default = 2 }
b = { real = [0.01, 1], log = true, when = "a > 4" }
"""


def run(*words):
    return CliRunner().invoke(app, ["space", *map(str, words)], catch_exceptions=False)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "space.toml").write_text(SPACE)
    return tmp_path / "space.toml"


def test_show(file):
    shown = json.loads(run("show", file, "--json").stdout)
    expected = {"name": "b", "type": "real", "domain": [0.01, 1], "log": True, "when": "a > 4"}
    assert shown["forbidden"] == ["a == 3"]
    assert (expected | {"default": 0.1}).items() <= shown["parameters"][1].items()
    assert "0.01 to 1.0, log  0.1 *" in run("show", file).stdout


def test_sample_follows_its_seed(file):
    first, again, other = (
        json.loads(run("sample", file, "-n", 30, "--seed", seed, "--json").stdout)
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert sum(map(load_space(file).allows, first)) == 30


def test_convert_prints_the_text_and_notices_the_losses(file):
    done = run("convert", file, "--to", "irace")
    assert done.stdout.startswith('a  "--a "  i')
    assert "Defaults are left out" in done.stderr
    assert json.loads(run("convert", file, "--to", "irace", "--json").stdout) == done.stdout
    with pytest.raises(InputError, match="another name"):
        run("convert", file, "--to", "irace", "--out", file)
    assert file.read_text() == SPACE


def test_convert_never_writes_over_a_study(file):
    (study := file.with_name("study.sqlite")).write_text("runs")
    with pytest.raises(InputError, match="holds a study's runs"):
        run("convert", file, "--to", "irace", "--out", study)
    assert study.read_text() == "runs"


def test_a_scenario_shows_the_solvers_space_as_it_narrows_it(tmp_path):
    scenario = 'solver = "flow-shop"\nwork = 1e6\ntrain = "ta001"\n[parameters]\ndestruction = 3\n'
    (tmp_path / "s.toml").write_text(scenario)
    shown = json.loads(run("show", tmp_path / "s.toml", "--json").stdout)["parameters"]
    domains = {parameter["name"]: parameter["domain"] for parameter in shown}
    assert domains["destruction"] == [3]
    assert "tpls" in domains["algorithm"]


def test_a_misspelt_solver_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'flow-shop'"):
        run("show", "flowshop")


def test_a_solvers_space_needs_no_numba():
    script = (
        "import sys; from paretune.tuner.cli.main import app\n"
        "app(['space', 'show', 'flow-shop', '--objectives', 'makespan'], standalone_mode=False)\n"
        "assert 'numba' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "algorithm" in done.stdout
