import csv
import io
import json
import shutil
import socket
import sqlite3
import subprocess
import time
import urllib.request
from contextlib import closing
from datetime import datetime
from functools import partial
from pathlib import Path

import optuna
import pytest
from typer.main import get_command

import paretune
from paretune.spaces.configurations import read_configurations
from paretune.spaces.formats.irace_names import irace_names
from paretune.tuner.cli.main import app
from paretune.tuner.output import export_optuna
from paretune.tuner.output.export import FORMATS
from tests import toys
from tests.spaces.gallery import run_r
from tests.tuner.output.studies import AWKWARD, awkward_space, cost, cost_study, front_study

FILES = {
    "json": "best.json",
    "toml": "best.toml",
    "yaml": "best.yaml",
    "csv": "best.csv",
    "args": "best.args",
    "python": "best.py",
    "irace": "best.txt",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A copy of a study, far from its target."""
    made = tmp_path_factory.mktemp("export")
    scenario = toys.write_scenario(made)
    toys.command_json("tune", scenario, "--out", made / "study", "--workers", 1, "--no-report")
    (made / "model.py").unlink()
    scenario.unlink()
    return shutil.move(made / "study", made / "copy")


def top(result, count):
    return json.loads(result.export(top=count))


@pytest.mark.parametrize(("format", "name"), FILES.items())
@pytest.mark.parametrize("count", [None, 7])
def test_an_export_reads_back_and_starts_a_study(tmp_path, format, name, count):
    result = cost_study()
    result.export(format, tmp_path / name, top=count)
    expected = top(result, count) if count else [result.best]
    assert read_configurations(tmp_path / name, result.space) == expected
    with paretune.AskTell(awkward_space(), [1], budget=500, initial=tmp_path / name) as tuner:
        first_race = [trial.config for trial in iter(tuner.ask, None)]
    assert all(config in first_race for config in expected)


def test_the_top_are_the_finalists_and_then_other_good_ones():
    result = cost_study()
    ten, everyone = top(result, 10), top(result, 10**6)
    assert ten[: len(result.finalists)] == result.finalists
    assert len({json.dumps(config) for config in ten}) == 10
    assert len(everyone) == result.runs.query("purpose == 'tune'").configuration.nunique()
    assert max(cost(config, 100, 1) for config in ten) < cost(result.default, 100, 1)


def test_args_survive_a_real_shell(tmp_path):
    result = cost_study()
    assert result.best["$x^$"] == AWKWARD[3]
    script = f"printf '%s\\n' {result.export('args')}"
    done = subprocess.run(["sh", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    texts = {n: str(v).lower() if isinstance(v, bool) else str(v) for n, v in result.best.items()}
    expected = [word for name, text in texts.items() for word in (f"--{name}", text)]
    assert done.stdout.splitlines() == expected
    assert not any(tmp_path.iterdir())


def test_args_spell_a_boolean_as_tuning_does():
    space = paretune.Space(fast=paretune.Choice([False, True]))
    result = paretune.tune(lambda config, instance, seed: 1 - config["fast"], space, range(9), 30)
    assert result.export("args") == "--fast true\n"


def test_real_irace_loads_the_configurations(tmp_path):
    space = paretune.Space(
        mode=paretune.Choice(["plain", "very deep"]),
        depth=paretune.Int(1, 9, when="mode == 'very deep'"),
        rate=paretune.Real(0.001, 1, log=True),
    )
    result = paretune.tune(lambda c, i, s: c["rate"] + c.get("depth", 3), space, [1, 2], budget=80)
    result.export("irace", tmp_path / "best.txt", top=20)
    (tmp_path / "parameters.txt").write_text(
        'mode "" c (plain, "very deep")\ndepth "" i (1, 9) | mode == "very deep"\n'
        'rate "" r,log (0.001, 1)\n[global]\ndigits = 15\n'
    )
    printed = run_r(
        'parameters <- readParameters("parameters.txt")\n'
        'invisible(capture.output(table <- readConfigurationsFile("best.txt", parameters)))\n'
        "write.csv(table, row.names = FALSE)",
        tmp_path,
    )
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert list(rows[0]) == list(irace_names(space.parameters).values())
    for row, config in zip(rows, top(result, 20), strict=True):
        assert (row["mode"], row["depth"]) == (config["mode"], str(config.get("depth", "NA")))
        assert float(row["rate"]) == pytest.approx(config["rate"])


def test_runs_has_every_call_and_no_formula():
    result = front_study()
    rows = list(csv.DictReader(io.StringIO(result.export("runs"))))
    assert list(rows[0]) == list(result.runs.columns)
    assert [float(row["score"]) for row in rows] == result.runs.score.tolist()
    assert [json.loads(row["front"]) for row in rows] == result.runs.front.tolist()
    assert "'=1+1" in {row["params_$x^$"] for row in rows}
    assert {row["params_depth"] for row in rows if row["params_mode"] == "plain"} == {""}
    best = list(csv.DictReader(io.StringIO(result.export("runs", top=1))))
    assert {row["purpose"] for row in best} == {"tune", "test"}
    assert {float(row["params_<script>"]) for row in best} == {result.best["<script>"]}


@pytest.mark.parametrize(
    ("made", "direction"), [(cost_study, "MINIMIZE"), (front_study, "MAXIMIZE")]
)
def test_optuna_loads_a_trial_for_each_configuration_and_agrees_on_the_best(
    tmp_path, made, direction
):
    result = made()
    result.export("optuna", tmp_path / "study.db")
    result.export("optuna", tmp_path / "study.db")
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path / 'study.db'}")
    runs = result.runs.query("purpose == 'tune'").groupby("configuration").size().to_dict()
    assert {t.user_attrs["configuration"]: t.user_attrs["runs"] for t in study.trials} == runs
    assert all(result.space.allows(trial.params) for trial in study.trials)
    assert (study.direction.name, study.best_params) == (direction, result.best)


def test_optuna_takes_steps_fixed_values_dependent_bounds_and_failures(tmp_path):
    space = paretune.Space(
        a=paretune.Int(0, 22, step=5),
        b=paretune.Int(0, "a + 1"),
        c=paretune.Real(0, 1, step=0.3),
        d=paretune.Ordinal([None, 1, "full"]),
        e="fixed",
    )
    result = paretune.tune(lambda c, i, s: 1 / c["a"] - c["b"], space, [1, 2], budget=100)
    result.export("optuna", tmp_path / "study.db")
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path / 'study.db'}")
    assert study.best_params == result.best
    assert {t.params["a"] for t in study.trials if t.state.name == "FAIL"} == {0}


def test_the_trials_are_those_that_optuna_itself_would_store(tmp_path, monkeypatch):
    def trials(name):
        cost_study().export("optuna", tmp_path / name, top=15)
        return optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path / name}").trials

    inserted = trials("inserted.db")
    monkeypatch.setattr(export_optuna, "_KNOWN_SCHEMA", "another")
    assert len(inserted) == 15
    assert inserted == trials("added.db")


@pytest.mark.skipif(not shutil.which("optuna-dashboard"), reason="optuna-dashboard is not on PATH")
def test_optuna_dashboard_opens_the_database(tmp_path):
    cost_study().export("optuna", tmp_path / "study.db")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    words = ["optuna-dashboard", "sqlite:///study.db", "--host", "127.0.0.1", "--port", str(port)]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(path):
        with opener.open(f"http://127.0.0.1:{port}/api/{path}", timeout=60) as answer:
            return json.load(answer)

    with subprocess.Popen(words, cwd=tmp_path) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.2)
            (summary,) = get("studies")["study_summaries"]
            study = get(f"studies/{summary['study_id']}")
        finally:
            server.terminate()
    assert len(study["trials"]) == len(top(cost_study(), 10**6))
    best = {one["name"]: one["param_external_value"] for one in study["best_trials"][0]["params"]}
    assert best == {name: str(value) for name, value in cost_study().best.items()}


@pytest.mark.parametrize("format", [*FILES, "runs", "optuna"])
@pytest.mark.parametrize("told", [0, 15])
def test_a_study_that_is_running_can_be_exported(tmp_path, format, told):
    with paretune.AskTell(toys.space(), [1, 2], budget=100, out=tmp_path / "study") as tuner:
        for _ in range(told):
            trial = tuner.ask()
            tuner.tell(trial, toys.bowl(trial.config, trial.instance, trial.seed))
        paretune.load_study(tmp_path / "study").export(format, tmp_path / "out", top=3)
    assert (tmp_path / "out").stat().st_size


def test_the_command_prints_or_writes_what_python_gives(folder, tmp_path):
    result = paretune.load_study(folder)
    assert json.loads(toys.command("export", folder, "--format", "json").stdout) == result.best
    assert toys.command("export", folder, "--top", 3, "--out", tmp_path / "a.yaml").stdout == ""
    assert (tmp_path / "a.yaml").read_text() == result.export("yaml", top=3)
    assert toys.command_json("export", folder, "--format", "args")["text"] == result.export("args")
    piped = subprocess.run(
        [*toys.PARETUNE, "export", folder, "--format", "optuna"], capture_output=True
    )
    assert piped.stdout.startswith(b"SQLite format 3")


def test_a_refused_export_leaves_the_file_alone(folder, tmp_path):
    (kept := tmp_path / "kept.json").write_text("mine")
    done = toys.command("export", folder, "--format", "jsno", "--out", kept)
    assert (done.returncode, kept.read_text()) == (2, "mine")
    assert "Did you mean 'json'" in done.stderr
    result = paretune.load_study(folder)
    for wrong in ({"top": 0}, {"top": 1.5}, {"format": "optuna"}):
        with pytest.raises(paretune.InputError):
            result.export(**wrong)


def test_no_export_overwrites_a_study(folder, tmp_path):
    result, renamed = (
        paretune.load_study(folder),
        shutil.copy(folder / "study.sqlite", tmp_path / "x.db"),
    )
    for path in folder / "study.sqlite", renamed:
        with pytest.raises(paretune.InputError, match="holds a study"):
            result.export("optuna", path)
    assert paretune.load_study(folder).best == result.best


def test_solve_takes_every_format_as_its_configuration(tmp_path):
    result = paretune.tune("flow-shop", instances="flow-shop:8x3:1-3", budget=30, work=1e5)

    def front(*setting):
        words = ["solve", "flow-shop", "flow-shop:20x5:1", "--work", "1e6", "--seed", 1]
        solved = toys.command_json(*words, *setting)
        return solved["front"], solved["work"]

    assert result.best != result.default
    expected = front(*(w for name, v in result.best.items() for w in ("--set", f"{name}={v}")))
    for format, name in FILES.items():
        result.export(format, tmp_path / name)
        assert front("--config", tmp_path / name) == expected


def test_compare_takes_every_format(tmp_path):
    scenario = toys.write_scenario(tmp_path)
    result = paretune.tune(toys.bowl, toys.space(), [1, 2], budget=40)
    for format, name in FILES.items():
        result.export(format, tmp_path / name)
    named = [f"{format}={tmp_path / name}" for format, name in FILES.items()]
    toys.command_json("compare", scenario, "default", *named, "--workers", 1)
    calls = (tmp_path / "calls.log").read_text().splitlines()
    assert {call.rpartition("}")[0] + "}" for call in calls} == {
        str(result.best),
        str(result.default),
    }


@pytest.mark.parametrize("schema", [export_optuna._KNOWN_SCHEMA, "another"])
def test_optunas_times_are_stored_in_utc(tmp_path, monkeypatch, schema):
    result = cost_study()
    with monkeypatch.context() as patch:
        patch.setattr(export_optuna, "_KNOWN_SCHEMA", schema)
        patch.setenv("TZ", "NPT-5:45")
        time.tzset()
        try:
            result.export("optuna", tmp_path / "study.db", top=1)
        finally:
            patch.undo()
            time.tzset()
    with closing(sqlite3.connect(tmp_path / "study.db")) as database:
        [times] = database.execute("SELECT datetime_start, datetime_complete FROM trials")
    started = datetime.fromisoformat(result._history.facts["sessions"][0]["started"])
    assert [datetime.fromisoformat(f"{text}+00:00") for text in times] == [started] * 2


def test_the_optuna_export_needs_no_serialize(tmp_path, monkeypatch):
    class Older(sqlite3.Connection):
        serialize = None

    result = cost_study()
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Older))
    result.export("optuna", tmp_path / "study.db", top=3)
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path / 'study.db'}")
    assert study.best_params == result.best


def test_json_in_a_file_with_another_formats_suffix_gets_a_notice(tmp_path, caplog):
    result = cost_study()
    caplog.clear()
    for name in ("best.json", "best.txt", "best.yaml"):
        result.export(out=tmp_path / name)
    assert [text.partition(". ")[2] for text in caplog.messages] == [
        'For yaml, give format="yaml".'
    ]


def test_the_help_and_the_manual_list_every_format():
    manual = (Path(__file__).parents[3] / "docs" / "results.md").read_text()
    [option] = [one for one in get_command(app).commands["export"].params if one.name == "format"]
    for format in FORMATS:
        assert format in option.help
        assert f"| `{format}` |" in manual
