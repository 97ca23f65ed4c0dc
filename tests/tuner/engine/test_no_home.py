import os
import tempfile
from pathlib import Path

import pytest

from paretune.errors import InputError
from paretune.tuner.output.matplotlib_folder import provide_matplotlib_folder
from paretune.tuner.running.targets.function import FileFunctionTarget
from paretune.tuner.scenario.from_python import python_scenario


def no_home():
    raise RuntimeError("Could not determine home directory.")


@pytest.mark.parametrize("home", [no_home, lambda: Path("/dev/null")])
def test_generated_instances_go_to_the_temporary_folder(tmp_path, monkeypatch, home):
    for name in ("XDG_CACHE_HOME", "PARETUNE_CACHE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(Path, "home", home)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    keys = {"command": "echo {instance} {x}", "parameters": {"x": {"real": [0, 1]}}}
    file = Path(python_scenario(None, None, "flow-shop:6x2:3", keys).train[0].value)
    assert file.is_relative_to(tmp_path)
    assert file.read_text().split()[:2] == ["6", "2"]


def test_matplotlib_gets_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLCONFIGDIR", "")
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    provide_matplotlib_folder()
    assert list(tmp_path.iterdir()) == [Path(os.environ["MPLCONFIGDIR"])]


def test_a_target_in_an_unknown_home_folder_is_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        FileFunctionTarget("~no-such-user/model.py:run", tmp_path).check()
