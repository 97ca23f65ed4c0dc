import sys

import pytest


@pytest.fixture(autouse=True)
def _own_imports(monkeypatch, tmp_path_factory):
    """Targets put their folders on the import path, and their modules in sys.modules."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    scratch = str(tmp_path_factory.getbasetemp())
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(scratch):
            del sys.modules[name]


@pytest.fixture(params=["fork", "spawn"] if sys.platform == "linux" else ["spawn"])
def start_method(request, monkeypatch):
    """Linux also tests the way in which Windows and macOS start workers."""
    monkeypatch.setenv("PARETUNE_START_METHOD", request.param)
    return request.param
