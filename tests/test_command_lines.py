import ctypes
import shlex
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune.command_lines import join_words, split_words

AWKWARD = st.text(" ab\\\"'&%^=é", max_size=8)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r"C:\tools\solve.exe -i data\a.txt", [r"C:\tools\solve.exe", "-i", r"data\a.txt"]),
        (r'"C:\Program Files\x\" \\server\share', ["C:\\Program Files\\x\\", r"\\server\share"]),
        ("run 'a b' \\\n  c # d", ["run", "a b", "c", "#", "d"]),
    ],
)
def test_backslashes_stay_on_windows(line, words):
    assert split_words(line, windows=True) == words


def test_a_path_with_a_drive_letter_keeps_its_backslashes_everywhere():
    line = r"wine C:\tools\solve.exe --in=D:\a\b 'C:\x' C:\\y a\ b"
    words = ["wine", r"C:\tools\solve.exe", r"--in=D:\a\b", r"C:\x", r"C:\y", "a b"]
    assert split_words(line, windows=False) == words


@given(st.lists(AWKWARD, max_size=4))
def test_posix_quoting_reads_back(words):
    line = join_words(words, windows=False)
    assert split_words(line, windows=False) == shlex.split(line) == words


@given(AWKWARD)
def test_windows_quoting_agrees_with_subprocess(word):
    word += " " + word  # `subprocess` adds quotes only around spaces
    assert join_words([word], windows=True) == subprocess.list2cmdline([word])


@pytest.mark.skipif(sys.platform != "win32", reason="calls the parser of Windows")
@given(st.lists(AWKWARD, max_size=4))
def test_windows_itself_reads_the_quoting_back(words):
    parse, count = ctypes.windll.shell32.CommandLineToArgvW, ctypes.c_int()
    parse.restype = ctypes.POINTER(ctypes.c_wchar_p)
    parsed = parse(join_words(["run", *words], windows=True), ctypes.byref(count))
    assert parsed[1 : count.value] == words
