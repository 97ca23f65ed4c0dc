"""Each reader against what the tuner itself says of its log."""

import csv
import json
import lzma
import math
import shutil
from contextlib import suppress
from pathlib import Path

import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paretune.errors import InputError
from paretune.spaces.parameters import Int, Real
from paretune.tuner.importing.formats import read_log
from paretune.tuner.importing.log_spaces import inferred_space
from paretune.tuner.importing.tuner_log import ImportOptions

DATA = Path(__file__).with_name("data")


def read(path, **options):
    return read_log(path, ImportOptions(**options))


@pytest.mark.parametrize("name", ["irace-plain", "irace-capping"])
def test_irace_runs_are_those_that_r_reads(name):
    log = read(DATA / f"{name}.Rdata")
    rows = list(csv.DictReader((DATA / f"{name}.csv").read_text().splitlines()))
    runs = {(r.configuration, r.instance, r.seed): r for r in log.runs if not r.test}
    assert len(runs) == len(rows)
    for row in rows:
        run = runs[int(row["id"]), row["instance"], int(row["seed"])]
        values = {key: row[key] for key in log.space.parameters if row[key] != "NA"}
        assert log.configs[run.configuration] == log.space.check(log.space.parse(values))
        assert (run.status == "rejected") == (row["cost"] == "Inf")
        if run.status in ("ok", "cutoff"):
            assert run.value == pytest.approx(float(row["cost"]))
            assert run.seconds == pytest.approx(run.value)
    assert log.finalists[0] == int(rows[0]["best"])
    assert {run.instance for run in log.runs if run.test} == {"t1", "t2"}
    assert any(run.status == "capped" for run in log.runs) == (name == "irace-capping")


def test_irace_space_keeps_bounds_conditions_and_only_the_users_rule():
    log = read(DATA / "irace-plain.Rdata")
    parameters = log.space.parameters
    assert parameters["size"] == Int(1, 100, log=True, switch="--size ")
    assert parameters["part"] == Int(1, "size", when="method != 'fast'", switch="--part ")
    assert parameters["rate"].when == "method in ['slow', '2'] and size > 3"
    assert (parameters["rate"].digits, parameters["level"].kind) == (3, "ordinal")
    assert log.space.forbidden == ("method == '2' and level == 'high'",)
    assert log.notes == []


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.randoms(use_true_random=False))
@pytest.mark.filterwarnings("ignore")
def test_a_changed_irace_log_gives_a_log_or_an_input_error(tmp_path_factory, random):
    data = bytearray(lzma.decompress((DATA / "irace-plain.Rdata").read_bytes()))
    for _ in range(5):
        data[random.randrange(len(data))] ^= 1 << random.randrange(8)
    path = tmp_path_factory.getbasetemp() / "changed.Rdata"
    path.write_bytes(data)
    with suppress(InputError):
        assert read(path).tuner == "irace"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.Rdata", (DATA / "irace-plain.Rdata").read_bytes()[:4000], "file is complete"),
        ("a.Rdata", (DATA / "objects-2-xz.Rdata").read_bytes(), "no results of irace"),
        ("a.Rdata", b"", "not a file that R saved"),
        ("a.db", b"SQLite format 3\0" + b"\1" * 500, "database cannot be read"),
        ("a.json", b'{"data": [[1]], "configs": {}, "stats": {}}', "missing or damaged"),
        ("a.json", b'{"data": [[1', "not valid JSON"),
        ("a.json", b'{"name": 1}', "not SMAC's run history"),
        ("a.png", b"\x89PNG\0\0", "not a text file"),
        ("a.txt", b"Dear reader,\nthis is a letter.\n", "not a log of irace, SMAC or Optuna"),
    ],
    ids=range(9),
)
def test_cut_and_foreign_files_get_one_line(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path / name)
    assert str(caught.value).startswith(str(tmp_path / name))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("named_rows", [False, True])
def test_smac_rows_in_both_layouts(tmp_path, named_rows):
    keys = "config_id instance seed budget cost time status starttime endtime additional_info"
    rows = [
        [1, "a", 7, 3.0, [0.5, 9], 1.5, 1, 100.0, 102.0, {}],
        [2, "a", 7, 3.0, [0.1, 20], 1.0, 1, 100.0, 102.0, {}],
        [2, "a", 7, 9.0, [0.3, 20], 1.0, 1, 100.0, 102.0, {}],
        [3, "a", 7, 3.0, [99, 99], 1.0, 2, 100.0, 102.0, {"error": "No memory"}],
        [3, "b", 7, 3.0, [60, 1], 60.0, 3, 100.0, 102.0, {}],
        [3, "c", 7, 3.0, math.inf, 60.0, 3, 100.0, 102.0, {}],
        [3, "d", 7, 3.0, [2147483647, 2147483647], 0.0, 0, 0.0, 0.0, {}],
    ]
    data = [dict(zip(keys.split(), row, strict=True)) for row in rows] if named_rows else rows
    files = {
        "runhistory": {"stats": {}, "data": data, "configs": {k: {"x": k / 2} for k in (1, 2, 3)}},
        "scenario": {"objectives": ["error", "size"], "crash_cost": math.inf},
        "intensifier": {"incumbent_ids": [1, 2]},
    }
    (folder := tmp_path / "name" / "0").mkdir(parents=True)
    for name, tree in files.items():
        (folder / f"{name}.json").write_text(json.dumps(tree))
    log = read(tmp_path)
    assert [(run.status, run.value, run.effort) for run in log.runs] == [
        ("ok", 0.5, 3),
        ("ok", 0.1, 3),
        ("ok", 0.3, 9),
        ("crash", None, 3),
        ("cutoff", 60, 3),
        ("timeout", None, 3),
    ]
    assert (log.runs[0].other_measures, log.runs[3].detail) == ({"size": 9}, "No memory")
    assert (log.measure, log.finalists) == ("error", [2, 1])
    assert read(tmp_path, measure="size").finalists == [1, 2]
    shutil.copytree(folder, folder.with_name("1"))
    with pytest.raises(InputError, match="2 runs of SMAC"):
        read(tmp_path)


def test_optuna_database_gives_optunas_trials_and_is_not_changed(tmp_path):
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 3)
        width = trial.suggest_int("width", 4, 64, step=4) if layers > 1 else 0
        kind = trial.suggest_categorical("kind", ["a", None, 2.5])
        rate = trial.suggest_float("rate", 1e-4, 1, log=True)
        if trial.number in (3, 4):
            raise optuna.TrialPruned if trial.number == 3 else ValueError
        return math.inf * -1 if trial.number == 5 else width * rate + (kind is None)

    path = tmp_path / "a b?.db"
    sampler = optuna.samplers.RandomSampler(1)
    study = optuna.create_study(direction="maximize", sampler=sampler, study_name="one")
    study.optimize(objective, n_trials=12, catch=ValueError)
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path}/made.db")
    saved = optuna.create_study(storage=storage, direction="maximize", study_name="one")
    saved.add_trials(study.trials)
    optuna.create_study(storage=storage, study_name="two")
    storage.engine.dispose()
    before = (tmp_path / "made.db").rename(path).read_bytes()
    log = read(path, study_name="one")
    assert [log.configs[run.configuration] for run in log.runs] == [t.params for t in study.trials]
    assert [run.status for run in log.runs[2:6]] == ["ok", "capped", "error", "result"]
    assert [run.value for run in log.runs[6:]] == [trial.value for trial in study.trials[6:]]
    assert (log.maximise, log.configs[log.finalists[0]]) == (True, study.best_params)
    assert log.space.parameters["width"] == Int(4, 64, step=4, when="layers >= 2")
    assert log.space.parameters["rate"] == Real(1e-4, 1.0, log=True)
    assert path.read_bytes() == before
    with pytest.raises(InputError, match=r"2 studies.*one, two"):
        read(path)


@pytest.mark.parametrize(("failed", "kept"), [({"kind": "b"}, 3), ({"kind": "a"}, 2)])
def test_a_failed_trial_is_left_out_only_if_it_lacks_an_active_parameter(tmp_path, failed, kept):
    ranges = {
        "kind": optuna.distributions.CategoricalDistribution("ab"),
        "x": optuna.distributions.FloatDistribution(0, 1),
    }
    study = optuna.create_study(storage=f"sqlite:///{tmp_path}/a.db")
    for params in {"kind": "a", "x": 0.1}, {"kind": "a", "x": 0.2}, failed:
        end = {"value": params["x"]} if "x" in params else {"state": optuna.trial.TrialState.FAIL}
        used = {name: ranges[name] for name in params}
        study.add_trial(optuna.trial.create_trial(params=params, distributions=used, **end))
    assert len(read(tmp_path / "a.db").runs) == kept


TABLE = """instance,seed,method,size,rate,cost,time,status
a.tsp,1,slow,10,0.25,1200.5,2.5,ok
a.tsp,1,fast,2000,,1100,1,SUCCESS
b.tsp,2,slow,30,0.5,,3,crashed
b.tsp,2,fast,2000,NA,6000,600,TIMEOUT
"""


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace(",", ";").replace("0.", "0,").replace("2.5", "2,5"),
        "My runs\n\n" + TABLE.replace("cost,time", "Cost,Time (s)") + "\nTotal,,,,,8300.5\n",
        "".join(f"{k or ''}\t{line}\r\n" for k, line in enumerate(TABLE.split())).replace(
            ",", "\t"
        ),
    ],
    ids=["plain", "decimal commas", "title and total", "tabs and row numbers"],
)
def test_table_as_people_save_it(tmp_path, text):
    (path := tmp_path / "runs.csv").write_text(text)
    log = read(path)
    assert [
        (r.configuration, r.instance, r.seed, r.status, r.value, r.seconds) for r in log.runs
    ] == [
        (1, "a.tsp", 1, "ok", 1200.5, 2.5),
        (2, "a.tsp", 1, "ok", 1100, 1),
        (3, "b.tsp", 2, "crash", None, 3),
        (2, "b.tsp", 2, "cutoff", 6000, 600),
    ]
    assert log.configs[1] == {"method": "slow", "size": 10, "rate": 0.25}
    assert log.space.parameters["rate"].when == "method == 'slow'"


@pytest.mark.parametrize(
    ("text", "costs", "note"),
    [
        ("how,k,cost\nmean,1,4\nmax,1,5\nsum,2,2\nmean,2,1\n", [4, 5, 2, 1], "how, k"),
        ("how,k,cost\nmin,1,4\nmax,2,6\nMean,1.5,5\n", [4, 6], "Line 4 is left out"),
        ("instance,x,cost\na,1,5\nMean,1,5\na,2,7\nMean,2,7\n", [5, 7], "Lines 3 and 5 are"),
        ("how,k,cost\nmin,1,4\nTotal,,4\nmax,2,6\n", [4, 6], "Line 3 is left out"),
        ("x,cost,y\n1,1250,3\n2,1300,4\n3,13", [1250, 1300], "the file ends inside it"),
        ("x,cost,y\n1,1250,3\n2,1300,4\n3,13,", [1250, 1300, 13], "conditions of y"),
        ("colour,cost\nred,5\nblue,6\n#ff0000,1\n", [5, 6], "starts with #"),
        ('colour,cost\nred,5\nblue,6\n"#ff0000",1\n', [5, 6, 1], "colour"),
        ("loss,index,k,cost\nhinge,tree,1,5\nlog,hash,2,4\n", [5, 4], "are not: loss, index"),
        ("params_x,score,cost\n1,5,1\n2,0,2\n", [1, 2], "cost decides, and not score"),
        ("x,cost,status\n1,5,ok\n2,0,timeout\n", [5, 0], "1 run that timed out"),
        ("how,cost\nswap,5\nswap.,6\n", [5, 6], "Check the values of how"),
        ("how,cost\ncaf\u00e9,5\ncafe\u0301,6\n", [5, 6], "Check the values of how"),
        ("instance,x,cost\nta1,1,5\nTA1,2,6\n", [5, 6], "'TA1' and 'ta1' are taken as different"),
    ],
)
def test_a_note_says_which_rows_and_columns_do_not_count(tmp_path, text, costs, note):
    (path := tmp_path / "runs.csv").write_text(text, encoding="utf-8")
    log = read(path)
    assert [run.value for run in log.runs] == costs
    assert note in " ".join(log.notes)


@pytest.mark.parametrize(("unit", "seconds"), [("(ms)", 0.03), ("[min]", 1800), ("(s)", 30)])
def test_times_are_read_in_the_unit_of_their_column(tmp_path, unit, seconds):
    (path := tmp_path / "runs.csv").write_text(f"x,cost,Time {unit}\n1,5,30\n")
    assert read(path).runs[0].seconds == pytest.approx(seconds)


def test_a_space_file_says_which_columns_are_parameters(tmp_path):
    (path := tmp_path / "runs.csv").write_text("time,on,gap,cost\n5,no,0.1,3\n7,yes,0.2,4\n")
    (space := tmp_path / "space.toml").write_text(
        "[parameters]\non = { choice = ['no', 'yes'] }\n"
        "time = { int = [1, 9], when = \"on == 'yes'\" }\nversion = 2\n"
    )
    log = read(path, space=space)
    assert log.configs == {1: {"on": "no", "version": 2}, 2: {"on": "yes", "time": 7, "version": 2}}
    assert log.notes == ["These columns are not used: gap."]
    path.write_text("time,on,cost\n5,no,3\n70,yes,4\n")
    with pytest.raises(InputError, match="line 3: parameter 'time': 70 is outside"):
        read(path, space=space)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,cost\n1,2\n2,3o\n", "line 3: cost is '3o'"),
        ("x,cost\n1,2,5\n", "line 2 has 3 values for 2 columns"),
        ("x,cost,status\n1,2,okk\n", "line 2: 'okk' is not a status"),
        ("x;cost\n1;1.234\n", "three decimals or with thousands"),
        ("x,x,cost\n1,2,3\n", "'x' appears twice"),
        ("seed,cost\n1,2\n", "no column holds a parameter"),
        ("x,cost,status\n1,2,running\n", "no run in it"),
        ("instance,x,cost\na,1,5\n,2,6\nb,1,9\n", "line 3: the instance is missing"),
    ],
)
def test_faults_in_a_table_name_their_line(tmp_path, text, message):
    (path := tmp_path / "runs.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.fixed_dictionaries(
            {"a": st.sampled_from("xyz")},
            optional={"b": st.integers(0, 3), "c": st.floats(0.001, 5), "d": st.booleans()},
        ),
        min_size=1,
        max_size=8,
    )
)
def test_an_inferred_space_holds_every_configuration(rows):
    space, configs = inferred_space(dict(enumerate(rows)), [])
    for key, row in enumerate(rows):
        assert row.items() <= space.check(configs[key]).items()
        assert all(name.endswith("_given") for name in configs[key].keys() - row.keys())
