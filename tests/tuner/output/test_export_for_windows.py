import pytest

import paretune
from paretune.errors import InputError
from paretune.spaces.formats.config_arguments import read_arguments


def tuned(**values):
    fixed = {name: paretune.Choice([value]) for name, value in values.items()}
    space = paretune.Space(**fixed, n=paretune.Int(1, 2))
    return paretune.tune(lambda config, *run: config["n"], space, [1], budget=8), space


def test_arguments_can_be_quoted_for_windows_and_read_back():
    result, space = tuned(a="x & y", b="C:\\my data\\")
    line = result.export("args", shell="windows")
    assert line == '--a "x & y" --b "C:\\my data\\\\" --n 1\n'
    assert result.export("args") == "--a 'x & y' --b 'C:\\my data\\' --n 1\n"
    assert read_arguments(line, space) == [("line 1", result.best)]


def test_a_value_that_cmd_would_change_gets_a_warning():
    with pytest.warns(UserWarning, match="%PATH%"):
        tuned(a="%PATH%")[0].export("args", shell="windows")


@pytest.mark.parametrize(("format", "shell"), [("json", "windows"), ("args", "fish")])
def test_other_uses_of_shell_are_refused(format, shell):
    with pytest.raises(InputError, match="shell"):
        tuned()[0].export(format, shell=shell)
