import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

import paretune
from paretune.tuner.engine import lock
from paretune.tuner.history import schema
from paretune.tuner.history.reading import read_study
from paretune.tuner.history.store import Store
from paretune.tuner.interrupts import interruptible
from tests.toys import bowl, front, history, space
from tests.tuner.running.marks import posix_only

FIXTURES = Path(__file__).parent / "formats"


@pytest.fixture
def study(tmp_path):
    paretune.tune(
        front, space(), range(3), budget=30, test=[5], out=tmp_path / "study", report=False
    )
    return tmp_path / "study"


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "study.sqlite")) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_loaded_study_equals_the_returned_one(tmp_path):
    result = paretune.tune(
        front, space(), range(3), budget=30, test=[5], out=tmp_path, report=False
    )
    loaded = paretune.load_study(tmp_path)
    assert loaded.runs.equals(result.runs)
    assert (loaded.summary(), loaded.space) == (result.summary(), space())


@pytest.mark.parametrize("version", range(1, schema.FORMAT + 1))
def test_a_study_of_every_format_opens_whole_and_can_be_extended(tmp_path, version):
    folder = shutil.copytree(FIXTURES / str(version), tmp_path / "study")
    expected, result = (
        json.loads((folder / "expected.json").read_text()),
        paretune.load_study(folder),
    )
    assert result.best == expected["best"]
    assert result.test["p"] == pytest.approx(expected["p"])
    assert result.runs.status.value_counts().to_dict() == expected["statuses"]
    assert result.runs.front[0] == expected["first_front"]
    keys = {"test": range(10, 17), "out": folder}
    with paretune.AskTell(space(), range(4), budget=100, **keys) as tuner:
        while trial := tuner.ask():
            tuner.tell(trial, front(trial.config, trial.instance, trial.seed))
        assert 90 <= tuner.result().summary()["runs"] <= 100


def test_a_newer_format_is_refused_by_name_and_left_alone(study):
    sql(study, "PRAGMA user_version = 99")
    before = (study / "study.sqlite").read_bytes()
    for attempt in (paretune.load_study, lambda out: paretune.tune(front, space(), [1], out=out)):
        with pytest.raises(paretune.InputError, match=r"format version 99.*Upgrade"):
            attempt(study)
    assert (study / "study.sqlite").read_bytes() == before


@pytest.mark.parametrize("damage", [lambda data: data[:9000], lambda data: b"junk" * 999])
def test_a_damaged_file_gets_a_clear_error(study, damage):
    file = study / "study.sqlite"
    file.write_bytes(damage(file.read_bytes()))
    for attempt in (paretune.load_study, lambda out: paretune.tune(front, space(), [1], out=out)):
        with pytest.raises(paretune.InputError, match="cannot be read as a study"):
            attempt(study)


def test_another_database_is_not_taken_for_a_study(tmp_path):
    sql(tmp_path, "CREATE TABLE mine (x)")
    with pytest.raises(paretune.InputError, match="not a paretune study"):
        paretune.tune(bowl, space(), [1], out=tmp_path)
    assert sql(tmp_path, "SELECT name FROM sqlite_master") == [("mine",)]


def test_the_file_records_what_is_needed_to_repeat_it_and_needs_no_shared_memory(study):
    facts = {key: json.loads(value) for key, value in sql(study, "SELECT * FROM study")}
    assert facts["sessions"][0]["paretune"] == paretune.__version__
    assert facts["options"]["seed"] == 1
    assert len({digest for (digest,) in sql(study, "SELECT sha256 FROM instances")}) == 4
    assert sql(study, "PRAGMA journal_mode") == [("delete",)]


def test_a_commit_cut_short_is_undone_without_touching_the_folder(study):
    expected = history(paretune.load_study(study))
    script = """if True:
        import os, sqlite3, sys
        connection = sqlite3.connect(sys.argv[1])
        connection.execute("PRAGMA cache_size = 1")
        connection.execute("UPDATE runs SET status = 'error', detail = hex(zeroblob(20000))")
        os.kill(os.getpid(), 9)
    """
    subprocess.run([sys.executable, "-c", script, study / "study.sqlite"], check=False)
    before = {file.name: file.read_bytes() for file in study.iterdir()}
    assert before["study.sqlite-journal"]
    assert history(paretune.load_study(study)) == expected
    assert {file.name: file.read_bytes() for file in study.iterdir()} == before


def test_undecodable_text_is_stored(tmp_path):
    def target(config, instance, seed):
        if config["n"] == 18:
            raise ValueError(instance)
        return 1.0

    paretune.tune(target, space(), ["caf\udce9"], budget=10, out=tmp_path, report=False)
    assert "caf" in paretune.load_study(tmp_path).runs.detail[0]


@posix_only
def test_an_interruption_waits_for_the_commit(study):
    def interrupted(store):
        with interruptible(), store.change():
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(0.01)
            store.set_facts(marker=1)

    with closing(Store(study)) as store, pytest.raises(KeyboardInterrupt):
        interrupted(store)
    assert read_study(study).facts["marker"] == 1


def test_a_commit_after_a_pause_flushes_the_drive_of_a_mac(study, monkeypatch):
    now, flushed = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    with closing(Store(study)) as store:
        for now[0] in 5.0, 5.1, 5.2, 6.1:
            with store.change():
                flushed += store._connection.execute("PRAGMA fullfsync").fetchone()
    assert flushed == [1, 0, 0, 1]


def test_one_process_cannot_open_a_folder_twice(tmp_path):
    with (
        paretune.AskTell(space(), [1], out=tmp_path),
        pytest.raises(paretune.InputError, match="another tuner"),
    ):
        paretune.AskTell(space(), [1], out=tmp_path)


def test_another_hosts_lock_holds_until_its_heartbeat_stops(tmp_path):
    (tmp_path / "lock").write_text('["node17", 4242]')
    with pytest.raises(paretune.InputError, match="node17"):
        lock.FolderLock(tmp_path)
    long_ago = time.time() - lock.SILENCE - 1
    os.utime(tmp_path / "lock", (long_ago, long_ago))
    taken = lock.FolderLock(tmp_path)
    assert str(os.getpid()) in (tmp_path / "lock").read_text()
    taken.release()


def test_a_later_releases_scenario_key_is_refused_by_name(study):
    sql(study, "UPDATE study SET value = json_set(value, '$.novelty', 1) WHERE key = 'options'")
    for attempt in (paretune.load_study, lambda out: paretune.tune(front, space(), [1], out=out)):
        with pytest.raises(paretune.InputError, match=r"`novelty`.*Upgrade"):
            attempt(study)


def test_a_commit_waits_for_the_disk(study):
    with closing(Store(study)) as store:
        assert store._connection.execute("PRAGMA synchronous").fetchone() == (2,)  # FULL


def test_the_result_of_a_run_is_its_last_attempt_that_has_ended(study):
    with closing(Store(study)) as store, store.change():
        first = store.history.runs[0]
        second = store.retry(first)
        assert store.history.results("tune")[first.key] is first
        second.status = first.status
        assert store.history.results("tune")[first.key].attempt == 2
