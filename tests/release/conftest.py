import pytest


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch, forget_plugins):
    monkeypatch.chdir(tmp_path)
