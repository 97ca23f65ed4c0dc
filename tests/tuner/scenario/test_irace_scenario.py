import re
import shutil
import subprocess
import sys

import pytest

from paretune.tuner.scenario.examples import example_folder
from paretune.tuner.scenario.irace import options as irace_options
from paretune.tuner.scenario.irace.scenario import read_irace_scenario
from tests.spaces.gallery import refusal, run_r

PARAMETERS = """
kind  "--"       c (a, b)
rate  "--rate="  r (0.01, 1) | kind == "a"
size  "-s "      i (1, 20)
word  ""         c ("p q")
"""
RUNNER = """#!/bin/sh
(IFS='|'; echo "$*") >> calls.log
echo "$(($1 * 7 % 11))"
"""
BASE = 'trainInstancesDir = "./my instances"\nmaxExperiments = 100\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parameters.txt").write_text(PARAMETERS)
    for name in "target-runner", "evaluator":
        (tmp_path / name).write_text(RUNNER)
        (tmp_path / name).chmod(0o755)
    (tmp_path / "my instances" / "sub").mkdir(parents=True)
    for name in "b c.tsp", "a.tsp", "sub/d.tsp", ".hidden":
        (tmp_path / "my instances" / name).write_text(name)
    return tmp_path


def read(folder, text, base=BASE):
    (folder / "scenario.txt").write_bytes((base + text).encode())
    return read_irace_scenario(folder / "scenario.txt")


def tune(*words):
    command = [sys.executable, "-c", "from paretune.tuner.cli.main import main; main()", "tune"]
    done = subprocess.run([*command, *words], capture_output=True, text=True)
    assert not done.returncode, done.stderr


def test_defaults_and_a_folder_of_instances(folder):
    scenario = read(folder, "")
    assert (scenario.options.budget, scenario.workers, scenario.notices) == (100, 1, ())
    names = ["a.tsp", "b c.tsp", "sub/d.tsp"]
    assert [i.value.words for i in scenario.train] == [
        (f"{folder}/my instances/{n}",) for n in names
    ]


def test_listed_instances_keep_their_arguments_and_a_prefix_stays_one_word(folder):
    (folder / "list.txt").write_bytes(b"\xef\xbb\xbf# two\r\n\r\n a.tsp --opt 5 # c\r\n'b c.tsp'")
    scenario = read(folder, 'trainInstancesFile = "list.txt"; testInstancesFile = "list.txt"')
    assert scenario.train[0].value.words == (f"{folder}/my instances/a.tsp", "--opt", "5")
    assert [(i.value.id, i.value.words[0]) for i in scenario.test] == [
        ("1t", "a.tsp"),
        ("2t", "b c.tsp"),
    ]


def test_the_subset_of_r(folder):
    (folder / "base.txt").write_text(".n <- 2L; seed = '7'\n")
    scenario = read(
        folder,
        'source("base.txt")\ninstances <- c(paste0("f", 1:.n),  # comment\n file.path("x", "y"))\n'
        "maxExperiments = 6e1 *\n  .n^2\ndeterministic = T\nsampleInstances = FALSE\n"
        'testType = "T.Holm"\nconfigurationsFile = ""\ntargetEvaluator = NULL\nparallel = NA\n',
        base="",
    )
    options = scenario.options
    assert [instance.name for instance in scenario.train] == ["f1", "f2", "x/y"]
    assert (options.budget, options.seed, options.statistic) == (240, 7, "t-test-holm")
    assert (options.deterministic, options.shuffle) == (True, False)


def test_a_time_budget_with_a_bound_turns_capping_on(folder):
    text = "maxExperiments = 0\nmaxTime = 60*60\nboundMax = 5\nboundPar = 10\n"
    options = read(folder, text).options
    assert (options.budget_seconds, options.cutoff, options.penalty) == (3600, 5, 10)
    assert (options.capping, options.statistic) == (True, "t-test")
    scenario = read(folder, text + "capping = 0")
    assert (scenario.options.cutoff, scenario.target.bound_max) == (None, 5)
    assert "boundPar is ignored" in scenario.notices[0]


def test_the_files_of_irace_3_and_initial_configurations(folder):
    (folder / "forbidden.txt").write_text('kind == "b" && size > 10\n')
    (folder / "start.txt").write_text("size kind rate\n3 a 0.126\n11 b NA\n9 b <NA>\n")
    scenario = read(
        folder, 'digits = 2; forbiddenFile = "forbidden.txt"\nconfigurationsFile = "start.txt"'
    )
    assert scenario.space.default() == {"kind": "a", "rate": 0.13, "size": 3, "word": "p q"}
    assert scenario.initial == ({"kind": "b", "size": 9, "word": "p q"},)
    assert "line 3: this configuration is forbidden" in scenario.notices[0]


def test_a_forbidden_rule_may_run_over_several_lines(folder):
    rules = (
        '# wide\r\nsize > 15 & # large\r\n\r\n  kind %in% c("a",\r\n "#")\r\nsize < 2; size == 9'
    )
    (folder / "rules.txt").write_bytes(rules.encode())
    space = read(folder, 'forbiddenFile = "rules.txt"').space
    for kind, banned in ({"kind": "a", "rate": 0.5}, range(16, 21)), ({"kind": "b"}, ()):
        configs = [{**kind, "size": size, "word": "p q"} for size in range(1, 21)]
        assert {c["size"] for c in configs if not space.allows(c)} == {1, 9, *banned}
    (folder / "rules.txt").write_text("(size > 3 &\n size < 5)\n(size > 7 &\n")
    assert "rules.txt, line 3" in refusal(read, folder, 'forbiddenFile = "rules.txt"')


@pytest.mark.parametrize(
    ("text", "prefixed", "notice"),
    [
        ("digits = 3", True, "as in irace 3"),
        ("", False, 'add trainInstancesDir = "./Instances"'),
        ('digits = 3; trainInstancesDir = ""', False, ""),
    ],
)
def test_irace_3_looks_for_listed_instances_in_its_default_folder(folder, text, prefixed, notice):
    (folder / "my instances").rename(folder / "Instances")
    (folder / "list.txt").write_text("a.tsp --opt 5\nsub/d.tsp\n")
    scenario = read(folder, text, 'trainInstancesFile = "list.txt"\nmaxExperiments = 50\n')
    path = f"{folder}/Instances/a.tsp" if prefixed else "a.tsp"
    assert scenario.train[0].value.words == (path, "--opt", "5")
    assert [notice in one for one in scenario.notices] == ([True] if notice else [])


def test_paths_are_built_from_the_scenarios_folder(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    text = 'trainInstancesDir = file.path(getwd(), gsub("_", " ", "my_instances"))'
    assert len(read(folder, text).train) == 3


@pytest.mark.parametrize(
    ("text", "budget"),
    [
        ("minExperiments = 1", 96),  # three parameters: (3 + 1) * 3 * (5 + 1 + 2)
        ("minExperiments = 1; firstTest = 10", 156),
        ("minExperiments = 500; maxExperiments = 200", 500),
        ("minExperiments = 100; maxExperiments = 200", 200),
    ],
)
def test_min_experiments_is_raised_to_what_irace_needs(folder, text, budget):
    assert read(folder, "maxExperiments = 0\n" + text).options.budget == budget


def test_a_bound_that_irace_would_lower_gets_a_notice(folder):
    scenario = read(folder, "maxExperiments = 0; maxTime = 600; boundMax = 30")
    assert scenario.options.cutoff == 30
    assert "irace would lower boundMax" in scenario.notices[0]


@pytest.mark.parametrize("name", irace_options.IGNORED)
def test_an_ignored_option_gets_a_notice(folder, name):
    (notice,) = read(folder, f"{name} = 7").notices
    assert notice.startswith(f"{name} is ignored")


@pytest.mark.parametrize("name", irace_options.REFUSED)
def test_an_unsupported_option_is_refused_unless_it_is_off(folder, name):
    assert f"line 3: {name} is not supported" in refusal(read, folder, f"{name} = 1")
    assert read(folder, f"{name} = 0").notices == ()


def test_every_option_of_irace_has_a_verdict(tmp_path):
    names = run_r("cat(irace:::.irace.params.names)", tmp_path).split()
    assert len(names) > 50
    assert set(names) <= {*irace_options.HONOURED, *irace_options.IGNORED, *irace_options.REFUSED}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("maxExperimets = 5", "Did you mean 'maxExperiments'?"),
        ("targetRunner = function(e, s) { 1 }", "does not run R"),
        ("library(irace)", "`library()` needs R"),
        ('seed = system("date")', "`system()` needs R"),
        ("parameterFile = ./parameters.txt", "in quotes"),
        ('parameterFile = "nope.txt"', "does not exist"),
        ("maxTime = 10", "Keep one"),
        ("firstTest = 2.5", "whole"),
        ("confidence = 2", "confidence"),
        ("deterministic = 2", "0 or 1"),
        ("capping = 1", "boundMax"),
        ('testType = "wilcoxon"', "friedman"),
        ("instances = 1:1e12", "limit"),
        ('seed = "1', "never closed"),
    ],
)
def test_a_bad_line_is_named_with_its_fix(folder, text, words):
    message = refusal(read, folder, text)
    assert "scenario.txt, line 3" in message
    assert words in message


def test_an_empty_folder_of_instances_is_refused(folder):
    (folder / "none").mkdir()
    assert "holds no files" in refusal(read, folder, 'trainInstancesDir = "none"')


def test_a_scenario_that_sources_itself_is_refused(folder):
    assert "loop" in refusal(read, folder, 'source("scenario.txt")')


def shapes(log):
    """Each call with its numbers reduced to their form, but for the instance's id."""
    calls = (line.split("|") for line in log.read_text().splitlines())
    found = {
        (words[1], *(re.sub(r"(^|=)(0\.\d{1,4}|\d+)$", r"\1N", w) for w in words))
        for words in calls
    }
    log.unlink()
    return found


def test_the_runner_sees_the_same_arguments_from_irace_and_from_us(folder):
    (folder / "list.txt").write_text("one.tsp --opt x\ntwo.tsp\n")
    (folder / "scenario.txt").write_text(
        'trainInstancesDir = "./"\ntrainInstancesFile = "list.txt"\n'
        'testInstancesFile = "list.txt"\nmaxExperiments = 120\nboundMax = 10\nseed = 1\n'
    )
    run_r('irace_cmdline(c("--scenario", "scenario.txt"))', folder)
    theirs = shapes(folder / "calls.log")
    tune("scenario.txt")
    ours = shapes(folder / "calls.log")
    training = ("1", "N", "N", "N", f"{folder}/one.tsp", "--opt", "x", "N")
    assert (*training, "--a", "--rate=N", "-s", "N", "p", "q") in ours
    assert {call for call in ours if "t" not in call[0]} == {c for c in theirs if "t" not in c[0]}
    assert {call[:5] for call in ours} == {call[:5] for call in theirs}


def test_an_evaluator_gives_the_costs(folder):
    (folder / "target-runner").write_text("#!/bin/sh\n")
    (folder / "scenario.txt").write_text(BASE + 'targetEvaluator = "./evaluator"')
    tune("scenario.txt", "--budget", "30")
    for call in (folder / "calls.log").read_text().splitlines():
        configuration, _, _, _, count, *alive = call.split("|")
        assert int(count) == len(alive)
        assert configuration in alive


def test_the_example_runs_without_its_executable_bit(folder):
    shutil.copytree(example_folder("irace"), folder / "copy", copy_function=shutil.copyfile)
    tune("copy/scenario.txt", "--budget", "12", "--out", "study")
    assert (folder / "study" / "study.sqlite").exists()


def test_irace_accepts_the_example(tmp_path):
    shutil.copytree(example_folder("irace"), tmp_path, dirs_exist_ok=True)
    assert "Check successful" in run_r('irace_cmdline(c("--check", "--parallel", "0"))', tmp_path)
