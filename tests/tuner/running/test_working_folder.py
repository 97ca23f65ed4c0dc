import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import paretune
from paretune.tuner.running.targets.function import FileFunctionTarget
from tests.tuner.running.driving import job_of, run_all

MODEL = """
import os
os.chdir("inner")

def run(config, instance, seed):
    depth = len(os.getcwd().split(os.sep))
    os.chdir("inner")
    if seed == 1:
        raise ValueError
    return depth
"""
SPACE = {"x": paretune.Real(0, 1, default=0.5)}


@pytest.fixture(autouse=True)
def _folders(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    (tmp_path / "wanderer.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("where", ["inline", "worker", "executor"])
def test_every_run_starts_in_the_tuners_folder(tmp_path, where):
    job = job_of(FileFunctionTarget("wanderer.py:run", tmp_path))
    with ThreadPoolExecutor(1) as executor:
        place = {"inline": {"workers": 1}, "worker": {}, "executor": {"client": executor}}[where]
        first, failed, last = run_all(job, 3, **place)
    assert first.values.item() == last.values.item() == len(tmp_path.parts)
    assert failed.detail.endswith("ValueError")
    assert Path.cwd() == tmp_path


def test_the_study_stays_where_it_was_named(tmp_path):
    result = paretune.tune("wanderer.py:run", SPACE, [1, 2], budget=8, out="study", report=False)
    loaded = paretune.load_study("study")
    os.chdir("inner")
    assert result._folder == loaded._folder == tmp_path / "study"
    assert os.listdir() == []


def test_the_caller_of_ask_and_tell_may_change_folder(tmp_path):
    with paretune.AskTell(SPACE, [1, 2], budget=8, out="study") as tuner:
        os.chdir("inner")
        while trial := tuner.ask():
            tuner.tell(trial, trial.config["x"])
        assert tuner.result()._folder == tmp_path / "study"
        assert paretune.load_study(tmp_path / "study").best == tuner.result().best
    assert os.listdir() == []
