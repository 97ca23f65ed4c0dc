"""Following a running study: `show --watch`, and the report that is refreshed."""

import json
import os
import socket
import time

import pytest

import paretune
from paretune.errors import InputError
from paretune.tuner.analysis.worker_use import worker_use
from paretune.tuner.cli import tune as commands
from paretune.tuner.cli import watching
from paretune.tuner.engine.lock import FolderLock, lock_owner
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, RunKey
from paretune.tuner.output.report import refreshing
from paretune.tuner.output.watch_view import watch_lines
from tests import toys


def advance(tuner, runs, target=toys.bowl):
    for _ in range(runs):
        if trial := tuner.ask():
            tuner.tell(trial, target(trial.config, trial.instance, trial.seed))


def test_it_follows_a_study_to_its_end(tmp_path, monkeypatch, capsys):
    tuner = paretune.AskTell(toys.space(), range(6), 90, out=tmp_path, test=range(6, 26))

    def sleep(seconds):
        advance(tuner, 35)
        if tuner.done:
            tuner.close()

    monkeypatch.setattr(watching, "LOG_PAUSE", 0)
    monkeypatch.setattr(time, "monotonic", lambda: 0)
    monkeypatch.setattr(time, "sleep", sleep)
    commands.show(tmp_path, watch=True, as_json=True)
    out, views = capsys.readouterr()
    assert json.loads(out) == json.loads(json.dumps(paretune.load_study(tmp_path).summary()))
    for text in "Tuning: 0 of 90", "Tuning: 70 of 90", "Testing: ", "90% interval", " alive, ":
        assert text in views


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"width": 12},
        {"measure": ["cost", "size"]},
        {"portfolio": "classes"},
        {"effort": [1, 8]},
    ],
    ids=str,
)
def test_every_view_fits_and_keeps_a_failures_text_harmless(keys):
    def target(config, instance, seed):
        if config["x"] > 0.6:
            return ValueError("\x1b[2J" + "long " * 50)
        return {"cost": toys.bowl(config, instance, seed), "size": config["n"]}

    train = {"small": [0, 1, 2], "large": [3, 4, 5]}
    with paretune.AskTell(toys.space(), train, 80, **keys) as tuner:
        for runs in 0, 1, 2, 20, 50:
            advance(tuner, runs, target)
            result = tuner.result()
            lines = watch_lines(result._history, 72, time.time())
            assert all(len(line) <= 72 and line.isprintable() for line in lines)
            assert lines[1].startswith(f"Failures: {result.summary()['failed'] or 'none'}")
    assert "ValueError" in lines[2]


def test_busy_workers_are_counted_against_those_that_there_were():
    history = RunHistory(facts={"sessions": [{"workers": [[1000, 2], [1021, 6]]}]})
    for second in range(1000, 1042):  # one run at a time
        times = {"start_time": second, "end_time": second + 1}
        history.add_run(TUNE, RunKey(1, 1, second), status="ok", **times)
    assert worker_use(history) == (6, pytest.approx(41 / (2 * 21 + 6 * 20)), 60, 41)


def test_a_study_stores_its_workers(tmp_path):
    paretune.tune(toys.bowl, toys.space(), range(3), 10, out=tmp_path, report=False)
    assert worker_use(paretune.load_study(tmp_path)._history).workers == 1


def test_it_ends_if_the_tuner_has_died(tmp_path, capsys):
    with paretune.AskTell(toys.space(), range(6), 90, out=tmp_path) as tuner:
        advance(tuner, 5)
    (tmp_path / "lock").write_text(json.dumps([socket.gethostname(), 2**22 + 4]))
    commands.show(tmp_path, watch=True)
    out, remark = capsys.readouterr()
    assert "Tuning has not ended" in out
    assert "No tuner is at work" in remark


def test_another_hosts_tuner_is_alive_until_it_has_long_been_silent(tmp_path, monkeypatch):
    (lock := tmp_path / "lock").write_text('["node7", 1]')
    os.utime(lock, (5, 5))  # the file server's clock is far behind
    now = [0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    tuner = watching._Tuner(tmp_path)
    assert "is running on node7" in tuner.heading()
    now[0] = 60
    assert "silent for 1 min" in tuner.heading()
    os.utime(lock, (6, 6))
    assert "is running on node7" in tuner.heading()
    now[0] = 200
    assert tuner.heading() is None


@pytest.mark.parametrize("content", [b"", b"[", b'["a"]', b"\xff\xfe", b"7", b"{}"])
def test_a_damaged_lock_has_no_owner(tmp_path, content):
    (tmp_path / "lock").write_bytes(content)
    assert lock_owner(tmp_path) is None
    lock = FolderLock(tmp_path)
    assert lock_owner(tmp_path).alive
    lock.release()


def test_a_folder_that_never_gets_a_study_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "START_PATIENCE", 0)
    with pytest.raises(InputError, match="there is no study here"):
        commands.show(tmp_path / "typo", watch=True)


def test_the_report_is_written_while_the_study_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(refreshing, "SHORTEST_PAUSE", 0)
    report, early = tmp_path / "report.html", []

    def target(*run):
        if not early and paretune.load_study(tmp_path).summary()["runs"]:
            end = time.monotonic() + 240
            while not report.exists() and time.monotonic() < end:
                time.sleep(0.1)
            early.append(report.read_text("utf-8"))
        return toys.bowl(*run)

    paretune.tune(target, toys.space(), range(3), 6, out=tmp_path)
    assert "Tuning has not ended" in early[0]
    assert "Tuning has ended" in report.read_text("utf-8")
