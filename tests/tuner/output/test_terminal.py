import os
import sys
import termios
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from paretune.tuner.engine.work import Progress
from paretune.tuner.output import progress
from paretune.tuner.output.wrapping import output_width, wrapped
from tests.tuner.output.studies import cost_study


@given(st.lists(st.text("ab-/.=1", min_size=1, max_size=30), min_size=1), st.integers(1, 60))
def test_wrapping_keeps_every_word_whole_and_fits_the_width(words, width):
    text = wrapped(" ".join(words), width)
    assert text.split() == words
    assert all(len(line) <= width or " " not in line for line in text.splitlines())


def test_quoted_names_and_indented_lines_are_not_broken():
    text = 'on "my data/a b.txt", then\n  name  a long value'
    assert wrapped(text, 8) == 'on\n"my data/a b.txt",\nthen\n  name  a long value'


@pytest.fixture
def terminal():
    ends = os.openpty()
    termios.tcsetwinsize(ends[1], (24, 44))
    with open(ends[0]), open(ends[1], "w") as stream:
        yield stream


def test_the_summary_fits_a_narrow_terminal(terminal, monkeypatch):
    whole = repr(cost_study())
    monkeypatch.setattr(sys, "stdout", terminal)
    narrow = repr(cost_study())
    assert narrow.split() == whole.split()
    longest = [max(len(x) for x in text.splitlines() if x[:1] != " ") for text in (narrow, whole)]
    assert longest[0] <= 44 < longest[1]


def test_a_pipe_has_the_terminals_width_and_a_file_has_none(terminal, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal)
    ends = os.pipe()
    with open(ends[0]), open(ends[1], "w") as pipe, open(tmp_path / "log", "w") as file:
        for stream, width in ((pipe, 44), (file, None)):
            monkeypatch.setattr(sys, "stdout", stream)
            assert output_width() == width


def test_a_notebook_without_ipywidgets_gets_lines_and_no_warning(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setattr(progress, "Console", lambda **keys: Console(force_jupyter=True, **keys))
    with warnings.catch_warnings(action="error"), progress.ProgressDisplay() as display:
        for ended in range(9):
            display(Progress(purpose="tune", ended=ended, total=8, failed=0))
    assert capsys.readouterr().err.endswith("Tuning: 8/8 runs\n")
