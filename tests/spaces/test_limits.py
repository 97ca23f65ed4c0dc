import itertools
import json

import pytest

from paretune import Choice, Int, Ordinal, Space, load_space
from tests.spaces.gallery import refusal


def test_large_spaces_are_accepted():
    assert len(Space({f"x{k}": Int(0, 9) for k in range(1000)}).default()) == 1000
    assert Space(a=Choice(range(50_000))).parameters["a"].levels == 50_000


@pytest.mark.parametrize("values", [range(50_001), range(10**15), itertools.count()])
@pytest.mark.parametrize("kind", [Choice, Ordinal])
def test_a_list_past_the_limit_is_refused(kind, values):
    assert "'a': it lists more than the limit of 50,000" in refusal(Space, a=kind(values))


def test_the_values_of_all_choices_count_together():
    assert "together" in refusal(Space, a=Choice(range(30_000)), b=Choice(range(20_001)))


@pytest.mark.parametrize(
    ("start", "line"),
    [("[parameters]\n", "x{} = 1\n"), ("", "x{} {{a}} [a]\n"), ("", 'x{} "" c (a)\n')],
)
def test_too_many_parameters_are_refused_in_a_file(tmp_path, start, line):
    (tmp_path / "s").write_text(start + "".join(map(line.format, range(5001))))
    assert "limit of 5,000 parameters" in refusal(load_space, tmp_path / "s")


def test_too_many_parameters_are_refused_in_python_and_configspace(tmp_path):
    names = [f"x{k}" for k in range(5001)]
    assert "limit of 5,000 parameters" in refusal(Space, dict.fromkeys(names, 1))
    entries = [{"name": name, "type": "constant", "value": 1} for name in names]
    (tmp_path / "s").write_text(json.dumps({"hyperparameters": entries}))
    assert "limit of 5,000 parameters" in refusal(load_space, tmp_path / "s")
