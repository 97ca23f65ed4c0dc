"""The memory and the times that are recorded for a run in a worker."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from paretune.tuner.history.status import Status
from paretune.tuner.running import processes
from paretune.tuner.running.targets.command import CommandTarget
from tests.tuner.running.driving import UNDER_WINE, job_of, run_all, task
from tests.tuner.running.marks import with_each_start_method

MB = 2**20


def megabytes(outcomes):
    return [outcome.measures["memory"] / MB for outcome in outcomes]


def sized(*sizes):
    return [task(number, {"size": size * MB}) for number, size in enumerate(sizes)]


@with_each_start_method
def test_a_functions_peak_is_that_of_its_own_run():
    job = job_of(lambda config, *run: len(b"x" * config["size"]))
    empty, large, medium, again = megabytes(run_all(job, sized(0, 120, 60, 0)))
    assert large - empty == pytest.approx(120, abs=8)
    assert again == pytest.approx(empty, abs=8)
    if sys.platform == "linux":  # elsewhere a peak below an earlier one is only sampled
        assert medium - empty == pytest.approx(60, abs=8)


@pytest.mark.skipif(UNDER_WINE, reason="Wine forgets the peak memory of a process that has ended")
def test_a_short_programs_peak_is_its_own_and_not_the_workers(tmp_path):
    code = "import sys; print(len(b'x' * int(sys.argv[1])))"
    words = ["{python}", "-S", "-c", code, "{size}"]
    target = CommandTarget(words, directory=tmp_path, switches={"size": ""}, objectives=1)
    large, medium, small = megabytes(run_all(job_of(target), sized(150, 70, 0)))
    assert large - medium == pytest.approx(80, abs=3)
    assert 0 < small <= medium - 70 + 3


def test_the_memory_of_several_processes_is_added():
    def target(config, instance, seed):
        code = f"kept = b'x' * {60 * MB}; print(flush=True); input()"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        children = [subprocess.Popen([sys.executable, "-S", "-c", code], **pipes) for _ in "abc"]
        for child in children:
            child.stdout.readline()
        time.sleep(1.5)
        return len([child.communicate(b"\n") for child in children])

    assert 180 < megabytes(run_all(job_of(target)))[0] < 180 + 4 * 60  # the four interpreters


def test_a_targets_own_memory_measure_is_kept():
    (outcome,) = run_all(job_of(lambda *run: {"cost": 1, "memory": 7}))
    assert outcome.measures["memory"] == 7


@pytest.mark.parametrize("cause", [Status.TIMEOUT, Status.CRASH])
def test_a_run_that_the_supervisor_ends_has_its_own_measures(cause):
    def target(config, instance, seed):
        kept = b"x" * config["size"]
        end = time.process_time() + (0.2 if seed else 0.4)
        while time.process_time() < end:
            pass
        if seed and cause is Status.CRASH:
            os._exit(1)
        time.sleep(600 if seed else 0)
        return len(kept)

    before = time.time()
    tasks = [task(0, {"size": 0}), task(1, {"size": 80 * MB})]
    fine, failed = run_all(job_of(target, timeout=3), tasks)
    assert (fine.cause, failed.cause) == (None, cause)
    assert before < failed.started < failed.ended < time.time() + 0.1
    assert failed.measures["memory"] - fine.measures["memory"] == pytest.approx(80 * MB, rel=0.15)
    if not UNDER_WINE:  # which counts no CPU time for job objects
        assert 0.15 < failed.measures["cpu_seconds"] < 0.55


def test_memory_is_counted_where_the_exact_figure_is_refused(monkeypatch):
    """macOS has no /proc, and gives only the resident size of another process."""
    monkeypatch.setattr(processes, "_read", lambda path: b"")
    resident = psutil.Process().memory_info().rss
    assert processes.resident_bytes([os.getpid()], exact=True) == pytest.approx(resident, rel=0.1)
