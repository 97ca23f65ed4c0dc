"""Driving a runner as the study's loop does, and watching processes."""

import ctypes
import random
import sys
import time
from contextlib import closing

import psutil

from paretune.tuner.running.backends.runners import open_runner
from paretune.tuner.running.run import Job, Task
from paretune.tuner.running.targets.function import FunctionTarget

ON_WINDOWS = sys.platform == "win32"
PATIENCE = 600 if ON_WINDOWS else 90  # seconds; under Wine a process may take minutes to start
UNDER_WINE = ON_WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")
SLEEPER = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]


def bowl(config, instance, seed):
    noise = random.Random(seed).gauss(0, 0.01)
    return (config["x"] - 0.3) ** 2 + (config["y"] - 0.7) ** 2 + noise


def task(number=0, config=None, cutoff=None):
    return Task(id=number, config=config or {}, config_id=7, instance=0, seed=number, cutoff=cutoff)


def job_of(target, instances=("instance",), **settings):
    target = target if hasattr(target, "prepare") else FunctionTarget(target)
    return Job(target=target, instances=list(instances), **settings)


def drive(runner, tasks, meanwhile=lambda outcomes: None):
    """The tasks' outcomes, in the tasks' order."""
    waiting, outcomes = list(tasks), []
    deadline = time.monotonic() + PATIENCE
    while len(outcomes) < len(tasks):
        assert time.monotonic() < deadline
        while waiting and runner.room > 0:
            runner.submit(waiting.pop(0))
        outcomes += runner.collect(0.05)
        meanwhile(outcomes)
    assert sorted(outcome.id for outcome in outcomes) == [task.id for task in tasks]
    return sorted(outcomes, key=lambda outcome: outcome.id)


def run_all(job, tasks=1, **place):
    tasks = [task(number) for number in range(tasks)] if isinstance(tasks, int) else tasks
    with closing(open_runner(job, **(place or {"workers": 1, "isolate": True}))) as runner:
        return drive(runner, tasks)


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def numbers_in(path):
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def append(path, *numbers):
    with open(path, "a") as file:
        file.write("".join(f"{number}\n" for number in numbers))


def script(path, body):
    if ON_WINDOWS:
        import pytest

        pytest.skip("needs a POSIX shell")
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path
