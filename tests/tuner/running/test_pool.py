import ctypes
import faulthandler
import itertools
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing

import psutil
import pytest

from paretune.errors import InputError, WorkError
from paretune.tuner.history.status import Status
from paretune.tuner.running.backends.cores import available_cores
from paretune.tuner.running.backends.runners import open_runner
from tests.tuner.running.driving import (
    ON_WINDOWS,
    SLEEPER,
    alive,
    append,
    drive,
    eventually,
    job_of,
    numbers_in,
    run_all,
    task,
)
from tests.tuner.running.marks import posix_only, with_each_start_method

not_on_macos = pytest.mark.skipif(sys.platform == "darwin", reason="loses children after setsid")
DETACHED = {"creationflags": 0x208} if ON_WINDOWS else {"start_new_session": True}
MB = 2**20


def flood():
    while True:
        print("x" * 100_000)


def interrupt():
    raise KeyboardInterrupt


def segfault():
    if ON_WINDOWS:  # where ctypes would turn it into an exception
        faulthandler._read_null()
    ctypes.string_at(0)


SEGFAULT = "access violation" if ON_WINDOWS else "SIGSEGV"
ABORT = "The worker process" if ON_WINDOWS else "SIGABRT"
BAD_RUNS = {
    "exception": (lambda: {}["depth"], Status.ERROR, "KeyError: 'depth'"),
    "exit": (lambda: sys.exit(3), Status.ERROR, "SystemExit: 3"),
    "prompt": (input, Status.ERROR, "EOFError"),
    "interrupt": (interrupt, Status.ERROR, "KeyboardInterrupt"),
    "hard exit": (lambda: os._exit(0), Status.CRASH, "ended with status 0"),
    "segfault": (segfault, Status.CRASH, SEGFAULT),
    "abort": (os.abort, Status.CRASH, ABORT),
    "huge array": (lambda: bytearray(2**60), Status.MEMORY, "MemoryError"),
    "nan": (lambda: float("nan"), Status.RESULT, "finite"),
    "none": (lambda: None, Status.RESULT, "None"),
    "shape": (lambda: [[1, 2]], Status.RESULT, "shape"),
    "flood": (flood, Status.OUTPUT, "64 MB"),
}
if not ON_WINDOWS:
    BAD_RUNS["group kill"] = (lambda: os.killpg(0, signal.SIGKILL), Status.CRASH, "SIGKILL")


@pytest.fixture(scope="module", params=["fork", "spawn"] if sys.platform == "linux" else ["spawn"])
def bad_runner(request):
    def target(config, instance, seed):
        print("last words")
        return BAD_RUNS[config["do"]][0]() if config else seed

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PARETUNE_START_METHOD", request.param)
        runner = open_runner(job_of(target, objectives=1), workers=1, isolate=True)
    with closing(runner):
        yield runner


@pytest.mark.parametrize("name", BAD_RUNS)
def test_a_bad_run_fails_alone(bad_runner, name):
    _, cause, words = BAD_RUNS[name]
    bad, good = drive(bad_runner, [task(0, {"do": name}), task(1)])
    assert (bad.cause, bad.values) == (cause, None)
    assert words in bad.detail
    assert "last words" in bad.detail or name == "flood"
    assert "attempt.py" not in bad.detail
    assert len(bad.detail) < 10_000
    assert good.values.tolist() == [[1]]
    assert bad.started <= bad.ended


@with_each_start_method
def test_a_hang_that_holds_the_gil_is_timed_out():
    def target(config, instance, seed):
        return seed or sum(itertools.repeat(0))

    hung, fine = run_all(job_of(target, timeout=0.5), 2)
    assert (hung.cause, fine.cause) == (Status.TIMEOUT, None)


@not_on_macos
@pytest.mark.parametrize(
    ("timeout", "cutoff", "cause"), [(2, None, Status.TIMEOUT), (60, 2, Status.CUTOFF)]
)
@with_each_start_method
def test_a_limit_ends_children_that_left_the_session(tmp_path, timeout, cutoff, cause):
    def target(config, instance, seed):
        start = f"import subprocess; print(subprocess.Popen({SLEEPER}, **{DETACHED}).pid)"
        with open(tmp_path / "pids", "w") as pids:
            subprocess.run([sys.executable, "-S", "-c", start], stdout=pids)
        append(tmp_path / "pids", subprocess.Popen(SLEEPER).pid, os.getpid())
        time.sleep(600)

    with closing(open_runner(job_of(target, timeout=timeout), workers=1)) as runner:
        assert drive(runner, [task(cutoff=cutoff)])[0].cause is cause
        assert [alive(pid) for pid in numbers_in(tmp_path / "pids")] == [False] * 3


@with_each_start_method
def test_the_memory_limit_covers_children_and_short_peaks():
    def target(config, instance, seed):
        hog = f"import time; kept = b'x' * {110 * MB}; time.sleep(600)"
        if seed == 0:  # neither is over the limit by itself
            for child in [subprocess.Popen([sys.executable, "-c", hog]) for _ in range(2)]:
                child.wait()
        return len(b"x" * (200 * MB if seed == 1 else MB))

    outcomes = run_all(job_of(target, memory=200 * MB), 3)
    assert [outcome.cause for outcome in outcomes] == [Status.MEMORY, Status.MEMORY, None]


def test_a_leak_is_not_blamed_on_a_later_run():
    kept = []
    job = job_of(lambda *run: kept.append(b"x" * 40 * MB) or 1, memory=250 * MB)
    assert {outcome.cause for outcome in run_all(job, 8)} == {None}


def test_a_memory_limit_below_the_interpreter_is_refused():
    with pytest.raises(InputError, match="Raise the limit"):
        run_all(job_of(lambda *run: 1, memory=2 * MB))


def test_workers_stay_warm_and_run_side_by_side(tmp_path):
    def target(config, instance, seed):
        append(tmp_path / "pids", os.getpid())
        eventually(lambda: len(set(numbers_in(tmp_path / "pids"))) == 2)
        return os.getpid()

    outcomes = run_all(job_of(target), 20, workers=2)
    assert len({outcome.values.item() for outcome in outcomes} - {os.getpid()}) == 2


def test_a_worker_holds_one_run_and_listens_on_no_port(start_method):
    with closing(open_runner(job_of(lambda *run: os.getpid()), workers=2)) as runner:
        worker = psutil.Process(int(drive(runner, [task()])[0].values.item()))
        connections = worker.net_connections() + worker.parent().net_connections()
        assert {c.status for c in connections} <= ({"ESTABLISHED"} if ON_WINDOWS else set())
        for room in (2, 1):
            assert runner.room == room
            runner.submit(task(room))
        assert runner.room == 0
        family = [worker, *worker.parents()[: 2 if start_method == "fork" else 1]]
    assert not any(psutil.pid_exists(process.pid) for process in family)


def test_numerical_libraries_get_one_thread_unless_the_user_chose(monkeypatch):
    names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"]
    for name in names:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    (outcome,) = run_all(job_of(lambda *run: [int(os.environ[name]) for name in names]))
    assert outcome.values.tolist() == [[1, 1, 3]]


@with_each_start_method
def test_a_target_can_have_a_pool_of_its_own():
    def target(config, instance, seed):
        with ProcessPoolExecutor(1) as pool:
            return pool.submit(abs, -4).result()

    assert run_all(job_of(target))[0].values.item() == 4


@with_each_start_method
def test_a_file_left_open_by_the_target_is_flushed_at_the_end(tmp_path):
    def target(config, instance, seed):
        sys.log = open(tmp_path / "log", "w")  # noqa: SIM115
        return sys.log.write("12")

    run_all(job_of(target))
    assert numbers_in(tmp_path / "log") == [12]


class Compiled:
    def __init__(self, preparation):
        self.preparation = preparation

    def prepare(self, instances):
        self.preparation()

    def __call__(self, task, instance):
        print("chatter")
        print("more chatter", file=sys.stderr)
        os.write(1, b"native chatter")
        return 1


def test_preparing_is_off_the_clock_and_its_notice_is_shown_once(capfd):
    def compile_slowly():
        print("banner")
        print("Compiling.", file=sys.stderr)
        time.sleep(1.2)

    outcomes = run_all(job_of(Compiled(compile_slowly), timeout=1), 4, workers=2)
    assert {outcome.cause for outcome in outcomes} == {None}
    assert tuple(capfd.readouterr()) == ("", "Compiling.\n")


@pytest.mark.parametrize(
    ("preparation", "words"), [(lambda: 1 / 0, "ZeroDivisionError"), (os.abort, ABORT)]
)
@with_each_start_method
def test_a_target_that_cannot_be_prepared_is_an_input_error(preparation, words):
    with pytest.raises(InputError, match=words):
        run_all(job_of(Compiled(preparation)))


def test_what_cannot_be_sent_is_named_at_once():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"The target cannot be sent.*lock"):
        open_runner(job_of(lambda *run: lock), workers=2)
    with pytest.raises(InputError, match="Instance 2 cannot be sent"):
        open_runner(job_of(lambda *run: 1, instances=[1, lock]), workers=2)


def test_what_cannot_be_received_is_an_input_error():
    class Fragile:
        def __reduce__(self):
            return int, ("not a number",)

    with pytest.raises(InputError, match="could not load"):
        run_all(job_of(lambda *run: 1, instances=[Fragile()]))


@pytest.mark.parametrize("how", ["terminate", "kill"])
@with_each_start_method
def test_a_run_whose_supervisor_is_killed_is_sent_again(tmp_path, how):
    def target(config, instance, seed):
        append(tmp_path / "pids", os.getpid())
        if len(numbers_in(tmp_path / "pids")) == 1:
            group = {} if ON_WINDOWS else {"process_group": 0}
            append(tmp_path / "pids", subprocess.Popen(SLEEPER, **group).pid)
            getattr(psutil.Process().parent(), how)()
            time.sleep(600)
        return 5

    assert run_all(job_of(target))[0].values.item() == 5
    eventually(lambda: not any(map(alive, numbers_in(tmp_path / "pids"))))


@with_each_start_method
def test_supervisors_that_cannot_start_are_a_work_error(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "not a number")  # Python ends as it starts
    with pytest.raises(WorkError, match="cannot start"):
        run_all(job_of(lambda *run: 1))


TUNER = """
    import os, psutil, signal, subprocess, sys, time
    from paretune.tuner.running.targets.function import FunctionTarget
    from paretune.tuner.running.run import Job, Task
    from paretune.tuner.running.backends.runners import open_runner
    from neighbour import note

    def target(config, instance, seed):
        stray = subprocess.Popen(
            [sys.executable, "-S", "-c", "import time; time.sleep(600)"], start_new_session=True
        )
        note("pids", psutil.Process().ppid(), os.getpid(), stray.pid)
        while not os.path.exists("go"):
            time.sleep(0.02)
        return 1

    note("starts", 1)  # there is no __main__ guard
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: note("go", 1))
    runner = open_runner(Job(target=FunctionTarget(target), instances=[0]), workers=2)
    runner.submit(Task(id=0, config={}, config_id=1, instance=0, seed=0))
    print([outcome.cause for outcome in runner.collect(600)])
"""


@pytest.fixture
def tuner(tmp_path, start_method):
    """A script, in the middle of its run."""
    (tmp_path / "tuning.py").write_text(textwrap.dedent(TUNER))
    (tmp_path / "neighbour.py").write_text(
        "def note(name, *values):\n    with open(name, 'a') as file: print(*values, file=file)"
    )
    with subprocess.Popen(
        [sys.executable, "tuning.py"], cwd=tmp_path, stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        try:
            eventually(lambda: numbers_in(tmp_path / "pids"))
            yield process
        finally:
            process.kill()


@not_on_macos
def test_no_process_outlives_a_killed_tuner(tuner, tmp_path):
    if ON_WINDOWS:
        tuner.kill()
    else:
        os.killpg(tuner.pid, signal.SIGKILL)
    eventually(lambda: not any(map(alive, numbers_in(tmp_path / "pids"))))


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_tuners_group_does_not_touch_runs(tuner, tmp_path, number):
    os.killpg(tuner.pid, number)
    assert tuner.communicate()[0] == b"[None]\n"
    assert numbers_in(tmp_path / "starts") == [1]
    assert len(numbers_in(tmp_path / "pids")) == 3


@posix_only
def test_a_shutdown_that_reaches_the_worker_first_is_not_a_failure(tmp_path):
    def target(config, instance, seed):
        append(tmp_path / "pids", os.getpid())
        if len(numbers_in(tmp_path / "pids")) == 1:
            order = f"kill {os.getpid()}; sleep 0.02; kill {os.getppid()}"
            subprocess.run(["sh", "-c", order])
        return 5

    assert run_all(job_of(target))[0].values.item() == 5


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 16),
        ({"cgroup": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "350000 100000"}, 3),
        ({"cgroup": "0::/", "cpu.max": "50000 100000"}, 1),
        ({"cgroup": "0::/", "cpu.max": "6400000 100000"}, 16),
        ({"cgroup": "3:cpu:/x", "cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
        ({"cgroup": "3:cpu:/", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 16),
    ],
)
def test_cores_respect_affinity_and_quotas(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(16), raising=False)
    for name, text in files.items():
        path = tmp_path / ("proc/self" if name == "cgroup" else "sys/fs/cgroup") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert available_cores(tmp_path) == cores
