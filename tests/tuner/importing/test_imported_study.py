"""Logs as studies."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import paretune
from paretune.tuner.importing.imported_history import history_of_log, is_log

DATA = Path(__file__).with_name("data")
SPACE = {"x": paretune.Real(0, 1), "kind": paretune.Choice(["=a", "b"])}


def target(config, instance, seed):
    return 100 * instance + 10 * config["x"] + (config["kind"] == "b") + seed % 7 / 10


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("imported")
    command = ["paretune", "import", DATA / "irace-capping.Rdata", "--out", folder, "--json"]
    return folder, json.loads(subprocess.check_output([sys.executable, "-m", *command]))


def test_the_command_stores_what_it_prints(imported):
    folder, printed = imported
    result = paretune.load_study(folder)
    assert result.summary() == printed
    assert (printed["runs"], printed["failed"], printed["finished"]) == (228, 7, True)
    assert set(result.runs["source"]) == {"irace"}
    assert (is_log(folder), is_log(DATA / "irace-plain.Rdata"), is_log(DATA)) == (
        False,
        True,
        False,
    )


def test_the_report_has_races_and_no_advice_to_tune_again(imported):
    page = paretune.load_study(imported[0]).report().read_text()
    assert "could not be finished" not in page
    assert "entrants" in page
    assert "paretune import irace-capping.Rdata" in page
    assert "paretune.tune(" not in page


def test_what_needs_a_target_is_refused_and_changes_nothing(imported):
    folder = imported[0]
    before = (folder / "study.sqlite").read_bytes()
    with pytest.raises(paretune.InputError, match=f"--from {folder}"):
        paretune.tune(target, SPACE, [1, 2], 50, out=folder)
    with pytest.raises(paretune.InputError, match="holds a study already"):
        paretune.import_study(DATA / "irace-plain.Rdata", folder)
    assert (folder / "study.sqlite").read_bytes() == before


@pytest.mark.parametrize("maximise", [False, True])
def test_an_export_of_runs_comes_back_with_its_direction(tmp_path, maximise):
    tuned = paretune.tune(target, SPACE, range(8), 150, test=[9], maximise=maximise)
    tuned.export("runs", tmp_path / "runs.csv")
    back = paretune.import_study(tmp_path / "runs.csv")
    columns = ["purpose", "instance", "seed", "status", "score", "params_x", "params_kind"]
    assert back.runs[columns].equals(tuned.runs[columns])
    assert back.best["x"] == pytest.approx(float(maximise), abs=0.1)


def test_the_best_of_a_table_is_not_the_one_with_easy_instances_or_failures(tmp_path):
    rows = [f"{k},{x},{100 * k + x}" for k in range(1, 7) for x in (2, 3)]
    rows += ["1,9,109", "1,1,101", "2,1,", "3,1,", "1,2,102"]
    (tmp_path / "runs.csv").write_text("\n".join(["instance,x,cost", *rows]))
    result = paretune.import_study(tmp_path / "runs.csv")
    assert (result.best, result.summary()["runs"], result.summary()["failed"]) == ({"x": 2}, 17, 2)


def test_stopped_runs_keep_the_logs_cost_or_have_none(tmp_path):
    rows = "x,cost,time,status\n1,5,5,ok\n2,600,60,timeout\n3,,1,pruned\n4,7,7,ok\n"
    (tmp_path / "runs.csv").write_text(rows)
    result = paretune.import_study(tmp_path / "runs.csv")
    assert result.runs["score"].fillna(-1).tolist() == [5, 600, -1, 7]
    assert (result.best, result.summary()["failed"]) == ({"x": 1}, 0)


@pytest.mark.parametrize("full", ["9", ""])
def test_short_runs_stay_apart_from_full_ones(tmp_path, full):
    rows = f"x,effort,cost\n1,3,0.5\n2,3,0.6\n3,3,0.1\n1,{full},0.2\n2,{full},0.3\n"
    (tmp_path / "runs.csv").write_text(rows)
    history = history_of_log(tmp_path / "runs.csv")
    assert [run.effort for run in history.runs] == [3, 3, 3, None, None]
    assert history.best == {"x": 1}
    assert history.options.full_effort == (9 if full else None)


@pytest.mark.parametrize(
    ("name", "runs", "failed", "best"),
    [
        ("irace-logs/irace-acotsp.Rdata", 1000, 0, 119),
        ("irace-logs/guide-example.Rdata", 4995, 0, 809),
        ("irace-logs/dummy-reject.Rdata", 89, 3, 7),
        ("irace-logs/acotsp-instances.Rdata", 1980, 0, 314),
        ("smac3/multi-fidelity", 179, 0, 122),
        ("smac3/multi-objective", 112, 2, 19),
        ("smac3/sat-instances", 10, 0, 1),
    ],
)
def test_real_logs(shared, name, runs, failed, best):
    history = history_of_log(shared / "data" / name)
    found = len(history.calls("tune")), history.failures().total(), history.finalists()[0]
    assert found == (runs, failed, best)


def test_analyses_that_run_the_target_say_that_there_is_none(imported):
    folder = imported[0]
    for analysis in paretune.ablation, paretune.sweep:
        with pytest.raises(paretune.InputError, match="has no target"):
            analysis(folder)
    with pytest.raises(paretune.InputError, match="has no target"):
        paretune.compare({"a": folder, "b": folder})
