"""Studies that the release stored open whole, resume and extend.

Later decisions are not compared with those of the release, because the method may change.
"""

import json
import runpy
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

import paretune
from tests.release.archives import CONFIGURATION_FORMATS, STUDIES, answer, command, csv_rows, unpack

KILLED = [name for name in STUDIES if name.startswith("killed")]
FINISHED = [name for name in STUDIES if name not in (*KILLED, "ask-tell")]


def released_runs():
    return csv_rows(Path("expected/runs.csv").read_text())


def current_runs():
    return csv_rows(paretune.load_study("study").export("runs"))


def calls():
    log = Path("calls.log")
    return log.read_text().splitlines() if log.exists() else []


def parameters(run):
    return tuple(value for column, value in sorted(run.items()) if column.startswith("params_"))


def planned_runs():
    """Read from the format 1 tables, so call it before the study is opened for writing."""
    query = """SELECT purpose, config, name, seed FROM runs
        JOIN configurations ON configurations.id = configuration
        JOIN instances ON instances.id = instance WHERE status = 'planned'"""
    with closing(sqlite3.connect("study/study.sqlite")) as connection:
        return [
            (purpose, {key: str(value) for key, value in json.loads(config).items()}, name, seed)
            for purpose, config, name, seed in connection.execute(query)
        ]


def assert_whole(facts):
    result, shown = paretune.load_study("study"), facts["show"]
    assert (result.best, result.default) == (shown["best"], facts["default"])
    assert result.finalists == facts["finalists"]
    summary = answer("show study")
    for key in ("best", "runs", "failed", "finished"):
        assert summary[key] == shown[key], key
    assert (summary["test"] is None) == (shown["test"] is None)
    if shown["test"]:
        for key in ("best", "default", "measure", "direction", "instances", "wins", "losses"):
            assert summary["test"][key] == pytest.approx(shown["test"][key]), key
        assert (summary["test"]["p"] < 0.05) == (shown["test"]["p"] < 0.05)
    # The release kept the shorter runs of `compare --anytime` in studies of their own.
    shorter = sum(len(paretune.load_study(inner).runs) for inner in Path("study").glob("work-*"))
    released = released_runs()
    assert len(result.runs) == len(released) + shorter
    for old, new in zip(released, current_runs()[: len(released)], strict=True):
        score = pytest.approx(float(old.pop("score") or "nan"), nan_ok=True)
        assert float(new["score"] or "nan") == score
        del old["configuration"]  # one that was stored twice may now have one number
        assert {column: new[column] for column in old} == old


def assert_runs_kept_and_none_repeated(calls_before):
    old, new = released_runs(), current_runs()
    free = {"configuration", "score"} if any(run["front"] for run in old) else {"configuration"}
    columns = [column for column in old[0] if column not in free]  # new fronts change the scale
    before, after = (Counter(tuple(map(run.get, columns)) for run in runs) for runs in (old, new))
    assert not before - after

    def repeats(runs):
        keys = [(r["purpose"], parameters(r), r["instance"], r["seed"], r["attempt"]) for r in runs]
        return len(keys) - len(set(keys))

    assert repeats(new) == repeats(old)
    if calls_before:  # a built-in solver keeps no log
        assert len(calls()) - len(calls_before) == len(new) - len(old)


def tune(facts, budget=None):
    if "scenario" not in facts:
        return runpy.run_path("from_python.py")["tune"](budget or 60).summary()
    flag = f"--budget {budget}" if budget else ""
    return answer(f"tune {facts['scenario']} --out study --workers 1 --no-report {flag}")


def stored_budget():
    with closing(sqlite3.connect("study/study.sqlite")) as connection:
        [(options,)] = connection.execute("SELECT value FROM study WHERE key = 'options'")
    return json.loads(options)["budget"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_opens_whole_and_exports_from_a_read_only_folder(name):
    facts = unpack(name)
    paths = [Path("study"), *Path("study").rglob("*")]

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path("study").rglob("*")}

    before = contents()
    for path in paths:
        path.chmod(0o555)
    try:
        assert_whole(facts)
        assert command("show study").strip()
        for format in CONFIGURATION_FORMATS:
            released = Path(f"expected/best.{format}").read_text()
            assert command(f"export study --format {format}") == released
        top = json.loads(command("export study --top 3"))
        assert (len(top), top[0]) == (3, facts["show"]["best"])
        command("export study --out optuna.db")
    finally:
        for path in paths:
            path.chmod(0o755)
    assert contents() == before
    raced = {parameters(run) for run in released_runs() if run["purpose"] == "tune"}
    with closing(sqlite3.connect("optuna.db")) as connection:
        assert connection.execute("SELECT count(*) FROM trials").fetchone() == (len(raced),)


@pytest.mark.parametrize("name", KILLED)
def test_a_killed_study_resumes(name):
    facts = unpack(name)
    planned, budget, calls_before = planned_runs(), stored_budget(), calls()
    assert planned
    summary = tune(facts)
    assert summary["finished"]
    assert 0.9 * budget <= summary["runs"] <= budget
    assert summary["test"]["instances"] == facts["uninterrupted"]["test"]["instances"]
    assert_runs_kept_and_none_repeated(calls_before)
    made = [
        (
            run["purpose"],
            {c.removeprefix("params_"): v for c, v in run.items() if v and c.startswith("params_")},
            run["instance"],
            int(run["seed"]),
        )
        for run in current_runs()
    ]
    assert [run for run in planned if run not in made] == []
    if facts["show"]["finished"]:  # only test runs were left, so nothing was left to decide
        assert summary["best"] == facts["uninterrupted"]["best"]
        assert summary["test"]["best"] == pytest.approx(facts["uninterrupted"]["test"]["best"])


def test_a_trial_that_the_release_handed_out_can_be_told():
    untold = unpack("ask-tell")["untold"]
    script, calls_before = runpy.run_path("from_python.py"), calls()
    with script["ask_tell"]() as tuner:
        trial = tuner.ask()
        assert {key: getattr(trial, key) for key in untold} == untold
        tuner.tell(untold["id"], script["distance"](trial.config, trial.instance, trial.seed))
        while trial := tuner.ask():
            tuner.tell(trial, script["distance"](trial.config, trial.instance, trial.seed))
        assert tuner.done
        assert 54 <= tuner.result().summary()["runs"] <= 60
    assert_runs_kept_and_none_repeated(calls_before)


@pytest.mark.parametrize("name", [name for name in FINISHED if name not in ("anytime", "function")])
def test_a_finished_study_stays_whole_when_run_again_and_extends(name):
    """The two that are left out have the same tuning runs as `solver` and `analyses`."""
    facts = unpack(name)
    budget, calls_before = stored_budget(), calls()
    tune(facts, budget)
    assert calls() == calls_before
    assert_whole(facts)

    summary = tune(facts, budget + 60)
    assert summary["finished"]
    assert budget + 40 <= summary["runs"] <= budget + 60
    assert summary["test"]["instances"] == facts["show"]["test"]["instances"]
    assert_runs_kept_and_none_repeated(calls_before)


def nested_runs():
    folders = [file.parent for file in Path("study").rglob("study.sqlite")]
    return {folder: len(paretune.load_study(folder).runs) for folder in folders}


@pytest.mark.parametrize("name", ["analyses", "anytime"])
def test_analyses_reuse_their_stored_runs(name):
    facts = unpack(name)
    runs_before, calls_before = nested_runs(), calls()
    assert len(runs_before) == {"analyses": 1, "anytime": 3}[name]
    for line, released in facts["analyses"].items():
        found = answer(f"{line} --scenario {facts['scenario']} --workers 1")
        for key in ("instance", "seed", "status", "score"):
            values = pytest.approx([row[key] for row in released["scores"]])
            assert [row[key] for row in found["scores"]] == values, line
    assert (nested_runs(), calls()) == (runs_before, calls_before)
    assert_whole(facts)


def test_an_analysis_finds_the_scenario_whose_path_the_release_stored():
    unpack("analyses")
    with closing(sqlite3.connect("study/study.sqlite")) as connection, connection:
        source = json.dumps(str(Path("function.toml").resolve()))
        connection.execute("UPDATE study SET value = ? WHERE key = 'source'", [source])
    calls_before = calls()
    assert len(paretune.ablation("study")) == 6
    assert calls() == calls_before


def test_a_new_study_starts_from_a_released_one():
    facts = unpack("function")
    answer("tune wide.toml --out new --from study --budget 80 --workers 1 --no-report")
    runs = paretune.load_study("new").runs
    assert facts["show"]["best"]["x"] in set(runs[runs["race"] == 1]["params_x"])


@pytest.mark.parametrize("name", ["killed-fronts", "program", "extended"])
def test_the_report_is_written(name):
    facts = unpack(name)
    page = paretune.load_study("study").report("report.html").read_text()
    assert "<svg" in page or "<img" in page
    assert all(parameter in page for parameter in facts["show"]["best"])


def test_the_archives_hold_format_1_and_name_no_real_folder():
    for name in STUDIES:
        unpack(name, name)
    for database in Path().rglob("study.sqlite"):
        with closing(sqlite3.connect(database)) as connection:
            assert connection.execute("PRAGMA user_version").fetchone() == (1,)
            for (source,) in connection.execute("SELECT value FROM study WHERE key = 'source'"):
                assert (json.loads(source) or "/elsewhere/").startswith("/elsewhere/")
