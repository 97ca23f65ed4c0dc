"""Reading only what is new, and reading without the parts that run targets."""

import shutil
import subprocess
import sys

import paretune
from paretune.spaces import parameters
from paretune.spaces import space as spaces
from paretune.tuner.history import integrity, schema
from paretune.tuner.history.reading import read_study
from tests.toys import bowl, space


def session(folder, runs, seed=1):
    with paretune.AskTell(space(), range(3), 60, out=folder, seed=seed) as tuner:
        for _ in range(runs):
            trial = tuner.ask()
            tuner.tell(trial, bowl(trial.config, trial.instance, trial.seed))


def assert_equals_a_full_reading(history, folder):
    assert schema.rows_from(history) == schema.rows_from(read_study(folder))


def test_reading_what_is_new_equals_a_full_reading(tmp_path, monkeypatch):
    session(tmp_path, 2)
    seen = read_study(tmp_path)
    for runs in (0, 1, 20, 25):
        session(tmp_path, runs)
        earlier, rows = seen, schema.rows_from(seen)
        with monkeypatch.context() as patch:
            patch.delattr(integrity, "check_pages")  # only a full reading needs it
            seen = read_study(tmp_path, since=earlier)
        assert_equals_a_full_reading(seen, tmp_path)
        assert seen.runs[0] is earlier.runs[0]
        assert schema.rows_from(earlier) == rows


def test_another_study_that_began_in_the_same_second_is_noticed(tmp_path):
    session(tmp_path / "first", 5)
    session(tmp_path / "second", 30, seed=2)
    seen = read_study(tmp_path / "first")
    seen.facts["sessions"] = read_study(tmp_path / "second").facts["sessions"]
    assert_equals_a_full_reading(read_study(tmp_path / "second", since=seen), tmp_path / "second")


def test_an_older_copy_that_is_put_back_is_noticed(tmp_path):
    session(tmp_path / "study", 1)
    copy = shutil.copytree(tmp_path / "study", tmp_path / "copy")
    session(tmp_path / "study", 2)
    seen = read_study(tmp_path / "study")
    assert_equals_a_full_reading(read_study(copy, since=seen), copy)
    session(copy, 4)
    assert_equals_a_full_reading(read_study(copy, since=seen), copy)


def test_a_study_that_is_past_later_limits_opens(tmp_path, monkeypatch):
    wide = {"a": paretune.Choice(range(9)), "x": paretune.Real(0, 1)}
    best = paretune.tune(lambda c, i, s: c["x"], wide, [1], 20, out=tmp_path, report=False).best
    monkeypatch.setattr(spaces, "PARAMETER_LIMIT", 1)
    monkeypatch.setattr(spaces, "VALUE_LIMIT", 5)
    monkeypatch.setattr(parameters, "VALUE_LIMIT", 5)
    result = paretune.load_study(tmp_path)
    assert result.summary()["best"] == best
    assert result.space.parameters["a"].values == tuple(range(9))
    assert len(result.export("csv", top=3).splitlines()) == 4
    assert parameters.SIZE_IS_LIMITED.get()


READER = """
import sys, paretune
from paretune.tuner.cli.main import app

paretune.load_study(sys.argv[1]).summary()
for line in ("show {}", "export {} --format runs", "report {}"):
    assert not app(line.format(sys.argv[1]).split(), standalone_mode=False)
unwanted = ("engine", "running.backends", "running.system", "running.processes")
names = tuple(f"paretune.tuner.{name}" for name in unwanted)
print("imported:", [name for name in sys.modules if name.startswith(names)])
"""


def test_reading_imports_nothing_that_locks_or_starts_processes(tmp_path):
    session(tmp_path / "study", 3)
    done = subprocess.run(
        [sys.executable, "-c", READER, "study"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.endswith("imported: []\n"), done.stderr + done.stdout[-2000:]
