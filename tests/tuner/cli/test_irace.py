import json
import os
import re
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretune
from paretune.errors import InputError, WorkError
from paretune.tuner.cli.main import app
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Configuration
from paretune.tuner.output.irace_lists import best_lists
from paretune.tuner.scenario.irace.flags import ACTIONS, FLAGS, ONLY_TEST, parse_flags
from paretune.tuner.scenario.scenario_file import read_scenario
from tests.spaces.gallery import run_r
from tests.tuner.running.driving import script

PARAMETERS = """
algo "--algo " c     (a, "long name", mmas)
x    "--x "    r     (0, 1)
tiny "--tiny=" r,log (0.001, 1) | algo == "a"
n    "-n"      i     (1, 200000)
lev  ""        o     (lo, hi) | algo != "mmas"
"""
COST = """awk '{for (i = 1; i <= NF; i++) if ($i == "--x") print ($(i + 1) - 0.3) ^ 2}'"""
BASE = "--train-instances-dir train --max-experiments=24 --no-report"
LOG = Path(__file__).parents[1] / "importing" / "data" / "irace-plain.Rdata"


@pytest.fixture
def irace(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parameters.txt").write_text(PARAMETERS)
    script(tmp_path / "target-runner", f'echo "$*" | tee -a calls | {COST}')
    for name in "train/a", "train/b", "test/c", "test/d":
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(name)

    def run(line):
        app(["irace", *line.split()], standalone_mode=False)
        return capsys.readouterr()

    return run


def calls():
    return Path("calls").read_text().splitlines()


def test_flags_alone_tune_and_the_output_ends_with_the_two_lists(irace):
    printed = irace(f"{BASE} --seed 5 --test-instances-dir test").out
    result = paretune.load_study("irace-seed5")
    _, table, lines = (part.splitlines()[1:] for part in printed.split("# Best configurations"))
    assert table[0].split() == ["algo", "x", "tiny", "n", "lev"]
    assert len(lines) == len(table) - 1 == len(result.finalists)
    number, words = lines[0].split(None, 1)
    assert f"--x {result.best['x']:g} " in words
    assert any(call.startswith(f"{number} ") and call.endswith(words) for call in calls())
    assert re.search(rf"seeds +{number}\n1t +\d+ [\d.]+\n2t ", printed)
    made = len(calls())
    again = irace(f"{BASE} --seed 5 --test-instances-dir test --recovery-file irace.Rdata -q")
    assert printed.endswith(again.out)
    assert again.out.startswith("# Best configurations (")
    assert len(calls()) == made


def test_flags_override_the_file_and_the_study_keeps_a_scenario_that_needs_none(irace, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "s.txt").write_text(
        'maxExperiments = 900\ntrainInstancesDir = "../train"\nseed = 3\nlogFile = "a.Rdata"\n'
        'testInstances = c("p \\"q r\\"", "s")\n'
    )
    shown = json.loads(irace("-s sub/s.txt --max-experiments 12 --json --no-report").out)
    assert shown["runs"] <= 12
    stored = read_scenario("a-seed3/irace-scenario.txt")
    assert (stored.options.budget, stored.options.seed) == (12, 3)
    assert (stored.target.directory, len(stored.train)) == (tmp_path, 2)
    assert stored.test[0].value.words == ("p", "q r")
    with pytest.raises(InputError, match="add --out a-seed3-2 --from a-seed3 --reuse"):
        irace("-s sub/s.txt --first-test 3")
    assert "firstTest" not in Path("a-seed3/irace-scenario.txt").read_text()


def test_check_makes_one_run_and_no_study(irace):
    assert irace(f"{BASE} -c").out.endswith("# Check successful.\n")
    assert (len(calls()), os.path.exists("irace-seed1")) == (1, False)
    script(Path("target-runner"), "echo nonsense")
    with pytest.raises(WorkError, match="trial run failed"):
        irace(f"{BASE} --check")


def test_only_test_runs_each_row_on_each_test_instance(irace):
    Path("rows.txt").write_text("algo x tiny n lev\nmmas 0.5 NA 7 NA\nmmas 0.2 NA 7 NA\n")
    printed = irace(f"{BASE} --test-instances-dir test --only-test rows.txt").out
    assert [line.split()[2:] for line in printed.splitlines()[-2:]] == [["0.04", "0.01"]] * 2
    assert len(calls()) == 4


def test_recovery_keeps_the_runs_of_irace_and_spends_the_rest(irace):
    old = paretune.import_study(LOG)
    with pytest.raises(InputError, match="another scenario"):
        irace(f"{BASE} --recovery-file {LOG}")
    Path("parameters.txt").write_text(
        'method "" c (fast, slow, "2")\nsize "" i,log (1, 100)\n'
        'part "" i (1, "size") | method != "fast"\n'
        'rate "" r (0, 1) | method %in% c("slow", "2") & size > 3\nlevel "" o (low, high)\n'
    )
    Path("list.txt").write_text("".join(f"i{k}\n" for k in range(1, 7)))
    script(Path("target-runner"), "echo 1")
    used = old.summary()["runs"]
    line = f"--train-instances-file list.txt --recovery-file {LOG} --json --no-report"
    with pytest.raises(InputError, match="whole budget"):
        irace(f"{line} --max-experiments {used}")
    shown = json.loads(irace(f"{line} --max-experiments {used + 12}").out)
    assert shown["reused"] == used
    assert 0 < shown["runs"] <= 12
    assert any("another result" in warning for warning in shown["warnings"])


def test_batchmode_waits_for_each_job_before_the_evaluator_reads_it(irace, tmp_path, monkeypatch):
    """A job writes its result only when `squeue` is asked about it for the second time."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    script(tmp_path / "target-runner", f'echo "$*" | {COST} > $1$3.queued; echo $1$3')
    script(tmp_path / "evaluator", "cat $1$3.done")
    script(
        tmp_path / "squeue",
        "if [ -e $4.queued ]; then mv $4.queued $4.running; echo RUNNING; "
        "else mv $4.running $4.done; fi",
    )
    line = f"{BASE} --max-experiments 8 --batchmode slurm --parallel 2 --json"
    with pytest.raises(InputError, match="--batchmode needs targetEvaluator"):
        irace(line)
    shown = json.loads(irace(f"{line} --target-evaluator ./evaluator").out)
    assert (shown["failed"], shown["finished"]) == (0, True)
    assert shown["runs"] > 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--max-experiment 5", "Did you mean --max-experiments"),
        ("--maxTime 5", "Did you mean --max-time"),
        ("--deterministic --seed 1", "--deterministic needs a value"),
        ("scenario.txt", "with --scenario"),
        ("--seed x", "--seed is 'x'"),
        ("-s absent.txt", "no such file"),
        ("--mpi 1", "--mpi is not supported"),
        ("--batchmode slrum", "Did you mean 'slurm'"),
        ("--recovery-file absent.Rdata", "neither irace's log nor a study"),
        ("--train-instances-dir=", "must name the instances"),
    ],
)
def test_a_wrong_flag_is_named(irace, line, words):
    with pytest.raises(InputError, match=words):
        irace(f"{BASE} {line}")


@given(st.dictionaries(st.sampled_from(sorted(FLAGS)), st.text("ab=-1 ")), st.booleans())
def test_a_value_may_follow_a_space_or_an_equals_sign(values, joined):
    pairs = [[f"{flag}={value}"] if joined else [flag, value] for flag, value in values.items()]
    found = parse_flags([word for pair in pairs for word in pair]).options
    assert dict(found.values()) == values


def test_every_flag_in_the_help_of_irace_is_known(tmp_path):
    text = run_r('irace::irace_cmdline("--help")', tmp_path)
    flags = re.findall(r"^(?:-\w,|   )(--[\w-]+)", text, re.MULTILINE)
    assert len(flags) > 55
    assert set(flags) <= {*FLAGS, *ACTIONS, ONLY_TEST}


def test_the_lists_are_those_that_irace_prints(tmp_path, monkeypatch):
    (tmp_path / "parameters.txt").write_text(PARAMETERS)
    rows = {
        7: {"algo": "a", "x": 0.5, "tiny": 0.002, "n": 100000, "lev": "lo"},
        112: {"algo": "mmas", "x": 0.2512, "n": 7},
        30: {"algo": "long name", "x": 1.0, "n": 123, "lev": "hi"},
    }
    facts = {"space": paretune.load_space(tmp_path / "parameters.txt").to_tree(), "options": {}}
    configurations = [Configuration(rows.get(key, {}), "") for key in range(1, 113)]
    monkeypatch.setattr(RunHistory, "finalists", lambda self: list(rows))
    ours = best_lists(RunHistory(facts=facts, configurations=configurations)).splitlines()
    # What irace 4.4.1 prints for these rows.
    expected = [
        "         algo      x  tiny      n  lev",
        "7           a 0.5000 0.002 100000   lo",
        "112      mmas 0.2512    NA      7 <NA>",
        "30  long name 1.0000    NA    123   hi",
        "7   --algo a --x 0.5 --tiny=0.002 -n100000 lo",
        "112 --algo mmas --x 0.2512 -n7",
        "30  --algo long name --x 1 -n123 hi",
    ]
    assert [line for line in ours if not line.startswith("#")] == expected
    if shutil.which("Rscript"):
        code = (
            'd <- data.frame(.ID. = c(7, 112, 30), algo = c("a", "mmas", "long name"), '
            "x = c(0.5, 0.2512, 1), tiny = c(0.002, NA, NA), n = c(100000L, 7L, 123L), "
            'lev = c("lo", NA, "hi")); irace::configurations_print(d); '
            f'p <- irace::readParameters("{tmp_path}/parameters.txt"); '
            "irace::configurations_print_command(d, p)"
        )
        assert run_r(code, tmp_path).splitlines()[-7:] == expected
