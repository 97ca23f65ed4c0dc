import math
import shutil
import subprocess
from dataclasses import replace

import pytest

from paretune.errors import InputError, WorkError
from paretune.tuner.history.status import Status
from paretune.tuner.running.run import RunFailure, Task
from paretune.tuner.running.targets.irace import IraceEvaluator, IraceInstance, IraceRunner
from tests.tuner.running.driving import job_of, run_all, script, task

SWITCHES = {"x": "--x ", "y": "--y=", "z": "", "w": "-a -w"}
INSTANCE = IraceInstance("3t", ("my folder/a.tsp", "--opt", "5"))
LOG = """for word in "$@"; do printf '%s|' "$word"; done >> {0}; echo >> {0}; echo 1"""


def runner_of(folder, body="echo 1", **settings):
    path = script(folder / "target runner", body)
    return IraceRunner(runner=path, directory=folder, switches=SWITCHES, **settings)


def test_the_default_line(tmp_path):
    config = {"w": "k", "x": 1e-10, "y": 2.0, "z": "a 'b c'"}
    words = runner_of(tmp_path, bound_max=10).arguments(task(9, config), INSTANCE)
    assert words == [
        *(str(tmp_path / "target runner"), "7", "3t", "9", "my folder/a.tsp", "--opt", "5", "10"),
        *("--x", "0.0000000001", "--y=2", "a", "b c", "-a", "-wk"),
    ]


def test_a_launcher_and_a_line_of_the_users(tmp_path):
    line = "-u {targetRunner} -i '{instance}' --seed={seed} {targetRunnerArgs}"
    runner = runner_of(tmp_path, launcher="sh", cmdline=line)
    runner.runner.chmod(0o644)
    runner.check()
    expected = ["sh", "-u", str(runner.runner), "-i", str(INSTANCE), "--seed=0"]
    assert runner.arguments(task(), INSTANCE) == expected


@pytest.mark.parametrize(
    ("cutoff", "digits", "bound"),
    [(2.01, 0, "3"), (1.1, 2, "1.1"), (0.001, 1, "0.1"), (50, 0, "9")],
)
def test_a_cutoff_is_rounded_up_to_a_bound(tmp_path, cutoff, digits, bound):
    runner = runner_of(tmp_path, bound_max=9, bound_digits=digits)
    assert runner.arguments(task(cutoff=cutoff), INSTANCE)[-1] == bound


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{seed} {targetRunnerArgs}", "lacks {instance}"),
        ("{sead} {instance} {targetRunnerArgs}", "Did you mean 'seed'"),
        ("{seed} {instance} {targetRunnerArgs} | tail", "not run by a shell"),
    ],
)
def test_a_bad_line_is_refused(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        runner_of(tmp_path, cmdline=line).check()


@pytest.mark.parametrize(
    ("body", "cost", "seconds"),
    [("echo 1e3 2.5", 1000, 2.5), ("echo 0x10; echo 0; echo note >&2", 16, 0.01)],
)
def test_the_printed_time_is_the_runs_time(tmp_path, body, cost, seconds):
    timed = runner_of(tmp_path, body)(task(), INSTANCE)
    assert (timed.result, timed.seconds) == (cost, seconds)


@pytest.mark.parametrize("printed", ["nan 1", "NA", "1,5", "", "1 2 3", "cost 1", "1 -2", "1"])
def test_other_output_fails_the_run(tmp_path, printed):
    with pytest.raises(RunFailure) as failure:
        runner_of(tmp_path, f"echo {printed}", needs_time=True)(task(), INSTANCE)
    assert failure.value.cause is Status.RESULT


@pytest.mark.parametrize("printed", ["Inf 1", "-Infinity 1", "inf", "Inf Inf"])
def test_an_infinite_cost_rejects_the_configuration(tmp_path, printed):
    with pytest.raises(RunFailure) as failure:
        runner_of(tmp_path, f"echo {printed}", needs_time=True)(task(), INSTANCE)
    assert failure.value.cause is Status.REJECTED


def test_the_runners_own_clock_decides_whether_it_was_cut_off(tmp_path):
    runner = runner_of(tmp_path, "sleep 0.1; echo 1 0.0$3", bound_max=9, bound_digits=2)
    tasks = [task(2, cutoff=0.03), task(3, cutoff=0.03)]
    outcomes = run_all(job_of(runner, [INSTANCE], objectives=1), tasks)
    assert [(o.cause, o.seconds) for o in outcomes] == [(None, 0.02), (Status.CUTOFF, 0.03)]


def test_with_an_evaluator_the_runner_prints_its_time_or_nothing(tmp_path):
    assert runner_of(tmp_path, "echo 4", has_evaluator=True)(task(), INSTANCE).seconds == 4
    assert runner_of(tmp_path, "", has_evaluator=True)(task(), INSTANCE).result is None


def test_an_evaluator_can_reject_fail_or_hang(tmp_path):
    def evaluate(body, timeout=None):
        path = script(tmp_path / "evaluate", body)
        evaluator = IraceEvaluator(evaluator=path, directory=tmp_path, timeout=timeout)
        return evaluator.evaluate(2, INSTANCE, 5, [1, 2])

    assert evaluate("echo -0.5 3") == (-0.5, 3)
    assert evaluate("echo -Inf") == (math.inf, None)
    with pytest.raises(WorkError, match="not negative"):
        evaluate("echo 1 -3")
    with pytest.raises(WorkError, match=r"2 3t 5 'my folder/a\.tsp' --opt 5 2 1 2"):
        evaluate("echo oops")
    with pytest.raises(WorkError, match="time-out"):
        evaluate("sleep 600", timeout=0.1)


def test_a_changed_runner_is_noticed(tmp_path):
    runner = runner_of(tmp_path)
    before = runner.describe()
    assert str(tmp_path) not in str(before)
    assert replace(runner, bound_max=3).describe() != before
    assert runner_of(tmp_path, "echo 2").describe() != before


def has_irace():
    probe = ["Rscript", "-e", "library(irace)"]
    return shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0


def test_the_runner_and_the_evaluator_see_what_irace_gives_them(tmp_path):
    if not has_irace():
        pytest.skip("R with irace is not on PATH")
    configs = [
        {"x": 0.00003, "y": 100000, "z": "a b", "w": "1.50"},
        {"x": 2.0, "y": -3, "z": "'c d'"},
    ]
    files = {
        "parameters.txt": 'x "--x " r (0, 2)\ny "--y=" i (-5, 100000)\nz "" c ("a b", "\'c d\'")\n'
        'w "-a -w" c (TRUE, 1.50) | z == "a b"\n[global]\ndigits = 6\n',
        "initial.txt": 'x y z w\n0.00003 100000 "a b" "1.50"\n2 -3 "\'c d\'" NA\n',
        "instances.txt": 'a.tsp --opt "5 6"\n',
        "scenario.txt": 'maxExperiments = 200\nboundMax = 10\nconfigurationsFile = "initial.txt"\n'
        'trainInstancesFile = "instances.txt"\ntargetEvaluator = "./evaluate"\n',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    path = script(tmp_path / "target-runner", LOG.format("runs"))
    evaluator = script(tmp_path / "evaluate", LOG.format("evaluations"))
    irace = ["Rscript", "-e", "irace::irace_cmdline('')"]
    subprocess.run(irace, cwd=tmp_path, check=True, capture_output=True)

    instance = IraceInstance("1", ("a.tsp", "--opt", "5 6"))
    first = (tmp_path / "evaluations").read_text().split("\n")[0].split("|")
    seed, rivals = int(first[2]), range(1, int(first[6]) + 1)
    runner = IraceRunner(runner=path, directory=tmp_path, switches=SWITCHES, bound_max=10)
    for number, config in enumerate(configs, 1):
        runner(Task(id=0, config=config, config_id=number, instance=0, seed=seed), instance)
    IraceEvaluator(evaluator=evaluator, directory=tmp_path).evaluate(1, instance, seed, rivals)
    runs, evaluations = ((tmp_path / n).read_text().splitlines() for n in ("runs", "evaluations"))
    assert runs[-2:] == runs[:2]
    assert evaluations[-1] == evaluations[0]
