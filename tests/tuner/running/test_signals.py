"""A whole job that is suspended, killed or interrupted."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import psutil
import pytest

from paretune.tuner.running import suspension
from paretune.tuner.running.backends.runners import open_runner
from paretune.tuner.running.targets.command import CommandTarget
from tests.tuner.running.driving import (
    PATIENCE,
    alive,
    append,
    drive,
    eventually,
    job_of,
    numbers_in,
    run_all,
    script,
    task,
)
from tests.tuner.running.marks import posix_only, with_each_start_method

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs F_SETSIG")


def command(folder, body):
    script(folder / "solve", body)
    return CommandTarget("./solve", directory=folder, switches={}, objectives=1)


@contextmanager
def in_first_run(job, pids, count=1, cutoff=None):
    """A runner whose run has noted its processes, and everything that the runner has started."""
    others = set(psutil.Process().children(recursive=True))
    with closing(open_runner(job, workers=1, isolate=True)) as runner:
        runner.submit(task(cutoff=cutoff))
        eventually(lambda: runner.collect(0.01) or len(numbers_in(pids)) >= count)
        yield runner, [p for p in psutil.Process().children(recursive=True) if p not in others]


def send(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


@pytest.mark.parametrize(("kind", "limit"), [("program", "timeout"), ("function", "cutoff")])
@posix_only
def test_a_suspended_run_is_started_again(tmp_path, capfd, kind, limit):
    def function(config, instance, seed):
        append(tmp_path / "pids", os.getpid())
        time.sleep(600 if len(numbers_in(tmp_path / "pids")) == 1 else 0)
        return 7

    program = command(tmp_path, "echo $$ >> pids; [ $(wc -l < pids) -gt 1 ] || sleep 600; echo 7")
    timeout, cutoff = (30, None) if limit == "timeout" else (None, 30)
    job = job_of(program if kind == "program" else function, timeout=timeout)
    with in_first_run(job, tmp_path / "pids", cutoff=cutoff) as (runner, processes):
        send(processes, signal.SIGSTOP)
        time.sleep(0.3)
        send(processes, signal.SIGCONT)
        (outcome,) = eventually(lambda: runner.collect(0.05))
    assert (outcome.cause, outcome.values.item()) == (None, 7)
    assert suspension.REPEATED in capfd.readouterr().err


@pytest.mark.parametrize("isolate", [False, True])
@posix_only
def test_a_run_that_is_always_suspended_ends_with_a_notice(tmp_path, capfd, caplog, isolate):
    def target(config, instance, seed):
        append(tmp_path / "calls", 1)
        os.kill(os.getppid() if isolate else os.getpid(), signal.SIGCONT)
        return 7

    with closing(open_runner(job_of(target), workers=1, isolate=isolate)) as runner:
        assert drive(runner, [task()])[0].values.item() == 7
    assert len(numbers_in(tmp_path / "calls")) == suspension.MAX_REPEATS + 1
    assert suspension.NOT_REPEATED in capfd.readouterr().err + caplog.text


def test_a_long_gap_without_a_signal_is_a_pause(monkeypatch):
    monkeypatch.setattr(suspension, "_now", iter([0, 0.25, 3600.25, 3600.75]).__next__)
    watch = suspension.Stopwatch()
    assert [watch.read() for _ in range(3)] == [0.25, 0.25, 0.75]
    assert watch.paused == 3600


def test_time_goes_on_under_many_short_pauses(monkeypatch):
    monkeypatch.setattr(suspension, "_now", iter([0, 0.25, 1.25]).__next__)
    watch = suspension.Stopwatch()
    for _ in range(2):
        suspension.note_continuation(0, None)
        watch.read()
    assert (watch.running, watch.paused) == (0.25, 1.25)


def guarded_groups(processes):
    """The number of pipe ends in O_ASYNC mode that the processes hold, divided by two."""
    ends = 0
    for process in processes:
        for descriptor in os.listdir(f"/proc/{process.pid}/fdinfo"):
            with suppress(OSError), open(f"/proc/{process.pid}/fdinfo/{descriptor}") as file:
                ends += bool(int(file.read().split()[3], 8) & os.O_ASYNC)
    return ends // 2


@linux_only
@pytest.mark.parametrize("kind", ["program", "function"])
@with_each_start_method
def test_solvers_die_when_all_our_processes_are_killed_at_once(tmp_path, kind):
    def function(config, instance, seed):
        for own_session in (False, True):
            child = subprocess.Popen(["sleep", "600"], start_new_session=own_session)
            append(tmp_path / "pids", child.pid)
        child.wait()

    body = "sleep 600 & echo $! >> pids; setsid sleep 600 & echo $! >> pids; wait"
    job = job_of(command(tmp_path, body) if kind == "program" else function)
    with in_first_run(job, tmp_path / "pids", count=2) as (_, processes):
        ours = [process for process in processes if process.name() not in ("sleep", "solve")]
        # The worker's group and the new session; a program's is held by worker and supervisor.
        eventually(lambda: guarded_groups(ours) == (4 if kind == "program" else 2))
        send(ours, signal.SIGSTOP)  # so that none of them can clear up
        send(ours, signal.SIGKILL)
        try:
            eventually(lambda: not any(map(alive, numbers_in(tmp_path / "pids"))))
        finally:
            send(processes, signal.SIGKILL)


def test_ctrl_c_stops_tuning_even_if_the_target_catches_it():
    def target(config, instance, seed):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return 1

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_all(job_of(target), workers=1)
    finally:
        signal.signal(signal.SIGINT, before)


WATCHED = """
import itertools, signal, time
from paretune.tuner.running.watchdog import ANSWER_SECONDS, watchdog
signal.signal(signal.SIGINT, signal.default_int_handler)
with watchdog():
    try:
        print(flush=True)
        {}
    except KeyboardInterrupt:
        time.sleep(ANSWER_SECONDS + 1)
"""


@posix_only
def test_ctrl_c_kills_only_a_process_that_is_stuck_in_native_code():
    stuck, sound = (
        subprocess.Popen(
            [sys.executable, "-c", WATCHED.format(work)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        for work in ("sum(itertools.repeat(0))", "time.sleep(600)")
    )
    try:
        for process in (sound, stuck):
            process.stdout.readline()
        used = psutil.Process(stuck.pid).cpu_times().user
        eventually(lambda: psutil.Process(stuck.pid).cpu_times().user > used + 0.02)
        for process in (sound, stuck):
            process.send_signal(signal.SIGINT)
        assert b"Native code did not return" in stuck.communicate(timeout=PATIENCE)[1]
        assert sound.communicate(timeout=PATIENCE)[1] == b""
        assert (stuck.returncode, sound.returncode) == (-signal.SIGKILL, 0)
    finally:
        stuck.kill()
        sound.kill()
