import contextlib
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune.errors import InputError
from paretune.fronts import read
from paretune.tuner.history.status import Status
from paretune.tuner.running.results import read_result
from paretune.tuner.running.run import RunFailure
from paretune.tuner.running.targets.command import CommandTarget
from paretune.tuner.running.targets.pattern import ResultPattern
from paretune.tuner.running.targets.printed import file_result, last_result
from tests.tuner.running.driving import task

BROKEN = [
    *("NA", "N/A", "<NA>", "None", "null", "undefined", "NA_real_", "#DIV/0!", "∞", "NaN32"),
    *("-nan(ind)", "nan(0x8000)", "1.#INF", "-1.#IND00", "1.#QNAN", "********", "0.4321-100"),
    *("37,25", "3,7e+01", "7,654.5", "7.654,5", "7 654,5", "7'654", "7_654", "1.234.567"),
    *("−37.5", "37.5f", "37.5Done", "3.7e", "3.7e-", "0x1.2p+5", "37.5%", "$37.50", "75/2"),
    *("[1] 37.5", "[37.5]", "np.float64(37.5)", "tensor(37.5)", '"37.5"', "(37.5+0j)"),
]
LOGS = [
    *("Done.", "Time: 3.2 s", "solved 3 of 4", "3 restarts", "None of the moves helped", "ok"),
    *("-" * 8, "=" * 8, "*" * 60, "...", "*** end ***", "2031-05-17", "12:30:01", "100%"),
    *("2031-05-17 12:30:01", "0.53s", "[INFO] bye", "20/20", "tai20_5.txt", '{"status": "ok"}'),
]
FRONT = [[1, 8], [2.5, 6], [4, 3]]


@pytest.mark.parametrize("value", BROKEN)
def test_a_broken_cost_is_not_replaced_by_an_earlier_number(value):
    with pytest.raises(ValueError, match=re.escape(value)):
        last_result(f"250\nsearching\n{value}\nbye\n".encode(), 1)


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize(
    "line", ["3,5 4", "3,5,4,5", "NA 4", "3 None", "3 ******", "3 4 5", "(3, 4)", "3 4 (best)"]
)
def test_a_broken_point_fails_the_front_wherever_it_stands(line, place):
    lines = ["1 8", "2.5 6", "4 3"]
    lines.insert(place, line)
    for reader in (last_result, file_result):
        with pytest.raises(ValueError, match="not 2 numbers"):
            reader("\n".join(lines).encode(), 2)


@pytest.mark.parametrize(
    ("text", "objectives"),
    [
        (b"1 8\n2 6\nfinal:\n0,5 7\n", 2),
        (b"1 8\n2 6\nfinal:\nNone\n", 2),
        (b"1 8\n2.5\n4 3\n", 2),
        (b"1 8\n2 6\n4", 2),
        (b"1 8\n2 ERR\n4 3", 2),
        (b"1 8 3\n2,5 7\n", 3),
        (b"20 2\n\n30 80\n40 60\n", 2),
    ],
)
def test_a_doubtful_front_fails(text, objectives):
    with pytest.raises(ValueError, match=r"looks like|unclear"):
        last_result(text, objectives)


@pytest.mark.parametrize("log", LOGS)
def test_log_lines_around_the_result_are_harmless(log):
    assert last_result(f"NA\n{log}\n37.5\n{log}\n".encode(), 1) == [[37.5]]
    assert last_result(f"0 0\n{log}\n1 8\n2.5 6\n4 3\n{log}\n".encode(), 2) == FRONT


@pytest.mark.parametrize("solution", ["3 1 2 4", "[3, 1, 2]", "3,1,2", "0.25 0.75"])
def test_a_solution_may_follow_the_cost(solution):
    assert last_result(f"37.5\n{solution}\n".encode(), 1) == [[37.5]]


@pytest.mark.parametrize("above", ["", "3\n", "250\n", "0 0\n3\n"])
@pytest.mark.parametrize("end", ["\n", "\n\n", "\r\r\n", "\n \n\n", "\r"])
def test_no_line_end_cuts_a_front(above, end):
    assert last_result((above + end.join(["1 8", "2.5 6", "4 3", ""])).encode(), 2) == FRONT


@pytest.mark.parametrize("text", ["4,321;8,765", "4,321;8,5", "4,5;8.5", "0,321;8,765", "4;8"])
def test_decimal_commas_follow_the_rule_of_front_files(tmp_path, text):
    (tmp_path / "front").write_text(text)
    try:
        points = read(tmp_path / "front").points.tolist()
    except InputError:
        for reader in (last_result, file_result):
            with pytest.raises(ValueError, match=r"three decimals|same way"):
                reader(text.encode(), 2)
    else:
        assert last_result(text.encode(), 2) == file_result(text.encode(), 2) == points


@given(st.lists(st.sampled_from([*'12,;. \n\n"#-e[]{}*', "nan", "000", "\x1b[0m"])), st.data())
def test_any_output_is_read_or_refused(pieces, data):
    objectives, text = data.draw(st.integers(1, 3)), "".join(pieces).encode()
    with contextlib.suppress(ValueError):
        file_result(text, objectives)
        assert all(len(row) == objectives for row in last_result(text, objectives) or [])


def result_of(folder, text, objectives, cutoff=None, **settings):
    (folder / "instance").write_bytes(text.encode() if isinstance(text, str) else text)
    target = CommandTarget(
        "cp {instance} {result_file}",
        directory=folder,
        switches={},
        objectives=objectives,
        **settings,
    )
    return read_result(target(task(cutoff=cutoff), "instance").result, objectives)[0].tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("tree", "objectives", "points"),
    [
        (FRONT, 2, FRONT),
        ({"front": FRONT, "evaluations": 900}, 2, FRONT),
        ([], 2, []),
        ({"cost": 0, "tour": [3, 1, 2]}, 1, [[0]]),
        ([37.5], 1, [[37.5]]),
    ],
)
def test_a_json_result_file_is_read(tmp_path, tree, objectives, points, indent, encoding):
    text = json.dumps(tree, indent=indent).encode(encoding)
    assert result_of(tmp_path, text, objectives) == points


@pytest.mark.parametrize(
    ("text", "objectives"),
    [
        *[(text, 2) for text in ("no solution", "Error, aborted", "null", "{}", "NA,NA", "\0\0")],
        *[(text, 2) for text in ("[[1, 8], [2", "[[1, null]]", "[[1, NaN]]", "[[1, true]]")],
        *[(text, 2) for text in ('[["1", "8"]]', "[[1, 2, 3]]", '[{"a": 1, "b": 2}]', "# failed")],
        *[(text, 2) for text in ("[1, 8]\n[2, 6]", "1 8\nNA NA", "1 8\n2 1.#INF", "[" * 5000)],
        *[(text, 1) for text in ('{"tour": [\n3,\n1\n]}', "[\n3,\n1\n]", "[\n3\n", "[]", "")],
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_result_file_without_a_readable_result_fails(tmp_path, text, objectives):
    with pytest.raises(RunFailure) as failure:
        result_of(tmp_path, text, objectives)
    assert failure.value.cause is Status.RESULT


@pytest.mark.parametrize("log", ["[INFO] start", "[12:30] start", '{"event": "start"}'])
def test_a_log_in_the_result_file_is_not_taken_for_json(tmp_path, log):
    assert result_of(tmp_path, f"{log}\n37.5\n", 1) == [[37.5]]


@pytest.mark.parametrize("pattern", [r".*cost: (\S+)", r"(?i).*?COST: (\S+)"])
def test_a_pattern_that_starts_with_any_text_reads_long_lines(pattern):
    text = b"x" * 10**6 + b"\nbest cost: 37.5 " + b"y" * 10**6
    assert ResultPattern(pattern, 1).rows(text) == [[37.5]]


@given(
    st.sampled_from([r".*a(\d),(\d) ", r".*?a(\d),(\d) ", r".+a(\d),(\d) ", r"(?s).*a(\d),(\d) "]),
    st.lists(st.sampled_from(["a1,2 ", "a3,4 ", "\n", "x"])).map("".join),
)
def test_a_pattern_finds_what_the_re_module_finds(pattern, text):
    expected = [[int(a), int(b)] for a, b in re.findall(pattern, text)]
    assert (ResultPattern(pattern, 2).rows(text.encode()) or []) == expected


def test_a_slow_pattern_is_named_as_the_cause(tmp_path):
    with pytest.raises(RunFailure, match=r"result_pattern .* too slow") as failure:
        result_of(tmp_path, "x" * 10**6, 1, cutoff=0.2, result_pattern=r"(\S+) is the cost")
    assert failure.value.cause is Status.RESULT


@pytest.mark.parametrize(
    ("pattern", "last"),
    [
        *[(r"cost: ([\d.]+)", last) for last in ("37,5", "3.7e+01", "nan", "None", "1.#INF")],
        (r"cost: (\d+)", "37.5"),
        (r"cost.*(\d+)", "37"),
        (r"cost\D*(\d+)", "-37"),
    ],
)
def test_a_pattern_takes_neither_a_part_of_a_number_nor_an_earlier_one(pattern, last):
    with pytest.raises(ValueError, match=r"part of a number|not a finite"):
        ResultPattern(pattern, 1).rows(f"cost: 250\ncost: {last}\n".encode())


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r"cost: ([\d.]+)", "cost: 5\ncost: -3"),
        (r"cost: (\S+)", "cost: 10012\ncost:  9876"),
        (r"cost: (\d+\.\d+)", "cost: 12.5\ncost: 12"),
        (r"(?P<cost>[\d.]+) in total", "5 in total\nnan in total"),
        (r"step \d+ cost (\d+(?:\.\d+)?)", "step 1 cost 5\nstep 2 cost NA"),
        (r"^point (\d+) (\d+)", "point 1 9\npoint 2 nan\npoint 3 7"),
        (r"\((\d+), (\d+)\)", "(-1, 12) (1, 9) (3, 7)"),
    ],
)
def test_a_pattern_passes_over_no_result_for_the_form_of_its_value(pattern, text):
    with pytest.raises(ValueError, match="does not match its value"):
        ResultPattern(pattern, 0).rows(text.encode())


@pytest.mark.parametrize(
    ("pattern", "text", "rows"),
    [
        (r"cost: (\d+)", "cost: -1\ncost: 5\ncost: unchanged", [[5]]),
        (r"^cost: (\d+)$", "cost: 5\nmean cost: -7\ncost: 0.5 each", [[5]]),
        (r"(\d+)", "5\nwarnings: none - done", [[5]]),
        (r"^(\d+) (\d+)$", "f1 f2\n1 9\n3 7\n2 points", [[1, 9], [3, 7]]),
    ],
)
def test_a_pattern_still_passes_over_other_lines(pattern, text, rows):
    assert ResultPattern(pattern, 0).rows(text.encode()) == rows


@pytest.mark.parametrize(
    "line", ["tensor(12.5, device='cuda:0', grad_fn=<SumBackward0>)", "numeric(0)", "nan nan"]
)
def test_what_torch_or_r_print_for_a_value_is_no_log_line(tmp_path, line):
    with pytest.raises(RunFailure, match="looks like a part of the result"):
        result_of(tmp_path, f"100\n{line}\n", 1)
