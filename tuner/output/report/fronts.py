"""The report's sections on fronts: tuned against default, and the scales behind every score."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from paretune.tuner.analysis.comparison import front_of
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.fronts.comparing import attainment_surface, compare
from paretune.tuner.fronts.pareto import Floats, nondominated
from paretune.tuner.fronts.points import signs_of
from paretune.tuner.fronts.scoring import to_unit
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Run
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.output.front_plots import plot_attainment_difference
from paretune.tuner.output.plotting import BLUE, ORANGE, number_ticks
from paretune.tuner.output.report.figures import WIDTH, label, spread
from paretune.tuner.output.report.gains import TunedAndDefault
from paretune.tuner.output.report.parts import Part, Picture, Table, Text, percent
from paretune.tuner.wording import counted

_MOST_POINTS = 1000  # in one line of a figure
_MOST_RUNS = 30  # of one side on one instance, as they are compared in pairs
_MOST_POOLED = 200
_ENOUGH_REPEATS = 3
_SIDES = (("tuned", BLUE), ("default", ORANGE))
_SCALES = {
    "union": "the ideal and the nadir of the non-dominated union of its fronts, mapped to 0 and 1 "
    "(the nadir is widened if that union has very few points)",
    "thesis": "the best and the worst values in all its fronts, mapped to 1 and 2",
    "bounds": "the scenario's bounds, mapped to 0 and 1",
}


class _Fronts:
    """The test's fronts in the target's own units. A failed run is a front without points."""

    def __init__(self, tested: TunedAndDefault) -> None:
        self.tested, self.maximise = tested, tested.scorer.maximised
        self.signs = signs_of(self.maximise, len(self.maximise))
        pairs = zip(_objectives(tested.history, len(self.signs)), self.maximise, strict=True)
        self.names = [f"{name} (max.)" if maximised else name for name, maximised in pairs]
        gains = tested.verdict.gains
        solved = [key for key in gains if any(len(f) for side in self.on(key) for f in side)]
        self.instances = sorted(solved, key=gains.__getitem__)

    def on(self, instance: int) -> tuple[list[Floats], list[Floats]]:
        tuned, default = self.tested.tuned[instance], self.tested.default[instance]
        return self._fronts(tuned), self._fronts(default)

    def _fronts(self, runs: Sequence[Run]) -> list[Floats]:
        return [front_of(run, len(self.signs)) for run in runs[:_MOST_RUNS]]

    def name(self, instance: int) -> str:
        return self.tested.history.instance(instance).name

    @property
    def median(self) -> int:
        return self.instances[(len(self.instances) - 1) // 2]


def _objectives(history: RunHistory, count: int) -> Sequence[str]:
    return history.options.objectives or [f"f{column + 1}" for column in range(count)]


def fronts_section(tested: TunedAndDefault | None) -> Iterator[Part]:
    if tested is None:
        yield Text("Fronts are compared on the test instances, and there is no finished test.")
        return
    if tested.verdict.is_default:
        yield Text("Tuning chose the default, so there are no two fronts to compare.")
        return
    fronts = _Fronts(tested)
    if not fronts.instances:
        yield Text("No test run gave a front.")
        return
    yield from _better_shares(fronts)
    if len(fronts.names) == 2:
        yield _surfaces(fronts)
        yield _differences(fronts)
    else:
        yield _projections(fronts)


def _better_shares(fronts: _Fronts) -> Iterator[Part]:
    compared = {k: compare(*fronts.on(k), maximise=fronts.maximise) for k in fronts.instances}
    shares = {
        key: (
            c.first_better,
            c.second_better,
            c.equal,
            c.incomparable,
            c.first_covers,
            c.second_covers,
        )
        for key, c in sorted(compared.items())
    }
    tuned, default, equal, neither, covers, covered = map(
        percent, np.mean([*shares.values()], axis=0)
    )
    yield Text(
        "One front is better than another, by any measure, if it dominates or equals all of the "
        "other's points and the reverse does not hold. Of the pairs of one run from each side on "
        f"the same test instance, the tuned front is better in {tuned} and the default's in "
        f"{default}; {equal} are equal and {neither} incomparable. On average the tuned front "
        f"dominates or equals {covers} of the default's points, and the default's {covered} of "
        "the tuned points."
    )
    header = ("tuned better", "default better", "equal", "incomparable")
    yield Table(
        "Shares of run pairs on each test instance",
        ("instance", "pairs", *header, "tuned covers", "default covers"),
        [(fronts.name(k), compared[k].pairs, *map(percent, row)) for k, row in shares.items()],
        folded=True,
    )


def _surfaces(fronts: _Fronts) -> Picture:
    ranked = fronts.instances
    shown = {ranked[0]: "least gain", fronts.median: "median gain", ranked[-1]: "most gain"}
    figure = Figure(figsize=(WIDTH, 3.1), layout="constrained")
    repeated = len(fronts.on(fronts.median)[0]) > 1
    panels = figure.subplots(1, len(shown), squeeze=False)[0]
    for axes, (instance, rank) in zip(panels, shown.items(), strict=True):
        for runs, (_, colour) in zip(fronts.on(instance), _SIDES, strict=True):
            for share in (0.5, 0, 1) if repeated else (0.5,):
                corners = _thinned(attainment_surface(runs, share, maximise=fronts.maximise))
                main = {
                    "linewidth": 1.3,
                    "marker": "." if len(corners) < 60 else "",
                    "markersize": 4,
                }
                style = main if share == 0.5 else {"linewidth": 0.7, "linestyle": ":"}
                axes.step(*corners.T, where="post", color=colour, **style)
        axes.set_title(label(fronts.name(instance), 24) + (f"\n{rank}" if len(ranked) > 2 else ""))
        points = np.vstack([front for side in fronts.on(instance) for front in side])
        _frame(axes, fronts.names[0], fronts.names[1] if axes is panels[0] else "", points)
    _sides_legend(figure)
    what = "The fronts"
    if repeated:
        what = "Median attainment surfaces (solid), between the best and the worst (dotted),"
    which = "instances with the least, the median and the most gain" if ranked[2:] else "instances"
    return Picture("fronts", figure, f"{what} on the test {which}.")


def _differences(fronts: _Fronts) -> Picture:
    tuned, default = fronts.on(fronts.median)
    names = fronts.names
    where = f"on {fronts.name(fronts.median)}, the test instance with the median gain"
    if len(tuned) < _ENOUGH_REPEATS and len(fronts.instances) > 1:
        tuned, default = [], []
        for instance in fronts.instances[:: math.ceil(len(fronts.instances) / _MOST_POOLED)]:
            ones, others = fronts.on(instance)
            points = np.vstack(
                [nondominated(f * fronts.signs) * fronts.signs for f in ones + others]
            )
            box = points.min(axis=0), points.max(axis=0)
            tuned += [np.clip(to_unit(front, *box), 0, 1) for front in ones]
            default += [np.clip(to_unit(front, *box), 0, 1) for front in others]
        names = [f"{name}, scaled" for name in names]
        where = (
            "pooled over the test instances, each scaled so that its fronts span 0 to 1. With "
            f"test_repeats of {_ENOUGH_REPEATS} or more, this shows one instance in its own units"
        )
    sides = [name for name, _ in _SIDES]
    figure = plot_attainment_difference(tuned, default, sides, names, maximise=fronts.maximise)
    figure.set_size_inches(WIDTH, 3.7)
    for axes in figure.axes[:2]:
        axes.title.set_fontsize(9)
        axes.locator_params(axis="x", nbins=4)
    return Picture(
        "attainment-difference",
        figure,
        "Where one side reaches a point more often than the other, from "
        f"{counted(len(tuned), 'run')} of each side, {where}.",
    )


def _projections(fronts: _Fronts) -> Picture:
    count = len(fronts.names)
    pairs = list(islice(combinations(range(min(count, 4)), 2), 6))
    figure = Figure(figsize=(WIDTH, 0.4 + 2.4 * len(pairs) / 3), layout="constrained")
    clouds = [_thinned(np.vstack(runs)) for runs in fronts.on(fronts.median)]
    panels = figure.subplots(len(pairs) // 3, 3, squeeze=False).ravel()
    for axes, (x, y) in zip(panels, pairs, strict=True):
        for points, (_, colour) in zip(clouds, _SIDES, strict=True):
            axes.plot(
                points[:, x],
                points[:, y],
                ".",
                color=colour,
                alpha=0.7,
                mew=0,
                ms=5 if len(points) > 100 else 8,
            )
        _frame(axes, fronts.names[x], fronts.names[y], np.vstack(clouds)[:, [x, y]])
    _sides_legend(figure)
    return Picture(
        "fronts",
        figure,
        f"The fronts on {fronts.name(fronts.median)}, the test instance with the median gain, "
        f"for each pair of {'the first four ' if count > 4 else ''}objectives.",
    )


def _thinned(points: Floats) -> Floats:
    return points[spread(len(points), _MOST_POINTS)]


def _frame(axes: Axes, x: str, y: str, points: Floats) -> None:
    axes.set(xlabel=label(x, 24), ylabel=label(y, 24))
    axes.ticklabel_format(useOffset=False)
    number_ticks(axes.xaxis, points[:, 0], 3)
    number_ticks(axes.yaxis, points[:, 1], 5)
    axes.tick_params(labelsize=8)


def _sides_legend(figure: Figure) -> None:
    keys = [Line2D([], [], color=colour, linewidth=2, label=name) for name, colour in _SIDES]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)


def scales_section(log: TuningLog, tested: TunedAndDefault | None) -> Iterator[Part]:
    history, scorer = log.history, log.costs.scorer
    kind = "bounds" if history.options.bounds else history.options.scale
    names = ", ".join(_objectives(history, scorer.columns or 1))
    how = f"Each instance is scaled by {_SCALES.get(kind)}, and the reference is in those units."
    if kind not in _SCALES:
        how = "Nothing is scaled: scores are in the target's own units."
    yield Text(
        f"A front is scored by its {scorer.measure}. {how} The test takes its scales from the test "
        "runs alone, so its scores cannot be compared with those of tuning, or with another "
        f"study's. Points are given as ({names})."
    )
    if tested:
        yield _scales_table("Scales of the test", history, tested.scorer, list(tested.tuned))
    used = sorted({run.instance for run in log.results.values()})
    yield _scales_table("Scales of tuning, from all its runs", history, scorer, used)


def _scales_table(
    title: str, history: RunHistory, scorer: Scorer, instances: Sequence[int]
) -> Table:
    def point(values: object) -> str:
        return f"({', '.join(f'{value + 0.0:.10g}' for value in np.asarray(values).tolist())})"

    rows, signs = [], signs_of(scorer.maximised, len(scorer.maximised))
    for key in instances:
        if (scale := scorer.scale(key)) and scale["ideal"] is not None:
            ideal, nadir, reference = (np.array(scale[k]) for k in ("ideal", "nadir", "reference"))
            raw = reference
            if scorer.relative:
                raw = ideal + (reference - (scale["scale"] == "thesis")) * (nadir - ideal)
            corners = [point(corner * signs) for corner in (ideal, nadir, raw)]
            scaled = point(reference) if scorer.relative else None
            rows.append((history.instance(key).name, *corners, scaled))
    header = ("instance", "ideal", "nadir", "reference", "scaled reference")
    return Table(title, header, rows, folded=True)
