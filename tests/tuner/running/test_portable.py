"""Programs, kills, the lock and resuming, without a shell, so that they run on every system."""

import json
import subprocess
import sys
from contextlib import closing

import pytest

import paretune
from paretune.errors import InputError
from paretune.tuner.history.status import Status
from paretune.tuner.running.backends.runners import open_runner
from paretune.tuner.running.run import RunFailure
from paretune.tuner.running.targets.command import CommandTarget
from tests.tuner.running.driving import (
    ON_WINDOWS,
    SLEEPER,
    alive,
    drive,
    eventually,
    job_of,
    numbers_in,
    run_all,
    task,
)
from tests.tuner.running.marks import with_each_start_method

windows_only = pytest.mark.skipif(not ON_WINDOWS, reason="tests how Windows starts programs")
ECHO = "import json, sys; json.dump(sys.argv[1:], open('seen', 'w')); print(1)"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a földer").mkdir()
    return tmp_path / "a földer"


def program(folder, code, command="{python} -S solve.py {seed}"):
    (folder / "solve.py").write_text(code)
    return CommandTarget(command, directory=folder, switches={}, objectives=1)


@with_each_start_method
def test_a_time_out_ends_a_programs_whole_tree(folder):
    code = f"""import os, subprocess, sys
if sys.argv[1] == "0":
    child = subprocess.Popen({SLEEPER})
    print(os.getpid(), child.pid, file=open("pids", "w"), flush=True)
    print("thinking", flush=True)
    child.wait()
print(1)
"""
    job = job_of(program(folder, code), timeout=30 if ON_WINDOWS else 2)
    with closing(open_runner(job, workers=1)) as runner:
        late, fine = drive(runner, [task(0), task(1)])
        assert [alive(pid) for pid in numbers_in(folder / "pids")] == [False, False]
    assert (late.cause, fine.cause) == (Status.TIMEOUT, None)
    assert "solve.py 0" in late.detail
    assert late.detail.endswith("thinking")


def test_the_memory_limit_ends_a_program(folder):
    code = "import sys, time; n = int(sys.argv[1]); kept = b'x' * n * 2**28; time.sleep(600 * n)"
    small, large = run_all(job_of(program(folder, f"{code}; print(1)"), memory=200 * 2**20), 2)
    assert (small.cause, large.cause) == (None, Status.MEMORY)


def test_what_a_program_leaves_running_is_ended(folder):
    target = program(folder, f"import subprocess; print(subprocess.Popen({SLEEPER}).pid)")
    child = int(run_all(job_of(target))[0].values.item())
    eventually(lambda: not alive(child))


@pytest.mark.parametrize(
    ("code", "cause", "words"),
    [
        ("print('a'); print('b'); raise SystemExit(3)", Status.ERROR, "status 3.\nEnd of"),
        ("raise SystemExit(-1)", Status.ERROR, "ended with status"),
        ("import faulthandler; faulthandler._sigsegv()", None, "It "),
        ("while True: print('x' * 100_000)", Status.OUTPUT, "64 MB"),
        ("input()", Status.ERROR, "EOFError"),
    ],
)
def test_a_failed_program_has_its_cause(folder, code, cause, words):
    with pytest.raises(RunFailure) as failure:
        program(folder, code)(task(), "instance")
    assert failure.value.cause in ([cause] if cause else [Status.CRASH, Status.ERROR])
    assert words in failure.value.detail
    assert "\r" not in failure.value.detail


def test_the_command_in_a_failure_can_be_pasted_into_this_systems_shell(folder):
    with pytest.raises(RunFailure) as failure:
        program(folder, f"{ECHO}; sys.exit(4)", "{python} solve.py {instance}")(task(), "a & b\\")
    (folder / "seen").unlink()
    line = failure.value.detail.splitlines()[0].removeprefix("Command: ")
    assert subprocess.run(line, shell=True, capture_output=True).returncode == 4
    assert json.loads((folder / "seen").read_text()) == ["a & b\\"]


@windows_only
def test_windows_starts_batch_files_and_python_scripts(folder):
    (folder / "bin").mkdir()
    (folder / "bin/run.bat").write_text(f'@"{sys.executable}" solve.py %*\n')
    for command in (r"bin\run {instance} data\x", r".\solve.py {instance} data\x"):
        target = program(folder, ECHO, command)
        target.check()
        assert target(task(), "a & echo b").result.item() == 1
        assert json.loads((folder / "seen").read_text()) == ["a & echo b", "data\\x"]
    with pytest.raises(RunFailure, match="a batch file cannot safely be given '%PATH%'"):
        program(folder, ECHO, r"bin\run.bat {instance}")(task(), "%PATH%")


@windows_only
def test_windows_says_what_it_cannot_start(folder):
    (folder / "solve.sh").write_text("#!/bin/sh\n")
    with pytest.raises(InputError, match="Name its interpreter first"):
        program(folder, "", "./solve.sh").check()
    with pytest.raises(InputError, match="Check the path"):
        program(folder, "", r"bin\absent").check()


@with_each_start_method
def test_closing_while_a_worker_starts_prints_nothing(capfd):
    open_runner(job_of(lambda *run: 1), workers=2).close()
    assert tuple(capfd.readouterr()) == ("", "")


def test_an_unknown_start_method_is_refused(monkeypatch):
    monkeypatch.setenv("PARETUNE_START_METHOD", "thread")
    with pytest.raises(InputError, match=r"PARETUNE_START_METHOD is 'thread'.*spawn"):
        run_all(job_of(lambda *run: 1))


MODEL = """
import os, pathlib, random, time

def run(config, instance, seed):
    here = pathlib.Path(__file__).parent
    (here / "calls" / f"{os.getpid()}-{time.perf_counter_ns()}").touch()
    if (here / "hold").exists() and len(os.listdir(here / "calls")) > 20:
        (here / "held" / str(os.getpid())).touch()
        time.sleep(600)
    return (config["x"] - 0.3) ** 2 + random.Random(seed).gauss(0, 0.01)
"""
TUNING = """
import paretune
space = {"x": paretune.Real(0, 1)}
paretune.tune("model.py:run", space, [1, 2, 3], budget=60, seed=1, workers=2, out="study")
"""


def test_a_killed_study_loses_its_workers_and_its_lock_and_resumes(folder, monkeypatch):
    def tune(**keys):
        space = {"x": paretune.Real(0, 1)}
        return paretune.tune("model.py:run", space, [1, 2, 3], budget=60, seed=1, **keys)

    monkeypatch.setenv("PARETUNE_START_METHOD", "spawn")
    monkeypatch.chdir(folder)
    for name in ("calls", "held", "hold"):
        (folder / name).mkdir()
    (folder / "model.py").write_text(MODEL)
    with subprocess.Popen([sys.executable, "-c", TUNING], stderr=subprocess.DEVNULL) as tuner:
        try:
            workers = eventually(lambda: [int(path.name) for path in folder.glob("held/*")])
            with pytest.raises(InputError, match=r"another tuner \(process \d+ on"):
                tune(out="study")
        finally:
            tuner.kill()
    eventually(lambda: not any(map(alive, workers)))
    (folder / "hold").rmdir()
    resumed = tune(out="study", workers=2, report=False)
    calls = len(list(folder.glob("calls/*")))
    straight = tune()
    assert (resumed.best, len(resumed.runs)) == (straight.best, len(straight.runs))
    assert calls <= len(resumed.runs) + 4  # only the runs in flight were made again


LIKE_MACOS = """
import os, sys
from paretune.tuner.running import processes, system
from paretune.tuner.running.system import group_guard, posix
posix._ON_LINUX, group_guard.MAX_GROUPS = False, 0
system.reset_peak = lambda: False
processes._read = lambda path: b""
exists = os.path.exists
os.path.exists = lambda path: not str(path).startswith("/proc") and exists(path)
del os.pidfd_open
"""


@pytest.mark.skipif(sys.platform != "linux", reason="imitates macOS on Linux")
def test_limits_hold_without_the_facilities_of_linux(folder, monkeypatch):
    code = f"""import os, subprocess, sys, time
if sys.argv[1] == "0":  # an orphan in a group of its own
    start = "import subprocess; print(subprocess.Popen(%r, process_group=0).pid)" % {SLEEPER}
    subprocess.run([sys.executable, "-S", "-c", start], stdout=open("pids", "w"))
else:  # neither process is over the limit by itself
    os.fork()
    kept = b"x" * 60 * 2**20
time.sleep(600)
"""
    (folder / "sitecustomize.py").write_text(
        f"import sys; sys.path[:0] = {sys.path}\n{LIKE_MACOS}\nopen({str(folder / 'used')!r}, 'w')"
    )
    monkeypatch.setenv("PYTHONPATH", str(folder))
    monkeypatch.setenv("PARETUNE_START_METHOD", "spawn")
    job = job_of(program(folder, code), timeout=60, memory=100 * 2**20)
    late, large = run_all(job, [task(0, cutoff=2), task(1)])
    assert (late.cause, large.cause) == (Status.CUTOFF, Status.MEMORY)
    assert [alive(pid) for pid in numbers_in(folder / "pids")] == [False]
    assert (folder / "used").exists()
