"""Figures of rankings, for `compare` and `experiment`."""

import numpy as np
from matplotlib.figure import Figure

from paretune.tuner.analysis.comparison import Ranking
from paretune.tuner.analysis.tuned_solvers import TunedSolvers
from paretune.tuner.output.plotting import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    folded,
    name_rows,
    new_figure,
    number_ticks,
    rows_height,
)


def solvers_figure(solvers: TunedSolvers) -> Figure:
    """Each solver's gap to the first with its critical difference, and each tuning's winner."""
    rows, gaps = solvers.ranking(), solvers.mean_losses()[solvers.order, :-1]
    figure = new_figure(7, 1.4 + rows_height([row.name for row in rows], 0.45))
    axes, places = figure.subplots(), np.arange(len(rows))
    if tested := [k for k, row in enumerate(rows) if row.critical_difference]:
        widths = [rows[k].critical_difference or 0 for k in tested]
        axes.barh(tested, widths, 0.6, color=GREEN, alpha=0.25, label="critical difference")
    axes.axvline(0, color=GREY, linewidth=0.6)
    spread = places[:, None] + np.linspace(-0.2, 0.2, gaps.shape[1] + 2)[1:-1]
    axes.plot(gaps.ravel(), spread.ravel(), ".", color=GREY, label="one tuning")
    means = np.array([0.0, *(row.gap for row in rows[1:])], float)
    for good, style, label in ((True, BLUE, "as good as the best"), (False, ORANGE, "worse")):
        if some := [k for k, row in enumerate(rows) if row.as_good_as_best == good]:
            marker = "o" if good else "s"
            axes.plot(means[some], some, marker, color=style, markersize=7, label=label)
    name_rows(axes, [row.name for row in rows])
    axes.use_sticky_edges = False
    axes.set_xlabel(folded(f"gap to the first, in {solvers.runs.unit}", 60), parse_math=False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def tuning_figure(solvers: TunedSolvers) -> Figure:
    """Each solver's default beside its winners."""
    names, means = [solvers.names[k] for k in solvers.order], solvers.means[solvers.order]
    figure = new_figure(7, 1.4 + rows_height(names, 0.45))
    axes, places = figure.subplots(), np.arange(len(names))
    tuned = np.array([row.mean for row in solvers.tuning_gains()], float)
    axes.hlines(places, means[:, -1], tuned, color=GREY, linewidth=0.8)
    spread = places[:, None] + np.linspace(-0.2, 0.2, solvers.tunings + 2)[1:-1]
    axes.plot(means[:, :-1].ravel(), spread.ravel(), ".", color=GREY, label="one tuning")
    axes.plot(tuned, places, "o", color=BLUE, markersize=7, label="tuned")
    axes.plot(means[:, -1], places, "D", color=ORANGE, label="default")
    name_rows(axes, names)
    better = "higher" if solvers.runs.higher_is_better else "lower"
    axes.set_xlabel(
        folded(f"mean {solvers.runs.measure} ({better} is better)", 60), parse_math=False
    )
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def ranks_figure(ranking: Ranking) -> Figure:
    """Rank sums, with a band as wide as the critical difference from the best."""
    rows = ranking.rows
    figure = new_figure(7, 1.6 + rows_height([row.name for row in rows], 0.32))
    axes, best = figure.subplots(), rows[0].rank_sum
    if ranking.critical_difference is not None:
        label = f"critical difference, {ranking.critical_difference:.3g}"
        axes.axvspan(best, best + ranking.critical_difference, color=GREEN, alpha=0.2, label=label)
    for good, colour, label in ((True, BLUE, "as good as the best"), (False, ORANGE, "worse")):
        if places := [place for place, row in enumerate(rows) if row.as_good_as_best == good]:
            axes.plot([rows[k].rank_sum for k in places], places, "o", color=colour, label=label)
    name_rows(axes, [row.name for row in rows])
    axes.set_xlim(0.9 * ranking.blocks, (len(rows) + 0.1) * ranking.blocks)
    number_ticks(axes.xaxis, ranking.blocks, 8)
    test = "" if ranking.p is None else f"; p = {ranking.p:.2g}"
    axes.set_xlabel(f"sum of ranks (lower is better{test})")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
