import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from paretune.command_lines import split_words
from paretune.errors import InputError
from paretune.tuner.cli.main import app
from paretune.tuner.scenario import examples
from paretune.tuner.scenario.scenario_file import read_scenario
from tests.toys import MODEL, command, command_json, write, write_scenario


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "paretune", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "optuna", "pandas", "numpy", "scipy", "matplotlib"}


def test_tune_shows_progress_and_a_verdict_and_show_repeats_it(tmp_path):
    scenario = write_scenario(tmp_path)
    (tmp_path / "model.py").write_text(MODEL.replace("    return", "    print('hi')\n    return"))
    done = command("tune", scenario.name, "--seed", 3, cwd=tmp_path)
    folder = tmp_path / "studies" / f"{tmp_path.name}-seed3"
    assert "alive" in done.stderr
    assert "Best so far: x=" in done.stderr
    assert "On 8 test instances, the tuned configuration beats the default." in done.stdout
    assert done.stdout.startswith(command("show", folder).stdout)
    shown = command_json("show", folder)
    assert 110 <= shown["runs"] <= 120
    assert (shown["failed"], shown["test"]["direction"]) == (0, "minimise")
    assert shown["test"]["p"] == pytest.approx(2 / 2**8)


@pytest.mark.parametrize("verb", ["check", "tune"])
def test_exit_status_tells_wrong_input_from_failed_work(tmp_path, verb):
    wrong = command(verb, write_scenario(tmp_path, "sed = 1"), cwd=tmp_path)
    assert (wrong.returncode, wrong.stdout) == (2, "")
    assert "Did you mean 'seed'" in wrong.stderr
    assert "Traceback" not in wrong.stderr
    scenario = write_scenario(tmp_path)
    write(tmp_path, model_py="def run(config, instance, seed): return config['typo']")
    failed = command(verb, scenario, "--json", cwd=tmp_path)
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "KeyError: 'typo'" in failed.stderr


def test_check_makes_one_run_and_leaves_no_study(tmp_path):
    done = command("check", write_scenario(tmp_path), cwd=tmp_path)
    assert "2 parameters, 6 training and 8 test instances" in done.stdout
    assert len((tmp_path / "calls.log").read_text().splitlines()) == 1
    assert not (tmp_path / "studies").exists()


def test_init_never_overwrites(tmp_path):
    assert "flow-shop" in command_json("init")
    assert command("init", "flow-shop", cwd=tmp_path).returncode == 0
    (scenario := tmp_path / "flow-shop" / "scenario.toml").write_text("mine")
    assert command("init", "flow-shop", cwd=tmp_path).returncode == 2
    assert scenario.read_text() == "mine"
    assert "Did you mean 'flow-shop'" in command("init", "flowshop").stderr


def test_every_example_says_what_it_is():
    for name, summary in examples.summaries().items():
        assert len(summary.split()) > 2, name
        assert "=" not in summary, name


@pytest.mark.parametrize(("chosen", "threads"), [({}, 1), ({"OMP_NUM_THREADS": "3"}, 3)])
def test_workers_follow_the_users_count_of_threads(tmp_path, chosen, threads):
    scenario = write_scenario(tmp_path)
    model = "import os\ndef run(*run): return int(os.environ['OPENBLAS_NUM_THREADS'])"
    write(tmp_path, model_py=model)
    clean = {name: text for name, text in os.environ.items() if not name.endswith("_THREADS")}
    assert command_json("check", scenario, env=clean | chosen)["run"]["result"] == [[threads]]


def test_no_summary_of_a_command_is_cut_short_in_the_help():
    for group in ([], ["space"], ["instances"], ["front"]):
        listed = CliRunner().invoke(app, [*group, "--help"], terminal_width=78).output
        assert "..." not in listed.partition("Commands:")[2]


def test_the_hint_for_a_study_in_place_of_its_scenario_resumes_it(tmp_path):
    study = tmp_path / "study"
    flags = ["--out", study, "--no-report", "--workers", "1"]
    first = command_json("tune", write_scenario(tmp_path), *flags, "--seed", "7", "--budget", "12")
    with pytest.raises(InputError, match="To resume it") as refusal:
        read_scenario(study)
    _, *words = split_words(str(refusal.value).partition("run: ")[2])
    assert command_json(*words, "--no-report") == first
