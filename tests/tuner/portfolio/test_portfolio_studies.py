"""Odd instances want x = 0.85, and even ones x = 0.15. The default lies between."""

import json
import random
import runpy
from pathlib import Path

import pytest

import paretune
from tests.toys import history

SPACE = {"x": paretune.Real(0, 1, default=0.5)}
TRAIN, TEST = list(range(16)), list(range(100, 112))
CLASSES = {"even": TRAIN[::2], "odd": TRAIN[1::2]}
TEST_CLASSES = {"even": TEST[::2], "odd": TEST[1::2]}
BY_FEATURES = {"instances": TRAIN, "test": TEST, "portfolio": 2, "budget": 240}
BY_CLASS = {"instances": CLASSES, "test": TEST_CLASSES, "portfolio": "classes", "budget": 120}


def alike(config, instance, seed):
    return two_kinds(config, 0, seed) * (1 + instance % 5)


def two_kinds(config, instance, seed, effort=1):
    noise = random.Random(f"{config} {seed}").random() / 50
    return 1 + (config["x"] - (0.85 if instance % 2 else 0.15)) ** 2 + noise / effort


def features(instance):
    return {"parity": instance % 2, "other": None if instance % 3 else instance % 7}


def tune(target=two_kinds, **keys):
    if isinstance(keys.get("portfolio"), int):
        keys.setdefault("features", features)
    return paretune.tune(target, SPACE, report=False, **keys)


def words(result):
    return " ".join(str(result).split())


def assert_serves_both(result):
    assert len(result.portfolio) == 2
    assert result.select(100)["x"] < 0.3 < 0.7 < result.select(101)["x"]


@pytest.fixture(scope="module")
def selecting(tmp_path_factory):
    folder = tmp_path_factory.mktemp("portfolio")
    return tune(**BY_FEATURES, out=folder), folder


def test_the_selector_serves_new_instances(selecting):
    result, _ = selecting
    assert_serves_both(result)
    assert result.select(1001) == result.select(features={"parity": 1, "other": None})
    assert 0.3 < result.best["x"] < 0.7
    assert 230 <= result.summary()["runs"] <= 240
    assert "the selector beats the best single configuration" in words(result)
    assert "If parity is at most 0.5" in words(result)


def test_the_verdict_is_that_of_the_chosen_runs(selecting):
    result, _ = selecting
    runs, summary = result.runs.query("purpose == 'test'"), result.summary()
    chosen = [
        r.score for r in runs.itertuples() if r.params_x == result.select(int(r.instance))["x"]
    ]
    test = json.loads(json.dumps(summary))["selector"]["test"]
    assert test["selector"] == pytest.approx(sum(chosen) / len(TEST))
    assert test["single"]["wins"] == test["default"]["wins"] == len(TEST)
    assert summary["portfolio"] == result.portfolio


def test_the_exported_selector_needs_no_paretune(selecting, tmp_path):
    result, _ = selecting
    result.export("selector", out=tmp_path / "selector.py")
    assert "paretune" not in (tmp_path / "selector.py").read_text().partition("\n")[2]
    select = runpy.run_path(str(tmp_path / "selector.py"))["select"]
    assert [select(features(k)) for k in TEST] == [result.select(k) for k in TEST]
    with pytest.raises(ValueError, match="'other' is not given"):
        select({"parity": 1})


def test_a_loaded_study_selects_without_the_function(selecting):
    result, folder = selecting
    loaded = paretune.load_study(folder)
    assert loaded.select(101) == loaded.select(features=features(1001)) == result.select(101)
    with pytest.raises(paretune.InputError, match="does not hold the features of 1001"):
        loaded.select(1001)


def test_the_report_shows_the_portfolio(selecting):
    page = selecting[0].report().read_text()
    assert 'id="figure-portfolio"' in page
    assert "could not be finished" not in page


def test_interruptions_and_other_test_instances_change_nothing(selecting, tmp_path):
    """The runs are also told in the opposite order."""
    keys, done = BY_FEATURES | {"features": features, "test": [200, 201]}, False
    while not done:
        with paretune.AskTell(SPACE, out=tmp_path, **keys) as tuner:
            for _ in range(5):
                for trial in reversed(list(iter(tuner.ask, None))):
                    tuner.tell(trial, two_kinds(trial.config, trial.instance, trial.seed))
            done, result = tuner.done, tuner.result()
    columns = ["configuration", "instance", "seed", "params_x"]
    own, other = (r.runs.query("purpose == 'tune'")[columns] for r in (result, selecting[0]))
    assert own.equals(other)
    assert result.export("selector") == selecting[0].export("selector")


def test_instances_that_want_the_same_get_one_configuration():
    result = tune(alike, **BY_FEATURES | {"budget": 160})
    assert result.portfolio == [result.best] == [result.select(5)]
    assert "The portfolio has only the best configuration" in words(result)


@pytest.mark.parametrize(
    "keys", [{"effort": (0.25, 1.0)}, {"deterministic": True}, {"width": 8}], ids=str
)
@pytest.mark.parametrize("mode", [BY_FEATURES, BY_CLASS], ids=["features", "classes"])
def test_other_options_keep_the_budget_and_repeat_no_run(mode, keys):
    result = tune(**mode, **keys)
    assert_serves_both(result)
    runs = result.runs.query("purpose == 'tune'")
    assert 0.9 * mode["budget"] <= runs.effort.fillna(1).sum() <= mode["budget"]
    assert not runs.duplicated(["configuration", "instance", "seed", "effort"]).any()


def test_classes_resume_unchanged_and_go_on_with_a_larger_budget(tmp_path):
    first = tune(**BY_CLASS, out=tmp_path)
    assert history(tune(**BY_CLASS, out=tmp_path)) == history(first)
    assert first.select(features={"class": "odd"}) == first.select("odd") == first.select(101)
    assert first.select(features={"class": "new"}) == first.best
    more = tune(**BY_CLASS | {"budget": 180}, out=tmp_path)
    assert_serves_both(more)
    assert 170 <= more.summary()["runs"] <= 180


def test_a_test_folder_is_of_the_class_of_its_training_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for part, numbers in (("train", TRAIN), ("test", TEST), ("new", [201])):
        for k in numbers:
            (folder := tmp_path / part / ("even", "odd")[k % 2]).mkdir(parents=True, exist_ok=True)
            (folder / f"{k}.txt").write_text(str(k))
    result = tune(
        lambda config, path, seed: two_kinds(config, int(Path(path).read_text()), seed),
        **BY_CLASS | {"instances": "train/*/*.txt", "test": "test/*/*.txt", "budget": 80},
    )
    assert result.summary()["selector"]["test"]["single"]["wins"] == len(TEST)
    assert result.select("new/odd/201.txt") == result.select(features={"class": "odd"})
    assert result.select("new/odd/201.txt")["x"] > 0.7


def test_a_member_that_fails_where_it_is_chosen_is_warned_of():
    def target(config, instance, seed):
        return 1 / (instance != 101 or config["x"] < 0.7) * two_kinds(config, instance, seed)

    assert "selector chooses has failed on 1 instance: 101" in tune(target, **BY_CLASS).warnings[0]


def test_instances_on_which_different_settings_fail_get_a_selector():
    def target(config, instance, seed):
        return two_kinds(config, instance, seed) / ((config["x"] > 0.5) == instance % 2)

    result = tune(target, **BY_FEATURES | {"budget": 500})
    assert result.select(100)["x"] <= 0.5 < result.select(101)["x"]
    assert "failures: 0 with the selector, and 6 with" in words(result)


@pytest.mark.parametrize(("target", "said"), [(two_kinds, True), (alike, False)])
def test_an_ordinary_study_says_whether_its_classes_differ(target, said):
    result = tune(target, instances=CLASSES, budget=120)
    assert ('set portfolio = "classes"' in words(result)) == said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"portfolio": 0}, "a number from 1 to 20"),
        ({"portfolio": "classes"}, "all of one class"),
        (BY_CLASS | {"budget": 39}, "2 classes need a budget of at least 40"),
        ({"features": None}, "a portfolio needs them"),
        ({"features": lambda instance: {"a": 1}}, "the same for every training instance"),
        ({"features": lambda instance: {"a": "big"}}, "a of 0 is 'big'"),
        ({"features": lambda instance: {"a": 1 / instance}}, "the function failed on 0"),
        ({"features": {str(k): [k] for k in TRAIN}}, "no row for the instance 100"),
        ({"constraints": ["seconds <= 1"]}, "portfolio"),
        ({"measure": ["cost", "seconds"]}, "portfolio"),
    ],
)
def test_a_portfolio_that_cannot_be_built_is_refused(keys, message):
    with pytest.raises(paretune.InputError, match=message):
        tune(**BY_FEATURES | keys)


@pytest.mark.parametrize("count", [16, 4], ids=["many instances", "few instances"])
def test_classes_that_want_the_same_get_one_configuration(count, tmp_path):
    classes = {name: own[: count // 2] for name, own in CLASSES.items()}
    keys = BY_CLASS | {"instances": classes, "budget": 240, "out": tmp_path}
    result = tune(alike, **keys)
    assert result.portfolio == [result.best] == [result.select("odd")]
    assert "did not show that the classes gain from settings of their own" in words(result)
    assert result.summary()["runs"] >= 230
    assert history(tune(alike, **keys)) == history(result)


@pytest.mark.parametrize("count", [16, 4, 2])
def test_classes_that_differ_are_not_merged_however_few_their_instances(count):
    classes = {name: own[: count // 2] for name, own in CLASSES.items()}
    assert_serves_both(tune(**BY_CLASS | {"instances": classes, "budget": 240}))
