"""Labels of every kind of figure: whole, inside the figure, and with sensible ticks."""

import math
import random
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import paretune
from paretune.tuner.analysis.sensitivity import sensitivity
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.analysis.verdict import verdict
from paretune.tuner.output.front_plots import plot_attainment
from paretune.tuner.output.plotting import folded, percent_ticks
from paretune.tuner.output.report import gains, parameters, tuning
from paretune.tuner.output.report.figures import house_style
from paretune.tuner.output.report.parts import Picture

DEPTH = "maximum_depth_of_the_perturbation_step"
RULES = ["first_improvement_with_restarts", "best_improvement_with_a_tabu_list"]
SPACE = {
    DEPTH: paretune.Int(1, 15, log=True, default=1),
    "rule": paretune.Choice(RULES, default=RULES[0]),
    "tabu_tenure_in_iterations": paretune.Int(1, 3, default=1, when=f"rule == '{RULES[1]}'"),
    "idle": paretune.Real(0, 1, default=0.5),
}


def cost(config, instance, seed):
    noise = random.Random(f"{config} {seed}").random() / 100
    return 9 + abs(math.log(config[DEPTH] / 6)) + (config["rule"] == RULES[0]) + noise


@cache
def study():
    test = {"large": [f"benchmarks/taillard/tai500_20_instance_{k}.txt" for k in range(6)]}
    return paretune.tune(cost, SPACE, range(6), 250, test=test, objectives=["total weighted delay"])


@cache
def report_figures():
    history = study()._history
    log, found = TuningLog(history), sensitivity(history)
    with house_style():
        parts = [
            *gains.gains_section(gains.TunedAndDefault(history, verdict(history))),
            *tuning.progress_section(log),
            *tuning.races_section(log),
            *parameters.importance_section(found),
            *parameters.coordinates_section(log, found),
        ]
    return {part.name: part.figure for part in parts if isinstance(part, Picture)}


OTHERS = {
    "ablation": lambda: paretune.ablation(study()).figure(),
    "sensitivity": lambda: paretune.sensitivity(study()).figure(),
    "sweep": lambda: paretune.sweep(study()).figure(),
}
NAMES = ["gains", "progress", "races", "importance", "effects", "parallel-coordinates", *OTHERS]


def drawn_texts(figure):
    renderer, texts = FigureCanvasAgg(figure).get_renderer(), []
    renderer.draw_text = lambda gc, x, y, text, *more, **keys: texts.append(text)
    figure.draw(renderer)
    return texts


def shown_ticks(axis):
    low, high = sorted(axis.get_view_interval())
    return [tick for tick in axis.get_majorticklocs() if low <= tick <= high]


@pytest.mark.parametrize("name", NAMES)
def test_no_label_is_shortened_or_leaves_the_figure(name):
    figure = OTHERS[name]() if name in OTHERS else report_figures()[name]
    texts = drawn_texts(figure)
    assert texts
    assert not [text for text in texts if "…" in text or text in ("-0%", "−0%")]
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.01


def test_an_integer_parameter_has_whole_ticks():
    panels = [axes for axes in report_figures()["effects"].axes if "_" in axes.get_xlabel()]
    assert len(panels) == 2
    for axes in panels:
        ticks = shown_ticks(axes.xaxis)
        assert len(ticks) > 1
        assert ticks == [round(tick) for tick in ticks]


def test_only_an_objective_with_whole_values_has_whole_ticks():
    [axes] = plot_attainment({"a": [[[1, 0.75], [2, 0.25]]]}).axes
    assert shown_ticks(axes.xaxis) == [1, 2]
    assert any(tick % 1 for tick in shown_ticks(axes.yaxis))


@pytest.mark.parametrize("limits", [(-0.004, 0.012), (-0.3, 1.1), (-3e-7, 1e-7), (0, 0.14)])
def test_percent_ticks_say_where_they_are(limits):
    axes = Figure().subplots()
    axes.set_xlim(limits)
    percent_ticks(axes.xaxis)
    labels = [label.get_text() for label in axes.get_xticklabels()]
    values = [float(text.replace("−", "-").rstrip("%")) / 100 for text in labels]
    np.testing.assert_allclose(values, axes.get_xticks(), atol=1e-15)
    assert "0%" in labels
    assert all(a < b for a, b in pairwise(values))


def test_a_race_names_its_axes_and_its_winner():
    history = study()._history
    texts = drawn_texts(report_figures()["races"])
    assert "configuration" in texts
    assert any(text.startswith("instances") for text in texts)
    assert str(history.finalists()[0]) in texts


@given(st.text("ab_ /.-1", max_size=80), st.integers(5, 40))
def test_folding_a_label_loses_no_letter(text, width):
    lines = folded(text, width, most=100).split("\n")
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert max(map(len, lines)) <= width
