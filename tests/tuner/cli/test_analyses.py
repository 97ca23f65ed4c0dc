import csv
import os
import shutil
import signal
import subprocess
import time

import pytest

from paretune import InputError
from paretune.tuner.cli.presentation import Presentation
from tests.toys import PARETUNE, command, command_json, write_scenario


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    command_json(
        "tune",
        write_scenario(folder),
        "--out",
        folder / "study",
        "--seed",
        4,
        "--budget",
        90,
        "--no-report",
    )
    return folder


def test_sensitivity_gives_shares_by_name_and_a_plot(tuned, tmp_path):
    found = command_json("sensitivity", tuned / "study", "--plot", tmp_path / "plot.pdf")
    assert list(found["importance"]) == ["n", "x"]
    assert sum(found["importance"].values()) == pytest.approx(1)
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


def test_sensitivity_adds_runs_elsewhere_and_pools_them_later(tuned, tmp_path):
    study, more = tuned / "study", tmp_path / "more"
    added = command_json("sensitivity", study, "--runs", 30, "--out", more, "--workers", 1)
    assert added["runs"] == 30 + command_json("show", study)["runs"]
    later = command("sensitivity", study, more).stdout
    assert later.startswith("Near the best configuration")
    assert f"From {added['runs']} runs" in later


def test_ablation_finds_its_scenario_with_the_stored_seed_or_asks_for_it(tmp_path):
    (old := tmp_path / "old").mkdir()
    study = tmp_path / "study"
    shown = command_json(
        "tune", write_scenario(old), "--out", study, "--seed", 4, "--budget", 60, "--no-report"
    )
    first = command("ablation", study, "--format", "csv")
    assert "Up to 32 runs: 4 configurations on 8 test instances" in first.stderr
    assert [row["parameter"] for row in csv.DictReader(first.stdout.splitlines())] == ["", "n", "x"]
    shutil.move(old, tmp_path / "new")
    lost = command("ablation", study)
    assert (lost.returncode, "--scenario FILE" in lost.stderr) == (2, True)
    again = command("ablation", study, "--format", "csv", "--scenario", tmp_path / "new")
    assert again.stdout == first.stdout
    assert command_json("show", study) == shown


def test_compare_prints_its_conclusion_and_tables(tuned):
    done = command("compare", "scenario.toml", "default", "study", cwd=tuned)
    assert done.stdout.startswith("study is significantly better than the rest.")
    assert "Paired signed-rank tests:" in done.stdout


def test_a_killed_sweep_resumes_without_repeating_a_run(tmp_path):
    arguments = ["sweep", write_scenario(tmp_path), "--design", "factorial", "--vary", "x"]
    arguments += ["--vary", "n=1,7", "--out", tmp_path / "sweep", "--workers", 1]
    assert command_json(*arguments, "--dry-run")["runs"] == 3 * 2 * 6
    assert not (tmp_path / "sweep").exists()
    log, slow = tmp_path / "calls.log", {**os.environ, "PAUSE": "0.1"}
    with subprocess.Popen([*PARETUNE, *map(str, arguments)], env=slow) as process:
        while process.poll() is None and (not log.exists() or log.read_text().count("\n") < 5):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    found = command_json(*arguments)
    assert len(found["scores"]) == 36
    assert log.read_text().count("\n") <= 36 + 1  # one may have been in flight


@pytest.mark.parametrize(
    ("table", "format", "plot", "words"),
    [
        ("step", "text", None, "Did you mean 'steps'"),
        (None, "tex", None, "Did you mean"),
        (None, "text", "plot.jpg", r"\.png"),
    ],
)
def test_output_that_cannot_be_given_is_refused_at_once(tmp_path, table, format, plot, words):
    with pytest.raises(InputError, match=words):
        Presentation(["steps"], table, format, plot and tmp_path / plot, as_json=False)
