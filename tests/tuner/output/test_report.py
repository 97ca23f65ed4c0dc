import json
import re
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import moocore
import numpy as np
import pytest

import paretune
from benchmarks.report import MOST_BYTES, MadeUpStudy
from paretune.tuner.output.report import sections
from tests import toys
from tests.tuner.output.studies import cost_study, front_study


class Page(HTMLParser):
    """A report's text by section, its tables by title, and its elements."""

    def __init__(self, html):
        super().__init__()
        self.text, self.tables, self.elements, self.listings = {"": ""}, {}, [], []
        self._section = self._tag = ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self._tag = tag
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.text[self._section] = ""
        elif tag == "tr":
            self._rows.append([])

    def handle_endtag(self, tag):
        self._tag = ""

    def handle_data(self, data):
        self.text[self._section] += data
        if self._tag in ("caption", "summary"):
            self._rows = self.tables[data] = []
        elif self._tag in ("td", "th"):
            self._rows[-1].append(data)
        elif self._tag == "pre":
            self.listings.append(data)

    @property
    def figures(self):
        return [a["id"].removeprefix("figure-") for tag, a in self.elements if tag == "figure"]


def page_of(result, folder, **options):
    html = result.report(folder / "report.html", **options).read_text()
    assert "could not be finished" not in html
    page = Page(html)
    assert not re.search(
        r"\b(nan|inf|None)\b",
        " ".join(page.text[k] for k in page.text if k not in ("", "reproduce", "failures")),
    )
    return page


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def costs(folder):
    return page_of(cost_study(), folder)


@pytest.fixture(scope="module")
def fronts(folder):
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "#123456"}):
        page = page_of(front_study(), folder, figures=folder / "figures")
        assert matplotlib.rcParams["text.usetex"]
    return page


def test_the_verdict_comes_first_with_the_gain_its_interval_and_what_matters(costs):
    assert list(costs.text)[1] == "verdict"
    verdict, scores = costs.text["verdict"], cost_study().runs.query("purpose == 'test'").score
    assert "On 10 test instances, the tuned configuration beats the default." in verdict
    gains = 100 * (1 - scores.to_numpy()[::2] / scores.to_numpy()[1::2])
    walsh = np.sort([(a + b) / 2 for k, a in enumerate(gains) for b in gains[k:]])
    interval = f"(95% interval {walsh[8]:.3g}% to {walsh[-9]:.3g}%)"
    assert f"gain in cost is {np.median(walsh):.3g}% {interval}" in verdict
    assert re.search(r"most (are|is) <script> \(\d+%\)", verdict)


def test_only_the_test_gives_a_p_value(costs):
    assert [key for key, text in costs.text.items() if re.search(r"\bp ?[=<]", text)] == ["verdict"]


def test_failures_and_instances_are_counted_as_in_the_runs(costs):
    runs = cost_study().runs.query("purpose == 'tune'")
    failed = runs[runs.status == "error"]
    assert costs.tables["Failures by cause"][1][:3] == ["tune", "error", str(len(failed))]
    assert "ValueError: </pre><script>alert(2)</script>" in costs.text["failures"]
    rows = costs.tables["Runs for each training instance"][1:]
    assert {row[0]: int(row[1]) for row in rows} == runs.groupby("instance").size().to_dict()
    assert "had no run" not in costs.text["instances"]


def test_the_listed_scales_give_the_listed_hypervolumes(fronts):
    runs = front_study().runs.query("purpose == 'test'")
    listed = {
        row[0]: float(row[1]) for row in fronts.tables["Mean hypervolume on each test instance"][1:]
    }
    rows = fronts.tables["Scales of the test"][1:]
    assert len(rows) == 8
    for name, *corners, _ in rows:
        ideal, nadir, reference = (np.array(json.loads(f"[{c[1:-1]}]")) for c in corners)
        tuned = runs[runs.instance == name].front.tolist()[::2]
        volumes = [
            moocore.hypervolume(front, ref=reference) / np.prod(nadir - ideal) for front in tuned
        ]
        assert listed[name] == pytest.approx(np.mean(volumes), rel=1e-5)


def test_a_front_that_is_always_ahead_is_better_in_every_pair(fronts):
    assert "the tuned front is better in 100% and the default's in 0%" in fronts.text["fronts"]
    assert {row[1] for row in fronts.tables["Shares of run pairs on each test instance"][1:]} == {
        "9"
    }


def test_the_page_is_self_contained_and_its_ids_are_unique(fronts):
    attributes = [pair for _, own in fronts.elements for pair in own.items()]
    ids = [value for key, value in attributes if key == "id"]
    assert len(ids) == len(set(ids))
    links = [value for key, value in attributes if key.endswith(("href", "src"))]
    links += [found for _, value in attributes for found in re.findall(r"url\((.*?)\)", value)]
    assert all(link.startswith("data:") or link[1:] in set(ids) for link in set(links))
    assert not {tag for tag, _ in fronts.elements} & {"img", "b", "i"}
    assert [tag for tag, _ in fronts.elements].count("script") == 1
    assert not any("#123456" in value for _, value in attributes)


def test_every_figure_is_saved_as_svg_and_pdf_with_names_as_typed(fronts, folder):
    assert len(fronts.figures) == 9
    for name in fronts.figures:
        assert (folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    texts = {
        name: set(ElementTree.parse(folder / "figures" / f"{name}.svg").getroot().itertext())
        for name in fronts.figures
    }
    for name in "importance", "effects", "parallel-coordinates":
        assert {"<script>", "$x^$"} <= texts[name]
    for name in "fronts", "attainment-difference":
        assert {"<i>time</i>", "$\\nope$ 費用"} <= texts[name]
    assert "<b>$_{test0$" in texts["gains"]


def test_a_notebook_gets_the_verdict_and_the_configuration_as_text():
    page = Page(cost_study()._repr_html_())
    assert "beats the default" in page.text[""]
    assert [row[0] for row in next(iter(page.tables.values()))][:2] == ["parameter", "<script>"]
    assert "script" not in {tag for tag, _ in page.elements}


def mostly_failing(config, instance, seed):
    return toys.bowl(config, instance, seed) if hash((config["x"], seed)) % 8 == 0 else None


def three_objectives(config, instance, seed):
    return [[a, -b, a + b] for a, b in toys.front(config, instance, seed)]


def maximised(config, instance, seed):
    return [[a, -b] for a, b in toys.front(config, instance, seed)]


TESTED = {"test": range(10, 18)}
ODD_STUDIES = {
    "one configuration": (
        {"target": lambda c, i, s: 1 + i, "space": {"x": 1}, **TESTED},
        "Tuning found nothing better than the default",
    ),
    "no test": ({"target": toys.front}, "There are no test instances"),
    "three test instances": ({"test": [7, 8, 9]}, "An interval needs a difference on 6 instances"),
    "mostly failed": (
        {"target": mostly_failing, "give_up_after": 0, **TESTED},
        "tuning runs failed",
    ),
    "failing default": (
        {"target": lambda c, i, s: toys.front(c, i, s) if c["x"] != 0.9 else None, **TESTED},
        "beats the default. Too many runs failed",
    ),
    "flat": ({"target": lambda c, i, s: 0, **TESTED}, "Every configuration scored the same"),
    "empty fronts": (
        {"target": lambda c, i, s: toys.front(c, i, s) * (i < 10), "objectives": 2, **TESTED},
        "No test run gave a front",
    ),
    "one run": ({"budget": 1, "instances": range(50)}, "49 of 50 training instances had no run"),
    "200 parameters": (
        {
            "target": lambda c, i, s: 1 + c["p0"],
            "space": {f"p{k}": paretune.Real(0, 1) if k < 12 else k for k in range(200)},
        },
        "175 more parameters not shown",
    ),
    "classes": ({"instances": {"small": [1, 2], "large": [30]}, "test": [1, 9]}, "overstates"),
    "three objectives": (
        {"target": three_objectives, "maximise": [False, True, False], "scale": "thesis", **TESTED},
        "for each pair of objectives",
    ),
    "maximised and pooled": (
        {
            "target": maximised,
            "objectives": ["a", "b"],
            "maximise": "b",
            "measure": "igd+",
            **TESTED,
        },
        "the tuned front is better in 100%",
    ),
}


@pytest.mark.parametrize(("keys", "expected"), ODD_STUDIES.values(), ids=ODD_STUDIES)
def test_an_odd_study_gets_a_sensible_report(tmp_path, keys, expected):
    usual = {"target": toys.bowl, "space": toys.space(), "instances": range(4), "budget": 60}
    page = page_of(paretune.tune(**usual | keys), tmp_path)
    assert expected in re.sub(r"\s+", " ", " ".join(page.text.values()))


@pytest.mark.parametrize("told", [0, 1, 30])
def test_an_unfinished_study_says_so(tmp_path, told):
    with paretune.AskTell(
        toys.space(), range(4), 100, out=tmp_path, objectives=2, **TESTED
    ) as tuner:
        for _ in range(told):
            trial = tuner.ask()
            tuner.tell(trial, toys.front(trial.config, trial.instance, trial.seed))
        page = page_of(paretune.load_study(tmp_path), tmp_path)
    assert "Tuning has not ended, and its best configuration is untested." in page.text["verdict"]


def test_a_study_of_100_000_runs_gives_a_small_report(tmp_path):
    page = page_of(paretune.Result(MadeUpStudy(100_000).finished()), tmp_path)
    assert "after 100,000 runs" in page.text["verdict"]
    assert len(page.figures) == 7
    assert (tmp_path / "report.html").stat().st_size < MOST_BYTES


def test_tune_writes_the_report_once_for_each_state_of_the_study(tmp_path):
    def tuned(budget=10, **keys):
        return paretune.tune(toys.bowl, toys.space(), range(4), budget, out=tmp_path, **keys)

    path = tmp_path / "report.html"
    tuned(report=False)
    assert not path.exists()
    tuned()
    written = path.stat().st_ino
    tuned()
    assert path.stat().st_ino == written
    tuned(20, **TESTED)
    assert "On 8 test instances" in path.read_text()
    assert "It was extended, so first run it with its earlier budgets: 10." in path.read_text()


def test_a_report_that_cannot_be_written_does_not_hide_the_result(tmp_path, caplog):
    (tmp_path / "report.html").mkdir()
    result = paretune.tune(toys.bowl, toys.space(), range(4), 20, out=tmp_path)
    assert result.finished
    assert "its report could not be written" in caplog.text


def test_a_broken_section_says_so_and_spares_the_others(tmp_path, caplog, monkeypatch):
    def tuned():
        paretune.tune(toys.bowl, toys.space(), range(4), 10, out=tmp_path)
        return Page((tmp_path / "report.html").read_text())

    with monkeypatch.context() as patch:
        patch.setattr(sections, "sensitivity", lambda history: 1 / 0)
        page = tuned()
    assert "ZeroDivisionError" in page.text["importance"]
    assert "ZeroDivisionError" in caplog.text
    assert "races" in page.figures
    assert "ZeroDivisionError" not in tuned().text["importance"]


def test_the_report_s_command_makes_the_same_study_again(tmp_path):
    scenario, study = toys.write_scenario(tmp_path), tmp_path / "study"
    done = toys.command(
        "tune", scenario, "--out", study, "--seed", 5, "--budget", 30, "--workers", 1
    )
    assert f"Its report is {study / 'report.html'}" in done.stdout
    html = (study / "report.html").read_text()
    assert str(tmp_path) not in html
    (line,) = (text for text in Page(html).listings if text.startswith("paretune tune"))
    toys.command_json(*shlex.split(line)[1:], "--no-report", cwd=tmp_path)
    assert not (tmp_path / "again" / "report.html").exists()
    assert toys.history(paretune.load_study(tmp_path / "again")) == toys.history(
        paretune.load_study(study)
    )
    (tmp_path / "model.py").unlink()
    printed = toys.command_json("report", study, "--out", tmp_path / "same.html")
    assert printed == {"report": str(tmp_path / "same.html"), "figures": None}
    assert (tmp_path / "same.html").read_text() == html


def test_a_wrong_place_is_refused(tmp_path):
    (tmp_path / "file").touch()
    wrong = {
        "has no folder": {},
        "is a folder": {"out": tmp_path},
        "is a file": {"out": tmp_path / "r.html", "figures": tmp_path / "file"},
    }
    for message, keys in wrong.items():
        with pytest.raises(paretune.InputError, match=message):
            cost_study().report(**keys)


def test_the_winner_s_own_parameters_are_named_and_drawn_before_a_loser_s(tmp_path):
    def target(config, instance, seed):
        return 10 + config["own"] if config["kind"] == "good" else 15 + 10 * config["other"]

    parameters = {
        "kind": paretune.Choice(["good", "poor"]),
        "other": paretune.Real(0, 1, default=0.5, when="kind == 'poor'"),
        "own": paretune.Real(0, 1, default=0.5, when="kind == 'good'"),
    }
    result = paretune.tune(target, parameters, range(3), 200, sampler="random")
    verdict = page_of(result, tmp_path).text["verdict"]
    assert "Near the best configuration, these matter, most first: kind and own." in verdict
    panels = paretune.sensitivity(result).figure().axes[1:]
    assert [axes.get_xlabel() for axes in panels] == ["kind", "own", "other"]
