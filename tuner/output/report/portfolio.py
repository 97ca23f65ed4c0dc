"""The report's section on a portfolio: its members, and where the selector uses each."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from paretune.tuner.analysis.portfolio import Portfolio
from paretune.tuner.analysis.verdict import Verdict, tested_runs, tested_scorer
from paretune.tuner.history.history import RunHistory
from paretune.tuner.output.plotting import BLUE, GREEN, ORANGE, percent_ticks
from paretune.tuner.output.portfolio import member_cells, rule_sentences
from paretune.tuner.output.report.figures import GREY, INK, WIDTH, label, spread
from paretune.tuner.output.report.parts import Part, Picture, Table, Text

_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", INK)
_MARKERS = "osDPX"
_MOST_MARKS = 1000
_Styles = dict[int, tuple[str, str]]


def portfolio_section(history: RunHistory) -> Iterator[Part]:
    if not (portfolio := Portfolio(history)).selects:
        return
    header, *rows = member_cells(portfolio)
    yield Table("The portfolio's configurations", header, rows, folded=len(rows) > 40)
    yield from map(Text, rule_sentences(portfolio))
    tested, names = portfolio.verdict(), _main_features(portfolio)
    captions = []
    if names:
        captions.append(
            "Each training instance, by the features that the selector depends on most, and with "
            "the configuration that it chooses. An instance that lacks one of them is left out."
        )
    if tested:
        captions.append(
            "The selector's gain over the best single configuration on each test instance, by "
            "the configuration chosen. A triangle at the edge means that one side failed."
        )
    if captions:
        caption = "Left: {} Right: {}".format(*captions) if len(captions) > 1 else captions[0]
        figure = _figure(portfolio, names, tested.against_single if tested else None)
        yield Picture("portfolio", figure, caption)
    if tested:
        yield _test_table(portfolio, tested.against_single)


def _main_features(portfolio: Portfolio) -> list[str]:
    """Two features to draw: first those in the rules, then those at the roots of the trees."""
    selector = portfolio.selector
    if "trees" not in selector:
        return []
    ruled = [condition[0] for rule in selector["rules"] for condition in rule["if"]]
    roots = Counter(selector["features"][tree[0][0]] for tree in selector["trees"] if tree[1:])
    ordered = [*ruled, *(name for name, _ in roots.most_common()), *selector["features"]]
    return list(dict.fromkeys(ordered))[:2]


def _figure(portfolio: Portfolio, names: list[str], verdict: Verdict | None) -> Figure:
    keys = dict.fromkeys([*portfolio.members, portfolio.selector["single"]])
    styles = dict(zip(keys, zip(cycle(_COLOURS), cycle(_MARKERS), strict=False), strict=False))
    figure = Figure(figsize=(WIDTH, max(3.2, 0.25 * len(keys))), layout="constrained")
    panels = figure.subplots(1, bool(names) + bool(verdict), squeeze=False)[0]
    if names:
        _draw_choices(panels[0], portfolio, names, styles)
        figure.legend(loc="outside upper center", ncols=4)
    if verdict:
        _draw_gains(panels[-1], portfolio, verdict, styles)
    return figure


def _draw_choices(axes: Axes, portfolio: Portfolio, names: list[str], styles: _Styles) -> None:
    history = portfolio.history
    shown = [history.instance(history.train[k]) for k in spread(len(history.train), _MOST_MARKS)]
    choices = np.array([portfolio.choice_for(one) for one in shown])
    points = np.array([[one.features.get(name) for name in names] for one in shown], float)
    for key in portfolio.members:
        own, (colour, marker) = points[choices == key], styles[key]
        heights = own[:, 1] if len(names) > 1 else [str(key)] * len(own)
        axes.plot(own[:, 0], heights, marker, color=colour, ms=4, label=f"configuration {key}")
    for name, column, side in zip(names, points.T, "xy", strict=False):
        known = column[~np.isnan(column)]
        is_wide = len(known) and 0 < 50 * known.min() < known.max()
        axes.set(**{f"{side}label": label(name), f"{side}scale": "log" if is_wide else "linear"})


def _draw_gains(axes: Axes, portfolio: Portfolio, verdict: Verdict, styles: _Styles) -> None:
    keys = [list(verdict.gains)[k] for k in spread(len(verdict.gains), _MOST_MARKS)]
    choices = np.array([portfolio.choice_for(portfolio.history.instance(key)) for key in keys])
    gains = np.array([verdict.gains[key] for key in keys])
    finite = gains[np.isfinite(gains)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    margin = 0.08 * (high - low) or 0.1
    used = [key for key in styles if key in choices]
    for row, key in enumerate(used):
        own, (colour, marker) = gains[choices == key], styles[key]
        heights = row + np.linspace(-0.3, 0.3, len(own) + 2)[1:-1]
        x = np.clip(own, low - margin, high + margin)
        for where, mark in (
            (np.isfinite(own), marker),
            (own == np.inf, ">"),
            (own == -np.inf, "<"),
        ):
            axes.plot(x[where], heights[where], mark, color=colour, ms=4)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(used)), [str(key) for key in used])
    axes.set(ylabel="configuration chosen", ylim=(len(used) - 0.5, -0.5))
    axes.set_xlabel(label(f"gain in {verdict.measure} over the best single one", 50))
    if not verdict.relative:
        percent_ticks(axes.xaxis)


def _test_table(portfolio: Portfolio, verdict: Verdict) -> Table:
    """Every member on every group of test instances. A good selector has each row's best."""
    history = portfolio.history
    blocks = tested_runs(history) or []
    scorer, columns = tested_scorer(history, blocks), [run.configuration for run in blocks[0]]
    choices = {key: portfolio.choice_for(history.instance(key)) for key in history.test}
    scores = defaultdict[int, list[list[float]]](list)
    for runs in blocks:
        scores[choices[runs[0].instance]].append([scorer.score(run) for run in runs])
    single, counts = portfolio.selector["single"], Counter(choices.values())
    shown = list(dict.fromkeys([*portfolio.members, single]))
    places = [*map(columns.index, shown), -1]
    rows = [
        (str(key), counts[key], *(_mean([row[k] for row in scores[key]]) for k in places))
        for key in shown
        if key in scores
    ]
    names = [f"{key} (best single)" if key == single else str(key) for key in shown]
    return Table(
        f"Mean {verdict.measure} on the test instances, by the selector's choice; "
        "a dash means that a run failed",
        ("choice", "instances", *names, "default"),
        rows,
    )


def _mean(scores: list[float]) -> float:
    return math.fsum(score / len(scores) for score in scores)
