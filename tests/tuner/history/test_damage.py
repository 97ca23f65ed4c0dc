"""A study that is damaged, moved, or held open by another program."""

import os
import pwd
import shutil
import signal
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretune
from paretune.tuner.engine import lock
from paretune.tuner.history import database
from paretune.tuner.history.store import Store
from paretune.tuner.interrupts import interruptible
from tests.toys import bowl, history, space

FIRST_FORMAT = Path(__file__).parent / "formats" / "1" / "study.sqlite"
DAMAGED = "cannot be read as a study"


def tune(out, target=bowl, budget=30):
    keys = {"budget": budget, "test": [5], "workers": 1, "report": False}
    return paretune.tune(target, space(), range(3), out=out, **keys)


def resume(out):
    paretune.AskTell(space(), range(3), budget=30, test=[5], out=out).close()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    result = tune(folder)
    return (folder / "study.sqlite").read_bytes(), result


@pytest.fixture
def short_waits(monkeypatch):
    monkeypatch.setattr(database, "BUSY_TIMEOUT", 0.01)


def flipped(data, draw):
    used = [place for place, byte in enumerate(data) if byte and place >= 100]
    changed = bytearray(data)
    for _ in range(draw(st.integers(1, 3))):
        changed[draw(st.sampled_from(used))] ^= draw(st.integers(1, 255))
    return changed


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.data())
def test_a_file_cut_at_any_length_is_refused_and_left_alone(whole, data):
    size = len(whole[0])
    cut = whole[0][: data.draw(st.integers(0, size - 1) | st.integers(size - 4096, size - 1))]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.sqlite").write_bytes(cut)
        for attempt in (paretune.load_study, resume):
            with pytest.raises(paretune.InputError, match=DAMAGED):
                attempt(folder)
        assert Path(folder, "study.sqlite").read_bytes() == cut


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.data())
def test_changed_bytes_are_refused_unless_they_were_unused(whole, data):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.sqlite").write_bytes(flipped(whole[0], data.draw))
        try:
            loaded = paretune.load_study(folder)
        except paretune.InputError:
            with pytest.raises(paretune.InputError, match=r"^[^\n]*study\.sqlite: [^\n]*$"):
                resume(folder)
        else:
            assert loaded.runs.equals(whole[1].runs)
            assert loaded.summary() == whole[1].summary()


@pytest.mark.parametrize("with_checksum", [True, False])
@pytest.mark.parametrize(
    "statement",
    [
        "DROP TABLE decisions",
        "DELETE FROM runs",
        "DELETE FROM runs WHERE id = 7",
        "DELETE FROM runs WHERE id > 20",
        "DELETE FROM decisions WHERE id = (SELECT max(id) FROM decisions)",
        "DELETE FROM configurations WHERE id = (SELECT max(id) FROM configurations)",
        "DELETE FROM instances WHERE id = (SELECT max(id) FROM instances)",
        "DELETE FROM study",
        "DELETE FROM study WHERE key = 'train'",
        "UPDATE study SET value = '{' WHERE key = 'space'",
        "UPDATE study SET value = '[]' WHERE key = 'options'",
        "UPDATE configurations SET config = '3' WHERE id = 2",
        "UPDATE runs SET configuration = 999 WHERE id = 2",
        "UPDATE runs SET instance = 0 WHERE purpose = 'test'",
        "UPDATE runs SET result = x'0102' WHERE id = 2",
        "UPDATE runs SET status = 'oj' WHERE id = 2",
        "UPDATE decisions SET decision = json_set(decision, '$.best', 999)",
    ],
)
def test_missing_and_invalid_rows_are_refused(whole, tmp_path, statement, with_checksum):
    file = tmp_path / "study.sqlite"
    file.write_bytes(whole[0] if with_checksum else FIRST_FORMAT.read_bytes())
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(statement)
    for attempt in (paretune.load_study, resume):
        with pytest.raises(paretune.InputError, match=DAMAGED):
            attempt(tmp_path)


@pytest.mark.parametrize("remove", [shutil.rmtree, lambda out: out.rename(out.with_name("moved"))])
def test_a_study_that_disappears_while_it_runs_is_reported_as_such(tmp_path, remove):
    out = tmp_path / "study"
    with paretune.AskTell(space(), [1], out=out) as tuner:
        trial = tuner.ask()
        remove(out)
        with pytest.raises(paretune.WorkError, match="moved, replaced or deleted"):
            tuner.tell(trial, 1.0)
    assert not out.exists()


def test_tuning_finishes_while_readers_keep_cursors_open(tmp_path, short_waits, caplog):
    readers, stored = [], []

    def target(config, instance, seed):
        reader = sqlite3.connect(tmp_path / "study.sqlite")
        stored.append(reader.execute("SELECT sum(status = 'ok') FROM runs").fetchall()[0][0])
        cursor = reader.execute("SELECT * FROM study")
        cursor.fetchone()
        readers.append((reader, cursor))
        return bowl(config, instance, seed)

    result = tune(tmp_path, target, budget=15)
    assert (
        history(paretune.load_study(tmp_path)) == history(result) == history(tune(None, budget=15))
    )
    assert stored == list(range(len(stored)))  # each run was in the file before the next began
    assert caplog.text.count("keeping a query open") == 1
    assert sorted(os.listdir(tmp_path)) == ["lock", "study.sqlite"]
    for reader, cursor in readers:
        assert cursor.fetchall()
        reader.close()


def test_an_interruption_ends_the_wait_for_another_writer(whole, tmp_path, short_waits):
    (tmp_path / "study.sqlite").write_bytes(whole[0])
    notices = []

    def interrupt(notice):
        notices.append(notice)
        os.kill(os.getpid(), signal.SIGTERM)

    writer = sqlite3.connect(tmp_path / "study.sqlite")
    with closing(Store(tmp_path, interrupt)) as store, closing(writer):
        writer.execute("DELETE FROM runs")
        with pytest.raises(KeyboardInterrupt), interruptible(), store.change():
            pass
    assert "has locked" in notices[0]
    assert history(paretune.load_study(tmp_path)) == history(whole[1])


def test_a_change_of_directory_does_not_move_the_study(tmp_path, monkeypatch, short_waits):
    monkeypatch.chdir(tmp_path)
    with paretune.AskTell(space(), [1], out="study") as tuner:
        trial = tuner.ask()
        monkeypatch.chdir(tmp_path / "study")
        with closing(sqlite3.connect("study.sqlite")) as reader:
            cursor = reader.execute("SELECT * FROM study")
            tuner.tell(trial, 1.0)
            cursor.close()
    assert paretune.load_study(tmp_path / "study").summary()["runs"] == 1


def test_a_missing_home_folder_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HOME", raising=False)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    with pytest.raises(paretune.InputError, match="no home folder"):
        tune("~/study")
    assert not os.listdir(tmp_path)


def test_the_lock_does_not_compare_this_hosts_clock_with_the_file_servers(tmp_path, monkeypatch):
    (tmp_path / "lock").write_text('["node17", 4242]')
    ahead = time.time() + 3600
    monkeypatch.setattr(time, "time", lambda: ahead)
    with pytest.raises(paretune.InputError, match="node17"):
        lock.FolderLock(tmp_path)
