import functools
import importlib.util
import os
import pickle
import subprocess
import sys

import pytest

from paretune.errors import InputError
from paretune.tuner.running.targets.function import FileFunctionTarget, FunctionTarget
from tests.tuner.running.driving import job_of, run_all, task

MODEL = "import helper\nprint('hello')\ndef run(config, instance, seed):\n    return helper.COST\n"


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "my modèl"
    (folder / "pack").mkdir(parents=True)
    (folder / "helper.py").write_text("COST = 4")
    (folder / "model.py").write_text(MODEL)
    (folder / "pack" / "inner.py").write_text(MODEL)
    return folder


@pytest.mark.parametrize("reference", ["model.py:run", "model:run", "pack.inner:run"])
def test_a_named_function_runs_in_a_worker_and_imports_its_neighbours(project, reference, capfd):
    target = FileFunctionTarget(reference, project)
    target.check()
    assert run_all(job_of(target))[0].values.item() == 4
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("reference", "source", "message"),
    [
        ("model.py", MODEL, 'Write "model.py:run"'),
        ("modle.py:run", MODEL, "no such file. Did you mean 'model.py'"),
        ("model.py:rnu", MODEL, "has no 'rnu'. Did you mean 'run'"),
        ("nowhere.model:run", MODEL, "No module named 'nowhere'"),
        ("model.py:run", "x = 1\ndef run(:", r"model.py, line 2: "),
        ("model.py:run", "def run(config): ...", r"takes \(config\)"),
        ("model.py:run", "run = 3", "not a function"),
        ("model.py:run", "async def run(a, b, c): ...", "is async"),
        ("model.py:run", "import absent_library", "Install it"),
        ("model.py:run", "raise SystemExit(2)", "__main__"),
    ],
)
def test_mistakes_are_found_before_any_run(project, reference, source, message):
    (project / "model.py").write_text(source)
    with pytest.raises(InputError, match=message):
        FileFunctionTarget(reference, project).check()


@pytest.mark.parametrize("reference", ["twin.py:run", "twin:run"])
def test_targets_in_two_folders_do_not_share_modules_of_the_same_name(tmp_path, reference):
    source = "import early\ndef run(*_):\n    from parts import late\n    return early.X, late.X"
    for number in "12":
        (tmp_path / number / "parts").mkdir(parents=True)
        (tmp_path / number / "twin.py").write_text(source)
        for name in ("early.py", "parts/late.py"):
            (tmp_path / number / name).write_text(f"X = {number}")
    targets = {number: FileFunctionTarget(reference, tmp_path / str(number)) for number in (1, 2)}
    for number in (1, 2, 1):
        targets[number].prepare([])
        assert targets[number](task(), None) == (number, number)
    del sys.modules["parts"]  # it has no file, so the fixture would leave it


def test_a_file_may_have_the_name_of_a_standard_module(tmp_path):
    (tmp_path / "select.py").write_text("def run(config, instance, seed): return 2")
    target = FileFunctionTarget("select.py:run", tmp_path)
    target.check()
    assert run_all(job_of(target))[0].values.item() == 2


def test_a_file_edited_during_a_study_is_not_mixed_in(project):
    sent = pickle.dumps(FileFunctionTarget("model.py:run", project))
    (project / "model.py").write_text("def run(*arguments): return 99")
    assert pickle.loads(sent)(task(), None) == 4


def test_a_worker_without_the_file_says_that_it_must_be_shared(project):
    sent = pickle.dumps(FileFunctionTarget("model.py:run", project))
    (project / "model.py").unlink()
    with pytest.raises(InputError, match="all workers share"):
        pickle.loads(sent).prepare([])


def test_a_file_is_known_by_its_content_not_its_place_or_line_ends(project, tmp_path):
    before = FileFunctionTarget("model.py:run", project).describe()
    (tmp_path / "helper.py").write_text("COST = 4")
    (tmp_path / "model.py").write_bytes(b"\xef\xbb\xbf" + MODEL.replace("\n", "\r\n").encode())
    assert FileFunctionTarget("model.py:run", tmp_path).describe() == before
    (tmp_path / "model.py").write_text(MODEL.replace("COST", "COST + 1"))
    assert FileFunctionTarget("model.py:run", tmp_path).describe() != before


def test_a_function_from_a_module_loaded_by_path_reaches_workers(tmp_path):
    (tmp_path / "astray.py").write_text("def three(): return 3\ndef run(*_): return three()")
    spec = importlib.util.spec_from_file_location("astray", tmp_path / "astray.py")
    module = sys.modules["astray"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    assert run_all(job_of(module.run))[0].values.item() == 3


def scaled(factor):
    log, calls = [], 0

    def target(config, instance, seed, offset=0):
        nonlocal calls
        calls += 1
        log.append(seed)
        return factor * seed + offset

    return target


def identity(function):
    return FunctionTarget(function).describe()


def test_a_callable_is_the_same_after_it_has_been_called():
    target = scaled(2)
    target({}, None, 1)
    assert identity(target) == identity(scaled(2))


def test_code_and_bound_values_tell_callables_apart():
    callables = [
        scaled(2),
        scaled(3),
        functools.partial(scaled(2), offset=1),
        functools.partial(scaled(2), offset=2),
        lambda config, instance, seed: seed + 1,
        lambda config, instance, seed: seed + 2,
        lambda config, instance, seed: seed - 2,
    ]
    assert len({identity(function)["hash"] for function in callables}) == len(callables)


def test_a_callable_is_the_same_under_any_hash_seed():
    code = (
        "from paretune.tuner.running.targets.function import FunctionTarget as F;"
        "print(F(lambda c, i, s, o=object(): [x for x in c if x in {'a', 'b', 'c'}]).describe())"
    )
    found = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    }
    assert len(found) == 1


@pytest.mark.parametrize("reference", ["model.py:run", "pack.inner:run"])
def test_a_change_to_a_neighbour_that_it_imports_is_a_changed_target(project, reference):
    (project / "helper.py").write_text("from pack import deep\nCOST = 4")
    (project / "pack" / "deep.py").write_text("def later():\n    from .deeper import X")
    described = []
    for name in ("pack/deeper.py", "unused.py", "pack/deeper.py"):
        (project / name).write_text(f"X = {len(described)}")
        described.append(FileFunctionTarget(reference, project).describe())
    assert described[0] == described[1] != described[2]


def test_a_change_to_a_function_that_it_calls_is_a_changed_target():
    def script(cost, calls):
        names = {"__name__": "script"}
        exec(f"n = {calls}\ndef cost(): return {cost}\ndef run(*_): return n and cost()", names)
        return identity(names["run"])

    assert script(1, calls=0) == script(1, calls=5) != script(2, calls=0)
