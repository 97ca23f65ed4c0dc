import os
import sys
import time

import pytest

from paretune.tuner.history.status import Status
from paretune.tuner.running.backends.inline import InlineRunner
from tests.tuner.running.driving import job_of, run_all, task


def test_one_worker_is_the_callers_process_unless_there_is_a_limit():
    pids = [
        run_all(job_of(lambda *run: os.getpid(), **limit), workers=1)[0].values.item()
        for limit in ({}, {"timeout": 60})
    ]
    assert pids[0] == os.getpid() != pids[1]


def test_ctrl_c_passes_through_and_restores_the_output():
    def target(config, instance, seed):
        raise KeyboardInterrupt

    stream = sys.stdout
    with pytest.raises(KeyboardInterrupt):
        run_all(job_of(target), workers=1)
    assert sys.stdout is stream


def test_the_cutoff_is_applied_after_the_fact():
    job = job_of(lambda *run: time.sleep(0.02), objectives=0)
    slow, fast = run_all(job, [task(0, cutoff=0.01), task(1, cutoff=60)], workers=1)
    assert (slow.cause, fast.cause, fast.values) == (Status.CUTOFF, None, None)
    assert fast.seconds >= 0.02


def test_prints_are_kept_for_failures_only(capfd):
    def target(config, instance, seed):
        print("trying", seed)
        os.write(1, b"native")
        return seed or sys.exit("no luck")

    failed, fine = run_all(job_of(target), 2, workers=1)
    assert failed.detail.endswith("SystemExit: no luck\nEnd of its output:\ntrying 0")
    assert failed.detail.count("File ") == 1
    assert (fine.detail, capfd.readouterr().out) == ("", "")


def test_a_flood_of_output_fails_the_run():
    def target(config, instance, seed):
        while True:
            print("x" * 100_000)

    assert run_all(job_of(target), workers=1)[0].cause is Status.OUTPUT


def test_a_target_cannot_change_the_tuners_configuration():
    config = {"depth": 3}
    run_all(job_of(lambda config, *rest: config.pop("depth")), [task(0, config)], workers=1)
    assert config == {"depth": 3}


def test_a_stream_kept_from_an_earlier_run_still_works(capfd):
    streams = []

    def target(config, instance, seed):
        streams.append(sys.stdout)
        print("run", seed, file=streams[0])

    assert run_all(job_of(target), 2, workers=1)[1].detail.endswith("output:\nrun 1")
    print("afterwards", file=streams[0])
    assert capfd.readouterr().out.splitlines() == ["afterwards"]


def test_with_nothing_to_run_it_waits_and_does_not_spin(monkeypatch):
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    assert InlineRunner(job_of(lambda *run: 0)).collect(0.25) == []
    assert pauses == [0.25]
