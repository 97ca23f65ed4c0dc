"""The report's sections on the course of tuning: progress, and each race."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from paretune.tuner.analysis.outlook import BAND, leaders
from paretune.tuner.analysis.tuning_log import RaceLog, TuningLog
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.runs import RunKey
from paretune.tuner.history.status import Status
from paretune.tuner.output.advice import advice_sentences
from paretune.tuner.output.plotting import BLUE, ORANGE
from paretune.tuner.output.report.figures import GREY, INK, WIDTH, label, spread
from paretune.tuner.output.report.hover import configuration_title, estimate_title, name_marks
from paretune.tuner.output.report.parts import Part, Picture, Table, Text
from paretune.tuner.statistics.rank_tests import rank_rows
from paretune.tuner.wording import counted, which_is_better

_MOST_DOTS = 1500
_MOST_RACES = 150
_MOST_NAMED_RACES = 24  # with more, the rows are too thin to point at
_MOST_CELLS = 300  # along either side of a race's picture
_RANKS = colormaps["Blues"]
_UNRUN, _FAILED, _CAPPED = to_rgba("#f2f2f0"), to_rgba(ORANGE), to_rgba("#f2d59b")


def progress_section(log: TuningLog) -> Iterator[Part]:
    results = Counter(run.block for run in log.results.values() if not run.failed)
    if len(log.estimates) < 2 or max(results.values()) < 2:
        yield Text(
            "No two configurations have a result on the same instance and seed, so there is no "
            "progress to show."
        )
        return
    better = which_is_better(log.costs.scorer.higher_is_better)
    capped = ", and so are the dots of capped configurations" if log.capped else ""
    yield Picture(
        "progress",
        _progress_figure(log),
        f"Progress on the training instances; {better}. Races use different instances, "
        "so each value is a model's estimate of the configuration's mean over all of them. Failed "
        f"runs are left out{capped}. These are estimates from the runs that chose the winner: "
        "only the test measures its gain.",
    )
    yield from map(Text, advice_sentences(log))


def _progress_figure(log: TuningLog) -> Figure:
    values = log.estimates
    entered: dict[int, int] = {}
    for place, run in enumerate(log.results.values(), 1):
        entered.setdefault(run.configuration, place)
    exact = values.keys() - log.capped or values.keys()
    tried = [key for key in entered if key in exact]
    tried = [tried[place] for place in spread(len(tried), _MOST_DOTS)]
    dots = np.array([(entered[key], values[key]) for key in tried])
    changes = [(read, values.get(key, math.nan)) for read, key in log.leaders()]
    line = np.array([*changes, (len(log.results), changes[-1][1])])
    band = [(one.runs, one.low, one.high) for one in leaders(log)]
    figure = Figure(figsize=(WIDTH, 3.3), layout="constrained")
    axes = figure.subplots()
    base = values.get(log.history.find(log.history.default) or 0, math.nan)
    positive = min([*values.values(), *(low for _, low, _ in band[-1:])]) > 0
    needed = np.r_[line[:, 1], base, band[-1][1:] if band else ()]
    low, high = _window(axes, dots[:, 1], needed, positive)
    inside = (low <= dots[:, 1]) & (dots[:, 1] <= high)
    axes.plot(*dots[inside].T, ".", color=GREY, alpha=0.5, mew=0, label="a configuration enters")
    for beyond, edge, marker in (dots[:, 1] < low, low, "v"), (dots[:, 1] > high, high, "^"):
        if beyond.any():
            x = dots[beyond, 0]
            axes.plot(x, np.full(len(x), edge), marker, color=GREY, ms=3, mew=0, clip_on=False)
    if math.isfinite(base):
        axes.axhline(base, color=ORANGE, linestyle="--", linewidth=1, label="default")
    if band:
        runs, lows, highs = np.array([*band, (len(log.results), *band[-1][1:])]).T
        name = f"{BAND:.0%} interval"
        axes.fill_between(runs, lows, highs, step="post", color=BLUE, alpha=0.15, lw=0, label=name)
    axes.step(*line.T, where="post", color=BLUE, linewidth=2, label="best so far")
    named = [(entered[key], key) for key in tried] + [o for o in log.leaders() if o[1] in values]
    name_marks(
        axes,
        [(runs, min(max(values[key], low), high)) for runs, key in named],
        [estimate_title(log, key) for _, key in named],
    )
    axes.set(xlabel="tuning runs", xlim=(0, line[-1, 0] * 1.01), ylim=(low, high))
    axes.set_ylabel(label(log.estimate_label, 36))
    axes.locator_params(axis="x", integer=True)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.grid(axis="y", alpha=0.25)
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def _window(
    axes: Axes, dots: NDArray[np.float64], needed: NDArray[np.float64], positive: bool
) -> tuple[float, float]:
    """Limits that hold the needed values and most of the dots, on a log scale if they are wide."""
    ends = np.concatenate([needed[np.isfinite(needed)], np.quantile(dots, [0.04, 0.96])])
    low, high = float(ends.min()), float(ends.max())
    if positive and high > 8 * low:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        return low / 1.3, high * 1.3
    axes.ticklabel_format(axis="y", useOffset=False)
    margin = 0.08 * (high - low) or 0.1
    return low - margin, high + margin


def races_section(log: TuningLog) -> Iterator[Part]:
    races = log.races
    if not races and provenance(log.history):
        return
    if not any(len(race.lasted) > 1 for race in races):
        yield Text("No race with two or more entrants has a finished run.")
        return
    places = spread(len(races), _MOST_RACES)
    drawn = [races[place] for place in places]
    caption = (
        "Each race, with the numbers of its entrants and survivors. A row is a configuration, with "
        "the number that it has in the table of runs, and ends where it was dropped. A column is "
        "an instance with a seed, and the shade is the rank within that column. A race only "
        "decides where runs are spent: surviving one is no evidence of a gain."
    )
    if len(drawn) < len(races):
        caption += f" These are {len(drawn)} of the {len(races):,} races, evenly spaced."
    yield Picture("races", _races_figure(log, drawn), caption)
    yield Table(
        counted(len(races), "race"),
        ("race", "entrants", "survivors", "instances", "runs", "failed"),
        map(_race_row, races),
        folded=True,
    )


def _race_row(race: RaceLog) -> tuple[int, ...]:
    instances, failed = {run.instance for run in race.runs}, sum(run.failed for run in race.runs)
    counts = len(race.lasted), len(race.survivors), len(instances), len(race.runs), failed
    return race.number, *counts


def _races_figure(log: TuningLog, races: Sequence[RaceLog]) -> Figure:
    """The races share one `Axes`, because one for each race would take seconds to draw."""
    across = 8 if len(races) > 24 else min(max(len(races), 2), 4)
    down, tall = math.ceil(len(races) / across), min(6.5 / across, 2.0)
    word, size = ("Race ", 8) if across <= 4 else ("", 7)
    height = down * tall + 0.6
    figure = Figure(figsize=(WIDTH, height))
    axes = figure.add_axes((0.035, 0.25 / height, 0.96, down * tall / height))
    margin = 0.045 * across  # for the numbers of the configurations
    for place, race in enumerate(races):
        top, left = divmod(place, across)
        box = (left + margin, left + 0.97, top + 1 - 0.2 / tall, top + 0.22 / tall)
        image, rows = _race_image(log, race)
        axes.imshow(image, extent=box, aspect="auto", interpolation="none")
        if len(races) <= _MOST_NAMED_RACES:
            heights = box[3] + (np.arange(len(rows)) + 0.5) / len(rows) * (box[2] - box[3])
            lines = [[(box[0], y), (box[1], y)] for y in heights]
            name_marks(axes, lines, [configuration_title(log.history, key) for key in rows])
        columns = len({run.block for run in race.runs})
        _label_race(axes, box, rows, columns, most_rows=int((tall - 0.42) / 0.11))
        title = f"{word}{race.number}: {len(race.lasted)} → {len(race.survivors)}"
        axes.text(box[1], top + 0.17 / tall, title, fontsize=size, color=INK, ha="right")
    axes.set(xlim=(0, across), ylim=(down, 0))
    axes.set_axis_off()
    figure.supxlabel(
        "instances with their seeds, counted in the order of the race", fontsize=9, y=0.05 / height
    )
    figure.supylabel("configuration", fontsize=9, x=0.005)
    keys = {"best in its column": _RANKS(1.0), "worst": _RANKS(0.25), "not run": _UNRUN}
    if any(run.failed for race in races for run in race.runs):
        keys["failed"] = _FAILED
    if log.capped:
        keys["capped"] = _CAPPED
    figure.legend([Patch(color=c) for c in keys.values()], list(keys), loc="upper center", ncols=5)
    return figure


def _label_race(
    axes: Axes, box: Sequence[float], rows: Sequence[int], columns: int, *, most_rows: int
) -> None:
    """Number as many rows as fit, and the first and the last column."""
    left, right, bottom, top = box
    for row in range(0, len(rows), math.ceil(len(rows) / most_rows)):
        y = top + (row + 0.5) / len(rows) * (bottom - top)
        axes.text(left - 0.015, y, str(rows[row]), ha="right", va="center", fontsize=6.5)
    for column in {1, columns}:
        x = left + (column - 0.5) / columns * (right - left)
        axes.text(x, bottom + 0.02, str(column), ha="center", va="top", fontsize=6.5)


def _entrants(race: RaceLog) -> list[int]:
    """The configurations that are drawn."""
    entrants = sorted(race.lasted, key=lambda key: -race.lasted[key])
    return entrants[:: math.ceil(len(entrants) / _MOST_CELLS)]


def race_costs(log: TuningLog, race: RaceLog) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The costs with a row for each entrant and a column for each block, and which were capped.

    A cost is NaN if there was no run, and infinite if the run failed.
    """
    blocks = list(dict.fromkeys(run.block for run in race.runs))
    blocks = blocks[:: math.ceil(len(blocks) / _MOST_CELLS)]
    entrants = _entrants(race)
    costs = np.full((len(entrants), len(blocks)), np.nan)
    capped = np.zeros(costs.shape, bool)
    for row, key in enumerate(entrants):
        for column, block in enumerate(blocks):
            run = log.results.get(RunKey(key, *block))
            if run and (run.race or 0) <= race.number:
                costs[row, column] = log.costs.cost(run)
                capped[row, column] = run.status == Status.CAPPED
    return costs, capped


def _race_image(log: TuningLog, race: RaceLog) -> tuple[NDArray[np.float64], list[int]]:
    """The colours of a race's cells, and the configuration in each row."""
    costs, capped = race_costs(log, race)
    run = ~np.isnan(costs)
    behind = (rank_rows(costs.T).T - 1) / np.maximum(run.sum(axis=0) - 1, 1)
    image = np.array(_RANKS(1 - 0.75 * behind))
    image[~run], image[np.isinf(costs)], image[capped] = _UNRUN, _FAILED, _CAPPED
    counts = run.sum(axis=1)
    order = np.lexsort((np.where(run, behind, 0).sum(axis=1), -counts))
    return image[order], np.array(_entrants(race))[order].tolist()
