import codecs
import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretune
from paretune.instances import catalogue
from paretune.tuner.options import OTHER_KEYS, Options, parse_options
from paretune.tuner.scenario.scenario_file import overridden, read_scenario
from tests.toys import MODEL, SCENARIO, write, write_scenario


def scenario_with(folder, top, rest=SCENARIO):
    """The toy scenario, in which `top` replaces the keys that it gives."""
    for key in re.findall(r"^(\w+) =", top, re.MULTILINE):
        rest = re.sub(rf"^{key} = .*\n", "", rest, flags=re.MULTILINE)
    return read_scenario(write(folder, model_py=MODEL, scenario_toml=top + rest))


@pytest.fixture
def files(tmp_path):
    (folder := tmp_path / "my instances").mkdir()
    for name in ("c.txt", "a.txt", "b é.txt", ".hidden"):
        (folder / name).write_text(name)
    return [str(folder / name) for name in ("a.txt", "b é.txt", "c.txt")]


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("budgett = 5", r"line 1: unknown key 'budgett'. Did you mean 'budget'"),
        ("maximize = true\nmaximise = true", "not both"),
        ("workers = 4", "chosen with --workers"),
        ("budget = 0", "line 1: budget is 0, but it should be greater than or equal to 1"),
        ("budget = true", "budget is True, but it should be a number"),
        ("budget = 2.5", "budget is 2.5"),
        ("timeout = nan", "timeout is nan"),
        ("memory = 500", "with its unit"),
        ('solver = "flow-shop"', "each name a target"),
        ("seconds = 1", "needs `solver`.*timeout"),
        ("capping = true", "line 1: capping: needs `cutoff`"),
        ('sampler = "tpee"', "line 1: .*tpe"),
        ('objectives = ["a", "b"]\nmaximise = ["c"]', "line 2: maximise: 'c' is not an objective"),
        ('objectives = ["a", "b"]\nbounds = [[0, 1]]', "bounds"),
        ('python = "model.py:rnu"', "Did you mean 'run'"),
        ('train = "nowhere"', "line 1: train: 'nowhere' is not an instance name"),
        ("train = []", "no training instances"),
        ('test = ["missing.txt"]', r"test: .*missing\.txt does not exist"),
        ("initial = [{ xx = 1 }]", "initial: .*Did you mean 'x'"),
        ('forbidden = ["y > 1"]', "'y'"),
        ("budget = “5”", "curly quotes"),
        ("x = " + "[" * 60 + "]" * 60, "nested deeper"),
        ("x = " + "[" * 5000 + "]" * 5000, "nested deeper|not valid TOML"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_refused_with_its_place_and_fix(tmp_path, top, message):
    with pytest.raises(paretune.InputError, match=message) as refusal:
        scenario_with(tmp_path, top)
    assert "scenario.toml" in str(refusal.value)


@given(
    st.sampled_from(list(Options.model_fields)),
    st.recursive(
        st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
        max_leaves=5,
    ),
)
def test_any_value_is_refused_by_its_key_or_survives_storing(key, value):
    try:
        options = parse_options({key: value})
    except paretune.InputError as error:
        message = str(error)
    else:
        message = key
        assert Options(**options.to_tree()).to_tree() == options.to_tree()
    assert key in message


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace(" = ", "\t=\t").replace("\n", "  \n\n").encode("utf-16"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, save):
    clean = read_scenario(path := write_scenario(tmp_path))
    path.write_bytes(save("# réglage\n" + SCENARIO))
    saved = read_scenario(path)
    assert (saved.options, saved.space, saved.train) == (clean.options, clean.space, clean.train)


def test_a_file_past_the_limit_is_refused(tmp_path):
    (path := tmp_path / "scenario.toml").write_bytes(b"#" * (9 * 2**20))
    with pytest.raises(paretune.InputError, match="limit of 8 MB"):
        read_scenario(path)


@pytest.mark.parametrize(
    "train",
    [
        '"my instances"',
        '"my instances/*"',
        '["my instances/a.txt", "my instances/b é.txt", \'my instances\\c.txt\']',
        '{ list = "train.lst" }',
    ],
)
def test_a_folder_a_glob_and_lists_give_the_same_absolute_paths(tmp_path, files, train):
    lines = '# mine\r\nmy instances/a.txt\r\n\r\n "my instances/b é.txt"\r\nmy instances/c.txt # z'
    (tmp_path / "train.lst").write_text(lines, encoding="utf-8-sig")
    assert [one.value for one in scenario_with(tmp_path, f"train = {train}").train] == files


def test_words_numbers_and_values_reach_the_target_as_they_are(tmp_path):
    train = scenario_with(tmp_path, 'train = ["zdt1", 3, { value = { n = 2 }, class = "t" }]').train
    assert [(one.value, one.group) for one in train] == [("zdt1", ""), (3, ""), ({"n": 2}, "t")]


def test_a_bare_word_among_files_is_a_missing_file(tmp_path, files):
    with pytest.raises(paretune.InputError, match="'model' is not an instance name"):
        scenario_with(tmp_path, 'train = ["my instances", "model"]')


def test_an_empty_folder_is_refused(tmp_path):
    (tmp_path / "empty").mkdir()
    with pytest.raises(paretune.InputError, match="holds no files"):
        scenario_with(tmp_path, 'train = "empty"')


def test_a_program_gets_a_generated_instance_as_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    rest = SCENARIO.replace('python = "model.py:run"', 'command = "echo {instance} {options}"')
    [given] = scenario_with(tmp_path, 'train = "ta001"', rest).train
    assert (catalogue.load(given.value)[0].times == catalogue.load("ta001")[0].times).all()


def test_a_scenario_narrows_a_built_in_space(tmp_path):
    text = """
        solver = "flow-shop"
        work = 1e6
        train = ["flow-shop:10x5:1-2", "flow-shop:20x5:1"]
        [parameters]
        algorithm = "tpls"
        destruction = { int = [2, 3] }
    """
    scenario = read_scenario(write(tmp_path, scenario_toml=text))
    drawn = scenario.space.sample(30, 1)
    assert {(c["algorithm"], c["destruction"]) for c in drawn} == {("tpls", 2), ("tpls", 3)}
    assert len({c["weight_strategy"] for c in drawn}) > 3
    assert [one.group for one in scenario.train] == ["10x5", "10x5", "20x5"]


def test_doubtful_scenarios_get_a_notice(tmp_path):
    rest = SCENARIO.replace(", default = 0.9", "") + "seed = 4\n"
    notices = " ".join(scenario_with(tmp_path, "test = [1, 99]", rest).all_notices())
    assert "`seed` stands below [parameters]" in notices
    assert "No default was given for x" in notices
    assert "also training instances" in notices


def test_maximize_is_another_spelling(tmp_path):
    assert scenario_with(tmp_path, "maximize = true").options.maximise == (True,)


def test_every_key_is_documented():
    page = (Path(__file__).parents[3] / "docs" / "scenarios.md").read_text()
    assert [key for key in (*Options.model_fields, *OTHER_KEYS) if f"`{key}`" not in page] == []


def test_an_empty_list_file_is_refused(tmp_path):
    write(tmp_path, test_txt="# none yet\n")
    with pytest.raises(paretune.InputError, match=r"test\.txt: lists no instances"):
        scenario_with(tmp_path, 'test = { list = "test.txt" }')


@pytest.mark.parametrize(
    ("arguments", "missing"),
    [("{instance} {options}", []), ("{instance} {x}", ["gets n."]), ("{x} {n}", ["{instance}"])],
)
def test_a_command_that_passes_too_little_gets_a_notice(tmp_path, arguments, missing):
    rest = SCENARIO.replace('python = "model.py:run"', f'command = "echo {arguments}"')
    notices = scenario_with(tmp_path, "", rest).all_notices()
    assert len(notices) == len(missing)
    assert all(words in notice for words, notice in zip(missing, notices, strict=True))


def test_a_script_is_known_with_the_neighbours_that_it_imports(tmp_path):
    rest = SCENARIO.replace('python = "model.py:run"', 'command = "{python} solve.py {options}"')
    described = []
    for text in ("A = 1", "A = 2"):
        write(tmp_path, solve_py="import moves", moves_py=text)
        described.append(scenario_with(tmp_path, "", rest).target.describe())
    assert described[0] != described[1]


def test_what_is_named_in_place_of_a_scenario_is_explained(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario(tmp_path)
    paretune.tune("model.py:run", "scenario.toml", [1], budget=2, out="study", report=False)
    hints = {"study": "--out study", "model.py": "model.py:run", "pymoo": "example:pymoo"}
    for name, hint in hints.items():
        with pytest.raises(paretune.InputError, match=hint):
            read_scenario(name)


@pytest.mark.parametrize(
    ("instances", "hint"), [(pd.DataFrame({"n": [1, 2]}), "records"), ({"a": 1}, "values")]
)
def test_a_table_or_a_dictionary_of_single_instances_is_explained(instances, hint):
    with pytest.raises(paretune.InputError, match=hint):
        paretune.tune(lambda *run: 0, {"x": 1}, instances)


def test_a_cutoff_is_refused_with_a_solvers_usual_objectives(tmp_path):
    text = 'solver = "flow-shop"\nwork = 1e6\ntrain = "ta001"\ncutoff = 5\n'
    with pytest.raises(paretune.InputError, match="line 4: cutoff: makes running time"):
        read_scenario(write(tmp_path, scenario_toml=text))


def test_every_path_may_start_at_the_home_folder(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    (home / "start.json").write_text('{"x": 0.25}')
    (home / "train.txt").write_text("first\nsecond\n")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    found = scenario_with(tmp_path, 'initial = "~/start.json"\ntrain = { list = "~/train.txt" }\n')
    assert found.initial[0]["x"] == 0.25
    assert [one.value for one in found.train] == ["first", "second"]


def test_a_keyword_replaces_the_files_key_in_either_spelling(tmp_path):
    path = write(tmp_path, model_py=MODEL, scenario_toml="maximise = true\n" + SCENARIO)
    assert read_scenario(path, {"maximize": False}).options.maximise == (False,)
    assert read_scenario("example:irace", {"maximize": True}).options.maximise == (True,)


def test_keywords_are_checked_together_with_an_irace_scenarios_own_options():
    timed = read_scenario("example:irace", {"cutoff": 5})
    assert overridden(timed, {"penalty": 10}).options.penalty == 10
    with pytest.raises(paretune.InputError, match="running time the one cost"):
        overridden(timed, {"maximise": True})
