"""Tables for print, the LaTeX document, and what analyses leave in a study's report."""

import csv
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretune
from paretune import Choice, InputError, Real
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.paper.digits import common_format, score_format
from paretune.tuner.output.paper.folder import write_paper
from paretune.tuner.output.paper.formatting import for_print, readable_csv
from tests.toys import bowl, space

AWKWARD = [r"\input{x}", "50% & $1 #2 _^~", "[a]*", "a--b `c`", "<b>μ→中ąé\x00😀", "=1+1", "{", "`"]


def test_headers_are_words_and_a_gain_shares_its_digits_with_its_interval():
    columns = ("as_good_as_best", "gain", "low", "high", "p_holm", "win_ratio", "failed")
    rows = [(True, 0.25, -4.041e-05, 0.5, 4e-9, 0.5, 0), (False, None, None, None, 0.0312, 1.0, 0)]
    printed = for_print(table := ResultTable("Pairs", columns, rows))
    assert printed.header == [
        "As good as the best",
        "Gain",
        "95% interval",
        "p (Holm)",
        "Win ratio",
    ]
    assert printed.rows == [
        ("yes", "0.250", "[0.000, 0.500]", "<0.001", "50.0%"),
        ("no", "–", "–", "0.031", "100.0%"),
    ]
    first, _ = csv.DictReader(readable_csv(table).splitlines())
    assert (first["Upper limit"], first["Win ratio"]) == ("0.500", "0.500")


@given(st.lists(st.floats(-1e200, 1e200, allow_subnormal=False), min_size=1, max_size=5))
def test_a_column_is_right_to_three_digits_of_its_largest_value(values):
    number, largest = common_format(values), max(map(abs, values))
    assert all(abs(float(number(value)) - value) <= 0.0051 * largest for value in values)


def test_close_means_keep_the_digits_that_tell_them_apart():
    means = [12345.612, 12345.637]
    assert list(map(score_format(means), means)) == ["12345.612", "12345.637"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_any_text_and_a_long_wide_table_compile_within_the_margins(tmp_path):
    rows = [(AWKWARD[k % len(AWKWARD)], k * 1e-30, *range(k, k + 25)) for k in range(100)]
    columns = ("name", "gain", *(f"params_{name}{k}" for k, name in enumerate(AWKWARD * 4)))[:27]
    text = " ".join(AWKWARD)
    result = AnalysisResult(
        title=text,
        tables={"one": ResultTable(text, columns, rows, note=text)},
        facts={},
        summary=AWKWARD,
        methods=text,
    )
    document = write_paper(result, tmp_path)
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", document.name]
    done = subprocess.run(latex, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-1500:]
    assert b"Overfull" not in done.stdout
    assert "<b>μ" not in (tmp_path / "report.html").read_text()


def test_a_table_that_is_gone_is_removed_and_the_user_s_files_stay(tmp_path):
    def result(name):
        return AnalysisResult(tables={name: ResultTable("A", ["a"], [[1]])}, facts={})

    write_paper(result("old"), tmp_path)
    (tmp_path / "tables" / "mine.tex").write_text("")
    write_paper(result("new"), tmp_path)
    files = {file.name for file in (tmp_path / "tables").iterdir()}
    assert files == {"mine.tex", "new.tex", "new.csv"}


def test_analyses_write_a_paper_s_tables_and_appear_in_the_study_s_report(tmp_path):
    keys = {"test": range(8, 15), "out": tmp_path / "study", "report": False, "sampler": "random"}
    result = paretune.tune(bowl, space(), range(4), 30, **keys)
    found = paretune.compare(result, configs=["best", "default"], repeats=2)
    tables = found.paper(tmp_path / "paper").parent / "tables"
    assert "n & {[}1, 20{]}, integer & 18 & " in (tables / "parameters.tex").read_text()
    assert "budget of a tuning was 30 runs" in found.facts["methods"]
    paretune.ablation(result)
    paretune.sweep(result, vary=["n"], levels=2)
    page = result.report().read_text()
    assert "best is significantly better than the rest" in page
    assert all(words in page for words in ("Share of the gain", "Each value against the centre"))
    with pytest.raises(InputError, match="is a study"):
        found.paper(tmp_path / "study")


def compared(*configs):
    choices = {"rate": Real(0, 1, default=0.5), "start": Choice(["random", "default"])}
    found = paretune.compare(lambda c, i, s: c["rate"], choices, [1], configs=list(configs))
    rows = found.tables["configurations"]
    return {r.name: (r.params_rate, r.params_start) for r in rows.itertuples()}, found.facts


def test_compare_takes_changes_without_a_file():
    found, _ = compared(
        "rate=0.1", "rate=1e-1,start=default", "low=rate=0", "default+start=default"
    )
    assert found == {
        "rate=0.1": (0.1, "random"),
        "rate=1e-1,start=default": (0.1, "default"),
        "low": (0, "random"),
        "default+start=default": (0.5, "default"),
    }


def test_a_name_for_a_configuration_keeps_its_meaning_with_a_warning():
    found, facts = compared("start=default", "rate=1")
    assert found["start"] == (0.5, "random")
    assert "write default+start=default" in facts["warnings"][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [("rtae=0.1", "Did you mean 'rate'"), ("rate=2", "rate=2: "), ("rate=0,rate=1", "twice")],
)
def test_a_wrong_change_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        compared("default", change)


def test_anytime_works_for_a_function_with_effort_in_one_store(tmp_path):
    def target(config, instance, seed, effort):
        assert isinstance(effort, int)
        return config["n"] / effort

    keys = {"configs": ["default", "n=2"], "effort": [30, 100], "anytime": 5, "out": tmp_path}
    table = paretune.compare(target, space(), [1, 2], **keys).tables["anytime"]
    assert list(table.limit) == [30, 50, 100] * 2
    assert list(table["mean"] * table.limit) == pytest.approx([18] * 3 + [2] * 3)
    assert len(list(tmp_path.rglob("*.sqlite"))) == 1
