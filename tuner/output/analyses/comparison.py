"""The result of `compare`."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from paretune.spaces.space import Config
from paretune.tuner.analysis import comparison
from paretune.tuner.analysis.efforts import EffortCurves, effort_name
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.history.runs import config_key
from paretune.tuner.output import front_plots, ranking_plots
from paretune.tuner.output.analyses.effort_table import effort_caption, effort_figure, effort_table
from paretune.tuner.output.analyses.failure_warnings import failure_warnings
from paretune.tuner.output.analyses.instance_table import instance_table
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.analyses.run_tables import (
    INTERVAL_LEGEND,
    block_warnings,
    detail_tables,
    run_facts,
    unit_legend,
)
from paretune.tuner.output.plotting import short
from paretune.tuner.statistics.paired import FEWEST_BLOCKS

PAIR_HEADERS = {"wins": "Instances won", "ties": "Tied", "losses": "Lost"}
_MOST_COLUMNS = 20  # of the table of instances
_MOST_DIFFERENCES = 4


def comparison_result(
    named: Mapping[str, Config],
    runs: PairedRuns,
    confidence: float,
    instance: int,
    parameters: ResultTable,
    curves: EffortCurves | None = None,
    *,
    one_target: bool = True,
) -> AnalysisResult:
    """`instance` is the place of the one whose fronts are drawn."""
    names, limit = list(named), effort_name(runs.history.options)
    ranking = comparison.rank(names, runs, confidence)
    order = [row.name for row in ranking.rows]
    shown = order[:_MOST_COLUMNS]
    scores = runs.scores[[names.index(name) for name in shown], None]
    critical = ranking.critical_difference
    tables = {
        "ranking": ResultTable(
            "Rank sums",
            comparison.RankRow._fields,
            ranking.rows,
            headers={"mean": f"Mean {runs.measure}"},
            note="A lower rank sum is better."
            + ("" if critical is None else f" The critical difference is {critical:.3g}."),
        ),
        "pairs": ResultTable(
            "Paired signed-rank tests",
            comparison.Pair._fields,
            comparison.pairs(names, runs, order),
            headers=PAIR_HEADERS if len(runs.instances) > 1 else {},
            note=f"A gain is the Hodges–Lehmann estimate in {runs.unit}, in favour of the first.",
        ),
        "classes": _class_table(names, runs, confidence),
        "fronts": front_table(names, runs, order),
        "anytime": effort_table(curves, limit),
        "by_instance": instance_table(shown, scores, runs, confidence),
        "parameters": parameters,
        **detail_tables(list(named.values()), runs, names),
    }
    figures, captions = front_figures(names, runs, order, instance, differences=1)
    figures = {"ranks": partial(ranking_plots.ranks_figure, ranking), **figures}
    captions["ranks"] = "Each configuration's sum of ranks."
    if curves:
        figures["anytime"] = partial(effort_figure, curves, limit)
        captions["anytime"] = f"Mean {curves.measure} against {limit}. {effort_caption(curves)}"
    facts, twins = run_facts(runs, list(named.values())), _twins(named)
    if not one_target:
        facts["configuration_count"], twins = len(named), []
    failures = failure_warnings(names, runs, combinations(range(len(names)), 2))
    return AnalysisResult(
        title="Comparison",
        tables=tables,
        facts={**facts, "interval": "signed-rank", "p": ranking.p, "critical_difference": critical},
        summary=[
            _conclusion(ranking, confidence),
            unit_legend(runs, "gain"),
            INTERVAL_LEGEND.format("gain"),
        ],
        warnings=[*twins, *block_warnings(runs, tested=True), *failures],
        figures=figures,
        captions=captions,
        of_fronts=bool(runs.objectives),
    )


def front_table(names: Sequence[str], runs: PairedRuns, order: Sequence[str]) -> ResultTable:
    return ResultTable(
        "Share of run pairs in which one front is better",
        ("class", *comparison.FrontPair._fields[1:]),
        list(comparison.front_pairs(names, runs, order)),
        note="A front is better if it weakly dominates every point of the other, and differs.",
    )


def front_figures(
    names: Sequence[str],
    runs: PairedRuns,
    order: Sequence[str],
    instance: int,
    differences: int = _MOST_DIFFERENCES,
) -> tuple[dict[str, Any], dict[str, str]]:
    """Attainment surfaces, and the differences between the first and its nearest rivals."""
    sides = comparison.fronts(names, runs, instance)

    def has_points(names: Sequence[str]) -> bool:
        return len(runs.objectives) == 2 and any(len(f) for name in names for f in sides[name])

    title = runs.instances[instance].name
    draw = partial(partial, _titled, title, objectives=runs.objectives, maximise=runs.maximised)
    figures, captions = {}, {}
    if has_points(order):
        figures["attainment"] = draw(front_plots.plot_attainment, sides)
        captions["attainment"] = f"The best, median and worst attainment surfaces on {title}."
    for number, rival in enumerate(order[1 : differences + 1], 1):
        if has_points(both := [order[0], rival]):
            key = "difference" if number == 1 else f"difference-{number}"
            figures[key] = draw(front_plots.plot_attainment_difference, *map(sides.get, both), both)
            captions[key] = (
                f"Differences between the empirical attainment functions of {order[0]} and {rival} "
                f"on {title}. Darker points are reached more often by that side."
            )
    return figures, captions


def _titled(title: str, draw: Any, *arguments: Any, **keywords: Any) -> Any:
    figure = draw(*arguments, **keywords)
    figure.suptitle(short(title, 70), parse_math=False, fontsize=11)
    return figure


def _conclusion(ranking: comparison.Ranking, confidence: float) -> str:
    best, *others = ranking.rows
    if ranking.p is None:
        return f"{best.name} ranks first, but a test needs more than one run of each."
    if len(others) == 1 and ranking.unreliable:
        test = "Test of the failures" if ranking.by_failures else "Signed-rank test"
        return (
            f"{best.name} ranks first, because {others[0].name} fails more often. "
            f"{test}: p = {ranking.p:.2g}."
        )
    if len(others) == 1 and ranking.blocks < FEWEST_BLOCKS:
        return f"{best.name} ranks first, but a test of two configurations needs six instances."
    test = "Friedman's test" if others[1:] else "Signed-rank test"
    figures = f"{test}: p = {ranking.p:.2g}."
    if ranking.critical_difference is not None:
        figures += (
            f" Critical difference at {1 - confidence:.2g}: {ranking.critical_difference:.3g}."
        )
    equals = [row.name for row in others if row.as_good_as_best]
    if ranking.unreliable:
        level = f" Not significantly worse: {', '.join(equals)}." if equals else ""
        return (
            f"{best.name} ranks first.{level} Placed last for failing more often: "
            f"{', '.join(ranking.unreliable)}. {figures}"
        )
    if not best.as_good_as_best:
        return f"{best.name} wins more often, but {equals[0]} wins by more. {figures}"
    if len(equals) == len(others):
        return f"No configuration is significantly better than another. {figures}"
    if equals:
        return f"{best.name} ranks first. Not significantly worse: {', '.join(equals)}. {figures}"
    return f"{best.name} is significantly better than the rest. {figures}"


def _class_table(names: Sequence[str], runs: PairedRuns, confidence: float) -> ResultTable:
    parts = comparison.classes(runs)
    rows = [
        (group, len(part.instances), *row, ranking.p, ranking.critical_difference)
        for group, part in parts.items()
        for ranking in [comparison.rank(names, part, confidence)]
        for row in ranking.rows
    ]
    columns = ("class", "instances", *comparison.RankRow._fields, "p", "critical_difference")
    return ResultTable("Rank sums in each class of instances", columns, rows, detail=len(parts) < 2)


def _twins(named: Mapping[str, Config]) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, config in named.items():
        names.setdefault(config_key(config), []).append(name)
    return [
        f"{' and '.join(same)} are the same configuration." for same in names.values() if same[1:]
    ]
