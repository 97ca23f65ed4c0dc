"""Adaptive clusters, and batch jobs on a stand-in for Slurm that runs them on this machine."""

import importlib.util
import os
import signal
import subprocess
import time
from contextlib import closing, suppress

import psutil
import pytest

import paretune
from paretune.errors import InputError, WorkError
from paretune.tuner.running import batch_systems
from paretune.tuner.running.backends.queue_settings import SYSTEMS, read_job_queue
from paretune.tuner.running.backends.runners import open_runner
from tests.toys import PARETUNE, bowl, space, write_scenario
from tests.tuner.running.driving import (
    alive,
    drive,
    eventually,
    job_of,
    numbers_in,
    script,
    task,
)

distributed = pytest.importorskip("distributed")
if importlib.util.find_spec("dask_jobqueue") is None:  # importing it would take over Ctrl-C
    pytest.skip("needs dask-jobqueue", allow_module_level=True)
from paretune.tuner.running.backends import cluster, ended_jobs, job_queue  # noqa: E402

SETTINGS = 'jobs = 1\ncores = 2\nmemory = "1 GB"\n'
# A job's id is the process id of its script.
SBATCH = 'cp "$1" job$$.sh; bash job$$.sh >/dev/null 2>&1 &\necho $! | tee -a submitted'


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    script(tmp_path / "sbatch", SBATCH)
    script(tmp_path / "scancel", 'echo "$1" >> cancelled')
    script(tmp_path / "squeue", "echo PENDING")
    yield tmp_path
    for job in numbers_in(tmp_path / "submitted"):  # those that a failed test has left
        with suppress(psutil.Error):
            if psutil.Process(job).cwd() == str(tmp_path):
                for worker in psutil.Process(job).children():
                    worker.kill()


def queue(folder, text=SETTINGS, system="slurm"):
    (folder / "cluster.toml").write_text(text)
    return read_job_queue(system, folder / "cluster.toml", folder / "logs")


def echo(config, instance, seed):
    return seed


def test_a_job_that_ends_is_replaced_and_nothing_listens_beyond_loopback(slurm):
    def submitted():
        return numbers_in(slurm / "submitted")

    with closing(open_runner(job_of(echo), queue=queue(slurm))) as runner:
        assert runner.most_workers == 2
        drive(runner, [task(1)])
        [worker] = psutil.Process(submitted()[0]).children()
        ports = [*worker.net_connections(), *psutil.Process().net_connections()]
        assert {port.laddr.ip for port in ports if port.status == "LISTEN"} == {"127.0.0.1"}
        worker.send_signal(signal.SIGTERM)
        eventually(lambda: not alive(worker.pid))
        outcomes = drive(runner, [task(number) for number in range(2, 6)])
    assert [outcome.values.item() for outcome in outcomes] == [2, 3, 4, 5]
    assert len(submitted()) == 2
    assert numbers_in(slurm / "cancelled") == submitted()
    eventually(lambda: not any(map(alive, submitted())))


def test_a_job_of_the_users_own_cluster_is_replaced_too(slurm, monkeypatch):
    monkeypatch.setattr(ended_jobs, "ABSENT_SECONDS", 0.5)
    with job_queue._start_scheduler(queue(slurm)) as own:
        own.scale(jobs=1)
        with (
            own.get_client() as client,
            closing(open_runner(job_of(echo), client=client)) as runner,
        ):
            drive(runner, [task(1)])
            runner.collect(cluster.COUNT_INTERVAL)
            [worker] = psutil.Process(numbers_in(slurm / "submitted")[0]).children()
            worker.send_signal(signal.SIGTERM)
            eventually(lambda: not alive(worker.pid))
            assert drive(runner, [task(2)])[0].values.item() == 2
    submitted = numbers_in(slurm / "submitted")
    assert len(submitted) == 2
    eventually(lambda: not any(map(alive, submitted)))


def test_jobs_that_never_connect_end_the_study_with_the_likely_cause(slurm):
    broken = queue(slurm, SETTINGS + 'job_script_prologue = ["exit 1"]')
    with pytest.raises(WorkError, match="did not connect"):  # noqa: SIM117
        with closing(open_runner(job_of(echo), queue=broken)) as runner:
            drive(runner, [task()])
    assert len(numbers_in(slurm / "submitted")) == job_queue.MOST_ROUNDS


def test_a_waiting_job_gets_a_notice_and_is_replaced_only_if_it_leaves_the_queue(
    slurm, monkeypatch
):
    monkeypatch.setattr(cluster, "FIRST_NOTICE_SECONDS", 1)
    monkeypatch.setattr(job_queue, "QUESTION_SECONDS", 0.1)
    script(slurm / "sbatch", "echo $$ | tee -a submitted")
    said = []
    with closing(open_runner(job_of(echo), queue=queue(slurm), notify=said.append)) as runner:
        runner.submit(task())
        eventually(lambda: runner.collect(0.1) or "no workers" in said[-1])
        [first] = numbers_in(slurm / "submitted")
        assert str(first) in said[-1]
        script(slurm / "squeue", f'test "$4" = {first} || echo PENDING')
        eventually(lambda: runner.collect(0.1) or len(numbers_in(slurm / "submitted")) == 2)


def test_ctrl_c_cancels_the_jobs_and_is_no_success(slurm):
    script(slurm / "sbatch", "echo $$ | tee -a submitted")
    queue(slurm)
    line = [*PARETUNE, "tune", write_scenario(slurm), "--cluster", "slurm"]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as tuner:
        submitted = eventually(lambda: numbers_in(slurm / "submitted"))
        tuner.send_signal(signal.SIGINT)
    assert tuner.returncode == 130
    assert numbers_in(slurm / "cancelled") == submitted


def test_a_refused_job_ends_the_study_with_the_reason(slurm):
    script(slurm / "sbatch", "echo 'invalid partition' >&2; exit 1")
    queue(slurm)
    with pytest.raises(WorkError, match="invalid partition"):
        paretune.tune(bowl, space(), [1], cluster="slurm")


@pytest.mark.parametrize("system", SYSTEMS)
def test_each_system_gets_a_job_on_loopback(slurm, system):
    extra = 'disk = "1 GB"' if system == "htcondor" else 'walltime = "01:00:00"'
    with job_queue._start_scheduler(queue(slurm, SETTINGS + extra, system)) as started:
        text = started.job_script()
    assert "--host 127.0.0.1" in text
    assert "--dashboard-address 127.0.0.1:0" in text
    assert "--nthreads 2" in text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("jobs = 1\ncores = 1", "memory is not set"),
        (SETTINGS + 'partition = "a"', "Did you mean 'queue'"),
        (SETTINGS + "walltime = 60", '"04:00:00"'),
        (SETTINGS + 'queue = "a\\nb"', "one line"),
        (SETTINGS + 'interface = "none0"', "one of this machine's"),
        (SETTINGS + 'job_interface = "ib0"', "needs `interface`"),
        (SETTINGS + 'log_directory = "a b"', "without spaces"),
        (SETTINGS.replace("jobs = 1", "jobs = true"), "whole number"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        queue(tmp_path, text)


def test_a_cluster_has_its_own_workers(slurm):
    queue(slurm)
    with pytest.raises(InputError, match="cannot be combined with --workers"):
        paretune.tune(bowl, space(), [1], workers=3, cluster="slurm")


@pytest.mark.parametrize(
    ("system", "answer", "ended"),
    [
        ("slurm", "echo RUNNING", False),
        ("slurm", "echo COMPLETING", False),
        ("slurm", "true", True),
        ("slurm", "echo 'error: Invalid job id specified' >&2; exit 1", True),
        ("slurm", "echo 'Socket timed out' >&2; exit 1", False),
        ("pbs", "echo '  job_state = Q'", False),
        ("torque", "echo '  job_state = C'", True),
        ("sge", "echo 'Following jobs do not exist:' >&2; exit 1", True),
        ("htcondor", "echo 'Failed to connect' >&2; exit 1", False),
    ],
)
def test_only_a_clear_answer_means_that_a_job_has_ended(slurm, system, answer, ended):
    script(slurm / batch_systems.STATUS_COMMANDS[system].words[0], answer)
    assert batch_systems.job_state(system, "7").ended is ended


@pytest.fixture
def empty_cluster():
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0", silence_logs=50,
    ) as started:  # fmt: skip
        yield started


@pytest.mark.parametrize("by_address", [False, True])
def test_an_adaptive_cluster_grows_to_the_waiting_runs(empty_cluster, by_address):
    adaptive = empty_cluster.adapt(minimum=0, maximum=3, interval="100ms")
    with empty_cluster.get_client() as client:
        place = {"scheduler": empty_cluster.scheduler_address} if by_address else {"client": client}
        with closing(open_runner(job_of(lambda *run: time.sleep(600)), **place)) as runner:
            assert runner.most_workers == (0 if by_address else 3)
            runner.submit(task())
            runner.note_backlog(10)
            eventually(lambda: runner.collect(0.1) or runner.workers == 3)
        assert adaptive.minimum == 0


def test_auto_width_needs_a_maximum(empty_cluster):
    empty_cluster.adapt()
    with empty_cluster.get_client() as client, pytest.raises(InputError, match="no maximum"):
        paretune.tune(bowl, space(), [1], client=client, width="auto")
