import codecs
import json
import warnings

import pytest

from paretune import Choice, Fixed, Int, Ordinal, Real, Space, load_space
from paretune.spaces.formats.registry import FORMATS, write_space
from tests.spaces.gallery import keys, random_space, refusal

RICH = Space(
    {"<b>-é": Choice([None, True, 1, "x y"], default=None)},
    a=Int(5, 500, step=5, log=True),
    b=Int(1, 1000, default=900, switch="-b"),
    c=Real(1e-5, 1, log=True, when="a > 10"),
    d=Int(1, "b"),
    e=Fixed("k", when="`<b>-é` == 'x y'"),
    forbidden=["b < a"],
)
TYPES = {"categorical": "choice", "integer": "int"}


def loaded(tmp_path, text, name="space"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_space(tmp_path / name)


def close_to(value):
    if isinstance(value, list):
        return list(map(close_to, value))
    return pytest.approx(value, rel=1e-9) if isinstance(value, float) else value


def test_real_files_read_as_their_own_tools_read_them(shared):
    folder = shared / "irace" / "spaces"
    for file, expected in json.loads((folder / "expected.json").read_text())["files"].items():
        with warnings.catch_warnings(action="error"):
            space = load_space(folder / file)
        described = {entry["name"]: entry for entry in space.describe()["parameters"]}
        names = [entry["name"] for entry in expected["parameters"]]
        assert list(described) == names or (file.endswith("pcs") and set(described) == set(names))
        assert len(space.forbidden) == expected["n_forbidden"]
        for theirs in expected["parameters"]:
            ours = described[theirs["name"]]
            assert ours["type"] == TYPES.get(theirs["type"], theirs["type"])
            for key in {"domain", "log", "switch", "default"} & theirs.keys():
                assert ours[key] == close_to(theirs[key]), (file, ours)
            assert (ours["when"] is not None) == theirs["conditional"]
            assert set(ours["parents"]) == {*theirs["parents"], *(set(ours["domain"]) & {"real"})}
            assert ours["type"] != "real" or ours["digits"] == expected["digits"]
        assert all(map(space.allows, space.sample(10, 1)))


def test_toml_loses_nothing(tmp_path):
    text, losses = write_space(RICH, "toml")
    assert (loaded(tmp_path, text), losses) == (RICH, [])


@pytest.mark.parametrize("form", ["irace", "pcs", "pcs-old", "json", "yaml"])
def test_a_conversion_keeps_every_configuration_or_says_what_it_dropped(tmp_path, form):
    whole = 0
    for seed in range(30):
        space = random_space(seed, arithmetic=form == "irace")[0]
        text, losses = write_space(space, form)
        if not any("is left out, as" in loss for loss in losses):
            whole += 1
            assert keys(loaded(tmp_path, text).enumerate(9999)) == keys(space.enumerate(9999)), seed
    assert whole >= {"pcs-old": 1}.get(form, 30)


@pytest.mark.parametrize(
    ("form", "lost"),
    [
        ("irace", ["step", "Defaults", "Names are changed", "decimal places", "become text"]),
        ("pcs", ["step", "'b < a' is left out", "Switches", "bounds of d", "become text"]),
        ("pcs-old", ["step", "'b < a' is left out", "Ordinals become choices"]),
        ("json", ["step", "Switches", "bounds of d"]),
    ],
)
def test_a_writer_says_what_it_cannot_hold(tmp_path, form, lost):
    text, losses = write_space(RICH, form)
    assert [words for words in lost if words not in " ".join(losses)] == []
    assert len(loaded(tmp_path, text).parameters) == len(RICH.parameters)


def test_configspace_keeps_a_rule_between_parameters_and_dependent_bounds(tmp_path):
    space = Space(a=Int(1, 4), b=Int(1, 4), c=Int("a", 4), forbidden=["a < b"])
    assert keys(loaded(tmp_path, write_space(space, "json")[0]).enumerate(99)) == keys(
        space.enumerate(99)
    )


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: "\n\n" + text.replace("\n", "  \n\n").rstrip(),
        lambda text: text if text[0] == "{" else ("# café\n" + text).encode("cp1252"),
    ],
)
def test_how_a_file_was_saved_changes_nothing(tmp_path, form, save):
    text = write_space(Space(a=Choice(["x", "y"]), b=Int(1, 5, when="a == 'x'")), form)[0]
    assert loaded(tmp_path, save(text)) == loaded(tmp_path, text)


def test_a_scenario_serves_as_a_space_file(tmp_path):
    table = "[parameters]\na = { int = [1, 5] }\n"
    assert loaded(tmp_path, f'python = "m.py:f"\nbudget = 9\n{table}') == Space(a=Int(1, 5))
    (tmp_path / "wide.txt").write_text('a "" i (0, 9)\n')
    assert loaded(tmp_path, f'space = "wide.txt"\n{table}') == Space(a=Int(1, 5, switch=""))


def test_pcs_headings_joined_conditions_and_javas_rules(tmp_path):
    space = loaded(
        tmp_path,
        "c | a in {x}\nc | b > 0\na{x,y}[x]\nb [0,2][0]i\nConditionals:\nc ordinal {lo, hi} [lo]\n"
        "Forbidden:\n{a=y, b=0}\n{ (a == y) && (b > 1) }\n",
    )
    assert space == Space(
        a=Choice(["x", "y"], default="x"),
        b=Int(0, 2, default=0),
        c=Ordinal(["lo", "hi"], default="lo", when="a in ['x'] and b > 0"),
        forbidden=["a == 'y' and b == 0", "a == 'y' and b > 1"],
    )


def test_older_configspace_files_and_priors(tmp_path):
    ranges = {"lower": 0, "upper": 10, "log": False}
    tree = {
        "hyperparameters": [
            {"name": "a", "type": "uniform_int", "default": 5, "q": 5, **ranges},
            {"name": "b", "type": "normal_int", "default": 6, "mu": 1, "sigma": 1, **ranges},
        ],
        "forbiddens": [{"type": "RELATION", "left": "b", "right": "a", "lambda": "LESS"}],
    }
    space = loaded(tmp_path, json.dumps(tree))
    assert space == Space(
        a=Int(0, 10, step=5, default=5), b=Int(0, 10, default=6, prior=(1, 0.1)), forbidden="b < a"
    )


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.toml", "[paramters]\na = 1", "Did you mean 'parameters'?"),
        ("s.toml", "forbiden = []\n[parameters]\na = 1", "Did you mean 'forbidden'?"),
        ("s.toml", "[parameters]\na = 1\nforbidden = ['a > 1']", "Move it above"),
        ("s.toml", "[parameters]\na.b = { int = [1, 2] }", "in quotes"),
        ("s.txt", "", "no parameters"),
        ("s.txt", 'a "" i (1, 2)\nb "" x (1, 2)', "line 2: parameter 'b'"),
        ("s.txt", 'a "" i (1, 2)\na "" i (1, 2)', "twice"),
        ("s.txt", 'a "" r (1e-5, 1)', "digits"),
        ("s.txt", 'a "" i (1, 2) | is.na()', "one parameter"),
        ("s.txt", 'a "" i (1, 2) | system("ls")', "does not run R"),
        ("s.txt", 'a "" c (x, y)\nb "" i (1, 2) | a == x', "in quotes"),
        ("s.txt", 'a "" i (1, 2)\n[global]\ndigit = 3', "line 3"),
        ("s.pcs", "a {x, y} [z]", "line 1: parameter 'a': the default"),
        ("s.pcs", "a integr [1, 2] [1]", "Did you mean 'integer'?"),
        ("s.pcs", "a {x, y} [x]\nb {x} [x]\nb | a in {z}", "line 3"),
        ("s.json", '{"hyperparameters": [{"name": "a"}]}', "`type` is missing"),
        ("s.json", "[1]", "hyperparameters"),
        ("s.yaml", "hyperparameters: " + "[" * 99 + "]" * 99, "limit"),
        (
            "s.yaml",
            "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40)),
            "limit",
        ),
    ],
    ids=lambda value: value[:25],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, name, text, words):
    message = refusal(loaded, tmp_path, text, name)
    assert name in message
    assert words in message
