import pytest


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Drawing a report takes longer than these studies do. tests/tuner/output checks reports."""
    monkeypatch.setattr("paretune.tuner.api.keep_current", lambda *arguments: None)
