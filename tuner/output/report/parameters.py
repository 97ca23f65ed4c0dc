"""The report's sections on parameters: which ones matter, and where good values lie."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from paretune.spaces.space import Space
from paretune.spaces.values import Floats
from paretune.tuner.analysis.sensitivity import ESTIMATED, POOR_FIT, Importance, Sensitivity
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.output.near_best import (
    NEAR_BEST_TITLE,
    margin_sentence,
    near_best_rows,
    near_best_sentences,
)
from paretune.tuner.output.plotting import ORANGE, short
from paretune.tuner.output.report.figures import GREY, INK, WIDTH, label, spread
from paretune.tuner.output.report.hover import estimate_title, name_marks
from paretune.tuner.output.report.parts import (
    Number,
    Part,
    Picture,
    Table,
    Text,
    percent,
    with_quotes,
)
from paretune.tuner.output.sensitivity_plots import (
    effects_figure,
    importance_figure,
    near_best_figure,
)
from paretune.tuner.wording import counted, listed, shortened

_MATTERS = 0.05  # of the variance
_MOST_EFFECTS, _MOST_AXES, _MOST_LINES, _MOST_LEVELS = 6, 7, 300, 9
_INACTIVE = -0.14  # where an inactive parameter's lines cross its axis
_SHADES = colormaps["Blues"]


def what_matters(found: Sensitivity) -> Text:
    rated = [row for row in found.parameters if row.status == ESTIMATED]
    if not rated:
        return Text("Too few configurations have a result to say which parameters matter.")
    if found.r_squared is None:
        return Text("Every configuration scored the same, so no parameter shows an effect.")
    # One extreme configuration can spoil R², while the order of all the others is predicted well.
    if found.r_squared <= 0 and (found.rank_correlation or 0) < POOR_FIT:
        return Text("The runs do not show which parameters matter: no model of them predicts well.")
    leading = [row for row in rated if (row.share or 0) >= _MATTERS][:5] or rated[:3]
    names = listed([f"{shortened(row.name, 50)} ({row.share:z.0%})" for row in leading])
    which = "parameters that matter most are" if leading[1:] else "parameter that matters most is"
    poor_fit = found.r_squared < POOR_FIT
    caveat = " This is rough, as the model behind it predicts poorly." if poor_fit else ""
    idle = [row.name for row in leading if row.name not in found.best]
    unused = f" The best configuration does not use {listed(idle)}." if idle else ""
    overall = f"Over the whole space, the {which} {names}.{unused}{caveat}"
    return Text(" ".join([*near_best_sentences(found), overall]))


def importance_section(found: Sensitivity) -> Iterator[Part]:
    for warning in found.warnings:
        yield Text(with_quotes(shortened(warning, 600)), "warning")
    if found.r_squared is None:
        return
    importance, effects = importance_figure(found), effects_figure(found, _MOST_EFFECTS)
    importance.set_figwidth(WIDTH)
    effects.set_figwidth(WIDTH)
    if near_best := near_best_rows(found):
        changes = near_best_figure(found)
        changes.set_figwidth(WIDTH)
        yield Picture(
            "near-best",
            changes,
            "What the best configuration loses if one parameter takes another value, on average "
            "over its other values. A parameter matters if some value surely loses more than the "
            f"margin. {margin_sentence(found)}",
        )
    yield Picture(
        "importance",
        importance,
        f"Each parameter's share of the variance in {found.unit} over the whole space, by a model "
        f"of {counted(found.runs, 'run')} of {counted(found.configurations, 'configuration')}. On "
        f"held-out configurations it has R² = {found.r_squared:.2f} and a rank correlation of "
        f"{found.rank_correlation:.2f}.",
    )
    yield Picture(
        "effects",
        effects,
        "The loss at each value of a parameter; lower is better. One curve is the average over the "
        "other parameters, with a 95% band. For the other, they keep their best values. The most "
        "important parameters of the best configuration come first.",
    )
    yield Table(
        "Importance, and the values that are as good as the best",
        ("parameter", "share", "95% interval", "as good as the best", "runs when active"),
        map(_importance_row, found.parameters),
    )
    if near_best:
        yield Table(
            f"{NEAR_BEST_TITLE}, in {found.unit}",
            ("parameter", "best value", "loss", "95% interval", "matters"),
            [
                (name, value, Number(f"{loss:z.3g}"), Number(f"{low:z.3g} to {high:z.3g}"), matters)
                for name, value, loss, low, high, matters, _ in near_best
            ],
            folded=True,
        )
    if found.interactions:
        yield Table(
            "The strongest interactions",
            ("parameter", "with", "share", "95% interval"),
            [
                (p.first, p.second, percent(p.share, 1), _span(p.low, p.high))
                for p in found.interactions
            ],
            folded=True,
        )


def _importance_row(row: Importance) -> tuple[object, ...]:
    if row.status != ESTIMATED:
        return row.name, None, None, f"({row.status})", row.active_runs
    interval = _span(row.low or 0, row.high or 0)
    return row.name, percent(row.share or 0, 1), interval, row.good_text, row.active_runs


def _span(low: float, high: float) -> Number:
    return Number(f"{low:z.1%} to {high:z.1%}")


def coordinates_section(log: TuningLog, found: Sensitivity | None) -> Iterator[Part]:
    history, values = log.history, log.estimates
    space = history.space
    order = [row.name for row in found.parameters] if found else list(space.parameters)
    names = [name for name in order if not space.parameters[name].fixed]
    best = history.best
    names.sort(key=lambda name: name not in best)
    if len(values) < 2 or not names:
        yield Text("Fewer than two configurations have a result, so there are none to compare.")
        return
    ranked = [key for key in log.ranking(len(log.run_counts)) if key in values]
    places = spread(len(ranked), _MOST_LINES)
    configs = [*(history.config(ranked[place]) for place in places), history.default, history.best]
    shown = names[:_MOST_AXES]
    units = space.encode(configs)[:, [list(space.parameters).index(name) for name in shown]]
    caption = "Each line is a configuration that was raced; the darker, the better its rank."
    if len(places) < len(ranked):
        caption += f" These are {len(places)} of {len(ranked):,}, evenly spread by rank."
    if len(shown) < len(names):
        caption += (
            f" The axes are {len(shown)} of {len(names):,} parameters: the most important ones "
            "that are active in the best configuration."
        )
    yield Picture(
        "parallel-coordinates",
        _coordinates_figure(space, shown, units, [estimate_title(log, ranked[k]) for k in places]),
        caption,
    )


def _coordinates_figure(
    space: Space, names: Sequence[str], units: Floats, titles: Sequence[str]
) -> Figure:
    """The rows of `units` go from the best configuration to the worst, then default and best."""
    count, width = len(units) - 2, len(names)
    figure = Figure(figsize=(WIDTH, 4.3))
    axes = figure.add_axes((0.01, 0.09, 0.98, 0.76))
    heights = np.where(np.isnan(units), _INACTIVE, units)
    coarse = np.array([(space.parameters[name].levels or np.inf) <= 20 for name in names])
    jitter = np.random.default_rng(0).uniform(-0.018, 0.018, (count, width))
    heights[:count] += jitter * (coarse | np.isnan(units[:count]))
    merit = np.linspace(1, 0, count)
    lines = np.stack(np.broadcast_arrays(np.arange(width + 1), np.c_[heights[:count], merit]), 2)
    colours = _SHADES(0.25 + 0.75 * merit**2)
    colours[:, 3] = 0.5 if count > 30 else 1
    axes.add_collection(LineCollection(list(lines[::-1]), colors=colours[::-1], linewidths=0.7))
    name_marks(axes, lines[::-1], titles[::-1])
    keys = [
        *axes.plot(heights[-2], "--o", color=ORANGE, linewidth=1.6, ms=4, label="default"),
        *axes.plot([*heights[-1], 1], "-o", color="black", linewidth=2, ms=4, label="best"),
        Patch(color=_SHADES(0.9), label="better"),
        Patch(color=_SHADES(0.25), label="worse"),
    ]
    room = min(80 // (width + 1), 30)
    for place, name in enumerate(names):
        inactive = [(_INACTIVE, "inactive")] if np.isnan(units[:, place]).any() else []
        _axis(axes, place, name, [*_ticks(space, name), *inactive], room)
    _axis(axes, width, "rank", [(0, "worst"), (1, "best")], room)
    axes.set(
        xlim=(-0.13 * (width + 1), width + 0.03 * width), ylim=(heights.min(initial=0) - 0.04, 1.03)
    )
    axes.set_axis_off()
    figure.legend(handles=keys, loc="lower center", ncols=4)
    return figure


def _ticks(space: Space, name: str) -> list[tuple[float, str]]:
    parameter = space.parameters[name]
    if space.cube.axes[name].bounds:
        return [(0, "lowest"), (1, "highest")]
    scale, levels = parameter.own_scale, parameter.levels or np.inf
    units = np.linspace(0, 1, 200 if levels <= _MOST_LEVELS else 5)
    codes = np.unique(scale.from_unit(units))
    texts = [short(parameter.value_of(code), 200) for code in codes.tolist()]
    return list(zip(scale.to_unit(codes).tolist(), texts, strict=True))


def _axis(axes: Axes, place: int, name: str, ticks: Sequence[tuple[float, str]], room: int) -> None:
    axes.add_line(Line2D([place, place], [0, 1], color=GREY, linewidth=0.8))
    axes.text(place, 1.05, label(name, room + 2), ha="center", fontsize=8, color=INK)
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}
    for height, text in ticks:
        axes.annotate(
            label(text, room + 3, 3),
            (place, height),
            (-4, 0),
            textcoords="offset points",
            ha="right",
            va="center",
            fontsize=7,
            bbox=backing,
        )
