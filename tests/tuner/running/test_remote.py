import ctypes
import importlib.util
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil
import pytest

from paretune.errors import InputError, WorkError
from paretune.tuner.history.status import Status
from paretune.tuner.running.backends.runners import open_runner
from paretune.tuner.running.targets.function import FileFunctionTarget
from tests.tuner.running.driving import (
    PATIENCE,
    alive,
    append,
    drive,
    eventually,
    job_of,
    numbers_in,
    run_all,
    task,
)


@contextmanager
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, silence_logs=50,
        scheduler_kwargs={"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        yield cluster


@contextmanager
def dask_worker(address, threads=1):
    options = f"--nthreads {threads} --no-nanny --no-dashboard --host 127.0.0.1"
    options += " --dashboard-address 127.0.0.1:0"
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options.split()]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def client():
    with (
        scheduler() as cluster,
        dask_worker(cluster.scheduler_address, threads=2),
        cluster.get_client() as client,
    ):
        client.wait_for_workers(1)
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def place(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as executor:
            yield executor
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
            yield executor


def hang(log):
    append(log, os.getpid(), subprocess.Popen(["sleep", "600"]).pid)
    time.sleep(600)


def test_every_task_has_one_outcome_and_only_bad_runs_fail(place, tmp_path, capfd):
    def target(config, instance, seed):
        append(tmp_path / "calls", seed)
        print("chatter")
        if seed == 30:
            ctypes.string_at(0)
        if seed == 60:
            hang(tmp_path / "pids")
        return [seed, -seed]

    outcomes = run_all(job_of(target, objectives=2, timeout=1.5), 200, client=place)
    assert {o.id: o.cause for o in outcomes if o.cause} == {30: Status.CRASH, 60: Status.TIMEOUT}
    assert all(o.values.tolist() == [[o.id, -o.id]] for o in outcomes if not o.cause)
    assert sorted(numbers_in(tmp_path / "calls")) == list(range(200))
    assert capfd.readouterr().out == ""


def test_closing_ends_busy_and_idle_workers(place, tmp_path):
    def target(config, instance, seed):
        return os.getpid() if seed else hang(tmp_path / "pids")

    with closing(open_runner(job_of(target), client=place)) as runner:
        assert runner.workers == 2
        runner.submit(task(0))
        eventually(lambda: runner.collect(0.02) or numbers_in(tmp_path / "pids"))
        idle = int(drive(runner, [task(1)])[0].values.item())
    eventually(lambda: not any(map(alive, [idle, *numbers_in(tmp_path / "pids")])))


def test_a_file_that_workers_cannot_see_is_an_input_error(place, tmp_path):
    (tmp_path / "model.py").write_text("def run(*arguments): return 1")
    job = job_of(FileFunctionTarget("model.py:run", tmp_path))
    with closing(open_runner(job, client=place)) as runner:
        (tmp_path / "model.py").unlink()
        with pytest.raises(InputError, match="all workers share"):
            drive(runner, [task()])


def test_a_run_that_an_executor_starts_after_closing_is_ended_too():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        with closing(open_runner(job_of(lambda *run: time.sleep(600)), client=executor)) as runner:
            runner.submit(task())
            runner.collect(0.05)
        assert executor.submit(abs, -1).result(PATIENCE) == 1


def test_a_broken_process_pool_blames_no_run():
    def target(config, instance, seed):
        psutil.Process().parents()[2].kill()  # above the supervisor and the fork server
        time.sleep(600)

    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(WorkError, match="takes no more work"),
    ):
        run_all(job_of(target), client=executor)


class Unreliable(ThreadPoolExecutor):
    def __init__(self, errors):
        super().__init__(1)
        self.errors = errors

    def submit(self, *call):
        if not self.errors:
            return super().submit(*call)
        future = Future()
        future.set_exception(self.errors.pop())
        return future


def test_an_executors_own_errors_are_not_the_targets():
    job = job_of(lambda *run: 1)
    with Unreliable([ConnectionError()] * 8) as executor:
        assert run_all(job, client=executor)[0].cause is None
    with pytest.raises(WorkError, match="disk"):
        run_all(job, client=Unreliable([OSError("disk")] * 1000))
    with pytest.raises(InputError, match="Install the same version"):
        run_all(job, client=Unreliable([ModuleNotFoundError("paretune")]))


def test_short_runs_go_in_batches_but_come_back_one_by_one(client, tmp_path):
    def target(config, instance, seed):
        if config:
            eventually((tmp_path / "go").exists)
        return seed

    with closing(open_runner(job_of(target), client=client)) as runner:
        drive(runner, [task(number) for number in range(10)])
        eventually(lambda: not runner.collect(0.01) and runner.room > 20)
        for number in range(20):  # two batches, each with a slow run at its end
            runner.submit(task(number, {"slow": True} if number % 10 == 9 else None))
        early = []
        eventually(lambda: early.extend(runner.collect(0.05)) or len(early) == 18)
        assert sum(map(len, client.processing().values())) == 2


def test_workers_may_be_absent_then_join_and_die_again_and_again(tmp_path):
    def target(config, instance, seed):
        if len(numbers_in(tmp_path / "pids")) < 4:
            hang(tmp_path / "pids")
        return 5

    with scheduler() as cluster:
        address = cluster.scheduler_address
        with closing(open_runner(job_of(target), scheduler=address)) as runner:
            assert runner.workers == 0
            runner.submit(task())
            assert runner.collect(0.1) == []
            for count, number in ((2, signal.SIGKILL), (4, signal.SIGTERM)):
                with dask_worker(address) as worker:
                    while len(numbers_in(tmp_path / "pids")) < count:
                        assert runner.collect(0.05) == []
                    worker.send_signal(number)
                    worker.wait()
            with dask_worker(address):
                (outcome,) = eventually(lambda: runner.collect(0.1))
    assert (outcome.cause, outcome.values.item()) == (None, 5)
    eventually(lambda: not any(map(alive, numbers_in(tmp_path / "pids"))))


def test_a_run_on_another_machine_ends_when_its_client_goes(client, tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere")
    job = job_of(lambda *run: hang(tmp_path / "pids"))
    with type(client)(client.scheduler.address, set_as_default=False) as own:
        runner = open_runner(job, client=own)
        runner.submit(task())
        eventually(lambda: runner.collect(0.02) or numbers_in(tmp_path / "pids"))
    with closing(runner):
        eventually(lambda: not any(map(alive, numbers_in(tmp_path / "pids"))))
        with pytest.raises(WorkError, match="scheduler is lost"):
            runner.collect(0.1)


def test_an_unreachable_scheduler_is_an_input_error(monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr("paretune.tuner.running.backends.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        silent = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        for address in (silent, "odd://127.0.0.1", "", str(tmp_path / "scheduler.json")):
            with pytest.raises(InputError, match="scheduler"):
                open_runner(job_of(lambda *run: 1), scheduler=address)


def test_ctrl_c_while_connecting_closes_the_client(monkeypatch):
    closed = []

    def interrupted(self, **settings):
        raise KeyboardInterrupt

    monkeypatch.setattr("distributed.Client.__init__", interrupted)
    monkeypatch.setattr("distributed.Client.__del__", lambda self: None)
    monkeypatch.setattr("distributed.Client.close", lambda self, timeout: closed.append(timeout))
    with pytest.raises(KeyboardInterrupt):
        open_runner(job_of(lambda *run: 1), scheduler="tcp://127.0.0.1:1")
    assert len(closed) == 1


def test_each_run_starts_in_the_tuners_folder(place, tmp_path, monkeypatch):
    def target(config, instance, seed):
        start = os.getcwd()
        os.chdir("/")
        return int(start == str(tmp_path))

    monkeypatch.chdir(tmp_path)
    assert [run.values.item() for run in run_all(job_of(target), 6, client=place)] == [1] * 6


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"paretune\[cluster\]"):
        open_runner(job_of(lambda *run: 1), scheduler="tcp://127.0.0.1:8786")


def test_a_client_of_another_kind_is_refused():
    with pytest.raises(InputError, match="Give a Dask client"):
        open_runner(job_of(lambda *run: 1), client=4)
