import json
import subprocess
import sys
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune.errors import InputError
from paretune.tuner.history.status import Status
from paretune.tuner.running.backends.runners import open_runner
from paretune.tuner.running.run import RunFailure
from paretune.tuner.running.targets.command import CommandTarget
from paretune.tuner.running.targets.pattern import ResultPattern
from paretune.tuner.running.targets.printed import last_result
from paretune.tuner.running.targets.template import Template
from tests.tuner.running.driving import alive, drive, job_of, numbers_in, run_all, script, task
from tests.tuner.running.marks import posix_only

COPY = ["cmd", "/c", "copy", "/b"] if sys.platform == "win32" else ["cp"]
SWITCHES = {"x": "--x ", "y": "--y=", "z": "", "flag": "-f "}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "it's a földer").mkdir()
    return tmp_path / "it's a földer"


def command(folder, body=None, template="./solve {seed}", **settings):
    if body is not None:
        script(folder / "solve", body)
    settings = {"switches": SWITCHES, "objectives": 1} | settings
    return CommandTarget(template, directory=folder, **settings)


def failure_of(target):
    with pytest.raises(RunFailure) as failure:
        target(task(), "instance")
    return failure.value


def test_the_program_sees_each_value_as_one_argument(folder):
    (folder / "echo.py").write_text(
        "import json, sys; json.dump(sys.argv[1:], open('seen', 'w')); print(1)"
    )
    template = "{python} echo.py {instance} -s{seed} {config_id} {cutoff} '{{a b}}' {options}"
    config = {"flag": True, "z": "$(id) {seed} \"q'", "y": 1e-7, "x": "a b"}
    command(folder, template=template)(task(3, config, cutoff=10.0), "my file; 1.txt")
    assert json.loads((folder / "seen").read_text()) == [
        *("my file; 1.txt", "-s3", "7", "10", "{a b}"),
        *("--x", "a b", "--y=1e-07", config["z"], "-f", "true"),
    ]


@given(st.text(min_size=1), st.text())
def test_any_text_stays_text(value, instance):
    words = Template("run {instance} --x={x} {options}", SWITCHES)
    filled = words.fill({"x": value, "z": value}, {"instance": instance})
    assert filled == ["run", instance, f"--x={value}", value]


def test_a_word_that_names_an_inactive_parameter_is_left_out():
    assert Template("run --x={x} {y}", SWITCHES).fill({"y": 2}, {}) == ["run", "2"]


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("", "empty"),
        ("./solve {instanse}", "Did you mean 'instance'"),
        ("./solve {instance} | tail -1", "not run by a shell"),
        ("./solve <{instance}", "not run by a shell"),
        ("./solve 2>&1", "not run by a shell"),
        ("cd x; ./solve", "not run by a shell"),
        ("$HOME/solve", "not run by a shell"),
        (["./solve", ">", "out"], "not run by a shell"),
        ("THREADS=1 ./solve", "Put `env` before it"),
        ("./solve 'open", "Check its quotes"),
        ("./solve --with={options}", "several arguments"),
    ],
)
def test_a_bad_template_is_refused_with_the_fix(template, message):
    with pytest.raises(InputError, match=message):
        Template(template, SWITCHES)


@posix_only
def test_a_quoted_operator_is_text():
    assert Template("run 'a|b' \\> \"$x\"", {}).words == ["run", "a|b", ">", "$x"]


@pytest.mark.parametrize(
    ("text", "objectives", "rows"),
    [
        (b"3\ncost 9\n 4.5e1 \r\ndone in 2 s\n1 2\n", 1, [[45]]),
        (b"10%\r90%\r\x1b[1m-7\x1b[0m", 1, [[-7]]),
        (b"\xff\xfe\n1.5D+02\n", 1, [[150]]),
        (b"2024-01-01\n", 1, None),
        (b"9 9\n\n1 4\n2,3\n3;\t2\n\nbye\n5\n", 2, [[9, 9], [1, 4], [2, 3], [3, 2]]),
        (b"1,5;2\n3;0,25\n", 2, [[1.5, 2], [3, 0.25]]),
        (b"1 2 3\n", 2, None),
        (b"", 1, None),
    ],
)
def test_the_result_is_the_last_line_or_block_of_numbers(text, objectives, rows):
    assert last_result(text, objectives) == rows


@given(st.lists(st.tuples(*[st.floats(allow_nan=False)] * 2), min_size=1, max_size=5))
def test_a_long_printed_front_reads_back_exactly(points):
    text = "".join(f"{a!r} {b!r}\n" for a, b in points).encode() * 1000
    assert last_result(b"front:\n" + text + b"end", 2) == [list(point) for point in points] * 1000


def test_a_pattern_takes_the_last_cost_or_every_point():
    assert ResultPattern(r"cost: (\S+)$", 1).rows(b"cost: 9\r\ncost: 4\r\n5") == [[4]]
    assert ResultPattern(r"f=\((\d+), (\d+)\)", 2).rows(b"f=(1, 2) f=(2, 1)") == [[1, 2], [2, 1]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"result_pattern": "cost: ("}, "not a regular expression"),
        ({"result_pattern": r"cost: \d+"}, "0 groups"),
        ({"result_file": "out.txt"}, "does not pass it on"),
        ({"result_file": "a/out.txt"}, "bare name"),
    ],
)
def test_a_bad_way_to_read_results_is_refused(folder, settings, message):
    with pytest.raises(InputError, match=message):
        command(folder, **settings)


def front_from_file(folder, text):
    (folder / "instance").write_bytes(text)
    target = command(folder, template=[*COPY, "{instance}", "{result_file}"], objectives=2)
    return target(task(), "instance").result.tolist()


@pytest.mark.parametrize(
    ("text", "points"),
    [
        (b'\xef\xbb\xbf"f1","f2"\r\n"1","4"\r\n,\r\n  \r\n2,3, # last\r\n', [[1, 4], [2, 3]]),
        (b"f1 f2\n", []),
        (b"", []),
    ],
)
def test_a_result_file_is_a_table(folder, text, points):
    assert front_from_file(folder, text) == points


@pytest.mark.parametrize("text", [b"n/a,4\n2,3", b"1,4\n2,", b"1,500,17\n2,3", b"a=1 b=4\na=2 b=3"])
def test_a_broken_row_in_a_result_file_is_never_skipped(folder, text):
    with pytest.raises(RunFailure, match="2 numbers"):
        front_from_file(folder, text)


def test_each_run_has_its_own_result_file(folder):
    body = 'test ! -e "$1" && printf "a,b\\n1,2\\n" > "$1"; echo "$1" >> paths; echo 8 8'
    target = command(folder, body, "./solve {result_file}", objectives=2, result_file="f.csv")
    assert [target(task(), "i").result.tolist() for _ in range(2)] == [[[1, 2]]] * 2
    paths = set((folder / "paths").read_text().splitlines())
    assert [(path[-6:], (folder / path).exists()) for path in paths] == [("/f.csv", False)] * 2


@pytest.mark.parametrize(
    ("body", "settings", "cause", "words"),
    [
        ("echo 1; exit 3", {}, Status.ERROR, "ended with status 3"),
        ("kill -SEGV $$", {}, Status.CRASH, "SIGSEGV"),
        ("echo 3; echo nan", {}, Status.RESULT, "finite"),
        ("echo 3 >&2; cat", {}, Status.RESULT, "No line"),
        ("echo c=x", {"result_pattern": "c=(.)"}, Status.RESULT, "not a number"),
        ("echo 1", {"template": "./solve {result_file}"}, Status.RESULT, "did not write"),
        ("echo 1", {"template": "./solve {cutoff}"}, Status.ERROR, "Set a cutoff"),
        ("yes", {}, Status.OUTPUT, "64 MB"),
    ],
)
def test_a_failed_run_has_its_cause(folder, body, settings, cause, words):
    failure = failure_of(command(folder, body, **settings))
    assert failure.cause is cause
    assert words in failure.detail


def test_a_kill_is_put_down_to_memory_only_if_the_kernel_counted_one(folder, monkeypatch):
    counts = iter([0, 0, 0, 1])
    monkeypatch.setattr("paretune.tuner.running.processes.oom_kills", lambda: next(counts))
    target = command(folder, "kill -9 $$")
    assert [failure_of(target).cause for _ in range(2)] == [Status.CRASH, Status.MEMORY]


def test_the_command_in_a_failure_can_be_pasted(folder):
    target = command(folder, 'echo "no $1" >&2; exit 4', "./solve '{instance} *'")
    line, *rest = failure_of(target).detail.splitlines()
    assert rest == ["It ended with status 4.", "End of its output:", "no instance *"]
    pasted = subprocess.run(line.removeprefix("Command: "), shell=True, capture_output=True)
    assert (pasted.returncode, pasted.stderr) == (4, b"no instance *\n")


def test_other_statuses_can_mean_success_and_only_time_may_count(folder):
    target = command(folder, "sleep 0.05; exit 10", objectives=0, ok_status=(10, 20))
    (outcome,) = run_all(job_of(target, objectives=0))
    assert (outcome.cause, outcome.values) == (None, None)
    assert outcome.seconds >= 0.05


def test_a_helper_that_holds_the_pipe_does_not_hold_up_the_run(folder):
    assert command(folder, "sleep 600 & echo 2")(task(), "i").result.item() == 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs a subreaper")
def test_a_limit_ends_the_programs_tree_and_keeps_the_worker(folder):
    body = 'echo $PPID >> workers; [ $1 = 2 ] && { echo "$2"; exit; }\n'
    body += "(setsid sleep 600 & echo $! >> pids); echo $$ >> pids; echo thinking; sleep 600"
    job = job_of(command(folder, body, "./solve {seed} {cutoff}"), timeout=1.5)
    with closing(open_runner(job, workers=1)) as runner:
        late, cut, fine = drive(runner, [task(0), task(1, cutoff=1), task(2)])
        assert [alive(pid) for pid in numbers_in(folder / "pids")] == [False] * 4
    assert (late.cause, cut.cause, fine.values.item()) == (Status.TIMEOUT, Status.CUTOFF, 1.5)
    assert "./solve 0 1.5" in late.detail
    assert late.detail.endswith("thinking")
    assert len(set(numbers_in(folder / "workers"))) == 1


@posix_only  # Python itself is over this limit under Wine
def test_a_programs_memory_limit_does_not_count_our_worker(folder):
    code = "import sys, time; kept = b'x' * int(sys.argv[1]) * 10**8; time.sleep(0.3); print(1)"
    target = command(folder, template=["{python}", "-S", "-c", code, "{seed}"])
    outcomes = run_all(job_of(target, memory=25 * 2**20), 2)
    assert [outcome.cause for outcome in outcomes] == [None, Status.MEMORY]


@posix_only
@pytest.mark.parametrize(
    ("template", "content", "mode", "message"),
    [
        ("./absent", b"", 0o755, "no such program"),
        ("solve", b"#!/bin/sh\n", 0o755, r"Write \./solve"),
        ("./solve", b"#!/bin/sh\n", 0o644, r"chmod \+x"),
        ("./solve", b"#!/bin/sh\r\necho 1\r\n", 0o755, "Windows line ends"),
        ("./solve", b"\xef\xbb\xbf#!/bin/sh\n", 0o755, "byte-order mark"),
        ("./solve", b"echo 1\n", 0o755, "names no interpreter"),
        ("./solve", b"#!/usr/bin/env absent-language\n", 0o755, "not installed"),
        ("{python} absent.py", b"", 0o755, "no such script"),
        ("../", b"", 0o755, "folder"),
    ],
)
def test_check_finds_what_would_stop_the_program(folder, template, content, mode, message):
    (folder / "solve").write_bytes(content)
    (folder / "solve").chmod(mode)
    with pytest.raises(InputError, match=message):
        command(folder, template=template).check()


def test_a_command_is_known_by_its_scripts_not_its_place_or_its_logs(folder, tmp_path):
    def identity(place, body, log=""):
        (place / "run.sh").write_text(body)
        (place / "calls.log").write_text(log)
        return command(place, template=["sh", f"{place}/run.sh", "calls.log"]).describe()

    assert identity(folder, "echo 1") == identity(tmp_path, "echo 1", log="called")
    assert identity(folder, "echo 1") != identity(folder, "echo 2")
    assert command(folder, "echo 1").describe() != command(folder, "echo 2").describe()
